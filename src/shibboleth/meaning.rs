//! What a filter's tests mean, as conditions. Each has two bounds, so that what is unknown never widens release.

use std::collections::BTreeSet;

use super::names::Names;
use super::pattern;
use super::rule::{Subject, Test, Text};
use crate::federation::Entity;
use crate::policy::condition::Pattern;
use crate::policy::{Atom, Comparison, Condition, Mappings, Operand, Type, Value, Variable};

/// Where a test holds. The two are equal if it was translated exactly.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Bounds {
    pub surely: Condition,
    pub possibly: Condition,
}

/// Translates tests as they bear on the values of one data term.
pub(super) struct Meaning<'a> {
    pub names: &'a Names,
    pub term: &'a str,
    /// The only values that the partner requests, where one partner is meant and it names any.
    pub wanted: Option<&'a BTreeSet<String>>,
}

impl Meaning<'_> {
    pub(super) fn of(&self, test: &Test, is_requirement: bool) -> Bounds {
        let each =
            |parts: &[Test]| parts.iter().map(|it| self.of(it, is_requirement)).collect::<Vec<_>>();
        let bounds = match test {
            Test::Constant(truth) => Condition::Constant(*truth).into(),
            Test::All(parts) => Bounds::all(each(parts)),
            Test::Any(parts) => Bounds::any(each(parts)),
            Test::Not(inner) => self.of(inner, is_requirement).negated(),
            Test::Compare { subject, text, .. } => {
                self.compare(subject, text).unwrap_or(Bounds::UNKNOWN)
            }
            Test::InMetadata { name: Some(name), .. }
                if !self.names.is_wire_name(name, self.term) =>
            {
                Bounds::UNKNOWN
            }
            Test::InMetadata { only_if_required, if_silent, .. } => {
                let asks =
                    flag(if *only_if_required { "partner.requires" } else { "partner.requests" });
                let values = self.wanted.map(|values| one_of("value", values));
                let silence = if_silent.then(|| flag("partner.requests_nothing"));
                Condition::any(
                    [Condition::all([asks].into_iter().chain(values))].into_iter().chain(silence),
                )
                .into()
            }
            Test::Unknown => Bounds::UNKNOWN,
        };
        // It holds if any value of any attribute matches. The value at hand is the only one that is known.
        if is_requirement && test.picks_values() {
            return Bounds { possibly: Condition::ALWAYS, ..bounds };
        }
        bounds
    }

    fn compare(&self, subject: &Subject, text: &Text) -> Option<Bounds> {
        let condition = match subject {
            Subject::Requester => whole(variable("partner.id", Type::String), "", text),
            Subject::Registrar => whole(variable("partner.registrar", Type::String), "", text),
            Subject::Group => whole(variable("partner.groups", Type::Set), "", text),
            Subject::EntityAttribute(name) if name == Entity::CATEGORY => {
                whole(variable("partner.categories", Type::Set), "", text)
            }
            Subject::EntityAttribute(name) => {
                whole(variable("partner.attributes", Type::Set), &format!("{name}="), text)
            }
            Subject::Scope(other) => {
                matches(self.values(other.as_deref()).0, &format!("@{}$", text.pattern()))
            }
            Subject::Value(other) => match self.values(other.as_deref()) {
                (values, true) if text.has_scope() => {
                    let possibly = Condition::any([
                        before_scope(values.clone(), text)?,
                        whole(values, "", text)?,
                    ]);
                    return Some(Bounds { possibly, ..Bounds::UNKNOWN });
                }
                (values, true) => before_scope(values, text),
                (values, false) => whole(values, "", text),
            },
        };
        condition.map(Bounds::from)
    }

    /// The variable for the value at hand, or for those of another attribute, and whether they are scoped.
    fn values(&self, other: Option<&str>) -> (Variable, bool) {
        match other.map(|id| self.names.term(id)) {
            Some(term) => (
                variable(&format!("{}{term}", Mappings::VALUES_OF), Type::Set),
                self.names.is_scoped(term),
            ),
            None => (variable("value", Type::String), self.names.is_scoped(self.term)),
        }
    }
}

impl Bounds {
    pub(super) const UNKNOWN: Self =
        Self { surely: Condition::Constant(false), possibly: Condition::ALWAYS };

    pub(super) fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let (surely, possibly) = Self::split(parts);
        Self { surely: Condition::all(surely), possibly: Condition::all(possibly) }
    }

    pub(super) fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let (surely, possibly) = Self::split(parts);
        Self { surely: Condition::any(surely), possibly: Condition::any(possibly) }
    }

    pub(super) fn negated(self) -> Self {
        Self { surely: self.possibly.negated(), possibly: self.surely.negated() }
    }

    fn split(parts: impl IntoIterator<Item = Self>) -> (Vec<Condition>, Vec<Condition>) {
        let (mut surely, mut possibly): (Vec<_>, Vec<_>) =
            parts.into_iter().map(|it| (it.surely, it.possibly)).unzip();
        surely.dedup();
        possibly.dedup();
        (surely, possibly)
    }
}

impl From<Condition> for Bounds {
    fn from(exact: Condition) -> Self {
        Self { surely: exact.clone(), possibly: exact }
    }
}

/// The string, or a member of the set, is the prefix and then the text.
fn whole(subject: Variable, prefix: &str, text: &Text) -> Option<Condition> {
    let Text::OneOf { literals, ignore_case: false } = text else {
        return matches(subject, &format!("^{}{}$", pattern::escape(prefix), text.pattern()));
    };
    if subject.kind == Type::String {
        return Some(one_of(&subject.name, literals));
    }
    let member = |it| {
        Atom::Contains(Operand::Variable(subject.clone()), literal(&format!("{prefix}{it}"))).into()
    };
    Some(Condition::any(literals.iter().map(member)))
}

/// The IdP compares a scoped value without its scope.
fn before_scope(values: Variable, text: &Text) -> Option<Condition> {
    match text {
        Text::OneOf { literals, ignore_case: false } if values.kind == Type::String => {
            let scoped = |it| {
                Atom::StartsWith(Operand::Variable(values.clone()), literal(&format!("{it}@")))
                    .into()
            };
            Some(Condition::any(
                literals.iter().map(scoped).chain([one_of(&values.name, literals)]),
            ))
        }
        Text::OneOf { .. } => matches(values, &format!("^{}(@[^@]*)?$", text.pattern())),
        Text::Pattern(pattern) => matches(values, &format!("^{pattern}@[^@]*$")),
    }
}

fn one_of<'a>(name: &str, choices: impl IntoIterator<Item = &'a String>) -> Condition {
    let subject = variable(name, Type::String);
    match Vec::from_iter(choices)[..] {
        [only] => {
            Atom::Compare(Operand::Variable(subject), Comparison::Equal, literal(only)).into()
        }
        ref several => {
            Atom::OneOf(subject, several.iter().map(|it| it.as_str().into()).collect()).into()
        }
    }
}

fn matches(subject: Variable, pattern: &str) -> Option<Condition> {
    Some(Atom::Matches(subject, Pattern::new(pattern).ok()?).into())
}

fn flag(name: &str) -> Condition {
    let subject = Operand::Variable(variable(name, Type::Boolean));
    Atom::Compare(subject, Comparison::Equal, Operand::Literal(Value::Boolean(true))).into()
}

fn variable(name: &str, kind: Type) -> Variable {
    Variable { name: name.to_owned(), kind }
}

fn literal(text: &str) -> Operand {
    Operand::Literal(text.into())
}
