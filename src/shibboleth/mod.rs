//! The Shibboleth IdP: reading, comparing and writing its attribute filter, and the changes to its installation.

mod comparison;
mod export;
mod filter;
mod import;
pub(crate) mod installation;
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
