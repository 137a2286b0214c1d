//! The provider's endpoints and keys, as it last published them.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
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
/// How long the documents in the store serve after a restart. They are stored afresh after half of it.
const KEPT: Duration = Duration::from_secs(14 * 86_400);

const LOGOUT_WARNING: &str = "the provider supports back-channel logout, so its keys are published: clients would \
    accept a token that went around pactgate, and a logout token that is not relayed carries the provider's `sub`. \
    Set `logout_relays` and `publish_provider_keys = false` under [oidc], or accept this with `true`";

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
    /// Whether it can send logout tokens straight to clients.
    pub(super) sends_logouts: bool,
}

/// The discovery document and the JWK Set. The last good ones are kept in the store.
#[derive(PartialEq, Serialize, Deserialize)]
struct Documents {
    discovery: Claims,
    keys: Claims,
}

#[derive(Default)]
struct Attempts {
    began: Option<Instant>,
    /// What this process last put in the store, and when.
    kept: Option<(Documents, Instant)>,
}

pub(super) struct Directory {
    issuer: String,
    url: HttpUrl,
    pub fetch: Box<dyn Fetch>,
    current: ArcSwapOption<Provider>,
    /// Whoever holds the lock makes the next.
    attempts: Mutex<Attempts>,
}

impl Oidc {
    /// While the provider does not answer, what it last published stays in use, across a restart too.
    pub async fn provider(&self) -> Result<Arc<Provider>, OidcError> {
        let directory = &self.directory;
        if directory.current.load().is_none() {
            self.renew().await;
        } else if let Ok(mut attempts) = directory.attempts.try_lock()
            && attempts.began.is_none_or(|at| at.elapsed() > FRESH)
        {
            self.attempt(&mut attempts).await;
        }
        directory.known().ok_or(OidcError::Unreachable)
    }

    /// Checks that the provider signed a token, and that pactgate could sign it in turn.
    pub(super) async fn verify(&self, token: &str) -> Result<Verified, OidcError> {
        let verified = match self.provider().await?.keys.verify(Jwt::parse(token)?) {
            // The provider may have begun to use a new key.
            Err(JoseError::Signature) => {
                self.renew().await;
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

    /// Returns after an attempt that began after this call. Callers that wait together share one.
    async fn renew(&self) {
        let asked = Instant::now();
        let mut attempts = self.directory.attempts.lock().await;
        match attempts.began {
            Some(at) if at >= asked => return,
            Some(at) => tokio::time::sleep_until(at + PAUSE).await,
            None => {}
        }
        self.attempt(&mut attempts).await;
    }

    async fn attempt(&self, attempts: &mut Attempts) {
        attempts.began = Some(Instant::now());
        let directory = &self.directory;
        let row = self.gate.secret.hash("provider", &[&directory.issuer]);
        match directory.read().await.and_then(|it| self.adopt(&it).map(|()| it)) {
            Ok(documents) => {
                if attempts
                    .kept
                    .as_ref()
                    .is_none_or(|(it, at)| *it != documents || at.elapsed() > KEPT / 2)
                {
                    match self.keep(row, &documents).await {
                        Ok(()) => attempts.kept = Some((documents, Instant::now())),
                        Err(error) => {
                            tracing::error!(%error, "the provider's configuration was not stored")
                        }
                    }
                }
            }
            Err(cause) => {
                tracing::error!(cause, "the provider's configuration cannot be used");
                // Without the endpoints no path is known to be harmless, so SAML would stop too.
                if directory.known().is_none()
                    && let Ok(Some(kept)) = self.vault.read(&row, Timestamp::now()).await
                    && self.adopt(&kept).is_ok()
                {
                    tracing::warn!("the provider's last good configuration is in use");
                }
            }
        }
    }

    fn adopt(&self, documents: &Documents) -> Result<(), String> {
        let keys = documents.keys.get("keys").and_then(|keys| keys.as_array());
        let sends_logouts =
            documents.discovery.get("backchannel_logout_supported") == Some(&true.into());
        let earlier = self.directory.current.swap(Some(Arc::new(Provider {
            endpoints: endpoints(&documents.discovery, &self.directory.url)?,
            keys: KeySet::new(keys.ok_or("its `jwks_uri` serves no JWK Set")?),
            sends_logouts,
        })));
        let is_news = sends_logouts
            && !self.gate.is_for_further_realm()
            && earlier.is_none_or(|it| !it.sends_logouts);
        if is_news && self.settings.publish_provider_keys.is_none() {
            tracing::warn!("{LOGOUT_WARNING}");
        }
        Ok(())
    }

    async fn keep(&self, row: String, documents: &Documents) -> Result<(), OidcError> {
        let expires = super::vault::after(Timestamp::now(), KEPT.as_secs());
        Ok(self.gate.store.write(vec![self.vault.save(row, documents, expires)?]).await?)
    }
}

impl Provider {
    pub(super) fn path(&self, endpoint: Endpoint) -> Option<&str> {
        self.endpoints.iter().find(|(it, _)| *it == endpoint).map(|(_, path)| path.as_str())
    }
}

impl Directory {
    pub fn new(issuer: String, url: HttpUrl, fetch: Box<dyn Fetch>) -> Self {
        Self { issuer, url, fetch, current: ArcSwapOption::empty(), attempts: Mutex::default() }
    }

    pub fn known(&self) -> Option<Arc<Provider>> {
        self.current.load_full()
    }

    async fn read(&self) -> Result<Documents, String> {
        let path = format!("{}{DISCOVERY_PATH}", self.url.path().trim_end_matches('/'));
        let discovery = self.document(&path).await?;
        if text(&discovery, "issuer") != Some(&self.issuer) {
            return Err(format!("{path} does not name the issuer {}", self.issuer));
        }
        let keys = endpoints(&discovery, &self.url)?.into_iter().find(|it| it.0 == Endpoint::Keys);
        let (_, path) = keys.ok_or("it has no `jwks_uri`")?;
        Ok(Documents { keys: self.document(&path).await?, discovery })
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
