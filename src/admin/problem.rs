//! Why a request was not served: a page for a browser, and JSON for a program.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use axum::{Extension, Json};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};

use super::Visit;
use super::console::text;
use crate::cpu::Interrupted;
use crate::input::InputError;
use crate::keys::CryptoError;
use crate::store::StoreError;

/// An error that the caller may see. A handler returns it, and the guard turns it into a page or JSON.
#[derive(Debug, Clone)]
pub struct Problem {
    /// The status of the answer. For a page, 401 becomes a redirect to the sign-in form.
    pub status: StatusCode,
    /// What the caller is told, on the page or as the JSON member `error`.
    pub message: String,
}

#[derive(Template)]
#[template(path = "console/problem.html")]
struct Page<'a> {
    visit: &'a Visit,
    problem: &'a Problem,
}

impl Problem {
    /// A problem with any status. The caller sees `message`, so it must hold nothing secret.
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    /// A 400, for input that cannot be used.
    pub fn bad(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// A 403, for a request that this caller may not make.
    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }

    /// A 404, for a path or an id that names nothing.
    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    /// The cause goes to the log, since the caller may be anonymous.
    pub fn unavailable(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "the admin listener could not answer");
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "pactgate could not answer. Its log has the cause.",
        )
    }

    pub(super) fn answer(&self, visit: &Visit) -> Response {
        let mut response = if visit.is_api {
            (self.status, Json(serde_json::json!({"error": self.message}))).into_response()
        } else if self.status == StatusCode::UNAUTHORIZED {
            Redirect::to(&text::link("/login", &[("next", &visit.uri.to_string())])).into_response()
        } else {
            let html = Page { visit, problem: self }.render().unwrap_or_default();
            (self.status, axum::response::Html(html)).into_response()
        };
        let (name, value) = match response.status() {
            StatusCode::UNAUTHORIZED => (WWW_AUTHENTICATE, "Bearer"),
            StatusCode::TOO_MANY_REQUESTS => (RETRY_AFTER, "60"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }

    fn heading(&self) -> &'static str {
        match self.status {
            StatusCode::FORBIDDEN => "Not allowed",
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::TOO_MANY_REQUESTS => "Too many attempts",
            status if status.is_server_error() => "Something went wrong",
            _ => "That did not work",
        }
    }
}

/// The guard turns it into a page or JSON, since it knows who asked.
impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.status, Extension(self)).into_response()
    }
}

impl From<InputError> for Problem {
    fn from(error: InputError) -> Self {
        Self::bad(error.one_line())
    }
}

macro_rules! unavailable {
    ($($error:ty),*) => {$(
        impl From<$error> for Problem {
            fn from(error: $error) -> Self {
                Self::unavailable(error)
            }
        }
    )*};
}

unavailable!(
    StoreError,
    Interrupted,
    CryptoError,
    askama::Error,
    serde_json::Error,
    prometheus::Error
);
