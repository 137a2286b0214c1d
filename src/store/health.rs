//! Whether a store is fit for use.

use jiff::Timestamp;
use sqlx::Row;

use super::chain::Entry;
use super::events::time;
use super::{Statement, Store, StoreError};
use crate::keys::Secret;

impl Store {
    /// Commits a change that changes nothing.
    pub async fn try_a_write(&self) -> Result<(), StoreError> {
        let sql = "UPDATE migrations SET at = at WHERE version = 1";
        self.write(vec![Statement::new(sql, [])]).await
    }

    /// The clock of the database's server, if it has one.
    pub async fn server_time(&self) -> Result<Option<Timestamp>, StoreError> {
        if !self.is_shared() {
            return Ok(None);
        }
        let sql = "SELECT CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)";
        let rows = self.read(Statement::new(sql, [])).await?;
        rows.first().map(|row| time(row.try_get(0)?)).transpose()
    }

    /// False only if the newest entry of the log does not follow from the one before under this secret.
    pub async fn was_written_with(&self, secret: &Secret) -> Result<bool, StoreError> {
        let sql = "SELECT seq, hash, at, kind, user_hash, id, shape, about, body FROM log ORDER BY seq DESC LIMIT 2";
        let rows = self.read(Statement::new(sql, [])).await?;
        let mut entries = rows.iter().map(Entry::read);
        let Some((newest, entry)) = entries.next().transpose()? else { return Ok(true) };
        let before = entries.next().transpose()?.unwrap_or_default().0;
        // Retention may have removed the one before.
        Ok(before.seq + 1 != newest.seq
            || entry.hash(secret, newest.seq, &before.hash) == newest.hash)
    }
}
