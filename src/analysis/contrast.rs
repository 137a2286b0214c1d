//! Where the obligations of one compiled policy fall short of another's.

use std::collections::HashSet;

use super::budget::Budget;
use super::symbolic::{Bdd, Compiled, Solved, Space, TooComplex};
use crate::input::InputError;
use crate::policy::{Condition, Obligation, Policy, Rule, Vocabulary};

/// The most pairs of obligations that are compared for one data term.
const MAX_PAIRS: usize = 100_000;

/// The vocabulary in which both policies can be read (the algebra paper's Definitions 12 and 13).
pub(super) fn joint_vocabulary(first: &Policy, second: &Policy) -> Result<Vocabulary, InputError> {
    for (name, own) in &first.preferences {
        if let Some(other) = second.preferences.get(name).filter(|it| it.kind != own.kind) {
            let (own, other) = (own.kind, other.kind);
            return Err(InputError::new(format!(
                "`pref.{name}` is {own} in one policy and {other} in the other"
            )));
        }
    }
    first.vocabulary.union(&second.vocabulary)
}

/// The comparisons of deadlines that a space needs, to tell which obligations of `rules` imply which.
pub(super) fn deadlines(
    budget: &Budget,
    vocabulary: &Vocabulary,
    rules: &[&Rule],
) -> Solved<Vec<Condition>> {
    let mut seen = HashSet::new();
    let all: Vec<_> =
        rules.iter().flat_map(|it| &it.obligations).filter(|it| seen.insert(*it)).collect();
    if all.len().pow(2) > MAX_PAIRS {
        return Err(TooComplex);
    }
    budget.spend(all.len() * all.iter().map(|it| 1 + 4 * it.on_violation.len()).sum::<usize>())?;
    let is_open = |it: &Obligation| it.within.as_ref().is_some_and(|it| it.variable().is_some());
    let pairs = all.iter().flat_map(|first| all.iter().map(move |second| (first, second)));
    let comparable =
        pairs.filter(|(a, b)| (is_open(a) || is_open(b)) && a.fulfils(b, &vocabulary.obligations));
    Ok(comparable.map(|(a, b)| a.no_later_than(b)).collect())
}

/// Each obligation that is `asked` somewhere in `within` while none of those `given` implies it, and where.
pub(super) fn unmet<'p>(
    space: &Space<'_>,
    asked: &[(&'p Obligation, Bdd)],
    given: &[(&Obligation, Bdd)],
    within: &Bdd,
) -> Solved<Vec<(&'p Obligation, Bdd)>> {
    let solver = &space.solver;
    let mut found = Vec::new();
    for (asked, imposed) in asked {
        solver.spend(given.len() * (1 + 4 * asked.on_violation.len()))?;
        let mut open = solver.and(imposed, within)?;
        for (it, region) in given {
            if !open.is_false() && it.fulfils(asked, &space.vocabulary.obligations) {
                open = solver.and_not(
                    &open,
                    &solver.and(region, &space.condition(&it.no_later_than(asked))?)?,
                )?;
            }
        }
        found.extend((!open.is_false()).then_some((*asked, open)));
    }
    Ok(found)
}

/// Where both allow, or both deny.
pub(super) fn agreement(
    space: &Space<'_>,
    first: &Compiled<'_>,
    second: &Compiled<'_>,
) -> Solved<Bdd> {
    let solver = &space.solver;
    space.feasible_part(
        &solver.or(
            &solver.and(&first.allow, &second.allow)?,
            &solver.and(&first.deny, &second.deny)?,
        )?,
    )
}
