//! Exceptions. They are read from the log itself, so none can be in force that the chain does not cover.

use std::collections::HashMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::{Event, Statement, Store, StoreError};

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

/// Every exception that was ever granted.
#[derive(Debug, Default)]
pub struct Exceptions {
    /// The place in the log of the last change.
    pub version: i64,
    by_partner: HashMap<String, Vec<Exception>>,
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
        let (mut latest, mut exceptions) =
            (self.latest_events::<Exception>().await?, Exceptions::default());
        latest.sort_by_key(|it| it.seq);
        for logged in latest {
            exceptions.version = logged.seq;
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
        let sql = "SELECT COALESCE(MAX(seq + 0), 0) FROM log WHERE kind = $1 AND about IS NOT NULL";
        let rows = self.read(Statement::new(sql, [Exception::KIND.into()])).await?;
        Ok(rows.first().map_or(Ok(0), |row| row.try_get(0))?)
    }
}
