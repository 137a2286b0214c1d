//! Conjunction, disjunction, sequential composition and scoping (the algebra paper, section 3).
//!
//! The paper writes one rule for each leaf and context. Here rules are intersected pair by pair, so conditions stay
//! as they were written and each piece keeps the id and line of its rule. Pieces that change nothing are dropped.

use std::sync::Arc;

use super::contrast::joint_vocabulary;
use super::redundancy::prune;
use crate::input::InputError;
use crate::policy::Context;
use crate::policy::{
    Condition, Dimension, Effect, Extents, Hierarchy, Obligation, Operator, Origin, Policy, Rule,
    Ruling, Tier,
};

/// The most pieces that a composition may have before the needless ones are dropped.
const MAX_PIECES: usize = 20_000;

/// A policy that rules on each use as `operator` does on the rulings of the two.
///
/// The winner keeps its obligations. With equal rulings `and` takes all of them, and `or` the strongest that both
/// imply. A preference is required if either requires it, and takes its default from the first that gives one.
/// Whatever the operator, the never-release lists of both stand above the result.
pub fn compose(operator: Operator, left: &Policy, right: &Policy) -> Result<Policy, InputError> {
    let vocabulary = joint_vocabulary(left, right)?;
    let mut preferences = left.preferences.clone();
    for (name, other) in &right.preferences {
        let own = preferences.entry(name.clone()).or_insert_with(|| other.clone());
        own.required |= other.required;
        own.default = own.default.take().or_else(|| other.default.clone());
        own.label = own.label.take().or_else(|| other.label.clone());
    }
    let extents = Extents::new(&vocabulary);
    let tiers = product(operator, &left.tiers(&extents), &right.tiers(&extents), &extents)?;
    let origin = Some(Arc::new(Origin { operator, left: left.clone(), right: right.clone() }));
    let default = operator.apply(left.default, right.default);
    let rules = [&left.rules[..], &right.rules].concat();
    let joint = Policy { vocabulary, preferences, rules, default, origin, ..left.clone() };
    assemble(joint, tiers, |_| true)
}

/// A policy that rules as this one does under the given terms, and is `dont-care` elsewhere. An empty list means any.
pub fn scope(policy: &Policy, terms: &[(Dimension, Vec<String>)]) -> Result<Policy, InputError> {
    let mut window = Rule::catch_all("scope", Effect::DontCare);
    for (dimension, names) in terms {
        names.iter().try_for_each(|name| policy.vocabulary.require(*dimension, name))?;
        window.terms_mut(*dimension).extend(names.iter().cloned());
    }
    let extents = Extents::new(&policy.vocabulary);
    let tiers = narrowed(policy.tiers(&extents), &window, &extents);
    assemble(Policy { default: Ruling::DontCare, origin: None, ..policy.clone() }, tiers, |_| true)
}

pub(super) fn narrowed(mut tiers: Vec<Tier>, window: &Rule, extents: &Extents<'_>) -> Vec<Tier> {
    for tier in &mut tiers {
        tier.rules = tier.rules.iter().filter_map(|rule| extents.narrow(rule, window)).collect();
    }
    tiers
}

/// Gives `policy` the rules of `tiers`, less the needless ones among the candidates, at as few priorities as will do.
/// Of its own rules it keeps just the never-release list, whole and on top.
pub(super) fn assemble(
    mut policy: Policy,
    tiers: Vec<Tier>,
    is_candidate: impl Fn(&Rule) -> bool,
) -> Result<Policy, InputError> {
    let rules = tiers.into_iter().zip(0..).flat_map(|(Tier { ruling, rules }, depth): (_, i64)| {
        rules.into_iter().map(move |rule| Rule { effect: ruling.into(), priority: -depth, ..rule })
    });
    let mut lists = std::mem::take(&mut policy.rules);
    lists.retain(Rule::is_never_release);
    let is_piece_of_list = |rule: &Rule| {
        rule.effect == Effect::Deny
            && lists.iter().any(|it| it.id == rule.id && it.line == rule.line)
    };
    policy.rules = lists.iter().cloned().chain(rules.filter(|it| !is_piece_of_list(it))).collect();
    let is_candidate = |rule: &Rule| !rule.is_never_release() && is_candidate(rule);
    check_size(policy.rules.len())?;
    // Dropping a piece can leave another needless that was there only to outrank it.
    policy.rules = prune(&policy, is_candidate);
    let mut rules = prune(&policy, is_candidate);
    rules.retain(|it| !it.is_never_release());
    let extents = Extents::new(&policy.vocabulary);
    // From the bottom up, each tier goes just above the highest that it overlaps.
    let mut placed: Vec<Rule> = Vec::new();
    for tier in rules.chunk_by_mut(|a, b| a.priority == b.priority).rev() {
        let overlapped =
            placed.iter().filter(|below| tier.iter().any(|rule| extents.overlap(rule, below)));
        let priority = overlapped.map(|below| below.priority + 1).max().unwrap_or(0);
        tier.iter_mut().for_each(|rule| rule.priority = priority);
        placed.extend_from_slice(tier);
    }
    rules.extend(lists);
    rules.sort_by_key(Rule::precedence);
    Policy { rules, ..policy }.reprinted()
}

/// One tier for each pair of tiers, in an order in which the first to match is the pair of the first on each side.
fn product(
    operator: Operator,
    left: &[Tier],
    right: &[Tier],
    extents: &Extents<'_>,
) -> Result<Vec<Tier>, InputError> {
    // Whether a tier has its way, obligations and all, whatever the other side says.
    let prevails = |tier: &Tier, others: &[Tier]| match operator {
        Operator::And => {
            tier.ruling == Ruling::Deny
                && !others.iter().any(|it| it.ruling == Ruling::Deny && obliges(it))
        }
        Operator::Or => tier.ruling == Ruling::Allow && !obliges(tier),
        Operator::Over => tier.ruling != Ruling::DontCare,
    };
    let leading =
        right.iter().take_while(|it| operator != Operator::Over && prevails(it, left)).count();
    let (leading, right) = right.split_at(leading);
    let (mut tiers, mut pieces) = (leading.to_vec(), 0);
    for first in left {
        if prevails(first, right) {
            tiers.push(first.clone());
            continue;
        }
        for second in right {
            let ruling = operator.apply(first.ruling, second.ruling);
            let mut rules = Vec::new();
            for own in &first.rules {
                rules.extend(
                    second
                        .rules
                        .iter()
                        .flat_map(|other| pair(operator, ruling, own, other, extents)),
                );
                check_size(pieces + rules.len())?;
            }
            pieces += rules.len();
            tiers.push(Tier { ruling, rules });
        }
    }
    Ok(tiers)
}

/// The rules for where two rules both match. Under `and` there may be two, so that each obligation keeps its source.
fn pair(
    operator: Operator,
    ruling: Ruling,
    first: &Rule,
    second: &Rule,
    extents: &Extents<'_>,
) -> Vec<Rule> {
    let mut winners = vec![(first, second), (second, first)];
    winners.retain(|(rule, _)| rule.effect == ruling.into());
    // The piece is named after the rule that its obligations, or its lack of them, are due to.
    winners.sort_by_key(|(rule, _)| {
        (rule.obligations.is_empty() != (operator == Operator::Or), rule.is_default())
    });
    let is_tie = winners.len() == 2;
    if !(is_tie
        && operator == Operator::And
        && !winners[1].0.obligations.is_empty()
        && first.obligations != second.obligations)
    {
        winners.truncate(1);
    }
    let mut rules: Vec<_> =
        winners.into_iter().filter_map(|(rule, other)| extents.narrow(rule, other)).collect();
    if let (true, Operator::Or, [rule]) = (is_tie, operator, &mut rules[..]) {
        rule.obligations = implied_by_both(
            &first.obligations,
            &second.obligations,
            &extents.vocabulary.obligations,
        );
    }
    rules
}

/// The strongest obligations that each of two sets implies.
fn implied_by_both(
    first: &[Obligation],
    second: &[Obligation],
    kinds: &Hierarchy,
) -> Vec<Obligation> {
    let mut found: Vec<Obligation> = Vec::new();
    let covers = |strong: &Obligation, weak: &Obligation| {
        strong.fulfils(weak, kinds)
            && strong.no_later_than(weak).given(&Context::default()) == Condition::ALWAYS
            && (strong.when == Condition::ALWAYS || strong.when == weak.when)
    };
    for common in first.iter().flat_map(|a| second.iter().flat_map(move |b| common(a, b, kinds))) {
        if !found.iter().any(|it| covers(it, &common)) {
            found.retain(|it| !covers(&common, it));
            found.push(common);
        }
    }
    found
}

fn common(first: &Obligation, second: &Obligation, kinds: &Hierarchy) -> Vec<Obligation> {
    if first.by != second.by || first.event != second.event {
        return Vec::new();
    }
    let strongest = |own: Vec<&String>, other: Vec<&String>| -> Vec<String> {
        let implied = own.into_iter().flat_map(|it| kinds.lineage(it));
        let shared: Vec<_> =
            implied.filter(|it| other.iter().any(|other| kinds.is_within(other, it))).collect();
        let is_strongest =
            |it: &&&str| !shared.iter().any(|other| other != *it && kinds.is_within(other, it));
        shared.iter().filter(is_strongest).map(|it| (*it).to_owned()).collect()
    };
    let on_violation =
        strongest(Vec::from_iter(&first.on_violation), Vec::from_iter(&second.on_violation));
    let both = if first.when == second.when {
        first.when.clone()
    } else {
        Condition::all([first.when.clone(), second.when.clone()])
    };
    // The later deadline holds. Which one that is may turn on a preference.
    let is_first_sooner = first.no_later_than(second).given(&Context::default());
    let mut found = Vec::new();
    for (within, when) in
        [(&second.within, is_first_sooner.clone()), (&first.within, is_first_sooner.negated())]
    {
        let when = Condition::all([both.clone(), when]);
        let actions = strongest(vec![&first.action], vec![&second.action]);
        found.extend(actions.into_iter().filter(|_| when != Condition::Constant(false)).map(
            |action| Obligation {
                action,
                within: within.clone(),
                on_violation: on_violation.iter().cloned().collect(),
                when: when.clone(),
                ..first.clone()
            },
        ));
    }
    found
}

fn obliges(tier: &Tier) -> bool {
    tier.rules.iter().any(|rule| !rule.obligations.is_empty())
}

fn check_size(pieces: usize) -> Result<(), InputError> {
    if pieces > MAX_PIECES {
        return Err(InputError::new(format!("the result would have more than {MAX_PIECES} rules")));
    }
    Ok(())
}
