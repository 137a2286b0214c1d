//! Leases: which replica does a job that only one may do.

use std::time::Duration;

use jiff::Timestamp;

use super::{Statement, Store, StoreError};

/// One process's claim to a job. It lapses unless it is renewed, so another takes over from a replica that dies.
pub struct Lease {
    store: Store,
    job: &'static str,
    holder: String,
    term: Duration,
}

impl Lease {
    /// `term` must be well above the difference between the replicas' clocks.
    pub fn new(store: &Store, job: &'static str, term: Duration) -> Self {
        Self { store: store.clone(), job, holder: hex::encode(crate::keys::random::<16>()), term }
    }

    /// Takes or renews it, unless another holds it. Returns whether it is ours for a term from `now`.
    pub async fn take(&self, now: Timestamp) -> Result<bool, StoreError> {
        let claim = || [self.job.into(), self.holder.as_str().into(), now.into()];
        let taken = "SELECT 1 FROM leases WHERE job = $1 AND holder <> $2 AND expires > $3";
        // Those who wait only read, and so stay out of the way of logins.
        if !self.store.read(Statement::new(taken, claim())).await?.is_empty() {
            return Ok(false);
        }
        let take = "INSERT INTO leases (job, holder, expires) VALUES ($1, $2, $4) \
                    ON CONFLICT (job) DO UPDATE SET holder = excluded.holder, expires = excluded.expires \
                    WHERE leases.holder = $2 OR leases.expires <= $3";
        let arguments = claim().into_iter().chain([(now + self.term).into()]);
        self.store.write(vec![Statement::new(take, arguments)]).await?;
        let held = "SELECT 1 FROM leases WHERE job = $1 AND holder = $2 AND expires > $3";
        Ok(!self.store.read(Statement::new(held, claim())).await?.is_empty())
    }

    /// Lets another take it at once.
    pub async fn give_up(&self) -> Result<(), StoreError> {
        let sql = "DELETE FROM leases WHERE job = $1 AND holder = $2";
        let arguments = [self.job.into(), self.holder.as_str().into()];
        self.store.write(vec![Statement::new(sql, arguments)]).await
    }

    /// Waits until it is ours. A store that cannot be shared has nobody to wait for.
    pub async fn acquire(&self) {
        while self.store.is_shared() && !self.take(Timestamp::now()).await.unwrap_or(false) {
            tokio::time::sleep(self.term / 20).await;
        }
    }

    /// Renews it, and returns once that fails.
    pub async fn keep(&self) {
        if !self.store.is_shared() {
            return std::future::pending().await;
        }
        loop {
            tokio::time::sleep(self.term / 5).await;
            if !self.take(Timestamp::now()).await.unwrap_or(false) {
                return;
            }
        }
    }
}
