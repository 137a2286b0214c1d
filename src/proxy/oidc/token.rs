//! The token endpoint, for every grant.

use axum::Json;
use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::{Request, Response};
use jiff::Timestamp;
use serde_json::Value;

use super::errors::Failure;
use super::{Purpose, passed_on};
use crate::oidc::{Call, Issue, Oidc, Payload, UMA_GRANT};
use crate::proxy::Proxy;

impl Proxy {
    pub(super) async fn token(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        purpose: &mut Purpose,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        let mut call = Call::read(&request)?;
        let flow = flow(call.get("grant_type").unwrap_or_default());
        // In UMA a client may show the user's access token in place of its own credentials.
        let bearer = match flow == "uma" && call.bearer().is_some() {
            true => Some(oidc.restore_bearer(&mut call, now).await?),
            false => None,
        };
        let client = match &bearer {
            Some(grant) => Some(grant.client.clone()),
            None => call.client()?,
        };
        *purpose = Purpose { flow, client: client.clone().unwrap_or_default() };
        if let Some(console) = oidc.console(&call, &purpose.client, now).await? {
            call.write(&mut request)?;
            let success = self.ask(request).await?;
            let tokens = success.json()?;
            oidc.admit(&console, &tokens, now).await?;
            return Ok(success.respond(Payload::Json(tokens)));
        }

        let presented = call.get("refresh_token").map(str::to_owned);
        let earlier = oidc.restore(&mut call, "refresh_token", now).await?;
        let subject = oidc.restore(&mut call, "subject_token", now).await?;
        let claimed = oidc.restore(&mut call, "claim_token", now).await?;
        for name in ["actor_token", "assertion", "rpt"] {
            oidc.restore(&mut call, name, now).await?;
        }
        call.write(&mut request)?;
        let success = self.ask(request).await?;
        if flow == "uma" && call.get("response_mode").is_some() {
            let answer = serde_json::from_slice::<Value>(&success.body).unwrap_or_default();
            let about = bearer.or(subject).or(claimed);
            let answer = oidc.permissions(answer, &purpose.client, about.as_ref(), now).await?;
            return Ok((passed_on(&success.headers), Json(answer)).into_response());
        }
        let issue = Issue {
            flow,
            client: client.as_deref(),
            // In another grant the provider has not checked it, so it says nothing about the user.
            refreshed: presented.as_deref().zip(earlier).filter(|_| flow == "refresh"),
            is_interactive: false,
        };
        let filtered = oidc.issue(&success.json()?, issue, now).await?;
        Ok(success.respond(Payload::Json(filtered)))
    }
}

/// What the record calls a grant.
fn flow(grant_type: &str) -> &'static str {
    match grant_type {
        "authorization_code" => "login",
        "refresh_token" => "refresh",
        "client_credentials" => "client-credentials",
        "urn:ietf:params:oauth:grant-type:device_code" => "device",
        "urn:ietf:params:oauth:grant-type:token-exchange" => "token-exchange",
        "urn:openid:params:grant-type:ciba" => "ciba",
        UMA_GRANT => "uma",
        _ => "token",
    }
}
