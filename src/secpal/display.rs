//! Writes facts and queries as a `.p4p` file would have them.

use std::fmt::{self, Display};

use super::lexer;
use super::syntax::{Constant, Encounter, Fact, Formula, Modal, Relation, Term};
use crate::policy::{Comparison, Value};

impl Encounter {
    /// The formula with its placeholders filled in.
    pub(super) fn show(&self, formula: &Formula) -> String {
        let term =
            |it: &Term| self.value(it, &[]).map_or_else(|| it.to_string(), Constant::to_string);
        let terms = |terms: &[Term]| terms.iter().map(term).collect::<Vec<_>>().join(", ");
        let list = |parts: &[Formula], separator| {
            let shown = parts.iter().map(|part| match part {
                Formula::All(_) | Formula::Any(_) => format!("({})", self.show(part)),
                _ => self.show(part),
            });
            shown.collect::<Vec<_>>().join(separator)
        };
        match formula {
            Formula::Says(fact) => fact.map(term).to_string(),
            Formula::Test(test) => {
                let (left, right) = (term(&test.left), terms(&test.right));
                match test.relation {
                    Relation::In => format!("{left} in {{{right}}}"),
                    Relation::NotIn => format!("{left} not in {{{right}}}"),
                    Relation::Compare(Comparison::Equal) => format!("{left} = {right}"),
                    Relation::Compare(comparison) => format!("{left} {comparison} {right}"),
                }
            }
            Formula::Not(inner) => format!("not ({})", self.show(inner)),
            Formula::All(parts) if parts.is_empty() => "true".to_owned(),
            Formula::Any(parts) if parts.is_empty() => "false".to_owned(),
            Formula::All(parts) => list(parts, " and "),
            Formula::Any(parts) => list(parts, " or "),
            Formula::Exists(bound, inner) => {
                format!("exists {} ({})", terms(bound), self.show(inner))
            }
        }
    }
}

pub(super) fn phrase(words: &[impl Display]) -> String {
    words.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
}

impl<T: Display> Display for Fact<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} says ", self.terms[0])?;
        for delegate in &self.terms[1..=self.delegates] {
            write!(f, "{delegate} can say ")?;
        }
        let modal = match self.modal {
            Some(Modal::May) => " may",
            Some(Modal::Will) => " will",
            None => "",
        };
        write!(f, "{}{modal} {}", self.terms[self.delegates + 1], phrase(self.words()))
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(constant) => constant.fmt(f),
            Self::Variable(_, name) => write!(f, "?{name}"),
            Self::User => f.write_str("<Usr>"),
            Self::Service => f.write_str("<Svc>"),
            Self::Data => f.write_str("<PII>"),
        }
    }
}

impl Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) if lexer::is_bare(name) => f.write_str(name),
            Self::Name(name) => Value::from(&**name).fmt(f),
            Self::Path(path) => f.write_str(path),
            Self::Everything => f.write_str("/"),
            Self::Value(value) => value.fmt(f),
            Self::User => f.write_str("<Usr>"),
            Self::Federation => f.write_str("Federation"),
            Self::Other(number) => write!(f, "SomethingElse{number}"),
        }
    }
}
