//! A duty: one obligation, instantiated for one user at one partner.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Event, Record};
use crate::policy::{Obligation, Party, Use};

/// A deletion at home starts a tenth of its period early, within these bounds, to leave time for retries.
const HEAD_START: (i64, i64) = (5, 3600);

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Duty {
    /// Also the idempotency key of its deliveries.
    pub id: String,
    /// Empty for access by one of home's own applications.
    pub partner: String,
    /// A keyed hash.
    pub user: Option<String>,
    #[serde(flatten)]
    pub terms: Terms,
    pub state: DutyState,
    /// The decision that created it, or last renewed it, and the time of that.
    pub record: String,
    pub released: Timestamp,
    pub due: Option<Timestamp>,
    pub ended: Option<Timestamp>,
    pub attempts: i64,
    /// Who confirmed it, or why the last attempt failed.
    pub note: Option<String>,
    #[serde(skip)]
    pub slot: Option<String>,
    #[serde(skip)]
    pub wake: Option<Timestamp>,
    /// Sealed: the identifiers that the partner was given, and how home reaches the user.
    #[serde(skip)]
    pub subject: Option<String>,
    #[serde(skip)]
    pub contact: Option<String>,
}

/// What must be done. It never changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub by: Party,
    #[serde(rename = "do")]
    pub action: String,
    pub data: BTreeSet<String>,
    pub event: String,
    pub within_seconds: Option<i64>,
    /// What falls to home, and what to the partner, if it is violated.
    pub sanctions: BTreeSet<String>,
    pub corrections: BTreeSet<String>,
    /// Whether it limits how long data is kept, so that a fresh copy starts its period anew.
    pub renews: bool,
    pub cause: Cause,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Cause {
    Release,
    Access {
        application: String,
        #[serde(rename = "use")]
        used: Use,
    },
    Violation {
        duty: String,
        by: Party,
        action: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DutyState {
    /// Its event has not been reported.
    Waiting,
    Due,
    Done,
    Violated,
    /// The deadline passed at a partner that need not confirm.
    Unconfirmed,
    /// Later releases of all its data have duties of their own.
    Superseded,
}

/// Duties that call another server run apart, so that a slow one cannot hold up a sanction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Local,
    Delivery,
}

/// What the log keeps when a duty changes its state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct DutyChange {
    pub duty: String,
    pub partner: String,
    pub user: Option<String>,
    pub by: Party,
    #[serde(rename = "do")]
    pub action: String,
    pub data: BTreeSet<String>,
    pub record: String,
    pub state: DutyState,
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

    pub fn is_owed_by_partner(&self) -> bool {
        self.terms.by == Party::Partner
            && !matches!(self.state, DutyState::Done | DutyState::Superseded)
    }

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
    pub const ALL: [Self; 6] =
        [Self::Due, Self::Violated, Self::Done, Self::Unconfirmed, Self::Waiting, Self::Superseded];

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
