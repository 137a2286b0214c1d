//! Conditions as text that parses back to the same meaning.

use std::fmt::{self, Display, Formatter};

use serde::{Serialize, Serializer};

use super::{Atom, Comparison, Condition, Operand};
use crate::policy::Value;
use crate::policy::value::quote;

impl Display for Condition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (parts, word) = match self {
            Self::Constant(truth) => return truth.fmt(f),
            Self::Atom(atom) => return atom.fmt(f),
            Self::Not(inner) => return write!(f, "not ({inner})"),
            Self::All(parts) => (parts, " and "),
            Self::Any(parts) => (parts, " or "),
        };
        for (index, part) in parts.iter().enumerate() {
            let word = if index == 0 { "" } else { word };
            match part {
                Self::All(_) | Self::Any(_) => write!(f, "{word}({part})")?,
                _ => write!(f, "{word}{part}")?,
            }
        }
        Ok(())
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Compare(
                Operand::Variable(variable),
                comparison,
                Operand::Literal(Value::Boolean(truth)),
            ) => {
                write!(f, "{} == {}", variable.name, comparison.holds(&true, truth))
            }
            Self::Compare(left, comparison, right) => write!(f, "{left} {comparison} {right}"),
            Self::OneOf(variable, choices) => {
                let choices: Vec<_> = choices.iter().map(Value::to_string).collect();
                write!(f, "{} in [{}]", variable.name, choices.join(", "))
            }
            Self::Contains(whole, part) => write!(f, "{whole} contains {part}"),
            Self::StartsWith(text, prefix) => write!(f, "{text} starts_with {prefix}"),
            Self::Matches(variable, pattern) => {
                write!(f, "{} matches {}", variable.name, quote(pattern.as_str()))
            }
        }
    }
}

impl Display for Comparison {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
        })
    }
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(variable) => f.write_str(&variable.name),
            Self::Literal(value) => value.fmt(f),
        }
    }
}

impl Serialize for Condition {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Operand {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
