//! Instantiates the obligations that a release carries, as duties to store with its record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::judge::{Judge, Judged, MAX_VALUE_BYTES};
use super::{Decision, Gate, Request};
use crate::analysis::Carried;
use crate::federation::{Home, Snapshot};
use crate::keys::CryptoError;
use crate::policy::{Bindings, Hierarchy, Obligation, Party, Value};
use crate::settings::Means;
use crate::store::{Cause, Duty, Mode, Record, Refusal, Release, Statement, Terms};

const SEALED: &str = "duty";

type Fault = Box<dyn std::error::Error + Send + Sync>;

/// An obligation that applies, with its period filled in.
#[derive(Debug, Clone, PartialEq)]
pub struct Owed {
    /// The obligation as its policy states it, in which `within` may still be a variable.
    pub obligation: Arc<Obligation>,
    /// Its `within`, in seconds. `None` if it has none, or if that is a variable with no value.
    pub within_seconds: Option<i64>,
}

/// How home names and reaches a user. It is only ever stored sealed.
#[derive(Default, Serialize, Deserialize)]
pub struct Contact {
    /// What home knows the user by, which a hook is given as `user.id`.
    pub identifier: Option<String>,
    /// The user's e-mail address. `None` if none was given that mail can be sent to.
    pub address: Option<String>,
}

/// Identifiers that a partner was given, by the name that it got each under.
pub type KnownAs = BTreeMap<String, String>;

impl Owed {
    /// Fills in the obligation's period from `values`. Whether its condition holds is not checked.
    pub fn new(obligation: Arc<Obligation>, values: &dyn Bindings) -> Self {
        let within_seconds = obligation.within.as_ref().and_then(|it| it.value(values)?.rank());
        Self { obligation, within_seconds }
    }

    /// Why home could not do this for the user at hand, if it is home's to do.
    pub fn obstacle(&self, home: &Home, contact: impl FnOnce() -> Contact) -> Option<Refusal> {
        let Obligation { by: Party::Home, action, within, .. } = &*self.obligation else {
            return None;
        };
        if let (Some(variable), None) =
            (within.as_ref().and_then(|it| it.variable()), self.within_seconds)
        {
            return Some(Refusal::UnknownVariables { variables: vec![variable.name.clone()] });
        }
        let is_lost = match home.settings.obligations.means(action, &home.policy)? {
            Means::MailUser(_) => contact().address.is_none(),
            Means::Hook(_) if action == Obligation::NOTIFY_ADMIN => false,
            Means::Hook(_) => contact().identifier.is_none(),
            _ => false,
        };
        is_lost.then(|| Refusal::NoContact { duty: action.clone() })
    }

    /// `kinds` are the obligations of the vocabulary that it was written in.
    pub fn terms(&self, data: &str, kinds: &Hierarchy, cause: Cause) -> Terms {
        let it = &*self.obligation;
        let (sanctions, corrections) = match it.by {
            Party::Home => (it.on_violation.clone(), BTreeSet::new()),
            // A partner's word must not set off home's hooks, so all but the sanctions stay its own to do.
            Party::Partner => {
                let own = it.on_violation.iter();
                let own = own.filter(|it| !Obligation::SANCTIONS.contains(&it.as_str()));
                (it.sanctions(kinds), own.cloned().collect())
            }
        };
        let is = |kind| kinds.is_within(&it.action, kind);
        Terms {
            by: it.by,
            action: it.action.clone(),
            data: BTreeSet::from([data.to_owned()]),
            event: it.event.clone(),
            within_seconds: self.within_seconds,
            sanctions,
            corrections,
            renews: is("dispose") || (is("retain") && it.by == Party::Partner),
            cause,
        }
    }
}

impl Judge<'_> {
    /// Adds the obligations of data that is to be released, or withholds it if home could not meet its own.
    pub(super) fn with_duties(&self, mut judged: Judged, values: &[String]) -> Judged {
        let (Some(partner), Ok(pair), Some(term), false) = (
            self.partner,
            &self.pair,
            &judged.record.term,
            judged.record.release == Release::Withheld,
        ) else {
            return judged;
        };
        // Only an exception releases data without a verdict at hand.
        let verdict = judged.verdict.clone().or_else(|| self.verdict(term));
        let Some(verdict) = verdict.filter(|it| it.known_carried().is_some() || self.may_analyse())
        else {
            return judged.withhold(Refusal::Unmapped);
        };
        if verdict.known_carried().is_some_and(<[_]>::is_empty) {
            judged.owed.clear();
            return judged;
        }
        let facts = partner.facts(term);
        let known: [&dyn Bindings; 4] = [&self.user, self.choices, &pair.defaults, &facts];
        let applies = |it: &&Carried| {
            let with = |(place, value): (usize, &String)| {
                let value = Value::from(value.trim());
                // A value that is too long to judge counts as unknown here too.
                judged.passes(place)
                    && (value.bytes() > MAX_VALUE_BYTES
                        || it.applies(&[&("value", &value) as &dyn Bindings, &known]))
            };
            it.applies(&known) && (values.is_empty() || values.iter().enumerate().any(with))
        };
        let carried = verdict.carried(pair, term, &facts).iter().filter(applies);
        judged.owed = carried.map(|it| Owed::new(it.obligation.clone(), &known)).collect();
        let home = &self.snapshot.home;
        match judged
            .owed
            .iter()
            .find_map(|it| it.obstacle(home, || Contact::of(home, self.request)))
        {
            Some(refusal) => judged.withhold(refusal),
            None => judged,
        }
    }
}

impl Judged {
    pub(super) fn owed(&self) -> impl Iterator<Item = (Arc<str>, Owed)> {
        let term = self.record.term.as_ref().filter(|_| self.record.release != Release::Withheld);
        self.owed.iter().filter_map(move |it| Some((term?.clone(), it.clone())))
    }
}

impl Contact {
    /// The first of `addresses` that mail can be sent to is kept.
    pub fn new<'a>(identifier: Option<&str>, addresses: impl IntoIterator<Item = &'a str>) -> Self {
        let address =
            addresses.into_iter().map(str::trim).find(|it| it.parse::<lettre::Address>().is_ok());
        Self { identifier: identifier.map(str::to_owned), address: address.map(str::to_owned) }
    }

    pub(super) fn of(home: &Home, request: &Request) -> Self {
        let addresses = request.values_of(&home.mappings, &home.settings.obligations.address);
        Self::new(super::recording::identifier(home, request), addresses)
    }
}

impl Gate {
    /// One statement for each distinct obligation. Monitor mode acts on nothing, and so has none.
    pub(super) fn instantiate(
        &self,
        snapshot: &Snapshot,
        request: &Request,
        decision: &Decision,
        pseudonym: Option<&str>,
        record: &Record,
    ) -> Result<Vec<Statement>, Fault> {
        let (Mode::Enforce, Some(partner), false) =
            (decision.mode, &decision.partner, decision.owed.is_empty())
        else {
            return Ok(Vec::new());
        };
        let (home, pair) = (&snapshot.home, partner.policy(record.at)?);
        let mut all: Vec<Terms> = Vec::new();
        for (data, owed) in &decision.owed {
            let mut terms = owed.terms(data, &pair.vocabulary.obligations, Cause::Release);
            if terms.by == Party::Partner {
                terms.sanctions.extend(partner.settings.iter().flat_map(|it| it.sanctions.clone()));
            }
            match all.iter_mut().find(|it| it.is_like(&terms)) {
                Some(known) => known.data.append(&mut terms.data),
                None => all.push(terms),
            }
        }
        let save = |terms: Terms| {
            let mut duty =
                self.new_duty(terms, record.at, &record.id, || Contact::of(home, request))?;
            (duty.partner, duty.user) = (partner.id.clone(), record.user.clone());
            duty.slot = Some(self.slot(&duty));
            if duty.terms.by == Party::Partner {
                duty.subject = Some(self.seal(&known_as(home, request, decision, pseudonym))?);
            }
            Ok(duty.save()?)
        };
        all.into_iter().map(save).collect()
    }

    /// A duty that has begun unless it awaits a later event. It holds the contact only if it may come to need it.
    pub fn new_duty(
        &self,
        terms: Terms,
        now: Timestamp,
        record: &str,
        contact: impl FnOnce() -> Contact,
    ) -> Result<Duty, CryptoError> {
        let contact = terms.needs_contact().then(|| self.seal(&contact())).transpose()?;
        let is_now = terms.event == Obligation::ON_RELEASE
            || (terms.event == Obligation::ON_ACCESS
                && matches!(terms.cause, Cause::Access { .. }));
        let duty = Duty { contact, ..Duty::new(terms, "", record, now) };
        Ok(if is_now { duty.started(now) } else { duty })
    }

    /// Equal for duties that would be duplicates. Without an identifier, nothing tells that two logins are one user's.
    pub fn slot(&self, duty: &Duty) -> String {
        let (user, terms) =
            (duty.user.as_ref().unwrap_or(&duty.record), serde_json::to_string(&duty.terms));
        self.secret.hash("duty", &[&duty.partner, user, terms.as_ref().unwrap_or(&duty.id)])
    }

    /// Reads a duty's [`Contact`] or [`KnownAs`]. One that has been dropped is empty.
    pub fn unseal<T: DeserializeOwned + Default>(
        &self,
        sealed: Option<&str>,
    ) -> Result<T, CryptoError> {
        let Some(sealed) = sealed else { return Ok(T::default()) };
        serde_json::from_slice(&self.secret.open(SEALED, sealed)?).map_err(|_| CryptoError)
    }

    fn seal(&self, value: &impl Serialize) -> Result<String, CryptoError> {
        self.secret.seal(SEALED, &serde_json::to_vec(value).map_err(|_| CryptoError)?)
    }
}

/// The subject as it leaves, and each identifier or address that leaves with it. So nothing withheld is in it.
fn known_as(
    home: &Home,
    request: &Request,
    decision: &Decision,
    pseudonym: Option<&str>,
) -> KnownAs {
    let data = &home.policy.vocabulary.data;
    let attributes = request.attributes.iter().enumerate().filter_map(|(place, attribute)| {
        let term = home.mappings.term(request.protocol, &attribute.name)?;
        (&**term == "mail" || data.is_within(term, "identifier")).then_some(())?;
        let (_, value) =
            attribute.values.iter().enumerate().find(|it| decision.passes(place, it.0))?;
        Some((attribute.name.clone(), value.clone()))
    });
    let subject = request.subject.iter().filter(|it| !it.name.is_empty());
    let subject = subject.map(|it| (it.name.to_owned(), pseudonym.unwrap_or(&it.value).to_owned()));
    attributes.chain(subject).collect()
}
