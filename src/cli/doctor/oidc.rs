//! The OpenID provider behind the proxy: its issuer, endpoints and keys.

use serde_json::Value;
use url::Url;

use super::idp::{Idp, SHARED_KEY};
use crate::jose::{Claims, KeySet, from_base64url};
use crate::oidc::fetch::{Documents, keys_path, members};
use crate::settings::OidcSettings;

impl Idp<'_> {
    pub(super) async fn oidc(&mut self, oidc: &OidcSettings) {
        let (path, theirs, sends_logouts) = match self.provider(oidc).await {
            Ok(found) => found,
            Err(cause) => {
                let fix = "Set the provider's public address to `public_url`, and copy its issuer to [oidc].";
                return self.report.finding(
                    "provider",
                    format!("It cannot be used: {cause}."),
                    fix,
                );
            }
        };
        self.report.fine("provider", "Its issuer, endpoints and keys can be used.");
        let ours = self.own.signer.jwks();
        let published = self.public_side(&path, |body| shares_key(&ours, &key_list(body))).await;
        let signing: Vec<_> = theirs.into_iter().filter(|key| key["use"] != "enc").collect();
        // While pactgate cannot be asked, its settings say what it will serve.
        let by_default = sends_logouts || !self.settings.mode.withholds();
        let shows_theirs = match published {
            Some(body) => shares_key(&key_list(&body), &signing),
            None => oidc.publish_provider_keys.unwrap_or(by_default),
        };
        if shares_key(&ours, &signing) {
            self.report.finding("separate keys", SHARED_KEY, "Give the provider a key of its own.");
        } else if shows_theirs {
            self.report.note(
                "separate keys",
                "The JWK Set has the provider's keys too, so clients accept a token that gets around pactgate.",
                "Once enforcing, set `publish_provider_keys = false`, with `logout_relays` for back-channel logout.",
            );
        } else {
            self.report.fine("separate keys", "The provider does not sign with pactgate's keys.");
        }
    }

    /// The path of its keys, those keys, and whether it sends logout tokens.
    async fn provider(
        &mut self,
        oidc: &OidcSettings,
    ) -> Result<(String, Vec<Value>, bool), String> {
        let issuer = Url::parse(&oidc.issuer).ok();
        let issuer = issuer.filter(|it| it.origin() == self.proxy.public_url.origin());
        let issuer = issuer.ok_or("`issuer` is not a URL under `public_url`")?;
        let Documents { discovery: document, keys } =
            Documents::read(&self.upstream, &oidc.issuer, &issuer).await?;
        let (path, keys) =
            (keys_path(&document, &issuer)?, members(&keys).unwrap_or_default().to_vec());
        let usable = KeySet::new(&keys);
        self.oidc_logins(oidc, &document, &usable);
        match usable.is_empty() && oidc.client_secret_files.is_empty() {
            true => Err(format!("{path} holds no signing key that pactgate can use")),
            false => {
                Ok((path, keys, document.get("backchannel_logout_supported") == Some(&true.into())))
            }
        }
    }
}

fn key_list(jwks: &[u8]) -> Vec<Value> {
    let document: Claims = serde_json::from_slice(jwks).unwrap_or_default();
    members(&document).unwrap_or_default().to_vec()
}

fn shares_key(ours: &[Value], theirs: &[Value]) -> bool {
    let number = |key: &Value| {
        let bytes = from_base64url(key.get("n").or(key.get("x"))?.as_str()?)?;
        Some(bytes.into_iter().skip_while(|byte| *byte == 0).collect::<Vec<_>>())
    };
    ours.iter().filter_map(number).any(|our| theirs.iter().filter_map(number).any(|it| it == our))
}
