//! The finite set of values tried for a variable that no fact binds.

use std::collections::HashSet;

use super::order::Order;
use super::syntax::{Constant, Document, Encounter};
use crate::policy::{Dimension, Type};

/// How many distinct unmentioned values can stand side by side, as in `1 < ?a and ?a < ?b`.
const SPARE_VALUES: u8 = 3;
const DAY: i64 = 86_400;

/// Every constant mentioned, the neighbours of each quantity, and a few names that nothing mentions.
///
/// Constraints only compare, so these stand in for all other values. Those of queries come first, which makes
/// a suggested promise carry the deadline that was asked for.
pub(super) fn values(
    documents: &[&Document],
    encounter: &Encounter,
    order: Order<'_>,
    reported: &[Constant],
) -> Vec<Constant> {
    let asked = documents.iter().flat_map(|it| &it.query).flat_map(|part| part.formula.terms());
    let asserted = documents.iter().flat_map(|it| &it.assertions);
    let asserted = asserted.flat_map(|it| it.head.terms.iter().chain(it.body.terms()));
    let mentioned = asked.chain(asserted).filter_map(|term| encounter.value(term, &[]));
    let mut seen = HashSet::new();
    let mentioned: Vec<_> = mentioned.chain(reported).filter(|it| seen.insert(*it)).collect();

    let mut values: Vec<_> = mentioned.iter().copied().cloned().collect();
    for constant in mentioned {
        let Constant::Value(value) = constant else { continue };
        let round = (value.kind() == Type::Duration).then_some(DAY);
        let distances = round.into_iter().chain(1..=i64::from(SPARE_VALUES));
        let ranks =
            distances.flat_map(|it| [-it, it]).filter_map(|it| value.rank()?.checked_add(it));
        values.extend(ranks.filter_map(|rank| value.kind().value_at(rank)).map(Constant::Value));
    }
    if let Order(Some(vocabulary)) = order {
        let names = Dimension::ALL.into_iter().flat_map(|it| vocabulary.terms(it).names());
        values.extend(names.map(Constant::name));
    }
    values.extend((1..=usize::from(SPARE_VALUES)).map(Constant::Other));
    let mut seen = HashSet::new();
    values.retain(|it| seen.insert(it.clone()));
    values
}
