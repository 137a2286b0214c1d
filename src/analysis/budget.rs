//! The limit on the work of one run of a policy tool.

use std::cell::Cell;
use std::sync::LazyLock;

use super::symbolic::{Solved, Solver, Space, TooComplex, cost};
use crate::input::InputError;
use crate::policy::{Condition, Context, Dimension, Rule, Vocabulary};

static OPEN: LazyLock<Context> = LazyLock::new(Context::default);

/// The steps that one run of a tool may take, over all the spaces that it builds.
pub(super) struct Budget(Cell<usize>);

/// The steps that it takes to read a rule.
pub(super) fn weight(rule: &Rule) -> usize {
    cost::rule(rule, &*OPEN)
        + 2 * Dimension::ALL.map(|it| rule.terms(it).len()).iter().sum::<usize>()
}

impl Budget {
    /// As many verdicts' worth of steps.
    const VERDICTS: usize = 10;

    pub(super) fn new() -> Self {
        Self(Cell::new(Self::VERDICTS * Solver::STEPS))
    }

    pub(super) fn spend(&self, steps: usize) -> Solved<()> {
        let left = self.0.get().checked_sub(steps);
        self.0.set(left.unwrap_or(0));
        left.map(drop).ok_or(TooComplex)
    }

    /// Pays for the work done in a space so far, so that the next piece of work has a verdict's steps again.
    pub(super) fn refuel(&self, space: &Space<'_>) -> Solved<()> {
        self.spend(Solver::STEPS.saturating_sub(space.solver.fuel()))?;
        space.solver.refuel(Solver::STEPS);
        Ok(())
    }

    /// Works in a space for `rules` and the `extra` conditions, with every variable open.
    pub(super) fn in_space<T>(
        &self,
        vocabulary: &Vocabulary,
        rules: &[&Rule],
        extra: &[Condition],
        work: impl FnOnce(&Space<'_>) -> Solved<T>,
    ) -> Solved<T> {
        self.spend(100)?;
        self.spend(8 * (rules.iter().copied().map(weight).sum::<usize>() + extra.len()))?;
        let space = Space::new(vocabulary, rules, extra, &*OPEN);
        let result = space.and_then(|space| {
            let found = work(&space)?;
            Ok((found, Solver::STEPS.saturating_sub(space.solver.fuel())))
        });
        // What has been found stands, even if it took the last of the budget.
        let _ = self.spend(result.as_ref().map_or(2 * Solver::STEPS, |(_, steps)| *steps));
        result.map(|(found, _)| found)
    }
}

impl From<TooComplex> for InputError {
    fn from(error: TooComplex) -> Self {
        Self::new(error.to_string()).help("use fewer or simpler conditions".to_owned())
    }
}
