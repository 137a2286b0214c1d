//! Follows up the duties that releases leave behind, and answers home's own applications.

pub mod access;
mod courier;
mod lifecycle;
mod message;
mod runner;

pub use courier::check_couriers;
pub use lifecycle::{confirm, start};
pub use runner::Runner;
