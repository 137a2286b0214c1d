//! Access control's answers, and its count of the permits that it gave.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::chain::Entry;
use super::{Event, Statement, Store, StoreError};
use crate::policy::Use;

/// One answer to one of home's applications.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AccessRecord {
    /// The reference that the application was given with the answer.
    pub id: String,
    /// The name of the token that asked.
    pub application: String,
    /// The keyed hash of the user whose data it is.
    pub user: String,
    /// The data, purpose, recipient and action that were asked about.
    #[serde(rename = "use")]
    pub used: Use,
    /// The partner's id, if the question named one as the recipient.
    pub partner: Option<String>,
    /// Whether access was permitted. Only permits are counted.
    pub permit: bool,
    /// The reason as the API writes it, such as `allowed` or `user-choice`.
    pub reason: String,
    /// The ids of the home policy's deciding rules.
    pub rules: Vec<String>,
    /// The version of the home policy that gave the answer.
    pub home_version: String,
}

impl Event for AccessRecord {
    const KIND: &str = "access";

    fn about(&self) -> &str {
        &self.id
    }

    fn user(&self) -> Option<&str> {
        Some(&self.user)
    }
}

impl Store {
    /// Each use of a user's data that was permitted, and how often.
    pub async fn permits(&self, user: &str) -> Result<Vec<(Use, i64)>, StoreError> {
        let sql = "SELECT used, permits FROM counters WHERE user_hash = $1";
        let rows = self.read(Statement::new(sql, [user.into()])).await?;
        let read = |row: &sqlx::any::AnyRow| {
            Ok((serde_json::from_str(&row.try_get::<String, _>(0)?)?, row.try_get(1)?))
        };
        rows.iter().map(read).collect()
    }

    /// Counts and logs a permit, in one transaction with `with`. If `seen` is given and is no longer the sum of the
    /// user's permits, it does nothing and returns false.
    pub async fn count_permit(
        &self,
        record: &AccessRecord,
        seen: Option<i64>,
        at: Timestamp,
        with: Vec<Statement>,
    ) -> Result<bool, StoreError> {
        let count = Statement::new(
            "INSERT INTO counters (user_hash, used, permits) SELECT $1, $2, 1 \
             WHERE $3 < 0 OR $3 = (SELECT COALESCE(SUM(permits), 0) FROM counters WHERE user_hash = $1) \
             ON CONFLICT (user_hash, used) DO UPDATE SET permits = counters.permits + 1",
            [
                record.user.as_str().into(),
                serde_json::to_string(&record.used)?.into(),
                seen.unwrap_or(-1).into(),
            ],
        );
        self.guarded(count, vec![Entry::event(record, at)?], with).await
    }
}
