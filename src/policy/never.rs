//! The never-release list. In memory it is a deny rule at the highest priority, where a denial wins every tie, so
//! each evaluator honours it without knowing of it.

use super::{Condition, Dimension, Effect, Policy, Rule};

/// The key in a policy file, and the id of its rule.
pub(super) const KEY: &str = "never_release";

impl Policy {
    /// The data terms under `never_release`, each once.
    pub fn never_release(&self) -> Vec<&String> {
        let mut seen = std::collections::HashSet::new();
        let lists = self.rules.iter().filter(|it| it.is_never_release());
        lists.flat_map(|it| &it.data).filter(|it| seen.insert(*it)).collect()
    }
}

impl Rule {
    pub(super) fn never_release(data: Vec<String>, line: usize) -> Self {
        Self { line, priority: i64::MAX, data, ..Self::catch_all(KEY, Effect::Deny) }
    }

    /// Whether it stands for the key `never_release`, of this policy or of one of its layers.
    pub fn is_never_release(&self) -> bool {
        self.priority == i64::MAX
            && self.effect == Effect::Deny
            && self.id.rsplit('/').next() == Some(KEY)
            && !self.data.is_empty()
            && Dimension::HANDLING.into_iter().all(|it| self.terms(it).is_empty())
            && self.when == Condition::ALWAYS
            && self.obligations.is_empty()
    }

    /// Whether it is the list in its older spelling, which only exceptions respect.
    pub fn is_named_never_release(&self) -> bool {
        self.effect == Effect::Deny && self.id.contains("never-release") && !self.is_never_release()
    }
}
