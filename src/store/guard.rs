//! Writes that happen only if the store still holds what the caller read, whatever other replicas do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::chain::Entry;
use super::session::Session;
use super::writer::Work;
use super::{Statement, Store, StoreError};

/// A statement that runs first. Unless it changes a row, the rest of its caller's work is skipped.
pub(super) struct Guard {
    statement: Statement,
    held: Arc<AtomicBool>,
}

impl Guard {
    pub(super) async fn holds(&self, session: &mut Session<'_>) -> Result<bool, StoreError> {
        let held = session.execute(&self.statement).await? > 0;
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
        let secret = Some(self.secret()?.clone());
        self.behind(guard, Work { secret, entries, statements: with, ..Work::default() }).await
    }

    /// Repeats a statement that deletes a bounded number of rows until none is left. Logins get in between.
    pub(super) async fn drain(&self, deletion: Statement) -> Result<(), StoreError> {
        while self.behind(deletion.clone(), Work::default()).await? {}
        Ok(())
    }

    async fn behind(&self, statement: Statement, work: Work) -> Result<bool, StoreError> {
        let held = Arc::new(AtomicBool::new(false));
        let guard = Some(Guard { statement, held: held.clone() });
        self.writer.submit(Work { guard, ..work }).await?;
        Ok(held.load(Ordering::Acquire))
    }
}
