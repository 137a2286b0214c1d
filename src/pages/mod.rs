//! The pages that pactgate shows to users, and the look that they share.

mod blocked;
mod language;
mod look;
mod prose;
mod question;
mod session;

use askama::Template;
use axum::body::Body;
pub use blocked::BlockedPage;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderValue, Response, StatusCode};
pub use look::{Face, Look};
pub use prose::Prose;
pub use question::QuestionPage;
pub use session::{CookieKey, HOST_COOKIE, Jar, ME, Session};

/// The style sheet of every public page. It is inlined, because an error page must not depend on another request.
pub const STYLE: &str = include_str!("../../templates/public.css");

/// A partner's name for use in a sentence, whose direction it then cannot change.
fn isolated(name: &str) -> String {
    let is_directional = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    format!("\u{2068}{}\u{2069}", name.replace(is_directional, ""))
}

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
