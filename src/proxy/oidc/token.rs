//! The token endpoint, for every grant.

use axum::body::Body;
use bytes::Bytes;
use http::{Request, Response};
use jiff::Timestamp;
use serde_json::Value;

use super::Purpose;
use super::errors::Failure;
use crate::oidc::{Call, Issuance, Oidc, UMA_GRANT};
use crate::proxy::Proxy;
use crate::store::Flow;

impl Proxy {
    pub(super) async fn token(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        purpose: &mut Purpose,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        let mut call = Call::parse(&request)?;
        let flow = flow(call.get("grant_type").unwrap_or_default());
        // In UMA a client may show the user's access token in place of its own credentials.
        let bearer = match flow == Flow::Uma && call.bearer().is_some() {
            true => Some(oidc.restore_access_token(&mut call, now).await?),
            false => None,
        };
        let client = match &bearer {
            Some(grant) => Some(grant.client.clone()),
            None => call.client_id()?,
        };
        *purpose = Purpose { flow, client: client.clone().unwrap_or_default() };
        if let Some(console) = oidc.console(&call, &purpose.client, now).await? {
            call.write_to(&mut request)?;
            let success = self.ask(request).await?;
            return Ok(success.respond(oidc.admit(&console, success.json()?, now).await?));
        }

        let presented = call.get("refresh_token").map(str::to_owned);
        let earlier = oidc.restore_parameter(&mut call, "refresh_token", now).await?;
        let subject = oidc.restore_parameter(&mut call, "subject_token", now).await?;
        let claimed = oidc.restore_parameter(&mut call, "claim_token", now).await?;
        for name in ["actor_token", "assertion", "rpt"] {
            oidc.restore_parameter(&mut call, name, now).await?;
        }
        call.write_to(&mut request)?;
        let success = self.ask(request).await?;
        if flow == Flow::Uma && call.get("response_mode").is_some() {
            let answer = serde_json::from_slice::<Value>(&success.body).unwrap_or_default();
            let about = bearer.or(subject).or(claimed);
            let answer = oidc.permissions(answer, &purpose.client, about.as_ref(), now).await?;
            return Ok(success.respond(answer));
        }
        let issue = Issuance {
            flow,
            client: client.as_deref(),
            // In another grant the provider has not checked it, so it says nothing about the user.
            refreshed: presented.as_deref().zip(earlier).filter(|_| flow == Flow::Refresh),
            is_interactive: false,
        };
        let filtered = oidc.filter_tokens(&success.json()?, issue, now).await?;
        Ok(success.respond(filtered))
    }
}

/// What the record calls a grant.
fn flow(grant_type: &str) -> Flow {
    match grant_type {
        "authorization_code" => Flow::Login,
        "refresh_token" => Flow::Refresh,
        "client_credentials" => Flow::ClientCredentials,
        "urn:ietf:params:oauth:grant-type:device_code" => Flow::Device,
        "urn:ietf:params:oauth:grant-type:token-exchange" => Flow::TokenExchange,
        "urn:openid:params:grant-type:ciba" => Flow::Ciba,
        UMA_GRANT => Flow::Uma,
        _ => Flow::Token,
    }
}
