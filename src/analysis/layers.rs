//! Builds the home policy from an expression over named policies, such as `law and (department over institution)`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::iter::Peekable;
use std::str::FromStr;

use super::algebra::compose;
use crate::input::{InputError, did_you_mean};
use crate::policy::{Operator, Policy, Rule};

const MAX_WORDS: usize = 200;

/// Names joined by `and`, `or` and `over`. Different operators need brackets between them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Layers {
    /// One layer, by its key in the map that [`Layers::build`] is given.
    Named(String),
    /// The composition of a left and a right expression. Their order matters to `over`.
    Joined(Operator, Box<Layers>, Box<Layers>),
}

impl Layers {
    /// The names in the expression.
    pub fn names(&self) -> BTreeSet<&str> {
        match self {
            Self::Named(name) => [name.as_str()].into(),
            Self::Joined(_, left, right) => &left.names() | &right.names(),
        }
    }

    /// One ordinary policy, stamped and with a `text` that loads again. Its party is that of the last layer.
    ///
    /// Each rule has the id `LAYER/ID` and the line in that layer's file, and so has each rule in a witness. Lint the
    /// layers as well as the result: composition drops needless rules and settles ties of priority.
    pub fn build(&self, policies: &BTreeMap<String, Policy>) -> Result<Policy, InputError> {
        let built = self.compose(policies)?;
        let mut last = self;
        let party = loop {
            match last {
                Self::Joined(_, _, right) => last = right,
                Self::Named(name) => break policies.get(name).map_or(name, |it| &it.party),
            }
        };
        Policy { party: party.clone(), ..built }.reprinted()
    }

    fn compose(&self, policies: &BTreeMap<String, Policy>) -> Result<Policy, InputError> {
        match self {
            Self::Named(name) => {
                let unknown = || {
                    let help = did_you_mean(name, policies.keys().map(String::as_str));
                    InputError::new(format!("unknown layer `{name}`")).help(help)
                };
                let policy = policies.get(name).ok_or_else(unknown)?;
                let rules = policy
                    .rules
                    .iter()
                    .map(|rule| Rule { id: format!("{name}/{}", rule.id), ..rule.clone() });
                // A witness calls a layer by its party.
                let mut layer =
                    Policy { party: name.clone(), rules: rules.collect(), ..policy.clone() };
                layer.stamp();
                Ok(layer)
            }
            Self::Joined(operator, left, right) => {
                compose(*operator, &left.compose(policies)?, &right.compose(policies)?)
                    .map_err(|error| error.in_file(self))
            }
        }
    }
}

impl FromStr for Layers {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let spaced = text.replace('(', " ( ").replace(')', " ) ");
        if spaced.split_whitespace().count() > MAX_WORDS {
            return Err(InputError::new(format!(
                "an expression of layers may have at most {MAX_WORDS} words"
            )));
        }
        let mut words = spaced.split_whitespace().peekable();
        let layers = chain(&mut words)?;
        words.next().map_or(Ok(layers), |word| Err(expected("`and`, `or` or `over`", Some(word))))
    }
}

impl fmt::Display for Layers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operand = |layers: &Self| match layers {
            Self::Named(name) => name.clone(),
            joined => format!("({joined})"),
        };
        match self {
            Self::Named(name) => f.write_str(name),
            Self::Joined(operator, left, right) if matches!(**left, Self::Joined(it, ..) if it == *operator) =>
            {
                write!(f, "{left} {operator} {}", operand(right))
            }
            Self::Joined(operator, left, right) => {
                write!(f, "{} {operator} {}", operand(left), operand(right))
            }
        }
    }
}

type Words<'a> = Peekable<std::str::SplitWhitespace<'a>>;

fn chain(words: &mut Words<'_>) -> Result<Layers, InputError> {
    let (mut layers, mut first) = (operand(words)?, None);
    while let Some(next) = words.peek().and_then(|word| operator(word)) {
        words.next();
        let first = *first.get_or_insert(next);
        if first != next {
            let help = format!("write `(a {first} b) {next} c` or `a {first} (b {next} c)`");
            return Err(InputError::new(format!(
                "`{first}` and `{next}` need brackets between them"
            ))
            .help(help));
        }
        layers = Layers::Joined(next, Box::new(layers), Box::new(operand(words)?));
    }
    Ok(layers)
}

fn operand(words: &mut Words<'_>) -> Result<Layers, InputError> {
    match words.next() {
        Some("(") => {
            let inner = chain(words)?;
            match words.next() {
                Some(")") => Ok(inner),
                found => Err(expected("`)`", found)),
            }
        }
        Some(name) if name != ")" && operator(name).is_none() => Ok(Layers::Named(name.to_owned())),
        found => Err(expected("the name of a layer", found)),
    }
}

fn operator(word: &str) -> Option<Operator> {
    [Operator::And, Operator::Or, Operator::Over]
        .into_iter()
        .find(|it| it.to_string().eq_ignore_ascii_case(word))
}

fn expected(what: &str, found: Option<&str>) -> InputError {
    let found =
        found.map_or_else(|| "the end of the expression".to_owned(), |word| format!("`{word}`"));
    InputError::new(format!("expected {what}, found {found}"))
}
