//! Observe mode's work, which no login waits for: a queue of copies to decide on, and counts of those that led to no
//! decision.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use futures_util::future::BoxFuture;
use jiff::Timestamp;
use tokio::sync::mpsc;

use super::{BlockKind, Decision, Gate, Occasion, Permit, Request};
use crate::federation::Snapshot;
use crate::metrics::UNDECIDED;
use crate::store::{Mode, Record, Undecided};

const MAX_WAITING: usize = 1024;
/// A stranger chooses the paths that are counted.
const MAX_KINDS_IN_AN_HOUR: usize = 300;
const MAX_UNSAVED_HOURS: usize = 48;
const SAVE_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Observer {
    queue: OnceLock<mpsc::Sender<BoxFuture<'static, ()>>>,
    process: String,
    hours: Mutex<BTreeMap<i64, Hour>>,
}

#[derive(Default)]
struct Hour {
    counts: BTreeMap<Undecided, u64>,
    total: u64,
    saved: u64,
}

impl Gate {
    /// Why a copy is dropped when its record cannot be made.
    pub(crate) const NOT_RECORDED: &str = "the store or the provider did not answer";

    /// The gate for copies of messages that have left already. No reload can have it record one as withheld.
    pub(crate) fn for_copies(&self) -> Self {
        Self { takes_copies: true, ..self.sibling() }
    }

    pub(crate) fn takes_copies(&self) -> bool {
        self.takes_copies
    }

    /// Queues work. It is done in order, since a token must be known before its use is judged, and so on one core.
    pub(crate) fn later(&self, work: impl Future<Output = ()> + Send + 'static) {
        let queue = self.observer.queue.get_or_init(|| {
            let (queue, mut waiting) = mpsc::channel(MAX_WAITING);
            tokio::spawn(async move {
                while let Some(work) = waiting.recv().await {
                    if let Err(error) = tokio::spawn(work).await {
                        tracing::error!(
                            is_panic = error.is_panic(),
                            "an observation was cut short"
                        );
                    }
                }
            });
            queue
        });
        if queue.try_send(Box::pin(work)).is_err() {
            self.count(Undecided::dropped("too many copies were waiting"));
        }
    }

    pub(crate) fn count(&self, what: Undecided) {
        UNDECIDED.with_label_values(&[what.name()]).inc();
        let mut hours = self.observer.hours.lock().unwrap_or_else(PoisonError::into_inner);
        if hours.len() > MAX_UNSAVED_HOURS {
            hours.pop_first();
        }
        let hour = hours.entry(Timestamp::now().as_second() / 3600).or_default();
        let is_partners = matches!(&what, Undecided::Refused { partner, .. } | Undecided::Unreadable { partner }
            if self.federation.snapshot().known(partner).is_some());
        let room = MAX_KINDS_IN_AN_HOUR * if is_partners { 10 } else { 1 };
        let has_room = hour.counts.len() < room || hour.counts.contains_key(&what);
        let what = match what {
            Undecided::Unreadable { .. } if !has_room => {
                Undecided::Unreadable { partner: String::new() }
            }
            Undecided::Refused { .. } if !has_room => {
                Undecided::dropped("there were too many different refusals")
            }
            what => what,
        };
        *hour.counts.entry(what).or_default() += 1;
        hour.total += 1;
    }

    /// Keeps the store up to date with the counts. Those of an outage are stored after it.
    pub(crate) async fn keep_saving_counts(self: Arc<Self>) {
        loop {
            tokio::time::sleep(SAVE_EVERY).await;
            self.save_counts().await;
        }
    }

    async fn save_counts(&self) {
        let lock = || self.observer.hours.lock().unwrap_or_else(PoisonError::into_inner);
        let unsaved: Vec<_> = {
            let mut hours = lock();
            let newest = hours.keys().next_back().copied();
            hours.retain(|hour, it| it.saved < it.total || Some(*hour) == newest);
            let changed = hours.iter().filter(|(_, it)| it.saved < it.total);
            changed.map(|(hour, it)| (*hour, it.counts.clone(), it.total)).collect()
        };
        for (hour, counts, total) in unsaved {
            if self.store.keep_undecided(&self.observer.process, hour, &counts).await.is_err() {
                return;
            }
            lock().entry(hour).and_modify(|it| it.saved = total);
        }
    }

    /// Permits everything at once. The decision follows under the same reference, unless it is dropped.
    pub(super) fn permit_now_and_decide_later(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        now: Timestamp,
    ) -> Permit {
        let record = Record {
            mode: Mode::Observe,
            ..Record::new(now, request.protocol, request.flow, &request.partner)
        };
        let (gate, reference) = (self.clone(), Some(record.id.clone()));
        self.later(async move {
            let occasion = Occasion { reference, ..occasion };
            let outcome = gate.release_on(snapshot, request, occasion, now).await;
            if outcome.is_err_and(|it| it.kind == BlockKind::Unavailable) {
                gate.count(Undecided::dropped(Self::NOT_RECORDED));
            }
        });
        Permit::new(Decision::deferred(), None, record)
    }
}

impl Default for Observer {
    fn default() -> Self {
        let process = hex::encode(crate::keys::random::<8>());
        Self { queue: OnceLock::new(), process, hours: Mutex::default() }
    }
}
