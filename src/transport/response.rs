//! What the IdP answers. It is no response that the listener could send: it becomes one only by being inspected, or by
//! passing under a named rule.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::response::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode, header};
use serde::{Deserialize, Serialize};

use super::body::{Buffered, read_response};
use super::{Fault, Plain, headers};
use crate::keys::{base64, from_base64};
use crate::refusal::IdpFault;
use crate::release::{Asking, Disposition, GateError, Outcome};

/// An answer of the IdP that no gate has seen.
pub struct UpstreamResponse {
    head: Parts,
    body: Body,
    /// Whether its body is of a kind that carries no message, and so streams through.
    is_asset: bool,
    patience: Duration,
}

/// Why a response may go on without being inspected.
#[derive(Debug, Clone, Copy)]
pub enum PassRule {
    /// An image, a style sheet, a script or the like, whose headers have been inspected.
    Asset,
    /// The mode is `observe`, in which the gates see a copy.
    Observe,
    /// The operator lists its path under `unfiltered_paths`.
    UnfilteredPath,
    /// One of Keycloak's consoles asks its own API, with a token that it was issued through pactgate.
    ConsoleApi,
}

/// One protocol's gate, as it sees a response.
pub(crate) trait Inspector: Sync {
    /// A replacement is the new `Location`. The body is then dropped, as that of a redirect repeats its URL.
    fn headers<'a>(&'a self, headers: &'a mut HeaderMap) -> BoxFuture<'a, Outcome<String>>;

    fn body<'a>(
        &'a self,
        head: &'a mut Parts,
        content: &'a Content,
    ) -> BoxFuture<'a, Outcome<Vec<u8>>>;

    /// Records a refusal, and answers in this protocol. `theirs` are the headers that were stopped.
    fn refuse<'a>(
        &'a self,
        error: GateError,
        theirs: &'a HeaderMap,
    ) -> BoxFuture<'a, Response<Body>>;
}

/// A body, decompressed and unescaped once for all the gates.
pub(crate) struct Content {
    pub text: Bytes,
    pub plain: Plain,
}

pub(crate) enum Inspected {
    /// The IdP's response, its replacement, or a refusal.
    Send(Response<Body>),
    Hold(Box<Asking>, Suspended),
}

/// A response that waits for its user. All that can be done with it is to have it inspected again.
#[derive(Serialize, Deserialize)]
pub(crate) struct Suspended {
    /// The values, and the body, are in base64.
    headers: Vec<(String, String)>,
    body: String,
    /// It keeps the memory charged until the response is in the store.
    #[serde(skip)]
    _charged: Bytes,
}

impl UpstreamResponse {
    pub(super) fn new(response: Response<Body>, is_asset: bool, patience: Duration) -> Self {
        let (head, body) = response.into_parts();
        Self { head, body, is_asset, patience }
    }

    /// Lets it go on as it is.
    pub fn pass(self, rule: PassRule) -> Response<Body> {
        tracing::trace!(?rule, "a response passes uninspected");
        Response::from_parts(self.head, self.body)
    }

    /// Shows the headers to each gate in turn, and then the body. Each sees what the one before has left.
    pub(crate) async fn inspect(mut self, gates: &[&dyn Inspector]) -> Result<Inspected, Fault> {
        let first = gates.first().ok_or(Fault::UpstreamFailed)?;
        let mut is_redirected = false;
        for gate in gates {
            match gate.headers(&mut self.head.headers).await {
                Ok(Disposition::Pass) => {}
                Ok(Disposition::Replace(url)) => {
                    headers::set(&mut self.head.headers, header::LOCATION, url);
                    is_redirected = true;
                }
                Ok(Disposition::Hold(asking)) => {
                    return Ok(Inspected::Hold(
                        asking,
                        Suspended::new(&self.head, b"", Bytes::new()),
                    ));
                }
                Err(error) => {
                    return Ok(Inspected::Send(gate.refuse(error, &self.head.headers).await));
                }
            }
        }
        if is_redirected {
            headers::body_replaced(&mut self.head.headers);
            return Ok(Inspected::Send(Response::from_parts(self.head, Body::empty())));
        }
        if self.is_asset {
            return Ok(Inspected::Send(self.pass(PassRule::Asset)));
        }
        match read_response(&self.head.headers, self.body, self.patience).await? {
            Ok(body) => Ok(inspect_body(self.head, body, gates).await),
            Err(fault) => Ok(Inspected::Send(first.refuse(fault.into(), &self.head.headers).await)),
        }
    }

    pub(crate) fn headers(&self) -> &HeaderMap {
        &self.head.headers
    }

    /// Takes it apart, for a caller that writes an answer of its own. The body is decompressed.
    pub(crate) async fn read(
        self,
    ) -> Result<Result<(StatusCode, HeaderMap, Bytes), IdpFault>, Fault> {
        let body = read_response(&self.head.headers, self.body, self.patience).await?;
        Ok(body.map(|it| (self.head.status, self.head.headers, it.text)))
    }
}

async fn inspect_body(mut head: Parts, body: Buffered, gates: &[&dyn Inspector]) -> Inspected {
    // `text` holds the charge for the memory, so it lives to the end.
    let Buffered { mut sent, text } = body;
    let (mut unread, mut current) = (text.clone(), None);
    for gate in gates {
        let content = current.get_or_insert_with(|| Content::new(unread.clone()));
        match gate.body(&mut head, content).await {
            Ok(Disposition::Pass) => {}
            Ok(Disposition::Replace(new)) => {
                headers::body_replaced(&mut head.headers);
                (sent, current) = (Bytes::from(new), None);
                unread = sent.clone();
            }
            Ok(Disposition::Hold(asking)) => {
                return Inspected::Hold(asking, Suspended::new(&head, &content.text, text));
            }
            Err(error) => return Inspected::Send(gate.refuse(error, &head.headers).await),
        }
    }
    Inspected::Send(Response::from_parts(head, sent.into()))
}

impl Content {
    pub(crate) fn new(text: Bytes) -> Self {
        Self { plain: Plain::of(&text), text }
    }
}

impl Suspended {
    fn new(head: &Parts, body: &[u8], charged: Bytes) -> Self {
        let headers = head.headers.iter().map(|(name, value)| (name.to_string(), base64(value)));
        Self { headers: headers.collect(), body: base64(body), _charged: charged }
    }

    /// Takes out the IdP's cookies, which are its own and say nothing to a partner.
    pub(crate) fn take_cookies(&mut self) -> Vec<HeaderValue> {
        let cookies = self.headers.extract_if(.., |(name, _)| name == header::SET_COOKIE.as_str());
        cookies.filter_map(|(_, value)| from_base64(value)?.try_into().ok()).collect()
    }

    pub(crate) fn resume(self, patience: Duration) -> UpstreamResponse {
        let header = |(name, value): &(String, String)| {
            Some((name.parse::<HeaderName>().ok()?, from_base64(value)?.try_into().ok()?))
        };
        let mut response = Response::new(from_base64(&self.body).unwrap_or_default().into());
        *response.headers_mut() = self.headers.iter().filter_map(header).collect();
        response.headers_mut().remove(header::CONTENT_ENCODING);
        response.headers_mut().remove(header::CONTENT_LENGTH);
        UpstreamResponse::new(response, false, patience)
    }
}
