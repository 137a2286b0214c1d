//! Which constants lie within which: paths always, and term names when there is a vocabulary.

use super::syntax::{Constant, Fact, Ground, Modal, Relation};
use crate::policy::{Comparison, Dimension, Hierarchy, Vocabulary};

/// The verb that covers every action of a vocabulary.
pub(super) const ANY_ACTION: &str = "use";
/// The verb for handing data to another party.
pub(super) const SEND: &str = "send";

#[derive(Clone, Copy)]
pub(super) struct Order<'a>(pub Option<&'a Vocabulary>);

/// Whether the word at this position also stands for all that lies within it.
pub(super) fn is_ordered<T>(
    fact: &Fact<T>,
    position: usize,
    name: impl Fn(&T) -> Option<&str>,
) -> bool {
    fact.modal.is_some()
        && position >= fact.verb()
        && name(&fact.terms[position - 1]) != Some("within")
}

/// The hierarchy that a word of a behaviour belongs to: `ACTION DATA for PURPOSE to RECIPIENT`.
pub(super) fn dimension<T>(
    fact: &Fact<T>,
    position: usize,
    name: impl Fn(&T) -> Option<&str>,
) -> Option<Dimension> {
    match (fact.modal?, position.checked_sub(fact.verb())?, name(&fact.terms[position - 1])) {
        (Modal::May, 0, _) => Some(Dimension::Action),
        (Modal::Will, 0, _) => None,
        (_, 1, _) => Some(Dimension::Data),
        (_, _, Some("for")) => Some(Dimension::Purpose),
        (_, _, Some("to")) => Some(Dimension::Recipient),
        _ => None,
    }
}

impl<'a> Order<'a> {
    pub(super) fn is_within(
        self,
        inner: &Constant,
        outer: &Constant,
        among: Option<Dimension>,
    ) -> bool {
        match (inner, outer, self.terms(among)) {
            (_, Constant::Everything, _) => true,
            (Constant::Path(inner), Constant::Path(outer), _) => inner
                .strip_prefix(&**outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/')),
            (Constant::Name(inner), Constant::Name(outer), Some(terms)) => {
                inner == outer
                    || (!is_reserved(inner, among) && terms.is_within(inner, outer))
                    || (among == Some(Dimension::Action) && &**outer == ANY_ACTION)
            }
            _ => inner == outer,
        }
    }

    /// The constant, then everything that it lies within.
    pub(super) fn lineage(self, constant: &Constant, among: Option<Dimension>) -> Vec<Constant> {
        let mut lineage = vec![constant.clone()];
        match (constant, self.terms(among)) {
            (Constant::Path(path), _) => {
                let ends = path.rmatch_indices('/').filter(|(end, _)| *end > 0);
                lineage.extend(ends.map(|(end, _)| Constant::Path(path[..end].into())));
            }
            (Constant::Name(name), Some(terms)) => {
                let top = (among == Some(Dimension::Action)).then_some(ANY_ACTION);
                let above = terms.lineage(name).skip(1).filter(|_| !is_reserved(name, among));
                lineage.extend(above.chain(top).map(Constant::name));
            }
            _ => {}
        }
        lineage.push(Constant::Everything);
        lineage
    }

    /// Whether one behaviour includes the other. Both have the same issuer and subject.
    pub(super) fn covers(self, outer: &Ground, inner: &Ground) -> bool {
        let fits = |at: usize| {
            let among = dimension(inner, at, Constant::as_name);
            inner.terms[at] == outer.terms[at]
                || (is_ordered(inner, at, Constant::as_name)
                    && self.is_within(&inner.terms[at], &outer.terms[at], among))
        };
        outer.terms.len() == inner.terms.len() && (0..inner.terms.len()).all(fits)
    }

    /// `!=` and `not in` ask for no overlap: `/Addr` must not pass a test that excludes `/Addr/Email`.
    pub(super) fn relates(
        self,
        left: &Constant,
        relation: Relation,
        right: &[&Constant],
        among: Option<Dimension>,
    ) -> bool {
        let mut right = right.iter().copied();
        match relation {
            Relation::In => right.any(|it| self.is_within(left, it, among)),
            Relation::NotIn | Relation::Compare(Comparison::NotEqual) => {
                !right.any(|it| self.overlaps(left, it, among))
            }
            Relation::Compare(Comparison::Equal) => right.all(|it| it == left),
            Relation::Compare(comparison) => right.all(|it| match (left, it) {
                (Constant::Value(left), Constant::Value(right)) => {
                    left.kind() == right.kind() && comparison.holds(left, right)
                }
                _ => false,
            }),
        }
    }

    fn overlaps(self, one: &Constant, other: &Constant, among: Option<Dimension>) -> bool {
        if among.is_none() && self.0.is_some() {
            return Dimension::ALL.into_iter().any(|it| self.overlaps(one, other, Some(it)));
        }
        let share_a_term = || {
            let (terms, one, other) = (self.terms(among)?, one.as_name()?, other.as_name()?);
            let mut joins = terms.iter().filter(|(_, term)| term.parents.len() > 1);
            joins.find(|(name, _)| terms.is_within(name, one) && terms.is_within(name, other))
        };
        self.is_within(one, other, among)
            || self.is_within(other, one, among)
            || share_a_term().is_some()
    }

    fn terms(self, among: Option<Dimension>) -> Option<&'a Hierarchy> {
        Some(self.0?.terms(among?))
    }
}

/// A partner that declares an action of this name, under `read` say, must not narrow what the verb means.
fn is_reserved(name: &str, among: Option<Dimension>) -> bool {
    among == Some(Dimension::Action) && [ANY_ACTION, SEND].contains(&name)
}
