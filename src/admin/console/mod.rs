//! The console's pages. Each is one view, which renders as HTML and serialises for the API.

pub mod assets;
pub mod audit;
mod chart;
pub mod decision;
pub mod decisions;
mod decisions_csv;
pub mod exceptions;
mod graph;
mod letter;
pub mod obligations;
pub mod old_terms;
pub mod overview;
pub mod partner;
pub mod partners;
pub mod readiness;
pub mod sweeps;
pub mod text;
pub mod what_if;
