//! Crashes, outages, hostile clients and untidy files: nothing is over-released, and service comes back by itself.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod bombs;
mod caches;
pub mod clients;
mod clock;
mod corpus;
mod load;
mod memory;
mod rotation;
mod saved;
mod store;
mod targets;
mod upstream;
