//! What all of pactgate's public pages and reports share.

mod prose;

use askama::Template;
use axum::body::Body;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderValue, Response, StatusCode};
pub use prose::Prose;

/// The style sheet of every public page. It is inlined, because an error page must not depend on another request.
pub const STYLE: &str = include_str!("../../templates/public.css");

/// Renders a page that may load nothing and run nothing.
pub fn render(status: StatusCode, page: &impl Template) -> Response<Body> {
    let (status, html) = page
        .render()
        .map_or((StatusCode::INTERNAL_SERVER_ERROR, String::new()), |html| (status, html));
    let mut response = Response::new(Body::from(html));
    *response.status_mut() = status;
    for (name, value) in [
        (CONTENT_TYPE, "text/html; charset=utf-8"),
        (CACHE_CONTROL, "no-store"),
        (
            CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'",
        ),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
