//! The provider's further realms. Each has gates of its own, so that only its own keys can vouch for it.

use std::sync::Arc;

use axum::Router;
use bytes::Bytes;
use http::Request;
use url::Url;

use super::oidc::DISCOVERY;
use super::oidc::logout;
use super::{Fault, Proxy};
use crate::http::is_below;
use crate::input::InputError;
use crate::jose::{Jwt, text};
use crate::oidc::{Call, Oidc};
use crate::release::Gate;
use crate::settings::{ProxySettings, RealmUrl, Settings};
use crate::transport::paths::canonical;

impl Proxy {
    pub(super) fn further_realms(
        all: &Settings,
        settings: &ProxySettings,
        gate: &Gate,
    ) -> Result<Vec<Self>, InputError> {
        let names = all.further_realms().into_iter();
        let each = names.filter_map(|name| Some((all.for_realm(name)?, gate.for_realm(name))));
        each.map(|(all, gate)| Self::for_issuer(&all, settings, Arc::new(gate), Router::new()))
            .collect()
    }

    /// The realm that a request is for. The first also serves whatever belongs to none, such as the admin console.
    pub(super) fn realm_of(&self, request: &Request<Bytes>) -> Result<&Self, Fault> {
        if self.realms.is_empty() && self.oidc.as_ref().is_none_or(|it| it.realm.is_none()) {
            return Ok(self);
        }
        let path = issuers_path(request.uri().path());
        let issuer = (path == logout::PATH).then(|| claimed_issuer(request)).flatten();
        let serves = |oidc: &Oidc| match (&issuer, &oidc.realm) {
            (Some(issuer), _) => oidc.settings.issuer == *issuer,
            (None, Some(realm)) => is_below(path, &realm.path()),
            // Another provider may take any spelling for an endpoint of that realm.
            (None, None) => Url::parse(&oidc.settings.issuer)
                .is_ok_and(|it| canonical(path).starts_with(&canonical(it.path()))),
        };
        // One issuer may lie below another.
        let serving = self.realms.iter().chain([self]).filter_map(|realm| {
            Some((realm.oidc.as_deref().filter(|it| serves(it))?.settings.issuer.len(), realm))
        });
        match serving.max_by_key(|(length, _)| *length) {
            Some((_, realm)) => Ok(realm),
            None if self.is_in_other_realm(path) => Err(Fault::UnlistedRealm),
            None => Ok(self),
        }
    }

    /// Even a login that is blocked leaves a session in Keycloak, whose logout would name the user to the client.
    fn is_in_other_realm(&self, path: &str) -> bool {
        let Some(first) = self.oidc.as_ref().and_then(|it| it.realm.as_ref()) else { return false };
        let asked = canonical(path);
        let folder = canonical(&format!("{}/realms", first.base));
        // [saml] may name another realm than [oidc] does.
        let by_saml = self.saml.issuer.as_deref().and_then(RealmUrl::of);
        asked.starts_with(&folder)
            && !by_saml.iter().chain([first]).any(|it| asked.starts_with(&canonical(&it.path())))
    }
}

/// In RFC 8414, the path of a discovery document ends with its issuer's.
fn issuers_path(path: &str) -> &str {
    let rest = DISCOVERY.iter().find_map(|it| path.strip_prefix("/.well-known/")?.strip_prefix(it));
    rest.filter(|it| it.starts_with('/')).unwrap_or(path)
}

/// It only chooses the keys that a logout token is checked against.
fn claimed_issuer(request: &Request<Bytes>) -> Option<String> {
    let call = Call::parse(request).ok()?;
    text(&Jwt::parse(call.get("logout_token")?).ok()?.unverified_claims, "iss").map(str::to_owned)
}
