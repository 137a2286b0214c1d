//! The connection that a batch is written through, of either kind.

use sqlx::AnyConnection;

use super::statement::Cells;
use super::{Statement, StoreError, direct};

pub(super) enum Session<'c> {
    Pooled(&'c mut AnyConnection),
    /// Its calls block, so it is for the writer's own thread.
    Direct(&'c mut rusqlite::Connection),
}

impl Session<'_> {
    /// Returns the number of rows that it changed.
    pub(super) async fn execute(&mut self, statement: &Statement) -> Result<u64, StoreError> {
        match self {
            Self::Pooled(connection) => statement.execute(&mut **connection).await,
            Self::Direct(connection) => direct::execute(connection, statement),
        }
    }

    pub(super) async fn fetch(&mut self, statement: &Statement) -> Result<Vec<Cells>, StoreError> {
        match self {
            Self::Pooled(connection) => Cells::of(&statement.fetch(&mut **connection).await?),
            Self::Direct(connection) => direct::fetch(connection, statement),
        }
    }
}
