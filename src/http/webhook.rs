//! Webhooks, signed as the Standard Webhooks specification has it.

use std::path::Path;
use std::time::Duration;

use aws_lc_rs::hmac;
use http::{HeaderMap, HeaderName, HeaderValue};
use jiff::Timestamp;
use url::Url;

use super::{FetchError, Fetcher};
use crate::input::{InputError, Source};
use crate::keys::{base64, from_base64};

/// A URL of the operator's that events are posted to, signed if there is a secret. No address guard applies.
#[derive(Clone)]
pub struct Webhook {
    url: Url,
    key: Option<hmac::Key>,
    fetcher: Fetcher,
}

impl Webhook {
    /// A secret that starts with `whsec_` is base64 after that. Any other is used as it is.
    pub fn new(
        url: &Url,
        secret: Option<&Path>,
        authorities: Option<&Path>,
    ) -> Result<Self, InputError> {
        let key = secret.map(Source::read).transpose()?.map(|source| {
            let secret = source.text.trim();
            hmac::Key::new(
                hmac::HMAC_SHA256,
                &secret.strip_prefix("whsec_").and_then(from_base64).unwrap_or(secret.into()),
            )
        });
        Ok(Self {
            url: url.clone(),
            key,
            fetcher: Fetcher::new(authorities, None, Duration::from_secs(15))?,
        })
    }

    /// One attempt. `id` stays the same across attempts, so that the receiver can ignore repeats.
    pub async fn send(
        &self,
        id: &str,
        body: &serde_json::Value,
        now: Timestamp,
    ) -> Result<(), FetchError> {
        let (body, time) = (body.to_string(), now.as_second().to_string());
        let signature = self.key.as_ref().map(|key| {
            format!("v1,{}", base64(hmac::sign(key, format!("{id}.{time}.{body}").as_bytes())))
        });
        let headers = [
            ("webhook-id", Some(id.to_owned())),
            ("webhook-timestamp", Some(time)),
            ("webhook-signature", signature),
        ];
        let header = |(name, value): (_, Option<String>)| {
            Some((HeaderName::from_static(name), HeaderValue::try_from(value?).ok()?))
        };
        self.fetcher
            .post(&self.url, headers.into_iter().filter_map(header).collect::<HeaderMap>(), body)
            .await
    }
}
