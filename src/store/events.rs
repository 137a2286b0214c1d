//! Everything in the log that is not a decision.

use std::sync::Arc;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::chain::Entry;
use super::writer::Work;
use super::{Statement, Store, StoreError};
use crate::policy::Policy;

/// Something that can be appended to the log. It must hold none of a user's values.
pub trait Event: Serialize + DeserializeOwned {
    /// What the log's `kind` column holds for this type. It must be unique, and stay as it is once it is stored.
    const KIND: &str;

    /// What it can be looked up by, such as the id of a partner or a record.
    fn about(&self) -> &str;

    /// The keyed hash of the user whom it concerns. Such an event is in that user's export, and ends with retention.
    fn user(&self) -> Option<&str> {
        None
    }
}

/// An event as it was read back.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Logged<E> {
    /// Its place in the log. A later entry has a higher number.
    pub seq: i64,
    /// The time that it was logged with, to the millisecond.
    pub at: Timestamp,
    /// Its content, whose members stand beside `seq` and `at` in JSON.
    #[serde(flatten)]
    pub event: E,
}

/// A policy's file, logged before the first entry that names its version.
#[derive(Serialize, Deserialize)]
pub(super) struct PolicyText {
    pub version: String,
    pub text: Arc<str>,
}

impl Event for PolicyText {
    const KIND: &str = "policy-text";

    fn about(&self) -> &str {
        &self.version
    }
}

impl Store {
    /// Appends an event to the log and runs `with`, in one transaction. It returns once that is durable.
    pub async fn append<E: Event>(
        &self,
        event: &E,
        at: Timestamp,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        self.append_all(std::slice::from_ref(event), at, Vec::new(), with).await
    }

    /// The same for several events, and the policies whose versions they name.
    pub async fn append_all<E: Event>(
        &self,
        events: &[E],
        at: Timestamp,
        policies: Vec<Arc<Policy>>,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        let entries =
            events.iter().map(|event| Entry::event(event, at)).collect::<Result<_, _>>()?;
        let secret = Some(self.secret()?.clone());
        self.writer
            .submit(Work { secret, entries, shape: None, policies, statements: with, guard: None })
            .await
    }

    /// The events of one kind about one thing, the newest first.
    pub async fn events_about<E: Event>(
        &self,
        about: &str,
        limit: u32,
    ) -> Result<Vec<Logged<E>>, StoreError> {
        let sql = "SELECT seq, at, body FROM log WHERE kind = $1 AND about = $2 ORDER BY seq DESC LIMIT $3";
        self.logged(Statement::new(sql, [E::KIND.into(), about.into(), i64::from(limit).into()]))
            .await
    }

    /// The newest event of one kind about each thing, in no order.
    pub async fn latest_events<E: Event>(&self) -> Result<Vec<Logged<E>>, StoreError> {
        let sql = "SELECT seq, at, body FROM log WHERE seq IN \
                   (SELECT MAX(seq) FROM log WHERE kind = $1 AND about IS NOT NULL GROUP BY about)";
        self.logged(Statement::new(sql, [E::KIND.into()])).await
    }

    /// The text of a policy version that the log names.
    pub async fn policy_text(&self, version: &str) -> Result<Option<Arc<str>>, StoreError> {
        Ok(self.events_about::<PolicyText>(version, 1).await?.pop().map(|it| it.event.text))
    }

    async fn logged<E: Event>(&self, query: Statement) -> Result<Vec<Logged<E>>, StoreError> {
        let rows = self.read(query).await?;
        let read = |row: &sqlx::any::AnyRow| {
            let event = serde_json::from_str(&row.try_get::<String, _>(2)?)?;
            Ok(Logged { seq: row.try_get(0)?, at: time(row.try_get(1)?)?, event })
        };
        rows.iter().map(read).collect()
    }
}

pub(super) fn time(milliseconds: i64) -> Result<Timestamp, StoreError> {
    Timestamp::from_millisecond(milliseconds)
        .map_err(|_| StoreError("a stored time is out of range".into()))
}
