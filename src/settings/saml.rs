//! The `[saml]` section.

use std::path::PathBuf;

use serde::Deserialize;

use crate::xml::Cipher;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SamlSettings {
    #[serde(deserialize_with = "super::types::trimmed")]
    pub entity_id: String,
    /// The keys that the IdP itself signs with, as certificates in PEM or as its metadata.
    pub idp_certificates: Vec<PathBuf>,
    #[serde(default)]
    pub allow_sha1: bool,
    /// Whether a partner that has an encryption key gets encrypted assertions.
    #[serde(default = "yes")]
    pub encrypt: bool,
    /// For partners whose metadata names no cipher that pactgate has.
    #[serde(default = "default_cipher")]
    pub default_cipher: Cipher,
    #[serde(default)]
    pub logout_name_id: LogoutNameId,
    /// Whether the IdP's login requests and logout messages to upstream IdPs get pactgate's signature in place of its own.
    #[serde(default)]
    pub sign_requests: bool,
    /// The logout endpoints of the IdPs at which this one lets its users log in.
    #[serde(default)]
    pub upstream_logout_urls: Vec<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyFiles {
    pub key: PathBuf,
    pub certificate: PathBuf,
}

/// What the IdP gets when a partner's logout request names the user by a pseudonym.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogoutNameId {
    /// The IdP's own NameID, in a request that pactgate has signed in the partner's stead.
    #[default]
    Restore,
    /// The request as the partner sent it. This suits an IdP that finds the session by its cookie.
    Keep,
}

fn yes() -> bool {
    true
}

/// The one cipher that every SAML 2.0 implementation must have.
fn default_cipher() -> Cipher {
    Cipher::Aes128Cbc
}
