//! Calls to the provider whose whole answer is needed.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{HeaderMap, Request, StatusCode, header};

use super::errors::Failure;
use crate::oidc::{Fetch, OidcError};
use crate::transport::body;
use crate::transport::upstream::Upstream;

impl Upstream {
    /// A whole answer, decompressed.
    pub(crate) async fn fetch(
        &self,
        request: Request<Bytes>,
    ) -> Result<(StatusCode, HeaderMap, Bytes), Failure> {
        let (head, sent) = self.send(request).await?.into_parts();
        let whole = body::read_response(&head.headers, sent, self.patience()).await?;
        Ok((head.status, head.headers, whole.map_err(OidcError::Refused)?.text))
    }

    /// One GET, for `doctor`. `None` if there is no readable answer.
    pub async fn look_at(&self, path: &str) -> Option<(StatusCode, HeaderMap, Bytes)> {
        self.call(Request::get(path).body(Bytes::new()).ok()?).await
    }

    /// The same for any request.
    pub(crate) async fn call(
        &self,
        request: Request<Bytes>,
    ) -> Option<(StatusCode, HeaderMap, Bytes)> {
        self.fetch(request).await.ok()
    }
}

impl Fetch for Upstream {
    fn get<'a>(
        &'a self,
        path: &'a str,
        bearer: Option<&'a str>,
    ) -> BoxFuture<'a, Option<(StatusCode, Bytes)>> {
        Box::pin(async move {
            let mut request = Request::get(path);
            if let Some(token) = bearer {
                request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
            }
            let (status, _, body) = self.fetch(request.body(Bytes::new()).ok()?).await.ok()?;
            Some((status, body))
        })
    }
}
