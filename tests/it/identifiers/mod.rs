//! Nothing that is withheld leaves inside an identifier, and nobody loses an account for an opaque one.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod forecast;
pub mod oidc;
mod properties;
mod saml;
