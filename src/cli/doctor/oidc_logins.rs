//! What would block logins by OpenID Connect, as far as the provider's documents and the configuration show it.

use std::collections::BTreeMap;

use url::Url;

use super::idp::Idp;
use crate::http::is_below;
use crate::jose::{Algorithm, Claims, KeySet, SharedSecret, texts};
use crate::oidc::{ID_TOKEN_ALGORITHMS, RESPONSE_MODES, endpoints};
use crate::policy::Protocol;
use crate::settings::{OidcSettings, PartnerSettings};
use crate::store::Mode;

const ANOTHER_ALGORITHM: &str = "Have the provider sign with RS256 or ES256.";

impl Idp<'_> {
    /// The files with partners' secrets.
    pub(super) fn oidc_secrets(&mut self) {
        let Some(oidc) = &self.settings.oidc else { return };
        for (id, path) in oidc.secret_files() {
            if let Err(error) = SharedSecret::read(&self.settings.path(path)) {
                let detail = format!("The secret of {id} cannot be used: {}", error.one_line());
                self.report.finding("client secrets", detail, "Save the secret in that file.");
            } else if !self.settings.partners.iter().any(|it| it.id == *id) {
                let detail =
                    format!("There is a secret for {id}, which is not under [[partners]].");
                self.report.note("client secrets", detail, "Correct its name, or list it.");
            }
        }
        for id in oidc.logout_relays.keys().filter(|it| oidc.client_secret_files.contains_key(*it))
        {
            let detail = format!("A logout token for {id} is not relayed if its secret signs it.");
            self.report.note("client secrets", detail, ANOTHER_ALGORITHM);
        }
    }

    /// Each further realm of a provider that is not Keycloak.
    pub(super) async fn oidc_realms(&mut self) {
        for realm in self.settings.realms.iter().filter(|it| it.issuer.is_some()) {
            if let Some(oidc) = self.settings.for_realm(&realm.name).and_then(|it| it.oidc) {
                self.oidc(&oidc).await;
            }
        }
    }

    pub(super) fn oidc_logins(&mut self, oidc: &OidcSettings, discovery: &Claims, keys: &KeySet) {
        for fault in keys.faults(None) {
            let detail = format!("Tokens are refused that {} signs with {fault}.", oidc.issuer);
            let fix = "Replace that key at the provider, or have it stop publishing it.";
            self.report.finding("provider keys", detail, fix);
        }
        let offered = texts(discovery, ID_TOKEN_ALGORITHMS);
        let is_offered = |it: &Algorithm| offered.is_empty() || offered.contains(&it.name);
        let has_hmac = offered.iter().any(|it| Algorithm::hmac(it).is_some());
        self.own_keys(oidc, keys, !has_hmac);
        if has_hmac && !keys.algorithms().any(|it| is_offered(&it)) {
            self.clients_without_secret(oidc);
        } else if !offered.is_empty()
            && !has_hmac
            && !offered.iter().any(|it| Algorithm::named(it).is_some())
        {
            let detail = format!("It signs ID tokens only with {}.", offered.join(", "));
            self.report.finding("algorithms", detail, ANOTHER_ALGORITHM);
        }
        self.methods(discovery);
        self.realm_endpoints(oidc, discovery);
    }

    /// pactgate needs a key of each type that the provider signs with.
    fn own_keys(&mut self, oidc: &OidcSettings, theirs: &KeySet, has_only_keys: bool) {
        let can_sign = |it: &Algorithm| self.own.signer.can_sign(*it);
        let lacking = theirs.algorithms().filter(|it| !can_sign(it) && it.key_type() != "RSA");
        let lacking: BTreeMap<_, _> = lacking.map(|it| (it.key_type(), it.name)).collect();
        let signs = oidc.publish_provider_keys == Some(false)
            || self.settings.mode == Mode::Enforce
            || self.clients_of(oidc).any(|it| it.mode == Some(Mode::Enforce));
        let blocks_all = signs && has_only_keys && !theirs.algorithms().any(|it| can_sign(&it));
        for (kind, name) in lacking {
            let fix = format!("Add a {kind} key to `keys` under [oidc].");
            let detail = format!("It has a key for {name}, and `enforce` refuses such tokens.");
            self.report.note("provider", detail, &fix);
            if blocks_all {
                let detail = format!("Every login is blocked: pactgate cannot sign with {name}.");
                self.report.finding("algorithms", detail, &fix);
            }
        }
    }

    fn clients_without_secret(&mut self, oidc: &OidcSettings) {
        let ids = self.clients_of(oidc).map(|it| it.id.clone());
        for id in Vec::from_iter(ids.filter(|it| !oidc.client_secret_files.contains_key(it))) {
            let detail = format!(
                "The provider signs only with clients' secrets, and that of {id} is not given."
            );
            let fix = "Save it in a file, and name that in `client_secret_files` under [oidc].";
            self.report.finding("client secrets", detail, fix);
        }
    }

    /// Lists of which no option passes the proxy.
    fn methods(&mut self, discovery: &Claims) {
        let has_only = |list, is_refused: fn(&&str) -> bool| {
            let options = texts(discovery, list);
            !options.is_empty() && options.iter().all(is_refused)
        };
        if has_only("token_endpoint_auth_methods_supported", |it| it.ends_with("tls_client_auth")) {
            let detail = "It accepts clients only by certificates, which do not reach it.";
            self.report.finding(
                "client methods",
                detail,
                "Let clients use a secret or a signed JWT.",
            );
        }
        if has_only("response_modes_supported", |it| !RESPONSE_MODES.contains(it)) {
            let detail = "It answers logins only in ways that cannot be filtered, such as JARM.";
            self.report.finding("client methods", detail, "Turn the response mode `query` on.");
        }
    }

    /// A request reaches a further realm only by a path below its issuer.
    fn realm_endpoints(&mut self, oidc: &OidcSettings, discovery: &Claims) {
        let Some((name, issuer)) = self.realm_name(oidc).zip(Url::parse(&oidc.issuer).ok()) else {
            return;
        };
        let mut all = endpoints(discovery, &issuer).unwrap_or_default().into_iter();
        if let Some((_, path)) =
            all.find(|it| !is_below(&it.1, issuer.path().trim_end_matches('/')))
        {
            let detail = format!("The realm {name} has the endpoint {path} outside its issuer.");
            let fix = "If it shares the token endpoint of the issuer under [oidc], take it out of [[realms]].";
            self.report.finding("realms", detail, fix);
        }
    }

    fn realm_name(&self, oidc: &OidcSettings) -> Option<String> {
        let listed =
            self.settings.realms.iter().find(|it| it.issuer.as_ref() == Some(&oidc.issuer));
        listed.map(|it| it.name.clone())
    }

    /// The partners that are clients of this issuer. Where there is SAML too, only those that say so.
    fn clients_of(&self, oidc: &OidcSettings) -> impl Iterator<Item = &PartnerSettings> {
        let (own, further) = (self.realm_name(oidc), self.settings.further_realms());
        self.settings.partners.iter().filter(move |partner| {
            let realm = partner.id.split_once('/').map(|it| it.0).filter(|it| further.contains(it));
            realm == own.as_deref()
                && partner.protocol.map_or(self.settings.saml.is_none(), |it| it == Protocol::Oidc)
        })
    }
}
