//! The provider's endpoints and keys, as it last published them.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::StatusCode;
use jiff::Timestamp;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::discovery::{DISCOVERY_PATH, endpoints};
use super::{Endpoint, Oidc, OidcError};
use crate::jose::{Claims, JoseError, Jwt, KeySet, Verified, text};
use crate::settings::HttpUrl;

/// How long a key that the provider has withdrawn may still be believed.
const FRESH: Duration = Duration::from_secs(60);
/// The least time between two attempts, however many tokens with unknown keys arrive.
const PAUSE: Duration = Duration::from_millis(500);

/// A way to ask the provider for something, without going through the gate.
pub trait Fetch: Send + Sync {
    /// `None` if it did not answer.
    fn get<'a>(
        &'a self,
        path: &'a str,
        bearer: Option<&'a str>,
    ) -> BoxFuture<'a, Option<(StatusCode, Bytes)>>;
}

pub struct Provider {
    /// Each endpoint, with its path.
    pub endpoints: Vec<(Endpoint, String)>,
    pub(super) keys: KeySet,
}

pub(super) struct Directory {
    issuer: String,
    url: HttpUrl,
    pub fetch: Box<dyn Fetch>,
    current: ArcSwapOption<Provider>,
    /// When the last attempt began. Whoever holds the lock makes the next.
    attempted: Mutex<Option<Instant>>,
}

impl Oidc {
    /// While the provider does not answer, what it last published stays in use.
    pub async fn provider(&self) -> Result<Arc<Provider>, OidcError> {
        let directory = &self.directory;
        if directory.current.load().is_none() {
            directory.renew().await;
        } else if let Ok(mut attempted) = directory.attempted.try_lock()
            && attempted.is_none_or(|at| at.elapsed() > FRESH)
        {
            directory.attempt(&mut attempted).await;
        }
        directory.known().ok_or(OidcError::Unreachable)
    }

    /// Checks that the provider signed a token, and that pactgate could sign it in turn.
    pub(super) async fn verify(&self, token: &str) -> Result<Verified, OidcError> {
        let verified = match self.provider().await?.keys.verify(Jwt::parse(token)?) {
            // The provider may have begun to use a new key.
            Err(JoseError::Signature) => {
                self.directory.renew().await;
                self.provider().await?.keys.verify(Jwt::parse(token)?)
            }
            outcome => outcome,
        }?;
        if !self.signer.can_sign(verified.algorithm) {
            return Err(JoseError::NoKey.into());
        }
        Ok(verified)
    }

    pub(super) async fn verify_current(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<Verified, OidcError> {
        Ok(self.verify(token).await?.current(&self.settings.issuer, now)?)
    }
}

impl Provider {
    pub(super) fn path(&self, endpoint: Endpoint) -> Option<&str> {
        self.endpoints.iter().find(|(it, _)| *it == endpoint).map(|(_, path)| path.as_str())
    }
}

impl Directory {
    pub fn new(issuer: String, url: HttpUrl, fetch: Box<dyn Fetch>) -> Self {
        Self { issuer, url, fetch, current: ArcSwapOption::empty(), attempted: Mutex::new(None) }
    }

    pub fn known(&self) -> Option<Arc<Provider>> {
        self.current.load_full()
    }

    /// Returns after an attempt that began after this call. Callers that wait together share one.
    async fn renew(&self) {
        let asked = Instant::now();
        let mut attempted = self.attempted.lock().await;
        match *attempted {
            Some(at) if at >= asked => return,
            Some(at) => tokio::time::sleep_until(at + PAUSE).await,
            None => {}
        }
        self.attempt(&mut attempted).await;
    }

    async fn attempt(&self, attempted: &mut Option<Instant>) {
        *attempted = Some(Instant::now());
        match self.read().await {
            Ok(provider) => self.current.store(Some(Arc::new(provider))),
            Err(cause) => tracing::error!(cause, "the provider's configuration cannot be used"),
        }
    }

    async fn read(&self) -> Result<Provider, String> {
        let path = format!("{}{DISCOVERY_PATH}", self.url.path().trim_end_matches('/'));
        let document = self.document(&path).await?;
        if text(&document, "issuer") != Some(&self.issuer) {
            return Err(format!("{path} does not name the issuer {}", self.issuer));
        }
        let mut provider =
            Provider { endpoints: endpoints(&document, &self.url)?, keys: KeySet::default() };
        let path = provider.path(Endpoint::Keys).ok_or("it has no `jwks_uri`")?;
        let keys = self.document(path).await?;
        let keys = keys.get("keys").and_then(|keys| keys.as_array());
        provider.keys = KeySet::new(keys.ok_or_else(|| format!("{path} is no JWK Set"))?);
        Ok(provider)
    }

    async fn document(&self, path: &str) -> Result<Claims, String> {
        match self.fetch.get(path, None).await {
            Some((StatusCode::OK, body)) => {
                serde_json::from_slice(&body).map_err(|_| format!("{path} is not a JSON object"))
            }
            Some((status, _)) => Err(format!("{path} answers with {status}")),
            None => Err(format!("{path} does not answer")),
        }
    }
}
