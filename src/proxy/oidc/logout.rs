//! Relays the provider's back-channel logout tokens, which would otherwise reach a client unfiltered.

use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::{Request, Response, StatusCode};
use jiff::Timestamp;

use super::Purpose;
use super::errors::Failure;
use crate::input::InputError;
use crate::oidc::{Call, Oidc};
use crate::proxy::Proxy;
use crate::refusal::RequestFault;
use crate::release::GateError;
use crate::settings::OidcSettings;
use crate::store::Flow;

/// What the provider is given as a client's `backchannel_logout_uri`.
pub(crate) const PATH: &str = "/pactgate/oidc/logout";

impl Proxy {
    pub(crate) async fn relay_logout(
        &self,
        oidc: &Oidc,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Response<Body> {
        let error = match self.deliver(oidc, request, now).await {
            Ok(status) => return status.into_response(),
            // Anyone can post here, so a bad token earns no record.
            Err(error) if error.token_error().is_some() => {
                tracing::warn!(cause = ?error.to_string(), "a logout token was not relayed");
                RequestFault::ForeignLogoutToken.into()
            }
            Err(error) => error,
        };
        let purpose = Purpose { flow: Flow::Logout, client: String::new() };
        Failure::Gate(error).respond(oidc, &purpose, now).await
    }

    /// Returns the client's status.
    async fn deliver(
        &self,
        oidc: &Oidc,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Result<StatusCode, GateError> {
        let Some(client) = &self.logout_client else { return Ok(StatusCode::NOT_FOUND) };
        let call = Call::parse(request)?;
        let token = call.get("logout_token").ok_or(RequestFault::MissingLogoutToken)?;
        let (url, token) = oidc.filter_logout_token(token, now).await?;
        let answer = client.post(url.0.clone()).form(&[("logout_token", token)]).send().await;
        Ok(answer.map(|answer| answer.status()).unwrap_or_else(|error| {
            tracing::warn!(%error, "a logout token was not delivered");
            StatusCode::BAD_GATEWAY
        }))
    }
}

/// The HTTP client for the relays, if there are any.
pub(crate) fn client(
    oidc: &OidcSettings,
    patience: Duration,
) -> Result<Option<reqwest::Client>, InputError> {
    if oidc.logout_relays.is_empty() {
        return Ok(None);
    }
    let has_https = oidc.logout_relays.values().any(|url| url.scheme() == "https");
    let client = crate::http::client(None, has_https)?.timeout(patience);
    client.build().map(Some).map_err(|error| InputError::new(error.to_string()))
}
