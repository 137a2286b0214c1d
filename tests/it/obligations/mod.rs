//! Duties from release to confirmation or sanction, and access control.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a step that cannot be taken fails the test")]

mod access;
mod api;
mod instantiation;
mod mail;
mod runner;
mod world;
