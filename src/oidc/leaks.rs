//! The last line of defence: looks for the provider's tokens in whatever the filter did not recognise.

use std::collections::HashSet;
use std::sync::LazyLock;

use jiff::Timestamp;
use memchr::memmem;
use regex::bytes::Regex;

use super::Oidc;
use super::verify::CLIENT_CLAIMS;
use crate::http::is_below;
use crate::jose::{Claims, decode_part, names, text, texts};
use crate::release::GateError;

/// How many places are tried as the start of a header, when other text runs into it.
const MAX_STARTS: usize = 8;
/// How many different tokens of its request an answer may repeat. Each costs a search of the whole request.
const MAX_REPEATED: usize = 64;

impl Oidc {
    /// Whether text, with its escapes undone, holds a JWT that the provider issued or signed. One that is also in
    /// `request` does not count, for its sender has it already.
    pub fn holds_token(&self, plain: &[u8], request: &[u8], is_page: bool) -> bool {
        self.holds_token_that(plain, request, is_page, |_| true)
    }

    /// The same, except that a token for the provider's own pages does not count.
    pub(crate) fn holds_clients_token(&self, plain: &[u8], request: &[u8], is_page: bool) -> bool {
        self.holds_token_that(plain, request, is_page, |claims| {
            !self.is_for_provider(claims, is_page)
        })
    }

    /// Whether a text is a token that pactgate has seen issued to a client.
    pub(crate) async fn is_issued(&self, text: &str, now: Timestamp) -> Result<bool, GateError> {
        Ok(self.vault.find(text, now).await?.is_some())
    }

    /// Whether a token can be read, and names no client and no audience but the provider and its own clients.
    /// A page can post it to a client, so there it must name one of those.
    fn is_for_provider(&self, claims: &Claims, is_page: bool) -> bool {
        let snapshot = self.gate.federation.snapshot();
        let named = CLIENT_CLAIMS.into_iter().chain(["aud"]).flat_map(|it| names(claims, it));
        let mut named = named.peekable();
        !claims.is_empty()
            && (named.peek().is_some() || !is_page)
            && named.all(|name| {
                (self.is_on_host(&name) || self.settings.own_clients.iter().any(|it| *it == name))
                    && snapshot.known(&self.gate.qualified(&name)).is_none()
            })
    }

    fn is_on_host(&self, url: &str) -> bool {
        is_below(url, &self.metadata.url.origin().ascii_serialization())
    }

    fn holds_token_that(
        &self,
        plain: &[u8],
        request: &[u8],
        is_page: bool,
        counts: impl Fn(&Claims) -> bool,
    ) -> bool {
        static PATTERN: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new(r"(?-u)e[wy][\w-]+(=*\.[\w-]+)+").ok());
        let Some(pattern) = &*PATTERN else { return true };
        let provider = self.metadata.known();
        let is_theirs = |header: &Claims, claims: &Claims| {
            let issuer = self.settings.issuer.as_str();
            // Keycloak's own pages carry action tokens, which only it can check and which are addressed to itself.
            let is_internal = is_page
                && text(header, "alg").is_some_and(|name| name.starts_with("HS"))
                && texts(claims, "aud") == [issuer];
            let has_key =
                text(header, "kid").zip(provider.as_ref()).is_some_and(|(id, it)| it.keys.has(id));
            let is_issuer = |named: &str| {
                named == issuer
                    || provider.as_ref().is_some_and(|it| it.access_token_issuer.as_deref() == Some(named))
                    // One of Keycloak's realms may be a client of another, and show that one's tokens.
                    || (self.realm.is_none() && self.is_on_host(named))
            };
            (has_key || text(claims, "iss").is_some_and(is_issuer))
                && !is_internal
                && counts(claims)
        };
        let mut repeated = HashSet::new();
        // Text with dots may run into a token, so each two neighbouring parts are tried.
        pattern.find_iter(plain).any(|run| {
            let parts: Vec<_> = run.as_bytes().split(|byte| *byte == b'.').collect();
            parts.iter().zip(&parts[1..]).any(|(header, payload)| {
                // A payload that cannot be read here may still be readable to a client. Its key then gives it away.
                let claims = decode_part(payload).unwrap_or_default();
                let mut starts = memmem::find_iter(header, "ey").take(MAX_STARTS);
                let header = starts.find_map(|start| decode_part(&header[start..]));
                is_theirs(&header.unwrap_or_default(), &claims)
                    && repeated.insert(*payload)
                    && (repeated.len() > MAX_REPEATED || memmem::find(request, payload).is_none())
            })
        })
    }
}
