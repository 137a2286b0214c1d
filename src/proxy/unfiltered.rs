//! The paths that the operator lets pass unfiltered. None of them may issue a token or an assertion.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Request, Response, StatusCode, Uri, header};
use jiff::Timestamp;

use super::{Fault, Proxy};
use crate::input::InputError;
use crate::oidc::TOKEN_FIELDS;
use crate::refusal::SetupFault;
use crate::settings::{ProxySettings, Settings, UnfilteredPath};
use crate::transport::Plain;
use crate::transport::paths::{self, canonical};
use crate::transport::tap::Copied;
use crate::transport::{PassRule, body, content, headers};

/// So much of an answer is searched before it goes on. A message of a login is far smaller.
const SEARCHED_BYTES: usize = 1 << 20;

/// Refuses an entry of `unfiltered_paths` that is, or lies above, an endpoint of a login.
pub(crate) fn check_unfiltered(all: &Settings, settings: &ProxySettings) -> Result<(), InputError> {
    settings.unfiltered_paths.iter().try_for_each(|UnfilteredPath { path, .. }| {
        let fault = match path.trim() {
            path if !path.starts_with('/') => "is no path; give one such as /api/upload",
            path if !can_be_named(all, path) => {
                "issues tokens or assertions, or lies above a path that does"
            }
            _ => return Ok(()),
        };
        Err(InputError::new(format!("`unfiltered_paths` has `{path}`, which {fault}"))
            .in_file("[proxy]"))
    })
}

fn can_be_named(all: &Settings, path: &str) -> bool {
    let named = canonical(path);
    let issuers =
        all.saml.iter().map(|it| &it.entity_id).chain(all.oidc.iter().map(|it| &it.issuer));
    let mut issuers = issuers.filter_map(|it| url::Url::parse(it).ok());
    !named.is_empty()
        && named[0] != "pactgate"
        && !paths::may_issue(&named)
        && !paths::is_above_issuing(&named)
        && !issuers.any(|issuer| canonical(issuer.path()).starts_with(&named))
}

impl Proxy {
    pub(super) fn may_name(&self, path: &str) -> bool {
        can_be_named(&self.gate.federation.snapshot().home.settings, path)
    }

    /// The realm that lets a request pass unfiltered, if the operator names its path. An endpoint of the provider is
    /// filtered all the same, as is everything while those are not known.
    pub(super) async fn unfiltered_realm(&self, uri: &Uri) -> Option<&Self> {
        let asked = canonical(uri.path());
        let bare = Request::get(uri).body(Bytes::new()).ok()?;
        let realm = self.realm_of(&bare).ok().filter(|_| !paths::may_issue(&asked))?;
        let Some(oidc) = &realm.oidc else { return Some(realm) };
        let provider = oidc.current_provider().await.ok()?;
        let is_endpoint =
            provider.endpoints.iter().any(|(_, path)| paths::leads_to(&asked, &canonical(path)));
        (!is_endpoint).then_some(realm)
    }

    pub(super) async fn pass_unfiltered(
        &self,
        named: &UnfilteredPath,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, Fault> {
        // They have places of their own, so that slow uploads cannot take those of logins.
        let _place = self.unfiltered_capacity.try_acquire().map_err(|_| Fault::Overloaded)?;
        let (now, sent) = (Timestamp::now(), sent_tokens(&request));
        let (method, path) = (request.method().clone(), request.uri().path().to_owned());
        let locale = self.portal.theme.locale(request.headers());
        self.restore_bearer_header(request.headers_mut(), now).await?;
        request.headers_mut().remove(header::ACCEPT_ENCODING);
        let is_still_named = move |all: &Settings| {
            all.proxy.as_ref().is_some_and(|it| it.unfiltered(&path).is_some())
        };
        let (head, body) = self
            .streaming
            .stream(
                request,
                u64::from(named.max_mib) << 20,
                self.gate.federation.clone(),
                is_still_named,
            )
            .await?
            .pass(PassRule::UnfilteredPath)
            .into_parts();
        if head.status == StatusCode::SWITCHING_PROTOCOLS {
            return Ok(Response::from_parts(head, body));
        }
        let is_endless = headers::media_type(&head.headers) == "text/event-stream";
        let (start, body) = match is_endless || content::is_asset(&method, &head.headers) {
            true => (Bytes::new(), body),
            false => read_ahead(body, self.settings.timeout.0).await?,
        };
        if self.holds_credentials(&sent, &head.headers, start).await {
            let error = SetupFault::UnfilteredPath.into();
            return Ok(self.saml_refusal(error, false, &locale, now).await);
        }
        body::hold_until_read(Response::from_parts(head, body), true)
    }

    /// Whether an exchange that was observed would pass if its path were named.
    pub(super) async fn would_pass_unfiltered(
        &self,
        request: &Request<Copied>,
        response: &Response<Copied>,
    ) -> bool {
        let start = match response.body() {
            Copied::Whole(whole) => whole.clone(),
            _ => Bytes::new(),
        };
        let realm = self
            .unfiltered_realm(request.uri())
            .await
            .filter(|_| self.paths.route(request.uri().path()).is_ok());
        let Some(realm) = realm else { return false };
        !realm.holds_credentials(&sent_tokens(request), response.headers(), start).await
    }

    /// The provider's API knows only the token that the provider issued.
    async fn restore_bearer_header(
        &self,
        headers: &mut HeaderMap,
        now: Timestamp,
    ) -> Result<(), Fault> {
        let Some((oidc, token)) = self.oidc.as_ref().zip(super::oidc::keycloak::bearer(headers))
        else {
            return Ok(());
        };
        if let Some(original) = oidc.original_of(token, now).await.map_err(|_| Fault::Overloaded)? {
            headers::set(headers, header::AUTHORIZATION, format!("Bearer {original}"));
        }
        Ok(())
    }

    async fn holds_credentials(&self, sent: &Plain, headers: &HeaderMap, start: Bytes) -> bool {
        let decoded =
            body::read_response(headers, start.clone().into(), self.settings.timeout.0).await;
        let start = match decoded {
            Ok(Ok(whole)) => whole.text,
            // What cannot be decompressed could hold anything.
            _ if !start.is_empty() && headers.contains_key(header::CONTENT_ENCODING) => {
                return true;
            }
            _ => start,
        };
        let is_page = headers::media_type(headers).contains("html");
        let values = headers
            .iter()
            .filter(|(name, _)| *name != header::SET_COOKIE)
            .map(|(_, it)| it.as_bytes());
        values.chain([&start[..]]).map(Plain::of).any(|plain| {
            let has_field = |name: &&str| {
                plain.contains(&format!("\"{name}\":\"")) || plain.contains(&format!("#{name}="))
            };
            plain.has_marker()
                || plain.may_hold_deflated(|(xml, is_request)| {
                    self.saml.may_concern_a_user(&xml, is_request)
                })
                || TOKEN_FIELDS.iter().any(has_field)
                || self
                    .oidc
                    .as_ref()
                    .is_some_and(|it| it.holds_token(plain.as_ref(), sent.as_ref(), is_page))
        })
    }
}

/// Where a request may have a token that its answer is free to repeat.
fn sent_tokens<B>(request: &Request<B>) -> Plain {
    let credentials =
        request.headers().get(header::AUTHORIZATION).map_or(&[][..], |it| it.as_bytes());
    Plain::of(&[credentials, b"&", request.uri().query().unwrap_or_default().as_bytes()].concat())
}

/// The start of a body, and then all of it.
async fn read_ahead(body: Body, patience: Duration) -> Result<(Bytes, Body), Fault> {
    let (mut rest, mut start) = (body.into_data_stream().fuse(), Vec::new());
    let (deadline, mut charge) =
        (tokio::time::Instant::now() + patience, crate::transport::budget::Charge::default());
    while start.len() < SEARCHED_BYTES
        && let Some(piece) =
            tokio::time::timeout_at(deadline, rest.next()).await.map_err(|_| Fault::UpstreamSlow)?
    {
        let piece = piece.map_err(|_| Fault::UpstreamFailed)?;
        charge.add(2 * piece.len())?;
        start.extend_from_slice(&piece);
    }
    let start = charge.attach(start.into());
    let first = Some(start.clone()).filter(|it| !it.is_empty()).map(Ok);
    Ok((start, Body::from_stream(stream::iter(first).chain(rest))))
}
