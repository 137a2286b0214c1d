//! The one decision point. Every protocol asks [`Gate::release`], and only it can make the [`Permit`] that
//! rewriting a message needs. It does so only once the decision is durably recorded.

mod cache;
mod choices;
mod decide;
mod duties;
mod evidence;
mod exceptions;
mod judge;
mod limits;
mod observer;
mod outcome;
mod permit;
mod realm;
mod recording;
mod releasing;
mod request;
mod sample;
mod session;
mod subject;
mod traces;
mod user;
mod whole;

use std::sync::Arc;

pub use cache::Verdicts;
pub use choices::{
    Bound, Choices, Chosen, Conflict, Consent, Earlier, ForPartner, Question, Stated,
};
pub use decide::{Decision, decide};
pub use duties::{Contact, KnownAs, Owed};
pub use exceptions::never_released;
use jiff::Timestamp;
pub use outcome::GateError;
pub(crate) use outcome::{Disposition, Outcome};
pub(crate) use permit::Decided;
pub use permit::{Asking, BlockKind, Blocked, Permit};
pub use request::{Attribute, Request, Subject};
pub use sample::Sample;
pub(crate) use session::{Given, Occasion};
pub(crate) use traces::{Readings, looks_random};
pub(crate) use user::user_with_more_names;
pub(crate) use whole::Whole;

#[doc(hidden)]
pub use crate::compat::release::*;
use crate::cpu;
use crate::federation::{Federation, Snapshot};
use crate::keys::Secret;
use crate::store::{Record, Statement, Store, StoreError, SubjectLink};

const SEALED_SUBJECT: &str = "subject";

/// Decides what each message may release, and records that before it gives a [`Permit`].
pub struct Gate {
    /// The source of the current snapshot of home and its partners.
    pub federation: Arc<Federation>,
    /// The verdict cache, which logins and sweeps share.
    pub verdicts: Verdicts,
    /// Where decisions are recorded, in a log that is keyed with `secret`.
    pub store: Store,
    /// What pseudonyms, users' hashes and sealed data follow from: the file `[keys] secret`.
    pub secret: Secret,
    memory: choices::Memory,
    limits: limits::Limits,
    /// `None` for the first, or only, one.
    realm: Option<String>,
    observer: Arc<observer::Observer>,
    takes_copies: bool,
}

impl Gate {
    /// A gate with empty caches, for the first or only realm. It keys the store with `secret`.
    pub fn new(federation: Arc<Federation>, store: Store, secret: Secret) -> Self {
        Self {
            federation,
            verdicts: Verdicts::default(),
            store: store.keyed(&secret),
            secret,
            memory: Default::default(),
            limits: Default::default(),
            realm: None,
            observer: Arc::default(),
            takes_copies: false,
        }
    }

    /// A gate like this one, with caches and limits of its own.
    fn sibling(&self) -> Self {
        Self {
            realm: self.realm.clone(),
            observer: self.observer.clone(),
            takes_copies: self.takes_copies,
            ..Self::new(self.federation.clone(), self.store.clone(), self.secret.clone())
        }
    }

    /// Decides what may leave, and records that. `with` is stored in the same transaction, unless all is blocked.
    pub async fn release(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        with: Vec<Statement>,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        self.answer_caller(snapshot, request, Occasion { with, ..Occasion::default() }, now).await
    }

    /// For an IdP that waits for the answer, which in observe mode it gets at once.
    pub(crate) async fn answer_caller(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        if snapshot.home.settings.observes() {
            return Ok(self.permit_now_and_decide_later(snapshot, request, occasion, now));
        }
        self.release_on(snapshot, request, occasion, now).await
    }

    /// What [`Self::release`] would decide. It records nothing, and so gives no permit.
    pub(crate) async fn preview(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        now: Timestamp,
    ) -> Result<Decision, Blocked> {
        let record = self.blank_record(&snapshot, &request, now).await?;
        Ok(self.judge(&snapshot, request, &record).await?.0)
    }

    /// The identifier that stands in for a user's at one partner. It is stable, and differs between partners.
    pub fn pseudonym(&self, partner: &str, subject: &str) -> String {
        self.secret.hash("pseudonym", &[partner, &self.qualified(subject.trim())])
    }

    /// The [`Subject::original`] behind a pseudonym that this partner was given.
    pub async fn original_subject(
        &self,
        partner: &str,
        pseudonym: &str,
    ) -> Result<Option<String>, StoreError> {
        Ok(match self.store.subject(partner, pseudonym).await? {
            Some(SubjectLink::Replaced { sealed }) => self
                .secret
                .open(&self.qualified(SEALED_SUBJECT), &sealed)
                .ok()
                .and_then(|bytes| String::from_utf8(bytes).ok()),
            _ => None,
        })
    }

    /// How a user appears in the records, given their identifier.
    pub fn user_hash(&self, identifier: &str) -> String {
        user_hash(&self.secret, identifier)
    }

    /// Decides by the user's own choices, which it gives back with the request.
    async fn judge(
        self: &Arc<Self>,
        snapshot: &Arc<Snapshot>,
        request: Request,
        record: &Record,
    ) -> Result<(Decision, Request, Choices), Blocked> {
        let now = record.at;
        let choices = self.choices_for(snapshot, &request, record).await;
        let choices = choices.map_err(|error| Blocked::unavailable(record, &error))?;

        let slot = self.limits.slot(snapshot.partner(&request.partner, now)).await;
        let is_strangers_policy = slot.is_some();
        if !is_strangers_policy
            && let Some(decision) =
                decide::decide_from_cache(snapshot, &self.verdicts, &request, &choices, now)
        {
            return Ok((decision, request, choices));
        }
        let (gate, seen) = (self.clone(), snapshot.clone());
        let work = move || {
            let _slot = slot;
            (decide(&seen, &gate.verdicts, &request, &choices, now), request, choices)
        };
        // A feed may be built to be slow, and must not hold up the queue that every login waits in.
        let decided =
            if is_strangers_policy { cpu::blocking(work).await } else { cpu::queued(work).await };
        decided.map_err(|error| Blocked::unavailable(record, &error))
    }
}

/// [`Gate::user_hash`], for commands that have no gate.
pub fn user_hash(secret: &Secret, identifier: &str) -> String {
    secret.hash("user", &[&identifier.trim().to_lowercase()])
}
