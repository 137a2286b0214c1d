//! Data terms that the rules treat alike, and where each of their rules decides.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::budget::{Budget, weight};
use super::symbolic::{Bdd, Solved, Space};
use crate::policy::{Policy, Rule, Vocabulary};

/// Data terms that have the same rules in each of `N` policies. `None` is data that no term names.
pub(super) struct DataClass<'p, const N: usize> {
    pub terms: Vec<Option<&'p str>>,
    pub rules: [Vec<&'p Rule>; N],
}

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
