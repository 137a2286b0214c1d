//! pactgate: a privacy sidecar for identity providers.
//!
//! Modules are listed in layers. Each imports only from those above it.

mod backoff;
pub mod cpu;
pub mod input;
pub mod metrics;
pub mod refusal;

pub mod csv;
mod html;

pub mod policy;

pub mod analysis;
pub mod secpal;

pub mod keys;

pub mod http;
pub mod jose;
pub mod store;
pub mod xml;

pub mod settings;

pub mod federation;

pub mod release;
mod session;

pub mod obligations;
pub mod oidc;
pub mod saml;
pub mod sweep;
mod transport;

mod portal;
pub mod readiness;
pub mod shibboleth;

pub mod admin;
mod partner_pages;
pub mod proxy;

pub mod server;

pub mod demo;
#[cfg(feature = "probe")]
pub mod probe;

pub mod cli;

pub mod guarantees;

mod compat;
#[doc(hidden)]
pub use compat::modules::*;
