//! pactgate: a privacy sidecar for identity providers.
//!
//! Modules are listed in layers. Each imports only from those above it.

pub mod input;

pub mod policy;

pub mod analysis;
pub mod secpal;

pub mod cli;
