//! What breaks if I enforce today: what was seen in observe and monitor mode, judged again by today's policies.

mod forecast;
mod identifiers;
mod refusals;

use std::collections::BTreeMap;
use std::sync::Arc;

use forecast::Forecaster;
pub(crate) use forecast::{Forecast, Impact, Loss};
pub(crate) use identifiers::{IdentifierChange, identifier_changes};
use jiff::Timestamp;
pub(crate) use refusals::Refused;
use serde::Serialize;

use crate::cpu;
use crate::federation::Snapshot;
use crate::settings::{Settings, UnfilteredPath};
use crate::store::traffic::{Period, Traffic};
use crate::store::{Mode, Store, StoreError, Undecided};

#[derive(Serialize)]
pub(crate) struct Readiness {
    pub mode: Mode,
    pub period: Period,
    /// Those that could be judged, at partners that are not yet enforced.
    pub logins: u64,
    /// The worst first.
    pub partners: Vec<Forecast>,
    pub identifier_changes: Vec<IdentifierChange>,
    /// Those that concern no known partner, the most frequent first.
    pub refusals: Vec<Refused>,
    pub unseen: Unseen,
    pub unfiltered_paths: Vec<UnfilteredPath>,
    /// What the next mode needs besides its setting.
    pub steps: Vec<&'static str>,
}

/// What passed, and could not be judged.
#[derive(Default, Serialize)]
pub(crate) struct Unseen {
    /// Logins whose assertion was encrypted to the partner.
    pub unreadable: u64,
    /// Exchanges whose copy was given up, by the cause. Not each was a login.
    pub dropped: BTreeMap<String, u64>,
}

impl Readiness {
    pub(crate) async fn of(
        store: &Store,
        traffic: &Traffic,
        snapshot: Arc<Snapshot>,
        period: Period,
        now: Timestamp,
    ) -> Result<Self, StoreError> {
        let seen = traffic.read(store, now, |counts| {
            let noted = counts.within(period, now).filter(|(record, _)| !record.mode.withholds());
            Vec::from_iter(noted.map(|(it, hours)| (it.clone(), hours.map(|it| it.1).sum::<u64>())))
        });
        let (seen, undecided) = (seen.await?, store.undecided_since(period.first_hour(now)).await?);
        let changes = identifier_changes(store, snapshot.clone(), period.start(now), now).await?;
        let report = cpu::blocking(move || {
            let (mut forecaster, mut unseen) = (Forecaster::new(&snapshot, now), Unseen::default());
            seen.iter().for_each(|(record, count)| forecaster.add_record(record, *count));
            for (what, count) in undecided {
                match what {
                    Undecided::Dropped { cause } => drop(unseen.dropped.insert(cause, count)),
                    Undecided::Unreadable { partner } => {
                        unseen.unreadable += forecaster.add_unreadable(&partner, count);
                    }
                    Undecided::Refused { partner, path, cause, setting } => {
                        let path = Some(path).filter(|it| !it.is_empty());
                        forecaster.add_refusal(&partner, Refused { path, cause, setting, count });
                    }
                }
            }
            let (partners, refusals) = forecaster.finish(&changes);
            let settings = &snapshot.home.settings;
            Self {
                mode: settings.mode,
                period,
                logins: partners.iter().map(|it| it.logins).sum(),
                partners,
                identifier_changes: changes,
                refusals,
                steps: steps(settings, &unseen),
                unseen,
                unfiltered_paths: settings
                    .proxy
                    .iter()
                    .flat_map(|it| it.unfiltered_paths.clone())
                    .collect(),
            }
        });
        Ok(report.await?)
    }

    /// Whether enforcing would stop something that works, or take what a partner cannot do without.
    pub(crate) fn breaks_something(&self) -> bool {
        // The stricter modes cannot read an assertion that is encrypted to its partner either.
        self.unseen.unreadable > 0
            || !self.refusals.is_empty()
            || self.partners.iter().any(|it| it.impact.breaks())
    }

    /// Whether there was traffic, and none of it could be judged.
    pub(crate) fn is_blind(&self) -> bool {
        self.logins == 0 && self.unseen.total() > 0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.partners.is_empty() && self.refusals.is_empty() && self.unseen.total() == 0
    }
}

impl Unseen {
    pub(crate) fn total(&self) -> u64 {
        self.unreadable + self.dropped.values().sum::<u64>()
    }
}

fn steps(settings: &Settings, unseen: &Unseen) -> Vec<&'static str> {
    let is_observing_proxy = settings.observes() && settings.proxy.is_some();
    let all = [
        (
            settings.saml.is_some() && !settings.path(&settings.keys.key).exists(),
            "The stricter modes sign assertions, and there is no key yet. Run `pactgate init` again with `--add-keys`.",
        ),
        (
            unseen.unreadable > 0,
            "The IdP must stop encrypting to partners, which the stricter modes do in its place.",
        ),
    ];
    all.into_iter().filter(|it| is_observing_proxy && it.0).map(|it| it.1).collect()
}
