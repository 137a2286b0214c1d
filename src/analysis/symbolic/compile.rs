//! Compiles a policy's rules for one data term into regions.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::{Bdd, Solved, Space, cost};
use crate::policy::{Effect, Obligation, Rule, Ruling};

/// What a policy says of every use of one data term, in every context. The rest of the space is `dont-care`.
pub struct Compiled<'p> {
    /// The region in which the policy allows, by a rule or by its default.
    pub allow: Bdd,
    /// The region in which the policy denies. It never overlaps `allow`.
    pub deny: Bdd,
    /// Each distinct obligation, and where a deciding rule imposes it and its own condition holds.
    pub obligations: Vec<(&'p Obligation, Bdd)>,
}

impl Space<'_> {
    /// `rules` are those that apply to the data term: see [`Policy::rules_for`](crate::policy::Policy::rules_for).
    pub fn compile<'p>(&self, rules: &[&'p Rule], default: Ruling) -> Solved<Compiled<'p>> {
        let solver = &self.solver;
        let mut rules = rules.to_vec();
        rules.sort_by_key(|rule| Reverse(rule.priority));
        let (mut allow, mut deny, mut undecided) = (Vec::new(), Vec::new(), solver.constant(true));
        let mut imposed = Regions::default();
        for level in rules.chunk_by(|a, b| a.priority == b.priority) {
            // At one priority a denial wins, so it takes its share of what is undecided first.
            let mut open = Vec::new();
            for (effect, decided) in [
                (Effect::Deny, &mut deny),
                (Effect::DontCare, &mut open),
                (Effect::Allow, &mut allow),
            ] {
                if level.iter().all(|rule| rule.effect != effect) {
                    continue;
                }
                let (mut matches, mut obligations) = (Vec::new(), Regions::default());
                for rule in level.iter().filter(|rule| rule.effect == effect) {
                    let region = self.rule(rule)?;
                    solver.spend(rule.obligations.len() * region.size())?;
                    solver.spend(cost::rule(rule, self.fixed))?;
                    rule.obligations
                        .iter()
                        .for_each(|obligation| obligations.add(obligation, region.clone()));
                    matches.push(region);
                }
                for (obligation, regions) in obligations.entries {
                    imposed.add(obligation, solver.and(&solver.any(regions)?, &undecided)?);
                }
                let matched = solver.any(matches)?;
                decided.push(solver.and(&undecided, &matched)?);
                undecided = solver.and_not(&undecided, &matched)?;
            }
        }
        match default {
            Ruling::Allow => allow.push(undecided),
            Ruling::Deny => deny.push(undecided),
            Ruling::DontCare => {}
        }
        let obligations = imposed.entries.into_iter().map(|(obligation, regions)| {
            Ok((obligation, solver.and(&solver.any(regions)?, &self.condition(&obligation.when)?)?))
        });
        let obligations = obligations.collect::<Solved<_>>()?;
        Ok(Compiled { allow: solver.any(allow)?, deny: solver.any(deny)?, obligations })
    }
}

/// Regions by obligation, in order of first appearance.
#[derive(Default)]
struct Regions<'p> {
    entries: Vec<(&'p Obligation, Vec<Bdd>)>,
    positions: HashMap<&'p Obligation, usize>,
}

impl<'p> Regions<'p> {
    fn add(&mut self, obligation: &'p Obligation, region: Bdd) {
        let position = *self.positions.entry(obligation).or_insert(self.entries.len());
        if position == self.entries.len() {
            self.entries.push((obligation, Vec::new()));
        }
        self.entries[position].1.push(region);
    }
}
