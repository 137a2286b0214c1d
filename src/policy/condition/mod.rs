//! Conditions: their typed form and their three-valued evaluation.

mod display;
mod lexer;
mod parser;
mod pattern;

use std::collections::BTreeSet;

pub use pattern::Pattern;

use super::{Bindings, Type, Value};

/// A type-checked formula over variables, as written after `when`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Condition {
    /// `true` or `false`, whatever the values.
    Constant(bool),
    /// A single test, with no `and`, `or` or `not` in it.
    Atom(Atom),
    /// Holds where the inner condition is false, and is unknown where that is unknown.
    Not(Box<Condition>),
    /// The parts joined by `and`. With no parts it holds.
    All(Vec<Condition>),
    /// The parts joined by `or`. With no parts it does not hold.
    Any(Vec<Condition>),
}

/// One test on values: the smallest part of a condition.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Atom {
    /// Two operands of one type, with the comparison between them, as in `user.age >= 18`.
    Compare(Operand, Comparison, Operand),
    /// A variable equals one of the literals listed after `in`.
    OneOf(Variable, BTreeSet<Value>),
    /// A set has a member, or a string has a part.
    Contains(Operand, Operand),
    /// The first string begins with the second. Letter case matters.
    StartsWith(Operand, Operand),
    /// A string matches, or some member of a set does.
    Matches(Variable, Pattern),
}

/// How the left operand must stand to the right one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// Written `==`.
    Equal,
    /// Written `!=`.
    NotEqual,
    /// Written `<`.
    Less,
    /// Written `<=`.
    AtMost,
    /// Written `>`.
    Greater,
    /// Written `>=`.
    AtLeast,
}

/// One side of an atom, or the deadline of an obligation.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A value that is looked up at evaluation, and may be unknown.
    Variable(Variable),
    /// A value that was written in the policy, or has been filled in.
    Literal(Value),
}

/// A name that a condition mentions, with the type that was declared for it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable {
    /// The whole name with its prefix, such as `user.age` or `pref.delete_after`.
    pub name: String,
    /// The declared type. A value of any other counts as unknown.
    pub kind: Type,
}

impl Condition {
    /// The condition of a rule or an obligation that has no `when`.
    pub const ALWAYS: Self = Self::Constant(true);

    /// The conjunction, without constant or nested parts.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true)
    }

    /// The disjunction, without constant or nested parts.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false)
    }

    /// The opposite condition. Constants, negations and comparisons are turned round, and not wrapped in `Not`.
    #[must_use]
    pub fn negated(self) -> Self {
        match self {
            Self::Constant(truth) => Self::Constant(!truth),
            Self::Not(inner) => *inner,
            Self::Atom(Atom::Compare(left, comparison, right)) => {
                Self::Atom(Atom::Compare(left, comparison.negated(), right))
            }
            other => Self::Not(Box::new(other)),
        }
    }

    /// Kleene's logic: `None` when the answer turns on an unknown variable.
    pub fn evaluate(&self, values: &dyn Bindings) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Constant(truth) => return Some(*truth),
            Self::Atom(atom) => return atom.evaluate(values),
            Self::Not(inner) => return inner.evaluate(values).map(|truth| !truth),
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
        };
        let mut result = Some(!decisive);
        for part in parts {
            match part.evaluate(values) {
                Some(truth) if truth == decisive => return Some(decisive),
                Some(_) => {}
                None => result = None,
            }
        }
        result
    }

    /// What remains once the known values are filled in. A comparison with a literal has its variable on the left.
    #[must_use]
    pub fn given(&self, values: &dyn Bindings) -> Self {
        match self {
            Self::Constant(_) => self.clone(),
            Self::Atom(atom) => atom.given(values),
            Self::Not(inner) => inner.given(values).negated(),
            Self::All(parts) => Self::all(parts.iter().map(|part| part.given(values))),
            Self::Any(parts) => Self::any(parts.iter().map(|part| part.given(values))),
        }
    }

    /// Every atom in it, from left to right and with repeats.
    pub fn atoms(&self) -> Vec<&Atom> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Atom(atom) => vec![atom],
            Self::Not(inner) => inner.atoms(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::atoms).collect(),
        }
    }

    /// The variables of its atoms, once for each mention.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.atoms().into_iter().flat_map(Atom::variables)
    }

    pub(super) fn variables_mut(&mut self) -> Vec<&mut Variable> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Atom(Atom::OneOf(variable, _) | Atom::Matches(variable, _)) => vec![variable],
            Self::Atom(
                Atom::Compare(left, _, right)
                | Atom::Contains(left, right)
                | Atom::StartsWith(left, right),
            ) => [left, right].into_iter().filter_map(Operand::variable_mut).collect(),
            Self::Not(inner) => inner.variables_mut(),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter_mut().flat_map(Self::variables_mut).collect()
            }
        }
    }

    fn join(parts: impl IntoIterator<Item = Self>, conjunction: bool) -> Self {
        let mut kept = Vec::new();
        for part in parts {
            match part {
                Self::Constant(truth) if truth == conjunction => {}
                Self::Constant(truth) => return Self::Constant(truth),
                Self::All(inner) if conjunction => kept.extend(inner),
                Self::Any(inner) if !conjunction => kept.extend(inner),
                other => kept.push(other),
            }
        }
        match (kept.len(), conjunction) {
            (0 | 1, _) => kept.pop().unwrap_or(Self::Constant(conjunction)),
            (_, true) => Self::All(kept),
            (_, false) => Self::Any(kept),
        }
    }
}

impl From<Atom> for Condition {
    fn from(atom: Atom) -> Self {
        Self::Atom(atom)
    }
}

impl Atom {
    /// Whether it holds. `None` if a variable in it is unknown, or the types do not fit the test.
    pub fn evaluate(&self, values: &dyn Bindings) -> Option<bool> {
        Some(match self {
            Self::Compare(left, comparison, right) => {
                let (left, right) = (left.value(values)?, right.value(values)?);
                (left.kind() == right.kind()).then(|| comparison.holds(left, right))?
            }
            Self::OneOf(variable, choices) => choices.contains(variable.value(values)?),
            Self::Contains(whole, part) => {
                match (whole.value(values)?, part.value(values)?.as_str()?) {
                    (Value::Set(members), member) => members.contains(member),
                    (text, part) => text.as_str()?.contains(part),
                }
            }
            Self::StartsWith(text, prefix) => {
                text.value(values)?.as_str()?.starts_with(prefix.value(values)?.as_str()?)
            }
            Self::Matches(variable, pattern) => match variable.value(values)? {
                Value::Set(members) => members.iter().any(|member| pattern.is_match(member)),
                text => pattern.is_match(text.as_str()?),
            },
        })
    }

    /// The variables that it mentions, at most two, the left one first.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        let pair = match self {
            Self::OneOf(variable, _) | Self::Matches(variable, _) => [Some(variable), None],
            Self::Compare(left, _, right)
            | Self::Contains(left, right)
            | Self::StartsWith(left, right) => [left.variable(), right.variable()],
        };
        pair.into_iter().flatten()
    }

    /// See [`Condition::given`].
    pub fn given(&self, values: &dyn Bindings) -> Condition {
        use Operand::{Literal, Variable};
        if let Some(truth) = self.evaluate(values) {
            return Condition::Constant(truth);
        }
        match self {
            Self::OneOf(..) | Self::Matches(..) => self.clone().into(),
            Self::Compare(left, comparison, right) => {
                match (left.given(values), right.given(values)) {
                    (left, right) if left == right => Condition::Constant(comparison.holds(&0, &0)),
                    (left @ Literal(_), right) => {
                        Self::Compare(right, comparison.mirrored(), left).into()
                    }
                    (left, right) => Self::Compare(left, *comparison, right).into(),
                }
            }
            Self::Contains(whole, part) => match (whole.given(values), part.given(values)) {
                (Literal(Value::Set(members)), Variable(variable)) => {
                    Self::OneOf(variable, members.into_iter().map(Value::String).collect()).into()
                }
                (whole, part) => Self::Contains(whole, part).into(),
            },
            Self::StartsWith(text, prefix) => {
                Self::StartsWith(text.given(values), prefix.given(values)).into()
            }
        }
    }
}

impl Comparison {
    /// Whether `left` stands to `right` in this way, in the order of their type.
    pub fn holds<T: Ord>(self, left: &T, right: &T) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
            Self::AtLeast => left >= right,
        }
    }

    /// The comparison that says the same with its sides swapped.
    #[must_use]
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
        }
    }

    /// The comparison that holds exactly where this one does not, with the sides left in place.
    #[must_use]
    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }
}

impl Operand {
    /// The literal, or the variable's value. `None` if that is unknown or of the wrong type.
    pub fn value<'a>(&'a self, values: &'a dyn Bindings) -> Option<&'a Value> {
        match self {
            Self::Variable(variable) => variable.value(values),
            Self::Literal(value) => Some(value),
        }
    }

    /// The variable that it names, or `None` for a literal.
    pub fn variable(&self) -> Option<&Variable> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Literal(_) => None,
        }
    }

    pub(super) fn variable_mut(&mut self) -> Option<&mut Variable> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Literal(_) => None,
        }
    }

    /// The declared type of the variable, or the type of the literal.
    pub fn kind(&self) -> Type {
        match self {
            Self::Variable(variable) => variable.kind,
            Self::Literal(value) => value.kind(),
        }
    }

    fn given(&self, values: &dyn Bindings) -> Self {
        self.value(values).map_or_else(|| self.clone(), |value| Self::Literal(value.clone()))
    }
}

impl Variable {
    /// Whether its value is known only when the partner uses the data, after release.
    pub fn is_known_later(&self) -> bool {
        self.name.starts_with("use.")
    }

    /// Whether pactgate sets it from what it knows of the partner.
    pub fn is_partner_fact(&self) -> bool {
        self.name.starts_with("partner.")
    }

    /// A value of the wrong type counts as unknown.
    pub fn value<'a>(&self, values: &'a dyn Bindings) -> Option<&'a Value> {
        values.get(&self.name).filter(|value| value.kind() == self.kind)
    }
}
