//! The last good copies, on disk as they were signed. They are verified again whenever they are read.

use std::io::Write;
use std::path::PathBuf;

use crate::policy::Version;

/// `None` keeps nothing.
pub(super) struct DiskCache(pub Option<PathBuf>);

impl DiskCache {
    /// The file for a key, which may be a stranger's text and so is hashed.
    pub(super) fn path(&self, folder: &str, key: &str, extension: &str) -> Option<PathBuf> {
        Some(
            self.folder(folder)?.join(format!("{}.{extension}", Version::of_bytes(key.as_bytes()))),
        )
    }

    pub(super) fn folder(&self, folder: &str) -> Option<PathBuf> {
        Some(self.0.as_ref()?.join(folder))
    }

    /// Replaces a file in one step. A failure costs only the copy, so it is logged and no more.
    pub(super) fn write(path: Option<PathBuf>, bytes: &[u8]) {
        let Some((path, folder)) = path.as_ref().and_then(|path| Some((path, path.parent()?)))
        else {
            return;
        };
        let write = || {
            std::fs::create_dir_all(folder)?;
            let mut draft = tempfile::NamedTempFile::new_in(folder)?;
            draft.write_all(bytes)?;
            draft.as_file().sync_all()?;
            draft.persist(path).map(drop).map_err(|failure| failure.error)
        };
        if let Err(error) = write() {
            tracing::error!(%error, file = %path.display(), "a copy cannot be kept on disk");
        }
    }
}
