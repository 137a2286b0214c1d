//! The `[store]` section.

use std::path::PathBuf;

use serde::Deserialize;

use super::Settings;
use crate::input::{InputError, Source};
use crate::store::{Location, PostgresUrl, Store, StoreError};

/// `[store]`: the database, and the folder for copies of what was fetched.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct StoreSettings {
    /// The SQLite file, which is used unless there is a URL.
    pub path: PathBuf,
    /// The PostgreSQL database that replicas share, in place of `path`. It cannot be combined with `url_file`.
    pub url: Option<PostgresUrl>,
    /// A file that holds the URL, and so keeps its password out of the configuration.
    pub url_file: Option<PathBuf>,
    /// Where the last good copies of metadata and feeds are kept.
    pub cache: PathBuf,
}

impl Settings {
    /// PostgreSQL if there is a URL, and otherwise the SQLite file. It fails if `url_file` yields no valid URL.
    pub fn store_location(&self) -> Result<Location, InputError> {
        let read = |path| {
            let Source { name, text, .. } = Source::read(&self.path(path))?;
            PostgresUrl::try_from(text).map_err(|fault| InputError::new(fault).in_file(name))
        };
        let url = self.store.url_file.as_ref().map(read).transpose()?.or(self.store.url.clone());
        Ok(url.map_or_else(|| Location::File(self.path(&self.store.path)), Location::Postgres))
    }

    /// Opens and migrates the configured store. It cannot add to the log until it is [keyed](Store::keyed).
    pub async fn open_store(&self) -> Result<Store, StoreError> {
        Store::open(&self.store_location()?).await
    }
}

impl StoreSettings {
    pub(super) fn validate(&self) -> Result<(), (InputError, &str)> {
        let is_url = |path: &PathBuf| path.to_string_lossy().contains("://");
        let (message, near) = if self.url.is_some() && self.url_file.is_some() {
            ("[store] takes either `url` or `url_file`, not both", "url_file")
        } else if is_url(&self.path) || self.url_file.as_ref().is_some_and(is_url) {
            ("`path` and `url_file` in [store] name files: write a URL as `url`", "[store]")
        } else {
            return Ok(());
        };
        Err((InputError::new(message), near))
    }
}

impl Default for StoreSettings {
    fn default() -> Self {
        Self {
            path: "state/pactgate.db".into(),
            url: None,
            url_file: None,
            cache: "state/cache".into(),
        }
    }
}
