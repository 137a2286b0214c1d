//! The console's pages. Each is one view, which renders as HTML and serialises for the API.

pub(super) mod assets;
pub(super) mod audit;
mod chart;
pub(super) mod decision;
pub(super) mod decisions;
mod decisions_csv;
pub(super) mod exceptions;
mod graph;
mod letter;
pub(super) mod obligations;
pub(super) mod old_terms;
pub(super) mod overview;
pub(super) mod partner;
pub(super) mod partners;
pub(super) mod readiness;
pub(super) mod sweeps;
pub(super) mod text;
pub(super) mod what_if;
