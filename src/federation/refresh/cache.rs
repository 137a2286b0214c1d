//! The last good copies, on disk as they were signed. They are verified again whenever they are read.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use crate::policy::Version;

/// `None` keeps nothing.
pub(super) struct DiskCache(pub Option<PathBuf>);

/// A copy that is written while it arrives, before it is known to be good. Its file has no name, so a download that
/// is refused or interrupted leaves nothing behind.
pub(super) struct PendingCopy {
    path: PathBuf,
    file: io::Result<File>,
}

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
        if let Some(path) = path {
            replace(&path, |draft| draft.write_all(bytes));
        }
    }
}

impl PendingCopy {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { file: create_folder_of(&path).and_then(tempfile::tempfile_in), path }
    }

    pub(super) fn append(&mut self, bytes: &[u8]) {
        if let Ok(file) = &mut self.file
            && let Err(error) = file.write_all(bytes)
        {
            self.file = Err(error);
        }
    }

    /// As [`DiskCache::write`]. An earlier failure is logged here.
    pub(super) fn keep(self) {
        replace(&self.path, |draft| {
            let mut file = self.file?;
            file.rewind()?;
            io::copy(&mut file, draft).map(drop)
        });
    }
}

fn replace(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) {
    let write = || {
        let mut draft = tempfile::NamedTempFile::new_in(create_folder_of(path)?)?;
        fill(draft.as_file_mut())?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    };
    if let Err(error) = write() {
        tracing::error!(%error, file = %path.display(), "a copy cannot be kept on disk");
    }
}

fn create_folder_of(path: &Path) -> io::Result<&Path> {
    let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    std::fs::create_dir_all(folder).map(|()| folder)
}
