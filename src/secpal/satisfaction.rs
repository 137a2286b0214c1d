//! Whether a policy satisfies a preference (Definition 4.4), with the proof or what is missing.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::engine::{Bounded, Engine, MAX_STEPS};
use super::formula::Mode;
use super::mend::mends;
use super::order::Order;
use super::syntax::{Document, Encounter, Formula, Modal, Part};
use crate::input::InputError;

/// Whether a policy satisfies a preference, with the proof or the parts that fail.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Satisfaction {
    /// Whether both queries hold, given the assertions of both sides.
    pub satisfied: bool,
    /// Evaluation stopped at [`MAX_STEPS`], which counts as not satisfied.
    pub limit_reached: bool,
    /// When satisfied: every fact used, after those that it follows from, and then each part of the queries.
    pub proof: Vec<ProofStep>,
    /// Each part of a query that does not hold. Empty when satisfied, and when the limit was reached.
    pub failed: Vec<FailedPart>,
    /// One for each assertion in which the policy speaks for the user, which a live decision would not accept.
    pub warnings: Vec<String>,
}

/// One line of a proof: a fact that was derived, or a part of a query that holds.
#[derive(Debug, Clone, Serialize)]
pub struct ProofStep {
    /// From 1.
    pub step: usize,
    /// The fact or the part of a query, in SecPAL4P with its placeholders filled in.
    pub statement: String,
    /// `assertion`, `delegation`, `will-query` or `may-query`.
    pub rule: &'static str,
    /// `file:line`. A delegation has none.
    pub source: Option<String>,
    /// The numbers of the earlier steps that it follows from.
    pub from: Vec<usize>,
}

/// A conjunct of a query that the assertions do not prove.
#[derive(Debug, Clone, Serialize)]
pub struct FailedPart {
    /// Whose query it is part of.
    pub side: Side,
    /// The conjunct, in SecPAL4P with its placeholders filled in.
    pub query: String,
    /// `file:line`.
    pub source: String,
    /// Alternatives: adding all the assertions of any one makes this part hold.
    pub missing: Vec<Vec<String>>,
}

/// One of the two documents in a check, each of which has a query that must hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The user's, which grants permissions and asks for promises.
    Preference,
    /// The service's, which makes promises and asks for permissions.
    Policy,
}

/// Evaluates both queries against the assertions of both. An error is a query that Definition 4.2 forbids.
pub fn satisfies(
    preference: &Document,
    policy: &Document,
    encounter: &Encounter,
) -> Result<Satisfaction, InputError> {
    Side::Preference.admit(preference, encounter)?;
    Side::Policy.admit(policy, encounter)?;
    let mut outcome = evaluate([preference, policy], encounter)
        .unwrap_or_else(|_| Satisfaction { limit_reached: true, ..Satisfaction::default() });
    let for_user = policy.assertions.iter().filter(|assertion| {
        encounter.value(&assertion.head.terms[0], &[]) == Some(&encounter.user)
    });
    outcome.warnings.extend(for_user.map(|assertion| {
        let place = place(&policy.name, assertion.line);
        format!("{place}: the policy speaks for the user, which a live decision would not accept")
    }));
    Ok(outcome)
}

impl Side {
    /// The paper's name for this side's query: `will-query` for a preference, `may-query` for a policy.
    pub fn query(self) -> &'static str {
        match self {
            Self::Preference => "will-query",
            Self::Policy => "may-query",
        }
    }

    /// Enforces Definition 4.2, without which a query is no bound on behaviour.
    pub(super) fn admit(
        self,
        document: &Document,
        encounter: &Encounter,
    ) -> Result<(), InputError> {
        let fault =
            document.query.iter().find(|part| self.misplaces(&part.formula, encounter, false));
        let Some(part) = fault else { return Ok(()) };
        let (message, help) = match self {
            Self::Preference => (
                "a preference cannot ask for a promise of the service under `not`",
                "to forbid a behaviour, leave it out of the `may` assertions",
            ),
            Self::Policy => (
                "a policy cannot ask for the user's permission under `or`, `exists` or `not`",
                "ask for everything that the service might do, joined by `and`",
            ),
        };
        Err(InputError::new(message).help(help.to_owned()).at(part.line).in_file(&document.name))
    }

    fn misplaces(self, formula: &Formula, encounter: &Encounter, barred: bool) -> bool {
        let is_policy = self == Self::Policy;
        let inside = |inner, bars| self.misplaces(inner, encounter, barred || bars);
        match formula {
            Formula::Says(fact) => {
                let modal = if is_policy { Modal::May } else { Modal::Will };
                barred && encounter.is_behaviour(modal, fact)
            }
            Formula::Test(_) => false,
            Formula::Not(inner) => inside(inner, true),
            Formula::Exists(_, inner) => inside(inner, is_policy),
            Formula::All(parts) => parts.iter().any(|part| inside(part, false)),
            Formula::Any(parts) => parts.iter().any(|part| inside(part, is_policy)),
        }
    }
}

fn evaluate(documents: [&Document; 2], encounter: &Encounter) -> Bounded<Satisfaction> {
    let mut engine = Engine::new(&documents, encounter, Order(None));
    let (mut held, mut failed) = (Vec::new(), Vec::new());
    for (side, document) in [Side::Preference, Side::Policy].into_iter().zip(documents) {
        for part in &document.query {
            let source = place(&document.name, Some(part.line));
            match engine.answer(part, Mode::Proving)? {
                Some(row) => held.push((side, part, source, row.premises)),
                None => failed.push((side, part, source)),
            }
        }
    }
    if failed.is_empty() {
        let proof = proof(&engine, held);
        return Ok(Satisfaction { satisfied: true, proof, ..Satisfaction::default() });
    }
    // The outcome is settled. Explaining it has a budget of its own, and running out of that changes nothing.
    engine.steps_left = MAX_STEPS;
    let failed = failed.into_iter().map(|(side, part, source)| {
        let mends = mends(&mut engine, documents, part).unwrap_or_default();
        let missing = mends.iter().map(|it| it.iter().map(ToString::to_string).collect()).collect();
        FailedPart { side, query: encounter.show(&part.formula), source, missing }
    });
    Ok(Satisfaction { failed: failed.collect(), ..Satisfaction::default() })
}

fn proof(engine: &Engine<'_>, held: Vec<(Side, &Part, String, Vec<usize>)>) -> Vec<ProofStep> {
    let mut used = BTreeSet::new();
    let mut pending: Vec<_> = held.iter().flat_map(|(.., premises)| premises).collect();
    while let Some(answer) = pending.pop() {
        if used.insert(*answer) {
            pending.extend(&engine.answers[*answer].premises);
        }
    }
    let step_of: BTreeMap<_, _> = used.into_iter().zip(1..).collect();
    let facts = step_of.keys().map(|answer| {
        let answer = &engine.answers[*answer];
        let source = answer.by.map(|(document, assertion)| place(document, assertion.line));
        let rule = if source.is_some() { "assertion" } else { "delegation" };
        (answer.fact.to_string(), rule, source, answer.premises.clone())
    });
    let parts = held.into_iter().map(|(side, part, source, premises)| {
        (engine.encounter.show(&part.formula), side.query(), Some(source), premises)
    });
    let steps = facts.chain(parts).zip(1..).map(|((statement, rule, source, premises), step)| {
        let from = premises.iter().filter_map(|it| step_of.get(it).copied()).collect();
        ProofStep { step, statement, rule, source, from }
    });
    steps.collect()
}

fn place(document: &str, line: Option<usize>) -> String {
    line.map_or_else(|| document.to_owned(), |line| format!("{document}:{line}"))
}
