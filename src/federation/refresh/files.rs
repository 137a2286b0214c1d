//! Reloads the home policy, contracts and local metadata when their files change.
//!
//! It polls. That works alike on network file systems, and for the symbolic links that Kubernetes swaps.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::Refresher;
use crate::cpu;
use crate::federation::metadata::Reading;
use crate::federation::{Aggregate, Home};
use crate::input::Source;

const POLL: Duration = Duration::from_millis(500);
/// File times come from a coarser clock than the system's.
const CLOCK_TICK: Duration = Duration::from_millis(10);
/// A folder may hold thousands of files, so it is looked at less often.
const FOLDER_EVERY: u64 = 10;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Watched {
    Home,
    Contract(String, PathBuf),
    Metadata(usize, PathBuf),
}

/// Enough of some files' state to notice any edit, addition or removal.
type Stamp = Vec<Option<(u64, u64, i128)>>;

impl Refresher {
    pub(super) async fn watch_files(self: Arc<Self>) {
        // The stamp at the last look, and the stamp of what is loaded.
        let mut seen: HashMap<Watched, (Stamp, Option<Stamp>)> = HashMap::new();
        let read_at = (self.home().read_at - CLOCK_TICK).as_nanosecond();
        for round in 0_u64.. {
            let home = self.home();
            let Ok(stamps) = cpu::blocking(move || stamps(&home, round % FOLDER_EVERY == 0)).await
            else {
                return;
            };
            for (watched, stamp) in stamps {
                let is_settled = stamp.iter().flatten().all(|(.., changed)| *changed < read_at);
                let (last, loaded) = seen
                    .entry(watched.clone())
                    .or_insert_with(|| (Stamp::new(), is_settled.then(|| stamp.clone())));
                // A file is read once it has stood still for a round, since half a policy may be a looser one.
                if *last == stamp && loaded.as_ref() != Some(&stamp) {
                    *loaded = Some(stamp.clone());
                    self.reload(watched).await;
                }
                *last = stamp;
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// A faulty home policy or metadata file leaves the last good one in force. A faulty contract withholds
    /// everything from its partner, because the operator may have meant to tighten it.
    async fn reload(self: &Arc<Self>, watched: Watched) {
        let (home, now) = (self.home(), self.now());
        match watched {
            Watched::Home => match cpu::blocking(move || Home::load(home.settings.clone())).await {
                Ok(Ok(home))
                    if home.policy.text == self.home().policy.text
                        && home.profiles == self.home().profiles => {}
                Ok(Ok(home)) => {
                    tracing::info!(version = %home.policy.version, "home policy loaded");
                    home.warnings.iter().for_each(|warning| tracing::warn!(?warning, "lint"));
                    self.apply(move |inputs| inputs.home = Arc::new(home)).await;
                }
                Ok(Err(error)) => tracing::error!(
                    cause = error.one_line(),
                    "the home policy was not reloaded; the last good one stays"
                ),
                Err(_) => {}
            },
            Watched::Contract(partner, path) => {
                self.apply(move |inputs| {
                    if let Err(error) =
                        Source::read(&path).and_then(|source| inputs.add_contract(&partner, source))
                    {
                        tracing::error!(
                            ?partner,
                            cause = error.one_line(),
                            "a local policy is faulty, so its partner gets nothing"
                        );
                        inputs.contracts.insert(partner, Err(error));
                    }
                })
                .await;
            }
            Watched::Metadata(index, path) => {
                let Some(source) = home.settings.metadata.get(index).cloned() else { return };
                let earlier = self.federation.snapshot();
                match cpu::blocking(move || {
                    Reading::read(
                        &path,
                        home.trust(&source)?.as_ref(),
                        now,
                        Some(&earlier),
                        &|_| {},
                    )
                })
                .await
                {
                    Ok(Ok(reading)) => self.set_metadata(index, reading).await,
                    Ok(Err(error)) => tracing::error!(
                        cause = error.one_line(),
                        "metadata was not reloaded; the last good copy serves until it expires"
                    ),
                    Err(_) => {}
                }
            }
        }
    }
}

fn stamps(home: &Home, with_folders: bool) -> Vec<(Watched, Stamp)> {
    let of = |path: &Path| {
        path.metadata().ok().map(|it| {
            (
                it.ino(),
                it.len(),
                i128::from(it.ctime()) * 1_000_000_000 + i128::from(it.ctime_nsec()),
            )
        })
    };
    let settings = &home.settings;
    let mut stamps =
        vec![(Watched::Home, home.policy_files().iter().map(|path| of(path)).collect())];
    for partner in &settings.partners {
        let Some(path) = partner.policy.as_ref().map(|path| settings.path(path)) else { continue };
        stamps.push((Watched::Contract(partner.id.clone(), path.clone()), vec![of(&path)]));
    }
    for (index, source) in settings.metadata.iter().enumerate() {
        let Some(path) = source.path.as_ref().map(|path| settings.path(path)) else { continue };
        let files = match path.is_dir() {
            true if with_folders => Aggregate::files_in(&path).unwrap_or_default(),
            true => continue,
            false => Vec::new(),
        };
        stamps.push((
            Watched::Metadata(index, path.clone()),
            files.iter().chain([&path]).map(|path| of(path)).collect(),
        ));
    }
    stamps
}
