//! Tells a client's call from a user's visit, at a path that is not known to be one of the provider's endpoints.

use std::collections::HashSet;
use std::sync::LazyLock;

use bytes::Bytes;
use http::{HeaderValue, Request, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use regex::bytes::Regex;
use serde_json::Value;
use url::form_urlencoded;

use crate::oidc::{Oidc, fold};
use crate::release::GateError;
use crate::transport::Plain;

/// Parameters that only a client sends. `client_id` and `code` are not among them, since login pages use both.
#[rustfmt::skip]
const OAUTH: [&str; 12] = [
    "grant_type", "response_type", "client_secret", "client_assertion", "token", "access_token", "refresh_token",
    "id_token", "id_token_hint", "device_code", "redirect_uris", "grant_types",
];
/// No provider's token is shorter.
const SHORTEST_TOKEN: usize = 6;
/// Each value that could be a token costs a look-up in the store.
const MAX_VALUES: usize = 256;

/// A request for one of the provider's own pages, as far as its headers tell: it relies on a cookie, and no page of
/// another origin can read the answer.
pub(super) struct Visit(Request<Bytes>);

impl Visit {
    pub(super) fn of(request: &Request<Bytes>, origin: &str) -> Option<Self> {
        let headers = request.headers();
        let is = |name: &str, value: &str| headers.get(name).is_none_or(|it| it == value);
        let is_own = headers.contains_key(header::COOKIE)
            && !headers.contains_key(header::AUTHORIZATION)
            && !headers.contains_key(header::CONTENT_ENCODING)
            && is("origin", origin)
            && (is("sec-fetch-site", "same-origin") || is("sec-fetch-mode", "navigate"));
        is_own.then(|| Self(request.clone()))
    }

    /// A client can send any header. But it has no user's cookie, so it must send a grant or a token as well.
    pub(super) async fn is_users(&self, oidc: &Oidc, now: Timestamp) -> Result<bool, GateError> {
        let values = self.values();
        if is_oauth(&self.0) || values.len() > MAX_VALUES {
            return Ok(false);
        }
        for value in values {
            if oidc.is_issued(&value, now).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Each piece of the request that a server could take for a token.
    fn values(&self) -> HashSet<String> {
        let mut values = HashSet::new();
        let mut add = |text: &str| {
            let runs = text.split(|it: char| !it.is_ascii_alphanumeric() && !"-._~".contains(it));
            // A path may add a format to it, as in `/info/TOKEN.json`.
            let stems = runs.clone().filter_map(|run| Some(run.rsplit_once('.')?.0));
            for piece in runs.chain(stems).chain([text.trim()]) {
                if piece.len() >= SHORTEST_TOKEN && values.len() <= MAX_VALUES {
                    values.insert(piece.to_owned());
                }
            }
        };
        parameters(&self.0, &mut |name, value| [name, value].into_iter().for_each(&mut add));
        let mut add_decoded = |text: &str| add(&percent_decode_str(text).decode_utf8_lossy());
        self.0.uri().path().split('/').for_each(&mut add_decoded);
        for value in self.0.headers().values() {
            for word in String::from_utf8_lossy(value.as_bytes()).split([';', ',', ' ']) {
                let assigned = word.split_once('=').map(|it| it.1.trim_matches('"'));
                [word].into_iter().chain(assigned).for_each(&mut add_decoded);
            }
        }
        values
    }
}

/// Whether a request has a parameter that only a client sends.
pub(super) fn is_oauth(request: &Request<Bytes>) -> bool {
    let mut found = false;
    parameters(request, &mut |name, _| found |= OAUTH.contains(&fold(name).as_str()));
    found
}

/// A token is all that a client has with which to get at a user's data, so only userinfo may be given one.
pub(super) fn has_access_token(request: &Request<Bytes>, parameters: &Plain) -> bool {
    let is_token = |value: &HeaderValue| {
        // HTTP/2 lets a value begin with white space, which the provider would drop.
        let value = value.as_bytes().trim_ascii_start().to_ascii_lowercase();
        [&b"bearer"[..], b"dpop"].iter().any(|scheme| value.starts_with(scheme))
    };
    // PHP reads `access.token` as `access_token`, and ASP.NET ignores case.
    static NAME: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"(?i-u)access[_.+\[]?token=|"access[_.\[]?token""#).ok());
    request.headers().get_all(header::AUTHORIZATION).iter().any(is_token)
        || NAME.as_ref().is_none_or(|name| name.is_match(parameters.as_ref()))
}

/// Shows `see` each name and value in the query, and in a body that is a form of either kind, or JSON.
fn parameters(request: &Request<Bytes>, see: &mut impl FnMut(&str, &str)) {
    static PART: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r#"(?i-u); *name="?([^"\r\n;]*)[^\n]*\n(?:[^\r\n]+\r?\n)*\r?\n([^\r\n]*)"#).ok()
    });
    let (query, body) = (request.uri().query().unwrap_or_default(), request.body());
    form_urlencoded::parse(query.as_bytes()).for_each(|(name, value)| see(&name, &value));
    if let Ok(json) = serde_json::from_slice(body) {
        members(&json, see);
    }
    // A body can be valid JSON and a form at once.
    if crate::transport::headers::media_type(request.headers()).starts_with("multipart/") {
        for part in PART.iter().flat_map(|pattern| pattern.captures_iter(body)) {
            see(&String::from_utf8_lossy(&part[1]), &String::from_utf8_lossy(&part[2]));
        }
    } else {
        form_urlencoded::parse(body).for_each(|(name, value)| see(&name, &value));
    }
}

fn members(value: &Value, see: &mut impl FnMut(&str, &str)) {
    match value {
        Value::Object(all) => all.iter().for_each(|(name, member)| {
            see(name, "");
            members(member, see);
        }),
        Value::Array(all) => all.iter().for_each(|item| members(item, see)),
        one => see("", one.as_str().unwrap_or_default()),
    }
}
