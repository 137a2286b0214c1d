//! The console, its API and the audit log, through the real binary.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a step that cannot be taken fails the test")]

mod access;
pub mod site;
