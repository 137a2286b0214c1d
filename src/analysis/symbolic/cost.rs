//! The price, in solver steps, of the work that is done outside decision diagrams.

use crate::policy::{Atom, Bindings, Condition, Operand, Rule, Value};

/// How many bytes can be copied, hashed or searched in the time of one step.
pub const BYTES_PER_STEP: usize = 32;

/// To copy, hash or evaluate all the conditions and obligations of a rule.
pub fn rule(rule: &Rule, values: &dyn Bindings) -> usize {
    let corrections: usize = rule.obligations.iter().map(|it| it.on_violation.len()).sum();
    corrections + rule.conditions().map(|it| condition(it, values)).sum::<usize>()
}

/// To copy, hash or evaluate a condition: one step for each node, plus the price of its atoms.
pub fn condition(whole: &Condition, values: &dyn Bindings) -> usize {
    1 + match whole {
        Condition::Constant(_) => 0,
        Condition::Atom(inner) => atom(inner, values),
        Condition::Not(inner) => condition(inner, values),
        Condition::All(parts) | Condition::Any(parts) => {
            parts.iter().map(|part| condition(part, values)).sum()
        }
    }
}

/// To evaluate an atom, which grows with the size of its literals and of the values that are known.
pub fn atom(atom: &Atom, values: &dyn Bindings) -> usize {
    let operand = |it: &Operand| it.value(values).map_or(1, value);
    match atom {
        Atom::OneOf(_, choices) => choices.iter().map(value).sum(),
        Atom::Matches(variable, _) => search(atom, variable.value(values).map_or(0, Value::bytes)),
        Atom::Compare(left, _, right)
        | Atom::Contains(left, right)
        | Atom::StartsWith(left, right) => operand(left) + operand(right),
    }
}

/// To evaluate a `matches` or `contains` on so many bytes of text.
pub fn search(atom: &Atom, bytes: usize) -> usize {
    let size = if let Atom::Matches(_, pattern) = atom { pattern.size() } else { 1 };
    1 + size.saturating_mul(bytes) / BYTES_PER_STEP
}

/// To copy or compare a value: one step, and more for a long string or a large set.
pub fn value(value: &Value) -> usize {
    1 + value.bytes() / if matches!(value, Value::Set(_)) { 8 } else { BYTES_PER_STEP }
}
