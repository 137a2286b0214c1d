//! The compiled form of policies: sets of uses and contexts as binary decision diagrams.
//!
//! The literals in the rules cut each variable's values into finitely many cells, within which no rule can tell
//! two values apart. Each variable, and each dimension of a use, becomes an [`Axis`] of such cells, encoded in a
//! few bits. A [`Space`] is the product of the axes, and a policy compiles to regions of it.

mod axis;
mod compile;
pub mod cost;
mod domain;
mod example;
mod formula;
mod layout;
mod solver;
mod space;

pub use axis::{Axes, Axis, Meaning};
pub use biodivine_lib_bdd::Bdd;
pub use compile::Compiled;
pub use solver::{Solved, Solver, TooComplex};
pub use space::Space;
