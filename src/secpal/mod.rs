//! SecPAL4P: users' preferences and services' policies as assertions and queries. No I/O, no clock.
//!
//! [`satisfies`], [`disclose`], [`change_policy`] and [`comply`] are the paper's checks, and take every assertion
//! at its word. A live decision goes through [`Preference::check`], where each party speaks only for itself.

mod bridge;
mod display;
mod domain;
mod engine;
mod formula;
mod lexer;
mod mend;
mod order;
mod parser;
mod protocol;
mod satisfaction;
mod syntax;
mod trace;

pub use bridge::{PRESETS, Partner, Preference, Refusal, RefusalKind};
pub use engine::MAX_STEPS;
pub use protocol::{Disclosure, Hop, PolicyChange, Terms, change_policy, disclose};
pub use satisfaction::{FailedPart, ProofStep, Satisfaction, Side, satisfies};
pub use syntax::{Document, Encounter};
pub use trace::{Compliance, Trace, Violation, comply};
