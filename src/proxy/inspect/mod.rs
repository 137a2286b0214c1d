//! Finds the messages in what the IdP sends, and any that were missed.

pub(super) mod json;
mod leaks;
pub mod page;

pub use crate::transport::Plain;
