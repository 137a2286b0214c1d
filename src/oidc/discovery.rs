//! Reads the provider's discovery document, and publishes it without what cannot be filtered.

use serde_json::Value;
use url::Url;

use super::{Oidc, OidcError};
use crate::jose::{Algorithm, Claims, text};
use crate::store::Mode;

/// Where the document lies, after the issuer.
pub const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endpoint {
    Discovery,
    Keys,
    Token,
    Userinfo,
    Introspection,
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
        let Some(url) = text(document, name) else { continue };
        let url = Url::parse(url).ok().filter(|url| url.origin() == issuer.origin());
        let url = url.ok_or_else(|| format!("its `{name}` is not under `public_url`"))?;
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
    pub fn publish_discovery(&self, mut document: Claims) -> Result<Claims, OidcError> {
        if text(&document, "issuer") != Some(&self.settings.issuer) {
            return Err(OidcError::BadRequest("this issuer is not the one behind this proxy"));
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
        Ok(document)
    }

    /// The JWK Set for clients. The provider's encryption keys stay, because request objects are encrypted to them.
    pub fn publish_keys(&self, document: &Claims) -> Result<Claims, OidcError> {
        const PRIVATE: [&str; 2] = ["d", "k"];
        let theirs = document.get("keys").and_then(Value::as_array);
        let theirs = theirs.ok_or(OidcError::Refused("the provider's keys are no JWK Set"))?;
        let kept = theirs.iter().filter(|key| {
            (self.publishes_provider_keys() || key["use"] == "enc")
                && PRIVATE.iter().all(|member| key.get(member).is_none())
        });
        let keys = self.signer.jwks().into_iter().chain(kept.cloned()).collect();
        Ok(Claims::from_iter([("keys".to_owned(), keys)]))
    }

    /// Logout tokens that go straight to a client need those keys, and so does monitor mode, which changes no token.
    pub(super) fn publishes_provider_keys(&self) -> bool {
        self.settings.publish_provider_keys.unwrap_or_else(|| {
            self.gate.federation.snapshot().home.settings.mode == Mode::Monitor
                || self.directory.known().is_some_and(|provider| provider.sends_logouts)
        })
    }

    fn offers(&self, list: &str, option: &str) -> bool {
        let has = |word| option.split(' ').any(|it| it == word);
        match list {
            "id_token_signing_alg_values_supported"
            | "userinfo_signing_alg_values_supported"
            | "introspection_signing_alg_values_supported" => {
                Algorithm::named(option).is_some_and(|it| self.signer.can_sign(it))
            }
            "response_modes_supported" => ["query", "fragment", "form_post"].contains(&option),
            // Without an ID token beside it, nothing says whose an opaque access token is.
            "response_types_supported" => !has("token") || has("id_token"),
            "claim_types_supported" => option == "normal",
            // In push mode, tokens go from the provider straight to the client.
            "backchannel_token_delivery_modes_supported" => option != "push",
            _ => true,
        }
    }
}
