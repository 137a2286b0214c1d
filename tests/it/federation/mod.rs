//! Metadata, feeds, derived policies and sweeps.

#![allow(clippy::unwrap_used, reason = "a rig that cannot be set up fails the test")]

mod corpus;
mod derived;
mod expiry;
mod feeds;
mod guard;
mod large;
mod publishing;
mod reload;
pub mod remote;
mod reports;
pub mod rig;
pub mod sample;
mod self_service;
