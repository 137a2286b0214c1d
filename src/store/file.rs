//! Notices that a SQLite file was deleted, moved or replaced. SQLite would go on committing to the file that it has
//! open, and those records would be gone with the process.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwapOption;
use sqlx::{AnyConnection, AnyPool, Row};
use tokio::sync::Mutex;

use super::database::Database;
use super::{StoreError, schema};

pub struct WatchedFile {
    path: PathBuf,
    /// `None` while there is no usable database at the path.
    current: ArcSwapOption<(AnyPool, Identity)>,
    open: Mutex<Option<Open>>,
    is_closed: AtomicBool,
}

struct Open {
    pool: AnyPool,
    /// It is outside the pool, so that it can still reach the old file when the pool is closed.
    keeper: AnyConnection,
}

/// The device and inode of the database, its write-ahead log and that log's index.
type Identity = [Option<(u64, u64)>; 3];

impl WatchedFile {
    /// Watches the file that `pool` has just opened.
    pub async fn new(path: &Path, pool: AnyPool) -> Result<Self, StoreError> {
        let (current, open, is_closed) = Default::default();
        let watched = Self { path: path.canonicalize()?, current, open, is_closed };
        watched.watch(pool, &mut *watched.open.lock().await).await?;
        Ok(watched)
    }

    /// The connections to the file that is at the path now. Those to an earlier one are closed.
    pub async fn pool(&self) -> Result<AnyPool, StoreError> {
        match self.unmoved() {
            Some(pool) => Ok(pool),
            None if self.is_closed.load(Ordering::Relaxed) => Err(sqlx::Error::PoolClosed.into()),
            None => self.reopen().await.map_err(|StoreError(cause)| {
                StoreError(format!("{} was removed or replaced: {cause}", self.path.display()))
            }),
        }
    }

    pub async fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        if let Some(open) = self.open.lock().await.take() {
            open.close().await;
        }
    }

    fn unmoved(&self) -> Option<AnyPool> {
        let current = self.current.load_full()?;
        (current.1 == identity(&self.path)).then(|| current.0.clone())
    }

    async fn reopen(&self) -> Result<AnyPool, StoreError> {
        let mut open = self.open.lock().await;
        if let Some(pool) = self.unmoved() {
            return Ok(pool);
        }
        self.current.store(None);
        if let Some(old) = &mut *open {
            old.empty_log().await?;
        }
        if let Some(old) = open.take() {
            old.close().await;
        }
        // A new, empty store would forget what users have withheld, so only an operator may start one.
        if self.path.metadata().map_or(0, |it| it.len()) == 0 {
            return Err(StoreError("put it back, or restore a backup there".into()));
        }
        let database = Database::open_unwatched(&self.path).await?;
        schema::migrate(&database).await?;
        self.watch(database.pool.clone(), &mut open).await?;
        tracing::warn!(path = ?self.path, "the store's file was replaced, and is open again");
        Ok(database.pool)
    }

    async fn watch(&self, pool: AnyPool, open: &mut Option<Open>) -> Result<(), StoreError> {
        let mut keeper = pool.acquire().await?.detach();
        // The first read opens the log.
        sqlx::query("SELECT COUNT(*) FROM sqlite_schema").execute(&mut keeper).await?;
        self.current.store(Some(Arc::new((pool.clone(), identity(&self.path)))));
        *open = Some(Open { pool, keeper });
        Ok(())
    }
}

impl Open {
    /// Moves the log into the old file, wherever that is now. Left at the path, it would corrupt the next one.
    async fn empty_log(&mut self) -> Result<(), StoreError> {
        self.pool.close().await;
        let checkpoint = sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)");
        match checkpoint.fetch_one(&mut self.keeper).await?.try_get::<i64, _>(0)? {
            0 => Ok(()),
            _ => Err(StoreError("another process still uses the old one".into())),
        }
    }

    async fn close(self) {
        self.pool.close().await;
        // It is closed whatever the answer.
        let _ = sqlx::Connection::close(self.keeper).await;
    }
}

fn identity(path: &Path) -> Identity {
    ["", "-wal", "-shm"].map(|suffix| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        std::fs::metadata(name).ok().map(|it| (it.dev(), it.ino()))
    })
}
