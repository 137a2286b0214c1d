//! Calls to the provider whose whole answer is needed.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{HeaderMap, Request, StatusCode, header};

use super::errors::Failure;
use crate::oidc::Fetch;
use crate::release::GateError;
use crate::transport::upstream::Upstream;

impl Upstream {
    /// A whole answer, decompressed, in whose place the gate will write its own.
    pub(super) async fn fetch(
        &self,
        request: Request<Bytes>,
    ) -> Result<(StatusCode, HeaderMap, Bytes), Failure> {
        Ok(self.send(request).await?.read().await?.map_err(GateError::from)?)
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
            let (status, _, body) = self.call(request.body(Bytes::new()).ok()?).await?;
            Some((status, body))
        })
    }
}
