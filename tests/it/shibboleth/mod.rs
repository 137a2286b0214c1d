//! A real Shibboleth IdP, and the messages that one has sent.

#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a helper that cannot go on fails the test"
)]

mod call_out;
mod folder;
mod gate;
mod observe;
mod polling;
mod proxy;
mod saved;
mod site;
