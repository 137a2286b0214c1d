//! Finds a real use and real values inside a region.

use std::collections::{BTreeMap, BTreeSet};

use super::{Axis, Bdd, Meaning, Solved, Space, TooComplex, cost};
use crate::policy::{Atom, Bindings, Context, Operand, Type, Use, Value, Variable};

/// How many combinations of values are tried for the variables of opaque atoms.
const ATTEMPTS: usize = 500;

impl Space<'_> {
    /// A use (without its data) and a value for every variable of the space, as close to `preferred` as can be.
    ///
    /// `None` means that the region is empty, or that no values were found to satisfy its opaque atoms.
    pub fn example(&self, region: &Bdd, preferred: &Context) -> Solved<Option<(Use, Context)>> {
        let mut region = self.feasible_part(region)?;
        let Some(mut values) = self.settle_opaque(&region, preferred)? else { return Ok(None) };
        let mut open = Vec::new();
        for axis in self.axes.iter() {
            match axis.cell_of(&values) {
                Some(cell) => region = self.solver.restrict(&region, axis, cell)?,
                None => open.push(axis),
            }
        }
        let mut chosen = Vec::new();
        for axis in open {
            let cell = self.choose(&mut region, axis, axis.cell_of(preferred))?;
            chosen.push((axis, cell));
        }
        let mut used = Use::default();
        for (axis, cell) in &chosen {
            if let Meaning::Terms(dimension, terms) = &axis.meaning {
                used.set(*dimension, terms[*cell].clone());
            }
            if let Some(variable) =
                axis.variables().first().filter(|it| values.get(&it.name).is_none())
            {
                self.solver.spend(chosen.len())?;
                values.set(&variable.name, realise(variable, &chosen, preferred));
            }
        }
        Ok(Some((used, values)))
    }

    /// Narrows a region that is not empty to one cell of an axis.
    fn choose(&self, region: &mut Bdd, axis: &Axis, preferred: Option<usize>) -> Solved<usize> {
        for cell in preferred.into_iter().chain(0..axis.cells()) {
            let section = self.solver.restrict(region, axis, cell)?;
            if !section.is_false() {
                *region = section;
                return Ok(cell);
            }
        }
        Err(TooComplex)
    }

    /// Searches for values of the variables in opaque atoms that keep the region within reach.
    fn settle_opaque(&self, region: &Bdd, preferred: &Context) -> Solved<Option<Context>> {
        let variables: BTreeSet<_> =
            self.axes.iter().filter(|it| it.is_opaque()).flat_map(Axis::variables).collect();
        if variables.is_empty() || region.is_false() {
            return Ok((!region.is_false()).then(Context::default));
        }
        let pools = self.pools(&variables, preferred);
        self.solver.spend(pools.values().flatten().map(cost::value).sum())?;
        let mut state = 1_u64;
        for attempt in 0..ATTEMPTS {
            self.solver.spend(region.size() / 8 + variables.len())?;
            let mut pick = |variable: &Variable| {
                // Knuth's linear congruential generator: the search is scattered, yet the same at every run.
                state = state
                    .wrapping_mul(6_364_136_223_846_793_005)
                    .wrapping_add(1_442_695_040_888_963_407);
                let pool = pools.get(&variable.kind)?;
                let wished = variable.value(preferred).filter(|_| attempt < ATTEMPTS / 4);
                let value =
                    wished.or_else(|| pool.get((state >> 33) as usize % pool.len().max(1)))?;
                Some((variable.name.clone(), value.clone()))
            };
            let values: Option<Context> = variables.iter().map(|variable| pick(variable)).collect();
            let Some(values) = values else { continue };
            self.solver.spend(values.iter().map(|(_, value)| cost::value(value)).sum())?;
            for axis in self.axes.iter() {
                if let Meaning::Flag(atom) = &axis.meaning {
                    self.solver.spend(cost::atom(atom, &values))?;
                }
            }
            if self.axes.reaches(region, true, &values) {
                return Ok(Some(values));
            }
        }
        Ok(None)
    }

    /// The values worth trying, by type: variables that are compared with each other share them.
    fn pools(
        &self,
        variables: &BTreeSet<&Variable>,
        preferred: &Context,
    ) -> BTreeMap<Type, Vec<Value>> {
        let mut seeds: BTreeSet<Value> =
            variables.iter().filter_map(|it| it.value(preferred)).cloned().collect();
        let mut examples = Vec::new();
        for axis in
            self.axes.iter().filter(|axis| axis.variables().iter().any(|it| variables.contains(it)))
        {
            match &axis.meaning {
                Meaning::Values(domain) => seeds.extend(domain.samples.iter().take(64).cloned()),
                Meaning::Flag(Atom::Matches(_, pattern)) => examples.extend(pattern.example()),
                Meaning::Flag(Atom::Contains(whole, part) | Atom::StartsWith(whole, part)) => {
                    let literals = [whole, part]
                        .map(|operand| operand.value(preferred).and_then(Value::as_str));
                    examples.extend(literals.into_iter().flatten().map(str::to_owned));
                }
                _ => {}
            }
        }
        let mut texts: BTreeSet<_> =
            seeds.iter().filter_map(Value::as_str).map(str::to_owned).collect();
        let firsts: Vec<_> = texts.iter().chain(&examples).take(8).cloned().collect();
        texts.extend(
            firsts.iter().flat_map(|first| {
                examples.iter().take(8).map(move |last| format!("{first}{last}"))
            }),
        );
        texts.extend(examples.into_iter().chain([String::new()]));
        let neighbours = |value: &Value| {
            let step = if value.kind() == Type::Duration { 86_400 } else { 1 };
            [-step, step].map(|step| value.kind().value_at(value.rank()?.checked_add(step)?))
        };
        let mut values: BTreeSet<_> = seeds.iter().flat_map(neighbours).flatten().collect();
        values.extend(texts.iter().map(|text| Value::Set([text.clone()].into())));
        values.extend([
            Value::Set(BTreeSet::new()),
            Value::Set(texts.iter().take(128).cloned().collect()),
        ]);
        values.extend(seeds.into_iter().chain(texts.into_iter().map(Value::String)));
        let mut pools = BTreeMap::<_, Vec<_>>::new();
        values.into_iter().for_each(|value| pools.entry(value.kind()).or_default().push(value));
        pools
    }
}

/// A value for a variable that lands in the chosen cell of each of its axes.
fn realise(variable: &Variable, chosen: &[(&Axis, usize)], preferred: &Context) -> Value {
    let own = || chosen.iter().filter(|(axis, _)| axis.variables().contains(&variable));
    let fits = own().all(|(axis, cell)| axis.cell_of(preferred) == Some(*cell));
    if let Some(value) = variable.value(preferred).filter(|_| fits) {
        return value.clone();
    }
    let parts = own().filter_map(|(axis, cell)| match &axis.meaning {
        Meaning::Flag(Atom::Contains(_, Operand::Literal(part))) if *cell == 1 => part.as_str(),
        _ => None,
    });
    let parts: Vec<_> = parts.collect();
    let in_cell = own().find_map(|(axis, cell)| match &axis.meaning {
        Meaning::Values(domain) => Some(domain.sample_with(*cell, &parts)),
        _ => None,
    });
    in_cell.unwrap_or_else(|| Value::Set(parts.into_iter().map(str::to_owned).collect()))
}
