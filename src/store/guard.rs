//! Writes that happen only if the store still holds what the caller read, whatever other replicas do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::AnyConnection;

use super::chain::Entry;
use super::writer::Work;
use super::{Statement, Store, StoreError};

/// A statement that runs first. Unless it changes a row, the rest of its caller's work is skipped.
pub struct Guard {
    statement: Statement,
    held: Arc<AtomicBool>,
}

impl Guard {
    pub async fn holds(&self, connection: &mut AnyConnection) -> Result<bool, StoreError> {
        let held = self.statement.execute(connection).await? > 0;
        self.held.store(held, Ordering::Release);
        Ok(held)
    }
}

impl Store {
    /// Runs `guard` and, if that changed a row, logs `entries` and runs `with`. It returns whether it did.
    pub(super) async fn guarded(
        &self,
        guard: Statement,
        entries: Vec<Entry>,
        with: Vec<Statement>,
    ) -> Result<bool, StoreError> {
        let held = Arc::new(AtomicBool::new(false));
        let guard = Some(Guard { statement: guard, held: held.clone() });
        let secret = Some(self.secret()?.clone());
        let work = Work { secret, guard, entries, statements: with, ..Work::default() };
        self.writer.submit(work).await?;
        Ok(held.load(Ordering::Acquire))
    }
}
