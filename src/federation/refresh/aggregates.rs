//! Metadata aggregates that are fetched by URL.

use std::sync::Arc;
use std::time::Duration;

use super::cache::DiskCache;
use super::{Refresher, schedule};
use crate::cpu;
use crate::federation::metadata::Reading;
use crate::federation::{Aggregate, Home, Inputs};
use crate::http::Validators;
use crate::input::{InputError, read_limited};
use crate::settings::MetadataSource;

pub(super) const ACCEPT: &str = "application/samlmetadata+xml, application/xml;q=0.9, */*;q=0.1";

impl Refresher {
    /// Takes up the copies that were kept of aggregates and of MDQ answers.
    pub(super) fn restore_metadata(&self, inputs: &mut Inputs) {
        let home = inputs.home.clone();
        for (index, source) in home.settings.metadata.iter().enumerate() {
            let kept = match source {
                MetadataSource { url: Some(_), .. } => self.kept_aggregate(&home, source),
                MetadataSource { mdq: Some(_), .. } => self.kept_answers(&home, source),
                _ => None,
            };
            match kept {
                Some(Ok(reading)) => inputs.set_metadata(index, reading),
                Some(Err(error)) => tracing::warn!(
                    cause = error.one_line(),
                    "the kept copy of metadata cannot be used"
                ),
                None => {}
            }
        }
    }

    fn kept_aggregate(
        &self,
        home: &Home,
        source: &MetadataSource,
    ) -> Option<Result<Reading, InputError>> {
        let path =
            self.cache.path("metadata", &source.location(), "xml").filter(|it| it.exists())?;
        Some(
            read_limited(&path, Aggregate::MAX_BYTES)
                .and_then(|bytes| self.parse(home, source, &bytes)?.usable()),
        )
    }

    pub(super) async fn follow_aggregate(self: Arc<Self>, index: usize) {
        let interval = self.home().settings.metadata[index].interval();
        let (mut validators, mut failures) = (Validators::default(), 0);
        loop {
            let delay = match self.fetch_aggregate(index, &mut validators).await {
                Ok(lifetime) => {
                    failures = 0;
                    let expires = self
                        .federation
                        .snapshot()
                        .metadata
                        .get(index)
                        .and_then(|it| it.valid_until);
                    schedule::after_success(interval, lifetime, expires, self.now())
                }
                Err(error) => {
                    failures += 1;
                    tracing::error!(
                        cause = error.one_line(),
                        "metadata was not refreshed; the last good copy serves until it expires"
                    );
                    schedule::after_failure(interval, failures)
                }
            };
            tokio::time::sleep(delay).await;
        }
    }

    /// Returns how long the server says that it may be kept.
    pub(super) async fn fetch_aggregate(
        self: &Arc<Self>,
        index: usize,
        validators: &mut Validators,
    ) -> Result<Option<Duration>, InputError> {
        let home = self.home();
        let Some((source, url)) =
            home.settings.metadata.get(index).and_then(|it| Some((it.clone(), it.url.clone()?)))
        else {
            return Ok(None);
        };
        let location = source.location();
        let blame = |cause: String| {
            InputError::new(format!("cannot be fetched: {cause}")).in_file(&location)
        };
        let fetched = self
            .metadata_client
            .get(&url, ACCEPT, validators, Aggregate::MAX_BYTES)
            .await
            .map_err(|error| blame(error.to_string()))?;
        if let Some(bytes) = fetched.body {
            let this = self.clone();
            let parsed = cpu::blocking(move || {
                let reading = this.parse(&home, &source, &bytes)?.usable()?;
                DiskCache::write(this.cache.path("metadata", &source.location(), "xml"), &bytes);
                Ok::<_, InputError>(reading)
            });
            self.set_metadata(index, parsed.await.map_err(|error| blame(error.to_string()))??)
                .await;
        }
        *validators = fetched.validators;
        Ok(fetched.lifetime)
    }

    pub(super) async fn set_metadata(self: &Arc<Self>, index: usize, reading: Reading) {
        let aggregate = &reading.aggregate;
        tracing::info!(source = ?aggregate.name, partners = aggregate.providers.len(), skipped = aggregate.skipped.len(), "metadata loaded");
        aggregate
            .skipped
            .iter()
            .take(20)
            .for_each(|cause| tracing::warn!(?cause, "an entity was skipped"));
        self.apply(move |inputs| inputs.set_metadata(index, reading)).await;
    }

    pub(super) fn parse(
        &self,
        home: &Home,
        source: &MetadataSource,
        bytes: &[u8],
    ) -> Result<Reading, InputError> {
        Reading::parse(&source.location(), bytes, home.trust(source)?.as_ref(), self.now(), &|_| {})
    }
}
