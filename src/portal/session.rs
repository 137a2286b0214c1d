//! A user's session on their own page, and the cookies of that page. Every replica can read them.

use std::time::Duration;

use http::{HeaderMap, HeaderValue};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::http::headers::HOST_COOKIE;
use crate::keys::{Secret, random};
use crate::release::Gate;
use crate::settings::Settings;
use crate::store::{StoreError, Ticket};

/// Where the user's page lies.
pub const ME: &str = "/pactgate/me";
const SESSION: &str = "session";

pub struct Session {
    /// A keyed hash.
    pub user: String,
    key: CookieKey,
}

/// A random value that one browser keeps in a cookie.
pub struct CookieKey(pub String);

/// Sets and reads the page's cookies.
#[derive(Clone, Copy)]
pub struct Jar {
    is_secure: bool,
}

#[derive(Serialize, Deserialize)]
struct SignedIn(String);

impl Ticket for SignedIn {
    const KIND: &str = "session";
}

impl Session {
    /// Returns the cookie to set.
    pub async fn begin(
        gate: &Gate,
        jar: Jar,
        user: String,
        lifetime: Duration,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        let key = CookieKey::generate();
        gate.store.issue(&key.0, &SignedIn(user), now + lifetime).await?;
        Ok(jar.set(SESSION, &key.0, lifetime))
    }

    pub async fn resume(
        gate: &Gate,
        jar: Jar,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Result<Option<Self>, StoreError> {
        let Some(key) = jar.get(headers, SESSION) else { return Ok(None) };
        Ok(gate.store.ticket(&key.0, now).await?.map(|SignedIn(user)| Self { user, key }))
    }

    /// Returns the cookie to set.
    pub async fn end(
        &self,
        gate: &Gate,
        jar: Jar,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        gate.store.redeem::<SignedIn>(&self.key.0, now).await?;
        Ok(jar.clear(SESSION))
    }

    pub fn key(&self) -> &CookieKey {
        &self.key
    }
}

impl CookieKey {
    pub fn generate() -> Self {
        Self(hex::encode(random::<24>()))
    }

    /// What a form must send, to show that it came from a page that was made for this cookie.
    pub fn csrf(&self, secret: &Secret) -> String {
        secret.hash("user's form", &[&self.0])
    }

    pub fn accepts(&self, secret: &Secret, csrf: &str) -> bool {
        aws_lc_rs::constant_time::verify_slices_are_equal(
            self.csrf(secret).as_bytes(),
            csrf.as_bytes(),
        )
        .is_ok()
    }
}

impl Jar {
    pub fn new(settings: &Settings) -> Self {
        Self {
            is_secure: settings.proxy.as_ref().is_none_or(|it| it.public_url.scheme() == "https"),
        }
    }

    /// `name` and `value` are pactgate's own, and plain.
    pub fn set(self, name: &str, value: &str, lifetime: Duration) -> HeaderValue {
        let (name, seconds) = (self.name(name), lifetime.as_secs());
        let (path, secure) = if self.is_secure { ("/", "; Secure") } else { (ME, "") };
        let cookie = format!(
            "{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"
        );
        cookie.try_into().unwrap_or(HeaderValue::from_static(""))
    }

    pub fn clear(self, name: &str) -> HeaderValue {
        self.set(name, "", Duration::ZERO)
    }

    /// Of two cookies with one name, one was planted by another host or path, so neither counts.
    pub fn get(self, headers: &HeaderMap, name: &str) -> Option<CookieKey> {
        let name = self.name(name);
        let mut values = crate::http::headers::cookies(headers, &name);
        values.next().filter(|_| values.next().is_none()).map(|it| CookieKey(it.to_owned()))
    }

    fn name(self, name: &str) -> String {
        format!("{}{name}", if self.is_secure { HOST_COOKIE } else { "pactgate-" })
    }
}
