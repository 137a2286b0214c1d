//! Remembers, across restarts, which partners have had an encryption key. Federations drop an entity that has
//! expired, and its assertions must not then leave in plain text.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, PoisonError};

use super::Refresher;
use super::cache::DiskCache;
use crate::federation::Inputs;
use crate::input::read_limited;

const FILE: &str = "partners/encrypting.json";
const MAX_BYTES: usize = 256 << 20;

impl Refresher {
    pub(super) fn restore_encrypting(&self, inputs: &mut Inputs) {
        // `doctor` keeps nothing on disk, and must still know the list.
        let file = inputs.home.settings.path(&inputs.home.settings.store.cache).join(FILE);
        let known = Arc::make_mut(&mut inputs.encrypting);
        known.extend(self.federation.snapshot().encrypting.iter().cloned());
        known.extend(read(&file));
    }

    /// The set only grows. A command may have added to the file, so that is read again first.
    pub(super) fn keep_encrypting(&self) {
        let mut kept = self.kept_encrypting.lock().unwrap_or_else(PoisonError::into_inner);
        let known = self.federation.snapshot().encrypting.clone();
        if std::mem::replace(&mut *kept, known.len()) == known.len() {
            return;
        }
        let Some(file) = self.cache.0.as_ref().map(|it| it.join(FILE)) else { return };
        let on_disk = read(&file);
        if !known.is_subset(&on_disk) {
            let all = serde_json::json!(&on_disk | &*known).to_string();
            DiskCache::write(Some(file), all.as_bytes());
        }
    }
}

fn read(file: &Path) -> BTreeSet<String> {
    if !file.exists() {
        return BTreeSet::new();
    }
    let bytes = read_limited(file, MAX_BYTES).ok();
    bytes.and_then(|it| serde_json::from_slice(&it).ok()).unwrap_or_else(|| {
        tracing::error!(file = %file.display(), "the list of partners with encryption keys is damaged");
        BTreeSet::new()
    })
}
