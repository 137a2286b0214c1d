//! pactgate: a privacy sidecar for identity providers.
//!
//! | To | Begin with |
//! |---|---|
//! | Read and evaluate policies | [`policy`], and [`secpal`] for users' preferences |
//! | Prove that one is as strict as another, or diff and lint them | [`analysis`] |
//! | Decide a release, and record it | [`release::Gate`], with [`federation`] and [`store`] |
//! | Check every partner | [`sweep`] |
//! | Run the sidecar in a program of your own | [`server::Server`] and [`settings`] |
//! | Tell why a message was refused | [`refusal`] |
//!
//! Messages are filtered only through [`proxy::Proxy`], for the reasons in [`guarantees`]. The other modules are public
//! for the types that these take and give.
//!
//! The source lists the modules in layers. Each imports only from those above it.

#![warn(missing_docs, unreachable_pub)]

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
