//! Reasoning about whole policies. No I/O and no clock: the same input always gives the same answer.

pub mod algebra;
mod budget;
mod carried;
mod classes;
mod compare;
mod contrast;
mod diff;
mod example;
mod layers;
mod lint;
mod normalize;
mod redundancy;
mod selection;
mod subsumption;
pub mod symbolic;
mod verdict;
mod well_founded;
mod witness;
mod wording;

pub use carried::Carried;
pub use compare::{Comparison, Counterexample, compare};
pub use diff::{Diff, LooserRule, Reading, diff};
pub use example::Example;
pub use layers::Layers;
pub use lint::{Finding, FindingKind, Severity, lint};
pub use normalize::normalize;
pub use selection::Selection;
pub use subsumption::Pair;
pub use verdict::{Outcome, Verdict};
pub use well_founded::{make_well_founded, unfounded_request};
pub use witness::{Reason, RuleRef, Witness};
