//! The `[saml]` section.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::Deserialize;

use crate::input::InputError;
use crate::xml::Cipher;

/// `[saml]`: the SAML IdP behind the proxy, and how its messages are verified and encrypted.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SamlSettings {
    /// The IdP's entityID, which is the Issuer of its messages.
    #[serde(deserialize_with = "super::types::trimmed")]
    pub entity_id: String,
    /// The keys that the IdP itself signs with, as certificates in PEM or as its metadata.
    pub idp_certificates: Vec<PathBuf>,
    /// Whether signatures may use SHA-1, or RSA keys of 1024 bits. Each metadata source has its own such setting.
    #[serde(default)]
    pub allow_sha1: bool,
    /// Whether a partner that has an encryption key gets encrypted assertions.
    #[serde(default = "yes")]
    pub encrypt: bool,
    /// For partners whose metadata names no cipher that pactgate has.
    #[serde(default = "default_cipher")]
    pub default_cipher: Cipher,
    /// Whether a pseudonym in a partner's logout request is turned back into the IdP's NameID, as it is by default.
    #[serde(default)]
    pub logout_name_id: LogoutNameId,
    /// Whether the IdP's login requests and logout messages to upstream IdPs get pactgate's signature in place of its own.
    #[serde(default)]
    pub sign_requests: bool,
    /// The logout endpoints of the IdPs at which this one lets its users log in.
    #[serde(default)]
    pub upstream_logout_urls: Vec<String>,
    /// The further entityIDs under which the same IdP speaks of the same users.
    #[serde(default)]
    pub issuers: Vec<IssuerSettings>,
}

/// One entry of `[saml] issuers`, for an IdP that has an entityID for each application.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IssuerSettings {
    /// The Issuer of its messages. It must differ from every other one under `[saml]`.
    #[serde(deserialize_with = "super::types::trimmed")]
    pub entity_id: String,
    /// The keys that it signs with. Without any, they are those of the first issuer.
    #[serde(default)]
    pub idp_certificates: Vec<PathBuf>,
}

/// One entry of `[keys] standby`: a key that is published and can decrypt, but does not sign.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyFiles {
    /// The file of the private key.
    pub key: PathBuf,
    /// The file of its certificate, which is what partners are shown.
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

impl SamlSettings {
    /// The first, and then the further ones.
    pub(crate) fn entity_ids(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.entity_id).chain(self.issuers.iter().map(|it| &it.entity_id))
    }

    /// The section as it would be for a further issuer alone. `None` if that has no keys of its own.
    pub(crate) fn for_issuer(&self, issuer: &IssuerSettings) -> Option<Self> {
        let IssuerSettings { entity_id, idp_certificates } = issuer.clone();
        (!idp_certificates.is_empty()).then(|| Self {
            entity_id,
            idp_certificates,
            issuers: Vec::new(),
            ..self.clone()
        })
    }

    pub(super) fn validate(&self) -> Result<(), InputError> {
        let mut seen = HashSet::new();
        match self.entity_ids().find(|id| !seen.insert(*id)) {
            Some(id) => Err(InputError::new(format!("the issuer `{id}` is named twice"))),
            None => Ok(()),
        }
    }
}

fn yes() -> bool {
    true
}

/// The one cipher that every SAML 2.0 implementation must have.
fn default_cipher() -> Cipher {
    Cipher::Aes128Cbc
}
