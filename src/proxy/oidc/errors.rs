//! Every failure of the OIDC gate, as the error that OAuth prescribes (RFC 6749, 5.2 and RFC 6750, 3).

use std::borrow::Cow;

use axum::Json;
use axum::body::Body;
use axum::response::IntoResponse;
use http::{HeaderMap, Response, StatusCode, header};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Purpose, passed_on};
use crate::metrics::REFUSALS;
use crate::oidc::Oidc;
use crate::proxy::{Fault, Stopped};
use crate::refusal::{Code, RequestFault, ServiceFault, SetupFault};
use crate::release::{BlockKind, Blocked, GateError};
use crate::store::Flow;
use crate::transport::headers;

/// The codes of OAuth, its extensions and OpenID Connect. Any other text from the provider is not passed on.
#[rustfmt::skip]
const CODES: [&str; 33] = [
    "invalid_request_object", "invalid_request_uri", "invalid_request", "invalid_client", "invalid_grant",
    "invalid_scope", "invalid_token", "invalid_target", "invalid_dpop_proof", "invalid_authorization_details",
    "unauthorized_client", "unsupported_grant_type", "unsupported_token_type", "insufficient_scope",
    "insufficient_user_authentication", "use_dpop_nonce", "authorization_pending", "slow_down", "expired_token",
    "access_denied", "login_required", "consent_required", "interaction_required", "transaction_failed",
    "server_error", "temporarily_unavailable", "unknown_user_id", "invalid_binding_message", "invalid_user_code",
    "missing_user_code", "invalid_resource_id", "invalid_resource", "invalid_ticket",
];

pub(crate) enum Failure {
    Http(Fault),
    Gate(GateError),
    OAuth(OAuthError),
}

pub(crate) struct OAuthError {
    status: StatusCode,
    code: &'static str,
    description: Cow<'static, str>,
    /// The scheme for `WWW-Authenticate`.
    challenge: Option<&'static str>,
    headers: Option<Box<HeaderMap>>,
}

impl Failure {
    /// Whether the provider may be asked for its CORS headers. Not if it has just answered, or cannot.
    pub(crate) fn allows_preflight(&self) -> bool {
        match self {
            Self::Http(fault) => fault.allows_preflight(),
            Self::Gate(error) => !error.is(ServiceFault::ProviderUnreachable),
            Self::OAuth(error) => error.headers.is_none(),
        }
    }

    /// Also records the failure, if it stopped an answer of the provider.
    pub(super) async fn respond(
        self,
        oidc: &Oidc,
        purpose: &Purpose,
        now: Timestamp,
    ) -> Response<Body> {
        let error = match self {
            Self::OAuth(error) => error,
            Self::Http(fault) => {
                let status = fault.into_response().status();
                let code = match status {
                    StatusCode::FORBIDDEN => "access_denied",
                    _ if status.is_server_error() => "temporarily_unavailable",
                    _ => "invalid_request",
                };
                let error = OAuthError::new(status, code, fault.to_string());
                return Stopped::Http(fault).mark(error.into_response());
            }
            Self::Gate(GateError::Refused(code @ Code::Request(fault))) => {
                REFUSALS.with_label_values(&[code.name()]).inc();
                match fault {
                    RequestFault::UnknownToken => OAuthError::bad_token(code.text().to_owned()),
                    _ => OAuthError::new(StatusCode::BAD_REQUEST, "invalid_request", code.text()),
                }
            }
            Self::Gate(error) => {
                let (error, blocked) = OAuthError::blocked(oidc, error, purpose, now).await;
                return Stopped::Gate(blocked).mark(error.into_response());
            }
        };
        if error.headers.is_none() {
            let (partner, cause) =
                (crate::input::abridge(&purpose.client, 300), &*error.description);
            tracing::info!(?partner, flow = purpose.flow.name(), cause, "a request was refused");
        }
        Stopped::Request(error.description.to_string()).mark(error.into_response())
    }
}

impl OAuthError {
    pub(crate) const NO_CLIENT: Self =
        Self::fixed(StatusCode::UNAUTHORIZED, "invalid_client", "the request names no client");
    pub(crate) const CLOSED_TO_TOKENS: Self = Self::fixed(
        StatusCode::FORBIDDEN,
        "access_denied",
        "a client's access token is good only at userinfo and introspection, because the provider's other APIs cannot be filtered",
    );

    pub(crate) fn from_provider(status: StatusCode, theirs: &HeaderMap, body: &[u8]) -> Self {
        let challenge = theirs.get(header::WWW_AUTHENTICATE).and_then(|it| it.to_str().ok());
        let challenge = challenge.unwrap_or_default();
        let body: Value = serde_json::from_slice(body).unwrap_or_default();
        let is_named = |code: &&str| {
            body["error"] == **code || challenge.contains(&format!("error=\"{code}\""))
        };
        let (status, code) = match CODES.into_iter().find(is_named) {
            _ if !status.is_client_error() && !status.is_server_error() => {
                (StatusCode::BAD_GATEWAY, "server_error")
            }
            Some(code) => (status, code),
            None if status.is_client_error() => (status, "invalid_request"),
            None => (status, "server_error"),
        };
        let scheme = challenge.split(' ').next().unwrap_or_default();
        Self {
            challenge: ["Basic", "Bearer", "DPoP"]
                .into_iter()
                .find(|it| it.eq_ignore_ascii_case(scheme)),
            headers: Some(Box::new(passed_on(theirs))),
            ..Self::fixed(status, code, "the provider did not grant the request")
        }
    }

    async fn blocked(
        oidc: &Oidc,
        error: GateError,
        purpose: &Purpose,
        now: Timestamp,
    ) -> (Self, Blocked) {
        // These causes lie in how the client is set up, so its developer is told.
        let unsupported = matches!(error.code(), Some(Code::Partner(_)))
            || (purpose.flow == Flow::Discovery && error.is(SetupFault::TokenIssuer));
        let blocked = oidc.refuse(error, purpose.flow.name(), &purpose.client, now).await;
        let (status, code, cause) = match blocked.kind {
            _ if unsupported => (StatusCode::BAD_REQUEST, "invalid_request", &*blocked.cause),
            BlockKind::UnknownPartner => (
                StatusCode::BAD_REQUEST,
                "unauthorized_client",
                "the home organisation does not know this client",
            ),
            BlockKind::RequiredWithheld | BlockKind::SubjectWithheld => {
                (StatusCode::BAD_REQUEST, "invalid_grant", "the user's identifier is withheld")
            }
            BlockKind::Unreadable => (
                StatusCode::BAD_GATEWAY,
                "server_error",
                "the provider's answer could not be checked",
            ),
            BlockKind::Unavailable => {
                (StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable", "please try again")
            }
        };
        let description = format!("{cause} (reference {})", blocked.reference);
        if purpose.flow == Flow::Userinfo && status.is_client_error() && !unsupported {
            return (Self::bad_token(description), blocked);
        }
        (Self::new(status, code, description), blocked)
    }

    fn bad_token(description: String) -> Self {
        let error = Self::new(StatusCode::UNAUTHORIZED, "invalid_token", description);
        Self { challenge: Some("Bearer"), ..error }
    }

    fn new(status: StatusCode, code: &'static str, description: impl Into<String>) -> Self {
        Self { description: description.into().into(), ..Self::fixed(status, code, "") }
    }

    const fn fixed(status: StatusCode, code: &'static str, description: &'static str) -> Self {
        let description = Cow::Borrowed(description);
        Self { status, code, description, challenge: None, headers: None }
    }
}

impl IntoResponse for OAuthError {
    fn into_response(self) -> Response<Body> {
        let mut headers = self.headers.map_or_else(|| passed_on(&HeaderMap::new()), |it| *it);
        if let Some(scheme) = self.challenge {
            let challenge = format!("{scheme} realm=\"oauth\", error=\"{}\"", self.code);
            headers::set(&mut headers, header::WWW_AUTHENTICATE, challenge);
        }
        let body = json!({"error": self.code, "error_description": self.description});
        (self.status, headers, Json(body)).into_response()
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Http(fault)
    }
}

impl From<GateError> for Failure {
    fn from(error: GateError) -> Self {
        Self::Gate(error)
    }
}

impl From<OAuthError> for Failure {
    fn from(error: OAuthError) -> Self {
        Self::OAuth(error)
    }
}
