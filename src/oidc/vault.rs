//! Remembers whose each token is, and the provider's original behind each token that was filtered.
//!
//! A row is stored with the record, before the filtered token exists. So it is filed under a reference that follows
//! from the original, and the filtered token carries that reference in its signed header.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::OidcError;
use crate::jose::{self, Claims, JoseError, Jwt, KeySet, text};
use crate::release::{Gate, Given};
use crate::store::{Statement, StoreError};

const REFERENCE: &str = "pactgate";

pub(super) struct Vault {
    gate: Arc<Gate>,
    /// pactgate's own public keys.
    keys: KeySet,
    /// Only pactgate reads a refresh token, so a MAC does in place of a signature.
    refresh_key: hmac::Key,
}

/// What is known of a token. It is serialised only to be sealed in the store.
#[derive(Serialize, Deserialize)]
pub struct Grant {
    pub(super) kind: Kind,
    pub client: String,
    /// As the provider knows it.
    pub(super) sub: Option<String>,
    /// `None` for an opaque token, which the client has as it is.
    pub(super) original: Option<String>,
    /// What its session knows the user by. An earlier version did not store this.
    #[serde(default)]
    pub(super) given: Option<Given>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    Id,
    Access,
    Refresh,
}

impl Vault {
    pub fn new(gate: Arc<Gate>, keys: KeySet) -> Self {
        let material = gate.secret.mac("refresh token key", &[]);
        let refresh_key = hmac::Key::new(hmac::HMAC_SHA256, material.as_ref());
        Self { gate, keys, refresh_key }
    }

    /// The statement that remembers one of the provider's tokens.
    pub fn keep(
        &self,
        token: &str,
        grant: &Grant,
        expires: Timestamp,
    ) -> Result<Statement, OidcError> {
        self.save(self.row(&self.reference(token)), grant, expires)
    }

    /// What is known of a token that a client presents.
    pub async fn find(&self, token: &str, now: Timestamp) -> Result<Option<Grant>, OidcError> {
        let carried = self.own(token).and_then(|it| Some(text(&it.0, REFERENCE)?.to_owned()));
        self.read(&self.row(&carried.unwrap_or_else(|| self.reference(token))), now).await
    }

    /// The header and the claims of a token that pactgate itself signed.
    pub fn own(&self, token: &str) -> Option<(Claims, Claims)> {
        let jwt = Jwt::parse(token).ok().filter(|jwt| jwt.header.contains_key(REFERENCE))?;
        if hmac::verify(&self.refresh_key, jwt.message, &jwt.signature).is_ok() {
            return Some((jwt.header, jwt.unverified_claims));
        }
        self.keys.verify(jwt).ok().map(|it| (it.header, it.claims))
    }

    /// The header of the token that stands in for `original`.
    pub fn header(&self, original: &str, theirs: &Claims) -> Claims {
        let kind = text(theirs, "typ").map(|kind| ("typ".to_owned(), kind.into()));
        kind.into_iter().chain([(REFERENCE.to_owned(), self.reference(original).into())]).collect()
    }

    pub fn refresh_token(&self, original: &str, claims: &Claims) -> Result<String, JoseError> {
        let mut header = self.header(original, &Claims::new());
        header.insert("alg".into(), "HS256".into());
        jose::encode(&header, claims, |it| Ok(hmac::sign(&self.refresh_key, it).as_ref().to_vec()))
    }

    pub fn save(
        &self,
        hash: String,
        value: &impl Serialize,
        expires: Timestamp,
    ) -> Result<Statement, OidcError> {
        let plain = serde_json::to_vec(value).map_err(StoreError::from)?;
        let sealed = self.gate.secret.seal(&format!("token {hash}"), &plain)?;
        Ok(Statement::save_token(hash, sealed, expires))
    }

    pub async fn read<T: DeserializeOwned>(
        &self,
        hash: &str,
        now: Timestamp,
    ) -> Result<Option<T>, OidcError> {
        let Some(sealed) = self.gate.store.token(hash, now).await? else { return Ok(None) };
        let plain = self.gate.secret.open(&format!("token {hash}"), &sealed)?;
        Ok(serde_json::from_slice(&plain).ok())
    }

    fn reference(&self, original: &str) -> String {
        self.gate.secret.hash("token reference", &[original])
    }

    /// A token of one realm is unknown in every other.
    fn row(&self, reference: &str) -> String {
        self.gate.secret.hash("token", &[&self.gate.qualified(reference)])
    }
}

pub(super) fn after(now: Timestamp, seconds: u64) -> Timestamp {
    now.checked_add(Duration::from_secs(seconds)).unwrap_or(Timestamp::MAX)
}
