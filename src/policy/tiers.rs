//! A policy as a plain list of tiers, with priorities, `overrides` and the default spelled out.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::{Dimension, Effect, Extents, Policy, Rule, Ruling};

/// Rules of one ruling. The first tier with a matching rule decides, with the obligations of all that match in it.
#[derive(Debug, Clone)]
pub struct Tier {
    /// What the policy says of a use that this tier decides.
    pub ruling: Ruling,
    /// Rules that all have that ruling as their effect. Their priorities no longer matter.
    pub rules: Vec<Rule>,
}

impl Policy {
    /// Tiers with this policy's meaning. No rule in them overrides, and the last holds just the default.
    pub fn tiers(&self, extents: &Extents<'_>) -> Vec<Tier> {
        let data = &extents.vocabulary.data;
        let overriding: BTreeSet<_> =
            self.rules.iter().filter(|it| it.overrides).flat_map(|it| &it.data).collect();
        let above =
            |term| overriding.iter().copied().filter(|it| data.is_within(term, it)).collect();
        // Data under the same overriding terms loses the same rules. The more such terms, the more specific.
        let groups: BTreeSet<Vec<_>> = data.names().map(above).chain([Vec::new()]).collect();
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_key(|group| Reverse(group.len()));
        groups.iter().flat_map(|group| self.tiers_under(group, extents)).collect()
    }

    /// The tiers for the data that lies under all of the `overriding` terms.
    fn tiers_under(&self, overriding: &[&String], extents: &Extents<'_>) -> Vec<Tier> {
        let data = &extents.vocabulary.data;
        let mut default = Rule::catch_all("default", self.default.into());
        for term in overriding {
            default.data = extents
                .meet(Dimension::Data, &default.data, &[(*term).clone()])
                .unwrap_or_default();
        }
        let kept = |rule: &Rule| {
            let mut rule = Rule { overrides: false, ..rule.clone() };
            if rule.effect == Effect::Allow && !overriding.is_empty() {
                rule.data.retain(|listed| {
                    !overriding.iter().any(|it| *it != listed && data.is_within(it, listed))
                });
                rule.data.first()?;
            }
            extents.narrow(&rule, &default)
        };
        let mut rules: Vec<_> = self
            .rules
            .iter()
            .filter(|it| extents.touch(Dimension::Data, &it.data, &default.data))
            .filter_map(kept)
            .collect();
        rules.sort_by_key(Rule::precedence);
        let tiers = rules.chunk_by(|a, b| a.precedence() == b.precedence());
        let tiers =
            tiers.map(|rules| Tier { ruling: rules[0].effect.into(), rules: rules.to_vec() });
        tiers.chain([Tier { ruling: self.default, rules: vec![default] }]).collect()
    }
}

impl Rule {
    /// Of the rules that match a use, those that come first in this order decide it.
    pub fn precedence(&self) -> (Reverse<i64>, Ruling) {
        (Reverse(self.priority), self.effect.into())
    }
}
