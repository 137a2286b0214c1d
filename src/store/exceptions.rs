//! Exceptions. They are read from the log itself, so `audit verify` covers every one that is in force.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::{Event, Statement, Store, StoreError, Suspension};

/// Release one data term to one partner, whatever their policies say. Revoking logs it again, with `revoked` set.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Exception {
    pub id: String,
    pub partner: String,
    pub term: String,
    pub reason: String,
    pub author: String,
    pub granted: Timestamp,
    pub expires: Timestamp,
    pub revoked: Option<Revocation>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Revocation {
    pub author: String,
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
    pub fn is_in_force(&self, now: Timestamp) -> bool {
        self.revoked.is_none() && now < self.expires
    }
}

impl Exceptions {
    /// The one in force for this partner and data term.
    pub fn find(&self, partner: &str, term: &str, now: Timestamp) -> Option<&Exception> {
        self.of(partner).iter().find(|it| it.term == term && it.is_in_force(now))
    }

    pub fn suspension(&self, partner: &str) -> Option<&Suspension> {
        self.suspensions.get(partner)
    }

    pub fn of(&self, partner: &str) -> &[Exception] {
        self.by_partner.get(partner).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, id: &str) -> Option<&Exception> {
        self.iter().find(|it| it.id == id)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Exception> {
        self.by_partner.values().flatten()
    }
}

impl Store {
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
