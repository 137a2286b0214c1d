//! The settings of Keycloak's clients with which a login would fail, or data would go around the proxy.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use super::Idp;
use crate::cli::output::count;
use crate::federation::{Home, Inputs, Snapshot};
use crate::jose::{Algorithm, Signer};
use crate::policy::Protocol;
use crate::proxy::LOGOUT_RELAY_PATH;
use crate::saml::OwnProvider;
use crate::settings::{OidcSettings, RealmUrl};
use crate::store::Mode;

/// Keycloak's own, which are no partners.
const BUILT_IN: [&str; 7] = [
    "account",
    "account-console",
    "admin-cli",
    "admin-permissions",
    "broker",
    "realm-management",
    "security-admin-console",
];
const ENCRYPTED: [&str; 2] =
    ["id.token.encrypted.response.alg", "user.info.encrypted.response.alg"];
const SIGNED: [&str; 3] = [
    "id.token.signed.response.alg",
    "access.token.signed.response.alg",
    "user.info.response.signature.alg",
];

/// What is wrong with a client, and what mends it.
type Fault = (&'static str, String);

/// Keycloak's representation of one.
struct Client<'a>(&'a Value);

impl Idp<'_> {
    pub(super) fn clients(&mut self, realm: &RealmUrl, is_first: bool, all: &[Value]) {
        let (name, Some(oidc)) = (realm.name(), &self.settings.oidc) else { return };
        let further = self.settings.for_realm(&name).filter(|_| !is_first);
        let has_saml = further.as_ref().unwrap_or(self.settings).saml.is_some();
        let (known, mut sound) = (self.local_partners(), 0);
        for client in all.iter().map(Client).filter(Client::is_partner) {
            let (own_id, id) = (client.id(), self.partner_id(&name, client.id()));
            let is_own = self.is_preferences_page(&id);
            let (mut faults, unknown) = if client.0["protocol"] == "saml" {
                let is_known = known.as_ref().is_none_or(|it| it.known(own_id).is_some())
                    || self.is_listed(&id, Protocol::Saml);
                let fix = "Put its metadata in a source under [[metadata]].".to_owned();
                (client.saml_faults(has_saml), (!is_known).then_some(fix))
            } else if oidc.admin_clients.contains(&id) {
                continue;
            } else {
                let fix = format!(
                    "Add [[partners]] with `id = {}`. If it is your own tool for the admin API, add that to \
                     `admin_clients` under [oidc] instead.",
                    Value::from(id.as_str())
                );
                let relay = format!("{}{LOGOUT_RELAY_PATH}", self.proxy.public_url.without_slash());
                let logout = client.logout_fault(&id, &relay, oidc);
                let faults =
                    client.oidc_faults(oidc, &self.own.signer).into_iter().chain(logout).collect();
                (faults, (!self.is_listed(&id, Protocol::Oidc)).then_some(fix))
            };
            let detail = |fault| format!("The client {own_id} in the realm {name} {fault}.");
            match (unknown.filter(|_| !is_own), self.settings.mode) {
                (Some(fix), Mode::Enforce) => faults.push(("is no known partner", fix)),
                (Some(fix), Mode::Monitor | Mode::Observe) => {
                    self.report.note("clients", detail("is no known partner"), &fix)
                }
                (None, _) => {}
            }
            sound += usize::from(faults.is_empty());
            faults
                .iter()
                .for_each(|(fault, fix)| self.report.finding("clients", detail(fault), fix));
        }
        if sound > 0 {
            let detail = format!("In the realm {name}, {} can pass.", count(sound, "client"));
            self.report.fine("clients", detail);
        }
    }

    /// Whether a client is the one through which users enter their own page.
    fn is_preferences_page(&self, id: &str) -> bool {
        let by_oidc = self.settings.preferences.iter().flat_map(|it| &it.oidc_login);
        by_oidc.map(|it| &it.client_id).any(|it| it == id)
            || OwnProvider::new(self.settings).is_some_and(|it| it.entity_id == id)
    }

    /// All partners, unless some are only in metadata from the network.
    fn local_partners(&self) -> Option<Snapshot> {
        self.settings.metadata.iter().all(|it| it.path.is_some()).then_some(())?;
        let home = Arc::new(Home::load(self.settings.clone()).ok()?);
        Some(Inputs::load(home, Timestamp::now()).ok()?.snapshot())
    }
}

impl Client<'_> {
    fn id(&self) -> &str {
        self.0["clientId"].as_str().unwrap_or_default()
    }

    fn setting(&self, name: &str) -> &str {
        self.0["attributes"][name].as_str().unwrap_or_default()
    }

    fn is_on(&self, name: &str) -> bool {
        self.setting(name) == "true"
    }

    fn is_partner(&self) -> bool {
        self.0["enabled"] == true && self.0["bearerOnly"] != true && !BUILT_IN.contains(&self.id())
    }

    fn saml_faults(&self, realm_has_saml: bool) -> Vec<Fault> {
        let has_logout = ["post", "redirect", "soap", "artifact"]
            .iter()
            .any(|it| !self.setting(&format!("saml_single_logout_service_url_{it}")).is_empty())
            || self.0["adminUrl"].as_str().is_some_and(|it| !it.is_empty());
        holding([
            (
                !realm_has_saml,
                "uses SAML, which is off for that realm",
                "Give the realm `idp_certificates`, under [saml] or its [[realms]].",
            ),
            (
                self.is_on("saml.encrypt"),
                "gets encrypted assertions, which pactgate cannot read",
                "Turn \"Encrypt assertions\" off on its Keys tab. pactgate encrypts them.",
            ),
            (
                !self.is_on("saml.server.signature") && !self.is_on("saml.assertion.signature"),
                "gets unsigned assertions, which pactgate blocks",
                "Turn \"Sign documents\" on in its settings.",
            ),
            (
                !self.is_on("saml.server.signature")
                    && self.is_on("saml.assertion.signature")
                    && has_logout,
                "gets unsigned logout requests, which cannot be given a pseudonym",
                "Turn \"Sign documents\" on in its settings.",
            ),
            (
                self.setting("saml.signature.algorithm").ends_with("SHA1"),
                "gets signatures with SHA-1",
                "Set its \"Signature algorithm\" to RSA_SHA256.",
            ),
            (
                has_logout && self.0["frontchannelLogout"] != true,
                "gets logout requests straight from Keycloak, with the real NameID",
                "Turn \"Front channel logout\" on in its settings.",
            ),
        ])
    }

    fn oidc_faults(&self, oidc: &OidcSettings, signer: &Signer) -> Vec<Fault> {
        let is_resigned = |name: &&str| {
            matches!(self.setting(name), "" | "unsigned")
                || Algorithm::named(self.setting(name)).is_some_and(|it| signer.can_sign(it))
                || (oidc.provider_only_access_tokens && name.starts_with("access"))
        };
        holding([
            (
                ENCRYPTED.iter().any(|it| !self.setting(it).is_empty()),
                "gets encrypted tokens, which pactgate cannot read",
                "Clear the encryption algorithms on its Advanced tab.",
            ),
            (
                !SIGNED.iter().all(is_resigned),
                "gets tokens with an algorithm that pactgate cannot sign with",
                "Set the signature algorithms on its Advanced tab to RS256.",
            ),
            (
                self.is_on("dpop.bound.access.tokens"),
                "must use DPoP, which cannot bind a token that pactgate replaces",
                "Turn \"Require DPoP bound tokens\" off in its settings.",
            ),
            (
                self.is_on("tls.client.certificate.bound.access.tokens")
                    || self.0["clientAuthenticatorType"] == "client-x509",
                "needs a client certificate, which does not reach Keycloak",
                "Give it a secret or a signed JWT on its Credentials tab, and turn certificate-bound tokens off.",
            ),
        ])
    }

    fn logout_fault(&self, id: &str, relay: &str, oidc: &OidcSettings) -> Option<Fault> {
        let (url, key) = (self.setting("backchannel.logout.url"), Value::from(id));
        match (url == relay, oidc.logout_relays.contains_key(id)) {
            (true, false) => Some((
                "has its logout tokens sent to pactgate, which has no relay for it",
                format!("Add `{key} = \"ITS LOGOUT URL\"` to `logout_relays` under [oidc]."),
            )),
            (false, true) => Some((
                "has a logout relay that Keycloak does not use",
                format!("Set its \"Backchannel logout URL\" to {relay}."),
            )),
            (false, false) if !url.is_empty() && oidc.publish_provider_keys == Some(false) => {
                Some((
                    "gets logout tokens that are signed with a key that it cannot find",
                    format!(
                        "Set its \"Backchannel logout URL\" to {relay}, and add `{key} = {}` to `logout_relays` under [oidc].",
                        Value::from(url)
                    ),
                ))
            }
            _ => None,
        }
    }
}

fn holding<const N: usize>(tests: [(bool, &'static str, &str); N]) -> Vec<Fault> {
    tests.into_iter().filter(|it| it.0).map(|(_, fault, fix)| (fault, fix.to_owned())).collect()
}
