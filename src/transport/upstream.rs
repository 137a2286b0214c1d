//! The pool of connections to the IdP.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use axum::body::Body;
use bytes::Bytes;
use http::uri::{Authority, PathAndQuery};
use http::{HeaderMap, Method, Request, Response, StatusCode, Uri, Version, header};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tower_service::Service;

use super::content::is_asset;
use super::headers;
use super::{Fault, UpstreamResponse};
use crate::http::client_tls;
use crate::input::InputError;
use crate::settings::{ProxySettings, Settings};

/// How much of a response is taken from the IdP ahead of its reader.
const UNREAD_BYTES: u32 = 128 << 10;

/// The client that takes requests to the IdP. Its clones share the connections.
#[derive(Clone)]
pub struct Upstream {
    /// `None` in one that answers only from what is [`Recorded`], and so cannot repeat a request to the IdP.
    client: Option<Client<Dialler, Body>>,
    /// The IdP is addressed by its public name, also in HTTP/2, so that the URLs it writes are the public ones.
    authority: Authority,
    pub(super) settings: ProxySettings,
}

/// An extension of a copy of a request: what the IdP answered to the real one.
#[derive(Clone)]
pub(crate) struct Recorded(Arc<Mutex<Option<Response<Body>>>>);

impl Recorded {
    pub(crate) fn new(response: Response<Body>) -> Self {
        Self(Arc::new(Mutex::new(Some(response))))
    }

    fn take(&self) -> Option<Response<Body>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

/// Connects to the IdP whatever a request's URL says, so that no request can aim the proxy elsewhere.
#[derive(Clone)]
struct Dialler {
    connector: HttpsConnector<HttpConnector>,
    target: Uri,
}

impl Upstream {
    /// It connects at the first request. The error names a bad setting under `[proxy]`.
    pub fn new(all: &Settings, settings: &ProxySettings) -> Result<Self, InputError> {
        Self::speaking(all, settings, true)
    }

    /// For requests that stream. HTTP/2 has no `Upgrade`, and would let one stalled body hold up others.
    pub(crate) fn in_http_1(all: &Settings, settings: &ProxySettings) -> Result<Self, InputError> {
        Self::speaking(all, settings, false)
    }

    pub(crate) fn disconnected(self) -> Self {
        Self { client: None, ..self }
    }

    fn speaking(
        all: &Settings,
        settings: &ProxySettings,
        http_2: bool,
    ) -> Result<Self, InputError> {
        let bad = |key: &str| {
            InputError::new(format!(
                "`{key}` must be an origin with no path, such as https://idp.example.edu"
            ))
            .in_file("[proxy]")
        };
        let target = settings
            .upstream
            .as_str()
            .parse()
            .ok()
            .filter(|_| settings.upstream.path() == "/")
            .ok_or_else(|| bad("upstream"))?;
        let authority = settings
            .public_url
            .authority()
            .parse()
            .ok()
            .filter(|_| settings.public_url.path() == "/");
        let authorities = settings.upstream_ca.as_ref().map(|path| all.path(path));
        let tls = client_tls(
            authorities.as_deref(),
            authorities.is_none() && settings.upstream.scheme() == "https",
        )?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector =
            HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http().enable_http1();
        let connector = match http_2 {
            true => connector.enable_http2().wrap_connector(tcp),
            false => connector.wrap_connector(tcp),
        };
        // Shorter than any common server's keep-alive, so that a login is not posted into a closing connection.
        let idle = std::time::Duration::from_secs(4);
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(idle)
            .http1_max_buf_size(UNREAD_BYTES as usize)
            .http2_initial_stream_window_size(UNREAD_BYTES)
            // All requests share one HTTP/2 connection, whose window a few slow readers must not be able to fill.
            .http2_initial_connection_window_size(1 << 30)
            .build(Dialler { connector, target });
        Ok(Self {
            client: Some(client),
            authority: authority.ok_or_else(|| bad("public_url"))?,
            settings: settings.clone(),
        })
    }

    /// How long the IdP may take for the head of an answer, and again for its body.
    pub fn patience(&self) -> std::time::Duration {
        self.settings.timeout.0
    }

    /// Sends a request, and returns once the head of the response is there.
    pub(crate) async fn send(&self, request: Request<Bytes>) -> Result<UpstreamResponse, Fault> {
        let (mut head, body) = request.into_parts();
        let method = head.method.clone();
        let mut response = if self.client.is_some() {
            headers::forward(&mut head, &self.settings);
            headers::make_inspectable(&mut head.headers);
            if body.is_empty() && matches!(head.method, Method::POST | Method::PUT) {
                head.headers.insert(header::CONTENT_LENGTH, 0.into());
            }
            let answer = tokio::time::timeout(self.patience(), self.exchange(head, body.into()));
            answer.await.map_err(|_| {
                tracing::error!("the IdP did not answer in time");
                Fault::UpstreamSlow
            })??
        } else {
            head.extensions.get().and_then(Recorded::take).ok_or(Fault::UpstreamFailed)?
        };
        if headers::has_transfer_coding(response.headers()) {
            return Err(Fault::UpstreamFailed);
        }
        headers::strip_hop_by_hop(response.headers_mut());
        let is_asset = is_asset(&method, response.headers());
        Ok(UpstreamResponse::new(response, is_asset, self.patience()))
    }

    /// A whole answer, decompressed, for pactgate's own use. `None` if there is no readable one.
    pub(crate) async fn call(
        &self,
        request: Request<Bytes>,
    ) -> Option<(StatusCode, HeaderMap, Bytes)> {
        self.send(request).await.ok()?.read().await.ok()?.ok()
    }

    /// The same for one GET.
    pub async fn look_at(&self, path: &str) -> Option<(StatusCode, HeaderMap, Bytes)> {
        self.call(Request::get(path).body(Bytes::new()).ok()?).await
    }

    /// Sends a request whose headers are ready.
    pub(super) async fn exchange(
        &self,
        mut head: http::request::Parts,
        body: Body,
    ) -> Result<Response<Body>, Fault> {
        let target = head.uri.path_and_query().cloned().unwrap_or(PathAndQuery::from_static("/"));
        let uri = Uri::builder()
            .scheme(self.settings.upstream.scheme())
            .authority(self.authority.clone())
            .path_and_query(target);
        (head.uri, head.version) = (uri.build().map_err(|_| Fault::BadPath)?, Version::HTTP_11);
        let client = self.client.as_ref().ok_or(Fault::UpstreamFailed)?;
        let mut response =
            client.request(Request::from_parts(head, body)).await.map_err(|error| {
                let cause = std::error::Error::source(&error).map(ToString::to_string);
                tracing::error!(%error, cause, "the IdP cannot be reached");
                Fault::UpstreamFailed
            })?;
        *response.version_mut() = Version::HTTP_11;
        Ok(response.map(Body::new))
    }
}

impl Service<Uri> for Dialler {
    type Response = <HttpsConnector<HttpConnector> as Service<Uri>>::Response;
    type Error = <HttpsConnector<HttpConnector> as Service<Uri>>::Error;
    type Future = <HttpsConnector<HttpConnector> as Service<Uri>>::Future;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.connector.poll_ready(context)
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        self.connector.call(self.target.clone())
    }
}
