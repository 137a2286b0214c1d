//! The failures of HTTP itself.

use axum::body::Body;
use axum::response::IntoResponse;
use http::{Response, StatusCode};

/// A failure of HTTP itself, before any personal data is in play.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("This address cannot be read.")]
    BadPath,
    #[error("This endpoint is closed, because the personal data that it sends cannot be filtered.")]
    RefusedPath,
    #[error("This page is closed to the public. Its operator can open it with `open_paths`.")]
    LocalPath,
    #[error("This realm is closed. Its operator can list it under [[realms]].")]
    UnlistedRealm,
    #[error("This method is not supported.")]
    BadMethod,
    #[error("The request's body cannot be read.")]
    BadBody,
    #[error("The request is too large.")]
    TooLarge,
    #[error("The request did not arrive whole and in time.")]
    Incomplete,
    #[error("The sign-in service is busy. Please try again in a moment.")]
    Overloaded,
    #[error("The sign-in service cannot be reached. Please try again in a moment.")]
    UpstreamFailed,
    #[error("The sign-in service did not answer in time. Please try again in a moment.")]
    UpstreamSlow,
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response<Body> {
        let status = match self {
            Self::BadPath | Self::BadBody => StatusCode::BAD_REQUEST,
            Self::RefusedPath | Self::LocalPath | Self::UnlistedRealm => StatusCode::FORBIDDEN,
            Self::BadMethod => StatusCode::METHOD_NOT_ALLOWED,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Incomplete => StatusCode::REQUEST_TIMEOUT,
            Self::Overloaded => StatusCode::SERVICE_UNAVAILABLE,
            Self::UpstreamFailed => StatusCode::BAD_GATEWAY,
            Self::UpstreamSlow => StatusCode::GATEWAY_TIMEOUT,
        };
        let retry = (self == Self::Overloaded).then_some([(http::header::RETRY_AFTER, "1")]);
        let response =
            (status, retry, [(http::header::CACHE_CONTROL, "no-store")], format!("{self}\n"));
        (axum::Extension(self), response).into_response()
    }
}
