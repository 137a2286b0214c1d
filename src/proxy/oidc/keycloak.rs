//! Keycloak's endpoints that take a bearer token and that discovery does not list.

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Request, Response, header};
use jiff::Timestamp;
use serde_json::Value;
use url::form_urlencoded;

use super::browser::Place;
use super::errors::{Failure, OAuthError};
use super::{Purpose, Success, passed_on};
use crate::http::is_below;
use crate::oidc::{Oidc, ResourceServer};
use crate::proxy::{Fault, Proxy};
use crate::refusal::{IdpFault, RequestFault};
use crate::release::GateError;
use crate::store::Flow;
use crate::transport::content::wants_page;
use crate::transport::{PassRule, headers};

const TICKETS: &str = "/authz/protection/permission";

#[derive(Clone, Copy)]
pub(super) enum Extra {
    /// The account API or the admin API, with a token.
    Api,
    /// The page of the account console, and whatever a user asks of it with their cookie.
    AccountPage,
    /// Where the operator's authentication device reports on a CIBA login.
    CibaCallback,
    /// The parts of UMA's protection API that list no users.
    Protection,
}

impl Extra {
    /// Only Keycloak's own spelling counts. Any other is refused as before.
    pub(super) fn of(oidc: &Oidc, request: &Request<Bytes>) -> Option<Self> {
        let (realm, path) = (oidc.realm.as_ref()?, request.uri().path());
        let has_token = bearer(request.headers()).is_some();
        let Some(rest) = path.strip_prefix(&realm.path()) else {
            let is_admin = is_below(path, &format!("{}/admin", realm.base));
            return (is_admin && has_token).then_some(Self::Api);
        };
        let is_account = is_below(rest, "/account");
        let resource = rest.strip_prefix("/authz/protection/resource_set");
        let is_resource = resource.is_some_and(|it| is_below(it, "") && it.rfind('/') < Some(1));
        match (request.method(), rest) {
            _ if is_account && has_token => Some(Self::Api),
            _ if is_account && request.headers().contains_key(header::COOKIE) => {
                Some(Self::AccountPage)
            }
            (&Method::GET, _) if is_account && wants_page(request.headers()) => {
                Some(Self::AccountPage)
            }
            (&Method::POST, "/protocol/openid-connect/ext/ciba/auth/callback") => {
                Some(Self::CibaCallback)
            }
            (&Method::POST, TICKETS) => Some(Self::Protection),
            _ => is_resource.then_some(Self::Protection),
        }
    }
}

impl Proxy {
    pub(super) async fn serve_extra(
        &self,
        oidc: &Oidc,
        extra: Extra,
        request: Request<Bytes>,
        purpose: &mut Purpose,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        let token = bearer(request.headers()).unwrap_or_default();
        match extra {
            Extra::Api if oidc.opens(token, request.uri().path(), now).await? => {
                Ok(self.upstream.send(request).await?.pass(PassRule::ConsoleApi))
            }
            Extra::Api => Err(OAuthError::CLOSED_TO_TOKENS.into()),
            Extra::AccountPage if request.headers().contains_key(header::AUTHORIZATION) => {
                Err(OAuthError::CLOSED_TO_TOKENS.into())
            }
            Extra::AccountPage => self.browse(oidc, request, Place::Elsewhere, now).await,
            // Keycloak gave the device that token itself, and only the status goes back.
            Extra::CibaCallback => {
                Ok((passed_on(&self.ask(request).await?.headers), Body::empty()).into_response())
            }
            Extra::Protection => {
                let server = oidc.resource_server(token, now).await?;
                *purpose = Purpose { flow: Flow::Uma, client: server.client.clone() };
                self.protect(oidc, &server, request).await
            }
        }
    }

    async fn protect(
        &self,
        oidc: &Oidc,
        server: &ResourceServer,
        mut request: Request<Bytes>,
    ) -> Result<Response<Body>, Failure> {
        // A ticket repeats the `sub` of the token that asked for it.
        if server.hides_sub && request.uri().path().ends_with(TICKETS) {
            return Err(GateError::from(RequestFault::TicketForUser).into());
        }
        restore_owners(oidc, server, &mut request).await?;
        let token = format!("Bearer {}", server.token);
        headers::set(request.headers_mut(), header::AUTHORIZATION, token);
        let (status, theirs, body) = self.upstream.fetch(request).await?;
        if !status.is_success() {
            return Err(OAuthError::from_provider(status, &theirs, &body).into());
        }
        if body.is_empty() {
            return Ok((status, passed_on(&theirs)).into_response());
        }
        let answer: Value =
            serde_json::from_slice(&body).map_err(|_| GateError::from(IdpFault::NotJson))?;
        let answer =
            Success { headers: theirs, body }.respond(oidc.hide_owners(server, answer).await?);
        Ok((status, answer).into_response())
    }
}

/// Writes the query and the body anew, so that Keycloak reads no owner but those that were checked.
async fn restore_owners(
    oidc: &Oidc,
    server: &ResourceServer,
    request: &mut Request<Bytes>,
) -> Result<(), Failure> {
    let query = request.uri().query().unwrap_or_default().as_bytes();
    let mut pairs: Vec<_> = form_urlencoded::parse(query).into_owned().collect();
    for (_, owner) in pairs.iter_mut().filter(|(name, _)| name == "owner") {
        *owner = oidc.restore_owner(server, owner).await?;
    }
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    *request.uri_mut() =
        format!("{}?{query}", request.uri().path()).parse().map_err(|_| Fault::BadPath)?;
    if request.body().is_empty() {
        return Ok(());
    }
    let mut body: Value = serde_json::from_slice(request.body()).map_err(|_| Fault::BadBody)?;
    if let Some(owner) = body.get_mut("owner").filter(|it| !it.is_null()) {
        let named = [&*owner, &owner["id"], &owner["name"]].into_iter().find_map(Value::as_str);
        *owner = oidc.restore_owner(server, named.unwrap_or_default()).await?.into();
    }
    *request.body_mut() = body.to_string().into();
    let json = HeaderValue::from_static("application/json");
    request.headers_mut().insert(header::CONTENT_TYPE, json);
    Ok(())
}

/// The token in a request's only `Authorization` header.
pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let [only] = headers.get_all(header::AUTHORIZATION).iter().collect::<Vec<_>>()[..] else {
        return None;
    };
    let (scheme, token) = only.to_str().ok()?.split_once(' ')?;
    ["bearer", "dpop"].iter().any(|it| scheme.eq_ignore_ascii_case(it)).then(|| token.trim())
}
