//! Downloads with limits on size and time, conditional requests, and redirects that are checked one by one.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, StatusCode, header};
use tokio::time::{Instant, timeout};
use url::Url;

use super::AddressGuard;
use crate::input::InputError;

const MAX_REDIRECTS: usize = 5;

/// An HTTP client for downloads and webhooks, with one timeout and, for strangers' URLs, an address guard.
#[derive(Clone)]
pub struct Fetcher {
    client: reqwest::Client,
    guard: Option<AddressGuard>,
    timeout: Duration,
}

/// What a server said of the copy that is already held.
#[derive(Debug, Clone, Default)]
pub struct Validators {
    etag: Option<HeaderValue>,
    modified: Option<HeaderValue>,
}

/// The answer to a download that succeeded, or found nothing new.
pub struct Fetched {
    /// `None` if the copy that is held is still current.
    pub body: Option<Vec<u8>>,
    /// The `ETag` and `Last-Modified` to give the next download of the same URL.
    pub validators: Validators,
    /// How long the server says that it may be kept.
    pub lifetime: Option<Duration>,
}

/// As [`Fetched`], with the body still to come.
pub(crate) struct Download {
    pub body: Option<Body>,
    pub validators: Validators,
    pub lifetime: Option<Duration>,
}

pub(crate) struct Body {
    response: reqwest::Response,
    received: usize,
    limit: usize,
    started: Instant,
    timeout: Duration,
}

/// Why a download or a post failed. The text is a clause that leaves out the URL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FetchError {
    /// The address guard refused the URL or a redirect: it is not https, or leads to no permitted address.
    #[error("{0}")]
    Forbidden(&'static str),
    /// The server answered with a status that means failure, or one that the request did not call for.
    #[error("the server answered {0}")]
    Status(StatusCode),
    /// The decompressed body exceeded the limit, which is given in bytes.
    #[error("it is larger than the limit of {} KiB", .0 >> 10)]
    TooLarge(usize),
    /// A download, with all its redirects, did not finish within this time.
    #[error("it took longer than {} seconds", .0.as_secs())]
    TooSlow(Duration),
    /// There were more than five redirects, or one had no usable `Location`.
    #[error("it redirects too often, or to something that is no URL")]
    Redirect,
    /// Resolving, connecting, TLS or the transfer failed, or a post timed out. It holds the innermost cause.
    #[error("the connection failed: {0}")]
    Connection(String),
}

impl Fetcher {
    /// With a `guard`, for URLs that come from strangers. It then ignores any proxy, which would resolve names itself.
    pub fn new(
        authorities: Option<&Path>,
        guard: Option<AddressGuard>,
        timeout: Duration,
    ) -> Result<Self, InputError> {
        let mut builder = super::client(authorities, true)?
            .pool_max_idle_per_host(0)
            .user_agent(concat!("pactgate/", env!("CARGO_PKG_VERSION")));
        if let Some(guard) = &guard {
            builder = builder.no_proxy().dns_resolver(Arc::new(guard.clone()));
        }
        Ok(Self {
            client: builder.build().map_err(|error| InputError::new(error.to_string()))?,
            guard,
            timeout,
        })
    }

    /// `limit` applies to the body once decompressed, and the timeout to the whole exchange.
    pub async fn get(
        &self,
        url: &Url,
        accept: &str,
        known: &Validators,
        limit: usize,
    ) -> Result<Fetched, FetchError> {
        let Download { body, validators, lifetime } = self.open(url, accept, known, limit).await?;
        let body = match body {
            Some(body) => Some(body.whole().await?),
            None => None,
        };
        Ok(Fetched { body, validators, lifetime })
    }

    /// As [`Self::get`], for a body that is too large to hold.
    pub(crate) async fn open(
        &self,
        url: &Url,
        accept: &str,
        known: &Validators,
        limit: usize,
    ) -> Result<Download, FetchError> {
        let download = timeout(self.timeout, self.follow(url.clone(), accept, known, limit));
        download.await.map_err(|_| FetchError::TooSlow(self.timeout))?
    }

    /// Posts JSON, and expects a success. It follows no redirect.
    pub async fn post(
        &self,
        url: &Url,
        headers: HeaderMap,
        json: String,
    ) -> Result<(), FetchError> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check(url))?;
        let request = self
            .client
            .post(url.clone())
            .headers(headers)
            .header(header::CONTENT_TYPE, "application/json");
        let status = request.body(json).timeout(self.timeout).send().await?.status();
        if status.is_success() { Ok(()) } else { Err(FetchError::Status(status)) }
    }

    async fn follow(
        &self,
        mut url: Url,
        accept: &str,
        known: &Validators,
        limit: usize,
    ) -> Result<Download, FetchError> {
        let started = Instant::now();
        let conditions =
            [(header::IF_NONE_MATCH, &known.etag), (header::IF_MODIFIED_SINCE, &known.modified)];
        // A date cannot tell apart two versions from one second, so it serves only where there is no tag.
        let condition: HeaderMap = conditions
            .into_iter()
            .find_map(|(name, value)| Some((name, value.clone()?)))
            .into_iter()
            .collect();
        for _ in 0..=MAX_REDIRECTS {
            self.guard.as_ref().map_or(Ok(()), |guard| guard.check(&url))?;
            let response = self
                .client
                .get(url.clone())
                .header(header::ACCEPT, accept)
                .headers(condition.clone())
                .send()
                .await?;
            let (headers, lifetime) = (response.headers(), lifetime(response.headers()));
            match response.status() {
                StatusCode::NOT_MODIFIED if !condition.is_empty() => {
                    return Ok(Download { body: None, validators: known.clone(), lifetime });
                }
                StatusCode::OK => {
                    let validators = Validators {
                        etag: headers.get(header::ETAG).cloned(),
                        modified: headers.get(header::LAST_MODIFIED).cloned(),
                    };
                    let body =
                        Body { response, received: 0, limit, started, timeout: self.timeout };
                    return Ok(Download { body: Some(body), validators, lifetime });
                }
                status if status.is_redirection() => {
                    let location = headers
                        .get(header::LOCATION)
                        .and_then(|it| url.join(it.to_str().ok()?).ok());
                    url = location.ok_or(FetchError::Redirect)?;
                }
                status => return Err(FetchError::Status(status)),
            }
        }
        Err(FetchError::Redirect)
    }
}

impl Body {
    /// The next piece. The limit and the timeout apply to all of them together.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, FetchError> {
        let time_left = self.timeout.saturating_sub(self.started.elapsed());
        // `timeout` lets a piece pass that is ready, so it alone would never stop a fast server.
        if time_left.is_zero() {
            return Err(FetchError::TooSlow(self.timeout));
        }
        let piece = timeout(time_left, self.response.chunk()).await;
        let piece = piece.map_err(|_| FetchError::TooSlow(self.timeout))??;
        self.received += piece.as_ref().map_or(0, Bytes::len);
        if self.received > self.limit { Err(FetchError::TooLarge(self.limit)) } else { Ok(piece) }
    }

    async fn whole(mut self) -> Result<Vec<u8>, FetchError> {
        let mut body = Vec::new();
        while let Some(piece) = self.next().await? {
            body.extend_from_slice(&piece);
        }
        Ok(body)
    }
}

fn lifetime(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let directives = text(header::CACHE_CONTROL).unwrap_or_default().to_ascii_lowercase();
    let by_directive = directives.split(',').map(str::trim).find_map(|directive| match directive {
        "no-cache" | "no-store" => Some(0),
        other => other.strip_prefix("max-age=")?.parse().ok(),
    });
    let by_date = || {
        let expires = jiff::fmt::rfc2822::DateTimeParser::new()
            .parse_timestamp(text(header::EXPIRES)?)
            .ok()?;
        Some(expires.duration_since(jiff::Timestamp::now()).as_secs().max(0).unsigned_abs())
    };
    by_directive.or_else(by_date).map(Duration::from_secs)
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let root =
            std::iter::successors(Some(&error as &dyn Error), |error| (*error).source()).last();
        match root {
            Some(root) => root
                .downcast_ref::<Self>()
                .cloned()
                .unwrap_or_else(|| Self::Connection(root.to_string())),
            None => Self::Connection(error.to_string()),
        }
    }
}
