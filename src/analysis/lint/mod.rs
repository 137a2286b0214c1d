//! Finds contradictions and needless rules in one policy (the conflict paper, section 5).

mod conflicts;
mod finding;

use std::collections::HashSet;

pub use finding::{Finding, FindingKind, Severity};

use super::RuleRef;
use super::budget::Budget;
use super::example::Example;
use super::redundancy::{Pruner, mentions_required};
use super::symbolic::Solved;
use super::wording::list;
use crate::policy::{Condition, Dimension, Effect, Extents, Policy, Rule, Ruling};

/// Errors first, then in the order of the file. The work is bounded, whatever the policy.
pub fn lint(policy: &Policy) -> Vec<Finding> {
    let budget = Budget::new();
    let mut linter = Linter {
        policy,
        extents: Extents::new(&policy.vocabulary),
        budget: &budget,
        findings: Vec::new(),
        reported: HashSet::new(),
        conflicts: [0; 2],
        is_complete: true,
    };
    linter.single_rules();
    linter.pairs();
    linter.needless_rules();
    if !linter.is_complete {
        let message =
            "The policy is too complex to check in full. Use fewer or simpler conditions."
                .to_owned();
        linter.report(FindingKind::TooComplex, Severity::Warning, &[], message, None);
    }
    // A rule that denials cancel outright is reported once, not again for each of them.
    let is_tie = |it: &Finding, severity| {
        it.kind == FindingKind::AllowDenyConflict && it.severity == severity
    };
    let mut findings = linter.findings;
    let cancelled: Vec<_> = findings
        .iter()
        .filter(|it| is_tie(it, Severity::Error))
        .map(|it| it.rules[0].clone())
        .collect();
    findings.retain(|it| !is_tie(it, Severity::Warning) || !cancelled.contains(&it.rules[0]));
    findings.sort_by_key(|it| (it.severity, it.lines.clone()));
    findings
}

struct Linter<'p> {
    policy: &'p Policy,
    extents: Extents<'p>,
    budget: &'p Budget,
    findings: Vec<Finding>,
    reported: HashSet<(FindingKind, Vec<*const Rule>)>,
    /// By severity, how many conflicts between pairs have been confirmed.
    conflicts: [usize; 2],
    is_complete: bool,
}

impl<'p> Linter<'p> {
    fn single_rules(&mut self) {
        let vocabulary = &self.policy.vocabulary;
        for rule in &self.policy.rules {
            for (index, condition) in
                rule.conditions().enumerate().filter(|(_, it)| **it != Condition::ALWAYS)
            {
                let never = self.budget.in_space(
                    vocabulary,
                    &[],
                    &[rule.when.clone(), condition.clone()],
                    |space| {
                        let region = space
                            .solver
                            .and(&space.condition(&rule.when)?, &space.condition(condition)?)?;
                        Ok(space.feasible_part(&region)?.is_false())
                    },
                );
                if self.settled(never) != Some(true) {
                    continue;
                }
                // `when: false` is how a rule is switched off, and an idle obligation contradicts nothing.
                let is_error = index == 0 && *condition != Condition::Constant(false);
                let message = match index {
                    0 => format!("The condition `{condition}` of rule `{}` never holds.", rule.id),
                    _ => format!(
                        "The condition `{condition}` of an obligation never holds where rule `{}` applies.",
                        rule.id
                    ),
                };
                self.report(
                    FindingKind::Unsatisfiable,
                    Severity::of(is_error),
                    &[rule],
                    message,
                    Some(first_use(rule)),
                );
                break;
            }
            for purpose in rule.purposes.iter().filter(|_| rule.effect == Effect::Allow) {
                let both = self.requires_both(purpose);
                if let Some((first, second)) = self.settled(both).flatten() {
                    let message = format!(
                        "Rule `{}` names `{purpose}`, which is both `{first}` and `{second}`, and no use can be both.",
                        rule.id
                    );
                    let mut example = first_use(rule);
                    example.used.purpose = Some(purpose.clone());
                    self.report(
                        FindingKind::PurposeConflict,
                        Severity::Error,
                        &[rule],
                        message,
                        Some(example),
                    );
                }
            }
        }
    }

    /// Two purposes above this one that no use can have together.
    fn requires_both(&self, purpose: &'p str) -> Solved<Option<(&'p String, &'p String)>> {
        let (purposes, exclusions) =
            (&self.policy.vocabulary.purposes, &self.policy.vocabulary.exclusions);
        for parents in purposes
            .lineage(purpose)
            .filter_map(|it| purposes.get(it))
            .map(|it| &it.parents)
            .filter(|it| it.len() > 1)
        {
            self.budget.spend(self.purpose_steps(parents).pow(2))?;
            let mut pairs = parents.iter().flat_map(|a| parents.iter().map(move |b| (a, b)));
            let found = pairs.find(|(a, b)| {
                a < b
                    && (exclusions.exclude(purposes, a, b)
                        || exclusions.split_by(purposes, a, b).is_some())
            });
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// The steps to walk up from each of these purposes.
    fn purpose_steps<'a>(&self, purposes: impl IntoIterator<Item = &'a String>) -> usize {
        purposes.into_iter().map(|it| 2 * self.policy.vocabulary.purposes.lineage(it).count()).sum()
    }

    fn needless_rules(&mut self) {
        // A rule that only restates the default is a fair precaution, so the default stands in for none.
        let Some(mut pruner) =
            self.settled(Pruner::new(self.policy, Ruling::DontCare, self.budget))
        else {
            return;
        };
        for rule in self.policy.rules.iter().rev().filter(|it| it.effect != Effect::DontCare) {
            if rule.is_never_release()
                || mentions_required(self.policy, rule)
                || self.settled(pruner.is_needed(rule)) != Some(false)
            {
                continue;
            }
            let Some((others, example)) =
                self.settled(pruner.stand_ins(rule)).filter(|(it, _)| !it.is_empty())
            else {
                continue;
            };
            pruner.remove(rule);
            let ids = list(&Vec::from_iter(others.iter().map(|it| it.id.clone())));
            let ids = if others.len() == 1 {
                format!("rule {ids}")
            } else {
                format!("rules {ids} together")
            };
            let is_tied_denial =
                |it: &&Rule| it.priority == rule.priority && it.effect == Effect::Deny;
            let (kind, severity, fault) = if rule.effect == Effect::Allow
                && others.iter().all(is_tied_denial)
            {
                (
                    FindingKind::AllowDenyConflict,
                    Severity::of(example.is_some()),
                    "allows nothing: all of it is denied at the same priority by",
                )
            } else if others.iter().all(|it| it.precedence() < rule.precedence()) {
                (
                    FindingKind::Shadowed,
                    Severity::Warning,
                    "never decides: wherever it matches, it is outranked by",
                )
            } else {
                (FindingKind::Redundant, Severity::Warning, "can be removed: it adds nothing to")
            };
            let rules = [&[rule][..], &others].concat();
            self.reported.remove(&key(kind, &rules));
            self.report(
                kind,
                severity,
                &rules,
                format!("Rule `{}` {fault} {ids}.", rule.id),
                example,
            );
        }
    }

    fn settled<T>(&mut self, result: Solved<T>) -> Option<T> {
        self.is_complete &= result.is_ok();
        result.ok()
    }

    fn report(
        &mut self,
        kind: FindingKind,
        severity: Severity,
        rules: &[&Rule],
        message: String,
        example: Option<Example>,
    ) {
        if self.reported.insert(key(kind, rules)) {
            let mut places = RuleRef::all(rules);
            places.dedup();
            let (rules, lines) = places.into_iter().map(|it| (it.id, it.line)).unzip();
            self.findings.push(Finding { kind, severity, rules, lines, message, example });
        }
    }
}

fn key(kind: FindingKind, rules: &[&Rule]) -> (FindingKind, Vec<*const Rule>) {
    (kind, rules.iter().map(|it| std::ptr::from_ref(*it)).collect())
}

/// A use under the rule's terms.
fn first_use(rule: &Rule) -> Example {
    let mut example = Example::default();
    Dimension::ALL.into_iter().for_each(|it| example.used.set(it, rule.terms(it).first().cloned()));
    example
}
