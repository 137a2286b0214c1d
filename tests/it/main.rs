//! The integration tests: one binary, with a module for each area.

#![allow(clippy::disallowed_methods, reason = "it plays the IdP, which signs without a permit")]

mod adoption;
mod browser;
mod command;
mod console;
mod demo;
mod doctor;
mod engine;
mod faults;
mod federation;
mod identifiers;
mod keycloak;
mod keycloak_plug_in;
mod layering;
mod obligations;
mod observe;
mod oidc;
mod packaging;
mod preferences;
mod probe;
mod providers;
mod released;
mod replicas;
mod saml;
mod secpal;
mod shibboleth;
mod store;
mod support;
mod tools;
