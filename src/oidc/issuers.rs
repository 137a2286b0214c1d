//! A provider with an issuer for each application, as authentik is.
//!
//! Such *siblings* differ from the configured issuer in the last segment of their path. They share its token endpoint,
//! and so its clients and its users. An issuer with endpoints of its own is a realm instead.

use super::{Endpoint, Oidc, Provider};

impl Oidc {
    /// Whether an issuer is named as a sibling would be. Keycloak has none: its realms are named so.
    pub(super) fn is_sibling(&self, issuer: &str) -> bool {
        let Some((parent, _)) = self.parent_and_path() else { return false };
        let origin = self.metadata.url.origin().ascii_serialization();
        let rest = issuer.strip_prefix(&origin).and_then(|path| after_segment(path, parent));
        matches!(rest, Some("" | "/"))
    }

    /// The endpoint at a path, if that is where a sibling has its keys or ends a session.
    pub(crate) fn sibling_endpoint(&self, provider: &Provider, path: &str) -> Option<Endpoint> {
        let (parent, own) = self.parent_and_path()?;
        if crate::http::is_below(provider.path(Endpoint::Token)?, own) {
            return None;
        }
        let rest = after_segment(path, parent).filter(|it| !it.is_empty())?;
        let is_its = |(endpoint, path): &&(Endpoint, String)| {
            matches!(endpoint, Endpoint::Keys | Endpoint::Session)
                && path.strip_prefix(own) == Some(rest)
        };
        provider.endpoints.iter().find(is_its).map(|(endpoint, _)| *endpoint)
    }

    /// The folder in which the issuer lies, and its own path. Neither ends in a slash.
    fn parent_and_path(&self) -> Option<(&str, &str)> {
        let own = self.metadata.url.path().trim_end_matches('/');
        Some((own.rsplit_once('/').filter(|_| self.realm.is_none())?.0, own))
    }
}

/// What follows one more segment after `parent`. Only a plain one counts, since pactgate will ask for that path.
fn after_segment<'a>(path: &'a str, parent: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(parent)?.strip_prefix('/')?;
    let (segment, rest) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let is_plain = segment.chars().all(|it| it.is_ascii_alphanumeric() || "-_.~".contains(it));
    (is_plain && !segment.is_empty() && !segment.starts_with('.')).then_some(rest)
}
