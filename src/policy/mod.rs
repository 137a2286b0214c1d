//! The policy model that home and partners share: vocabulary, conditions, rules, parsing and plain evaluation.

pub mod condition;
mod context;
mod declarations;
mod duration;
mod evaluate;
mod exclusions;
mod extent;
mod hierarchy;
pub mod import;
mod mapping;
mod never;
mod origin;
mod parse;
mod print;
mod request;
mod rule;
mod tiers;
mod value;
mod version;
mod vocabulary;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use condition::{Atom, Comparison, Condition, Operand, Variable};
pub use context::{AtRelease, Bindings, Context};
pub use duration::Duration;
pub use evaluate::{Evaluation, Use};
pub use exclusions::Exclusions;
pub use extent::Extents;
pub use hierarchy::{Hierarchy, Term};
pub use mapping::{Mappings, Protocol};
pub use origin::{Operator, Origin};
pub use request::{Modality, Status, UseDecision};
pub use rule::{Effect, Obligation, Party, Rule, Ruling};
use serde::Serialize;
pub use tiers::Tier;
pub use value::{Type, Value};
pub use version::Version;
pub use vocabulary::{Dimension, NewTerm, Vocabulary};

#[doc(hidden)]
pub use crate::compat::policy::*;
use crate::input::{InputError, Source};

/// What one party allows to be done with personal data, and on what terms.
#[derive(Debug, Clone)]
pub struct Policy {
    /// Whose policy it is, in the file's own words. It establishes nobody's identity.
    pub party: String,
    /// The built-in terms, the home policy's if this is a partner's, and its own.
    pub vocabulary: Vocabulary,
    /// The terms that this policy added to those it started from.
    pub new_terms: Vec<NewTerm>,
    /// By name, without the `pref.` prefix.
    pub preferences: BTreeMap<String, Preference>,
    /// The rules in the order of the file, after a deny rule that stands for `never_release` if that lists anything.
    pub rules: Vec<Rule>,
    /// The ruling on a use that no rule matches: `deny`, unless the file says otherwise.
    pub default: Ruling,
    /// The two policies that this one was composed from, if it was.
    pub origin: Option<Arc<Origin>>,
    /// Covers all of the above but `party`, so that partners with the same terms share their analysis.
    pub version: Version,
    /// The file as it was read.
    pub text: Arc<str>,
}

/// A choice that a policy leaves to the user.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Preference {
    /// The type of its value. Its key in a policy file is `type`.
    #[serde(rename = "type")]
    pub kind: Type,
    /// The value for a user who has not chosen. With `None`, this policy supplies no such value.
    pub default: Option<Value>,
    /// A partner must declare it too, or the data whose rules mention it is withheld.
    pub required: bool,
    /// Plain words to show the user in place of its name.
    pub label: Option<String>,
    /// The line on which the policy's file declares it, from 1.
    pub line: usize,
}

impl Policy {
    /// Reads a policy that builds on the built-in vocabulary.
    pub fn parse(source: &Source) -> Result<Self, InputError> {
        parse::policy(source, None).map_err(|error| source.blame(error))
    }

    /// Reads a partner's policy, which may use the home policy's terms but not redefine them.
    pub fn parse_partner(source: &Source, home: &Policy) -> Result<Self, InputError> {
        parse::policy(source, Some(home)).map_err(|error| source.blame(error))
    }

    /// The type of a variable that this policy may mention.
    pub fn variable_type(&self, name: &str) -> Option<Type> {
        match name.strip_prefix("pref.") {
            Some(preference) => self.preferences.get(preference).map(|preference| preference.kind),
            None => self.vocabulary.variables.get(name).copied(),
        }
    }

    /// Every variable that this policy may mention, with its type.
    pub fn variable_types(&self) -> BTreeMap<String, Type> {
        let preferences =
            self.preferences.iter().map(|(name, it)| (format!("pref.{name}"), it.kind));
        self.vocabulary
            .variables
            .iter()
            .map(|(name, kind)| (name.clone(), *kind))
            .chain(preferences)
            .collect()
    }

    /// The preferences that have a default, at that default.
    pub fn default_preferences(&self) -> Context {
        let defaults = self.preferences.iter();
        defaults
            .filter_map(|(name, it)| Some((format!("pref.{name}"), it.default.clone()?)))
            .collect()
    }

    /// The data terms that this policy's allow rules name, with their descendants.
    pub fn named_data(&self) -> BTreeSet<&str> {
        let allowing = self.rules.iter().filter(|rule| rule.effect != Effect::Deny);
        let named: BTreeSet<_> = allowing.flat_map(|rule| &rule.data).map(String::as_str).collect();
        let data = &self.vocabulary.data;
        data.names().filter(|term| data.lineage(term).any(|it| named.contains(it))).collect()
    }

    /// Whether it can allow a use of data that none of its rules names.
    pub fn allows_unnamed_data(&self) -> bool {
        self.default != Ruling::Deny
            || self.rules.iter().any(|rule| rule.effect != Effect::Deny && rule.data.is_empty())
    }
}
