//! Group commit: writes that arrive while the disk is busy share the next transaction, and its one sync.

use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::{Database, PATIENCE, Statement, StoreError};

const QUEUE: usize = 4096;
const MAX_BATCH: usize = 256;

#[derive(Clone)]
pub struct Writer(mpsc::Sender<Job>);

struct Job {
    statements: Vec<Statement>,
    done: oneshot::Sender<Result<(), StoreError>>,
}

impl Writer {
    pub fn start(database: Database) -> Self {
        let (sender, mut receiver) = mpsc::channel(QUEUE);
        tokio::spawn(async move {
            let mut batch: Vec<Job> = Vec::new();
            while receiver.recv_many(&mut batch, MAX_BATCH).await > 0 {
                // Whoever gave up waiting has released nothing, so there is nothing to record.
                batch.retain(|job| !job.done.is_closed());
                commit_batch(&database, std::mem::take(&mut batch)).await;
            }
        });
        Self(sender)
    }

    pub async fn submit(&self, statements: Vec<Statement>) -> Result<(), StoreError> {
        let (done, result) = oneshot::channel();
        self.0
            .try_send(Job { statements, done })
            .map_err(|_| StoreError("too many writes are waiting".into()))?;
        match timeout(PATIENCE, result).await {
            Ok(Ok(result)) => result,
            Ok(Err(_)) | Err(_) => Err(StoreError("a write timed out".into())),
        }
    }
}

/// A job whose own statement fails is dropped from the batch, so that it cannot fail the others.
async fn commit_batch(database: &Database, mut batch: Vec<Job>) {
    while !batch.is_empty() {
        let attempt = timeout(2 * PATIENCE, commit(database, &batch)).await;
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

async fn commit(database: &Database, batch: &[Job]) -> Result<(), (Option<usize>, StoreError)> {
    let mut transaction = database.begin().await.map_err(|error| (None, error))?;
    for (index, job) in batch.iter().enumerate() {
        for statement in &job.statements {
            statement.execute(&mut *transaction).await.map_err(|error| (Some(index), error))?;
        }
    }
    transaction.commit().await.map_err(|error| (None, error.into()))
}
