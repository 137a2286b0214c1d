//! What the home policy says of an access, given the permits so far. No I/O.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use crate::policy::{Bindings, Dimension, Obligation, Policy, Rule, Ruling, Use, Value};

pub(super) const COUNT: &str = "use.count";

/// A request may name inner terms. It is allowed only if every use beneath it is, with the obligations of them all.
#[derive(Default)]
pub(super) struct Ruled {
    pub is_allowed: bool,
    /// The ids of the deciding rules.
    pub rules: BTreeSet<String>,
    /// With a denial, the sanctions for going ahead anyway.
    pub obligations: Vec<Obligation>,
    /// The variables whose absence left it undecided.
    pub unknown: BTreeSet<String>,
}

pub(super) fn is_counted(policy: &Policy) -> bool {
    policy.rules.iter().flat_map(Rule::variables).any(|it| it.name == COUNT)
}

pub(super) fn rule(
    policy: &Policy,
    request: &Use,
    permits: &[(Use, i64)],
    values: &dyn Bindings,
) -> Ruled {
    let policy = with_counts(policy, permits);
    let mut ruled = Ruled { is_allowed: true, ..Ruled::default() };
    for used in uses_beneath(&policy, request) {
        let Some(evaluation) = policy.evaluate(&policy.vocabulary, &used, values) else {
            return Ruled { unknown: unknown(&policy, &used, values), ..Ruled::default() };
        };
        let is_allowed = evaluation.ruling == Ruling::Allow;
        if !is_allowed {
            ruled = Ruled::default();
        }
        ruled.rules.extend(evaluation.rules.iter().map(|it| it.id.clone()));
        for (_, obligation) in evaluation.obligations(values) {
            if !ruled.obligations.contains(obligation) {
                ruled.obligations.push(obligation.clone());
            }
        }
        if !is_allowed {
            break;
        }
    }
    ruled
}

/// In each rule, `use.count` becomes the number of earlier permits for any use that the rule covers. Counted by
/// request, a limit could be dodged by naming a narrower or a wider term.
fn with_counts<'p>(policy: &'p Policy, permits: &[(Use, i64)]) -> Cow<'p, Policy> {
    if !is_counted(policy) {
        return Cow::Borrowed(policy);
    }
    let (vocabulary, mut counted) = (&policy.vocabulary, policy.clone());
    for rule in counted.rules.iter_mut().filter(|it| it.variables().any(|it| it.name == COUNT)) {
        let overlaps = |used: &Use, dimension| {
            let term = used.term(dimension).unwrap_or_default();
            let mut parts = vocabulary.terms(dimension).descendants(term);
            rule.terms(dimension).is_empty()
                || parts.any(|it| rule.covers(vocabulary, dimension, Some(it)))
        };
        let covered =
            permits.iter().filter(|(used, _)| Dimension::ALL.iter().all(|it| overlaps(used, *it)));
        let count = Value::Integer(covered.map(|(_, count)| count).sum());
        rule.when = rule.when.given(&(COUNT, &count));
        rule.obligations.iter_mut().for_each(|it| it.when = it.when.given(&(COUNT, &count)));
    }
    Cow::Owned(counted)
}

/// One use of each kind that the rules can tell apart.
fn uses_beneath(policy: &Policy, request: &Use) -> Vec<Use> {
    let (vocabulary, mut uses) = (&policy.vocabulary, vec![request.clone()]);
    for dimension in Dimension::ALL {
        let Some(term) = request.term(dimension) else { continue };
        let (terms, mut seen) = (vocabulary.terms(dimension), HashSet::new());
        let listed: HashSet<_> =
            policy.rules.iter().flat_map(|it| it.terms(dimension)).map(String::as_str).collect();
        let is_new = |term: &&str| {
            seen.insert(
                terms.lineage(term).filter_map(|it| listed.get(it)).collect::<BTreeSet<_>>(),
            )
        };
        let kinds: Vec<_> = terms.descendants(term).filter(is_new).collect();
        for used in std::mem::take(&mut uses) {
            for kind in &kinds {
                let mut used = used.clone();
                used.set(dimension, Some((*kind).to_owned()));
                uses.push(used);
            }
        }
    }
    uses
}

fn unknown(policy: &Policy, used: &Use, values: &dyn Bindings) -> BTreeSet<String> {
    let vocabulary = &policy.vocabulary;
    let covers = |rule: &&Rule| rule.covers_handling(vocabulary, used);
    let rules = policy.rules_for(vocabulary, used.data.as_deref()).into_iter().filter(covers);
    let open =
        rules.filter(|it| it.when.evaluate(values).is_none()).flat_map(|it| it.when.variables());
    open.filter(|it| it.value(values).is_none()).map(|it| it.name.clone()).collect()
}
