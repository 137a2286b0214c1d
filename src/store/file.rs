//! Notices that a SQLite file was deleted, moved or replaced. SQLite would go on committing to the file that it has
//! open, and those records would be gone with the process.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwapOption;
use sqlx::AnyPool;
use tokio::sync::Mutex;

use super::database::Database;
use super::direct::{self, Direct};
use super::{Statement, StoreError, schema};
use crate::cpu;

pub(super) struct WatchedFile {
    /// The database, its write-ahead log and that log's index.
    paths: [PathBuf; 3],
    /// `None` while there is no usable database at the path.
    current: ArcSwapOption<Open>,
    /// The same, except that it stays until it has been closed.
    open: Mutex<Option<Arc<Open>>>,
    is_closed: AtomicBool,
}

/// The connections to one file.
pub(super) struct Open {
    pub pool: AnyPool,
    pub reader: Direct,
    pub writer: Direct,
    /// The device and inode at each path.
    identity: [Option<(u64, u64)>; 3],
}

impl WatchedFile {
    /// Watches the file that `pool` has just opened.
    pub(super) async fn new(path: &Path, pool: AnyPool) -> Result<Self, StoreError> {
        let path = path.canonicalize()?;
        let paths = ["", "-wal", "-shm"].map(|suffix| {
            let mut name = path.clone().into_os_string();
            name.push(suffix);
            name.into()
        });
        let (current, open, is_closed) = Default::default();
        let watched = Self { paths, current, open, is_closed };
        watched.watch(pool, &mut *watched.open.lock().await).await?;
        Ok(watched)
    }

    /// The connections to the file that is at the path now. Those to an earlier one are closed.
    pub(super) async fn current(&self) -> Result<Arc<Open>, StoreError> {
        match self.unmoved() {
            Some(open) => Ok(open),
            None if self.is_closed.load(Ordering::Relaxed) => Err(sqlx::Error::PoolClosed.into()),
            None => Box::pin(self.reopen()).await.map_err(|StoreError(cause)| {
                StoreError(format!("{} was removed or replaced: {cause}", self.paths[0].display()))
            }),
        }
    }

    /// The same for a read. It skips the log's index, which holds no data.
    pub(super) async fn for_reading(&self) -> Result<Arc<Open>, StoreError> {
        let is_unmoved = |open: &Arc<Open>| {
            self.paths[..2].iter().zip(open.identity).all(|(path, it)| identity(path) == it)
        };
        match self.current.load_full().filter(is_unmoved) {
            Some(open) => Ok(open),
            None => self.current().await,
        }
    }

    pub(super) async fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
        if let Some(open) = self.open.lock().await.take() {
            open.close().await;
        }
    }

    fn unmoved(&self) -> Option<Arc<Open>> {
        self.current.load_full().filter(|open| open.identity == self.identity())
    }

    async fn reopen(&self) -> Result<Arc<Open>, StoreError> {
        let mut open = self.open.lock().await;
        if let Some(open) = self.unmoved() {
            return Ok(open);
        }
        self.current.store(None);
        if let Some(old) = open.clone() {
            old.empty_log().await?;
        }
        if let Some(old) = open.take() {
            old.close().await;
        }
        let path = &self.paths[0];
        // A new, empty store would forget what users have withheld, so only an operator may start one.
        if path.metadata().map_or(0, |it| it.len()) == 0 {
            return Err(StoreError("put it back, or restore a backup there".into()));
        }
        let database = Database::open_unwatched(path).await?;
        schema::migrate(&database).await?;
        let new = self.watch(database.pool, &mut open).await?;
        tracing::warn!(?path, "the store's file was replaced, and is open again");
        Ok(new)
    }

    async fn watch(
        &self,
        pool: AnyPool,
        open: &mut Option<Arc<Open>>,
    ) -> Result<Arc<Open>, StoreError> {
        let path = self.paths[0].clone();
        let connect = move || Ok::<_, StoreError>((Direct::writer(&path)?, Direct::reader(&path)?));
        let (writer, reader) = cpu::blocking(connect).await??;
        let new = Arc::new(Open { pool, reader, writer, identity: self.identity() });
        self.current.store(Some(new.clone()));
        Ok(open.insert(new).clone())
    }

    fn identity(&self) -> [Option<(u64, u64)>; 3] {
        self.paths.each_ref().map(|path| identity(path))
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|it| (it.dev(), it.ino()))
}

impl Open {
    /// Moves the log into the old file, wherever that is now. Left at the path, it would corrupt the next one.
    async fn empty_log(self: Arc<Self>) -> Result<(), StoreError> {
        self.pool.close().await;
        let checkpoint = Statement::new("PRAGMA wal_checkpoint(TRUNCATE)", []);
        let run = move || {
            self.reader.close();
            self.writer.with(|connection| {
                // A batch that is already on its way to this connection would fill the log again.
                direct::execute(connection, &Statement::new("PRAGMA query_only = ON", []))?;
                direct::fetch(connection, &checkpoint)
            })
        };
        match cpu::blocking(run).await??.first().map(|row| row.integer(0)).transpose()? {
            Some(0) => Ok(()),
            _ => Err(StoreError("another process still uses the old one".into())),
        }
    }

    async fn close(self: Arc<Self>) {
        self.pool.close().await;
        // If the process is ending, that closes them.
        let _ = cpu::blocking(move || [&self.reader, &self.writer].map(Direct::close)).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Store;

    #[tokio::test]
    async fn nothing_is_written_to_a_log_that_was_emptied() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_file(&folder.path().join("db")).await.unwrap();
        let open = store.database.file.as_ref().unwrap().current().await.unwrap();
        let change = Statement::new("UPDATE migrations SET at = at + 1", []);
        let write = || open.writer.with(|connection| direct::execute(connection, &change));
        write().unwrap();
        open.clone().empty_log().await.unwrap();
        write().unwrap_err();
        assert_eq!(folder.path().join("db-wal").metadata().unwrap().len(), 0);
    }
}
