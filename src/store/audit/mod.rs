//! Trusting the log: verification, signed checkpoints, retention and export.

mod checkpoint;
mod export;
mod retention;
mod verify;

pub use checkpoint::Checkpoint;
pub use export::{Account, Counter, Exported};
pub use verify::Verification;

use super::chain::{Entry, Link};
use super::{Statement, Store, StoreError};

/// How many entries are read, or pruned, at a time.
const PAGE: i64 = 2000;

impl Store {
    /// The place of the newest entry, or 0.
    pub async fn log_length(&self) -> Result<i64, StoreError> {
        Ok(self.head().await?.seq)
    }

    async fn head(&self) -> Result<Link, StoreError> {
        let rows = self.read(Statement::new(Link::HEAD, [])).await?;
        Ok(rows.first().map(Link::read).transpose()?.unwrap_or_default())
    }

    async fn entries_after(&self, seq: i64) -> Result<Vec<(Link, Entry)>, StoreError> {
        let sql = "SELECT seq, hash, at, kind, user_hash, id, shape, about, body FROM log WHERE seq > $1 ORDER BY seq LIMIT $2";
        self.read(Statement::new(sql, [seq.into(), PAGE.into()]))
            .await?
            .iter()
            .map(Entry::read)
            .collect()
    }
}
