//! A real Keycloak behind the proxy. Each test first runs its steps without pactgate, as a control, and then puts
//! pactgate in front of the same server, as `init` and docs/keycloak.md say.

#![allow(clippy::unwrap_used, reason = "a step that cannot be taken fails the test")]

pub mod application;
mod brokering;
mod cast;
mod consoles;
mod deployment;
mod doctor;
mod init;
mod observe;
mod oidc;
mod saml;

/// Whether Keycloak and its clients are installed.
fn available() -> bool {
    use crate::support::{keycloak, oidc_provider, shibboleth};
    keycloak::available() && oidc_provider::available() && shibboleth::available()
}
