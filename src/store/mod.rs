//! The durable state. One body of SQL serves SQLite and PostgreSQL: columns are TEXT or BIGINT, and parameters `$n`.

mod chain;
mod choices;
mod console;
mod decisions;
mod events;
mod exceptions;
mod feeds;
mod record;
mod schema;
mod shapes;
mod statement;
mod subjects;
mod sweeps;
mod tickets;
mod tokens;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use choices::{Disclosure, UserRows};
pub use console::{SignIn, SignOut};
pub use decisions::{Search, Tally};
pub use events::{Event, Logged};
pub use exceptions::{Exception, Exceptions, Revocation};
pub use feeds::accept_feed;
pub use record::{AttributeRecord, Excepted, Mode, Record, Refusal, Release, Summary};
use sqlx::any::AnyPoolOptions;
use sqlx::{Any, AnyPool, Transaction};
pub use statement::{Argument, Statement};
pub use subjects::SubjectLink;
pub use tickets::Ticket;
use writer::{Work, Writer};

use crate::keys::Secret;
use crate::policy::Policy;

/// How long a login waits for the store before it fails closed.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Store {
    database: Database,
    writer: Writer,
    /// The key of the log. Without it the log can be read, but not added to or verified.
    secret: Option<Arc<Secret>>,
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("the store failed: {0}")]
pub struct StoreError(String);

#[derive(Clone)]
struct Database {
    pool: AnyPool,
    is_sqlite: bool,
}

impl Store {
    /// Opens a SQLite file, creating it and its folder if need be, and migrates it.
    pub async fn open_file(path: &Path) -> Result<Self, StoreError> {
        let fault = |error: std::io::Error| StoreError(format!("{}: {error}", path.display()));
        let path = std::path::absolute(path).map_err(fault)?;
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(fault)?;
        // SQLite gives its journal files the permissions of the database.
        std::os::unix::fs::OpenOptionsExt::mode(
            std::fs::OpenOptions::new().append(true).create(true),
            0o600,
        )
        .open(&path)
        .map_err(fault)?;
        let url = url::Url::from_file_path(&path)
            .map_err(|()| StoreError("the path cannot be used".into()))?;
        Self::connect(&format!("sqlite://{}", url.path()), 8)
            .await
            .map_err(|StoreError(cause)| StoreError(format!("{}: {cause}", path.display())))
    }

    /// A store that ends with the process, for commands that only try something out.
    pub async fn in_memory() -> Result<Self, StoreError> {
        Self::connect("sqlite::memory:", 1).await
    }

    /// The same store, able to add to the log and to verify it.
    pub fn keyed(self, secret: &Secret) -> Self {
        Self { secret: Some(Arc::new(secret.clone())), ..self }
    }

    /// Logs a record, with the policies that it names and whatever else must be stored with it, in one transaction.
    /// It returns once that is durable.
    pub async fn commit(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        let shape = shapes::Shape::of(record)?;
        let entries = vec![chain::Entry::decision(record, &shape)];
        let secret = Some(self.secret()?.clone());
        self.writer
            .submit(Work { secret, entries, shape: Some(shape), policies, statements: with })
            .await
    }

    /// Runs statements in one transaction, which it may share with other callers'. It returns once that is durable.
    pub async fn write(&self, statements: Vec<Statement>) -> Result<(), StoreError> {
        self.writer.submit(Work { statements, ..Work::default() }).await
    }

    pub async fn close(&self) {
        self.database.pool.close().await;
    }

    async fn connect(url: &str, connections: u32) -> Result<Self, StoreError> {
        sqlx::any::install_default_drivers();
        let is_sqlite = url.starts_with("sqlite:");
        let mut options =
            AnyPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE);
        if is_sqlite {
            // FULL makes a commit wait for the disk. WAL lets readers go on meanwhile.
            const SETUP: &str =
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA busy_timeout = 3000";
            options = options
                .idle_timeout(None)
                .max_lifetime(None)
                .test_before_acquire(false)
                .after_connect(|connection, _| {
                    Box::pin(
                        async move { sqlx::raw_sql(SETUP).execute(connection).await.map(drop) },
                    )
                });
        }
        let database = Database { pool: options.connect(url).await?, is_sqlite };
        schema::migrate(&database).await?;
        Ok(Self { writer: Writer::start(database.clone()), database, secret: None })
    }

    fn secret(&self) -> Result<&Arc<Secret>, StoreError> {
        self.secret.as_ref().ok_or_else(|| StoreError("it was opened without the secret".into()))
    }
}

impl Database {
    /// Starts a transaction that excludes every other writer, in this process or another.
    async fn begin(&self) -> Result<Transaction<'static, Any>, StoreError> {
        let start = if self.is_sqlite {
            "BEGIN IMMEDIATE"
        } else {
            "BEGIN; SELECT pg_advisory_xact_lock(7061637467617465)"
        };
        Ok(self.pool.begin_with(start).await?)
    }
}

impl StoreError {
    pub fn contended() -> Self {
        Self("too many changes to one row at once".into())
    }
}

impl From<crate::keys::CryptoError> for StoreError {
    fn from(_: crate::keys::CryptoError) -> Self {
        Self("a sealed value does not open with this secret".into())
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self(format!("stored JSON cannot be read: {error}"))
    }
}

impl From<crate::cpu::Interrupted> for StoreError {
    fn from(error: crate::cpu::Interrupted) -> Self {
        Self(error.to_string())
    }
}
