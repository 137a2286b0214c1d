//! The provider's endpoints and keys, as it last published them.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use jiff::Timestamp;
use moka::sync::Cache;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::discovery::endpoints;
use super::fetch::{Documents, Fetch, members};
use super::vault::Vault;
use super::{Endpoint, Oidc};
use crate::jose::{Claims, KeySet, text, truth};
use crate::refusal::ServiceFault;
use crate::release::{Gate, GateError};
use crate::settings::{HttpUrl, OidcSettings};

/// How long a key that the provider has withdrawn may still be believed.
const FRESH: Duration = Duration::from_secs(60);
/// The least time between two attempts, however many tokens with unknown keys arrive.
const PAUSE: Duration = Duration::from_millis(500);
/// How long an attempt may hold up a request that can do without it.
const BRIEF: Duration = Duration::from_secs(2);
/// How long the documents in the store serve after a restart. They are stored afresh after half of it.
const KEPT: Duration = Duration::from_secs(14 * 86_400);

const LOGOUT_WARNING: &str = "the provider supports back-channel logout, so its keys are published: clients would \
    accept a token that went around pactgate, and a logout token that is not relayed carries the provider's `sub`. \
    Set `logout_relays` and `publish_provider_keys = false` under [oidc], or accept this with `true`";

/// What the provider last published of itself: its endpoints and its keys.
pub struct Provider {
    /// Each endpoint, with its path.
    pub endpoints: Vec<(Endpoint, String)>,
    pub(super) keys: KeySet,
    /// Whether it can send logout tokens straight to clients.
    pub(super) sends_logouts: bool,
    /// AD FS writes another issuer into its access tokens, and says so in its discovery document.
    pub(super) access_token_issuer: Option<String>,
}

#[derive(Default)]
struct Attempts {
    began: Option<Instant>,
    /// What this process last put in the store, and when.
    kept: Option<(Documents, Instant)>,
}

pub(super) struct MetadataCache {
    settings: OidcSettings,
    pub url: HttpUrl,
    pub fetch: Box<dyn Fetch>,
    gate: Arc<Gate>,
    vault: Arc<Vault>,
    current: ArcSwapOption<Provider>,
    /// Whoever holds the lock makes the next.
    attempts: Arc<Mutex<Attempts>>,
    /// Until when the latest is worth waiting for.
    due: ArcSwapOption<Instant>,
    /// The keys of each [sibling](super::issuers) that has been confirmed, by its issuer.
    pub siblings: Cache<String, Arc<KeySet>>,
}

impl Oidc {
    /// While the provider does not answer, what it last published stays in use, across a restart too.
    pub(crate) async fn current_provider(&self) -> Result<Arc<Provider>, GateError> {
        let metadata = &self.metadata;
        if metadata.known().is_none() {
            metadata.renew().await;
        } else if let Ok(mut attempts) = metadata.attempts.try_lock()
            && attempts.began.is_none_or(|at| at.elapsed() > FRESH)
        {
            metadata.attempt(&mut attempts).await;
        }
        metadata.known().ok_or(ServiceFault::ProviderUnreachable.into())
    }

    /// The same for a request that may be SAML's, and so must not wait long for a provider that hangs.
    pub(crate) async fn provider_at_hand(&self) -> Option<Arc<Provider>> {
        let metadata = &self.metadata;
        let mut waits = metadata.known().is_none();
        let pause = if waits { PAUSE } else { FRESH };
        if let Ok(mut attempts) = metadata.attempts.clone().try_lock_owned()
            && attempts.began.is_none_or(|at| at.elapsed() > pause)
        {
            metadata.expect_answer();
            let metadata = metadata.clone();
            tokio::spawn(async move { metadata.attempt(&mut attempts).await });
            waits = true;
        }
        if let Some(due) = metadata.due.load_full().filter(|_| waits) {
            drop(tokio::time::timeout_at(*due, metadata.attempts.lock()).await);
        }
        metadata.known()
    }
}

impl Provider {
    pub(super) fn path(&self, endpoint: Endpoint) -> Option<&str> {
        self.endpoints.iter().find(|(it, _)| *it == endpoint).map(|(_, path)| path.as_str())
    }

    /// Whether another issuer's discovery document has this one's endpoints, but for its keys and its logout.
    pub(super) fn is_shared_by(&self, discovery: &Claims, own: &Url) -> bool {
        let may_differ =
            |it| matches!(it, Endpoint::Discovery | Endpoint::Keys | Endpoint::Session);
        endpoints(discovery, own).is_ok_and(|all| {
            all.iter().any(|it| it.0 == Endpoint::Token)
                && all.iter().all(|it| may_differ(it.0) || self.endpoints.contains(it))
        })
    }
}

impl MetadataCache {
    pub(super) fn new(
        settings: &OidcSettings,
        url: HttpUrl,
        fetch: Box<dyn Fetch>,
        gate: Arc<Gate>,
        vault: Arc<Vault>,
    ) -> Self {
        Self {
            settings: settings.clone(),
            url,
            fetch,
            gate,
            vault,
            current: ArcSwapOption::empty(),
            attempts: Arc::default(),
            due: ArcSwapOption::empty(),
            siblings: Cache::builder().max_capacity(1000).time_to_live(FRESH).build(),
        }
    }

    pub(super) fn known(&self) -> Option<Arc<Provider>> {
        self.current.load_full()
    }

    /// An issuer's keys, if its discovery document shows that it is a sibling.
    pub(super) async fn read_sibling(&self, issuer: &str, first: &Provider) -> Option<Arc<KeySet>> {
        let documents = Documents::read(&*self.fetch, issuer, &self.url).await.ok();
        let documents = documents.filter(|it| first.is_shared_by(&it.discovery, &self.url))?;
        let keys = Arc::new(KeySet::new(members(&documents.keys)?));
        self.siblings.insert(issuer.to_owned(), keys.clone());
        Some(keys)
    }

    /// Returns after an attempt that began after this call. Callers that wait together share one.
    pub(super) async fn renew(&self) {
        let asked = Instant::now();
        let mut attempts = self.attempts.lock().await;
        match attempts.began {
            Some(at) if at >= asked => return,
            Some(at) => tokio::time::sleep_until(at + PAUSE).await,
            None => {}
        }
        self.attempt(&mut attempts).await;
    }

    fn expect_answer(&self) {
        self.due.store(Some(Arc::new(Instant::now() + BRIEF)));
    }

    async fn attempt(&self, attempts: &mut Attempts) {
        attempts.began = Some(Instant::now());
        self.expect_answer();
        let row = self.gate.secret.hash("provider", &[&self.settings.issuer]);
        match Documents::read(&*self.fetch, &self.settings.issuer, &self.url)
            .await
            .and_then(|it| self.adopt(&it).map(|()| it))
        {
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
                if self.known().is_none()
                    && let Ok(Some(kept)) = self.vault.read(&row, Timestamp::now()).await
                    && self.adopt(&kept).is_ok()
                {
                    tracing::warn!("the provider's last good configuration is in use");
                }
            }
        }
    }

    fn adopt(&self, documents: &Documents) -> Result<(), String> {
        let Documents { discovery, keys } = documents;
        let sends_logouts =
            discovery.get("backchannel_logout_supported").and_then(truth) == Some(true);
        let earlier = self.current.swap(Some(Arc::new(Provider {
            endpoints: endpoints(discovery, &self.url)?,
            keys: KeySet::new(members(keys).ok_or("its `jwks_uri` serves no JWK Set")?),
            access_token_issuer: text(discovery, "access_token_issuer").map(str::to_owned),
            sends_logouts,
        })));
        let is_news = sends_logouts
            && !self.gate.is_for_further_realm()
            && !self.gate.takes_copies()
            && earlier.is_none_or(|it| !it.sends_logouts);
        if is_news && self.settings.publish_provider_keys.is_none() {
            tracing::warn!("{LOGOUT_WARNING}");
        }
        Ok(())
    }

    async fn keep(&self, row: String, documents: &Documents) -> Result<(), GateError> {
        let expires = super::vault::after(Timestamp::now(), KEPT.as_secs());
        Ok(self.gate.store.write(vec![self.vault.save(row, documents, expires)?]).await?)
    }
}
