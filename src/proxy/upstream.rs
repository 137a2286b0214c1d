//! The pool of connections to the IdP.

use std::task::{Context, Poll};

use axum::body::Body;
use bytes::Bytes;
use http::uri::{Authority, PathAndQuery};
use http::{Method, Request, Response, Uri, Version, header};
use http_body_util::Full;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tower_service::Service;

use super::{Fault, headers};
use crate::http::{Peer, client_tls};
use crate::input::InputError;
use crate::settings::{ProxySettings, Settings};

/// How much of a response is taken from the IdP ahead of its reader.
const UNREAD_BYTES: u32 = 128 << 10;

#[derive(Clone)]
pub struct Upstream {
    client: Client<Dialler, Full<Bytes>>,
    /// The IdP is addressed by its public name, also in HTTP/2, so that the URLs it writes are the public ones.
    authority: Authority,
    settings: ProxySettings,
}

/// Connects to the IdP whatever a request's URL says, so that no request can aim the proxy elsewhere.
#[derive(Clone)]
struct Dialler {
    connector: HttpsConnector<HttpConnector>,
    target: Uri,
}

impl Upstream {
    pub fn new(all: &Settings, settings: &ProxySettings) -> Result<Self, InputError> {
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
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_all_versions()
            .wrap_connector(tcp);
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
            client,
            authority: authority.ok_or_else(|| bad("public_url"))?,
            settings: settings.clone(),
        })
    }

    pub fn patience(&self) -> std::time::Duration {
        self.settings.timeout.0
    }

    /// Sends a request, and returns once the head of the response is there.
    pub(super) async fn send(&self, request: Request<Bytes>) -> Result<Response<Body>, Fault> {
        let (mut head, body) = request.into_parts();
        let peer = head.extensions.get::<Peer>().map(|peer| peer.0.ip());
        headers::forward(&mut head.headers, peer, &self.settings);
        if body.is_empty() && matches!(head.method, Method::POST | Method::PUT) {
            head.headers.insert(header::CONTENT_LENGTH, 0.into());
        }
        let target = head.uri.path_and_query().cloned().unwrap_or(PathAndQuery::from_static("/"));
        let uri = Uri::builder()
            .scheme(self.settings.upstream.scheme())
            .authority(self.authority.clone())
            .path_and_query(target);
        (head.uri, head.version) = (uri.build().map_err(|_| Fault::BadPath)?, Version::HTTP_11);

        let answer = self.client.request(Request::from_parts(head, Full::new(body)));
        let mut response = match tokio::time::timeout(self.settings.timeout.0, answer).await {
            Ok(Ok(response)) => response.map(Body::new),
            Ok(Err(error)) => {
                let cause = std::error::Error::source(&error).map(ToString::to_string);
                tracing::error!(%error, cause, "the IdP cannot be reached");
                return Err(Fault::UpstreamFailed);
            }
            Err(_) => {
                tracing::error!("the IdP did not answer in time");
                return Err(Fault::UpstreamSlow);
            }
        };
        if headers::has_transfer_coding(response.headers()) {
            return Err(Fault::UpstreamFailed);
        }
        headers::strip_hop_by_hop(response.headers_mut());
        *response.version_mut() = Version::HTTP_11;
        Ok(response)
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
