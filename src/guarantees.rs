//! What the types guarantee: each mistake that would leak, beside the code that compiles.
//!
//! # Only what has been through its permit is signed
//!
//! A SAML message becomes a `Signable` by asking the gate about itself and losing all that is withheld. Signing uses
//! that up.
//!
//! ```no_run
//! # use pactgate::guarantees::*;
//! fn sign(message: Signable, key: &Credential) -> Result<String, XmlError> {
//!     message.sign(key)
//! }
//! ```
//!
//! ```compile_fail,E0382
//! # use pactgate::guarantees::*;
//! fn sign(message: Signable, key: &Credential) -> Result<String, XmlError> {
//!     message.sign(key).or(message.sign(key))
//! }
//! ```
//!
//! The IdP's own message cannot be signed, nor be declared filtered.
//!
//! ```no_run
//! # use pactgate::guarantees::*;
//! fn sign(message: Message, key: &Credential) -> Result<String, XmlError> {
//!     Signable::without_assertions(message).ok_or(XmlError::Crypto)?.sign(key)
//! }
//! ```
//!
//! ```compile_fail,E0599
//! # use pactgate::guarantees::*;
//! fn sign(message: Message, key: &Credential) -> Result<String, XmlError> {
//!     message.sign(key)
//! }
//! ```
//!
//! ```compile_fail,E0308
//! # use pactgate::guarantees::*;
//! fn sign(message: Message, key: &Credential) -> Result<String, XmlError> {
//!     Signable::sign(message, key)
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use pactgate::guarantees::*;
//! fn sign(message: Message, key: &Credential) -> Result<String, XmlError> {
//!     Signable::of(message).sign(key)
//! }
//! ```
//!
//! A token's claims are signed only as the filter leaves them.
//!
//! ```no_run
//! # use pactgate::guarantees::*;
//! fn sign(claims: Claims, filter: &ClaimFilter, key: &Signer) -> Option<String> {
//!     SignableClaims::released(filter, &claims).sign(key, Algorithm::RS256, Claims::new()).ok()
//! }
//! ```
//!
//! ```compile_fail,E0308
//! # use pactgate::guarantees::*;
//! fn sign(claims: Claims, filter: &ClaimFilter, key: &Signer) -> Option<String> {
//!     SignableClaims::sign(claims, key, Algorithm::RS256, Claims::new()).ok()
//! }
//! ```
//!
//! ```compile_fail,E0423
//! # use pactgate::guarantees::*;
//! fn sign(claims: Claims, filter: &ClaimFilter, key: &Signer) -> Option<String> {
//!     SignableClaims(claims).sign(key, Algorithm::RS256, Claims::new()).ok()
//! }
//! ```
//!
//! The functions underneath sign whatever they are given. Clippy refuses a call to them from anywhere else.
//!
//! # A permit comes only from the gate, after the record is durable
//!
//! ```no_run
//! # use pactgate::guarantees::*;
//! fn record(permit: Permit, decision: Decision, record: Record) -> Record {
//!     permit.record().clone()
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use pactgate::guarantees::*;
//! fn record(permit: Permit, decision: Decision, record: Record) -> Record {
//!     Permit::new(decision, None, record).record().clone()
//! }
//! ```
//!
//! # What the IdP answers is not what the listener sends
//!
//! It is inspected by the gates, or taken apart so that the gate writes another answer, or passed under a named rule.
//!
//! ```no_run
//! # use pactgate::guarantees::*;
//! fn send(response: UpstreamResponse) -> Response {
//!     response.pass(PassRule::Observe)
//! }
//! ```
//!
//! ```compile_fail,E0308
//! # use pactgate::guarantees::*;
//! fn send(response: UpstreamResponse) -> Response {
//!     response
//! }
//! ```
//!
//! ```compile_fail,E0277
//! # use pactgate::guarantees::*;
//! fn send(response: UpstreamResponse) -> Response {
//!     IntoResponse::into_response(response)
//! }
//! ```
//!
//! ```compile_fail,E0616
//! # use pactgate::guarantees::*;
//! fn send(response: UpstreamResponse) -> Response {
//!     Response::new(response.body)
//! }
//! ```

#[doc(hidden)]
pub use axum::response::{IntoResponse, Response};

#[doc(hidden)]
pub use crate::{
    jose::{Algorithm, Claims, Signer},
    keys::Credential,
    oidc::{filter::ClaimFilter, signable::Signable as SignableClaims},
    release::{Decision, Permit},
    saml::message::{Message, Signable},
    store::Record,
    transport::{PassRule, UpstreamResponse},
    xml::XmlError,
};
