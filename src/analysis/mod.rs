//! Reasoning about whole policies. No I/O and no clock: the same input always gives the same answer.

mod subsumption;
pub mod symbolic;
mod verdict;
mod witness;
mod wording;

pub use subsumption::Pair;
pub use verdict::{Outcome, Verdict};
pub use witness::{Reason, RuleRef, Witness};
