//! What `lint` reports.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::analysis::Example;

/// A contradiction or a needless rule within one policy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// Which check raised it.
    pub kind: FindingKind,
    /// Whether it is a proven contradiction, or only worth a look.
    pub severity: Severity,
    /// The ids of the rules concerned. The one to look at comes first.
    pub rules: Vec<String>,
    /// The line of each of those rules.
    pub lines: Vec<usize>,
    /// What is wrong, in a sentence for the policy's author.
    pub message: String,
    /// A use that shows the fault. `None` if none was found, or the fault has no use to show.
    pub example: Option<Example>,
}

/// The checks that `lint` makes. Each is printed and serialised in kebab case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FindingKind {
    /// The same handling of the same data is allowed for mutually exclusive purposes, or one purpose requires both.
    PurposeConflict,
    /// Two obligations apply to one use and cannot both be met, or can only if their deadlines fall in the right order.
    ObligationConflict,
    /// An allow rule and a deny rule match one use at one priority.
    AllowDenyConflict,
    /// A condition that never holds.
    Unsatisfiable,
    /// A rule that others outrank wherever it matches.
    Shadowed,
    /// A rule that adds nothing to others.
    Redundant,
    /// The budget ran out, so there may be more to find.
    TooComplex,
}

/// An error is a contradiction that an example confirms, or a condition that is proved never to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The policy contradicts itself, or has a condition that cannot hold.
    Error,
    /// A needless rule, or a fault that could not be confirmed.
    Warning,
}

impl Severity {
    pub(super) fn of(is_error: bool) -> Self {
        if is_error { Self::Error } else { Self::Warning }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Error { "error" } else { "warning" })
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::PurposeConflict => "purpose-conflict",
            Self::ObligationConflict => "obligation-conflict",
            Self::AllowDenyConflict => "allow-deny-conflict",
            Self::Unsatisfiable => "unsatisfiable",
            Self::Shadowed => "shadowed",
            Self::Redundant => "redundant",
            Self::TooComplex => "too-complex",
        })
    }
}
