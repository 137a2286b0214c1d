//! The SAML gate.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod algorithms;
mod attacks;
mod back_channel;
mod bindings;
mod causes;
mod commands;
mod forms;
mod issuers;
mod login;
pub mod logout;
mod messages;
pub mod metadata;
mod partner_keys;
pub mod real;
mod release;
pub mod scripted;
mod store;
mod transport;
