//! The axes of a space, and the walk that places real values in a region.

use std::collections::HashSet;
use std::ops::Range;

use biodivine_lib_bdd::Bdd;

use super::domain::Domain;
use crate::policy::{Atom, Bindings, Dimension, Operand, Variable};

/// A finite choice, encoded in consecutive bits with the most significant first.
#[derive(Debug)]
pub struct Axis {
    /// What its cells stand for.
    pub meaning: Meaning,
    bits: Range<usize>,
}

/// What an axis chooses between: terms, values of a variable, or the truth of an atom.
#[derive(Debug)]
pub enum Meaning {
    /// One term for each class of terms that the rules treat alike. `None` is something that no term names.
    Terms(Dimension, Vec<Option<String>>),
    /// The cells of one variable.
    Values(Domain),
    /// Whether an atom holds that cells cannot express. Cell 0 is false and cell 1 is true.
    Flag(Atom),
}

/// The axes of one space, in the order of their bits. It dereferences to a slice of them.
#[derive(Debug, Default)]
pub struct Axes {
    axes: Vec<Axis>,
    /// The index of the axis that owns each bit.
    owners: Vec<usize>,
}

impl Axis {
    /// The diagram variables that number its cells. The range is empty if there is only one cell.
    pub fn bits(&self) -> Range<usize> {
        self.bits.clone()
    }

    /// How many choices it tells apart, which may be fewer than its bits could number.
    pub fn cells(&self) -> usize {
        self.meaning.cells()
    }

    /// The setting of one bit in a cell's code. `bit` counts over the whole space, and must lie in [`Self::bits`].
    pub fn bit_of(&self, cell: usize, bit: usize) -> bool {
        (cell >> (self.bits.end - 1 - bit)) & 1 == 1
    }

    /// The variables whose values settle it. An axis of terms has none.
    pub fn variables(&self) -> Vec<&Variable> {
        match &self.meaning {
            Meaning::Terms(..) => Vec::new(),
            Meaning::Values(domain) => vec![&domain.variable],
            Meaning::Flag(atom) => atom.variables().collect(),
        }
    }

    /// Whether it is settled only when the data is used, after release.
    pub fn is_known_later(&self) -> bool {
        matches!(self.meaning, Meaning::Terms(..))
            || self.variables().into_iter().any(Variable::is_known_later)
    }

    /// Whether the space may contain settings of this flag that no real values produce.
    pub fn is_opaque(&self) -> bool {
        match &self.meaning {
            Meaning::Flag(Atom::Contains(Operand::Variable(_), Operand::Literal(_))) => false,
            meaning => matches!(meaning, Meaning::Flag(_)),
        }
    }

    /// The cell that these values fall in, if they settle it.
    pub fn cell_of(&self, values: &dyn Bindings) -> Option<usize> {
        match &self.meaning {
            Meaning::Terms(..) => None,
            Meaning::Values(domain) => domain.cell_of(domain.variable.value(values)?),
            Meaning::Flag(atom) => atom.evaluate(values).map(usize::from),
        }
    }
}

impl Meaning {
    fn cells(&self) -> usize {
        match self {
            Self::Terms(_, terms) => terms.len(),
            Self::Values(domain) => domain.samples.len(),
            Self::Flag(_) => 2,
        }
    }
}

impl Axes {
    /// Adds an axis after the others, with the fewest bits that number its cells, and returns its index.
    pub fn push(&mut self, meaning: Meaning) -> usize {
        let width = meaning.cells().next_power_of_two().trailing_zeros() as usize;
        let (index, start) = (self.axes.len(), self.owners.len());
        self.owners.resize(start + width, index);
        self.axes.push(Axis { meaning, bits: start..start + width });
        index
    }

    /// How many diagram variables all the axes take together.
    pub fn bits(&self) -> usize {
        self.owners.len()
    }

    /// The axes that a region depends on, in order.
    pub fn support(&self, region: &Bdd) -> Vec<&Axis> {
        let used: HashSet<_> =
            region.support_set().into_iter().map(|bit| self.owners[bit.to_index()]).collect();
        self.axes
            .iter()
            .enumerate()
            .filter(|(index, _)| used.contains(index))
            .map(|(_, axis)| axis)
            .collect()
    }

    /// Whether some point that agrees with `values` lies inside (`true`) or outside (`false`) the region.
    ///
    /// With every value known this is one walk from the root, and allocates nothing.
    pub fn reaches(&self, region: &Bdd, inside: bool, values: &dyn Bindings) -> bool {
        let (mut alternatives, mut seen) = (Vec::new(), HashSet::new());
        let (mut node, mut current) = (region.root_pointer(), (usize::MAX, None));
        loop {
            let next = match node.as_bool() {
                Some(truth) if truth == inside => return true,
                Some(_) => None,
                None => {
                    let bit = region.var_of(node).to_index();
                    let axis = &self.axes[self.owners[bit]];
                    if current.0 != self.owners[bit] {
                        current = (self.owners[bit], axis.cell_of(values));
                    }
                    match current.1.map(|cell| axis.bit_of(cell, bit)) {
                        Some(true) => Some(region.high_link_of(node)),
                        Some(false) => Some(region.low_link_of(node)),
                        None => seen.insert(node).then(|| {
                            alternatives.push(region.high_link_of(node));
                            region.low_link_of(node)
                        }),
                    }
                }
            };
            match next.or_else(|| alternatives.pop()) {
                Some(next) => node = next,
                None => return false,
            }
        }
    }
}

impl std::ops::Deref for Axes {
    type Target = [Axis];

    fn deref(&self) -> &[Axis] {
        &self.axes
    }
}
