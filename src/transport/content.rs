//! What kind of content a message has.

use http::{HeaderMap, Method, header};

use super::headers;

/// Whether an answer was fetched, and is of a type that carries no message to a partner. It then streams through
/// uninspected, whatever its size.
pub(crate) fn is_asset(method: &Method, headers: &HeaderMap) -> bool {
    let media_type = headers::media_type(headers);
    let is_media =
        matches!(media_type.split('/').next(), Some("image" | "font" | "audio" | "video"));
    let kinds = ["css", "javascript", "font", "woff", "pdf", "zip", "wasm"];
    matches!(*method, Method::GET | Method::HEAD)
        && headers.get_all(header::CONTENT_TYPE).iter().count() == 1
        && (is_media || kinds.iter().any(|kind| media_type.contains(kind)))
}

/// By its declared type, or by how it starts.
pub(crate) fn is_xml(headers: &HeaderMap, body: &[u8]) -> bool {
    let start = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start();
    let looks_like_html = ["<!doctype html", "<html"].iter().any(|it| {
        start.get(..it.len()).is_some_and(|start| start.eq_ignore_ascii_case(it.as_bytes()))
    });
    !body.is_empty()
        && !looks_like_html
        && (start.starts_with(b"<") || headers::media_type(headers).ends_with("xml"))
}

/// Whether a request comes from a browser that will show the answer.
pub(crate) fn wants_page(headers: &HeaderMap) -> bool {
    headers::list(headers, header::ACCEPT).next() == Some("text/html")
}
