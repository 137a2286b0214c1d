//! Group commit: writes that arrive while the disk is busy share the next transaction, and its one sync.

use std::sync::{Arc, Weak};

use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::chain::{Appender, Entry, Known};
use super::file::WatchedFile;
use super::guard::Guard;
use super::session::Session;
use super::shapes::Shape;
use super::{Database, PATIENCE, Statement, StoreError, direct};
use crate::keys::Secret;
use crate::metrics::METRICS;
use crate::policy::Policy;

const QUEUE: usize = 4096;
const MAX_BATCH: usize = 256;
const MAX_KNOWN: usize = 100_000;

#[derive(Clone)]
pub(super) struct Writer(mpsc::Sender<Job>);

/// What one caller needs to be stored together.
#[derive(Default)]
pub(super) struct Work {
    /// Present if anything is to be logged.
    pub secret: Option<Arc<Secret>>,
    pub guard: Option<Guard>,
    pub entries: Vec<Entry>,
    /// These two are stored unless they already are.
    pub shape: Option<Shape>,
    pub policies: Vec<Arc<Policy>>,
    pub statements: Vec<Statement>,
}

struct Job {
    work: Work,
    done: oneshot::Sender<Result<(), StoreError>>,
}

/// The jobs of one transaction, and what earlier ones have stored.
#[derive(Default)]
struct Batch {
    jobs: Vec<Job>,
    known: Known,
}

struct Failure {
    /// The job whose own statement failed.
    culprit: Option<usize>,
    error: StoreError,
}

impl Writer {
    pub(super) fn start(database: Database) -> Result<Self, StoreError> {
        let (sender, receiver) = mpsc::channel(QUEUE);
        match database.file.clone() {
            Some(file) => {
                let runtime = Handle::current();
                let thread = std::thread::Builder::new().name("pactgate-store".to_owned());
                thread.spawn(move || write_to_file(&file, receiver, &runtime))?;
            }
            None => drop(tokio::spawn(write_to_pool(database, receiver))),
        }
        Ok(Self(sender))
    }

    pub(super) async fn submit(&self, work: Work) -> Result<(), StoreError> {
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

async fn write_to_pool(database: Database, mut receiver: mpsc::Receiver<Job>) {
    let mut batch = Batch::default();
    while receiver.recv_many(&mut batch.jobs, MAX_BATCH).await > 0 {
        while !batch.jobs.is_empty() {
            let commit = async {
                let mut transaction = database.begin().await?;
                let written = batch.write(Session::Pooled(&mut transaction)).await?;
                transaction.commit().await.map_err(StoreError::from)?;
                Ok(written)
            };
            let attempt = timeout(2 * PATIENCE, commit).await;
            let late = |_| Err(StoreError("a transaction timed out".into()).into());
            batch.settle(attempt.unwrap_or_else(late));
        }
    }
}

fn write_to_file(file: &WatchedFile, mut receiver: mpsc::Receiver<Job>, runtime: &Handle) {
    let (mut batch, mut last) = (Batch::default(), Weak::new());
    let mut commit = |batch: &mut Batch| {
        let open = runtime.block_on(file.current())?;
        if !std::mem::replace(&mut last, Arc::downgrade(&open)).ptr_eq(&last) {
            batch.known.clear();
        }
        let written = open.writer.with(|connection| {
            direct::execute(connection, &Statement::new("BEGIN IMMEDIATE", []))?;
            let written = runtime.block_on(batch.write(Session::Direct(connection)))?;
            direct::execute(connection, &Statement::new("COMMIT", []))?;
            Ok::<_, Failure>(written)
        })?;
        // A commit to a file that was deleted meanwhile is no record.
        match Arc::ptr_eq(&open, &runtime.block_on(file.current())?) {
            true => Ok(written),
            false => Err(StoreError("its file was replaced during a write".into()).into()),
        }
    };
    while receiver.blocking_recv_many(&mut batch.jobs, MAX_BATCH) > 0 {
        while !batch.jobs.is_empty() {
            let attempt = commit(&mut batch);
            batch.settle(attempt);
        }
    }
}

impl Batch {
    /// Returns the shapes and policies that it wrote.
    async fn write(&self, mut session: Session<'_>) -> Result<Known, Failure> {
        let mut appender = Appender::new(&self.known);
        // Whoever gave up waiting has released nothing, so there is nothing to record.
        let waiting = self.jobs.iter().enumerate().filter(|(_, job)| !job.done.is_closed());
        for (index, Job { work, .. }) in waiting {
            let blame = |error| Failure { culprit: Some(index), error };
            if let Some(guard) = &work.guard
                && !guard.holds(&mut session).await.map_err(blame)?
            {
                continue;
            }
            appender.append(&mut session, work).await.map_err(blame)?;
            for statement in &work.statements {
                session.execute(statement).await.map_err(blame)?;
            }
        }
        Ok(appender.written())
    }

    /// Answers the jobs. One whose own statement failed is answered alone, and the others stay for another attempt.
    fn settle(&mut self, attempt: Result<Known, Failure>) {
        let result = match attempt {
            Err(Failure { culprit: Some(culprit), error }) => {
                return drop(self.jobs.remove(culprit).done.send(Err(error)));
            }
            Err(Failure { error, .. }) => Err(error),
            Ok(written) => {
                if self.known.len() > MAX_KNOWN {
                    self.known.clear();
                }
                self.known.extend(written);
                Ok(())
            }
        };
        self.jobs.drain(..).for_each(|job| drop(job.done.send(result.clone())));
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self { culprit: None, error }
    }
}
