//! Signing in through an OpenID provider: the authorization code flow, with PKCE.

use std::time::Duration;

use axum::response::{IntoResponse, Redirect};
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::SET_COOKIE;
use http::{HeaderMap, StatusCode};
use jiff::Timestamp;
use reqwest::RequestBuilder;
use serde::Deserialize;
use url::Url;

use super::session::{self, Identity};
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::input::{InputError, Source, abridge};
use crate::jose::{self, Claims, Jwt, KeySet};
use crate::keys::Secret;
use crate::oidc::client::{self, CodeFlow};
use crate::oidc::fetch::{Fetch, members, read_discovery, read_json};
use crate::session::Attempt;
use crate::settings::{HttpUrl, Role, Settings, SignInSettings};

const ATTEMPT: &str = "sign-in";
const CALLBACK: &str = "/login/oidc/callback";
const MAX_ANSWER_BYTES: usize = 1 << 20;

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, depart).page("/login/oidc").anonymous(),
        Route::get(Role::Viewer, arrive).page(CALLBACK).anonymous(),
    ]
}

pub(super) struct Provider {
    settings: SignInSettings,
    client_secret: String,
    redirect_uri: String,
    client: reqwest::Client,
    /// Anonymous callers must not be able to make pactgate flood the provider.
    discovery: moka::sync::Cache<(), Discovery>,
    /// Changes when the provider or the roles do, which ends the sessions that began before.
    pub fingerprint: String,
}

#[derive(Clone, Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: HttpUrl,
    token_endpoint: HttpUrl,
    userinfo_endpoint: Option<HttpUrl>,
    jwks_uri: HttpUrl,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Query {
    next: String,
    code: String,
    state: String,
}

async fn depart(visit: Visit, Input(query): Input<Query>) -> Reply {
    let access = visit.console.access.load_full();
    let provider = access.provider()?;
    let next = if query.next.len() < 1500 { query.next } else { String::new() };
    let (attempt, cookie) =
        Attempt::begin(&visit.gate().secret, session::jar(&visit), ATTEMPT, next, visit.now)?;
    let url = provider.authorization_url(&attempt).await.map_err(Problem::unavailable)?;
    Ok(([(SET_COOKIE, cookie)], Redirect::to(url.as_str())).into_response())
}

async fn arrive(visit: Visit, request: http::request::Parts, Input(query): Input<Query>) -> Reply {
    let access = visit.console.access.load_full();
    let (provider, attempts) = (access.provider()?, &visit.console.attempts);
    attempts.note(&access, &request, true)?;
    let attempt = started(&visit, &request.headers, &query)?;
    let claims = match provider.redeem(&query.code, &attempt, visit.now).await {
        Ok(claims) => claims,
        Err(cause) => {
            tracing::warn!(%cause, "a sign-in through the provider failed");
            attempts.note(&access, &request, false)?;
            return Err(Problem::forbidden(
                "The provider's answer could not be accepted. pactgate's log has the cause.",
            ));
        }
    };
    let identity = provider
        .identity(&claims)
        .ok_or_else(|| Problem::forbidden("Your account has no role in this console."))?;
    session::begin(&visit, identity, &attempt.next).await
}

fn started(visit: &Visit, headers: &HeaderMap, query: &Query) -> Result<Attempt, Problem> {
    let attempt =
        Attempt::resume(&visit.gate().secret, session::jar(visit), ATTEMPT, headers, visit.now);
    match attempt.filter(|it| it.state == query.state) {
        None => {
            Err(Problem::forbidden("This sign-in did not begin in this browser, or took too long."))
        }
        Some(_) if query.code.is_empty() => {
            Err(Problem::forbidden("The provider did not sign you in."))
        }
        Some(attempt) => Ok(attempt),
    }
}

impl Provider {
    pub(super) fn new(
        all: &Settings,
        settings: &SignInSettings,
        console: &HttpUrl,
        secret: &Secret,
    ) -> Result<Self, InputError> {
        let authorities = settings.ca.as_ref().map(|it| all.path(it));
        let client = crate::http::client(authorities.as_deref(), true)?.no_proxy();
        let SignInSettings { issuer, client_id, role_claim, operators, viewers, .. } = settings;
        let terms = serde_json::json!([issuer.as_str(), client_id, role_claim, operators, viewers]);
        Ok(Self {
            settings: settings.clone(),
            client_secret: Source::read(&all.path(&settings.client_secret_file))?
                .text
                .trim()
                .to_owned(),
            redirect_uri: format!("{}{CALLBACK}", console.without_slash()),
            client: client
                .timeout(Duration::from_secs(10))
                .build()
                .map_err(|error| InputError::new(error.to_string()))?,
            discovery: moka::sync::Cache::builder().time_to_live(Duration::from_secs(300)).build(),
            fingerprint: secret.hash("sign-in provider", &[&terms.to_string()]),
        })
    }

    async fn authorization_url(&self, attempt: &Attempt) -> Result<Url, Failure> {
        let endpoint = self.discover().await?.authorization_endpoint.0;
        Ok(self.flow(attempt).authorization_url(endpoint, &self.settings.scopes))
    }

    fn flow<'a>(&'a self, attempt: &'a Attempt) -> CodeFlow<'a> {
        CodeFlow { client_id: &self.settings.client_id, redirect_uri: &self.redirect_uri, attempt }
    }

    /// The claims of the ID token, and of userinfo if the role is not among those.
    async fn redeem(
        &self,
        code: &str,
        attempt: &Attempt,
        now: Timestamp,
    ) -> Result<Claims, Failure> {
        let (discovery, client_id) = (self.discover().await?, self.settings.client_id.as_str());
        let (headers, form) = self.flow(attempt).token_request(code, &self.client_secret)?;
        let request = self.client.post(discovery.token_endpoint.0).headers(headers).body(form);
        let (status, body) = receive(request).await?;
        // The parser's own message could quote a token.
        let tokens: Option<Claims> =
            serde_json::from_slice(&body).ok().filter(|_| status.is_success());
        let tokens = tokens
            .ok_or_else(|| format!("the token endpoint gave no tokens, with status {status}"))?;
        let jwks = read_json(&self.client, discovery.jwks_uri.as_str(), None).await?;
        let keys = KeySet::new(members(&jwks).unwrap_or_default());
        let token = Jwt::parse(jose::text(&tokens, "id_token").ok_or("there is no ID token")?)?;
        let mut claims = keys.verify(token)?.current(&discovery.issuer, now)?.claims;
        // It gives an operator's rights, so it must be for nobody else.
        if !client::answers(&claims, client_id, &attempt.nonce)
            || jose::texts(&claims, "aud").len() > 1
        {
            return Err("the ID token was not made for this sign-in".into());
        }
        if let Some(endpoint) =
            discovery.userinfo_endpoint.filter(|_| !claims.contains_key(&self.settings.role_claim))
        {
            let userinfo =
                read_json(&self.client, endpoint.as_str(), jose::text(&tokens, "access_token"))
                    .await?;
            if userinfo.get("sub") != claims.get("sub") {
                return Err("userinfo is about someone else".into());
            }
            claims.extend(userinfo);
        }
        Ok(claims)
    }

    fn identity(&self, claims: &Claims) -> Option<Identity> {
        let values = jose::texts(claims, &self.settings.role_claim);
        let roles =
            [(Role::Operator, &self.settings.operators), (Role::Viewer, &self.settings.viewers)];
        let (role, _) = roles
            .into_iter()
            .find(|(_, listed)| listed.iter().any(|it| values.contains(&it.as_str())))?;
        // People may be able to choose their name. The log must still say who it was.
        let subject = abridge(jose::text(claims, "sub")?, 255);
        let known_as = ["preferred_username", "email", "name"]
            .into_iter()
            .find_map(|it| jose::text(claims, it));
        let name = format!("{} ({subject})", abridge(known_as.unwrap_or("user"), 100));
        Some(Identity { name, role, fingerprint: self.fingerprint.clone() })
    }

    async fn discover(&self) -> Result<Discovery, Failure> {
        if let Some(known) = self.discovery.get(&()) {
            return Ok(known);
        }
        let issuer = self.settings.issuer.without_slash();
        let document =
            read_discovery(&self.client, issuer, &[issuer, &format!("{issuer}/")]).await?;
        let discovery: Discovery = serde_json::from_value(document.into())?;
        self.discovery.insert((), discovery.clone());
        Ok(discovery)
    }
}

/// This provider is not behind the proxy, so it is asked by whole URLs.
impl Fetch for reqwest::Client {
    fn get<'a>(
        &'a self,
        url: &'a str,
        bearer: Option<&'a str>,
    ) -> BoxFuture<'a, Option<(StatusCode, Bytes)>> {
        let request = bearer.into_iter().fold(Self::get(self, url), RequestBuilder::bearer_auth);
        Box::pin(async {
            receive(request)
                .await
                .inspect_err(|error| tracing::warn!(?error, "the provider cannot be reached"))
                .ok()
        })
    }
}

async fn receive(request: RequestBuilder) -> Result<(StatusCode, Bytes), Failure> {
    let (head, body) = http::Response::from(request.send().await?).into_parts();
    Ok((head.status, axum::body::to_bytes(axum::body::Body::new(body), MAX_ANSWER_BYTES).await?))
}
