//! The tests' Keycloak, and the browser that drives it.

#![allow(dead_code, reason = "the tests use the rest")]
#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "this is test code, in which a peer that cannot be set up ends the run"
)]

#[path = "../../tests/it/support/browser.rs"]
pub mod browser;
#[path = "../../tests/it/support/keycloak.rs"]
pub mod keycloak;
#[path = "../../tests/it/support/keycloak_build.rs"]
mod keycloak_build;
#[path = "../../tests/it/support/process.rs"]
pub mod process;
