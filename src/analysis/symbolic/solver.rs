//! Operations on decision diagrams, under a budget that a hostile policy cannot exceed.

use std::cell::Cell;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};

use super::Axis;

/// The analysis ran out of its budget. Whatever was being decided is withheld.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the policies are too complex to analyse")]
pub struct TooComplex;

/// The result of work that may run out of budget.
pub type Solved<T> = Result<T, TooComplex>;

/// Counts steps, not time, so that a verdict does not depend on the machine or its load.
pub struct Solver {
    bits: BddVariableSet,
    fuel: Cell<usize>,
}

type Operation = fn(Option<bool>, Option<bool>) -> Option<bool>;

impl Solver {
    /// The budget of one verdict.
    pub const STEPS: usize = 4_000_000;
    /// The most diagram variables in one space. A space that needs more is [`TooComplex`].
    pub const MAX_BITS: usize = 2048;
    /// What any operation costs besides its nodes.
    const OVERHEAD: usize = 8;
    /// Up to this many pairs of nodes for each node that is paid for, an operation needs no dry run.
    const SMALL: usize = 16;

    /// A solver over so many diagram variables, with a full budget. Fails above [`Self::MAX_BITS`].
    pub fn new(bits: usize) -> Solved<Self> {
        let bits = u16::try_from(bits).ok().filter(|_| bits <= Self::MAX_BITS).ok_or(TooComplex)?;
        Ok(Self { bits: BddVariableSet::new_anonymous(bits), fuel: Cell::new(Self::STEPS) })
    }

    /// Starts a new budget.
    pub fn refuel(&self, steps: usize) {
        self.fuel.set(steps);
    }

    /// What is left of the budget.
    pub fn fuel(&self) -> usize {
        self.fuel.get()
    }

    /// Takes steps from the budget. If too few are left, it empties the budget and fails.
    pub fn spend(&self, steps: usize) -> Solved<()> {
        let left = self.fuel.get().checked_sub(steps);
        self.fuel.set(left.unwrap_or(0));
        left.map(drop).ok_or(TooComplex)
    }

    /// The whole space for `true`, and the empty region for `false`. It costs no steps.
    pub fn constant(&self, truth: bool) -> Bdd {
        if truth { self.bits.mk_true() } else { self.bits.mk_false() }
    }

    /// The intersection of two regions.
    pub fn and(&self, left: &Bdd, right: &Bdd) -> Solved<Bdd> {
        self.apply(left, right, op_function::and)
    }

    /// The union of two regions.
    pub fn or(&self, left: &Bdd, right: &Bdd) -> Solved<Bdd> {
        self.apply(left, right, op_function::or)
    }

    /// The part of `left` that lies outside `right`.
    pub fn and_not(&self, left: &Bdd, right: &Bdd) -> Solved<Bdd> {
        self.apply(left, right, op_function::and_not)
    }

    /// The intersection of all the parts, which is the whole space if there are none.
    pub fn all(&self, parts: Vec<Bdd>) -> Solved<Bdd> {
        self.fold(parts, true, op_function::and)
    }

    /// The union of all the parts, which is empty if there are none.
    pub fn any(&self, parts: Vec<Bdd>) -> Solved<Bdd> {
        self.fold(parts, false, op_function::or)
    }

    /// The region in which an axis takes one of the chosen cells.
    pub fn select(&self, axis: &Axis, chosen: impl Fn(usize) -> bool) -> Solved<Bdd> {
        self.spend(axis.cells() / 8)?;
        let mut codes: Vec<bool> = (0..axis.cells()).map(chosen).collect();
        // Spare codes stand for the last cell, so every setting of the bits means something.
        codes.resize(1 << axis.bits().len(), codes.last().copied().unwrap_or(false));
        self.select_codes(axis.bits().start, &codes)
    }

    /// The cross-section of a region at one cell of an axis.
    pub fn restrict(&self, region: &Bdd, axis: &Axis, cell: usize) -> Solved<Bdd> {
        self.spend(region.size() + Self::OVERHEAD)?;
        let bits: Vec<_> =
            axis.bits().map(|bit| (BddVariable::from_index(bit), axis.bit_of(cell, bit))).collect();
        Ok(region.restrict(&bits))
    }

    /// The points from which some move along `axes` reaches the region.
    pub fn exists<'a>(
        &self,
        region: &Bdd,
        axes: impl IntoIterator<Item = &'a Axis>,
    ) -> Solved<Bdd> {
        let support = region.support_set();
        let bits = axes.into_iter().flat_map(Axis::bits).map(BddVariable::from_index);
        bits.filter(|bit| support.contains(bit)).try_fold(region.clone(), |region, bit| {
            self.spend(2 * region.size())?;
            self.or(&region.var_restrict(bit, false), &region.var_restrict(bit, true))
        })
    }

    fn select_codes(&self, bit: usize, codes: &[bool]) -> Solved<Bdd> {
        if codes.windows(2).all(|pair| pair[0] == pair[1]) {
            return Ok(self.constant(codes.first() == Some(&true)));
        }
        let (low, high) = codes.split_at(codes.len() / 2);
        let (low, high) = (self.select_codes(bit + 1, low)?, self.select_codes(bit + 1, high)?);
        self.spend(low.size() + high.size() + Self::OVERHEAD)?;
        Ok(Bdd::if_then_else(&self.bits.mk_var(BddVariable::from_index(bit)), &high, &low))
    }

    /// Joins neighbours in rounds, which keeps the operands small.
    fn fold(&self, mut parts: Vec<Bdd>, neutral: bool, operation: Operation) -> Solved<Bdd> {
        parts.retain(|part| part.as_bool() != Some(neutral));
        while parts.len() > 1 {
            let odd = if parts.len() % 2 == 1 { parts.pop() } else { None };
            let pairs = parts.chunks_exact(2).map(|pair| self.apply(&pair[0], &pair[1], operation));
            parts = pairs.chain(odd.map(Ok)).collect::<Solved<_>>()?;
        }
        Ok(parts.pop().unwrap_or_else(|| self.constant(neutral)))
    }

    fn apply(&self, left: &Bdd, right: &Bdd, operation: Operation) -> Solved<Bdd> {
        if let Some(truth) = operation(left.as_bool(), right.as_bool()) {
            return Ok(self.constant(truth));
        }
        let nodes = left.size() + right.size();
        if left.size().saturating_mul(right.size()) > Self::SMALL * nodes {
            let trial = Bdd::check_binary_op(self.fuel.get() / 2, left, right, operation);
            self.spend(trial.map_or(usize::MAX, |(_, steps)| 2 * steps))?;
        }
        let result = Bdd::binary_op(left, right, operation);
        self.spend(result.size().max(nodes) + Self::OVERHEAD)?;
        Ok(result)
    }
}
