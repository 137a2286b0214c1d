//! The space of uses and contexts that a set of rules can tell apart.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::domain::Domain;
use super::layout::{Layout, flag_of};
use super::{Axes, Axis, Bdd, Meaning, Solved, Solver, TooComplex, cost};
use crate::policy::{Atom, Bindings, Condition, Operand, Rule, Type, Value, Vocabulary};

/// The uses and contexts that some rules can tell apart, encoded as bits so that a set of them is a decision diagram.
pub struct Space<'a> {
    /// Combines the regions of this space, and holds the budget that all work on it draws from.
    pub solver: Solver,
    /// What each bit stands for. A verdict keeps them, to place a login's values once the space is gone.
    pub axes: Arc<Axes>,
    /// The vocabulary in which the rules' terms are read.
    pub vocabulary: &'a Vocabulary,
    /// Values that are already known. They are filled into every condition, and get no axis.
    pub fixed: &'a dyn Bindings,
    /// The settings of the release-time axes that real values can produce, as far as that is known.
    pub feasible_now: Bdd,
    /// The same for the `use.*` axes.
    pub feasible_later: Bdd,
    domains: HashMap<String, usize>,
    flags: HashMap<Atom, usize>,
    regions: RefCell<HashMap<Atom, Bdd>>,
}

impl<'a> Space<'a> {
    /// A space in which `rules`, their obligations' conditions and the `extra` conditions can be compiled.
    pub fn new(
        vocabulary: &'a Vocabulary,
        rules: &[&Rule],
        extra: &[Condition],
        fixed: &'a dyn Bindings,
    ) -> Solved<Self> {
        let conditions = rules.iter().flat_map(|rule| rule.conditions()).chain(extra);
        let budget = Solver::new(0)?;
        let given = |condition: &Condition| {
            budget.spend(2 * cost::condition(condition, fixed)).map(|()| condition.given(fixed))
        };
        let conditions = conditions.map(given).collect::<Solved<Vec<_>>>()?;
        let Layout { axes, domains, flags } = Layout::new(vocabulary, rules, &conditions, &budget)?;
        let solver = Solver::new(axes.bits())?;
        solver.refuel(budget.fuel());
        let (feasible_now, feasible_later) = (solver.constant(true), solver.constant(true));
        let (axes, regions) = (Arc::new(axes), RefCell::default());
        let mut space = Self {
            solver,
            axes,
            vocabulary,
            fixed,
            feasible_now,
            feasible_later,
            domains,
            flags,
            regions,
        };
        space.feasible_now = space.feasible(false)?;
        space.feasible_later = space.feasible(true)?;
        Ok(space)
    }

    /// The region in which a condition holds. It must be one that the space was built for.
    pub fn condition(&self, condition: &Condition) -> Solved<Bdd> {
        self.solver.spend(cost::condition(condition, self.fixed))?;
        self.region(&condition.given(self.fixed))
    }

    /// The region in which a rule matches, given that it applies to the data.
    pub fn rule(&self, rule: &Rule) -> Solved<Bdd> {
        let mut parts = Vec::new();
        for axis in self.axes.iter() {
            let Meaning::Terms(dimension, terms) = &axis.meaning else { break };
            self.solver.spend(terms.len() * rule.terms(*dimension).len())?;
            parts.push(self.solver.select(axis, |cell| {
                rule.covers(self.vocabulary, *dimension, terms[cell].as_deref())
            })?);
        }
        parts.push(self.condition(&rule.when)?);
        self.solver.all(parts)
    }

    /// The release-time contexts in which some use may lie in the region. Never too small.
    pub fn possibly(&self, region: &Bdd) -> Solved<Bdd> {
        self.solver.exists(&self.solver.and(region, &self.feasible_later)?, self.later_axes())
    }

    /// The release-time contexts in which some use lies in the region, however opaque atoms fall. Never too large.
    pub fn surely(&self, region: &Bdd) -> Solved<Bdd> {
        let opaque = || self.later_axes().filter(|axis| axis.is_opaque());
        if opaque().next().is_none() {
            return self.possibly(region);
        }
        let escapes =
            self.solver.exists(&self.solver.and_not(&self.feasible_later, region)?, opaque())?;
        self.possibly(&escapes.not())
    }

    /// The part of a region that real values can reach, as far as that is known.
    pub fn feasible_part(&self, region: &Bdd) -> Solved<Bdd> {
        self.solver.and(&self.solver.and(region, &self.feasible_now)?, &self.feasible_later)
    }

    fn later_axes(&self) -> impl Iterator<Item = &Axis> {
        self.axes.iter().filter(|axis| axis.is_known_later())
    }

    fn region(&self, condition: &Condition) -> Solved<Bdd> {
        let each =
            |parts: &[Condition]| parts.iter().map(|part| self.region(part)).collect::<Solved<_>>();
        match condition {
            Condition::Constant(truth) => Ok(self.solver.constant(*truth)),
            Condition::Atom(atom) => self.atom(atom),
            Condition::Not(inner) => Ok(self.region(inner)?.into_not()),
            Condition::All(parts) => self.solver.all(each(parts)?),
            Condition::Any(parts) => self.solver.any(each(parts)?),
        }
    }

    fn atom(&self, atom: &Atom) -> Solved<Bdd> {
        if let Some(region) = self.regions.borrow().get(atom) {
            self.solver.spend(region.size() / 8)?;
            return Ok(region.clone());
        }
        let region = if Domain::decides(atom) {
            let (axis, domain) = self.domain_of(atom).ok_or(TooComplex)?;
            let name = domain.variable.name.as_str();
            self.solver.spend(axis.cells() / 2)?;
            self.solver
                .select(axis, |cell| atom.evaluate(&(name, &domain.samples[cell])) == Some(true))?
        } else {
            let (flag, holds) = flag_of(atom);
            let axis = &self.axes[*self.flags.get(&flag).ok_or(TooComplex)?];
            self.solver.select(axis, |cell| cell == usize::from(holds))?
        };
        self.regions.borrow_mut().insert(atom.clone(), region.clone());
        Ok(region)
    }

    /// The cells of an atom's only variable.
    fn domain_of(&self, atom: &Atom) -> Option<(&Axis, &Domain)> {
        let [variable] = atom.variables().collect::<Vec<_>>()[..] else { return None };
        let axis = &self.axes[*self.domains.get(&variable.name)?];
        match &axis.meaning {
            Meaning::Values(domain) => Some((axis, domain)),
            _ => None,
        }
    }

    /// Ties the flags on a string to its cells and to one another.
    fn feasible(&self, later: bool) -> Solved<Bdd> {
        let flags = self.axes.iter().filter(|axis| axis.is_known_later() == later);
        let flags: Vec<_> = flags
            .filter_map(
                |axis| if let Meaning::Flag(atom) = &axis.meaning { Some(atom) } else { None },
            )
            .collect();
        let mut contradictions = Vec::new();
        for atom in &flags {
            let Some((axis, domain)) = self.domain_of(atom) else { continue };
            let holds = self.atom(atom)?;
            self.solver.spend(2 * axis.cells() + flags.len() * cost::atom(atom, self.fixed) / 2)?;
            let settled =
                |truth| self.solver.select(axis, |cell| domain.settles(cell, atom) == Some(truth));
            contradictions.push(self.solver.and_not(&settled(true)?, &holds)?);
            contradictions.push(self.solver.and(&settled(false)?, &holds)?);
            for weaker in flags.iter().filter(|other| contains_more(atom, other)) {
                contradictions.push(self.solver.and_not(&holds, &self.atom(weaker)?)?);
            }
        }
        Ok(self.solver.any(contradictions)?.into_not())
    }
}

/// Whether a string that satisfies the first `contains` must satisfy the second.
fn contains_more(longer: &Atom, shorter: &Atom) -> bool {
    use Operand::Literal;
    match (longer, shorter) {
        (
            Atom::Contains(text, Literal(Value::String(long))),
            Atom::Contains(same, Literal(Value::String(short))),
        ) => text == same && text.kind() == Type::String && long != short && long.contains(short),
        _ => false,
    }
}
