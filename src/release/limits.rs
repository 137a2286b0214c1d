//! Bounds on the work that strangers can cause at the gate.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use jiff::Timestamp;
use moka::sync::Cache;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::federation::{Partner, PolicySource};

/// So many refusals are recorded in a burst, and then one in each interval.
const REFUSAL_BURST: i64 = 300;
const SECONDS_PER_REFUSAL: i64 = 10;
const DECISIONS_PER_FEED: usize = 2;

pub(super) struct Limits {
    /// The second at which the whole burst is available again.
    refilled: AtomicI64,
    slots: Cache<String, Arc<Semaphore>>,
}

impl Limits {
    /// Anyone can send a message that is refused, and each record is a durable write that is kept for long.
    pub(super) fn may_record_refusal(&self, now: Timestamp) -> bool {
        let now = now.as_second();
        let spend = |refilled: i64| {
            // So far ahead, it was set before the clock was put back.
            let is_stale = refilled - now > 2 * REFUSAL_BURST * SECONDS_PER_REFUSAL;
            let refilled = if is_stale { now } else { refilled };
            Some(refilled.max(now) + SECONDS_PER_REFUSAL)
                .filter(|later| later - now <= REFUSAL_BURST * SECONDS_PER_REFUSAL)
        };
        self.refilled.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).is_ok()
    }

    /// A feed's author chooses how long a decision takes. So its logins queue here, and not on everyone's threads.
    pub(super) async fn slot(
        &self,
        partner: Option<&Arc<Partner>>,
    ) -> Option<OwnedSemaphorePermit> {
        let partner = partner.filter(|it| it.source == PolicySource::Feed)?;
        self.slot_of(&partner.id).await
    }

    async fn slot_of(&self, partner: &str) -> Option<OwnedSemaphorePermit> {
        let slots =
            self.slots.get_with_by_ref(partner, || Arc::new(Semaphore::new(DECISIONS_PER_FEED)));
        slots.acquire_owned().await.ok()
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { refilled: AtomicI64::new(0), slots: Cache::new(100_000) }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn after_a_burst_refusals_are_recorded_at_a_steady_rate() {
        let limits = Limits::default();
        let recorded = |second| {
            let now = Timestamp::from_second(second).unwrap();
            (0..1000).filter(|_| limits.may_record_refusal(now)).count()
        };
        assert_eq!([100, 109, 130, 1_000_000].map(recorded), [300, 0, 3, 300]);
    }

    #[test]
    fn a_busy_partner_waits_and_no_other_does() {
        let limits = Limits::default();
        let slot = |partner| limits.slot_of(partner).now_or_never().flatten();
        let taken = ["slow", "slow", "slow", "other"].map(slot);
        assert_eq!(taken.each_ref().map(Option::is_some), [true, true, false, true]);
        drop(taken);
        assert!(slot("slow").is_some());
    }
}
