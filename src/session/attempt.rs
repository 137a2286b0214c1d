//! A sign-in that has left for the identity provider. The browser carries all of it, so a stranger can store nothing.

use std::time::Duration;

use http::{HeaderMap, HeaderValue};
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Jar, random_key};
use crate::keys::Secret;
use crate::store::StoreError;

#[derive(Serialize, Deserialize)]
pub(crate) struct Attempt {
    /// It is also the ID of a SAML request, which cannot begin with a digit.
    pub state: String,
    pub nonce: String,
    /// For PKCE.
    pub verifier: String,
    /// The page that was asked for.
    pub next: String,
}

impl Attempt {
    pub(crate) const LIFETIME: Duration = Duration::from_secs(900);

    /// Also returns the cookie to set.
    pub(crate) fn begin(
        secret: &Secret,
        jar: Jar,
        cookie: &str,
        next: String,
        now: Timestamp,
    ) -> Result<(Self, HeaderValue), StoreError> {
        let attempt = Self {
            state: format!("_{}", random_key()),
            nonce: random_key(),
            verifier: random_key(),
            next,
        };
        let sealed = seal(secret, cookie, &attempt, now + Self::LIFETIME)?;
        Ok((attempt, jar.set(cookie, &sealed, Self::LIFETIME)))
    }

    /// `None` if this browser has begun none, or too long ago.
    pub(crate) fn resume(
        secret: &Secret,
        jar: Jar,
        cookie: &str,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Option<Self> {
        open(secret, cookie, &jar.value(headers, cookie)?, now)
    }
}

/// Text that only pactgate can read or make, and that is good until `expires`.
pub(crate) fn seal(
    secret: &Secret,
    purpose: &str,
    content: &impl Serialize,
    expires: Timestamp,
) -> Result<String, StoreError> {
    Ok(secret.seal(purpose, &serde_json::to_vec(&(expires, content))?)?)
}

pub(crate) fn open<T: DeserializeOwned>(
    secret: &Secret,
    purpose: &str,
    sealed: &str,
    now: Timestamp,
) -> Option<T> {
    let (expires, content): (Timestamp, T) =
        serde_json::from_slice(&secret.open(purpose, sealed).ok()?).ok()?;
    (now < expires).then_some(content)
}
