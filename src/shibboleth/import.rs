//! Turns a filter into a home policy that allows every use of what the filter releases.

use std::sync::Arc;

use super::Filter;
use super::filter::FilterPolicy;
use super::meaning::{Bounds, Meaning};
use super::names::plain;
use crate::analysis::{FindingKind, lint};
use crate::input::{InputError, Source};
use crate::policy::{Condition, Effect, Policy, Rule, Term};

/// A home policy for `party` that allows every use of what the filter surely releases. Doubt counts against release.
pub fn import(filter: &Filter, party: &str) -> Result<Policy, InputError> {
    let mut policy = Policy::empty(party);
    let own = filter.own_terms().values().map(|term| (term.clone(), Term::new([], None, None)));
    policy.vocabulary.data.extend(own.collect()).map_err(|(_, cause)| InputError::new(cause))?;
    policy.rules = filter.policies.iter().flat_map(|it| rules(filter, it)).collect();
    let variables = policy.rules.iter().flat_map(Rule::variables);
    Arc::make_mut(&mut policy.vocabulary.variables)
        .extend(variables.map(|it| (it.name.clone(), it.kind)));

    // Loading it gives each rule an id of its own. One that can never apply would keep the policy from going live.
    let mut policy = Policy::parse(&Source::new("the resulting policy", &policy.to_yaml()))?;
    for finding in lint(&policy).iter().filter(|it| it.kind == FindingKind::Unsatisfiable) {
        policy.rules.retain(|rule| !finding.rules.contains(&rule.id));
    }
    policy.reprinted()
}

/// One rule for all the attributes that a filter policy treats alike.
fn rules(filter: &Filter, policy: &FilterPolicy) -> Vec<Rule> {
    let mut rules: Vec<Rule> = Vec::new();
    for rule in &policy.rules {
        let term = filter.names.term(&rule.attribute);
        let meaning = Meaning { names: &filter.names, term, wanted: None };
        let bounds =
            Bounds::all([meaning.of(&policy.requirement, true), meaning.of(&rule.values, false)]);
        let is_deny = rule.effect == Effect::Deny;
        let when = if is_deny { bounds.possibly } else { bounds.surely };
        match rules.iter_mut().find(|it| it.effect == rule.effect && it.when == when) {
            _ if when == Condition::Constant(false) => {}
            Some(alike) if alike.data.iter().any(|it| it == term) => {}
            Some(alike) => alike.data.push(term.to_owned()),
            None => rules.push(Rule {
                id: plain(&policy.id) + if is_deny { "-deny" } else { "" },
                line: 0,
                effect: rule.effect,
                priority: is_deny.into(),
                overrides: false,
                data: vec![term.to_owned()],
                purposes: Vec::new(),
                recipients: Vec::new(),
                actions: Vec::new(),
                when,
                obligations: Vec::new(),
            }),
        }
    }
    rules
}
