//! Turns a region back into a short condition that a person can read.

use super::{Axis, Bdd, Meaning, Solved, Space, TooComplex, cost};
use crate::policy::Condition;

/// The most alternatives that a condition is written with.
const MAX_BOXES: usize = 256;

/// A product of sets of cells. An axis that is absent is unconstrained.
pub(super) type Cells<'a> = Vec<(&'a Axis, Vec<bool>)>;

impl Space<'_> {
    /// A condition that real values satisfy just when they lie in a region over variables.
    pub fn formula(&self, region: &Bdd) -> Solved<Condition> {
        let clauses = |boxes: Vec<Cells<'_>>, inside: bool| {
            let clause = |cells: &Cells<'_>| {
                let parts = cells.iter().map(|(axis, chosen)| {
                    axis_condition(
                        axis,
                        &chosen.iter().map(|chosen| *chosen == inside).collect::<Vec<_>>(),
                    )
                });
                if inside { Condition::all(parts) } else { Condition::any(parts) }
            };
            boxes.iter().map(clause).collect::<Vec<_>>()
        };
        // Either normal form can be exponentially longer than the other, so each gets a short try first.
        for limit in [8, MAX_BOXES] {
            let alternatives =
                self.cover(region, limit)?.map(|boxes| Condition::any(clauses(boxes, true)));
            let demands = self
                .cover(&region.not(), limit)?
                .map(|boxes| Condition::all(clauses(boxes, false)));
            if let Some(shortest) =
                alternatives.into_iter().chain(demands).min_by_key(|it| it.atoms().len())
            {
                return Ok(shortest);
            }
        }
        Err(TooComplex)
    }

    /// Covers a region with at most `limit` boxes, each as large as it can be. Infeasible points count either way.
    pub fn cover(&self, region: &Bdd, limit: usize) -> Solved<Option<Vec<Cells<'_>>>> {
        let solver = &self.solver;
        let axes = self.axes.support(region);
        let others =
            self.axes.iter().filter(|axis| !axes.iter().any(|it| std::ptr::eq(*it, *axis)));
        let feasible = solver.exists(&self.feasible_part(&solver.constant(true))?, others)?;
        let (inside, outside) =
            (solver.and(&feasible, region)?, solver.and_not(&feasible, region)?);
        let (mut boxes, mut remaining) = (Vec::new(), inside.clone());
        while !remaining.is_false() {
            if boxes.len() == limit {
                return Ok(None);
            }
            let cells = self.grow(self.point(&remaining, &axes)?, &outside)?;
            // Whoever asked for the boxes will write them out.
            for (axis, _) in &cells {
                solver.spend(match &axis.meaning {
                    Meaning::Terms(..) => 0,
                    Meaning::Values(domain) => domain.samples.iter().map(cost::value).sum(),
                    Meaning::Flag(atom) => cost::atom(atom, self.fixed),
                })?;
            }
            let covered = self.box_region(&cells)?;
            remaining = solver.and_not(&remaining, &covered)?;
            boxes.push((cells, covered));
        }
        // An early box may lie wholly within later ones.
        for index in (0..boxes.len()).rev() {
            let rest = boxes
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != index)
                .map(|(_, it)| it.1.clone());
            if solver.and_not(&inside, &solver.any(rest.collect())?)?.is_false() {
                boxes.remove(index);
            }
        }
        Ok(Some(boxes.into_iter().map(|(cells, _)| cells).collect()))
    }

    fn point<'s>(&self, region: &Bdd, axes: &[&'s Axis]) -> Solved<Cells<'s>> {
        let bits = region.first_valuation().ok_or(TooComplex)?;
        let cell = |axis: &Axis| {
            let set =
                |bit| usize::from(bits.value(biodivine_lib_bdd::BddVariable::from_index(bit)));
            axis.bits().fold(0, |code, bit| 2 * code + set(bit)).min(axis.cells() - 1)
        };
        Ok(axes
            .iter()
            .map(|axis| (*axis, (0..axis.cells()).map(|it| it == cell(axis)).collect()))
            .collect())
    }

    /// Drops every axis that a box can do without, then widens the rest, staying clear of `outside`.
    fn grow<'s>(&self, mut cells: Cells<'s>, outside: &Bdd) -> Solved<Cells<'s>> {
        let solver = &self.solver;
        let side = |(axis, chosen): &(&Axis, Vec<bool>)| solver.select(axis, |cell| chosen[cell]);
        let mut sides = cells.iter().map(side).collect::<Solved<Vec<_>>>()?;
        for widen in [false, true] {
            // What the axes before each one leave of `outside`, and the box of those after it.
            let (mut before, mut after) = (vec![outside.clone()], solver.constant(true));
            for index in 1..sides.len() {
                before.push(solver.and(&before[index - 1], &sides[index - 1])?);
            }
            for index in (0..cells.len()).rev() {
                let clash = solver.and(&before[index], &after)?;
                if clash.is_false() {
                    cells.remove(index);
                    sides.remove(index);
                    continue;
                }
                if widen {
                    let axis = cells[index].0;
                    let is_clear = |cell| Ok(solver.restrict(&clash, axis, cell)?.is_false());
                    cells[index].1 = (0..axis.cells()).map(is_clear).collect::<Solved<_>>()?;
                    sides[index] = side(&cells[index])?;
                }
                after = solver.and(&after, &sides[index])?;
            }
        }
        Ok(cells)
    }

    fn box_region(&self, cells: &Cells<'_>) -> Solved<Bdd> {
        let sides =
            cells.iter().map(|(axis, chosen)| self.solver.select(axis, |cell| chosen[cell]));
        self.solver.all(sides.collect::<Solved<_>>()?)
    }
}

/// The condition for some cells of a variable or flag. A purpose, recipient or action has none.
pub(super) fn axis_condition(axis: &Axis, chosen: &[bool]) -> Condition {
    match (&axis.meaning, chosen) {
        (Meaning::Values(domain), _) => domain.condition(chosen),
        (Meaning::Flag(atom), [false, true]) => atom.clone().into(),
        (Meaning::Flag(atom), [true, false]) => Condition::from(atom.clone()).negated(),
        _ => Condition::Constant(chosen.contains(&true)),
    }
}
