//! Remembers, across restarts, which partners have had an encryption key. Federations drop an entity that has
//! expired, and its assertions must not then leave in plain text.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

use super::Refresher;
use super::cache::DiskCache;
use crate::federation::Inputs;
use crate::input::{InputError, read_limited};
use crate::settings::Settings;

const FILE: &str = "partners/encrypting.json";
const MAX_BYTES: usize = 256 << 20;

impl Refresher {
    pub(super) fn restore_encrypting(&self, inputs: &mut Inputs) {
        // `doctor` keeps nothing on disk, and must still know the list.
        let file = file_of(&inputs.home.settings);
        let known = Arc::make_mut(&mut inputs.encrypting);
        known.extend(self.federation.snapshot().encrypting.iter().cloned());
        known.extend(read(&file).unwrap_or_default());
    }

    /// The set only grows. A command may have added to the file, so that is read again first.
    pub(super) fn keep_encrypting(&self) {
        let mut kept = self.kept_encrypting.lock().unwrap_or_else(PoisonError::into_inner);
        let known = self.federation.snapshot().encrypting.clone();
        if std::mem::replace(&mut *kept, known.len()) == known.len() {
            return;
        }
        let Some(file) = self.cache.0.as_ref().map(|it| it.join(FILE)) else { return };
        let on_disk = read(&file).unwrap_or_default();
        if !known.is_subset(&on_disk) {
            let all = serde_json::json!(&on_disk | &*known).to_string();
            DiskCache::write(Some(file), all.as_bytes());
        }
    }
}

/// To go on without the list would send plain text to a partner whose key has gone.
pub(super) fn check(settings: &Settings) -> Result<(), InputError> {
    let file = file_of(settings);
    read(&file).map(drop).ok_or_else(|| {
        InputError::new("the list of partners that have had an encryption key cannot be read")
            .help(
                "restore it, or delete it if none of them has lost its key or its metadata"
                    .to_owned(),
            )
            .in_file(file.display())
    })
}

fn file_of(settings: &Settings) -> PathBuf {
    settings.path(&settings.store.cache).join(FILE)
}

fn read(file: &Path) -> Option<BTreeSet<String>> {
    match file.exists() {
        true => serde_json::from_slice(&read_limited(file, MAX_BYTES).ok()?).ok(),
        false => Some(BTreeSet::new()),
    }
}
