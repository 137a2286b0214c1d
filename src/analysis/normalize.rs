//! Rewrites overlapping rules as disjoint ones, as the conflict paper does for P15 and P16.
//!
//! A list of terms cannot say "this inner term, but not that child of it". Such a remainder becomes a rule for the
//! inner term at a lower priority, marked `-rest`. All other rules are disjoint, and one rule decides each use.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::algebra::assemble;
use super::budget::Budget;
use super::classes::{data_classes, decisions};
use super::selection::{Cutter, Members};
use super::symbolic::{Bdd, Solved, Space};
use crate::input::InputError;
use crate::policy::{Condition, Dimension, Extents, Policy, Rule, Tier};

const REST: &str = "-rest";

/// A policy with the same meaning, in which each rule has all the obligations of the uses that it decides.
pub fn normalize(policy: &Policy) -> Result<Policy, InputError> {
    let extents = Extents::new(&policy.vocabulary);
    let mut tiers = BTreeMap::<_, Vec<Rule>>::new();
    for (rule, members) in cells(policy)? {
        let closed = Dimension::ALL.map(|it| closed(&extents, it, &members[it as usize]));
        let is_whole = closed.iter().zip(&members).all(|(closed, all)| closed.len() == all.len());
        let mut place = |depth: usize, rule: Rule| {
            tiers.entry((Reverse(depth), rule.precedence().1)).or_default().push(rule)
        };
        if closed.iter().all(|it| !it.is_empty()) {
            place(usize::MAX, with_terms(&extents, &rule, closed.each_ref()));
        }
        if is_whole {
            continue;
        }
        // A remainder also covers more specific terms. Their own rules are deeper, and so outrank it.
        let mut rests = vec![(0, Vec::new())];
        let layers = Dimension::ALL.map(|it| by_depth(policy, it, &members[it as usize]));
        for layers in &layers {
            let deeper = |(sum, chosen): &(usize, Vec<_>)| {
                Vec::from_iter(
                    layers
                        .iter()
                        .map(|(depth, terms)| (sum + depth, [&chosen[..], &[terms]].concat())),
                )
            };
            rests = rests.iter().flat_map(deeper).collect();
        }
        let rest = Rule { id: format!("{}{REST}", rule.id), ..rule };
        for (depth, chosen) in rests {
            if !chosen.iter().zip(&closed).all(|(terms, closed)| terms.is_subset(closed)) {
                place(
                    depth,
                    with_terms(&extents, &rest, [chosen[0], chosen[1], chosen[2], chosen[3]]),
                );
            }
        }
    }
    let tiers = tiers.into_iter().map(|((_, ruling), rules)| Tier { ruling, rules }).collect();
    assemble(Policy { origin: None, ..policy.clone() }, tiers, |rule| {
        rule.is_default() || rule.id.ends_with(REST)
    })
}

/// Disjoint sets of uses that together hold every use, each with one rule (still without terms) that says all of it.
fn cells(policy: &Policy) -> Solved<Vec<(Rule, [Members; 4])>> {
    let (budget, mut cells, mut positions) = (Budget::new(), Vec::new(), HashMap::new());
    for class in data_classes(&policy.vocabulary, [policy])? {
        let [rules] = &class.rules;
        budget.in_space(&policy.vocabulary, rules, &[], |space| {
            let cutter = Cutter::new(space, rules)?;
            for (deciding, region) in overlaps(space, rules)? {
                for (sides, contexts) in cutter.cut(&region, deciding.first().copied())? {
                    let handling = [0, 1, 2].map(|axis| cutter.members(axis, &sides[axis]));
                    let rule = merged(policy, &deciding, space.formula(&contexts)?);
                    let position = *positions
                        .entry((rule.id.clone(), rule.line, rule.when.clone(), handling.clone()))
                        .or_insert(cells.len());
                    if position == cells.len() {
                        let [purposes, recipients, actions] = handling;
                        cells.push((rule, [Members::new(), purposes, recipients, actions]));
                    }
                    cells[position].1[0].extend(class.terms.iter().map(|it| it.map(str::to_owned)));
                }
            }
            Ok(())
        })?;
    }
    Ok(cells)
}

/// Each set of rules that decide some use together, and where they do. The empty set is the default.
fn overlaps<'p>(space: &Space<'_>, rules: &[&'p Rule]) -> Solved<Vec<(Vec<&'p Rule>, Bdd)>> {
    let solver = &space.solver;
    let mut parts = vec![(Vec::new(), space.feasible_part(&solver.constant(true))?)];
    for (rule, decided) in decisions(space, rules)? {
        let Some(rule) = rule else { continue };
        for (deciding, region) in std::mem::take(&mut parts) {
            parts.push(([&deciding[..], &[rule]].concat(), solver.and(&region, &decided)?));
            parts.push((deciding, solver.and_not(&region, &decided)?));
        }
        parts.retain(|(_, region)| !region.is_false());
    }
    Ok(parts)
}

fn merged(policy: &Policy, deciding: &[&Rule], when: Condition) -> Rule {
    let Some(first) = deciding.first() else {
        return Rule { when, ..Rule::catch_all("default", policy.default.into()) };
    };
    let id = deciding.iter().map(|it| it.id.as_str()).collect::<Vec<_>>().join("+");
    let mut seen = HashSet::new();
    let obligations = deciding
        .iter()
        .flat_map(|it| &it.obligations)
        .filter(|it| seen.insert(*it))
        .cloned()
        .collect();
    Rule { line: first.line, when, obligations, ..Rule::catch_all(&id, first.effect) }
}

/// The members that a rule can list without covering anything else.
fn closed(extents: &Extents<'_>, dimension: Dimension, members: &Members) -> Members {
    let hierarchy = extents.vocabulary.terms(dimension);
    let outside = hierarchy.names().filter(|it| !members.contains(&Some((*it).to_owned())));
    let open: BTreeSet<_> = outside.flat_map(|it| hierarchy.lineage(it)).collect();
    let is_closed =
        |term: &&Option<String>| term.as_deref().map_or(open.is_empty(), |it| !open.contains(it));
    members.iter().filter(is_closed).cloned().collect()
}

/// The members, by how many of the terms that the policy lists lie at or above them.
fn by_depth(policy: &Policy, dimension: Dimension, members: &Members) -> BTreeMap<usize, Members> {
    let listed: HashSet<_> =
        policy.rules.iter().flat_map(|it| it.terms(dimension)).map(String::as_str).collect();
    let mut layers = BTreeMap::<_, Members>::new();
    for term in members {
        let lineage = term.iter().flat_map(|it| policy.vocabulary.terms(dimension).lineage(it));
        layers
            .entry(lineage.filter(|it| listed.contains(it)).count())
            .or_default()
            .insert(term.clone());
    }
    layers
}

fn with_terms(extents: &Extents<'_>, rule: &Rule, members: [&Members; 4]) -> Rule {
    let mut rule = rule.clone();
    for (dimension, members) in
        Dimension::ALL.into_iter().zip(members).filter(|(_, it)| !it.contains(&None))
    {
        *rule.terms_mut(dimension) =
            extents.tops(dimension, &Vec::from_iter(members.iter().flatten().map(String::as_str)));
    }
    rule
}
