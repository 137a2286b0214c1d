//! The steps by which a duty starts and ends.

use jiff::Timestamp;

use crate::keys::Secret;
use crate::policy::{Obligation, Party};
use crate::store::{Cause, Duty, DutyState, Store, StoreError, Terms};

/// The partner says that it has done it, in time or late. False if the duty has changed since it was read.
pub async fn confirm(
    store: &Store,
    duty: &Duty,
    author: &str,
    now: Timestamp,
) -> Result<bool, StoreError> {
    let note = Some(format!("Confirmed by {author}"));
    store.advance_duty(duty, &Duty { note, ..ended(duty, DutyState::Done, now) }.into(), now).await
}

/// The event that it waits for has happened. A later release then waits for the next one.
pub async fn start(store: &Store, duty: &Duty, now: Timestamp) -> Result<bool, StoreError> {
    store.advance_duty(duty, &Duty { slot: None, ..duty.clone().started(now) }.into(), now).await
}

/// Drops what it holds of the user. Only a notification that was sent keeps its slot, so that it is not sent again.
pub(super) fn ended(duty: &Duty, state: DutyState, now: Timestamp) -> Duty {
    let stands = state == DutyState::Done
        && duty.terms.by == Party::Home
        && !duty.terms.renews
        && duty.terms.action != Obligation::SUSPEND;
    // A partner that is late must still be able to tell whom it concerns.
    let is_owed = matches!(state, DutyState::Violated | DutyState::Unconfirmed);
    Duty {
        state,
        ended: Some(now),
        wake: None,
        contact: None,
        slot: duty.slot.clone().filter(|_| stands),
        subject: duty.subject.clone().filter(|_| is_owed),
        ..duty.clone()
    }
}

/// The sanctions and corrective actions of a violated duty, each as a duty with none of its own.
pub(super) fn follow_ups(duty: &Duty, secret: &Secret, now: Timestamp) -> Vec<Duty> {
    let Terms { by, action: missed, sanctions, corrections, data, .. } = &duty.terms;
    let follow_up = |(party, action): (Party, &String)| {
        let terms = Terms {
            by: party,
            action: action.clone(),
            data: data.clone(),
            event: "violation".to_owned(),
            within_seconds: None,
            sanctions: [].into(),
            corrections: [].into(),
            renews: false,
            cause: Cause::Violation { duty: duty.id.clone(), by: *by, action: missed.clone() },
        };
        // A partner that fails one user tends to fail thousands. It is suspended once, and reported once a day.
        let slot = match action.as_str() {
            Obligation::SUSPEND => Some(secret.hash("suspension", &[&duty.partner])),
            Obligation::NOTIFY_ADMIN => {
                let day = format!("{by:?} {}", now.strftime("%F"));
                Some(secret.hash("violations", &[&duty.partner, missed, &day]))
            }
            _ => None,
        };
        Duty {
            user: duty.user.clone(),
            slot,
            contact: duty.contact.clone().filter(|_| terms.needs_contact()),
            subject: duty.subject.clone().filter(|_| party == Party::Partner),
            ..Duty::new(terms, &duty.partner, &duty.record, now).started(now)
        }
    };
    let sanctions = sanctions.iter().map(|it| (Party::Home, it));
    sanctions.chain(corrections.iter().map(|it| (Party::Partner, it))).map(follow_up).collect()
}

/// Whether all its data was released again since, under duties of the same kind that are among `others`.
pub(super) fn is_superseded(duty: &Duty, others: &[Duty]) -> bool {
    let follows = |it: &&Duty| {
        (&it.partner, it.terms.by, &it.terms.action, &it.terms.event)
            == (&duty.partner, duty.terms.by, &duty.terms.action, &duty.terms.event)
            && it.terms.cause == duty.terms.cause
            && it.released > duty.released
            && it.due.is_some()
            && it.terms.sanctions.is_superset(&duty.terms.sanctions)
    };
    let is_covered = |data| others.iter().filter(follows).any(|it| it.terms.data.contains(data));
    duty.terms.renews && duty.terms.data.iter().all(is_covered)
}
