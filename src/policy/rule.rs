//! Rules and their obligations.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Condition, Dimension, Hierarchy, Operand, Variable, Vocabulary};

/// One entry under `rules`: an effect on the uses that its four lists of terms cover, where its condition holds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Rule {
    /// Its name in witnesses and findings, unique in a policy file. The Nth rule is `#N` if it has no `id`.
    pub id: String,
    /// The line on which it starts, from 1. A rule that was written on no line, such as a default, has 0.
    pub line: usize,
    /// What it says of the uses that it decides. At one priority, deny beats `dont-care`, and that beats allow.
    pub effect: Effect,
    /// Of the rules that match a use, only those with the highest priority count. The default is 0.
    pub priority: i64,
    /// Stops its data terms from inheriting the allow rules written for their ancestors.
    pub overrides: bool,
    /// The data terms that it covers, with their descendants. Empty means any.
    pub data: Vec<String>,
    /// The purposes that it covers, with their descendants. Empty means any.
    pub purposes: Vec<String>,
    /// The recipients that it covers, with their descendants. Empty means any.
    pub recipients: Vec<String>,
    /// The actions that it covers, with their descendants. Empty means any.
    pub actions: Vec<String>,
    /// What must hold for it to match. Without a `when`, it is [`Condition::ALWAYS`].
    pub when: Condition,
    /// The terms on which it allows a use or, in a deny rule, the sanctions for going ahead anyway.
    pub obligations: Vec<Obligation>,
}

/// What a rule says of the uses that it decides.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    /// Permits the use, on the terms of the rule's obligations.
    Allow,
    /// Forbids the use, and wins over any other effect at the same priority.
    Deny,
    /// Leaves the use open, whatever rules of lower priority say. Without it, policies are not closed under `and`.
    #[serde(rename = "dont-care")]
    DontCare,
}

/// What a policy says of a use, from strictest to loosest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ruling {
    /// The use is forbidden.
    Deny,
    /// The use is left open. A verdict counts that as deny at home, and as allow in a partner.
    DontCare,
    /// The use is permitted, perhaps with obligations.
    Allow,
}

/// WHEN `event` THEN `action`, within a deadline, ON-VIOLATION the corrective actions.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Obligation {
    /// What must be done: a term among the vocabulary's obligations. Its key in a policy file is `do`.
    #[serde(rename = "do")]
    pub action: String,
    /// What makes it due, and starts the time to its deadline. The default is [`Self::ON_RELEASE`].
    pub event: String,
    /// A duration. `None` means no deadline.
    pub within: Option<Operand>,
    /// The corrective actions that fall due if it is not met, each a term among the vocabulary's obligations.
    pub on_violation: BTreeSet<String>,
    /// A condition of its own, which must hold besides the rule's for it to apply.
    pub when: Condition,
    /// Who must do it. The default is the partner.
    pub by: Party,
}

/// One of the two sides of a release, as the one that owes an obligation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Party {
    /// The organisation that runs the IdP and releases the data.
    Home,
    /// The service provider or client that receives the data.
    Partner,
}

impl Rule {
    /// The terms that it lists in one dimension, without their descendants. Empty means any.
    pub fn terms(&self, dimension: Dimension) -> &[String] {
        match dimension {
            Dimension::Data => &self.data,
            Dimension::Purpose => &self.purposes,
            Dimension::Recipient => &self.recipients,
            Dimension::Action => &self.actions,
        }
    }

    /// The list for one dimension, to edit. Emptying it makes the rule cover any term.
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

    /// The action that pactgate carries out by writing a `duty` event to the audit log.
    pub const LOG: &str = "log";
    /// The action that tells home's administrator, by its hook if it has one and otherwise by mail.
    pub const NOTIFY_ADMIN: &str = "notify-admin";
    /// The action that tells the user, by its hook if it has one and otherwise by mail.
    pub const NOTIFY_USER: &str = "notify-user";
    /// The action that suspends the partner, so that everything is withheld from it.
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
