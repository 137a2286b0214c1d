//! Reads a provider's discovery document and its keys: for the gate, for `doctor`, and for the console's sign-in.

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{DISCOVERY_PATH, Endpoint, endpoints};
use crate::input::abridge;
use crate::jose::{Claims, text};

/// A way to ask the provider for something, without going through the gate.
pub trait Fetch: Send + Sync {
    /// `None` if it did not answer.
    fn get<'a>(
        &'a self,
        path: &'a str,
        bearer: Option<&'a str>,
    ) -> BoxFuture<'a, Option<(StatusCode, Bytes)>>;
}

/// The discovery document and the JWK Set of a provider behind the proxy.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Documents {
    pub discovery: Claims,
    pub keys: Claims,
}

impl Documents {
    /// Every endpoint must have the origin of `own`.
    pub(crate) async fn read(fetch: &dyn Fetch, issuer: &str, own: &Url) -> Result<Self, String> {
        let url = Url::parse(issuer).map_err(|error| error.to_string())?;
        let discovery = read_discovery(fetch, url.path(), &[issuer]).await?;
        let keys = read_json(fetch, &keys_path(&discovery, own)?, None).await?;
        Ok(Self { discovery, keys })
    }
}

pub(crate) fn keys_path(discovery: &Claims, own: &Url) -> Result<String, String> {
    let keys = endpoints(discovery, own)?.into_iter().find(|it| it.0 == Endpoint::Keys);
    Ok(keys.ok_or("it has no `jwks_uri`")?.1)
}

/// The document below `base`. It must name the issuer, in one of these spellings.
pub(crate) async fn read_discovery(
    fetch: &dyn Fetch,
    base: &str,
    issuer: &[&str],
) -> Result<Claims, String> {
    let path = format!("{}{DISCOVERY_PATH}", base.trim_end_matches('/'));
    let discovery = read_json(fetch, &path, None).await?;
    match text(&discovery, "issuer").unwrap_or_default() {
        named if issuer.contains(&named) => Ok(discovery),
        named => Err(format!(
            "{path} names the issuer `{}`, and not `{}`",
            abridge(named, 200),
            issuer.join("` or `")
        )),
    }
}

/// The error never quotes the answer, which could hold a token.
pub(crate) async fn read_json(
    fetch: &dyn Fetch,
    path: &str,
    bearer: Option<&str>,
) -> Result<Claims, String> {
    match fetch.get(path, bearer).await {
        Some((StatusCode::OK, body)) => {
            serde_json::from_slice(&body).map_err(|_| format!("{path} is not a JSON object"))
        }
        Some((status, _)) => Err(format!("{path} answers with {status}")),
        None => Err(format!("{path} does not answer")),
    }
}

/// The keys in a JWK Set. A provider that signs only with clients' secrets may serve an empty object.
pub(crate) fn members(jwks: &Claims) -> Option<&[Value]> {
    match jwks.get("keys") {
        Some(keys) => keys.as_array().map(Vec::as_slice),
        None => jwks.is_empty().then_some(&[]),
    }
}
