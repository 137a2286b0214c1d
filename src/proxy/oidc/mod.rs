//! Recognises the provider's endpoints, and serves those that clients call directly.

mod browser;
pub(super) mod cors;
mod errors;
mod fetch;
mod front_channel;
pub(super) mod keycloak;
mod leaks;
pub(super) mod logout;
mod request;
mod token;

use axum::Json;
use axum::body::Body;
use axum::response::IntoResponse;
use browser::Place;
use bytes::Bytes;
use errors::{Failure, OAuthError};
pub(super) use front_channel::FrontChannel;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, header};
use jiff::Timestamp;
use keycloak::Extra;
use request::{Visit, is_oauth};

use super::Proxy;
use crate::jose::{Claims, text};
use crate::oidc::{Call, Endpoint, Form, Oidc, Payload, Provider};
use crate::refusal::IdpFault;
use crate::release::GateError;
use crate::store::Flow;
use crate::transport::Fault;
use crate::transport::content::wants_page;
use crate::transport::paths::{self, Route};

/// The last segments of the discovery documents' paths, or in RFC 8414 the second.
pub(super) const DISCOVERY: [&str; 2] = ["openid-configuration", "oauth-authorization-server"];

/// What one call is, for the record, as far as that is known yet.
pub(super) struct Purpose {
    pub flow: Flow,
    pub client: String,
}

/// An answer of the provider with status 200.
pub(super) struct Success {
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Proxy {
    pub(super) async fn exchange_oidc(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        route: Route,
        now: Timestamp,
    ) -> Response<Body> {
        let mut purpose = Purpose::unknown();
        let asker = self.cross_origin(&request);
        let outcome = async {
            let may_be_saml = self.saml.issuer.is_some() && route == Route::Upstream;
            let at_hand = if may_be_saml { oidc.provider_at_hand().await } else { None };
            let provider = match at_hand {
                Some(provider) => provider,
                None if may_be_saml
                    && !is_oauth(&request)
                    && !is_discovery(request.uri().path()) =>
                {
                    return self.browse(oidc, request, Place::Unknown, now).await;
                }
                None => match oidc.current_provider().await {
                    Err(error) if wants_page(request.headers()) => {
                        let locale = self.portal.theme.locale(request.headers());
                        return Ok(self.blocked_page(oidc, error, &locale, now).await);
                    }
                    provider => provider?,
                },
            };
            if let Some(extra) = Extra::of(oidc, &request) {
                return self.serve_extra(oidc, extra, request, &mut purpose, now).await;
            }
            if self.manages_tokens(oidc, &provider, &request, now).await? {
                return self.browse(oidc, request, Place::Endpoint(Endpoint::Token), now).await;
            }
            let endpoint = recognise(&provider, &mut request)?
                .or_else(|| oidc.sibling_endpoint(&provider, request.uri().path()));
            match endpoint {
                None if route == Route::Oidc => Err(Fault::RefusedPath.into()),
                Some(Endpoint::Registration) => Err(Fault::RefusedPath.into()),
                None | Some(Endpoint::Authorization | Endpoint::Session) => {
                    self.browse(
                        oidc,
                        request,
                        endpoint.map_or(Place::Elsewhere, Place::Endpoint),
                        now,
                    )
                    .await
                }
                // A preflight needs only the headers, and a script that ignores the method would answer in full.
                _ if request.method() == Method::OPTIONS => {
                    let headers = passed_on(&self.ask(request).await?.headers);
                    Ok((StatusCode::NO_CONTENT, headers).into_response())
                }
                Some(Endpoint::Discovery) => {
                    purpose.flow = Flow::Discovery;
                    self.publish(request, |document| oidc.public_discovery(document)).await
                }
                Some(Endpoint::Keys) => self.publish(request, |keys| oidc.public_keys(&keys)).await,
                Some(Endpoint::Token) => self.token(oidc, request, &mut purpose, now).await,
                Some(Endpoint::Userinfo) => self.userinfo(oidc, request, &mut purpose, now).await,
                Some(Endpoint::Introspection) => {
                    self.introspect(oidc, request, &mut purpose, now).await
                }
                Some(Endpoint::Revocation) => self.revoke(oidc, request, now).await,
            }
        };
        match outcome.await {
            Ok(response) => response,
            Err(failure) => {
                let may_ask = failure.allows_preflight();
                let error = failure.respond(oidc, &purpose, now).await;
                self.with_cors(asker.as_ref(), error, may_ask).await
            }
        }
    }

    /// Whether a user's page lists or revokes their tokens at or below the token endpoint, as Glewlwyd's does. Such a
    /// request has no room for a grant, and an answer with a token or a `sub` is stopped all the same.
    async fn manages_tokens(
        &self,
        oidc: &Oidc,
        provider: &Provider,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Result<bool, GateError> {
        let path = request.uri().path();
        let may = matches!(*request.method(), Method::GET | Method::DELETE)
            && request.uri().query().is_none()
            && request.body().is_empty()
            && nearest(provider, &paths::canonical(path)).is_some_and(|it| it.0 == Endpoint::Token)
            && !is_discovery(path);
        match may.then(|| Visit::of(request, self.settings.public_url.without_slash())).flatten() {
            Some(visit) => visit.is_users(oidc, now).await,
            None => Ok(false),
        }
    }

    async fn publish(
        &self,
        mut request: Request<Bytes>,
        edit: impl FnOnce(Claims) -> Result<Payload, GateError>,
    ) -> Result<Response<Body>, Failure> {
        *request.method_mut() = Method::GET;
        let success = self.ask(request).await?;
        let document = edit(success.json()?)?;
        let mut response = success.respond(document);
        let briefly = HeaderValue::from_static("max-age=300");
        response.headers_mut().insert(header::CACHE_CONTROL, briefly);
        Ok(response)
    }

    async fn userinfo(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        purpose: &mut Purpose,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        purpose.flow = Flow::Userinfo;
        let mut call = Call::parse(&request)?;
        let grant = oidc.restore_access_token(&mut call, now).await?;
        purpose.client.clone_from(&grant.client);
        call.write_to(&mut request)?;
        let success = self.ask(request).await?;
        let answer = oidc.filter_userinfo(&success.body, &grant, now).await?;
        Ok(success.respond(answer))
    }

    async fn introspect(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        purpose: &mut Purpose,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        purpose.flow = Flow::Introspection;
        let mut call = Call::parse(&request)?;
        let caller = oidc.caller(&mut call, now).await?.ok_or(OAuthError::NO_CLIENT)?;
        purpose.client.clone_from(&caller.client);
        let grant = oidc.restore_introspected(&mut call, &caller, now).await?;
        call.write_to(&mut request)?;
        let success = self.ask(request).await?;
        let answer =
            oidc.filter_introspection(&success.body, &purpose.client, grant.as_ref(), now).await?;
        Ok(success.respond(answer))
    }

    async fn revoke(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        let mut call = Call::parse(&request)?;
        oidc.restore_parameter(&mut call, "token", now).await?;
        call.write_to(&mut request)?;
        Ok((passed_on(&self.ask(request).await?.headers), Body::empty()).into_response())
    }

    /// Any answer but a success is reduced to its error code, since a description may speak of the user.
    pub(super) async fn ask(&self, mut request: Request<Bytes>) -> Result<Success, Failure> {
        for name in [header::RANGE, header::IF_NONE_MATCH, header::IF_MODIFIED_SINCE] {
            request.headers_mut().remove(name);
        }
        let asker = self.cross_origin(&request);
        let (status, headers, body) = self.upstream.fetch(request).await?;
        self.cors.note(asker.as_ref(), &headers);
        if matches!(status, StatusCode::OK | StatusCode::NO_CONTENT) {
            return Ok(Success { headers, body });
        }
        Err(OAuthError::from_provider(status, &headers, &body).into())
    }
}

impl Purpose {
    fn unknown() -> Self {
        Self { flow: Flow::Message, client: String::new() }
    }
}

impl Success {
    pub(super) fn json(&self) -> Result<Claims, Failure> {
        let document = serde_json::from_slice(&self.body)
            .map_err(|_| GateError::from(IdpFault::NotJsonObject))?;
        if text(&document, "error").is_some() {
            let status = StatusCode::BAD_REQUEST;
            return Err(OAuthError::from_provider(status, &self.headers, &self.body).into());
        }
        Ok(document)
    }

    pub(super) fn respond(&self, answer: Payload) -> Response<Body> {
        let mut headers = passed_on(&self.headers);
        match answer.into_form() {
            Form::Json(claims) => (headers, Json(claims)).into_response(),
            Form::Jwt(token) => {
                let kind = self.headers.get(header::CONTENT_TYPE).cloned();
                headers.extend(kind.map(|kind| (header::CONTENT_TYPE, kind)));
                (headers, token).into_response()
            }
        }
    }
}

/// The provider's headers that a client needs. Any other might carry a claim.
pub(super) fn passed_on(theirs: &HeaderMap) -> HeaderMap {
    const NEEDED: [&str; 4] = ["dpop-nonce", "retry-after", "strict-transport-security", "vary"];
    let needed = theirs.iter().filter(|(name, _)| {
        name.as_str().starts_with("access-control-") || NEEDED.contains(&name.as_str())
    });
    let no_store = (header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    needed.map(|(name, value)| (name.clone(), value.clone())).chain([no_store]).collect()
}

fn is_discovery(path: &str) -> bool {
    paths::canonical(path).iter().any(|segment| DISCOVERY.contains(&segment.as_str()))
}

/// The endpoint that a request is for. Another spelling of its path is replaced with the provider's own, so that the
/// provider cannot take it for anything else.
fn recognise(provider: &Provider, request: &mut Request<Bytes>) -> Result<Option<Endpoint>, Fault> {
    let path = request.uri().path();
    if let Some((endpoint, _)) = provider.endpoints.iter().find(|(_, exact)| exact == path) {
        return Ok(Some(*endpoint));
    }
    if is_discovery(path) {
        return Ok(Some(Endpoint::Discovery));
    }
    let asked = paths::canonical(path);
    match nearest(provider, &asked) {
        None => Ok(None),
        // A login and a logout go on in pages below their endpoint.
        Some((it @ (Endpoint::Authorization | Endpoint::Session | Endpoint::Registration), ..)) => {
            Ok(Some(it))
        }
        Some((endpoint, exact, segments)) if segments == asked => {
            let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
            *request.uri_mut() = format!("{exact}{query}").parse().map_err(|_| Fault::BadPath)?;
            Ok(Some(endpoint))
        }
        Some(_) => Err(Fault::RefusedPath),
    }
}

/// The longest endpoint to which a server might route a canonical path, with its own path and that one's segments.
fn nearest<'a>(
    provider: &'a Provider,
    asked: &[String],
) -> Option<(Endpoint, &'a String, Vec<String>)> {
    let known = provider.endpoints.iter().map(|(it, path)| (*it, path, paths::canonical(path)));
    let above = known.filter(|(_, _, segments)| paths::leads_to(asked, segments));
    above.max_by_key(|(_, _, segments)| (segments.len(), asked.starts_with(segments)))
}
