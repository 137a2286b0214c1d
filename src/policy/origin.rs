//! How a composed policy came about, so that a refusal can be traced to one of its layers.

use std::fmt;

use serde::Serialize;

use super::{Bindings, Policy, Ruling, Use, Vocabulary};

/// How two policies are composed, by what becomes of their rulings on each use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Operator {
    /// The stricter ruling.
    And,
    /// The looser ruling.
    Or,
    /// The left ruling, unless that is `dont-care`.
    Over,
}

/// The operator and the two policies that a composed policy was made from.
#[derive(Debug)]
pub struct Origin {
    /// How the rulings of the two were combined.
    pub operator: Operator,
    /// The policy before the operator, which has the first say under `over`. It may be composed itself.
    pub left: Policy,
    /// The policy after the operator. It may be composed itself.
    pub right: Policy,
}

impl Operator {
    /// The composed policy's ruling on a use, given the rulings of its two sides.
    pub fn apply(self, left: Ruling, right: Ruling) -> Ruling {
        match self {
            Self::And => left.min(right),
            Self::Or => left.max(right),
            Self::Over if left == Ruling::DontCare => right,
            Self::Over => left,
        }
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::And => "and",
            Self::Or => "or",
            Self::Over => "over",
        })
    }
}

impl Policy {
    /// The layer that keeps this policy from allowing a use. A policy that was not composed is its own layer.
    pub fn refusing_layer(
        &self,
        vocabulary: &Vocabulary,
        used: &Use,
        values: &dyn Bindings,
    ) -> &Policy {
        let Some(Origin { operator, left, right }) = self.origin.as_deref() else { return self };
        let ruling = |side: &Policy| side.evaluate(vocabulary, used, values).map(|it| it.ruling);
        let side = match (ruling(left), ruling(right)) {
            // A side that has no rule for this data has less to say than one that came close.
            (Some(first), Some(second)) if first == second => {
                if left.rules_for(vocabulary, used.data.as_deref()).is_empty() {
                    right
                } else {
                    left
                }
            }
            (Some(first), Some(second)) if operator.apply(first, second) == second => right,
            (Some(Ruling::Allow), _) => right,
            _ => left,
        };
        side.refusing_layer(vocabulary, used, values)
    }
}
