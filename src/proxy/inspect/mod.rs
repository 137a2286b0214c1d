//! Finds the messages in what the IdP sends, and any that were missed.

pub(super) mod json;
pub mod leaks;
pub mod page;
