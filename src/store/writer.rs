//! Group commit: writes that arrive while the disk is busy share the next transaction, and its one sync.

use std::sync::Arc;

use sqlx::AnyPool;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::chain::{Appender, Entry, Known};
use super::guard::Guard;
use super::shapes::Shape;
use super::{Database, PATIENCE, Statement, StoreError};
use crate::keys::Secret;
use crate::metrics::METRICS;
use crate::policy::Policy;

const QUEUE: usize = 4096;
const MAX_BATCH: usize = 256;

#[derive(Clone)]
pub struct Writer(mpsc::Sender<Job>);

/// What one caller needs to be stored together.
#[derive(Default)]
pub struct Work {
    /// Present if anything is to be logged.
    pub secret: Option<Arc<Secret>>,
    pub guard: Option<Guard>,
    pub entries: Vec<Entry>,
    /// These two are stored unless they already are.
    pub shape: Option<Shape>,
    pub policies: Vec<Arc<Policy>>,
    pub statements: Vec<Statement>,
}

/// What is known to be stored, and the pool that it went through.
#[derive(Default)]
struct Written {
    known: Known,
    pool: Option<AnyPool>,
}

struct Job {
    work: Work,
    done: oneshot::Sender<Result<(), StoreError>>,
}

impl Writer {
    pub fn start(database: Database) -> Self {
        let (sender, mut receiver) = mpsc::channel(QUEUE);
        tokio::spawn(async move {
            let (mut batch, mut written) = (Vec::<Job>::new(), Written::default());
            while receiver.recv_many(&mut batch, MAX_BATCH).await > 0 {
                commit_batch(&database, &mut written, std::mem::take(&mut batch)).await;
            }
        });
        Self(sender)
    }

    pub async fn submit(&self, work: Work) -> Result<(), StoreError> {
        let _timer = METRICS.store_seconds.start_timer();
        self.wait_for(work).await.inspect_err(|_| METRICS.store_failures.inc())
    }

    async fn wait_for(&self, work: Work) -> Result<(), StoreError> {
        let (done, result) = oneshot::channel();
        self.0
            .try_send(Job { work, done })
            .map_err(|_| StoreError("too many writes are waiting".into()))?;
        match timeout(PATIENCE, result).await {
            Ok(Ok(result)) => result,
            Ok(Err(_)) | Err(_) => Err(StoreError("a write timed out".into())),
        }
    }
}

/// A job whose own statement fails is dropped from the batch, so that it cannot fail the others.
async fn commit_batch(database: &Database, written: &mut Written, mut batch: Vec<Job>) {
    while !batch.is_empty() {
        let attempt = timeout(2 * PATIENCE, commit(database, written, &batch)).await;
        match attempt.unwrap_or_else(|_| Err((None, StoreError("a transaction timed out".into()))))
        {
            Err((Some(culprit), error)) => drop(batch.remove(culprit).done.send(Err(error))),
            result => {
                let result = result.map_err(|(_, error)| error);
                batch.drain(..).for_each(|job| drop(job.done.send(result.clone())));
            }
        }
    }
}

async fn commit(
    database: &Database,
    Written { known, pool }: &mut Written,
    batch: &[Job],
) -> Result<(), (Option<usize>, StoreError)> {
    let current = database.current().await.map_err(|error| (None, error))?;
    if pool.replace(current.pool.clone()).is_some_and(|earlier| earlier.is_closed()) {
        known.clear();
    }
    let mut transaction = current.begin().await.map_err(|error| (None, error))?;
    let mut appender = Appender::new(known);
    // Whoever gave up waiting has released nothing, so there is nothing to record.
    for (index, Job { work, .. }) in
        batch.iter().enumerate().filter(|(_, job)| !job.done.is_closed())
    {
        let blame = |error| (Some(index), error);
        if let Some(guard) = &work.guard
            && !guard.holds(&mut transaction).await.map_err(blame)?
        {
            continue;
        }
        appender.append(&mut transaction, work).await.map_err(blame)?;
        for statement in &work.statements {
            statement.execute(&mut *transaction).await.map_err(blame)?;
        }
    }
    transaction.commit().await.map_err(|error| (None, error.into()))?;
    // A commit to a file that was deleted meanwhile is no record.
    database.current().await.map_err(|error| (None, error))?;
    if current.pool.is_closed() {
        return Err((None, StoreError("its file was replaced during a write".into())));
    }
    appender.committed();
    Ok(())
}
