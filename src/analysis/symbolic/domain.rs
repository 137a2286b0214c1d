//! Cuts the values of one variable into cells that no comparison with a literal can split.

use std::collections::{BTreeMap, BTreeSet};

use crate::policy::{Atom, Comparison, Condition, Duration, Operand, Type, Value, Variable};

#[derive(Debug)]
pub struct Domain {
    pub variable: Variable,
    /// One value from each cell.
    pub samples: Vec<Value>,
    shape: Shape,
}

#[derive(Debug)]
enum Shape {
    Boolean,
    /// Intervals, each but the first starting at a cut.
    Ordered(Vec<Cut>),
    /// First a cell for each prefix (starting with the empty one), which holds the strings for which it is the
    /// longest; then a cell for each literal. `separator` occurs in none of the rules' strings.
    Strings {
        prefixes: Vec<String>,
        literals: Vec<String>,
        separator: char,
    },
}

#[derive(Debug, Clone, Copy)]
struct Cut {
    rank: i64,
    /// Whether the author wrote the value just below the cut. `<= 1988` then prints as it was written.
    written_below: bool,
}

impl Domain {
    /// `atoms` are those that mention the variable first. A set has no cells: each of its members is a flag.
    pub fn new(variable: &Variable, atoms: &[&Atom]) -> Option<Self> {
        let (shape, samples) = match (variable.kind, variable.kind.ranks()) {
            (Type::Set, _) => return None,
            (Type::Boolean, _) => {
                (Shape::Boolean, vec![Value::Boolean(false), Value::Boolean(true)])
            }
            (kind, Some(ranks)) => ordered(kind, ranks, atoms),
            (_, None) => strings(variable, atoms),
        };
        Some(Self { variable: variable.clone(), samples, shape })
    }

    /// Whether cells decide this atom.
    pub fn decides(atom: &Atom) -> bool {
        matches!(
            atom,
            Atom::OneOf(..)
                | Atom::Compare(Operand::Variable(_), _, Operand::Literal(_))
                | Atom::StartsWith(Operand::Variable(_), Operand::Literal(_))
        )
    }

    pub fn cell_of(&self, value: &Value) -> Option<usize> {
        match &self.shape {
            Shape::Boolean => Some(usize::from(*value == Value::Boolean(true))),
            Shape::Ordered(cuts) => {
                value.rank().map(|rank| cuts.partition_point(|cut| cut.rank <= rank))
            }
            Shape::Strings { prefixes, literals, .. } => {
                let text = value.as_str()?;
                let literal = literals.binary_search_by(|it| it.as_str().cmp(text)).ok();
                literal
                    .map(|index| prefixes.len() + index)
                    .or_else(|| longest_prefix(prefixes, text))
            }
        }
    }

    /// What a string cell settles about a `contains` or `matches` on the same variable.
    pub fn settles(&self, cell: usize, atom: &Atom) -> Option<bool> {
        let Shape::Strings { prefixes, .. } = &self.shape else { return None };
        match (prefixes.get(cell), atom) {
            (None, _) => atom.evaluate(&(self.variable.name.as_str(), &self.samples[cell])),
            (Some(prefix), Atom::Contains(_, Operand::Literal(Value::String(part)))) => {
                prefix.contains(part).then_some(true)
            }
            (Some(_), _) => None,
        }
    }

    /// A value in the cell that contains each of `parts`, and no other part that the rules ask about.
    pub fn sample_with(&self, cell: usize, parts: &[&str]) -> Value {
        match &self.shape {
            Shape::Strings { prefixes, separator, .. }
                if cell < prefixes.len() && !parts.is_empty() =>
            {
                Value::String(
                    parts.iter().fold(prefixes[cell].clone(), |text, part| {
                        format!("{text}{separator}{part}")
                    }),
                )
            }
            _ => self.samples[cell].clone(),
        }
    }

    /// The condition that holds in just the chosen cells.
    pub fn condition(&self, chosen: &[bool]) -> Condition {
        let others: Vec<_> = chosen.iter().map(|chosen| !chosen).collect();
        let positive = self.positive_condition(chosen);
        let negative = self.positive_condition(&others).negated();
        if negative.atoms().len() < positive.atoms().len() { negative } else { positive }
    }

    fn positive_condition(&self, chosen: &[bool]) -> Condition {
        let cells = || (0..chosen.len()).filter(|cell| chosen[*cell]);
        match &self.shape {
            Shape::Boolean => self.one_of(cells()),
            Shape::Ordered(cuts) => self.intervals(cuts, chosen),
            Shape::Strings { prefixes, literals, .. } => {
                // What lies directly under each prefix: longer prefixes, and literals chosen otherwise than it.
                let mut longer = vec![Vec::new(); prefixes.len()];
                let (mut left_out, mut alone) = (longer.clone(), Vec::new());
                for (cell, prefix) in prefixes.iter().enumerate() {
                    if let Some(owner) = longest_prefix(&prefixes[..cell], prefix) {
                        longer[owner].push(cell);
                    }
                }
                for (cell, literal) in (prefixes.len()..).zip(literals) {
                    let owner = longest_prefix(prefixes, literal).unwrap_or(0);
                    match (chosen[owner], chosen[cell]) {
                        (true, false) => left_out[owner].push(cell),
                        (false, true) => alone.push(cell),
                        _ => {}
                    }
                }
                let starts_with = |cell: usize| match prefixes[cell].as_str() {
                    "" => Condition::ALWAYS,
                    prefix => {
                        Atom::StartsWith(self.operand(), Operand::Literal(prefix.into())).into()
                    }
                };
                let branch = |cell: usize| {
                    let left_out = self.one_of(left_out[cell].iter().copied());
                    let exceptions =
                        longer[cell].iter().copied().map(starts_with).chain([left_out]);
                    Condition::all(
                        [starts_with(cell)].into_iter().chain(exceptions.map(Condition::negated)),
                    )
                };
                let branches = cells().take_while(|cell| *cell < prefixes.len()).map(branch);
                Condition::any([self.one_of(alone.into_iter())].into_iter().chain(branches))
            }
        }
    }

    fn intervals(&self, cuts: &[Cut], chosen: &[bool]) -> Condition {
        let bound = |cut: Cut, below: Comparison, at: Comparison| {
            let (comparison, rank) =
                if cut.written_below { (below, cut.rank - 1) } else { (at, cut.rank) };
            let literal = self.variable.kind.value_at(rank).map(Operand::Literal);
            literal
                .map(|literal| Condition::from(Atom::Compare(self.operand(), comparison, literal)))
        };
        let (mut points, mut ranges, mut first) = (Vec::new(), Vec::new(), 0_usize);
        for run in chosen.chunk_by(|a, b| a == b) {
            let (lower, upper) =
                (first.checked_sub(1).map(|it| cuts[it]), cuts.get(first + run.len() - 1).copied());
            match (lower, upper) {
                _ if !run[0] => {}
                (Some(lower), Some(upper)) if lower.rank + 1 == upper.rank => points.push(first),
                _ => {
                    let lower =
                        lower.and_then(|cut| bound(cut, Comparison::Greater, Comparison::AtLeast));
                    let upper =
                        upper.and_then(|cut| bound(cut, Comparison::AtMost, Comparison::Less));
                    ranges.push(Condition::all(lower.into_iter().chain(upper)));
                }
            }
            first += run.len();
        }
        Condition::any([self.one_of(points.into_iter())].into_iter().chain(ranges))
    }

    fn one_of(&self, cells: impl Iterator<Item = usize>) -> Condition {
        let values: BTreeSet<_> = cells.map(|cell| self.samples[cell].clone()).collect();
        match (values.len(), values.first()) {
            (_, None) => Condition::Constant(false),
            (1, Some(value)) => {
                Atom::Compare(self.operand(), Comparison::Equal, Operand::Literal(value.clone()))
                    .into()
            }
            _ => Atom::OneOf(self.variable.clone(), values).into(),
        }
    }

    fn operand(&self) -> Operand {
        Operand::Variable(self.variable.clone())
    }
}

/// The position of the longest of the sorted `prefixes` that `text` starts with.
fn longest_prefix(prefixes: &[String], text: &str) -> Option<usize> {
    let mut text = text.as_bytes();
    loop {
        let position = prefixes.partition_point(|it| it.as_bytes() <= text).checked_sub(1)?;
        let nearest = prefixes[position].as_bytes();
        if text.starts_with(nearest) {
            return Some(position);
        }
        // Any prefix of the text that sorts before `nearest` is a prefix of both.
        text = &text[..text.iter().zip(nearest).take_while(|(a, b)| a == b).count()];
    }
}

/// The literals that atoms compare a variable with.
fn comparisons<'a>(atoms: &[&'a Atom]) -> Vec<(Comparison, &'a Value)> {
    let mut found = Vec::new();
    for atom in atoms {
        match atom {
            Atom::Compare(_, comparison, Operand::Literal(value)) => {
                found.push((*comparison, value))
            }
            Atom::OneOf(_, values) => {
                found.extend(values.iter().map(|value| (Comparison::Equal, value)))
            }
            _ => {}
        }
    }
    found
}

fn ordered(kind: Type, (least, greatest): (i64, i64), atoms: &[&Atom]) -> (Shape, Vec<Value>) {
    let mut cuts = BTreeMap::new();
    for (comparison, rank) in
        comparisons(atoms).into_iter().filter_map(|(it, value)| Some((it, value.rank()?)))
    {
        if rank > least && !matches!(comparison, Comparison::AtMost | Comparison::Greater) {
            cuts.entry(rank).or_insert(false);
        }
        if rank < greatest && !matches!(comparison, Comparison::Less | Comparison::AtLeast) {
            cuts.entry(rank + 1).or_insert(true);
        }
    }
    let lows = std::iter::once(least).chain(cuts.keys().copied());
    let highs = cuts.keys().map(|rank| rank - 1).chain([greatest]);
    let sample = |(low, high): (i64, i64)| match kind {
        Type::Duration => {
            let rounded = Duration::ROUND
                .into_iter()
                .filter_map(|unit| ((low - 1).max(0) / unit + 1).checked_mul(unit));
            rounded.into_iter().find(|rank| *rank <= high).unwrap_or(low)
        }
        _ if low > least => low,
        _ if high < greatest => high,
        _ => 0,
    };
    let samples = lows.zip(highs).map(sample).filter_map(|rank| kind.value_at(rank)).collect();
    (
        Shape::Ordered(
            cuts.into_iter().map(|(rank, written_below)| Cut { rank, written_below }).collect(),
        ),
        samples,
    )
}

fn strings(variable: &Variable, atoms: &[&Atom]) -> (Shape, Vec<Value>) {
    let mut literals: BTreeSet<_> =
        comparisons(atoms).iter().filter_map(|(_, it)| it.as_str()).map(str::to_owned).collect();
    let (mut prefixes, mut parts) = (BTreeSet::from([String::new()]), Vec::new());
    for atom in atoms {
        match atom {
            Atom::StartsWith(_, Operand::Literal(Value::String(prefix))) => {
                prefixes.insert(prefix.clone());
            }
            Atom::Contains(_, Operand::Literal(Value::String(part))) => parts.push(part),
            // Cells in which the pattern is known to match, and known not to, let "some use exists" be proved.
            Atom::Matches(_, pattern) if variable.is_known_later() => {
                literals.extend(
                    pattern.example().into_iter().chain([String::new(), "other".to_owned()]),
                );
            }
            _ => {}
        }
    }
    let used: BTreeSet<_> = literals
        .iter()
        .chain(&prefixes)
        .chain(parts.iter().copied())
        .flat_map(|it| it.chars())
        .collect();
    let separator = ['~', '|', '^']
        .into_iter()
        .chain('\u{2500}'..)
        .find(|it| !used.contains(it))
        .unwrap_or('\0');
    let sample = |prefix: &String| {
        let plain = format!("{prefix}other");
        let strays = literals.contains(&plain)
            || (prefix.len() + 1..=plain.len())
                .any(|end| plain.get(..end).is_some_and(|it| prefixes.contains(it)))
            || parts.iter().any(|part| plain.contains(*part));
        Value::String(if strays { format!("{prefix}{separator}") } else { plain })
    };
    let samples =
        prefixes.iter().map(sample).chain(literals.iter().cloned().map(Value::String)).collect();
    (
        Shape::Strings {
            prefixes: Vec::from_iter(prefixes),
            literals: Vec::from_iter(literals),
            separator,
        },
        samples,
    )
}
