//! Finds the assertions that would make a failed part of a query hold.

use super::engine::{Bounded, Engine};
use super::formula::Mode;
use super::syntax::{Assertion, Document, Ground, Part};

/// How many conditions and delegations a missing fact is followed through.
const MAX_DEPTH: usize = 4;

/// Alternative sets of assertions, each tried and found to be enough. The first asks least of the issuer.
pub(super) fn mends(
    engine: &mut Engine<'_>,
    documents: [&Document; 2],
    part: &Part,
) -> Bounded<Vec<Vec<Ground>>> {
    let Some(row) = engine.answer(part, Mode::Assuming)? else { return Ok(Vec::new()) };
    let mut candidates = vec![roots(engine, &row.assumed, MAX_DEPTH)?, row.assumed];
    candidates.dedup();
    let mut mends = Vec::new();
    for facts in candidates {
        let assertions = facts.iter().map(Assertion::from).collect();
        let added = Document { assertions, ..Document::default() };
        let documents = [documents[0], documents[1], &added];
        engine.spend(documents.iter().map(|it| it.assertions.len()).sum())?;
        let mut trial = Engine::new(&documents, engine.encounter, engine.order);
        trial.steps_left = engine.steps_left;
        let outcome = trial.answer(part, Mode::Proving);
        engine.steps_left = trial.steps_left;
        mends.extend(outcome?.map(|_| facts));
    }
    Ok(mends)
}

/// Replaces each fact by what an existing assertion still needs in order to yield it.
fn roots(engine: &mut Engine<'_>, facts: &[Ground], depth: usize) -> Bounded<Vec<Ground>> {
    let mut all = Vec::new();
    for fact in facts {
        let needs = if depth == 0 { None } else { needs(engine, fact)? };
        let found = match needs {
            Some(needs) => roots(engine, &needs, depth - 1)?,
            None => vec![fact.clone()],
        };
        for root in found {
            if !all.contains(&root) {
                all.push(root);
            }
        }
    }
    Ok(all)
}

fn needs(engine: &mut Engine<'_>, fact: &Ground) -> Bounded<Option<Vec<Ground>>> {
    let (goal, issuer) = (fact.map(|it| Some(it.clone())), &fact.terms[0]);
    let mut ways = Vec::new();
    for delegate in engine.delegates(&goal)? {
        let said = fact.said_by(delegate);
        if said != *fact && engine.proves(&said.delegated_by(issuer.clone()))? {
            ways.push(vec![said]);
        }
    }
    for (_, assertion) in engine.assertions_for(&goal).iter() {
        let rows = engine.match_head(assertion, &goal)?;
        let rows = engine.rows(&assertion.body, rows, Mode::Assuming)?;
        ways.extend(rows.into_iter().map(|row| row.assumed).filter(|it| !it.contains(fact)));
    }
    Ok(ways.into_iter().min_by_key(Vec::len))
}
