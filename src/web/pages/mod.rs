//! The console's pages. Each is one view, which renders as HTML and serialises for the API.

pub mod assets;
pub mod audit;
pub mod decision;
pub mod decisions;
mod decisions_csv;
pub mod exceptions;
mod letter;
pub mod monitor;
pub mod obligations;
pub mod old_terms;
pub mod overview;
pub mod partner;
pub mod partners;
pub mod sweeps;
pub mod what_if;
