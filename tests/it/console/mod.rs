//! The console, its API and the audit log, through the real binary.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a step that cannot be taken fails the test")]

mod access;
mod audit;
mod exceptions;
mod pages;
mod provider;
mod refusals;
mod search;
pub mod site;
