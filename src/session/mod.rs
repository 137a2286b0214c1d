//! Sessions, cookies and the check of forms, for the users' portal and the operators' console alike.

mod attempt;
mod cookie;
pub(crate) mod csrf;

use std::time::Duration;

pub(crate) use attempt::{Attempt, open, seal};
pub use cookie::Jar;
use http::{HeaderMap, HeaderValue};
use jiff::Timestamp;

use crate::store::{Store, StoreError, Ticket};

/// What a kind of session knows of its holder.
pub(crate) trait Holder: Ticket {
    /// The name of its cookie, after the jar's prefix.
    const COOKIE: &str;
}

/// A random key in a cookie, which opens a ticket in the store. So every replica knows it, and sees it end.
pub(crate) struct Session<T> {
    pub holder: T,
    pub key: String,
}

impl<T: Holder> Session<T> {
    /// Returns the cookie to set.
    pub(crate) async fn begin(
        store: &Store,
        jar: Jar,
        holder: &T,
        lifetime: Duration,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        let key = random_key();
        store.issue(&key, holder, now + lifetime).await?;
        Ok(jar.set(T::COOKIE, &key, lifetime))
    }

    pub(crate) async fn resume(
        store: &Store,
        jar: Jar,
        headers: &HeaderMap,
        now: Timestamp,
    ) -> Result<Option<Self>, StoreError> {
        let Some(key) = jar.value(headers, T::COOKIE) else { return Ok(None) };
        Ok(store.ticket(&key, now).await?.map(|holder| Self { holder, key }))
    }

    /// Returns the cookie to set.
    pub(crate) async fn end(
        &self,
        store: &Store,
        jar: Jar,
        now: Timestamp,
    ) -> Result<HeaderValue, StoreError> {
        store.redeem::<T>(&self.key, now).await?;
        Ok(jar.clear(T::COOKIE))
    }
}

pub(crate) fn random_key() -> String {
    hex::encode(crate::keys::random::<24>())
}
