//! The SAML gate.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod attacks;
mod back_channel;
mod bindings;
mod commands;
mod login;
pub mod logout;
mod messages;
pub mod metadata;
pub mod real;
mod release;
pub mod scripted;
mod store;
mod transport;
