//! The SAML gate.

mod login;
mod real;
