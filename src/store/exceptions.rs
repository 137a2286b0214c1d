//! Exceptions. They are read from the log itself, so `audit verify` covers every one that is in force.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::{Event, Statement, Store, StoreError, Suspension};

/// Release one data term to one partner, whatever their policies say. Revoking logs it again, with `revoked` set.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Exception {
    /// A random id, which its grant and its revocation share in the log.
    pub id: String,
    /// The id of the one partner that it applies to.
    pub partner: String,
    /// The data term that it releases. It must match exactly, so the terms beneath it are not covered.
    pub term: String,
    /// Why it was granted, in the operator's words.
    pub reason: String,
    /// The name of the operator who granted it, or of their token.
    pub author: String,
    /// When it was granted. It is in force from then on.
    pub granted: Timestamp,
    /// The first moment at which it no longer applies. Every exception has an end.
    pub expires: Timestamp,
    /// Who ended it early, and when. `None` if nobody has.
    pub revoked: Option<Revocation>,
}

/// An operator's ending of an exception or a suspension.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Revocation {
    /// The name of the operator, or of their token.
    pub author: String,
    /// When the exception was revoked, or the suspension lifted.
    pub at: Timestamp,
}

/// What overrides the verdicts: every exception that was ever granted, and the suspensions in force.
#[derive(Debug, Default)]
pub struct Exceptions {
    /// The place in the log of the last change.
    pub version: i64,
    by_partner: HashMap<String, Vec<Exception>>,
    /// By partner.
    pub suspensions: BTreeMap<String, Suspension>,
}

impl Event for Exception {
    const KIND: &str = "exception";

    fn about(&self) -> &str {
        &self.id
    }
}

impl Exception {
    /// Whether it has not been revoked, and has not expired by `now`.
    pub fn is_in_force(&self, now: Timestamp) -> bool {
        self.revoked.is_none() && now < self.expires
    }
}

impl Exceptions {
    /// The one in force for this partner and data term.
    pub fn find(&self, partner: &str, term: &str, now: Timestamp) -> Option<&Exception> {
        self.of(partner).iter().find(|it| it.term == term && it.is_in_force(now))
    }

    /// The suspension in force for this partner. `None` if it never had one, or that was lifted.
    pub fn suspension(&self, partner: &str) -> Option<&Suspension> {
        self.suspensions.get(partner)
    }

    /// All of one partner's exceptions, expired and revoked ones too, in the order of their last change.
    pub fn of(&self, partner: &str) -> &[Exception] {
        self.by_partner.get(partner).map_or(&[], Vec::as_slice)
    }

    /// The exception with this id, whether or not it is in force.
    pub fn get(&self, id: &str) -> Option<&Exception> {
        self.iter().find(|it| it.id == id)
    }

    /// Every exception at every partner, expired and revoked ones too, in no order.
    pub fn iter(&self) -> impl Iterator<Item = &Exception> {
        self.by_partner.values().flatten()
    }
}

impl Store {
    /// Reads from the log the latest state of every exception, and the suspensions that have not been lifted.
    pub async fn exceptions(&self) -> Result<Exceptions, StoreError> {
        // The version is read first, so that a change between these reads is loaded at the next poll.
        let mut exceptions =
            Exceptions { version: self.exceptions_version().await?, ..Exceptions::default() };
        let suspensions = self.latest_events::<Suspension>().await?.into_iter().map(|it| it.event);
        let in_force = suspensions.filter(|it| it.lifted.is_none());
        exceptions.suspensions = in_force.map(|it| (it.partner.clone(), it)).collect();
        let mut latest = self.latest_events::<Exception>().await?;
        latest.sort_by_key(|it| it.seq);
        for logged in latest {
            exceptions
                .by_partner
                .entry(logged.event.partner.clone())
                .or_default()
                .push(logged.event);
        }
        Ok(exceptions)
    }

    /// What [`Exceptions::version`] would be. It is cheap enough to poll.
    pub async fn exceptions_version(&self) -> Result<i64, StoreError> {
        let sql = "SELECT COALESCE(MAX(seq + 0), 0) FROM log WHERE kind IN ($1, $2) AND about IS NOT NULL";
        let rows = self
            .read(Statement::new(sql, [Exception::KIND.into(), Suspension::KIND.into()]))
            .await?;
        Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
    }
}
