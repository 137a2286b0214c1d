//! From an existing IdP to pactgate: attribute filters in and out, the decision API, and the plug-ins that call it.

#![allow(
    clippy::panic,
    clippy::unwrap_used,
    reason = "a helper that cannot do its job fails the test"
)]

mod api;
mod corpus;
mod current;
mod export;
mod hydra;
mod import;
mod naive;
mod plug_ins;
mod world;
