//! Rules and their obligations.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Condition, Dimension, Hierarchy, Operand, Variable, Vocabulary};

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Rule {
    pub id: String,
    pub line: usize,
    pub effect: Effect,
    pub priority: i64,
    /// Stops its data terms from inheriting the allow rules written for their ancestors.
    pub overrides: bool,
    /// In each of the four lists, empty means any.
    pub data: Vec<String>,
    pub purposes: Vec<String>,
    pub recipients: Vec<String>,
    pub actions: Vec<String>,
    pub when: Condition,
    pub obligations: Vec<Obligation>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    Allow,
    Deny,
    /// Leaves the use open, whatever rules of lower priority say. Without it, policies are not closed under `and`.
    #[serde(rename = "dont-care")]
    DontCare,
}

/// What a policy says of a use, from strictest to loosest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ruling {
    Deny,
    DontCare,
    Allow,
}

/// WHEN `event` THEN `action`, within a deadline, ON-VIOLATION the corrective actions.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Obligation {
    #[serde(rename = "do")]
    pub action: String,
    pub event: String,
    /// A duration. `None` means no deadline.
    pub within: Option<Operand>,
    pub on_violation: BTreeSet<String>,
    pub when: Condition,
    pub by: Party,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Party {
    Home,
    Partner,
}

impl Rule {
    pub fn terms(&self, dimension: Dimension) -> &[String] {
        match dimension {
            Dimension::Data => &self.data,
            Dimension::Purpose => &self.purposes,
            Dimension::Recipient => &self.recipients,
            Dimension::Action => &self.actions,
        }
    }

    pub fn terms_mut(&mut self, dimension: Dimension) -> &mut Vec<String> {
        match dimension {
            Dimension::Data => &mut self.data,
            Dimension::Purpose => &mut self.purposes,
            Dimension::Recipient => &mut self.recipients,
            Dimension::Action => &mut self.actions,
        }
    }

    /// Whether it covers the purpose, the recipient and the action of a use.
    pub fn covers_handling(&self, vocabulary: &Vocabulary, used: &super::Use) -> bool {
        Dimension::HANDLING.into_iter().all(|it| self.covers(vocabulary, it, used.term(it)))
    }

    /// Whether it lists the term or an ancestor, or omits the dimension. `None` is something that no term names.
    pub fn covers(
        &self,
        vocabulary: &Vocabulary,
        dimension: Dimension,
        term: Option<&str>,
    ) -> bool {
        let (listed, terms) = (self.terms(dimension), vocabulary.terms(dimension));
        listed.is_empty()
            || term.is_some_and(|term| listed.iter().any(|listed| terms.is_within(term, listed)))
    }

    /// Its own condition, then those of its obligations.
    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        std::iter::once(&self.when)
            .chain(self.obligations.iter().map(|obligation| &obligation.when))
    }

    /// The variables in its conditions and deadlines.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        let deadlines =
            self.obligations.iter().filter_map(|obligation| obligation.within.as_ref()?.variable());
        self.conditions().flat_map(Condition::variables).chain(deadlines)
    }

    pub(crate) fn variables_mut(&mut self) -> Vec<&mut Variable> {
        let mut found = self.when.variables_mut();
        for Obligation { when, within, .. } in &mut self.obligations {
            found.extend(when.variables_mut());
            found.extend(within.as_mut().and_then(Operand::variable_mut));
        }
        found
    }
}

impl From<Effect> for Ruling {
    fn from(effect: Effect) -> Self {
        match effect {
            Effect::Allow => Self::Allow,
            Effect::Deny => Self::Deny,
            Effect::DontCare => Self::DontCare,
        }
    }
}

impl From<Ruling> for Effect {
    fn from(ruling: Ruling) -> Self {
        match ruling {
            Ruling::Allow => Self::Allow,
            Ruling::Deny => Self::Deny,
            Ruling::DontCare => Self::DontCare,
        }
    }
}

impl Obligation {
    /// The event of an obligation that names none.
    pub const ON_RELEASE: &str = "release";
    /// The event that a permit from access control is, besides being a release.
    pub const ON_ACCESS: &str = "access";

    pub const LOG: &str = "log";
    pub const NOTIFY_ADMIN: &str = "notify-admin";
    pub const NOTIFY_USER: &str = "notify-user";
    pub const SUSPEND: &str = "suspend";
    /// The corrective actions that home takes itself when a partner is at fault.
    pub const SANCTIONS: [&str; 4] =
        [Self::LOG, Self::NOTIFY_ADMIN, Self::NOTIFY_USER, Self::SUSPEND];

    /// The sanctions that its `on_violation` names or implies.
    pub fn sanctions(&self, implications: &Hierarchy) -> BTreeSet<String> {
        let is_meant =
            |name: &&str| self.on_violation.iter().any(|it| implications.is_within(it, name));
        Self::SANCTIONS.into_iter().filter(is_meant).map(str::to_owned).collect()
    }

    /// Whether doing this also does `other`, leaving aside their deadlines and conditions.
    pub fn fulfils(&self, other: &Obligation, implications: &Hierarchy) -> bool {
        let corrects = |wanted: &String| {
            self.on_violation.iter().any(|own| implications.is_within(own, wanted))
        };
        self.by == other.by
            && self.event == other.event
            && implications.is_within(&self.action, &other.action)
            && other.on_violation.iter().all(corrects)
    }

    /// The condition under which this obligation's deadline is no later than that of `other`.
    pub fn no_later_than(&self, other: &Obligation) -> Condition {
        match (&self.within, &other.within) {
            (_, None) => Condition::ALWAYS,
            (None, Some(_)) => Condition::Constant(false),
            (Some(own), Some(limit)) => {
                super::Atom::Compare(own.clone(), super::Comparison::AtMost, limit.clone()).into()
            }
        }
    }
}

/// As it is written in a policy file.
impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{do: {}", self.action)?;
        if self.event != Self::ON_RELEASE {
            write!(f, ", event: {}", self.event)?;
        }
        if let Some(within) = &self.within {
            write!(f, ", within: {within}")?;
        }
        if !self.on_violation.is_empty() {
            write!(
                f,
                ", on_violation: [{}]",
                self.on_violation.iter().cloned().collect::<Vec<_>>().join(", ")
            )?;
        }
        if self.when != Condition::ALWAYS {
            write!(f, ", when: '{}'", self.when.to_string().replace('\'', "''"))?;
        }
        f.write_str(if self.by == Party::Home { ", by: home}" } else { "}" })
    }
}

impl fmt::Display for Ruling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Deny => "deny",
            Self::DontCare => "dont-care",
            Self::Allow => "allow",
        })
    }
}
