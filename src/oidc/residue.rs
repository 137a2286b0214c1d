//! The last line of defence: looks for the provider's tokens in whatever the filter did not recognise.

use std::collections::HashSet;
use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

use super::Oidc;
use crate::jose::{Claims, decode_part, text, texts};

/// How many places are tried as the start of a header, when other text runs into it.
const MAX_STARTS: usize = 8;
/// How many different tokens of its request an answer may repeat. Each costs a search of the whole request.
const MAX_REPEATED: usize = 64;

impl Oidc {
    /// Whether text, with its escapes undone, holds a JWT that the provider issued or signed. One that is also in
    /// `request` does not count, for its sender has it already.
    pub fn holds_token(&self, plain: &[u8], request: &[u8], is_page: bool) -> bool {
        static PATTERN: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new(r"(?-u)e[wy][\w-]+(=*\.[\w-]+)+").ok());
        let Some(pattern) = &*PATTERN else { return true };
        let provider = self.directory.known();
        let is_theirs = |header: &Claims, claims: &Claims| {
            let issuer = self.settings.issuer.as_str();
            // Keycloak's own pages carry action tokens, which only it can check and which are addressed to itself.
            let is_internal = is_page
                && text(header, "alg").is_some_and(|name| name.starts_with("HS"))
                && texts(claims, "aud") == [issuer];
            let has_key =
                text(header, "kid").zip(provider.as_ref()).is_some_and(|(id, it)| it.keys.has(id));
            (has_key || text(claims, "iss") == Some(issuer)) && !is_internal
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
