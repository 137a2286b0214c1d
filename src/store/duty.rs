//! A duty: one obligation, instantiated for one user at one partner.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Event, Record};
use crate::policy::{Obligation, Party, Use};

/// A deletion at home starts a tenth of its period early, within these bounds, to leave time for retries.
const HEAD_START: (i64, i64) = (5, 3600);

/// Something that home or a partner must do about one user's data, and how far that has got: a row of `duties`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Duty {
    /// Also the idempotency key of its deliveries.
    pub id: String,
    /// Empty for access by one of home's own applications.
    pub partner: String,
    /// A keyed hash.
    pub user: Option<String>,
    /// Who must do what, to which data, and how soon.
    #[serde(flatten)]
    pub terms: Terms,
    /// How far it has got. Each change is logged as a [`DutyChange`].
    pub state: DutyState,
    /// The id of the decision that created it, or last renewed it.
    pub record: String,
    /// When it was created, or last renewed.
    pub released: Timestamp,
    /// Its deadline. `None` while it waits for its event, or if it has no period.
    pub due: Option<Timestamp>,
    /// When it ended. `None` while it is open, as a violated duty of home's is while it is still being tried.
    pub ended: Option<Timestamp>,
    /// How often a runner has begun to carry it out. Only home's duties are attempted.
    pub attempts: i64,
    /// Who confirmed it, or why the last attempt failed.
    pub note: Option<String>,
    /// A keyed hash that its duplicates would share. While it is set, they join this duty and are not stored.
    #[serde(skip)]
    pub slot: Option<String>,
    /// When a runner must next look at it. A runner takes its lease by moving this on. `None` means never.
    #[serde(skip)]
    pub wake: Option<Timestamp>,
    /// The identifiers that the partner was given, sealed. They are dropped once it confirms.
    #[serde(skip)]
    pub subject: Option<String>,
    /// How home names and reaches the user, sealed. It is kept only if it may be needed, and until the duty ends.
    #[serde(skip)]
    pub contact: Option<String>,
}

/// What must be done. It never changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// Whether it falls to home or to the partner.
    pub by: Party,
    /// The obligation's term, such as `delete` or `notify-user`, which a policy writes as `do`.
    #[serde(rename = "do")]
    pub action: String,
    /// The data terms that it concerns.
    pub data: BTreeSet<String>,
    /// What starts its period: `release`, `access`, `violation`, or an event that must be reported.
    pub event: String,
    /// The time allowed after the event, in seconds. `None` if there is no deadline.
    pub within_seconds: Option<i64>,
    /// The actions that fall to home if it is violated.
    pub sanctions: BTreeSet<String>,
    /// The actions that fall to the partner if it is violated.
    pub corrections: BTreeSet<String>,
    /// Whether it limits how long data is kept, so that a fresh copy starts its period anew.
    pub renews: bool,
    /// The release, access or violation that it follows from.
    pub cause: Cause,
}

/// What gave rise to a duty.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Cause {
    /// Data was released to a partner.
    Release,
    /// Access control permitted a use of the data.
    Access {
        /// The name of the token that asked.
        application: String,
        /// The data, purpose, recipient and action that were permitted.
        #[serde(rename = "use")]
        used: Use,
    },
    /// Another duty was violated, and this one is a sanction or a correction for that.
    Violation {
        /// The id of the violated duty.
        duty: String,
        /// The party that failed to do it.
        by: Party,
        /// What that party should have done, such as `delete`.
        action: String,
    },
}

/// How far a duty has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DutyState {
    /// Its event has not been reported.
    Waiting,
    /// Its event has happened, and it has not yet been carried out or confirmed.
    Due,
    /// It was carried out or confirmed, in time or late.
    Done,
    /// Its deadline passed, or home gave up trying. Its sanctions and corrections have been started.
    Violated,
    /// The deadline passed at a partner that need not confirm.
    Unconfirmed,
    /// Later releases of all its data have duties of their own.
    Superseded,
}

/// Duties that call another server run apart, so that a slow one cannot hold up a sanction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// Those that need only the store: `log`, `suspend`, and the deadlines of partners' duties.
    Local,
    /// Home's duties that send mail or call a hook.
    Delivery,
}

/// What the log keeps when a duty changes its state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DutyChange {
    /// The id of the duty, by which its changes are looked up.
    pub duty: String,
    /// The partner's id. It is empty for an access that named no partner.
    pub partner: String,
    /// The keyed hash of the user whose data it concerns, if they were identified.
    pub user: Option<String>,
    /// Whether the duty falls to home or to the partner.
    pub by: Party,
    /// The obligation's term, such as `delete`.
    #[serde(rename = "do")]
    pub action: String,
    /// The data terms that the duty concerns.
    pub data: BTreeSet<String>,
    /// The id of the decision that created the duty, or last renewed it.
    pub record: String,
    /// The state that the duty has entered.
    pub state: DutyState,
    /// Who confirmed it, or why the last attempt failed.
    pub note: Option<String>,
}

impl Duty {
    /// A duty that waits for its event.
    pub fn new(terms: Terms, partner: &str, record: &str, now: Timestamp) -> Self {
        Self {
            id: Record::new_id(now),
            partner: partner.to_owned(),
            user: None,
            terms,
            state: DutyState::Waiting,
            record: record.to_owned(),
            released: now,
            due: None,
            ended: None,
            attempts: 0,
            note: None,
            slot: None,
            wake: None,
            subject: None,
            contact: None,
        }
    }

    /// Its event has happened. Home acts at once, except that it keeps data for as long as it may.
    #[must_use]
    pub fn started(self, now: Timestamp) -> Self {
        let after = |seconds| now.checked_add(SignedDuration::from_secs(seconds)).ok();
        let Terms { by, within_seconds, renews, .. } = self.terms;
        let wake = match (by, within_seconds) {
            (Party::Partner, period) => period.and_then(after),
            (Party::Home, Some(period)) if renews => {
                after((period - (period / 10).clamp(HEAD_START.0, HEAD_START.1)).max(0))
            }
            (Party::Home, _) => Some(now),
        };
        Self { state: DutyState::Due, due: within_seconds.and_then(after), wake, ..self }
    }

    /// Whether it is a partner's, and neither done nor superseded. A missed deadline does not end the debt.
    pub fn is_owed_by_partner(&self) -> bool {
        self.terms.by == Party::Partner
            && !matches!(self.state, DutyState::Done | DutyState::Superseded)
    }

    /// The queue that it runs in, which follows from its party and its action.
    pub fn lane(&self) -> Lane {
        match (self.terms.by, self.terms.action.as_str()) {
            (Party::Partner, _) | (_, Obligation::LOG | Obligation::SUSPEND) => Lane::Local,
            (Party::Home, _) => Lane::Delivery,
        }
    }

    pub(super) fn change(&self) -> DutyChange {
        DutyChange {
            duty: self.id.clone(),
            partner: self.partner.clone(),
            user: self.user.clone(),
            by: self.terms.by,
            action: self.terms.action.clone(),
            data: self.terms.data.clone(),
            record: self.record.clone(),
            state: self.state,
            note: self.note.clone(),
        }
    }
}

impl Terms {
    /// Whether they differ in nothing but their data.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.by, &self.action, &self.event, self.within_seconds)
            == (other.by, &other.action, &other.event, other.within_seconds)
            && (&self.sanctions, &self.corrections) == (&other.sanctions, &other.corrections)
    }

    /// Whether home may have to name or reach the user for it.
    pub fn needs_contact(&self) -> bool {
        let own = (self.by == Party::Home).then_some(&self.action);
        let impersonal = [Obligation::LOG, Obligation::SUSPEND, Obligation::NOTIFY_ADMIN];
        own.into_iter().chain(&self.sanctions).any(|it| !impersonal.contains(&it.as_str()))
    }
}

impl DutyState {
    /// Every state, in the order in which the console shows them.
    pub const ALL: [Self; 6] =
        [Self::Due, Self::Violated, Self::Done, Self::Unconfirmed, Self::Waiting, Self::Superseded];

    /// The state as the `state` column and the API write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Due => "due",
            Self::Done => "done",
            Self::Violated => "violated",
            Self::Unconfirmed => "unconfirmed",
            Self::Superseded => "superseded",
        }
    }
}

impl Event for DutyChange {
    const KIND: &str = "duty";

    fn about(&self) -> &str {
        &self.duty
    }

    fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }
}
