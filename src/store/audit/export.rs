//! Entries with their whole content, for archives, subject-access requests and the console.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use sqlx::Row;

use super::PAGE;
use crate::policy::Use;
use crate::store::chain::Entry;
use crate::store::events::time;
use crate::store::{Duty, Record, Statement, Store, StoreError};

/// One entry of the log, with either its decision or its event.
#[derive(Debug, Serialize)]
pub struct Exported {
    /// Its place in the log, which [`Store::export`] takes to go on after it.
    pub seq: i64,
    /// When it happened, to the millisecond.
    pub at: Timestamp,
    /// `decision`, or the kind of event, such as `sign-in` or `duty`.
    pub kind: String,
    /// The keyed hash that covers this entry and chains it to the one before.
    pub hash: String,
    /// The whole record, if the entry is a decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decision: Option<Record>,
    /// The event's JSON, if the entry is not a decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<Value>,
}

/// All that the log, the duties and the counters hold about one person.
#[derive(Debug, Default, Serialize)]
pub struct Account {
    /// The decisions and events that concern them, in the order of the log.
    pub entries: Vec<Exported>,
    /// The duties about their data that are still listed, home's and partners' alike.
    pub duties: Vec<Duty>,
    /// How often access control has permitted each use of their data.
    pub counters: Vec<Counter>,
}

/// How often access control has permitted one use of a user's data.
#[derive(Debug, Serialize)]
pub struct Counter {
    /// The data, purpose, recipient and action, as the application named them.
    #[serde(rename = "use")]
    pub used: Use,
    /// The number of permits so far, to all applications together. It never expires.
    pub permits: i64,
}

macro_rules! entries {
    ($rest:literal) => {
        concat!(
            "SELECT l.seq, l.hash, l.at, l.kind, l.user_hash, l.id, l.shape, l.about, l.body, s.body \
             FROM log l LEFT JOIN shapes s ON s.id = l.shape ",
            $rest
        )
    };
}

impl Store {
    /// The next entries after a place, in order. None means the end.
    pub async fn export(&self, after: i64) -> Result<Vec<Exported>, StoreError> {
        self.exported(Statement::new(
            entries!("WHERE l.seq > $1 ORDER BY l.seq LIMIT $2"),
            [after.into(), PAGE.into()],
        ))
        .await
    }

    /// All that the log holds about the user with this keyed hash, in order.
    pub async fn export_user(&self, user: &str) -> Result<Vec<Exported>, StoreError> {
        self.exported(Statement::new(
            entries!("WHERE l.user_hash = $1 ORDER BY l.seq"),
            [user.into()],
        ))
        .await
    }

    /// The answer to a subject-access request by the person with these keyed hashes.
    pub async fn account(&self, users: BTreeSet<String>) -> Result<Account, StoreError> {
        let mut account = Account::default();
        for user in &users {
            account.entries.extend(self.export_user(user).await?);
            account.duties.extend(self.duties_of_user(user).await?);
            account.counters.extend(self.counters_of(user).await?);
        }
        account.entries.sort_by_key(|entry| entry.seq);
        Ok(account)
    }

    /// The counters of the user with this keyed hash, in no order.
    pub async fn counters_of(&self, user: &str) -> Result<Vec<Counter>, StoreError> {
        let permits = self.permits(user).await?.into_iter();
        Ok(permits.map(|(used, permits)| Counter { used, permits }).collect())
    }

    /// What people have done, and how the home policy has changed, the newest first.
    pub async fn activity(&self, limit: u32) -> Result<Vec<Exported>, StoreError> {
        // `+ 0` keeps the database from walking back through every decision to find these few.
        let sql = entries!(
            "WHERE l.seq IN (SELECT seq FROM log WHERE about IS NOT NULL \
               AND kind IN ('exception', 'review', 'sign-in', 'home-policy', 'feed-approval') ORDER BY seq + 0 DESC LIMIT $1) \
             ORDER BY l.seq DESC"
        );
        self.exported(Statement::new(sql, [i64::from(limit).into()])).await
    }

    async fn exported(&self, query: Statement) -> Result<Vec<Exported>, StoreError> {
        let read = |row: &sqlx::any::AnyRow| {
            let (link, Entry { at, kind, user, id, body, .. }) = Entry::read(row)?;
            let at = time(at)?;
            let decision = match id {
                Some(id) => Some(Record {
                    id,
                    at,
                    user,
                    ..serde_json::from_str(&row.try_get::<String, _>(9)?)?
                }),
                None => None,
            };
            let event = body.as_deref().map(serde_json::from_str).transpose()?;
            Ok(Exported { seq: link.seq, at, kind, hash: link.hash, decision, event })
        };
        self.read(query).await?.iter().map(read).collect()
    }
}
