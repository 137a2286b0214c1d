//! The Metadata Query Protocol: one signed entity at a time, asked for when a login first needs it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::StatusCode;
use moka::sync::Cache;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::aggregates::ACCEPT;
use super::cache::DiskCache;
use super::{Refresher, schedule};
use crate::cpu;
use crate::federation::metadata::Reading;
use crate::federation::{Aggregate, Entity, Home, SignatureState};
use crate::http::{FetchError, Validators};
use crate::input::InputError;
use crate::policy::{Protocol, Version};
use crate::settings::MetadataSource;

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const MAX_BYTES: usize = 2 << 20;
/// How long a login waits for the service.
const PATIENCE: Duration = Duration::from_secs(5);

/// By source and entityID.
pub(super) struct Memory {
    validators: Cache<(usize, String), Validators>,
    /// Entities that the service has just said it does not know.
    absent: Cache<(usize, String), ()>,
}

enum Lookup {
    Found(Arc<Entity>),
    /// If the whole answer has expired it may be a replay, and so replaces no copy that is still good.
    Expired {
        entity: Arc<Entity>,
        replaces: bool,
    },
    /// Its entity cannot be read, and has an encryption key.
    Faulty,
    Unchanged,
    Absent,
}

impl Default for Memory {
    fn default() -> Self {
        let absent =
            Cache::builder().max_capacity(10_000).time_to_live(Duration::from_secs(60)).build();
        Self { validators: Cache::new(100_000), absent }
    }
}

impl Refresher {
    /// Asks each MDQ service for an entity, until one has it. An error means that it is not known whether one does.
    pub(in crate::federation) async fn look_up(self: &Arc<Self>, id: &str) -> Result<(), String> {
        let home = self.home();
        for (index, source) in
            home.settings.metadata.iter().enumerate().filter(|(_, it)| it.mdq.is_some())
        {
            let key = (index, id.to_owned());
            if self.mdq.absent.contains_key(&key) {
                continue;
            }
            self.mdq.validators.invalidate(&key);
            let answer = tokio::time::timeout(PATIENCE, self.query(index, source, id)).await;
            match answer.map_err(|_| "the MDQ service did not answer in time")?? {
                found @ Lookup::Found(_) => {
                    self.apply_answers(index, vec![(key.1, found)]).await;
                    break;
                }
                Lookup::Expired { entity, replaces } => {
                    // Every login asks again, and need not build a snapshot to learn the same.
                    let snapshot = self.federation.snapshot();
                    if snapshot.known(id).and_then(|it| it.entity.as_ref()) != Some(&entity) {
                        let answer = Lookup::Expired { entity, replaces };
                        self.apply_answers(index, vec![(key.1, answer)]).await;
                    }
                }
                Lookup::Faulty => {
                    self.apply_answers(index, vec![(key.1.clone(), Lookup::Faulty)]).await;
                    self.mdq.absent.insert(key, ());
                }
                Lookup::Unchanged | Lookup::Absent => self.mdq.absent.insert(key, ()),
            }
        }
        Ok(())
    }

    /// Asks for the partners under `[[partners]]` as their logins would, so that a report can speak of their metadata.
    pub(super) async fn look_up_configured(self: &Arc<Self>) {
        let snapshot = self.federation.snapshot();
        for own in snapshot.home.settings.partners.iter().filter(|it| it.takes_metadata()) {
            let partner = snapshot.partner(&own.id, self.now());
            if partner.is_none_or(|it| it.entity.is_none() && it.speaks(Protocol::Saml))
                && let Err(cause) = self.look_up(&own.id).await
            {
                tracing::warn!(partner = ?own.id, ?cause, "its metadata was not fetched");
            }
        }
    }

    pub(super) fn kept_answers(
        &self,
        home: &Home,
        source: &MetadataSource,
    ) -> Option<Result<Reading, InputError>> {
        let folder = self.cache.folder(&folder_of(source)).filter(|it| it.is_dir())?;
        let read =
            |trust: Option<_>| Reading::read(&folder, trust.as_ref(), self.now(), None, &|_| {});
        let kept = home.trust(source).and_then(read);
        let renamed = |kept| Aggregate { name: source.location(), skipped: Vec::new(), ..kept };
        Some(kept.map(|kept| Reading { aggregate: renamed(kept.aggregate), ..kept }))
    }

    /// Asks again for every entity that has been needed so far.
    pub(super) async fn follow_mdq(self: Arc<Self>, index: usize) {
        let source = self.home().settings.metadata[index].clone();
        let mut failures = 0;
        loop {
            let known = self.federation.snapshot().metadata.get(index).cloned().unwrap_or_default();
            let ids: Vec<_> = known.providers.iter().map(|entity| entity.id.clone()).collect();
            let (this, source) = (&self, &source);
            let results = stream::iter(ids)
                .map(|id| async move { this.query(index, source, &id).await.map(|it| (id, it)) });
            let (answers, errors): (Vec<_>, Vec<_>) = results
                .buffer_unordered(4)
                .collect::<Vec<_>>()
                .await
                .into_iter()
                .partition(Result::is_ok);
            self.apply_answers(index, answers.into_iter().flatten().collect()).await;
            let delay = if let Some(Err(cause)) = errors.first() {
                failures += 1;
                tracing::error!(
                    ?cause,
                    entities = errors.len(),
                    "MDQ was not refreshed; the last good copies serve until they expire"
                );
                schedule::after_failure(source.interval(), failures)
            } else {
                failures = 0;
                let expires = known.providers.iter().filter_map(|entity| entity.valid_until).min();
                schedule::after_success(source.interval(), None, expires, self.now())
            };
            tokio::time::sleep(delay).await;
        }
    }

    async fn query(
        self: &Arc<Self>,
        index: usize,
        source: &MetadataSource,
        id: &str,
    ) -> Result<Lookup, String> {
        let url = format!("{}/entities/{}", source.location(), utf8_percent_encode(id, SEGMENT));
        let (url, key) =
            (url.parse().map_err(|_| "the MDQ address is no URL")?, (index, id.to_owned()));
        let path = self.cache.path(&folder_of(source), id, "xml");
        let fetched = match self
            .metadata_client
            .get(&url, ACCEPT, &self.mdq.validators.get(&key).unwrap_or_default(), MAX_BYTES)
            .await
        {
            Ok(fetched) => fetched,
            Err(FetchError::Status(StatusCode::NOT_FOUND)) => {
                // There may well be no copy to remove.
                let _ = path.map(std::fs::remove_file);
                return Ok(Lookup::Absent);
            }
            Err(error) => return Err(format!("the MDQ service failed: {error}")),
        };
        let Some(bytes) = fetched.body else { return Ok(Lookup::Unchanged) };
        let (this, source, id) = (self.clone(), source.clone(), id.to_owned());
        let answer = cpu::blocking(move || {
            let reading =
                this.parse(&this.home(), &source, &bytes[..]).map_err(|error| error.one_line())?;
            let expired = reading.expired.iter().find(|it| it.id == id);
            if let (Some(entity), []) = (expired, &reading.aggregate.providers[..]) {
                let replaces = reading.fault.is_none();
                DiskCache::write(path.filter(|it| replaces || !it.exists()), &bytes);
                return Ok(Lookup::Expired { entity: entity.clone(), replaces });
            }
            let reading = reading.usable().map_err(|error| error.one_line())?;
            let entity = match &reading.aggregate.providers[..] {
                [entity] => entity,
                [] if reading.encrypting.contains(&id) => return Ok(Lookup::Faulty),
                [] => return Ok(Lookup::Absent),
                _ => return Err("the MDQ service answered with several entities".to_owned()),
            };
            if entity.id != id {
                return Err("the MDQ service answered with another entity".to_owned());
            }
            DiskCache::write(path, &bytes);
            Ok(Lookup::Found(entity.clone()))
        });
        let answer = answer.await.map_err(|error| error.to_string())??;
        self.mdq.validators.insert(key, fetched.validators);
        Ok(answer)
    }

    async fn apply_answers(self: &Arc<Self>, index: usize, mut answers: Vec<(String, Lookup)>) {
        answers.retain(|(_, answer)| !matches!(answer, Lookup::Unchanged));
        if answers.is_empty() {
            return;
        }
        self.apply(move |inputs| {
            let faulty = answers.iter().filter(|(_, answer)| matches!(answer, Lookup::Faulty));
            faulty.for_each(|(id, _)| inputs.note_encrypting(id));
            let Some(aggregate) = inputs.metadata.get_mut(index).map(Arc::make_mut) else { return };
            let expired = inputs.expired.entry(index).or_default();
            for (id, answer) in answers {
                if !matches!(answer, Lookup::Expired { replaces: false, .. }) {
                    aggregate.providers.retain(|entity| entity.id != id);
                }
                expired.retain(|entity| entity.id != id);
                match answer {
                    Lookup::Found(entity) => aggregate.providers.push(entity),
                    Lookup::Expired { entity, .. } => expired.push(entity),
                    Lookup::Faulty | Lookup::Unchanged | Lookup::Absent => {}
                }
            }
            (aggregate.entities, aggregate.signature) =
                (aggregate.providers.len(), SignatureState::Verified);
        })
        .await;
    }
}

fn folder_of(source: &MetadataSource) -> String {
    format!("mdq-{}", Version::of_bytes(source.location().as_bytes()))
}
