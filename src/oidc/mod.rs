//! The OIDC gate: verifies what the provider issues, filters its claims, and signs with the keys that clients trust.

mod answers;
mod call;
mod caller;
mod claims;
pub(crate) mod client;
mod consoles;
mod decide;
mod discovery;
pub(crate) mod fetch;
pub(crate) mod filter;
mod issue;
mod issuers;
mod leaks;
mod logout;
mod older;
mod own;
mod payload;
mod person;
mod provider;
mod secrets;
mod signing;
mod tokens;
mod uma;
mod vault;
mod verify;

use std::sync::Arc;

pub(crate) use payload::{Form, Payload};
pub(crate) mod signable;
pub use call::Call;
pub(crate) use call::fold;
pub use claims::{ALIASES, ClaimIndex};
pub(crate) use decide::unfiltered_fields;
pub use discovery::{DISCOVERY_PATH, Endpoint, endpoints};
pub(crate) use discovery::{ID_TOKEN_ALGORITHMS, RESPONSE_MODES};
pub use fetch::Fetch;
pub(crate) use filter::ClaimFilter;
pub(crate) use filter::with_preferences;
pub(crate) use issue::Issuance;
pub use issue::TOKEN_FIELDS;
use jiff::Timestamp;
use provider::MetadataCache;
pub use provider::Provider;
use secrets::Secrets;
pub(crate) use tokens::is_hmac;
pub(crate) use uma::{ResourceServer, UMA_GRANT};
pub use vault::Grant;
use vault::Vault;

#[doc(hidden)]
pub use crate::compat::oidc::*;
use crate::input::InputError;
use crate::jose::{KeySet, PrivateKey, Signer};
use crate::policy::{Dimension, Protocol};
use crate::release::{Blocked, Gate, GateError};
use crate::settings::{HttpUrl, OidcSettings, RealmUrl, Settings};

/// The gate for one issuer. [`Proxy`](crate::proxy::Proxy) runs it.
pub struct Oidc {
    /// Its section of the configuration. In observe mode `ask_userinfo` is off, whatever that says.
    pub settings: OidcSettings,
    /// Present if the provider is Keycloak.
    pub(crate) realm: Option<RealmUrl>,
    gate: Arc<Gate>,
    metadata: Arc<MetadataCache>,
    secrets: Arc<Secrets>,
    signer: Arc<Signer>,
    vault: Arc<Vault>,
}

impl Oidc {
    /// The provider is not asked for anything until the first request, so the two may start in any order.
    pub fn load(
        all: &Settings,
        settings: &OidcSettings,
        public_url: &HttpUrl,
        gate: Arc<Gate>,
        fetch: Box<dyn Fetch>,
    ) -> Result<Self, InputError> {
        let in_section = |error: InputError| error.in_file("[oidc]");
        let issuer = HttpUrl::try_from(settings.issuer.clone())
            .ok()
            .filter(|issuer| issuer.origin() == public_url.origin())
            .ok_or_else(|| {
                let origin = public_url.without_slash();
                InputError::new(format!("`issuer` must be a URL under `public_url`, {origin}"))
            })
            .map_err(in_section)?;
        if let Some(term) = &settings.subject_is {
            let home = gate.federation.snapshot().home.clone();
            home.policy.vocabulary.require(Dimension::Data, term).map_err(in_section)?;
            if home.mappings.term(Protocol::Oidc, term).is_none_or(|it| **it != **term) {
                let fault = format!("`subject_is` needs one attribute, and `{term}` is a group");
                return Err(in_section(InputError::new(fault)));
            }
        }
        let mut keys: Vec<_> = all.credentials()?.into_iter().map(PrivateKey::from).collect();
        for path in settings.keys.iter().filter(|_| !all.observes()) {
            keys.push(PrivateKey::read(&all.path(path))?);
        }
        let signer = Arc::new(Signer::new(keys));
        let secrets = Arc::new(Secrets::read(all, settings, &gate));
        let vault =
            Arc::new(Vault::new(gate.clone(), KeySet::new(&signer.jwks()), secrets.clone()));
        Ok(Self {
            // An observer does not use the tokens that it sees.
            settings: OidcSettings {
                ask_userinfo: settings.ask_userinfo && !all.observes(),
                ..settings.clone()
            },
            realm: RealmUrl::of(&settings.issuer),
            metadata: Arc::new(MetadataCache::new(
                settings,
                issuer,
                fetch,
                gate.clone(),
                vault.clone(),
            )),
            secrets,
            vault,
            signer,
            gate,
        })
    }

    /// The provider's own token, if pactgate gave out this one in its place.
    pub(crate) async fn original_of(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<Option<String>, GateError> {
        if vault::marked(token).is_none() {
            return Ok(None);
        }
        let grant = self.vault.find(token, now).await?;
        Ok(grant.filter(|it| it.kind == vault::Kind::Access).and_then(|it| it.original))
    }

    /// Turns a failure into the answer for whoever is waiting, and records it if the gate has not.
    pub(crate) async fn refuse(
        &self,
        error: GateError,
        flow: &str,
        client: &str,
        now: Timestamp,
    ) -> Blocked {
        let client = if client.is_empty() { client.into() } else { self.gate.qualified(client) };
        let client = crate::input::abridge(&client, 300);
        self.gate.record_refusal(Protocol::Oidc, flow, &client, error, now).await
    }
}
