//! Counts of what observe mode saw and made no decision on.
//!
//! Each process keeps one sealed row for each hour, among the rows that expire. So replicas do not contend, and
//! nothing that a stranger sends makes the log grow.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::{Statement, Store, StoreError};

const PREFIX: &str = "undecided";
const KEPT_HOURS: i64 = 31 * 24;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Undecided {
    /// The copy was given up.
    Dropped { cause: String },
    /// An assertion that only its partner can decrypt.
    Unreadable { partner: String },
    /// The stricter modes would not have passed it on. `partner` is empty if it concerns none, or none is known.
    Refused { partner: String, path: String, cause: String, setting: Option<String> },
}

impl Undecided {
    pub(crate) fn dropped(cause: &str) -> Self {
        Self::Dropped { cause: cause.to_owned() }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Dropped { .. } => "dropped",
            Self::Unreadable { .. } => "unreadable",
            Self::Refused { .. } => "refused",
        }
    }
}

impl Store {
    /// Replaces what one process has counted in one hour since 1970.
    pub(crate) async fn keep_undecided(
        &self,
        process: &str,
        hour: i64,
        counts: &BTreeMap<Undecided, u64>,
    ) -> Result<(), StoreError> {
        let row = first_row(hour) + process;
        let sealed = self.secret()?.seal(&row, &serde_json::to_vec(&Vec::from_iter(counts))?)?;
        let expires = Timestamp::from_second((hour + KEPT_HOURS) * 3600).unwrap_or(Timestamp::MAX);
        self.write(vec![Statement::save_token(row, sealed, expires)]).await
    }

    /// What all processes have counted, from an hour on.
    pub(crate) async fn undecided_since(
        &self,
        hour: i64,
    ) -> Result<BTreeMap<Undecided, u64>, StoreError> {
        let sql = "SELECT hash, sealed FROM tokens WHERE hash >= $1 AND hash < $2";
        let range = [first_row(hour).into(), format!("{PREFIX}z").into()];
        let mut all = BTreeMap::new();
        for row in self.read(Statement::new(sql, range)).await? {
            let json = self
                .secret()?
                .open(&row.try_get::<String, _>(0)?, &row.try_get::<String, _>(1)?)?;
            for (what, count) in serde_json::from_slice::<Vec<(Undecided, u64)>>(&json)? {
                *all.entry(what).or_default() += count;
            }
        }
        Ok(all)
    }
}

/// Only letters and digits, which every collation sorts alike.
fn first_row(hour: i64) -> String {
    format!("{PREFIX}{hour:010}")
}
