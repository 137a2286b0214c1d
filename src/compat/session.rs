//! The sessions and cookies that `pages` had.

use std::time::Duration;

use http::{HeaderMap, HeaderValue};
use jiff::Timestamp;

use crate::keys::Secret;
use crate::portal::{self, User};
use crate::release::Gate;
use crate::session::{self, Jar, csrf};
use crate::settings::Settings;
use crate::store::StoreError;

pub struct Session {
    pub user: String,
    key: CookieKey,
}

pub struct CookieKey(pub String);

impl Session {
    pub async fn begin(
        gate: &Gate,
        jar: Jar,
        user: String,
        lifetime: Duration,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        session::Session::begin(&gate.store, jar, &User(user), lifetime, now).await
    }

    pub async fn resume(
        gate: &Gate,
        jar: Jar,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Result<Option<Self>, StoreError> {
        let found = session::Session::<User>::resume(&gate.store, jar, headers, now).await?;
        Ok(found.map(|it| Self { user: it.holder.0, key: CookieKey(it.key) }))
    }

    pub async fn end(
        &self,
        gate: &Gate,
        jar: Jar,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        let current = session::Session { holder: User(self.user.clone()), key: self.key.0.clone() };
        current.end(&gate.store, jar, now).await
    }

    pub fn key(&self) -> &CookieKey {
        &self.key
    }
}

impl CookieKey {
    pub fn generate() -> Self {
        Self(session::random_key())
    }

    pub fn csrf(&self, secret: &Secret) -> String {
        csrf::token(secret, &self.0)
    }

    pub fn accepts(&self, secret: &Secret, csrf: &str) -> bool {
        csrf::is_intended(secret, &HeaderMap::new(), Some(&self.0), Some(csrf))
    }
}

impl Jar {
    #[deprecated = "`proxy::Proxy` keeps the sessions"]
    pub fn new(settings: &Settings) -> Self {
        portal::jar(settings)
    }

    #[deprecated = "`proxy::Proxy` keeps the sessions"]
    pub fn get(self, headers: &HeaderMap, name: &str) -> Option<CookieKey> {
        self.value(headers, name).map(CookieKey)
    }
}
