//! What the policy tools share: data terms that the rules treat alike, a budget, and examples.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::symbolic::{Bdd, Solved, Solver, Space, TooComplex, cost};
use crate::input::InputError;
use crate::policy::{Condition, Context, Dimension, Policy, Rule, Use, Vocabulary};

static OPEN: LazyLock<Context> = LazyLock::new(Context::default);

/// A use, and values for the variables that matter to it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Example {
    #[serde(rename = "use")]
    pub used: Use,
    #[serde(default, skip_deserializing, skip_serializing_if = "Context::is_empty")]
    pub values: Context,
}

/// Data terms that have the same rules in each of `N` policies. `None` is data that no term names.
pub(super) struct DataClass<'p, const N: usize> {
    pub terms: Vec<Option<&'p str>>,
    pub rules: [Vec<&'p Rule>; N],
}

/// The steps that one run of a tool may take, over all the spaces that it builds.
pub(super) struct Budget(Cell<usize>);

/// Each class starts with its most general term, so that an example names what an author wrote.
pub(super) fn data_classes<'p, const N: usize>(
    vocabulary: &'p Vocabulary,
    policies: [&'p Policy; N],
) -> Solved<Vec<DataClass<'p, N>>> {
    // Whoever goes through the classes may read every rule for each.
    let per_class: usize = policies.iter().flat_map(|it| &it.rules).map(weight).sum();
    let budget = Budget::new();
    let listed: HashSet<_> = policies
        .iter()
        .flat_map(|it| &it.rules)
        .flat_map(|it| &it.data)
        .map(String::as_str)
        .collect();
    let mut terms: Vec<_> = vocabulary.data.names().collect();
    terms.sort_by_cached_key(|it| {
        (Reverse(listed.contains(it)), vocabulary.data.lineage(it).count())
    });
    let (mut classes, mut positions) = (Vec::<DataClass<'p, N>>::new(), HashMap::new());
    for term in terms.into_iter().map(Some).chain([None]) {
        let lineage = term.into_iter().flat_map(|it| vocabulary.data.lineage(it));
        let mut above: Vec<_> = lineage.filter(|it| listed.contains(it)).collect();
        above.sort_unstable();
        let position = *positions.entry(above).or_insert(classes.len());
        if position == classes.len() {
            budget.spend(per_class)?;
            classes.push(DataClass {
                terms: Vec::new(),
                rules: policies.map(|it| it.rules_for(vocabulary, term)),
            });
        }
        classes[position].terms.push(term);
    }
    Ok(classes)
}

/// Where each rule helps to decide, in order of precedence, and last where the default does.
pub(super) fn decisions<'p>(
    space: &Space<'_>,
    rules: &[&'p Rule],
) -> Solved<Vec<(Option<&'p Rule>, Bdd)>> {
    let solver = &space.solver;
    let mut rules = rules.to_vec();
    rules.sort_by_key(|rule| rule.precedence());
    let (mut found, mut undecided) = (Vec::new(), space.feasible_part(&solver.constant(true))?);
    for tier in rules.chunk_by(|a, b| a.precedence() == b.precedence()) {
        let matches = tier.iter().map(|rule| space.rule(rule)).collect::<Solved<Vec<_>>>()?;
        for (rule, region) in tier.iter().zip(&matches) {
            found.push((Some(*rule), solver.and(region, &undecided)?));
        }
        undecided = solver.and_not(&undecided, &solver.any(matches)?)?;
    }
    found.push((None, undecided));
    Ok(found)
}

/// The steps that it takes to read a rule.
pub(super) fn weight(rule: &Rule) -> usize {
    cost::rule(rule, &*OPEN)
        + 2 * Dimension::ALL.map(|it| rule.terms(it).len()).iter().sum::<usize>()
}

impl Budget {
    /// As many verdicts' worth of steps.
    const VERDICTS: usize = 10;

    pub fn new() -> Self {
        Self(Cell::new(Self::VERDICTS * Solver::STEPS))
    }

    pub fn spend(&self, steps: usize) -> Solved<()> {
        let left = self.0.get().checked_sub(steps);
        self.0.set(left.unwrap_or(0));
        left.map(drop).ok_or(TooComplex)
    }

    /// Pays for the work done in a space so far, so that the next piece of work has a verdict's steps again.
    pub fn refuel(&self, space: &Space<'_>) -> Solved<()> {
        self.spend(Solver::STEPS.saturating_sub(space.solver.fuel()))?;
        space.solver.refuel(Solver::STEPS);
        Ok(())
    }

    /// Works in a space for `rules` and the `extra` conditions, with every variable open.
    pub fn in_space<T>(
        &self,
        vocabulary: &Vocabulary,
        rules: &[&Rule],
        extra: &[Condition],
        work: impl FnOnce(&Space<'_>) -> Solved<T>,
    ) -> Solved<T> {
        self.spend(100)?;
        self.spend(8 * (rules.iter().copied().map(weight).sum::<usize>() + extra.len()))?;
        let space = Space::new(vocabulary, rules, extra, &*OPEN);
        let result = space.and_then(|space| {
            let found = work(&space)?;
            Ok((found, Solver::STEPS.saturating_sub(space.solver.fuel())))
        });
        // What has been found stands, even if it took the last of the budget.
        let _ = self.spend(result.as_ref().map_or(2 * Solver::STEPS, |(_, steps)| *steps));
        result.map(|(found, _)| found)
    }
}

impl Example {
    /// `None` if the region is empty, or no values were found to satisfy its opaque atoms.
    pub(super) fn find(
        space: &Space<'_>,
        region: &Bdd,
        data: Option<&str>,
    ) -> Solved<Option<Self>> {
        let found = space.example(region, &Context::default())?;
        Ok(found.map(|(used, values)| Self {
            used: Use { data: data.map(str::to_owned), ..used },
            values,
        }))
    }
}

/// `data mail, purpose research, with user.age = 17`.
impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = Dimension::ALL.into_iter().zip(["data", "purpose", "recipient", "action"]);
        let parts: Vec<_> = parts
            .filter_map(|(it, noun)| Some(format!("{noun} {}", self.used.term(it)?)))
            .collect();
        f.write_str(&if parts.is_empty() {
            "a use that no term names".to_owned()
        } else {
            parts.join(", ")
        })?;
        for (index, (name, value)) in self.values.iter().enumerate() {
            write!(f, ", {}{name} = {value}", if index == 0 { "with " } else { "" })?;
        }
        Ok(())
    }
}

impl From<TooComplex> for InputError {
    fn from(error: TooComplex) -> Self {
        Self::new(error.to_string()).help("use fewer or simpler conditions".to_owned())
    }
}
