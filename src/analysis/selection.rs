//! Turns a region back into sets of terms and a condition.

use std::collections::{BTreeSet, HashMap};

use super::symbolic::{Bdd, Meaning, Solved, Space, TooComplex};
use super::wording::list;
use crate::policy::{Dimension, Hierarchy, Rule, Use};

/// Exactly these terms, without their descendants. `None` is something that no term names.
pub(super) type Members = BTreeSet<Option<String>>;

/// A set of terms in few words. A term is in it if the nearest of its ancestors that is named (or itself) is in `terms`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    /// `*` stands above every term, and for what no term names.
    pub terms: Vec<String>,
    /// The terms that are left out with their descendants, unless `terms` names one of those again.
    pub except: Vec<String>,
}

impl Selection {
    /// The entry in `terms` that selects every term, and what no term names.
    pub const ANY: &str = "*";

    pub(super) fn new(hierarchy: &Hierarchy, members: &Members) -> Self {
        let is_any = members.contains(&None);
        let named: BTreeSet<_> = members.iter().flatten().map(String::as_str).collect();
        let mut selection = Self {
            terms: Vec::from_iter(is_any.then(|| Self::ANY.to_owned())),
            except: Vec::new(),
        };
        for (name, term) in hierarchy.iter() {
            let is_member = named.contains(name);
            let stands_out = match term.parents.is_empty() {
                true => is_member != is_any,
                false => term.parents.iter().any(|it| named.contains(it.as_str()) != is_member),
            };
            if stands_out {
                if is_member { &mut selection.terms } else { &mut selection.except }
                    .push(name.to_owned());
            }
        }
        selection
    }

    /// What a rule's list covers.
    pub(super) fn listed(terms: &[String]) -> Self {
        let terms = if terms.is_empty() { vec![Self::ANY.to_owned()] } else { terms.to_vec() };
        Self { terms, except: Vec::new() }
    }

    /// Whether a term of `hierarchy` is selected. `None` is something that no term names.
    pub fn contains(&self, hierarchy: &Hierarchy, term: Option<&str>) -> bool {
        let name = term.unwrap_or(Self::ANY);
        if self.terms.iter().any(|it| it == name) {
            return true;
        }
        // A term that is not named agrees with all of its parents.
        let parent = hierarchy.get(name).and_then(|it| it.parents.first());
        term.is_some()
            && !self.except.iter().any(|it| it == name)
            && self.contains(hierarchy, parent.map(String::as_str))
    }

    /// Whether it is [`Self::ANY`] alone, with no exception.
    pub fn is_everything(&self) -> bool {
        self.terms == [Self::ANY] && self.except.is_empty()
    }

    /// "`contact` except `mail`", or "any purpose".
    pub(super) fn in_words(&self, dimension: Dimension) -> String {
        let except = if self.except.is_empty() {
            String::new()
        } else {
            format!(" except {}", list(&self.except))
        };
        let noun = if dimension == Dimension::Data { "data" } else { dimension.noun() };
        match self.terms.split_first() {
            Some((first, [])) if first == Self::ANY => format!("any {noun}{except}"),
            Some((first, rest)) if first == Self::ANY => {
                format!("any {noun}{except} (but including {})", list(rest))
            }
            _ => format!("{}{except}", list(&self.terms)),
        }
    }
}

/// Cuts the regions of one space along its purpose, recipient and action.
pub(super) struct Cutter<'s> {
    space: &'s Space<'s>,
    /// For each of the three axes, its cells.
    axes: Vec<(Dimension, Vec<Cell<'s>>)>,
}

struct Cell<'s> {
    /// The term that stands for the others.
    sample: Option<&'s str>,
    members: Vec<Option<&'s str>>,
}

/// The cells of each of the three axes that a part of a region has.
pub(super) type Sides = [Vec<usize>; 3];

impl<'s> Cutter<'s> {
    /// `rules` are those that the space was built for.
    pub(super) fn new(space: &'s Space<'s>, rules: &[&Rule]) -> Solved<Self> {
        let mut axes = Vec::new();
        for axis in space.axes.iter() {
            let Meaning::Terms(dimension, samples) = &axis.meaning else { break };
            let hierarchy = space.vocabulary.terms(*dimension);
            let listed: BTreeSet<_> =
                rules.iter().flat_map(|it| it.terms(*dimension)).map(String::as_str).collect();
            let above = |term: Option<&str>| -> BTreeSet<&str> {
                let lineage = term.into_iter().flat_map(|it| hierarchy.lineage(it));
                lineage.filter_map(|it| listed.get(it).copied()).collect()
            };
            let mut cells = Vec::from_iter(
                samples.iter().map(|it| Cell { sample: it.as_deref(), members: Vec::new() }),
            );
            let positions: HashMap<_, _> =
                cells.iter().map(|it| above(it.sample)).zip(0..).collect();
            for term in hierarchy.names().map(Some).chain([None]) {
                let above = above(term);
                space.solver.spend(4 + 4 * above.len())?;
                cells[*positions.get(&above).ok_or(TooComplex)?].members.push(term);
            }
            axes.push((*dimension, cells));
        }
        Ok(Self { space, axes })
    }

    /// Disjoint parts of a region that lies within `rule`, each with where its variables must then lie.
    pub(super) fn cut(&self, region: &Bdd, rule: Option<&Rule>) -> Solved<Vec<(Sides, Bdd)>> {
        let Space { solver, vocabulary, .. } = self.space;
        let mut parts = vec![(Sides::default(), region.clone())];
        for (index, (dimension, cells)) in self.axes.iter().enumerate() {
            solver.spend(cells.len() * (1 + rule.map_or(0, |it| it.terms(*dimension).len())))?;
            let is_covered = |cell: &usize| {
                rule.is_none_or(|it| it.covers(vocabulary, *dimension, cells[*cell].sample))
            };
            let covered: Vec<_> = (0..cells.len()).filter(is_covered).collect();
            for (sides, region) in std::mem::take(&mut parts) {
                let first = parts.len();
                for &cell in &covered {
                    let section = match cells.len() {
                        1 => region.clone(),
                        _ => solver.restrict(&region, &self.space.axes[index], cell)?,
                    };
                    solver.spend(parts.len() - first)?;
                    let alike = (first..parts.len()).find(|it| same(&parts[*it].1, &section));
                    if section.is_false() {
                        continue;
                    }
                    let position = alike.unwrap_or_else(|| {
                        parts.push((sides.clone(), section));
                        parts.len() - 1
                    });
                    parts[position].0[index].push(cell);
                }
            }
        }
        Ok(parts)
    }

    /// The terms in some cells of the purpose (0), recipient (1) or action (2).
    pub(super) fn members(&self, axis: usize, cells: &[usize]) -> Members {
        let members = cells.iter().flat_map(|cell| &self.axes[axis].1[*cell].members);
        members.map(|it| it.map(str::to_owned)).collect()
    }

    /// A use of some data that lies in a part.
    pub(super) fn sample(&self, sides: &Sides, data: Option<&str>) -> Use {
        let term = |axis: usize| self.axes[axis].1[sides[axis][0]].sample.map(str::to_owned);
        Use { data: data.map(str::to_owned), purpose: term(0), recipient: term(1), action: term(2) }
    }
}

/// A cross-section need not have its nodes in the usual order, so `==` alone would tell equal regions apart.
fn same(first: &Bdd, second: &Bdd) -> bool {
    first == second || (first.size() == second.size() && first.xor(second).is_false())
}
