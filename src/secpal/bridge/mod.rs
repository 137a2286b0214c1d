//! Live decisions: a user's preference against what a partner's pactgate policy declares.
//!
//! Assertions come from three places, and each has one issuer: the preference speaks as `<Usr>`, the policy as the
//! partner, and pactgate as `Federation`. No name equals the first or the last, whatever a feed calls things.

mod derive;
mod preference;
mod wording;

use std::collections::{BTreeSet, VecDeque};

use derive::Declared;
pub use preference::{PRESETS, Preference};
use serde::Serialize;

use super::engine::{Bounded, Engine};
use super::formula::Mode;
use super::order::{ANY_ACTION, Order, SEND};
use super::protocol::MAX_SERVICES;
use super::satisfaction::Side;
use super::syntax::{Assertion, Constant, Document, Encounter, Fact, Ground, Modal};
use crate::policy::{Bindings, Policy};

/// The most steps for one data term, over the whole chain of recipients.
const MAX_LIVE_STEPS: usize = 200_000;
/// The recipient term for the partner itself. Anyone else gets the data by `send`.
const ITSELF: &str = "partner";
/// What the federation calls a recipient whose policy is known, and therefore checked.
const KNOWN_PARTY: &str = "KnownParty";

/// What pactgate knows of a partner, or of a party that it passes data on to.
#[derive(Clone, Copy)]
pub struct Partner<'a> {
    /// Its entity ID or client ID, as pactgate established it. The policy's own `party` is never read.
    pub id: &'a str,
    /// Its pactgate policy, from which its uses, promises and recipients are derived.
    pub policy: &'a Policy,
    /// Its entity categories, from verified metadata.
    pub categories: &'a BTreeSet<String>,
    /// The values for its policy's conditions. What is missing counts against it, and `use.*` is always missing.
    pub values: &'a dyn Bindings,
}

/// Why a data term must be withheld.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Refusal {
    /// The way in which the last party in `chain` falls short.
    pub kind: RefusalKind,
    /// The partner, then each recipient down to the one at fault.
    pub chain: Vec<String>,
    /// A sentence for the user. It holds text from the partner's feed, so escape it.
    pub message: String,
}

/// How a party's policy fails a user's SecPAL4P preference.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RefusalKind {
    /// The policy allows something that the preference does not permit.
    NotPermitted,
    /// The preference's query fails: a promise or a category is missing.
    NotMet,
    /// The policy declares no use of the data.
    NoUse,
    /// The check ran out of steps, or the data could reach too many parties to check.
    LimitReached,
}

/// A kind of refusal, and the rest of a sentence that begins with the party at fault.
type Fault = (RefusalKind, String);

/// Recipient terms, with the parties that they stand for.
type Recipients<'a> = Vec<(&'a str, Partner<'a>)>;

impl Preference {
    /// Whether this partner, and every known party that it may pass the data on to, satisfies the preference.
    ///
    /// `party_of` gives the party that a recipient term stands for. A recipient that it does not know cannot be
    /// checked: it passes only if the preference lets the data be sent to it all the same.
    pub fn check<'a>(
        &self,
        data: &str,
        partner: Partner<'a>,
        party_of: &dyn Fn(&str) -> Option<Partner<'a>>,
    ) -> Result<(), Refusal> {
        let mut steps_left = MAX_LIVE_STEPS;
        let mut seen = BTreeSet::from([partner.id]);
        let mut pending = VecDeque::from([(partner, vec![partner.id])]);
        while let Some((party, chain)) = pending.pop_front() {
            let outcome = (seen.len() <= MAX_SERVICES)
                .then(|| self.check_one(data, party, party_of, &mut steps_left).ok())
                .flatten()
                .unwrap_or_else(|| Err((RefusalKind::LimitReached, wording::too_complex())));
            let recipients = outcome.map_err(|(kind, rest)| Refusal {
                kind,
                message: wording::sentence(&chain, &rest),
                chain: chain.iter().map(|id| (*id).to_owned()).collect(),
            })?;
            for (_, next) in recipients.into_iter().filter(|(_, it)| seen.insert(it.id)) {
                pending.push_back((next, [chain.as_slice(), &[next.id]].concat()));
            }
        }
        Ok(())
    }

    fn check_one<'a>(
        &self,
        data: &str,
        party: Partner<'a>,
        party_of: &dyn Fn(&str) -> Option<Partner<'a>>,
        steps_left: &mut usize,
    ) -> Bounded<Result<Recipients<'a>, Fault>> {
        let vocabulary = &party.policy.vocabulary;
        let declared = Declared::new(party.policy, data, party.values, steps_left)?;
        if declared.uses.is_empty() {
            return Ok(Err((RefusalKind::NoUse, wording::no_use(vocabulary, data))));
        }
        let known = |term: &&'a str| Some((*term, party_of(term)?));
        let recipients: Vec<_> = declared.recipients.iter().filter_map(known).collect();

        // A recipient term that is spelt like the partner's ID must not borrow the partner's categories.
        let is_ambiguous = vocabulary.recipients.contains(party.id);
        let service = if is_ambiguous { Constant::Other(0) } else { Constant::name(party.id) };
        let encounter = Encounter { user: Constant::User, service, data: Constant::name(data) };
        let promises = declared.promises.iter().map(|it| encounter.behaviour(Modal::Will, it));
        let promised = spoken_by(&encounter.service, promises);
        let others = recipients.iter().flat_map(|(term, it)| categories(Constant::name(term), *it));
        let all = categories(encounter.service.clone(), party).chain(others);
        let vouched = spoken_by(&Constant::Federation, all);
        let documents = [&self.document, &promised, &vouched];
        let mut engine = Engine::new(&documents, &encounter, Order(Some(vocabulary)));
        engine.steps_left = *steps_left;
        let fault = self.fault(&mut engine, party.policy, &declared)?;
        *steps_left = engine.steps_left;
        Ok(fault.map_or(Ok(recipients), Err))
    }

    fn fault(
        &self,
        engine: &mut Engine<'_>,
        policy: &Policy,
        declared: &Declared<'_>,
    ) -> Bounded<Option<Fault>> {
        let (encounter, vocabulary) = (engine.encounter, &policy.vocabulary);
        let name = Constant::name;
        let or_any = |term: Option<&str>| term.map_or(Constant::Everything, name);
        let mut permits =
            |words: &[Constant]| engine.proves(&encounter.behaviour(Modal::May, words));
        for used in &declared.uses {
            let (action, purpose) = (name(used.action.unwrap_or(ANY_ACTION)), or_any(used.purpose));
            if !permits(&[action, name(used.data), name("for"), purpose.clone()])? {
                return Ok(Some((RefusalKind::NotPermitted, wording::uses(vocabulary, used))));
            }
            if used.recipient.is_some_and(|it| vocabulary.recipients.is_within(it, ITSELF)) {
                continue;
            }
            let recipient = or_any(used.recipient);
            let send = [name(SEND), name(used.data), name("to"), recipient, name("for"), purpose];
            if !permits(&send[..4])? && !permits(&send)? {
                return Ok(Some((RefusalKind::NotPermitted, wording::sends(vocabulary, used))));
            }
        }
        // A query may name this very partner under `not`, which parsing could not foresee.
        if let Err(error) = Side::Preference.admit(&self.document, encounter) {
            return Ok(Some((RefusalKind::NotMet, wording::forbidden_query(&error))));
        }
        for part in &self.document.query {
            if engine.answer(part, Mode::Proving)?.is_none() {
                let rest = wording::unmet(vocabulary, encounter, &part.formula, &declared.promises);
                return Ok(Some((RefusalKind::NotMet, rest)));
            }
        }
        Ok(None)
    }
}

/// Derived facts get their issuer here and nowhere else.
fn spoken_by(issuer: &Constant, facts: impl IntoIterator<Item = Ground>) -> Document {
    let assertions = facts.into_iter().map(|fact| Assertion::from(&fact.said_by(issuer.clone())));
    Document { assertions: assertions.collect(), ..Document::default() }
}

fn categories(subject: Constant, party: Partner<'_>) -> impl Iterator<Item = Ground> {
    party.categories.iter().map(String::as_str).chain([KNOWN_PARTY]).map(move |category| {
        let words = ["is", "a", category].map(Constant::name);
        let terms = [Constant::Federation, subject.clone()].into_iter().chain(words).collect();
        Fact { delegates: 0, modal: None, terms }
    })
}
