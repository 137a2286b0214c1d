//! The Shibboleth IdP's attribute filter: reading one, turning it into a policy, comparing it with home's, writing one.

mod comparison;
mod export;
mod filter;
mod import;
mod meaning;
mod names;
mod partners;
mod pattern;
mod report;
mod rule;

pub use comparison::{Change, Comparison, Difference};
pub use export::{Export, export};
pub use filter::{Filter, Note};
pub use import::import;
pub use partners::{contracts, stand_ins};
