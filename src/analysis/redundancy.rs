//! Finds the rules that a policy would mean the same without: the conflict paper's open problem.

use std::collections::{HashMap, HashSet};

use super::budget::Budget;
use super::classes::{DataClass, data_classes, decisions};
use super::contrast::{deadlines, unmet};
use super::example::Example;
use super::symbolic::{Solved, Space};
use crate::policy::{Extents, Policy, Rule, Ruling};

/// Takes rules out of a policy one at a time, so that of two equal rules one stays.
pub(super) struct Pruner<'p> {
    extents: Extents<'p>,
    classes: Vec<DataClass<'p, 1>>,
    /// The classes that each rule applies to.
    homes: HashMap<*const Rule, Vec<usize>>,
    /// What holds where no rule matches.
    default: Ruling,
    budget: &'p Budget,
}

impl<'p> Pruner<'p> {
    pub(super) fn new(policy: &'p Policy, default: Ruling, budget: &'p Budget) -> Solved<Self> {
        let classes = data_classes(&policy.vocabulary, [policy])?;
        let mut homes = HashMap::<_, Vec<_>>::new();
        for (index, class) in classes.iter().enumerate() {
            class.rules[0]
                .iter()
                .for_each(|it| homes.entry(std::ptr::from_ref(*it)).or_default().push(index));
        }
        Ok(Self { extents: Extents::new(&policy.vocabulary), classes, homes, default, budget })
    }

    /// The rules that may help to decide some use. This is far cheaper than asking of each whether it is needed.
    fn deciding(&self) -> HashSet<*const Rule> {
        let mut found = HashSet::new();
        for DataClass { rules: [rules], .. } in &self.classes {
            let deciding = self.budget.in_space(self.extents.vocabulary, rules, &[], |space| {
                let decisions = decisions(space, rules)?.into_iter();
                Ok(decisions
                    .filter_map(|(rule, region)| rule.filter(|_| !region.is_false()))
                    .collect())
            });
            found.extend(
                deciding.unwrap_or_else(|_| rules.clone()).into_iter().map(std::ptr::from_ref),
            );
        }
        found
    }

    /// Whether some use, in some context, gets another ruling or weaker obligations without the rule.
    pub(super) fn is_needed(&self, rule: &'p Rule) -> Solved<bool> {
        if rule.overrides {
            return Ok(true);
        }
        let mut seen = HashSet::new();
        for found in self.neighbours(rule) {
            let (_, others) = found?;
            if !seen.insert(Vec::from_iter(others.iter().map(|it| std::ptr::from_ref(*it)))) {
                continue;
            }
            let (vocabulary, all) = (self.extents.vocabulary, [&[rule][..], &others].concat());
            let matters = |space: &Space<'_>| self.matters(space, rule, &others);
            if self.budget.in_space(
                vocabulary,
                &all,
                &deadlines(self.budget, vocabulary, &all)?,
                matters,
            )? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn remove(&mut self, rule: &Rule) {
        for index in self.homes.remove(&std::ptr::from_ref(rule)).unwrap_or_default() {
            self.classes[index].rules[0].retain(|it| !std::ptr::eq(*it, rule));
        }
    }

    /// The rules that decide wherever a needless rule matches, and one such use.
    pub(super) fn stand_ins(&self, rule: &'p Rule) -> Solved<(Vec<&'p Rule>, Option<Example>)> {
        let (mut found, mut example) = (Vec::<&Rule>::new(), None);
        let mut named = HashSet::new();
        for neighbours in self.neighbours(rule) {
            let (data, mut others) = neighbours?;
            others.sort_by_key(|it| it.precedence());
            let all = [&[rule][..], &others].concat();
            self.budget.in_space(self.extents.vocabulary, &all, &[], |space| {
                let mut open = space.feasible_part(&space.rule(rule)?)?;
                if example.is_none() {
                    example = Example::find(space, &open, data)?;
                }
                for tier in others.chunk_by(|a, b| a.precedence() == b.precedence()) {
                    let mut matches = Vec::new();
                    for other in tier {
                        let shared = space.solver.and(&open, &space.rule(other)?)?;
                        if !shared.is_false() && named.insert(std::ptr::from_ref(*other)) {
                            found.push(other);
                        }
                        matches.push(shared);
                    }
                    open = space.solver.and_not(&open, &space.solver.any(matches)?)?;
                }
                Ok(())
            })?;
        }
        Ok((found, example))
    }

    /// For each class of data that the rule applies to, the other rules that share a use with it.
    fn neighbours(
        &self,
        rule: &'p Rule,
    ) -> impl Iterator<Item = Solved<(Option<&'p str>, Vec<&'p Rule>)>> {
        self.homes.get(&std::ptr::from_ref(rule)).into_iter().flatten().map(move |index| {
            let DataClass { terms, rules: [rules] } = &self.classes[*index];
            self.budget.spend(rules.iter().map(|it| self.extents.steps(it, rule)).sum())?;
            let is_near = |it: &&Rule| !std::ptr::eq(*it, rule) && self.extents.overlap(it, rule);
            Ok((terms[0], rules.iter().copied().filter(is_near).collect()))
        })
    }

    fn matters(&self, space: &Space<'_>, rule: &Rule, others: &[&Rule]) -> Solved<bool> {
        let solver = &space.solver;
        let above = others.iter().filter(|it| it.precedence() < rule.precedence());
        let mut decides = space.feasible_part(&space.rule(rule)?)?;
        for other in above {
            decides = solver.and_not(&decides, &space.rule(other)?)?;
        }
        if decides.is_false() {
            return Ok(false);
        }
        let rest: Vec<_> =
            others.iter().copied().filter(|it| it.precedence() >= rule.precedence()).collect();
        let without = space.compile(&rest, self.default)?;
        let same = match rule.effect.into() {
            Ruling::Allow => without.allow.clone(),
            Ruling::Deny => without.deny.clone(),
            Ruling::DontCare => solver.or(&without.allow, &without.deny)?.not(),
        };
        if !solver.and_not(&decides, &same)?.is_false() {
            return Ok(true);
        }
        let peers = rest.iter().copied().filter(|it| it.precedence() == rule.precedence());
        let with = space.compile(&Vec::from_iter(peers.chain([rule])), self.default)?;
        Ok(!unmet(space, &with.obligations, &without.obligations, &decides)?.is_empty()
            || !unmet(space, &without.obligations, &with.obligations, &decides)?.is_empty())
    }
}

/// The rules of a policy without `overrides`, less those `candidates` that it does not need.
/// A rule that cannot be judged stays.
pub(super) fn prune(policy: &Policy, is_candidate: impl Fn(&Rule) -> bool) -> Vec<Rule> {
    let budget = Budget::new();
    let Ok(mut pruner) = Pruner::new(policy, policy.default, &budget) else {
        return policy.rules.clone();
    };
    let deciding = pruner.deciding();
    let decides = |rule: &Rule| deciding.contains(&std::ptr::from_ref(rule));
    let mut is_kept = vec![true; policy.rules.len()];
    // Pieces of defaults go first, so that the rules that somebody wrote are the ones to stay.
    let mut order: Vec<_> = policy.rules.iter().enumerate().collect();
    order.sort_by_key(|(_, rule)| (decides(rule), !rule.is_default()));
    for (index, rule) in order {
        if is_candidate(rule)
            && !mentions_required(policy, rule)
            && (!decides(rule) || pruner.is_needed(rule) == Ok(false))
        {
            pruner.remove(rule);
            is_kept[index] = false;
        }
    }
    policy
        .rules
        .iter()
        .zip(is_kept)
        .filter(|(_, is_kept)| *is_kept)
        .map(|(rule, _)| rule.clone())
        .collect()
}

/// The mere mention of a required preference has an effect on release.
pub(super) fn mentions_required(policy: &Policy, rule: &Rule) -> bool {
    let mut preferences =
        rule.variables().filter_map(|it| policy.preferences.get(it.name.strip_prefix("pref.")?));
    preferences.any(|it| it.required)
}
