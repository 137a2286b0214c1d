//! The headers that a proxy must change, and no others.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use crate::http::Peer;
use crate::http::headers::{FORWARDED_FOR, HOST_COOKIE, client_address};
pub(crate) use crate::http::headers::{list, media_type};
use crate::settings::ProxySettings;

/// RFC 9110, section 7.6.1.
const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-connection",
    "proxy-authenticate",
    "proxy-authorization",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// Headers with which a client could pose as a proxy, or name another path than the one that was checked.
const SPOOFABLE: [&str; 8] = [
    "forwarded",
    "x-real-ip",
    "x-client-ip",
    "true-client-ip",
    "x-original-url",
    "x-rewrite-url",
    "x-original-uri",
    "proxy",
];

pub(crate) fn strip_hop_by_hop(headers: &mut HeaderMap) {
    let named: Vec<_> = list(headers, header::CONNECTION)
        .filter_map(|name| name.parse::<HeaderName>().ok())
        .collect();
    remove_where(headers, |name| HOP_BY_HOP.contains(&name.as_str()) || named.contains(name));
}

/// Prepares a request's headers for the IdP.
pub(crate) fn forward(request: &mut http::request::Parts, settings: &ProxySettings) {
    let (peer, headers) =
        (request.extensions.get::<Peer>().map(|it| it.0.ip()), &mut request.headers);
    let client = peer.map(|peer| client_address(headers, peer, &settings.trusted_proxies));
    strip_hop_by_hop(headers);
    remove_where(headers, |name| {
        // CGI reads an underscore as a hyphen.
        let name = if name.as_str().contains('_') {
            name.as_str().replace('_', "-").into()
        } else {
            std::borrow::Cow::from(name.as_str())
        };
        name.starts_with("x-forwarded-")
            || SPOOFABLE.contains(&&*name)
            || matches!(&*name, "expect" | "content-length")
    });
    // HTTP/2 may split cookies into several headers, which HTTP/1.1 does not allow.
    if headers.get_all(header::COOKIE).iter().nth(1).is_some() {
        let cookies: Vec<_> =
            headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
        set(headers, header::COOKIE, cookies.join(&b"; "[..]));
    }
    strip_own_cookies(headers);
    let public = &settings.public_url;
    set(headers, header::HOST, public.authority());
    set(headers, HeaderName::from_static("x-forwarded-host"), public.authority());
    set(headers, HeaderName::from_static("x-forwarded-proto"), public.scheme());
    if let Some(client) = client {
        set(headers, FORWARDED_FOR, client.to_string());
    }
}

/// Has the IdP go by the method that the gates saw, and answer in a coding that they can read.
pub(crate) fn make_inspectable(headers: &mut HeaderMap) {
    let is_override = |it: &str| it.len() == 22 && it.replace('_', "-") == "x-http-method-override";
    remove_where(headers, |name| is_override(name.as_str()));
    let is_readable =
        |coding: &&str| super::body::is_known_coding(coding.split(';').next().unwrap_or_default());
    if !list(headers, header::ACCEPT_ENCODING).all(|coding| is_readable(&coding)) {
        let readable = list(headers, header::ACCEPT_ENCODING)
            .filter(is_readable)
            .chain(["identity"])
            .collect::<Vec<_>>()
            .join(", ");
        set(headers, header::ACCEPT_ENCODING, readable);
    }
}

/// Drops the headers that described a body which has been replaced. The new one is personal, so nothing may keep it.
pub(crate) fn body_replaced(headers: &mut HeaderMap) {
    const STALE: [&str; 8] = [
        "content-length",
        "content-encoding",
        "etag",
        "last-modified",
        "content-md5",
        "digest",
        "content-digest",
        "repr-digest",
    ];
    remove_where(headers, |name| STALE.contains(&name.as_str()));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
}

/// hyper undoes only `chunked`. Any other transfer coding would hide a body from the filter.
pub(crate) fn has_transfer_coding(headers: &HeaderMap) -> bool {
    list(headers, header::TRANSFER_ENCODING).any(|it| !it.eq_ignore_ascii_case("chunked"))
}

/// A value that no header can hold removes the header instead.
pub(crate) fn set(headers: &mut HeaderMap, name: HeaderName, value: impl AsRef<[u8]>) {
    match HeaderValue::from_bytes(value.as_ref()) {
        Ok(value) => headers.insert(name, value),
        Err(_) => headers.remove(name),
    };
}

fn strip_own_cookies(headers: &mut HeaderMap) {
    let Some(cookies) = headers.get(header::COOKIE) else { return };
    let pairs = cookies.as_bytes().split(|byte| *byte == b';');
    let is_own = |pair: &[u8]| pair.trim_ascii_start().starts_with(HOST_COOKIE.as_bytes());
    if !pairs.clone().any(is_own) {
        return;
    }
    let others = pairs.filter(|pair| !is_own(pair)).collect::<Vec<_>>().join(&b';');
    match others.trim_ascii() {
        [] => drop(headers.remove(header::COOKIE)),
        others => set(headers, header::COOKIE, others),
    }
}

fn remove_where(headers: &mut HeaderMap, unwanted: impl Fn(&HeaderName) -> bool) {
    let names: Vec<_> = headers.keys().filter(|name| unwanted(name)).cloned().collect();
    names.into_iter().for_each(|name| drop(headers.remove(name)));
}
