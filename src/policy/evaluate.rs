//! The plain evaluator: what a policy says of one use, with no symbolic reasoning.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Bindings, Dimension, Effect, Obligation, Policy, Rule, Ruling, Vocabulary};

/// One thing done with data. A part that is `None` is something that no term names.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Use {
    /// The data term that is used, such as `mail`.
    pub data: Option<String>,
    /// The term for why it is used.
    pub purpose: Option<String>,
    /// The term for who gets to use it: the partner itself, or someone that it is passed on to.
    pub recipient: Option<String>,
    /// The term for what is done with it.
    pub action: Option<String>,
}

/// A ruling, and the rules that gave it. No rules means that the default applied.
#[derive(Debug)]
pub struct Evaluation<'p> {
    /// What the policy says of the use. Among matching rules of the highest priority, the strictest wins.
    pub ruling: Ruling,
    /// The matching rules of that priority and ruling, in the policy's order.
    pub rules: Vec<&'p Rule>,
}

impl Use {
    /// Its part in one dimension. `None` is something that no term names.
    pub fn term(&self, dimension: Dimension) -> Option<&str> {
        match dimension {
            Dimension::Data => self.data.as_deref(),
            Dimension::Purpose => self.purpose.as_deref(),
            Dimension::Recipient => self.recipient.as_deref(),
            Dimension::Action => self.action.as_deref(),
        }
    }

    /// Replaces its part in one dimension. The term is not checked against any vocabulary.
    pub fn set(&mut self, dimension: Dimension, term: Option<String>) {
        *match dimension {
            Dimension::Data => &mut self.data,
            Dimension::Purpose => &mut self.purpose,
            Dimension::Recipient => &mut self.recipient,
            Dimension::Action => &mut self.action,
        } = term;
    }
}

impl Policy {
    /// The rules that a data term has or inherits, once `overrides` has had its say.
    pub fn rules_for(&self, vocabulary: &Vocabulary, data: Option<&str>) -> Vec<&Rule> {
        let terms = &vocabulary.data;
        let lineage: BTreeSet<_> = data.into_iter().flat_map(|data| terms.lineage(data)).collect();
        let listed = self.rules.iter().filter(|rule| rule.overrides).flat_map(|rule| &rule.data);
        let overriding: BTreeSet<_> = listed.filter(|it| lineage.contains(it.as_str())).collect();
        let cut_off: BTreeSet<_> =
            overriding.iter().flat_map(|it| terms.lineage(it).skip(1)).collect();
        let applies = |rule: &&Rule| {
            let is_firm = rule.effect != Effect::Allow;
            let reaches = |it: &str| lineage.contains(it) && (is_firm || !cut_off.contains(it));
            match &rule.data[..] {
                [] => is_firm || overriding.is_empty(),
                listed => listed.iter().any(|it| reaches(it)),
            }
        };
        self.rules.iter().filter(applies).collect()
    }

    /// Rules on a use. `None` means that a rule which could decide it turns on an unknown variable.
    pub fn evaluate(
        &self,
        vocabulary: &Vocabulary,
        used: &Use,
        values: &dyn Bindings,
    ) -> Option<Evaluation<'_>> {
        let mut matching: Vec<_> = self
            .rules_for(vocabulary, used.data.as_deref())
            .into_iter()
            .filter(|rule| rule.covers_handling(vocabulary, used))
            .map(|rule| (rule, rule.when.evaluate(values)))
            .filter(|(_, holds)| *holds != Some(false))
            .collect();
        let Some(highest) = matching.iter().map(|(rule, _)| rule.priority).max() else {
            return Some(Evaluation { ruling: self.default, rules: Vec::new() });
        };
        matching.retain(|(rule, _)| rule.priority == highest);
        let mut rules: Vec<_> =
            matching.into_iter().map(|(rule, holds)| holds.map(|_| rule)).collect::<Option<_>>()?;
        let ruling = rules.iter().map(|rule| Ruling::from(rule.effect)).min()?;
        rules.retain(|rule| rule.effect == ruling.into());
        Some(Evaluation { ruling, rules })
    }
}

impl<'p> Evaluation<'p> {
    /// The obligations of the deciding rules, but for those whose own condition is false.
    pub fn obligations(&self, values: &dyn Bindings) -> Vec<(&'p Rule, &'p Obligation)> {
        let all =
            self.rules.iter().flat_map(|rule| rule.obligations.iter().map(move |it| (*rule, it)));
        all.filter(|(_, obligation)| obligation.when.evaluate(values) != Some(false)).collect()
    }
}
