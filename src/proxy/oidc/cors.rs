//! Puts the provider's CORS headers on pactgate's own errors. Without them a browser hides the error from its client.

use std::time::Duration;

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, Request, Response};
use moka::sync::Cache;

use crate::proxy::{Fault, Proxy};

const GRANTING: [HeaderName; 3] = [
    header::ACCESS_CONTROL_ALLOW_ORIGIN,
    header::ACCESS_CONTROL_ALLOW_CREDENTIALS,
    header::ACCESS_CONTROL_EXPOSE_HEADERS,
];
/// For a path and an origin together. Strangers choose both, and they are kept in memory.
const MAX_BYTES: usize = 512;

/// What the provider last granted to each origin at each path.
pub(crate) struct Cors(Cache<CrossOrigin, HeaderMap>);

/// A request from a page on another origin.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct CrossOrigin {
    origin: HeaderValue,
    method: Method,
    path: String,
}

impl Default for Cors {
    fn default() -> Self {
        Self(Cache::builder().max_capacity(1000).time_to_live(Duration::from_secs(3600)).build())
    }
}

impl Cors {
    /// Takes note of one of the provider's answers, and returns what that grants.
    pub(crate) fn note(
        &self,
        asker: Option<&CrossOrigin>,
        theirs: &HeaderMap,
    ) -> Option<HeaderMap> {
        let asker = asker.filter(|_| theirs.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN))?;
        let granting = theirs.iter().filter(|(name, _)| GRANTING.contains(name));
        let granted: HeaderMap =
            granting.filter_map(|(name, value)| Some((name.clone(), detached(value)?))).collect();
        self.0.insert(asker.clone(), granted.clone());
        Some(granted)
    }
}

impl Proxy {
    pub(crate) fn cross_origin<B>(&self, request: &Request<B>) -> Option<CrossOrigin> {
        let (origin, path) = (request.headers().get(header::ORIGIN)?, request.uri().path());
        let is_foreign =
            self.oidc.is_some() && *origin != *self.settings.public_url.without_slash();
        let origin =
            detached(origin).filter(|it| is_foreign && it.len() + path.len() <= MAX_BYTES)?;
        Some(CrossOrigin { origin, method: request.method().clone(), path: path.to_owned() })
    }

    /// Adds what the provider grants. If that is not known yet, it is asked with a preflight of pactgate's own.
    pub(super) async fn with_cors(
        &self,
        asker: Option<&CrossOrigin>,
        mut error: Response<Body>,
        may_ask: bool,
    ) -> Response<Body> {
        let has_own = error.headers().contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN);
        let Some(asker) = asker.filter(|_| !has_own) else { return error };
        let mut realms = [self].into_iter().chain(&self.realms);
        let granted = match realms.find_map(|realm| realm.cors.0.get(asker)) {
            None if may_ask => self.preflight(asker).await,
            known => known,
        };
        error.headers_mut().extend(granted.unwrap_or_default());
        error
    }

    /// The answer to a request that neither gate has seen.
    pub(crate) async fn fault_with_cors(
        &self,
        asker: Option<CrossOrigin>,
        fault: Fault,
    ) -> Response<Body> {
        self.with_cors(asker.as_ref(), fault.into_response(), fault.allows_preflight()).await
    }

    async fn preflight(&self, asker: &CrossOrigin) -> Option<HeaderMap> {
        let request = Request::options(&asker.path)
            .header(header::ORIGIN, &asker.origin)
            .header(header::ACCESS_CONTROL_REQUEST_METHOD, asker.method.as_str());
        let response = self.upstream.send(request.body(Bytes::new()).ok()?).await.ok()?;
        self.cors.note(Some(asker), response.headers())
    }
}

impl Fault {
    /// Not at a path that is closed, nor of a provider that is failing or overloaded.
    pub(super) fn allows_preflight(self) -> bool {
        matches!(self, Self::TooLarge | Self::BadBody)
    }
}

/// A copy that does not keep the whole buffer of its message alive.
fn detached(value: &HeaderValue) -> Option<HeaderValue> {
    HeaderValue::from_bytes(value.as_bytes()).ok()
}
