//! The scheduler. Every replica runs it, and a lease in the store gives each duty to one of them at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use tokio::time::{sleep, timeout};

use super::lifecycle::{ended, follow_ups, is_superseded};
use super::{courier, message};
use crate::backoff::Backoff;
use crate::federation::Snapshot;
use crate::policy::Party;
use crate::release::Gate;
use crate::settings::Means;
use crate::store::{Cause, Duty, DutyState, Lane, Step, StoreError, Suspension};

const POLL: Duration = Duration::from_millis(500);
const TIDY: Duration = Duration::from_secs(600);
const BATCH: u32 = 64;
const AT_ONCE: usize = 8;
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// About a week of attempts.
const MAX_ATTEMPTS: i64 = 180;

/// Carries out home's duties, and holds partners to their deadlines.
pub struct Runner {
    gate: Arc<Gate>,
}

impl Runner {
    /// A runner for the duties in this gate's store. It starts no task: see [`Runner::keep_running`].
    pub fn new(gate: Arc<Gate>) -> Self {
        Self { gate }
    }

    /// It may be dropped at any point: the lease runs out, and the duty is tried again.
    pub async fn keep_running(self) {
        let tidy = async {
            loop {
                if let Err(error) = self.tidy(Timestamp::now()).await {
                    tracing::error!(%error, "could not tidy the duties");
                }
                sleep(TIDY).await;
            }
        };
        tokio::join!(self.follow(Lane::Local), self.follow(Lane::Delivery), tidy);
    }

    /// Takes one step for each of a batch of duties whose time has come, and returns how many there were.
    pub async fn run(&self, lane: Lane, now: Timestamp) -> Result<usize, StoreError> {
        let (duties, began) =
            (self.gate.store.duties_to_run(lane, now, BATCH).await?, Instant::now());
        let steps = stream::iter(duties).map(|duty| self.attend(duty, now + began.elapsed()));
        let results: Vec<_> = steps.buffer_unordered(AT_ONCE).collect().await;
        results.into_iter().try_fold(0, |count, result| result.map(|()| count + 1))
    }

    /// Lets notifications be sent again, and forgets duties that ended long ago.
    pub async fn tidy(&self, now: Timestamp) -> Result<(), StoreError> {
        let home = self.gate.federation.snapshot().home.clone();
        let settings = &home.settings.obligations;
        self.gate.store.tidy_duties(now - settings.repeat.0, now - settings.keep.0).await
    }

    async fn follow(&self, lane: Lane) {
        loop {
            match self.run(lane, Timestamp::now()).await {
                Ok(0) => sleep(POLL).await,
                Ok(_) => {}
                Err(error) => {
                    tracing::error!(%error, "could not run the duties");
                    sleep(20 * POLL).await;
                }
            }
        }
    }

    async fn attend(&self, duty: Duty, now: Timestamp) -> Result<(), StoreError> {
        let (store, snapshot) = (&self.gate.store, self.gate.federation.snapshot());
        let others = match &duty.user {
            Some(user) if duty.terms.renews && duty.attempts == 0 => {
                store.duties_of_user(user).await?
            }
            _ => Vec::new(),
        };
        if is_superseded(&duty, &others) {
            self.advance(&duty, ended(&duty, DutyState::Superseded, now).into(), now).await?;
        } else if duty.terms.by == Party::Home {
            self.carry_out(&snapshot, &duty, now).await?;
        } else if snapshot
            .home
            .settings
            .partners
            .iter()
            .any(|it| it.id == duty.partner && it.confirms)
        {
            let step = self.violation(&duty, ended(&duty, DutyState::Violated, now), now);
            self.advance(&duty, step, now).await?;
        } else {
            self.advance(&duty, ended(&duty, DutyState::Unconfirmed, now).into(), now).await?;
        }
        Ok(())
    }

    async fn carry_out(
        &self,
        snapshot: &Snapshot,
        found: &Duty,
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let (settings, began) = (&snapshot.home.settings.obligations, Instant::now());
        let claimed = Duty {
            attempts: found.attempts + 1,
            wake: Some(now + settings.lease.0),
            // Once a deletion is under way, a new release needs one of its own.
            slot: found.slot.clone().filter(|_| !found.terms.renews),
            ..found.clone()
        };
        // A missed deadline has its consequences, and the duty is still carried out.
        let claim = match found.due.is_some_and(|due| due < now) {
            true => self.violation(found, Duty { state: DutyState::Violated, ..claimed }, now),
            false => claimed.into(),
        };
        let Some(duty) = self.advance(found, claim, now).await? else { return Ok(()) };

        // The attempt must end within the lease, or two replicas could deliver at once.
        let patience = (settings.lease.0 * 3 / 4).saturating_sub(began.elapsed());
        let outcome = timeout(patience, self.attempt(snapshot, &duty, now)).await;
        let now = now + began.elapsed();
        let step = match outcome.unwrap_or_else(|_| Err("it took too long".to_owned())) {
            Ok(suspension) => {
                let done = Duty { note: None, ..ended(&duty, DutyState::Done, now) };
                Step { suspension, ..done.into() }
            }
            Err(cause) => self.failure(&duty, cause, settings.retry.0, now),
        };
        let suspends = step.suspension.is_some();
        self.advance(&duty, step, now).await?;
        if suspends { self.gate.load_exceptions().await } else { Ok(()) }
    }

    async fn attempt(
        &self,
        snapshot: &Snapshot,
        duty: &Duty,
        now: Timestamp,
    ) -> Result<Option<Suspension>, String> {
        let home = &snapshot.home;
        match home.settings.obligations.means(&duty.terms.action, &home.policy) {
            None => Err("[obligations] has no means to do it".to_owned()),
            // Its end is logged, as that of every duty is.
            Some(Means::Log) => Ok(None),
            Some(Means::Suspend) => {
                // The snapshot may not yet show that an operator lifted one at another replica.
                self.gate.load_exceptions().await.map_err(|error| error.to_string())?;
                let is_new =
                    self.gate.federation.snapshot().exceptions.suspension(&duty.partner).is_none();
                Ok((is_new && !duty.partner.is_empty()).then(|| Suspension {
                    partner: duty.partner.clone(),
                    reason: message::reason(duty),
                    duty: match &duty.terms.cause {
                        Cause::Violation { duty, .. } => duty.clone(),
                        _ => duty.id.clone(),
                    },
                    since: now,
                    lifted: None,
                }))
            }
            Some(means) => {
                courier::deliver(&self.gate, snapshot, means, duty, now).await.map(|()| None)
            }
        }
    }

    fn failure(&self, duty: &Duty, cause: String, retry: Duration, now: Timestamp) -> Step {
        tracing::warn!(
            duty = duty.id,
            attempt = duty.attempts,
            ?cause,
            "a duty could not be carried out"
        );
        let failed =
            Duty { note: Some(format!("The last attempt failed: {cause}")), ..duty.clone() };
        if duty.attempts >= MAX_ATTEMPTS {
            return self.violation(duty, ended(&failed, DutyState::Violated, now), now);
        }
        let backoff = Backoff { first: retry, factor: 2, longest: LONGEST_WAIT.max(retry) };
        let again = now + backoff.after(duty.attempts.try_into().unwrap_or(0));
        let wake = duty.due.filter(|due| *due > now).map_or(again, |due| due.min(again));
        Duty { wake: Some(wake), ..failed }.into()
    }

    /// The follow-ups come only the first time.
    fn violation(&self, from: &Duty, to: Duty, now: Timestamp) -> Step {
        match from.state {
            DutyState::Violated => to.into(),
            _ => Step { follow_ups: follow_ups(from, &self.gate.secret, now), ..to.into() },
        }
    }

    /// The duty after the step, unless someone else changed it first.
    async fn advance(
        &self,
        from: &Duty,
        step: Step,
        now: Timestamp,
    ) -> Result<Option<Duty>, StoreError> {
        let is_taken = self.gate.store.advance_duty(from, &step, now).await?;
        let duty = step.duty;
        if is_taken && duty.state != from.state {
            tracing::info!(duty = duty.id, partner = ?duty.partner, action = duty.terms.action, state = duty.state.name(), "a duty changed");
        }
        Ok(is_taken.then_some(duty))
    }
}
