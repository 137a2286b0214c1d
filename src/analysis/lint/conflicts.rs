//! Pairs of rules that contradict each other in some use.

use super::{FindingKind, Linter, Severity, key};
use crate::analysis::budget::weight;
use crate::analysis::classes::{data_classes, decisions};
use crate::analysis::example::Example;
use crate::analysis::symbolic::{Solved, Space};
use crate::policy::{Condition, Dimension, Effect, Rule};

/// The most conflicts between pairs of rules that are reported at each severity.
const MAX_CONFLICTS: usize = 200;
/// The price of keeping a suspicion until it is checked, which bounds the memory that they take.
const SUSPICION_STEPS: usize = 400;

/// What is wrong if two rules (or one, twice) both decide a use in which `when` holds.
struct Suspicion<'p> {
    kind: FindingKind,
    severity: Severity,
    rules: [&'p Rule; 2],
    when: Condition,
    message: String,
}

impl<'p> Linter<'p> {
    pub(super) fn pairs(&mut self) {
        let vocabulary = &self.policy.vocabulary;
        for class in self.settled(data_classes(vocabulary, [self.policy])).unwrap_or_default() {
            let [rules] = &class.rules;
            let suspicions = self.suspicions(rules);
            let Some(suspicions) = self.settled(suspicions).filter(|it| !it.is_empty()) else {
                continue;
            };
            let result = self.budget.in_space(vocabulary, rules, &[], |space| {
                self.confirm(space, rules, suspicions, class.terms[0])
            });
            self.settled(result);
        }
    }

    fn suspicions(&self, rules: &[&'p Rule]) -> Solved<Vec<Suspicion<'p>>> {
        let mut found = Vec::new();
        for (index, first) in rules.iter().enumerate() {
            for second in &rules[index..] {
                self.budget.spend(
                    self.extents.steps(first, second)
                        + 32 * first.obligations.len() * second.obligations.len(),
                )?;
                let shares = |it| self.extents.touch(it, first.terms(it), second.terms(it));
                let both_allow = first.effect == Effect::Allow && second.effect == Effect::Allow;
                if both_allow && !self.policy.vocabulary.exclusions.conflicts.is_empty() {
                    self.budget.spend(
                        self.purpose_steps(&first.purposes) * self.purpose_steps(&second.purposes),
                    )?;
                    found.extend(self.exclusive_purposes([first, second]));
                }
                if first.priority != second.priority || !Dimension::HANDLING.into_iter().all(shares)
                {
                    continue;
                }
                // A suspicion may quote both rules.
                self.budget.spend(
                    32 + (1 + first.obligations.len() * second.obligations.len())
                        * (weight(first) + weight(second)),
                )?;
                let known = found.len();
                match (first.effect, second.effect) {
                    (Effect::Allow, Effect::Deny) => found.push(tie([first, second])),
                    (Effect::Deny, Effect::Allow) => found.push(tie([second, first])),
                    (own, other) if own == other => {
                        found.extend(self.clashing_obligations([first, second]))
                    }
                    _ => {}
                }
                self.budget.spend(SUSPICION_STEPS * (found.len() - known))?;
            }
        }
        found.retain(|it| !self.reported.contains(&key(it.kind, &it.rules)));
        Ok(found)
    }

    /// Definition 5.2: comparable purposes that exclude each other.
    fn exclusive_purposes(&self, rules @ [first, second]: [&'p Rule; 2]) -> Option<Suspicion<'p>> {
        let (purposes, exclusions) =
            (&self.policy.vocabulary.purposes, &self.policy.vocabulary.exclusions);
        let mut pairs =
            first.purposes.iter().flat_map(|a| second.purposes.iter().map(move |b| (a, b)));
        let (a, b) = pairs.find(|(a, b)| {
            a != b
                && exclusions.exclude(purposes, a, b)
                && exclusions.split_by(purposes, a, b).is_none()
        })?;
        let message = format!(
            "The same use is allowed for `{a}` and for `{b}`, which the vocabulary declares mutually exclusive."
        );
        Some(Suspicion {
            kind: FindingKind::PurposeConflict,
            severity: Severity::Error,
            rules,
            when: Condition::ALWAYS,
            message,
        })
    }

    fn clashing_obligations(&self, rules @ [first, second]: [&'p Rule; 2]) -> Vec<Suspicion<'p>> {
        let pairs =
            first.obligations.iter().flat_map(|a| second.obligations.iter().map(move |b| (a, b)));
        let suspicions = pairs.filter(|(a, b)| !std::ptr::eq(*a, *b)).filter_map(|(a, b)| {
            let (severity, verb) = match a.clashes(b, &self.policy.vocabulary) {
                Some(false) => return None,
                Some(true) => (Severity::Error, "cannot both be met"),
                None => (
                    Severity::Warning,
                    "cannot both be met unless the first to fall due is the retention",
                ),
            };
            let message = format!("The obligations `{a}` and `{b}` apply to one use, and {verb}.");
            let when = Condition::all([a.when.clone(), b.when.clone()]);
            Some(Suspicion {
                kind: FindingKind::ObligationConflict,
                severity,
                rules,
                when,
                message,
            })
        });
        let mut suspicions: Vec<_> = suspicions.collect();
        suspicions.sort_by_key(|it| it.severity);
        suspicions
    }

    /// Reports the suspicions that some use bears out, once the rules of higher priority have had their say.
    fn confirm(
        &mut self,
        space: &Space<'_>,
        rules: &[&'p Rule],
        suspicions: Vec<Suspicion<'p>>,
        data: Option<&str>,
    ) -> Solved<()> {
        let (solver, decisions) = (&space.solver, decisions(space, rules)?);
        let decided = |rule: &Rule| {
            let found =
                decisions.iter().find(|(it, _)| it.is_some_and(|it| std::ptr::eq(it, rule)));
            found.map_or_else(|| solver.constant(false), |(_, region)| region.clone())
        };
        for Suspicion { kind, severity, rules: [first, second], when, message } in suspicions {
            solver.spend(rules.len())?;
            if self.reported.contains(&key(kind, &[first, second])) {
                continue;
            }
            if self.conflicts[severity as usize] == MAX_CONFLICTS {
                self.is_complete = false;
                continue;
            }
            let region = match kind {
                FindingKind::AllowDenyConflict => {
                    solver.and(&space.rule(first)?, &decided(second))?
                }
                FindingKind::PurposeConflict => solver
                    .and(&decided(first), &solver.exists(&decided(second), space.axes.first())?)?,
                _ => solver.all(vec![decided(first), decided(second), space.condition(&when)?])?,
            };
            if let Some(example) = Example::find(space, &region, data)? {
                self.conflicts[severity as usize] += 1;
                self.report(kind, severity, &[first, second], message, Some(example));
            }
        }
        Ok(())
    }
}

fn tie(rules @ [allowing, denying]: [&Rule; 2]) -> Suspicion<'_> {
    let message = format!(
        "Rule `{}` allows what rule `{}` denies at the same priority. The denial wins; give it a higher priority if that is meant.",
        allowing.id, denying.id
    );
    Suspicion {
        kind: FindingKind::AllowDenyConflict,
        severity: Severity::Warning,
        rules,
        when: Condition::ALWAYS,
        message,
    }
}
