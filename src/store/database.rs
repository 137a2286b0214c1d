//! Connections and transactions: all that differs between SQLite and PostgreSQL at run time.

use std::fmt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sqlx::any::{AnyPoolOptions, AnyRow};
use sqlx::{Any, AnyConnection, AnyPool, Connection, Transaction};
use tokio::time::timeout;

use super::file::WatchedFile;
use super::{PATIENCE, PostgresUrl, Statement, StoreError};

const CONNECTIONS: u32 = 8;

/// FULL makes a commit wait for the disk. WAL lets readers go on meanwhile.
pub(super) const SQLITE_SETUP: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA busy_timeout = 3000";

/// Whatever the server's defaults, a statement must see all that is committed, and a commit must wait for the disk.
const POSTGRES_SETUP: &str = "SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// A replica that freezes or is cut off must lose the lock before the others' logins time out.
const POSTGRES_BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL idle_in_transaction_session_timeout = '3s'; \
    SELECT pg_advisory_xact_lock(7061637467617465)";

/// Where a store is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Location {
    /// A SQLite file, for a single sidecar.
    File(PathBuf),
    /// A PostgreSQL database, which replicas can share.
    Postgres(PostgresUrl),
}

#[derive(Clone)]
pub(super) struct Database {
    pub pool: AnyPool,
    pub is_sqlite: bool,
    /// If there is one, it has the pool that is in use.
    pub file: Option<Arc<WatchedFile>>,
}

impl Location {
    pub(super) fn blame(&self, StoreError(cause): StoreError) -> StoreError {
        StoreError(format!("{self}: {cause}"))
    }
}

impl Database {
    /// A SQLite file and its folder are created if need be.
    pub(super) async fn open(location: &Location) -> Result<Self, StoreError> {
        match location {
            Location::File(path) => {
                let database = Self::open_unwatched(path).await?;
                let file = WatchedFile::new(path, database.pool.clone()).await?;
                Ok(Self { file: Some(Arc::new(file)), ..database })
            }
            Location::Postgres(url) => Self::postgres(url).await,
        }
    }

    pub(super) async fn open_unwatched(path: &Path) -> Result<Self, StoreError> {
        Self::sqlite(&create(path)?, CONNECTIONS).await
    }

    pub(super) async fn in_memory() -> Result<Self, StoreError> {
        Self::sqlite("sqlite::memory:", 1).await
    }

    /// Opens a SQLite file that no other process has open, and keeps them out.
    pub(super) async fn open_alone(path: &Path) -> Result<Self, StoreError> {
        let database = Self::sqlite(&create(path)?, 1).await?;
        let lock = sqlx::raw_sql("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT");
        lock.execute(&database.pool).await.map_err(|error| {
            StoreError(format!("stop the pactgate that is using it first ({error})"))
        })?;
        Ok(database)
    }

    pub(super) async fn close(&self) {
        match &self.file {
            Some(file) => file.close().await,
            None => self.pool.close().await,
        }
    }

    /// Starts a transaction that excludes every other writer, in this process or another.
    pub(super) async fn begin(&self) -> Result<Transaction<'static, Any>, StoreError> {
        let start = if self.is_sqlite { "BEGIN IMMEDIATE" } else { POSTGRES_BEGIN };
        Ok(self.pool.begin_with(start).await?)
    }

    /// Starts a transaction that sees one moment, and holds up no writer.
    pub(super) async fn snapshot(&self) -> Result<Transaction<'static, Any>, StoreError> {
        let start = match self.is_sqlite {
            true => "BEGIN",
            false => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
        };
        Ok(self.pool.begin_with(start).await?)
    }

    pub(super) async fn read(&self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        let mut connection = match &self.file {
            Some(file) => file.current().await?.pool.acquire().await?,
            None => self.pool.acquire().await?,
        };
        timeout(2 * PATIENCE, statement.fetch(&mut *connection)).await.unwrap_or_else(|_| {
            // Given back, it would keep its place in the pool for as long as a lost server stays silent.
            if !self.is_sqlite {
                drop(connection.detach());
            }
            Err(StoreError("a read timed out".into()))
        })
    }

    async fn sqlite(url: &str, connections: u32) -> Result<Self, StoreError> {
        let options = options(connections, SQLITE_SETUP);
        let options = options.idle_timeout(None).max_lifetime(None).test_before_acquire(false);
        Ok(Self { pool: options.connect(url).await?, is_sqlite: true, file: None })
    }

    /// The pool tests a connection before each use, and replaces one that was lost.
    async fn postgres(url: &PostgresUrl) -> Result<Self, StoreError> {
        let pool = options(CONNECTIONS, POSTGRES_SETUP).connect_lazy(url.with_password())?;
        // The pool would report a refused connection as a timeout.
        let first = timeout(PATIENCE, AnyConnection::connect(url.with_password())).await;
        first.map_err(|_| StoreError("the server does not answer".into()))??.close().await?;
        let database = Self { pool, is_sqlite: false, file: None };
        let sql = "SELECT 1 WHERE current_setting('server_encoding') = 'UTF8'";
        match database.read(Statement::new(sql, [])).await?.is_empty() {
            true => Err(StoreError("the database's encoding must be UTF8".into())),
            false => Ok(database),
        }
    }
}

fn options(connections: u32, setup: &'static str) -> AnyPoolOptions {
    sqlx::any::install_default_drivers();
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(PATIENCE).after_connect(
        move |connection, _| {
            Box::pin(async move { sqlx::raw_sql(setup).execute(connection).await.map(drop) })
        },
    )
}

/// Makes sure that the file exists, and returns its URL.
fn create(path: &Path) -> Result<String, StoreError> {
    let path = std::path::absolute(path)?;
    if !path.exists() {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        // SQLite gives its journal files the permissions of the database.
        std::fs::OpenOptions::new().append(true).create(true).mode(0o600).open(&path)?;
    }
    let url = url::Url::from_file_path(&path)
        .map_err(|()| StoreError("the path cannot be used".into()))?;
    Ok(format!("sqlite://{}", url.path()))
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Postgres(url) => url.fmt(f),
        }
    }
}
