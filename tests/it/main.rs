//! The integration tests: one binary, with a module for each area.

mod adoption;
mod browser;
mod command;
mod console;
mod demo;
mod engine;
mod federation;
mod obligations;
mod oidc;
mod preferences;
mod saml;
mod secpal;
mod store;
mod support;
mod tools;
