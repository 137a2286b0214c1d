//! The one decision point. Every protocol asks [`Gate::release`], and only it can make the [`Permit`] that
//! rewriting a message needs. It does so only once the decision is durably recorded.

mod cache;
mod choices;
mod decide;
mod duties;
mod evidence;
mod exceptions;
mod limits;
mod observer;
mod permit;
mod realm;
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
    Answer, Bound, Choices, Chosen, Conflict, Earlier, ForPartner, Question, Stated,
};
pub use decide::{Decision, decide};
pub use duties::{Contact, KnownAs, Owed};
pub use exceptions::never_released;
use jiff::Timestamp;
pub use permit::{Asking, BlockKind, Blocked, Permit};
pub use request::{Attribute, Request, Subject};
pub use sample::Sample;
pub(crate) use session::{Given, Occasion};
pub(crate) use traces::{Readings, looks_random};
pub(crate) use user::user_with_more_names;
pub(crate) use whole::Whole;

use crate::cpu;
use crate::federation::{Federation, Home, Snapshot};
use crate::keys::Secret;
use crate::metrics::METRICS;
use crate::policy::{Policy, Protocol};
use crate::settings::{MissingRequired, WithheldSubject};
use crate::store::{Mode, Record, Release, Statement, Store, StoreError, SubjectLink, Summary};

const SEALED_SUBJECT: &str = "subject";

pub struct Gate {
    pub federation: Arc<Federation>,
    pub verdicts: Verdicts,
    pub store: Store,
    pub secret: Secret,
    memory: choices::Memory,
    limits: limits::Limits,
    /// `None` for the first, or only, one.
    realm: Option<String>,
    observer: Arc<observer::Observer>,
    takes_copies: bool,
}

impl Gate {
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

    /// As [`Self::release`], except that with `may_ask` it stops short of a record if there is something to ask the user.
    pub async fn release_or_ask(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        with: Vec<Statement>,
        may_ask: bool,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        self.release_on(snapshot, request, Occasion { with, may_ask, ..Occasion::default() }, now)
            .await
    }

    pub(crate) async fn release_on(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        request: Request,
        occasion: Occasion,
        now: Timestamp,
    ) -> Result<Permit, Blocked> {
        let _timer = METRICS.decision_seconds.start_timer();
        let Occasion {
            mut with,
            with_pseudonym,
            may_ask,
            session,
            began,
            fields,
            unless_whole,
            reference,
        } = occasion;
        let (home, mut record) =
            (&snapshot.home, self.blank_record(&snapshot, &request, now).await?);
        record.id = reference.unwrap_or(record.id);
        let (mut decision, request, choices) = self.judge(&snapshot, request, &record).await?;
        if self.takes_copies {
            decision.mode = Mode::Observe;
        }
        let keeps_pseudonym = self.keeps_pseudonym(home, &request, &decision, began).await;
        let keeps_pseudonym =
            keeps_pseudonym.map_err(|error| Blocked::unavailable(&record, &error))?;
        let revealing = subject::revealing(home, &request, &decision, &fields);
        decision.replaces_subject |= keeps_pseudonym;
        decision.describe(&snapshot, &mut record);
        record.attributes.extend(revealing.iter().cloned());
        let policies = decision.policies(&snapshot, now);
        let remember = |given, record: &Record| {
            let row =
                session.as_ref().map(|it| self.remember_session(&request.partner, it, given, now));
            row.transpose().map_err(|error| Blocked::unavailable(record, &error))
        };

        if let Some(field) = revealing.first().filter(|_| decision.mode == Mode::Enforce) {
            let mut blocked = Blocked::new(BlockKind::SubjectWithheld, &decision, &record);
            blocked.cause = format!("the IdP has written a withheld value into `{}`", field.name);
            record.blocked = Some(blocked.cause.clone());
            let note = remember(Given::Nothing, &record)?.filter(|_| began.is_none());
            let noted = self.store.write(Vec::from_iter(note)).await;
            noted.map_err(|error| Blocked::unavailable(&record, &error))?;
            return Err(self.record_block(&record, policies, blocked).await);
        }
        if may_ask && decision.mode == Mode::Enforce && !decision.questions.is_empty() {
            return Err(Blocked::asking(decision, record));
        }
        if let Some(kind) = obstacle(&snapshot, &request, &decision) {
            let blocked = Blocked::new(kind, &decision, &record);
            record.blocked = Some(blocked.cause.clone());
            return Err(self.record_block(&record, policies, blocked).await);
        }
        let withholds = || decision.mode == Mode::Enforce && record.summary() != Summary::Released;
        if let Some(cause) = unless_whole.filter(|_| withholds()) {
            record.blocked = Some(cause.to_owned());
            let blocked = Blocked::unreadable(cause.to_owned());
            return Err(self.record_block(&record, policies, blocked).await);
        }
        let subject = request.subject.as_ref().filter(|it| !request::is_blank(&it.value));
        let pseudonym = subject.map(|subject| self.pseudonym(&request.partner, &subject.value));
        let is_replaced =
            keeps_pseudonym || (decision.replaces_subject && decision.mode == Mode::Enforce);
        let pseudonym_given = pseudonym.clone().filter(|_| is_replaced);
        if let Some((subject, pseudonym)) = subject.zip(pseudonym) {
            let link = match is_replaced {
                true => self
                    .secret
                    .seal(&self.qualified(SEALED_SUBJECT), subject.original.as_bytes())
                    .map(|sealed| SubjectLink::Replaced { sealed }),
                false => Ok(SubjectLink::Original),
            };
            let link = link.map_err(|error| Blocked::unavailable(&record, &error))?;
            // An older session must not undo what a newer login was given.
            let earlier = match began {
                Some(_) => self.store.subject(&request.partner, &pseudonym).await,
                None => Ok(None),
            };
            let is_newest =
                earlier.map_err(|error| Blocked::unavailable(&record, &error))?.is_none();
            if (is_replaced || !subject.is_transient) && is_newest {
                with.push(link.save(&request.partner, &pseudonym, now));
            }
            // Most identifiers are opaque. Those never change, so their logins are spared this write.
            let is_personal =
                || decision.subject.is_some() || subject::is_released(home, &request, &decision);
            if session.is_some() && (is_replaced || (!subject.is_transient && is_personal())) {
                with.extend(remember(
                    if is_replaced { Given::Pseudonym } else { Given::Original },
                    &record,
                )?);
            }
        }
        if is_replaced {
            with.extend(with_pseudonym);
        }
        let kept = self.keep_terms(&record, &choices);
        with.extend(kept.map_err(|error| Blocked::unavailable(&record, &error))?);
        let duties =
            self.instantiate(&snapshot, &request, &decision, pseudonym_given.as_deref(), &record);
        with.extend(duties.map_err(|error| Blocked::unavailable(&record, &error))?);
        self.commit(&record, policies, with)
            .await
            .map_err(|error| Blocked::unavailable(&record, &error))?;
        tracing::info!(record = record.id, partner = ?record.partner, flow = record.flow, outcome = %record.summary(), "decided");
        Ok(Permit::new(decision, pseudonym_given, record))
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

    /// Records that a message could not be read or verified, and so was not passed on.
    pub async fn refuse(
        &self,
        protocol: Protocol,
        flow: &str,
        partner: &str,
        cause: String,
        now: Timestamp,
    ) -> Blocked {
        let snapshot = self.federation.snapshot();
        let mode = match self.takes_copies {
            true => Mode::Observe,
            false => snapshot.mode_of(snapshot.known(partner).map(Arc::as_ref)),
        };
        let record = Record {
            blocked: Some(cause.clone()),
            mode,
            ..Record::new(now, protocol, flow, partner)
        };
        if !self.limits.may_record_refusal(now) {
            tracing::warn!(
                record = record.id,
                ?partner,
                flow,
                ?cause,
                "blocked, and not recorded: there are too many"
            );
            return Blocked { reference: record.id, ..Blocked::unreadable(cause) };
        }
        self.record_block(&record, Vec::new(), Blocked::unreadable(cause)).await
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

    async fn blank_record(
        &self,
        snapshot: &Snapshot,
        request: &Request,
        now: Timestamp,
    ) -> Result<Record, Blocked> {
        let record = Record::new(now, request.protocol, request.flow, &request.partner);
        let user = self
            .user_of(snapshot, request)
            .await
            .map_err(|error| Blocked::unavailable(&record, &error))?;
        let user =
            user.or_else(|| identifier(&snapshot.home, request).map(|it| self.hash_in_realm(it)));
        Ok(Record { user, ..record })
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

        let (gate, seen) = (self.clone(), snapshot.clone());
        let turn = self.limits.turn(snapshot.partner(&request.partner, now)).await;
        let is_strangers_policy = turn.is_some();
        let work = move || {
            let _turn = turn;
            (decide(&seen, &gate.verdicts, &request, &choices, now), request, choices)
        };
        // A feed may be built to be slow, and must not hold up the queue that every login waits in.
        let decided =
            if is_strangers_policy { cpu::blocking(work).await } else { cpu::queued(work).await };
        decided.map_err(|error| Blocked::unavailable(record, &error))
    }

    async fn commit(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        self.store.commit(record, policies, with).await?;
        let labels = [record.protocol.name(), record.mode.name(), record.summary().name()];
        METRICS.decisions.with_label_values(&labels).inc();
        Ok(())
    }

    async fn record_block(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        mut blocked: Blocked,
    ) -> Blocked {
        tracing::warn!(record = record.id, partner = ?record.partner, flow = record.flow, cause = ?blocked.cause, mode = record.mode.name(), "blocked");
        if let Err(error) = self.commit(record, policies, Vec::new()).await {
            tracing::error!(record = record.id, %error, "the block was not recorded");
        }
        blocked.reference.clone_from(&record.id);
        blocked
    }
}

/// What home knows the user by.
fn identifier<'r>(home: &Home, request: &'r Request) -> Option<&'r str> {
    let by_subject =
        request.subject.as_ref().filter(|it| !it.is_transient).map(|it| it.value.as_str());
    request.user_id(home).or(by_subject.filter(|it| !request::is_blank(it)))
}

/// [`Gate::user_hash`], for commands that have no gate.
pub fn user_hash(secret: &Secret, identifier: &str) -> String {
    secret.hash("user", &[&identifier.trim().to_lowercase()])
}

/// What stops the whole message, if anything does.
fn obstacle(snapshot: &Snapshot, request: &Request, decision: &Decision) -> Option<BlockKind> {
    if !decision.mode.withholds() {
        return None;
    }
    let Some(partner) = &decision.partner else { return Some(BlockKind::UnknownPartner) };
    let (own, general) = (partner.settings.as_deref(), &snapshot.home.settings.release);
    let on_subject = own.and_then(|it| it.withheld_subject).unwrap_or(general.withheld_subject);
    let on_required = own.and_then(|it| it.missing_required).unwrap_or(general.missing_required);
    let may_replace = on_subject == WithheldSubject::Pseudonym
        && request.subject.as_ref().is_some_and(|it| it.may_be_replaced);
    let lacks_required =
        || decision.attributes().iter().any(|it| it.required && it.release == Release::Withheld);
    let blocks_alias =
        on_subject == WithheldSubject::Block && !decision.replaced_aliases.is_empty();
    if (decision.replaces_subject && !may_replace) || blocks_alias {
        Some(BlockKind::SubjectWithheld)
    } else if request.is_interactive && on_required == MissingRequired::Explain && lacks_required()
    {
        Some(BlockKind::RequiredWithheld)
    } else {
        None
    }
}
