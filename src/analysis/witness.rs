//! The evidence that comes with a refusal.

use serde::{Deserialize, Serialize};

use crate::policy::{Context, Rule, Use};

/// A use and values at which the partner's policy falls short, with the rules that decide it on both sides.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Witness {
    /// The way in which the partner's policy falls short.
    pub reason: Reason,
    /// The use at fault. It names only the data if the reason is `Undecided` or `TooComplex`.
    #[serde(rename = "use")]
    pub used: Use,
    /// Example values, and those that the check was given. Facts about the partner that it was given are left out.
    #[serde(default, skip_deserializing, skip_serializing_if = "Context::is_empty")]
    pub values: Context,
    /// The rules of home's that the failure turns on, at most [`RuleRef::MAX`]. Empty if none does.
    pub home_rules: Vec<RuleRef>,
    /// The rules of the partner's that the failure turns on, at most [`RuleRef::MAX`]. Empty if none does.
    pub partner_rules: Vec<RuleRef>,
    /// What is wrong, addressed to the home organisation. It quotes conditions, never example values.
    pub message: String,
    /// What would mend it.
    pub mend: String,
}

/// Why a verdict is not `release`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    /// The partner allows a use that home does not.
    UseNotAllowed,
    /// Both allow the use, but the partner does not promise one of home's obligations.
    ObligationNotMet,
    /// The partner allows no use of the data.
    NoDeclaredUse,
    /// The partner does not declare a preference that home requires.
    PreferenceNotSupported,
    /// Opaque atoms leave the question open, and no counterexample was found. There is no use to confirm.
    Undecided,
    /// The analysis ran out of its budget. There is no use to confirm.
    TooComplex,
}

/// Enough to find a rule in its policy's file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleRef {
    /// The rule's `id`, or `#N` for the Nth rule if it has none. In a composed policy, `LAYER/` comes first.
    pub id: String,
    /// The line on which the rule starts, from 1, or 0 if it was written on no line.
    pub line: usize,
}

impl Witness {
    /// A witness that names the data and says what is wrong, and no more.
    pub(super) fn bare(reason: Reason, data: &str, (message, mend): (String, String)) -> Self {
        let used = Use { data: Some(data.to_owned()), ..Use::default() };
        let (home_rules, partner_rules) = (Vec::new(), Vec::new());
        Self { reason, used, values: Context::default(), home_rules, partner_rules, message, mend }
    }
}

impl RuleRef {
    /// The most rules that a witness cites on one side.
    pub const MAX: usize = 32;

    /// References to the first [`Self::MAX`] of these rules, in their order.
    pub fn all(rules: &[&Rule]) -> Vec<Self> {
        rules
            .iter()
            .take(Self::MAX)
            .map(|rule| Self { id: rule.id.clone(), line: rule.line })
            .collect()
    }
}
