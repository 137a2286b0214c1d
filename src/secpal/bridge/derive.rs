//! What a policy may do with one data term, and what it surely promises: its may-query and will-assertions.

use std::collections::BTreeSet;

use crate::policy::{
    AtRelease, Bindings, Dimension, Effect, Obligation, Party, Policy, Rule, Ruling, Vocabulary,
};
use crate::secpal::engine::{Bounded, OutOfSteps};
use crate::secpal::syntax::Constant;

#[derive(Default)]
pub(super) struct Declared<'p> {
    /// Between them, at least every use that the policy can allow.
    pub uses: BTreeSet<Uses<'p>>,
    /// The recipient terms that can get the data.
    pub recipients: BTreeSet<&'p str>,
    /// The behaviours that it promises, whichever use it makes.
    pub promises: Vec<Vec<Constant>>,
}

/// The uses within these terms. `None` is any.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Uses<'p> {
    pub data: &'p str,
    pub purpose: Option<&'p str>,
    pub recipient: Option<&'p str>,
    pub action: Option<&'p str>,
}

/// A rule that may match, and whether it surely does.
type Candidate<'p> = (&'p Rule, bool);

impl<'p> Declared<'p> {
    pub(super) fn new(
        policy: &'p Policy,
        data: &str,
        values: &dyn Bindings,
        steps_left: &mut usize,
    ) -> Bounded<Self> {
        let (vocabulary, values) = (&policy.vocabulary, &AtRelease(values));
        let mut spend = |steps: usize| {
            *steps_left = steps_left.checked_sub(steps).ok_or(OutOfSteps)?;
            Ok(())
        };
        let mut declared = Self::default();
        let mut duties = Vec::new();
        for term in vocabulary.data.names().filter(|it| vocabulary.data.is_within(it, data)) {
            spend(1 + policy.rules.len())?;
            let rules = policy.rules_for(vocabulary, Some(term)).into_iter();
            let rules: Vec<Candidate<'p>> = rules
                .map(|rule| (rule, rule.when.evaluate(values)))
                .filter(|(_, holds)| *holds != Some(false))
                .map(|(rule, holds)| (rule, holds.is_some()))
                .collect();
            let allowing = rules.iter().filter(|(rule, _)| rule.effect != Effect::Deny);
            // `dont-care` counts as allow in a partner. `None` is the default, which yields to every rule.
            let default = (policy.default != Ruling::Deny).then_some(None);
            for rule in allowing.map(|(rule, _)| Some(*rule)).chain(default) {
                let is_open = |uses| !is_overruled(vocabulary, &rules, rule, uses);
                for uses in listed(term, rule) {
                    spend(1 + rules.len())?;
                    if !is_open(uses) {
                        continue;
                    }
                    declared.uses.insert(uses);
                    let owed = obligations(vocabulary, &rules, rule, uses, values);
                    spend(owed.len())?;
                    duties.push(owed);
                    let terms = &vocabulary.recipients;
                    for name in terms.names() {
                        let is_new = !declared.recipients.contains(name)
                            && uses.recipient.is_none_or(|it| terms.is_within(name, it));
                        spend(if is_new { 1 + rules.len() } else { 1 })?;
                        if is_new && is_open(Uses { recipient: Some(name), ..uses }) {
                            declared.recipients.insert(name);
                        }
                    }
                }
            }
        }
        duties.dedup();
        let first = duties.first().into_iter().flatten();
        let kinds: BTreeSet<_> = first
            .flat_map(|it| vocabulary.obligations.lineage(&it.action).map(|name| (name, &it.event)))
            .collect();
        for (action, event) in kinds {
            spend(duties.iter().map(Vec::len).sum())?;
            declared.promises.extend(promises(vocabulary, &duties, [action, data, event], values));
        }
        Ok(declared)
    }
}

impl Uses<'_> {
    fn lie_within(self, rule: &Rule, vocabulary: &Vocabulary) -> bool {
        rule.covers(vocabulary, Dimension::Purpose, self.purpose)
            && rule.covers(vocabulary, Dimension::Recipient, self.recipient)
            && rule.covers(vocabulary, Dimension::Action, self.action)
    }
}

/// Every combination of the terms that a rule lists.
fn listed<'p>(data: &'p str, rule: Option<&'p Rule>) -> impl Iterator<Item = Uses<'p>> {
    let terms = move |dimension| {
        let listed = rule.map_or(&[][..], |rule| rule.terms(dimension));
        listed.iter().map(|it| Some(it.as_str())).chain(listed.is_empty().then_some(None))
    };
    terms(Dimension::Purpose).flat_map(move |purpose| {
        terms(Dimension::Recipient).flat_map(move |recipient| {
            terms(Dimension::Action).map(move |action| Uses { data, purpose, recipient, action })
        })
    })
}

/// Whether another rule surely decides all of these uses instead.
fn is_overruled(
    vocabulary: &Vocabulary,
    rules: &[Candidate<'_>],
    rule: Option<&Rule>,
    uses: Uses<'_>,
) -> bool {
    let beats = |other: &Rule| rule.is_none_or(|rule| other.precedence() < rule.precedence());
    rules
        .iter()
        .any(|(other, surely)| *surely && beats(other) && uses.lie_within(other, vocabulary))
}

/// What the partner surely owes whenever this rule decides one of these uses.
fn obligations<'p>(
    vocabulary: &Vocabulary,
    rules: &[Candidate<'p>],
    rule: Option<&Rule>,
    uses: Uses<'_>,
    values: &dyn Bindings,
) -> Vec<&'p Obligation> {
    let Some(rule) = rule else { return Vec::new() };
    let deciding = rules.iter().filter(|(other, surely)| {
        std::ptr::eq(*other, rule)
            || (*surely
                && other.precedence() == rule.precedence()
                && uses.lie_within(other, vocabulary))
    });
    let all = deciding.flat_map(|(rule, _)| &rule.obligations);
    all.filter(|it| it.by == Party::Partner && it.when.evaluate(values) == Some(true)).collect()
}

/// `ACTION DATA [on EVENT]` if every use owes it, and the same `within` the latest deadline if each has one.
fn promises(
    vocabulary: &Vocabulary,
    duties: &[Vec<&Obligation>],
    [action, data, event]: [&str; 3],
    values: &dyn Bindings,
) -> Vec<Vec<Constant>> {
    let meets = |it: &&&Obligation| {
        it.event == event && vocabulary.obligations.is_within(&it.action, action)
    };
    if !duties.iter().all(|owed| owed.iter().any(|it| meets(&it))) {
        return Vec::new();
    }
    let deadlines = duties.iter().map(|owed| {
        owed.iter().filter(meets).filter_map(|it| it.within.as_ref()?.value(values)).min()
    });
    let latest = deadlines.collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().max());
    let words = [action, data, "on", event].map(Constant::name);
    let open = words[..if event == Obligation::ON_RELEASE { 2 } else { 4 }].to_vec();
    let timed = latest.map(|deadline| {
        [open.as_slice(), &[Constant::name("within"), Constant::Value(deadline.clone())]].concat()
    });
    timed.into_iter().chain([open]).collect()
}
