//! Chooses the axes for a set of rules.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::domain::Domain;
use super::{Axes, Meaning, Solved, Solver, TooComplex, cost};
use crate::policy::{
    Atom, Comparison, Condition, Context, Dimension, Operand, Rule, Value, Variable, Vocabulary,
};

/// Building the cells and their constraints is quadratic in the atoms of one variable.
const MAX_ATOMS: usize = 20_000;

/// The axes, and where to find the one for a variable or a flag.
#[derive(Default)]
pub(super) struct Layout {
    pub axes: Axes,
    pub domains: HashMap<String, usize>,
    pub flags: HashMap<Atom, usize>,
}

impl Layout {
    /// Purpose, recipient and action come first, because they split the rules into small groups. Variables follow
    /// in the order in which they appear, which keeps those of one rule close together.
    pub(super) fn new(
        vocabulary: &Vocabulary,
        rules: &[&Rule],
        conditions: &[Condition],
        budget: &Solver,
    ) -> Solved<Self> {
        let mut layout = Self::default();
        for dimension in Dimension::HANDLING {
            layout.axes.push(Meaning::Terms(dimension, classes(vocabulary, dimension, rules)));
        }
        let atoms: Vec<_> = conditions.iter().flat_map(Condition::atoms).collect();
        let mut seen = HashSet::new();
        let mut order: Vec<&Variable> = Vec::new();
        let mut groups: HashMap<&Variable, Vec<&Atom>> = HashMap::new();
        for atom in atoms.into_iter().filter(|atom| seen.insert(*atom)) {
            for (position, variable) in atom.variables().enumerate() {
                let group = groups.entry(variable).or_insert_with(|| {
                    order.push(variable);
                    Vec::new()
                });
                group.extend((position == 0).then_some(atom));
            }
        }
        if seen.len() > MAX_ATOMS {
            return Err(TooComplex);
        }
        for variable in order {
            layout.add(variable, &groups[variable], budget)?;
        }
        Ok(layout)
    }

    fn add(&mut self, variable: &Variable, atoms: &[&Atom], budget: &Solver) -> Solved<()> {
        let flags: Vec<_> = atoms
            .iter()
            .filter(|atom| !Domain::decides(atom))
            .map(|atom| flag_of(atom).0)
            .collect();
        if self.axes.bits() + flags.len() > Solver::MAX_BITS {
            return Err(TooComplex);
        }
        // Each flag is tried on each prefix and literal, here and when flags are tied to cells.
        let literals = atoms.iter().filter(|atom| Domain::decides(atom));
        let steps: usize = literals.map(|atom| cost::atom(atom, &Context::default())).sum();
        budget.spend(steps * flags.len())?;
        if let Some(domain) = Domain::new(variable, atoms) {
            let bytes = domain.samples.iter().map(Value::bytes).sum();
            for flag in flags.iter().filter(|flag| flag.variables().count() == 1) {
                budget.spend(2 * cost::search(flag, bytes))?;
            }
            self.domains.insert(variable.name.clone(), self.axes.push(Meaning::Values(domain)));
        }
        for flag in flags {
            self.flags
                .entry(flag)
                .or_insert_with_key(|flag| self.axes.push(Meaning::Flag(flag.clone())));
        }
        Ok(())
    }
}

/// The flag that stands for an atom, and the value of that flag at which the atom holds.
/// `a < b` and `b <= a` share one flag, as do `a == b` and `b != a`.
pub(super) fn flag_of(atom: &Atom) -> (Atom, bool) {
    let Atom::Compare(left @ Operand::Variable(a), comparison, right @ Operand::Variable(b)) = atom
    else {
        return (atom.clone(), true);
    };
    let (shared, swapped, holds) = match comparison {
        Comparison::Equal => (Comparison::Equal, b < a, true),
        Comparison::NotEqual => (Comparison::Equal, b < a, false),
        Comparison::AtMost => (Comparison::AtMost, false, true),
        Comparison::Greater => (Comparison::AtMost, false, false),
        Comparison::AtLeast => (Comparison::AtMost, true, true),
        Comparison::Less => (Comparison::AtMost, true, false),
    };
    let (left, right) = if swapped { (right, left) } else { (left, right) };
    (Atom::Compare(left.clone(), shared, right.clone()), holds)
}

/// One term for each combination of listed terms that something lies under. Listed terms come first, so that an
/// example names what an author wrote.
fn classes(vocabulary: &Vocabulary, dimension: Dimension, rules: &[&Rule]) -> Vec<Option<String>> {
    let terms = vocabulary.terms(dimension);
    let listed = || rules.iter().flat_map(|rule| rule.terms(dimension)).map(String::as_str);
    let is_listed: HashSet<_> = listed().collect();
    let crossings = terms.iter().filter(|(_, term)| term.parents.len() > 1).map(|(name, _)| name);
    let mut seen = HashSet::from([BTreeSet::new()]);
    let is_new = |term: &&str| {
        seen.insert(
            terms
                .lineage(term)
                .filter_map(|it| is_listed.get(it).copied())
                .collect::<BTreeSet<_>>(),
        )
    };
    let mut tried = HashSet::new();
    listed()
        .chain(crossings)
        .filter(|term| tried.insert(*term))
        .filter(is_new)
        .map(|term| Some(term.to_owned()))
        .chain([None])
        .collect()
}
