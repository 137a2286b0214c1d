//! Refinement, weak refinement and equivalence (the algebra paper's Definitions 15 and 16).

use serde::Serialize;

use super::RuleRef;
use super::budget::Budget;
use super::classes::data_classes;
use super::contrast::{agreement, deadlines, joint_vocabulary, unmet};
use super::example::Example;
use super::symbolic::{Bdd, Compiled, Solved, Space};
use crate::input::InputError;
use crate::policy::{Obligation, Policy, Ruling, Vocabulary};

/// How a first policy stands to a second. A relation that opaque atoms leave open counts as false.
#[derive(Debug, Serialize)]
pub struct Comparison {
    /// Wherever the second allows or denies, the first does the same, with obligations that imply the second's.
    pub refines: bool,
    /// The same, except that the first may deny what the second allows, or not care where it allows unconditionally.
    pub weakly_refines: bool,
    /// Each of the two refines the other.
    pub equivalent: bool,
    /// One for each relation that does not hold.
    pub counterexamples: Vec<Counterexample>,
}

/// Evidence that one relation does not hold between two policies.
#[derive(Debug, Serialize)]
pub struct Counterexample {
    /// `refines`, `weakly_refines` or `equivalent`.
    pub relation: &'static str,
    /// Absent if the relation turns on opaque atoms and no values were found for them.
    #[serde(flatten)]
    pub example: Option<Example>,
    /// What the first policy says of the example, and what the second does.
    pub sides: Vec<Side>,
}

#[derive(Debug, Serialize)]
pub struct Side {
    pub ruling: Ruling,
    pub obligations: Vec<Obligation>,
    pub rules: Vec<RuleRef>,
}

/// Fails if the vocabularies are not compatible, or the budget runs out.
pub fn compare(first: &Policy, second: &Policy) -> Result<Comparison, InputError> {
    let vocabulary = joint_vocabulary(first, second)?;
    let budget = Budget::new();
    let mut failures: [Option<Option<Example>>; 3] = [None, None, None];
    for class in data_classes(&vocabulary, [first, second])? {
        let all = class.rules.concat();
        budget.in_space(&vocabulary, &all, &deadlines(&budget, &vocabulary, &all)?, |space| {
            let (own, other) = (
                space.compile(&class.rules[0], first.default)?,
                space.compile(&class.rules[1], second.default)?,
            );
            let strong = unrefined(space, &own, &other)?;
            let weak = space.solver.and_not(&strong, &stricter(space, &own, &other)?)?;
            let either = space.solver.or(&strong, &unrefined(space, &other, &own)?)?;
            for (failure, region) in failures.iter_mut().zip([strong, weak, either]) {
                if !region.is_false() && !matches!(failure, Some(Some(_))) {
                    *failure = Some(Example::find(space, &region, class.terms[0])?);
                }
            }
            Ok(())
        })?;
    }
    let [refines, weakly_refines, equivalent] = failures.each_ref().map(Option::is_none);
    let counterexamples = ["refines", "weakly_refines", "equivalent"]
        .into_iter()
        .zip(failures)
        .filter_map(|(relation, failure)| {
            let example = failure?;
            let sides = [first, second]
                .into_iter()
                .filter_map(|it| side(it, &vocabulary, example.as_ref()?))
                .collect();
            Some(Counterexample { relation, example, sides })
        });
    Ok(Comparison {
        refines,
        weakly_refines,
        equivalent,
        counterexamples: counterexamples.collect(),
    })
}

/// Where `fine` does not refine `coarse`.
fn unrefined(space: &Space<'_>, fine: &Compiled<'_>, coarse: &Compiled<'_>) -> Solved<Bdd> {
    let solver = &space.solver;
    let agreed = agreement(space, fine, coarse)?;
    let differs =
        solver.and_not(&space.feasible_part(&solver.or(&coarse.allow, &coarse.deny)?)?, &agreed)?;
    let lost = unmet(space, &coarse.obligations, &fine.obligations, &agreed)?;
    solver.any(lost.into_iter().map(|(_, region)| region).chain([differs]).collect())
}

/// Where `fine` takes back a permission of `coarse` without losing an obligation.
fn stricter(space: &Space<'_>, fine: &Compiled<'_>, coarse: &Compiled<'_>) -> Solved<Bdd> {
    let solver = &space.solver;
    let obliged =
        solver.any(coarse.obligations.iter().map(|(_, region)| region.clone()).collect())?;
    solver.and(&coarse.allow, &solver.or(&fine.deny, &solver.or(&fine.allow, &obliged)?.not())?)
}

fn side(policy: &Policy, vocabulary: &Vocabulary, example: &Example) -> Option<Side> {
    let evaluation = policy.evaluate(vocabulary, &example.used, &example.values)?;
    let obligations =
        evaluation.obligations(&example.values).into_iter().map(|(_, it)| it.clone()).collect();
    Some(Side { ruling: evaluation.ruling, obligations, rules: RuleRef::all(&evaluation.rules) })
}
