//! Reads the provider's discovery document, and publishes it without what cannot be filtered.

use std::sync::Arc;

use serde_json::Value;
use url::Url;

use super::fetch::members;
use super::{Oidc, Payload, Provider};
use crate::input::abridge;
use crate::jose::{Algorithm, Claims, text};
use crate::refusal::IdpFault;
use crate::release::GateError;

/// Where the document lies, after the issuer.
pub const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";

pub(crate) const ID_TOKEN_ALGORITHMS: &str = "id_token_signing_alg_values_supported";

/// The ways of answering a login in which pactgate finds the tokens.
pub(crate) const RESPONSE_MODES: [&str; 3] = ["query", "fragment", "form_post"];

/// What one of the provider's paths is for, and so how its answer is filtered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endpoint {
    /// The discovery document, which loses what cannot be filtered.
    Discovery,
    /// The JWK Set, which gains pactgate's keys.
    Keys,
    /// Where every grant is exchanged for tokens.
    Token,
    /// Where an access token buys claims (OpenID Connect Core, 5.3).
    Userinfo,
    /// Where a client asks about a token (RFC 7662).
    Introspection,
    /// Where a client gives up a token (RFC 7009).
    Revocation,
    /// One at which a login begins: directly, pushed, from a device or by the back channel.
    Authorization,
    /// One that ends or watches a session.
    Session,
    /// A client that could register itself could choose whose policy it gets.
    Registration,
}

const ENDPOINTS: [(&str, Endpoint); 12] = [
    ("jwks_uri", Endpoint::Keys),
    ("token_endpoint", Endpoint::Token),
    ("userinfo_endpoint", Endpoint::Userinfo),
    ("introspection_endpoint", Endpoint::Introspection),
    ("revocation_endpoint", Endpoint::Revocation),
    ("authorization_endpoint", Endpoint::Authorization),
    ("pushed_authorization_request_endpoint", Endpoint::Authorization),
    ("device_authorization_endpoint", Endpoint::Authorization),
    ("backchannel_authentication_endpoint", Endpoint::Authorization),
    ("end_session_endpoint", Endpoint::Session),
    ("check_session_iframe", Endpoint::Session),
    ("registration_endpoint", Endpoint::Registration),
];

/// Keycloak's pages beside its authorisation endpoint, which discovery need not list. The first two begin a login
/// at another form, and the others are the frames in which its script watches a session.
const KEYCLOAK_PAGES: [(&str, Endpoint); 4] = [
    ("registrations", Endpoint::Authorization),
    ("forgot-credentials", Endpoint::Authorization),
    ("3p-cookies", Endpoint::Session),
    ("login-status-iframe.html", Endpoint::Session),
];

/// How the names of the members that are not published begin.
const WITHDRAWN: [&str; 10] = [
    "id_token_encryption_",
    "userinfo_encryption_",
    "introspection_encryption_",
    "authorization_encryption_",
    "authorization_signing_",
    "dpop_",
    "mtls_endpoint_aliases",
    "tls_client_certificate_bound_",
    "registration_endpoint",
    "signed_metadata",
];

/// The path of each endpoint. One on another origin would be out of pactgate's reach.
pub fn endpoints(document: &Claims, issuer: &Url) -> Result<Vec<(Endpoint, String)>, String> {
    let mut found: Vec<(Endpoint, String)> = Vec::new();
    for (name, endpoint) in ENDPOINTS {
        let Some(stated) = text(document, name).filter(|it| !it.is_empty()) else { continue };
        let url = Url::parse(stated).ok().filter(|url| url.origin() == issuer.origin());
        let url = url.ok_or_else(|| {
            let origin = issuer.origin().ascii_serialization();
            format!("its `{name}` is {}, which is not under {origin}", abridge(stated, 200))
        })?;
        if found.iter().any(|(other, path)| *other != endpoint && path == url.path()) {
            return Err(format!("its `{name}` has the path of another endpoint"));
        }
        found.push((endpoint, url.path().to_owned()));
    }
    let realm =
        found.iter().find_map(|(_, path)| path.strip_suffix("/protocol/openid-connect/auth"));
    if let Some(realm) = realm.map(str::to_owned) {
        let place = |(page, it)| (it, format!("{realm}/protocol/openid-connect/{page}"));
        found.extend(KEYCLOAK_PAGES.map(place));
    }
    Ok(found)
}

impl Oidc {
    /// The discovery document for clients.
    pub(crate) fn public_discovery(&self, mut document: Claims) -> Result<Payload, GateError> {
        let issuer = text(&document, "issuer").unwrap_or_default();
        let is_shared = |it: Arc<Provider>| it.is_shared_by(&document, &self.metadata.url);
        if issuer != self.settings.issuer
            && !(self.is_sibling(issuer) && self.metadata.known().is_some_and(is_shared))
        {
            return Err(self.foreign(issuer));
        }
        let has_logout = self.publishes_provider_keys() || !self.settings.logout_relays.is_empty();
        document.retain(|name, _| {
            !WITHDRAWN.iter().any(|start| name.starts_with(start))
                && (has_logout || !name.starts_with("backchannel_logout_"))
        });
        for (name, value) in &mut document {
            if let Value::Array(options) = value {
                options.retain(|it| it.as_str().is_none_or(|option| self.offers(name, option)));
            }
        }
        Ok(Payload::public(document))
    }

    /// The JWK Set for clients. The provider's encryption keys stay, because request objects are encrypted to them.
    pub(crate) fn public_keys(&self, document: &Claims) -> Result<Payload, GateError> {
        const PRIVATE: [&str; 2] = ["d", "k"];
        let theirs = members(document).ok_or(IdpFault::NotKeySet)?;
        let kept = theirs.iter().filter(|key| {
            (self.publishes_provider_keys() || key["use"] == "enc")
                && PRIVATE.iter().all(|member| key.get(member).is_none())
        });
        // For an older token without a `kid`, many clients try only the first key.
        let (named, unnamed): (Vec<_>, Vec<_>) =
            kept.cloned().partition(|key| key["kid"].is_string() || key["use"] == "enc");
        let keys = [unnamed, self.signer.jwks(), named].concat().into();
        Ok(Payload::public(Claims::from_iter([("keys".to_owned(), keys)])))
    }

    /// Logout tokens that go straight to a client need those keys, and so does monitor mode, which changes no token.
    pub(super) fn publishes_provider_keys(&self) -> bool {
        self.settings.publish_provider_keys.unwrap_or_else(|| {
            !self.gate.federation.snapshot().home.settings.mode.withholds()
                || self.metadata.known().is_some_and(|provider| provider.sends_logouts)
        })
    }

    fn offers(&self, list: &str, option: &str) -> bool {
        let has = |word| option.split(' ').any(|it| it == word);
        match list {
            ID_TOKEN_ALGORITHMS
            | "userinfo_signing_alg_values_supported"
            | "introspection_signing_alg_values_supported" => match Algorithm::named(option) {
                Some(algorithm) => {
                    self.signer.can_sign(algorithm)
                        || (self.monitors_some() && self.publishes_provider_keys())
                }
                None => {
                    Algorithm::hmac(option).is_some()
                        && !self.settings.client_secret_files.is_empty()
                }
            },
            "response_modes_supported" => RESPONSE_MODES.contains(&option),
            // Without an ID token beside it, nothing says whose an opaque access token is.
            "response_types_supported" => !has("token") || has("id_token"),
            "claim_types_supported" => option == "normal",
            // In push mode, tokens go from the provider straight to the client.
            "backchannel_token_delivery_modes_supported" => option != "push",
            _ => true,
        }
    }
}
