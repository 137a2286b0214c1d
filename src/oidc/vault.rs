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

use super::secrets::Secrets;
use crate::jose::{self, Algorithm, Claims, JoseError, Jwt, KeySet, text};
use crate::release::{Gate, GateError, Given};
use crate::store::{Statement, StoreError};

const REFERENCE: &str = "pactgate";

pub(super) struct Vault {
    gate: Arc<Gate>,
    /// pactgate's own public keys.
    keys: KeySet,
    /// Only pactgate checks a stand-in, so a MAC does in place of a signature.
    refresh_key: hmac::Key,
    secrets: Arc<Secrets>,
}

/// What is known of a token. It is serialised only to be sealed in the store.
#[derive(Serialize, Deserialize)]
pub struct Grant {
    pub(super) kind: Kind,
    /// The id of the client that it was issued to.
    pub client: String,
    /// As the provider knows it.
    pub(super) sub: Option<String>,
    /// `None` for an opaque token, which the client has as it is.
    pub(super) original: Option<String>,
    /// What its session knows the user by. An earlier version did not store this.
    #[serde(default)]
    pub(super) given: Option<Given>,
    /// Whether the client got it with its credentials alone, and for no user.
    #[serde(default)]
    pub(super) is_clients_own: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    Id,
    Access,
    Refresh,
}

impl Vault {
    pub(super) fn new(gate: Arc<Gate>, keys: KeySet, secrets: Arc<Secrets>) -> Self {
        let material = gate.secret.mac("refresh token key", &[]);
        let refresh_key = hmac::Key::new(hmac::HMAC_SHA256, material.as_ref());
        Self { gate, keys, refresh_key, secrets }
    }

    /// The statement that remembers one of the provider's tokens.
    pub(super) fn keep(
        &self,
        token: &str,
        grant: &Grant,
        expires: Timestamp,
    ) -> Result<Statement, GateError> {
        self.save(self.row(&self.reference(token)), grant, expires)
    }

    /// What is known of a token that a client presents.
    pub(super) async fn find(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<Option<Grant>, GateError> {
        let Some(jwt) = marked(token) else {
            return self.read(&self.row(&self.reference(token)), now).await;
        };
        let row = self.row(text(&jwt.header, REFERENCE).unwrap_or_default());
        let grant: Option<Grant> = self.read(&row, now).await?;
        Ok(grant.filter(|grant| self.has_signed(jwt, &grant.client)))
    }

    /// The header of the token that stands in for `original`.
    pub(super) fn header(&self, original: &str, theirs: &Claims) -> Claims {
        let kind = text(theirs, "typ").map(|kind| ("typ".to_owned(), kind.into()));
        kind.into_iter().chain([(REFERENCE.to_owned(), self.reference(original).into())]).collect()
    }

    /// A token that only pactgate can check, in place of one that only the provider can.
    pub(super) fn stand_in(&self, original: &str, claims: &Claims) -> Result<String, JoseError> {
        let mut header = self.header(original, &Claims::new());
        header.insert("alg".into(), "HS256".into());
        jose::encode(&header, claims, |it| Ok(hmac::sign(&self.refresh_key, it).as_ref().to_vec()))
    }

    pub(super) fn save(
        &self,
        hash: String,
        value: &impl Serialize,
        expires: Timestamp,
    ) -> Result<Statement, GateError> {
        let plain = serde_json::to_vec(value).map_err(StoreError::from)?;
        let sealed = self.gate.secret.seal(&format!("token {hash}"), &plain)?;
        Ok(Statement::save_token(hash, sealed, expires))
    }

    pub(super) async fn read<T: DeserializeOwned>(
        &self,
        hash: &str,
        now: Timestamp,
    ) -> Result<Option<T>, GateError> {
        let Some(sealed) = self.gate.store.token(hash, now).await? else { return Ok(None) };
        let plain = self.gate.secret.open(&format!("token {hash}"), &sealed)?;
        Ok(serde_json::from_slice(&plain).ok())
    }

    /// Whether pactgate signed a token of this client's.
    fn has_signed(&self, jwt: Jwt<'_>, client: &str) -> bool {
        let Some(algorithm) = text(&jwt.header, "alg").and_then(Algorithm::hmac) else {
            return self.keys.verify(jwt).is_ok();
        };
        hmac::verify(&self.refresh_key, jwt.message, &jwt.signature).is_ok()
            || self.secrets.of(client, algorithm).is_ok_and(|it| it.verify(jwt).is_ok())
    }

    fn reference(&self, original: &str) -> String {
        self.gate.secret.hash("token reference", &[original])
    }

    /// A token of one realm is unknown in every other.
    fn row(&self, reference: &str) -> String {
        self.gate.secret.hash("token", &[&self.gate.qualified(reference)])
    }
}

impl Grant {
    /// An access token from before pactgate, when clients got the provider's own `sub`.
    pub(super) fn older(client: String) -> Self {
        let given = Some(Given::Original);
        Self { kind: Kind::Access, client, sub: None, original: None, given, is_clients_own: false }
    }
}

/// A token that says that it is pactgate's.
pub(super) fn marked(token: &str) -> Option<Jwt<'_>> {
    Jwt::parse(token).ok().filter(|jwt| jwt.header.contains_key(REFERENCE))
}

pub(super) fn after(now: Timestamp, seconds: u64) -> Timestamp {
    now.checked_add(Duration::from_secs(seconds)).unwrap_or(Timestamp::MAX)
}
