//! The terms and variables that policies speak of.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use serde::Serialize;

use super::declarations::{self, Author};
use super::{Exclusions, Hierarchy, Type};
use crate::input::{InputError, did_you_mean, yaml};

/// All that a policy may name: the terms for each part of a use, the obligations, and the variables.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Vocabulary {
    /// The kinds of personal data, each under the groups that it is part of.
    pub data: Hierarchy,
    /// The reasons for which data may be used.
    pub purposes: Hierarchy,
    /// Those who may get the data: the partner itself, and whoever it passes the data on to.
    pub recipients: Hierarchy,
    /// The things that may be done with data.
    pub actions: Hierarchy,
    /// The parents of an obligation are those that it implies.
    pub obligations: Hierarchy,
    /// Pairs of obligations that cannot both be met, each in alphabetical order.
    pub conflicts: Arc<BTreeSet<(String, String)>>,
    /// Which purposes do not go together. Only `lint` reads this, and it changes no ruling.
    pub exclusions: Arc<Exclusions>,
    /// Every variable but the preferences.
    pub variables: Arc<BTreeMap<String, Type>>,
}

/// The four parts of a use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Dimension {
    /// Which personal data is used.
    Data,
    /// Why the data is used.
    Purpose,
    /// Who gets to use the data.
    Recipient,
    /// What is done with the data.
    Action,
}

/// A term that a policy added to the vocabulary it started from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct NewTerm {
    /// The key under `vocabulary`, such as `purposes`.
    pub section: &'static str,
    /// The name by which rules refer to it.
    pub name: String,
    /// The terms that it was declared directly under. Empty if it stands at the top.
    pub parents: BTreeSet<String>,
    /// The line on which the policy's file declares it, from 1.
    pub line: usize,
}

/// The variables that pactgate itself sets.
const SET_BY_PACTGATE: [(&str, Type); 9] = [
    ("value", Type::String),
    ("partner.id", Type::String),
    ("partner.categories", Type::Set),
    ("partner.registrar", Type::String),
    ("partner.groups", Type::Set),
    ("partner.attributes", Type::Set),
    ("partner.requests_nothing", Type::Boolean),
    ("partner.requests", Type::Boolean),
    ("partner.requires", Type::Boolean),
];

impl Vocabulary {
    /// The facts about a partner that a condition can name.
    pub fn partner_variables() -> impl Iterator<Item = (&'static str, Type)> {
        SET_BY_PACTGATE.into_iter().filter(|(name, _)| name.starts_with("partner."))
    }

    /// The vocabulary of `config/vocabulary.yaml`.
    pub fn built_in() -> &'static Self {
        #[expect(clippy::expect_used, reason = "the file is embedded, and every test loads it")]
        static BUILT_IN: LazyLock<Vocabulary> = LazyLock::new(|| {
            let variables =
                Arc::new(SET_BY_PACTGATE.map(|(name, kind)| (name.to_owned(), kind)).into());
            let mut vocabulary = Vocabulary { variables, ..Vocabulary::default() };
            yaml::parse(include_str!("../../config/vocabulary.yaml"))
                .and_then(|node| declarations::extend(&mut vocabulary, &node, Author::Home))
                .expect("the built-in vocabulary is valid");
            vocabulary
        });
        &BUILT_IN
    }

    /// The hierarchy for one part of a use.
    pub fn terms(&self, dimension: Dimension) -> &Hierarchy {
        match dimension {
            Dimension::Data => &self.data,
            Dimension::Purpose => &self.purposes,
            Dimension::Recipient => &self.recipients,
            Dimension::Action => &self.actions,
        }
    }

    /// The hierarchy for one part of a use, to extend. Other copies of the vocabulary do not change.
    pub fn terms_mut(&mut self, dimension: Dimension) -> &mut Hierarchy {
        match dimension {
            Dimension::Data => &mut self.data,
            Dimension::Purpose => &mut self.purposes,
            Dimension::Recipient => &mut self.recipients,
            Dimension::Action => &mut self.actions,
        }
    }

    /// Checks that a term is known, and suggests one if it is not.
    pub fn require(&self, dimension: Dimension, name: &str) -> Result<(), InputError> {
        require(self.terms(dimension), dimension.noun(), dimension.key(), name)
    }

    /// The vocabulary in which both can be read, unless they disagree on a term or variable.
    pub fn union(&self, other: &Self) -> Result<Self, InputError> {
        let mut union = self.clone();
        for dimension in Dimension::ALL {
            *union.terms_mut(dimension) =
                self.terms(dimension).union(other.terms(dimension)).map_err(InputError::new)?;
        }
        union.obligations = self.obligations.union(&other.obligations).map_err(InputError::new)?;
        if self.conflicts != other.conflicts {
            Arc::make_mut(&mut union.conflicts).extend(other.conflicts.iter().cloned());
        }
        if self.exclusions != other.exclusions {
            Arc::make_mut(&mut union.exclusions).add(&other.exclusions);
        }
        for (name, kind) in other.variables.iter() {
            match self.variables.get(name) {
                None => drop(Arc::make_mut(&mut union.variables).insert(name.clone(), *kind)),
                Some(known) if known == kind => {}
                Some(known) => {
                    return Err(InputError::new(format!(
                        "`{name}` is {known} in one policy and {kind} in the other"
                    )));
                }
            }
        }
        Ok(union)
    }
}

impl Dimension {
    /// The four in the order of their declaration, so that `dimension as usize` is an index into it.
    pub const ALL: [Self; 4] = [Self::Data, Self::Purpose, Self::Recipient, Self::Action];
    /// What is done with the data: every dimension but the data itself.
    pub const HANDLING: [Self; 3] = [Self::Purpose, Self::Recipient, Self::Action];

    /// Its key in a rule and in a vocabulary.
    pub fn key(self) -> &'static str {
        match self {
            Self::Data => "data",
            Self::Purpose => "purposes",
            Self::Recipient => "recipients",
            Self::Action => "actions",
        }
    }

    /// What a message calls one of its terms, such as "data term" or "purpose".
    pub fn noun(self) -> &'static str {
        match self {
            Self::Data => "data term",
            Self::Purpose => "purpose",
            Self::Recipient => "recipient",
            Self::Action => "action",
        }
    }
}

pub(super) fn require(
    terms: &Hierarchy,
    noun: &str,
    key: &str,
    name: &str,
) -> Result<(), InputError> {
    if terms.contains(name) {
        return Ok(());
    }
    let help = did_you_mean(name, terms.names())
        .unwrap_or_else(|| format!("declare it under `vocabulary.{key}`"));
    Err(InputError::new(format!("unknown {noun} `{name}`")).help(help))
}
