//! Runs sweeps when they are due, on one replica at a time.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::{Summary, Sweep};
use crate::cpu;
use crate::federation::Snapshot;
use crate::release::Gate;
use crate::store::{Lease, StoreError};

/// Changes tend to come in bursts, such as all the feeds at a start.
const SETTLE: Duration = Duration::from_secs(1);
/// How long after a replica's death another takes over its sweeps.
const LEASE: Duration = Duration::from_secs(10);
/// How soon one replica shows a sweep that another has run.
const FOLLOW: Duration = Duration::from_secs(2);

/// The sweeps of a running sidecar.
pub struct Sweeper {
    gate: Arc<Gate>,
    latest: ArcSwapOption<Sweep>,
    /// Held by the one replica that sweeps unasked.
    runner: Lease,
    /// Held while a sweep is compared and stored, so that no two report the same regression.
    running: Mutex<Lease>,
}

/// What caused a sweep to run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Trigger {
    /// A replica began to run the sweeps, at its own start or on taking over from another.
    Start,
    /// The time that `every` under `[sweep]` sets has passed since the last automatic sweep.
    Schedule,
    /// The snapshot was replaced, or a partner's policy or metadata expired.
    Change,
    /// An operator asked for it in the console.
    Operator,
    /// It was run outside the sweeper, as by `pactgate sweep`.
    Command,
}

impl Sweeper {
    /// A sweeper with no sweep yet. It runs none unasked until [`Self::keep_running`] is awaited.
    pub fn new(gate: Arc<Gate>) -> Self {
        let runner = Lease::new(&gate.store, "sweep runner", LEASE);
        let running = Mutex::new(Lease::new(&gate.store, "sweep in progress", LEASE));
        Self { gate, latest: ArcSwapOption::empty(), runner, running }
    }

    /// The newest sweep of this or any other replica.
    pub fn latest(&self) -> Option<Arc<Sweep>> {
        self.latest.load_full()
    }

    /// The newest first.
    pub async fn history(&self, limit: u32) -> Result<Vec<Summary>, StoreError> {
        self.gate.store.sweep_summaries(limit).await
    }

    /// The sweep with this id, from memory if it is the latest. `None` if it is unknown, or no longer kept.
    pub async fn stored(&self, id: &str) -> Result<Option<Arc<Sweep>>, StoreError> {
        match self.latest().filter(|latest| latest.summary.id == id) {
            Some(latest) => Ok(Some(latest)),
            None => self.gate.store.sweep(Some(id)).await,
        }
    }

    /// Sweeps at once. A sweep that cannot be stored is still the latest.
    pub async fn run_now(&self, trigger: Trigger) -> Result<Arc<Sweep>, cpu::Interrupted> {
        let running = self.running.lock().await;
        // While the store is down nobody gets the lease, and an operator should still get an answer.
        let _ = tokio::time::timeout(2 * LEASE, running.acquire()).await;
        let mut sweep = std::pin::pin!(self.sweep(trigger));
        let sweep = tokio::select! {
            sweep = &mut sweep => sweep,
            () = running.keep() => sweep.await,
        };
        self.give_up(&running).await;
        sweep
    }

    /// Sweeps for as long as this replica is the runner, and otherwise follows the one that is.
    pub async fn keep_running(self: Arc<Self>) {
        let lead = async {
            loop {
                self.loaded().await;
                self.runner.acquire().await;
                tokio::select! {
                    () = self.runner.keep() => tracing::warn!("no longer running the sweeps"),
                    () = self.run_when_due() => {}
                }
            }
        };
        tokio::join!(lead, self.follow());
    }

    /// Lets another replica take over at once. Call it after [`Self::keep_running`] has stopped.
    pub async fn hand_over(&self) {
        self.give_up(&self.runner).await;
    }

    async fn give_up(&self, lease: &Lease) {
        if self.gate.store.is_shared() {
            // If this fails, the lease lapses.
            let _ = lease.give_up().await;
        }
    }

    async fn follow(&self) {
        while self.gate.store.is_shared() {
            let is_newer = |summary: &Summary| {
                self.latest().is_none_or(|latest| latest.summary.at < summary.at)
            };
            if let Ok(Some(newest)) =
                self.history(1).await.map(|mut all| all.pop().filter(is_newer))
                && let Ok(Some(sweep)) = self.stored(&newest.id).await
                && is_newer(&newest)
            {
                self.latest.store(Some(sweep));
            }
            tokio::time::sleep(FOLLOW).await;
        }
    }

    async fn sweep(&self, trigger: Trigger) -> Result<Arc<Sweep>, cpu::Interrupted> {
        let (gate, snapshot) = (self.gate.clone(), self.gate.federation.snapshot());
        let home = snapshot.home.clone();
        let mut sweep =
            cpu::blocking(move || super::run(&snapshot, &gate.verdicts, Timestamp::now())).await?;
        sweep.summary.trigger = trigger;
        let (sweep, stored) =
            sweep.record(&self.gate.store, self.latest(), home.settings.sweep.keep).await;
        if let Err(error) = stored {
            tracing::error!(%error, "a sweep was not stored");
        }
        let totals = sweep.summary.totals;
        tracing::info!(%trigger, totals.partners, totals.non_compliant, totals.regressions, "swept");
        self.latest.store(Some(sweep.clone()));
        let announced = sweep.clone();
        tokio::spawn(async move {
            if let Err(error) = announced.announce(&home.settings).await {
                tracing::error!(cause = error.one_line(), "regressions were not reported");
            }
        });
        Ok(sweep)
    }

    /// Partners whose feeds or metadata are still on their way would look like regressions.
    async fn loaded(&self) {
        for _ in 0..120 {
            if !is_loading(&self.gate.federation.snapshot()) {
                break;
            }
            tokio::time::sleep(SETTLE).await;
        }
    }

    /// Sweeps at the start, on the schedule, after each change, and when a feed or some metadata runs out.
    async fn run_when_due(&self) {
        let (mut changes, mut trigger) = (self.gate.federation.changes(), Trigger::Start);
        loop {
            changes.mark_unchanged();
            if self.run_now(trigger).await.is_err() {
                tracing::error!("a sweep did not finish");
            }
            let snapshot = self.gate.federation.snapshot();
            let (every, expiry) = (snapshot.home.settings.sweep.every.0, next_expiry(&snapshot));
            drop(snapshot);
            trigger = tokio::select! {
                () = tokio::time::sleep(every) => Trigger::Schedule,
                () = tokio::time::sleep(expiry.unwrap_or(every)), if expiry.is_some() => Trigger::Change,
                _ = changes.changed() => Trigger::Change,
            };
            if trigger == Trigger::Change {
                tokio::time::sleep(SETTLE).await;
            }
        }
    }
}

fn is_loading(snapshot: &Snapshot) -> bool {
    let mut feeds = snapshot.partners().filter_map(|partner| partner.feed.as_ref());
    snapshot.lacks_metadata() || feeds.any(|feed| feed.current.is_none() && feed.failure.is_none())
}

fn next_expiry(snapshot: &Snapshot) -> Option<Duration> {
    let now = Timestamp::now();
    let expiries = snapshot
        .partners()
        .flat_map(|it| [it.policy_expires, it.entity.as_ref().and_then(|it| it.valid_until)]);
    expiries.flatten().filter_map(|expiry| expiry.duration_since(now).try_into().ok()).min()
}

impl fmt::Display for Trigger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Start => "start",
            Self::Schedule => "schedule",
            Self::Change => "change",
            Self::Operator => "operator",
            Self::Command => "command",
        })
    }
}
