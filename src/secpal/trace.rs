//! Whether what a service reports having done complies with a policy and a preference (section 5).

use serde::Serialize;

use super::display::phrase;
use super::engine::{Bounded, Engine};
use super::formula::{Mode, Row};
use super::order::Order;
use super::parser;
use super::protocol::permission;
use super::satisfaction::Side;
use super::syntax::{Constant, Document, Encounter, Fact, Formula, Ground, Modal, Term};
use crate::input::{InputError, Source};

/// The behaviours that a service exhibited.
#[derive(Debug, Clone)]
pub struct Trace(Vec<Vec<Constant>>);

/// The ways in which a trace breaks each side. None means that it complies.
#[derive(Debug, Clone, Serialize)]
pub struct Compliance {
    /// Where the service did more than its policy declared, broke a promise, or fails the rest of the policy's query.
    pub policy: Vec<Violation>,
    /// Where the service did what the user does not permit, or left undone what the user's query asks for.
    pub preference: Vec<Violation>,
}

/// One way in which a trace fails to comply with a policy or a preference.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "what", rename_all = "kebab-case")]
pub enum Violation {
    /// A behaviour that the policy did not declare, or the preference does not permit.
    NotAllowed(String),
    /// A promise that the trace does not keep.
    NotDone(String),
    /// A part of the query that does not hold of the trace.
    NotMet(String),
    /// Evaluation ran out of steps, so compliance is not shown. It is then the only violation for its side.
    LimitReached,
}

impl Trace {
    /// Reads verb phrases, each ended by a full stop. A variable or a placeholder is an error.
    pub fn parse(source: &Source) -> Result<Self, InputError> {
        parser::behaviours(&source.text).map(Self).map_err(|error| source.blame(error))
    }

    fn as_facts(&self, modal: Modal, encounter: &Encounter) -> Vec<Ground> {
        self.0.iter().map(|words| encounter.behaviour(modal, words)).collect()
    }
}

/// Definitions 5.3 and 5.4, each in the context of the other side's assertions.
pub fn comply(
    trace: &Trace,
    preference: &Document,
    policy: &Document,
    encounter: &Encounter,
) -> Result<Compliance, InputError> {
    Side::Preference.admit(preference, encounter)?;
    Side::Policy.admit(policy, encounter)?;
    let documents = [preference, policy];
    let engine = || {
        let mut engine = Engine::new(&documents, encounter, Order(None));
        engine.reported = trace.0.concat();
        engine
    };
    let or_limit = |found: Bounded<_>| found.unwrap_or_else(|_| vec![Violation::LimitReached]);
    Ok(Compliance {
        policy: or_limit(against_policy(&mut engine(), trace, documents)),
        preference: or_limit(against_preference(&mut engine(), trace, preference)),
    })
}

fn against_policy(
    engine: &mut Engine<'_>,
    trace: &Trace,
    documents @ [_, policy]: [&Document; 2],
) -> Bounded<Vec<Violation>> {
    let (encounter, order) = (engine.encounter, engine.order);
    let mut violations = Vec::new();
    let asked = policy.permissions(encounter);
    for done in trace.as_facts(Modal::May, encounter) {
        engine.spend(asked.len())?;
        if !asked.iter().any(|it| order.covers(it, &done)) {
            violations.push(Violation::NotAllowed(phrase(done.words())));
        }
    }
    for part in policy.query.iter().filter(|it| permission(&it.formula, encounter).is_none()) {
        if engine.answer(part, Mode::Proving)?.is_none() {
            violations.push(Violation::NotMet(encounter.show(&part.formula)));
        }
    }
    // A promise that lies within a broken one is not worth a line of its own.
    let mut accounted_for = trace.as_facts(Modal::Will, encounter);
    for promise in promises(engine, documents)? {
        engine.spend(accounted_for.len())?;
        if !accounted_for.iter().any(|it| order.covers(it, &promise)) {
            violations.push(Violation::NotDone(phrase(promise.words())));
            accounted_for.push(promise);
        }
    }
    Ok(violations)
}

fn against_preference(
    engine: &mut Engine<'_>,
    trace: &Trace,
    preference: &Document,
) -> Bounded<Vec<Violation>> {
    let encounter = engine.encounter;
    let mut violations = Vec::new();
    for done in trace.as_facts(Modal::May, encounter) {
        if !engine.proves(&done)? {
            violations.push(Violation::NotAllowed(phrase(done.words())));
        }
    }
    let done = trace.as_facts(Modal::Will, encounter);
    for part in &preference.query {
        if engine.answer(part, Mode::Observing(&done))?.is_none() {
            violations.push(Violation::NotMet(encounter.show(&part.formula)));
        }
    }
    Ok(violations)
}

/// Everything that the service says it will do, widest first.
fn promises(engine: &mut Engine<'_>, documents: [&Document; 2]) -> Bounded<Vec<Ground>> {
    let heads = documents.iter().flat_map(|it| &it.assertions).map(|it| &it.head);
    let mut promises = Vec::new();
    for head in heads.filter(|head| head.modal == Some(Modal::Will) && head.delegates == 0) {
        // A delegation may pass on only a part of a path, so paths are left open too.
        let words = head.words().iter().enumerate().map(|(index, word)| {
            match engine.encounter.value(word, &[]) {
                None | Some(Constant::Path(_) | Constant::Everything) => {
                    Term::Variable(index, "".into())
                }
                Some(_) => word.clone(),
            }
        });
        let terms = [Term::Service, Term::Service].into_iter().chain(words).collect();
        let pattern = Formula::Says(Fact { delegates: 0, modal: head.modal, terms });
        let rows = engine.rows(&pattern, vec![Row::new(head.words().len())], Mode::Proving)?;
        let answers = rows.iter().flat_map(|row| &row.premises);
        promises.extend(answers.map(|answer| engine.answers[*answer].fact.clone()));
    }
    let depth =
        |word| engine.order.lineage(word, None).len() - usize::from(*word == Constant::Everything);
    let mut ranked: Vec<_> = promises.iter().collect();
    ranked.sort_by_key(|it| it.words().iter().map(depth).sum::<usize>());
    Ok(ranked.into_iter().cloned().collect())
}
