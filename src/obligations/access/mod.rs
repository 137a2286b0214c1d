//! Access control: may this recipient do this to this user's data, for this purpose?

mod ruling;

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use jiff::Timestamp;
use ruling::{COUNT, Ruled};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

#[doc(hidden)]
pub use crate::compat::access::*;
use crate::cpu::{self, Interrupted};
use crate::federation::{Partner, Snapshot};
use crate::input::{InputError, Source};
use crate::keys::CryptoError;
use crate::policy::{
    Bindings, Context, Dimension, Duration, Effect, Obligation, Operand, Party, Policy, Rule,
    Ruling, Type, Use, Value, Vocabulary,
};
use crate::release::{Choices, Contact, Gate, Owed};
use crate::secpal;
use crate::store::{AccessRecord, Cause, Record, Refusal, Statement, StoreError};

/// How often a permit may lose the race for a user's counter to another replica.
const MAX_ROUNDS: usize = 100;

/// It names a user, so it cannot be printed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Question {
    /// Whose data it is: the identifier that `[release] user_id` yields at a login. It must not be blank.
    pub user: String,
    /// The data term of the home policy. An inner term is permitted only if all beneath it is.
    pub data: String,
    /// What the data is wanted for, as a purpose term of the home policy.
    pub purpose: String,
    /// Who would get the data, as a recipient term of the home policy.
    pub recipient: String,
    /// What would be done with the data, as an action term of the home policy.
    pub action: String,
    /// The partner's id, if the recipient is one. Without it, the `partner.*` variables are empty or false.
    pub partner: Option<String>,
    /// The user's e-mail address, which is needed if a permit has pactgate mail them.
    pub address: Option<String>,
    /// Values of `user.*`, `use.*` and `value`.
    #[serde(default)]
    pub context: serde_json::Map<String, serde_json::Value>,
}

/// The answer to a [`Question`], as the application gets it.
#[derive(Debug, Serialize)]
pub struct AccessDecision {
    /// The reference under which the audit log holds this answer.
    pub id: String,
    /// Whether the application may go ahead. It is true only with [`Reason::Allowed`].
    pub permit: bool,
    /// Why it is permitted, or the first thing that stands in the way.
    pub reason: Reason,
    /// The ids of the home policy's deciding rules.
    pub rules: BTreeSet<String>,
    /// The variables that have no value, and that a rule or a deadline turns on.
    pub unknown: BTreeSet<String>,
    /// With a permit, pactgate sees to those by home and the caller to the rest. With a denial, the sanctions.
    pub obligations: Vec<Obligation>,
}

/// Why access was permitted or denied.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    /// The home policy allows the use, and nothing else stands in the way. This is the only permit.
    Allowed,
    /// The home policy denies the use, or does not care about it.
    NotAllowed,
    /// A rule that could decide it, or a deadline, turns on a variable with no value.
    UnknownVariables,
    /// The user refused it, their SecPAL4P preference is not satisfied, or their choices cannot be read.
    UserChoice,
    /// The partner that the question names is suspended.
    Suspended,
    /// Home would have a duty towards the user, and the question does not say how to reach them.
    NoContact,
}

/// Why a [`Question`] got no answer. The caller must treat each of these as a denial.
#[derive(Debug, thiserror::Error)]
pub enum Unanswered {
    /// The question is faulty: it names no user, or an unknown term or partner, or has a bad `context`.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The user's choices or counters could not be read, or the answer could not be logged.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The user's contact could not be sealed for a duty.
    #[error(transparent)]
    Crypto(#[from] CryptoError),
    /// The evaluation panicked, or the process is shutting down.
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
    /// Another replica changed the user's counters before the permit was counted, a hundred times in a row.
    #[error("other replicas kept changing this user's counters")]
    Contended,
}

/// A question that has been checked, and all else that its answer turns on but the counters.
struct Case {
    snapshot: Arc<Snapshot>,
    question: Question,
    used: Use,
    partner: Option<Arc<Partner>>,
    values: Context,
    choices: Choices,
}

/// It answers only once the answer is logged and, for a permit, counted and its duties stored.
pub async fn ask(
    gate: &Gate,
    application: &str,
    question: Question,
    now: Timestamp,
) -> Result<AccessDecision, Unanswered> {
    let (snapshot, user) = (gate.federation.snapshot(), gate.user_named(&question.user).await?);
    let partner = question.partner.as_deref().unwrap_or_default();
    let choices = gate.choices(&snapshot, &user, partner, now).await?;
    let case = Arc::new(Case::new(snapshot, question, choices, now)?);
    let is_counted = ruling::is_counted(&case.snapshot.home.policy);
    let _turn = if is_counted { Some(turn(&user).lock().await) } else { None };
    for _ in 0..MAX_ROUNDS {
        let permits = if is_counted { gate.store.permits(&user).await? } else { Vec::new() };
        let seen = is_counted.then(|| permits.iter().map(|(_, count)| count).sum());
        let judged = case.clone();
        let answer = cpu::blocking(move || judged.answer(&permits, now)).await?;
        let record = AccessRecord {
            id: answer.id.clone(),
            application: application.to_owned(),
            user: user.clone(),
            used: case.used.clone(),
            partner: case.question.partner.clone(),
            permit: answer.permit,
            reason: serde_json::json!(answer.reason).as_str().unwrap_or_default().to_owned(),
            rules: answer.rules.iter().cloned().collect(),
            home_version: case.snapshot.home.policy.version.to_string(),
        };
        if !answer.permit {
            gate.store.append(&record, now, Vec::new()).await?;
            return Ok(answer);
        }
        let duties = case.duties(gate, &answer, &record, now)?;
        if gate.store.count_permit(&record, seen, now, duties).await? {
            return Ok(answer);
        }
    }
    Err(Unanswered::Contended)
}

/// Questions about one user take turns within a process, which spares the store races that only one could win.
fn turn(user: &str) -> &'static Mutex<()> {
    static TURNS: [Mutex<()>; 256] = [const { Mutex::const_new(()) }; 256];
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    &TURNS[usize::from(HASHER.hash_one(user) as u8)]
}

impl Case {
    fn new(
        snapshot: Arc<Snapshot>,
        question: Question,
        choices: Choices,
        now: Timestamp,
    ) -> Result<Self, InputError> {
        let (home, mut used) = (&snapshot.home.policy, Use::default());
        if question.user.trim().is_empty() {
            return Err(InputError::new("`user` is empty"));
        }
        let terms = [&question.data, &question.purpose, &question.recipient, &question.action];
        for (dimension, term) in Dimension::ALL.into_iter().zip(terms) {
            home.vocabulary.require(dimension, term)?;
            used.set(dimension, Some(term.clone()));
        }
        let find = |id: &String| {
            let unknown = || InputError::new(format!("no partner has the id `{id}`"));
            snapshot.partner(id, now).cloned().ok_or_else(unknown)
        };
        let partner = question.partner.as_ref().map(find).transpose()?;

        let is_ours =
            |it: &&String| *it == COUNT || it.starts_with("pref.") || it.starts_with("partner.");
        if let Some(name) = question.context.keys().find(is_ours) {
            return Err(InputError::new(format!("`{name}` is set by pactgate, not by the caller")));
        }
        let text = Source::new("context", &serde_json::json!(question.context).to_string());
        let mut values = Context::parse(&text, &home.variable_types())?;
        let facts = partner.as_ref().map(|it| it.facts(&question.data));
        for (name, kind) in Vocabulary::partner_variables() {
            let none = match kind {
                Type::Set => Value::Set(BTreeSet::new()),
                Type::Boolean => Value::Boolean(false),
                _ => Value::from(""),
            };
            values.set(name, facts.as_ref().and_then(|it| it.get(name)).cloned().unwrap_or(none));
        }
        let values = values.or(choices.values.clone()).or(home.default_preferences());
        Ok(Self { snapshot, question, used, partner, values, choices })
    }

    fn answer(&self, permits: &[(Use, i64)], now: Timestamp) -> AccessDecision {
        let home = &self.snapshot.home;
        let Ruled { is_allowed, rules, obligations, mut unknown } =
            ruling::rule(&home.policy, &self.used, permits, &self.values);
        let owed: Vec<_> =
            obligations.into_iter().map(|it| Owed::new(it.into(), &self.values)).collect();
        if is_allowed {
            let lacking = owed.iter().filter(|it| it.within_seconds.is_none());
            let lacking = lacking.filter_map(|it| it.obligation.within.as_ref()?.variable());
            unknown.extend(lacking.map(|it| it.name.clone()));
        }
        let filled_in = |it: &Owed| Obligation {
            within: it.within_seconds.map(|it| Operand::Literal(Value::Duration(Duration(it)))),
            when: it.obligation.when.given(&self.values),
            ..Obligation::clone(&it.obligation)
        };
        let mut obligations: Vec<_> = owed.iter().map(filled_in).collect();
        let obstacle = || owed.iter().find_map(|it| it.obstacle(home, || self.contact()));
        let is_suspended =
            |it: &Arc<Partner>| self.snapshot.exceptions.suspension(&it.id).is_some();
        let reason = if self.partner.as_ref().is_some_and(is_suspended) {
            Reason::Suspended
        } else if !unknown.is_empty() {
            Reason::UnknownVariables
        } else if !is_allowed {
            Reason::NotAllowed
        } else if self.is_refused(&obligations) {
            Reason::UserChoice
        } else if matches!(obstacle(), Some(Refusal::NoContact { .. })) {
            Reason::NoContact
        } else {
            Reason::Allowed
        };
        if !matches!(reason, Reason::Allowed | Reason::NotAllowed) {
            obligations.clear();
        }
        let (id, permit) = (Record::new_id(now), reason == Reason::Allowed);
        AccessDecision { id, permit, reason, rules, unknown, obligations }
    }

    /// Refusals and SecPAL4P preferences speak of others than home, so they count where the data would leave it.
    fn is_refused(&self, obligations: &[Obligation]) -> bool {
        let (home, Question { data, recipient, .. }) = (&self.snapshot.home.policy, &self.question);
        if self.choices.is_unreadable() {
            return true;
        }
        let mut lineage = home.vocabulary.recipients.lineage(recipient);
        if self.partner.is_none()
            && !lineage.any(|it| Vocabulary::built_in().recipients.contains(it))
        {
            return false;
        }
        let id = self.partner.as_ref().map_or("recipient", |it| &it.id);
        if self.choices.chosen.refuses(&home.vocabulary.data, id, data) {
            return true;
        }
        let Some(preference) = self.choices.secpal() else { return false };
        // To the preference, the access is a service that does this one thing, and keeps these obligations.
        let mut rule = Rule::catch_all("access", Effect::Allow);
        for dimension in Dimension::ALL {
            rule.terms_mut(dimension).extend(self.used.term(dimension).map(str::to_owned));
        }
        rule.obligations = obligations.to_vec();
        let policy = &Policy { rules: vec![rule], default: Ruling::Deny, ..Policy::clone(home) };
        let none = BTreeSet::new();
        let categories = self.partner.as_ref().map_or(&none, |it| it.categories());
        let service = secpal::Partner { id, policy, categories, values: &self.values };
        preference.check(data, service, &|_| None).is_err()
    }

    /// Each access is an event of its own, so only a deletion joins an earlier one.
    fn duties(
        &self,
        gate: &Gate,
        answer: &AccessDecision,
        record: &AccessRecord,
        now: Timestamp,
    ) -> Result<Vec<Statement>, Unanswered> {
        let kinds = &self.snapshot.home.policy.vocabulary.obligations;
        let cause =
            Cause::Access { application: record.application.clone(), used: self.used.clone() };
        let save = |obligation: &Obligation| {
            let owed = Owed::new(obligation.clone().into(), &self.values);
            let terms = owed.terms(&self.question.data, kinds, cause.clone());
            let mut duty = gate.new_duty(terms, now, &record.id, || self.contact())?;
            (duty.partner, duty.user) =
                (record.partner.clone().unwrap_or_default(), Some(record.user.clone()));
            if duty.terms.renews || duty.wake.is_none() {
                duty.slot = Some(gate.slot(&duty));
            }
            Ok(duty.save()?)
        };
        answer.obligations.iter().filter(|it| it.by == Party::Home).map(save).collect()
    }

    fn contact(&self) -> Contact {
        Contact::new(Some(self.question.user.trim()), self.question.address.as_deref())
    }
}
