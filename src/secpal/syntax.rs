//! The abstract syntax: constants, facts, assertions and queries.

use std::sync::Arc;

use super::lexer;
use crate::policy::{Comparison, Dimension, Value};

/// A preference or a policy, with its placeholders still in it.
#[derive(Debug, Clone, Default)]
pub struct Document {
    pub(super) name: String,
    pub(super) assertions: Vec<Assertion>,
    /// The parts of its query, all of which must hold.
    pub(super) query: Vec<Part>,
}

/// What the placeholders stand for: the paper's user-service pair, and the data at hand.
#[derive(Debug, Clone)]
pub struct Encounter {
    pub(super) user: Constant,
    pub(super) service: Constant,
    pub(super) data: Constant,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Constant {
    Name(Arc<str>),
    /// A hierarchical name, such as `/Addr/Email`.
    Path(Arc<str>),
    /// `/`, the top of every hierarchy.
    Everything,
    /// An integer, a duration or a date.
    Value(Value),
    /// The two principals that no name can equal, so that no partner can pose as them.
    User,
    Federation,
    /// Something that no assertion mentions.
    Other(usize),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Term {
    Constant(Constant),
    /// Its place among the variables of its statement, and its name.
    Variable(usize, Arc<str>),
    User,
    Service,
    Data,
}

/// `ISSUER says (DELEGATE can say)* SUBJECT [may|will] WORD...`
///
/// A verb phrase is a row of words that are matched by position, so any phrase works without being declared.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Fact<T> {
    pub delegates: usize,
    pub modal: Option<Modal>,
    /// The issuer, the delegates, the subject, then the words.
    pub terms: Vec<T>,
}

pub(super) type Ground = Fact<Constant>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Modal {
    May,
    Will,
}

#[derive(Debug, Clone)]
pub(super) struct Assertion {
    pub head: Fact<Term>,
    /// Its conditions and constraints. It has no `Not` and no `Exists`.
    pub body: Formula,
    pub variables: usize,
    pub line: Option<usize>,
}

/// One conjunct of a query.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub formula: Formula,
    pub variables: usize,
    pub line: usize,
}

#[derive(Debug, Clone)]
pub(super) enum Formula {
    Says(Fact<Term>),
    Test(Test),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
    Exists(Vec<Term>, Box<Formula>),
}

#[derive(Debug, Clone)]
pub(super) struct Test {
    pub left: Term,
    pub relation: Relation,
    pub right: Vec<Term>,
    /// The hierarchy in which `left` is a term, if that is known.
    pub dimension: Option<Dimension>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    Compare(Comparison),
    In,
    NotIn,
}

impl Encounter {
    /// Sets `<Usr>` and `<Svc>`, each read as a file would read that text, or else taken as a name.
    pub fn new(user: &str, service: &str) -> Self {
        let (user, service) = (lexer::constant(user), lexer::constant(service));
        Self { user, service, data: Constant::Everything }
    }

    /// Sets `<PII>`, which otherwise stands for all data.
    #[must_use]
    pub fn about(self, data: &str) -> Self {
        Self { data: lexer::constant(data), ..self }
    }

    /// `None` is a variable that `values` leaves open.
    pub(super) fn value<'a>(
        &'a self,
        term: &'a Term,
        values: &'a [Option<Constant>],
    ) -> Option<&'a Constant> {
        match term {
            Term::Constant(constant) => Some(constant),
            Term::Variable(index, _) => values.get(*index)?.as_ref(),
            Term::User => Some(&self.user),
            Term::Service => Some(&self.service),
            Term::Data => Some(&self.data),
        }
    }

    pub(super) fn ground(&self, fact: &Fact<Term>, values: &[Option<Constant>]) -> Option<Ground> {
        let terms = fact.terms.iter().map(|term| self.value(term, values).cloned());
        Some(fact.with_terms(terms.collect::<Option<_>>()?))
    }

    /// `U says S may B`, or `S says S will B`.
    pub(super) fn behaviour(&self, modal: Modal, words: &[Constant]) -> Ground {
        let issuer = if modal == Modal::May { &self.user } else { &self.service };
        let terms = [issuer, &self.service].into_iter().chain(words).cloned().collect();
        Fact { delegates: 0, modal: Some(modal), terms }
    }

    /// Whether the fact has that form, or takes it for some values of its variables.
    pub(super) fn is_behaviour(&self, modal: Modal, fact: &Fact<Term>) -> bool {
        let form = self.behaviour(modal, &[]);
        let fits = |(term, wanted)| self.value(term, &[]).is_none_or(|value| value == wanted);
        fact.delegates == 0
            && fact.modal == form.modal
            && fact.terms.iter().zip(&form.terms).all(fits)
    }
}

impl Constant {
    pub(super) fn name(text: &str) -> Self {
        Self::Name(text.into())
    }

    pub(super) fn as_name(&self) -> Option<&str> {
        match self {
            Self::Name(name) => Some(name),
            _ => None,
        }
    }
}

impl Term {
    pub(super) fn as_name(&self) -> Option<&str> {
        match self {
            Self::Constant(constant) => constant.as_name(),
            _ => None,
        }
    }
}

impl<T> Fact<T> {
    /// The position of the first word of the verb phrase.
    pub(super) fn verb(&self) -> usize {
        self.delegates + 2
    }

    pub(super) fn words(&self) -> &[T] {
        &self.terms[self.verb()..]
    }

    pub(super) fn with_terms<U>(&self, terms: Vec<U>) -> Fact<U> {
        Fact { delegates: self.delegates, modal: self.modal, terms }
    }

    pub(super) fn map<U>(&self, change: impl FnMut(&T) -> U) -> Fact<U> {
        self.with_terms(self.terms.iter().map(change).collect())
    }
}

impl<T: Clone> Fact<T> {
    /// The same fact from another issuer.
    pub(super) fn said_by(&self, issuer: T) -> Self {
        let mut fact = self.clone();
        fact.terms[0] = issuer;
        fact
    }

    /// From `B says f`, `A says B can say f`.
    pub(super) fn delegated_by(&self, issuer: T) -> Self {
        let terms = std::iter::once(issuer).chain(self.terms.iter().cloned()).collect();
        Self { delegates: self.delegates + 1, modal: self.modal, terms }
    }
}

impl From<&Ground> for Assertion {
    fn from(fact: &Ground) -> Self {
        let head = fact.map(|constant| Term::Constant(constant.clone()));
        Self { head, body: Formula::All(Vec::new()), variables: 0, line: None }
    }
}

impl Formula {
    /// Calls `visit` on every fact and test.
    pub(super) fn leaves<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Says(_) | Self::Test(_) => visit(self),
            Self::Not(inner) | Self::Exists(_, inner) => inner.leaves(visit),
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|it| it.leaves(visit)),
        }
    }

    pub(super) fn terms(&self) -> Vec<&Term> {
        let mut terms = Vec::new();
        self.leaves(&mut |leaf| match leaf {
            Self::Says(fact) => terms.extend(&fact.terms),
            Self::Test(test) => terms.extend(std::iter::once(&test.left).chain(&test.right)),
            _ => {}
        });
        terms
    }

    /// Its terms, but for the variables that it quantifies itself.
    pub(super) fn free_terms(&self) -> Vec<&Term> {
        match self {
            Self::Says(_) | Self::Test(_) => self.terms(),
            Self::Not(inner) => inner.free_terms(),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().flat_map(Self::free_terms).collect()
            }
            Self::Exists(bound, inner) => {
                inner.free_terms().into_iter().filter(|term| !bound.contains(term)).collect()
            }
        }
    }

    /// Constraints are negated test by test, because a term that overlaps a set is neither in it nor outside it.
    #[must_use]
    pub(super) fn negated(self) -> Self {
        let each = |parts: Vec<Self>| parts.into_iter().map(Self::negated).collect();
        let mut is_constraint = true;
        self.leaves(&mut |leaf| is_constraint &= matches!(leaf, Self::Test(_)));
        match self {
            Self::All(parts) if is_constraint => Self::Any(each(parts)),
            Self::Any(parts) if is_constraint => Self::All(each(parts)),
            Self::Test(test) => {
                let relation = match test.relation {
                    Relation::Compare(comparison) => Relation::Compare(comparison.negated()),
                    Relation::In => Relation::NotIn,
                    Relation::NotIn => Relation::In,
                };
                Self::Test(Test { relation, ..test })
            }
            other => Self::Not(Box::new(other)),
        }
    }
}
