//! Signing in through an OpenID provider: the authorization code flow, with PKCE.

use std::time::Duration;

use axum::response::{IntoResponse, Redirect};
use http::HeaderMap;
use http::header::SET_COOKIE;
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::session::{self, Identity};
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::input::{InputError, Source, abridge};
use crate::jose::{self, Claims, Jwt, KeySet, base64url};
use crate::keys::{Secret, random};
use crate::oidc::client::{self, CodeFlow};
use crate::settings::{HttpUrl, Role, Settings, SignInSettings};

const ATTEMPT: &str = "pactgate-sign-in";
const ATTEMPT_LIFETIME: Duration = Duration::from_secs(600);
const CALLBACK: &str = "/login/oidc/callback";
const MAX_ANSWER_BYTES: usize = 1 << 20;

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, depart).page("/login/oidc").anonymous(),
        Route::get(Role::Viewer, arrive).page(CALLBACK).anonymous(),
    ]
}

pub struct Provider {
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

/// What the browser carries in a cookie while it is away.
#[derive(Serialize, Deserialize)]
struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
    next: String,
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
    let [state, nonce, verifier] = [(); 3].map(|()| base64url(random::<32>()));
    let attempt = Attempt {
        state,
        nonce,
        verifier,
        next: if query.next.len() < 1500 { query.next } else { String::new() },
    };
    let url = provider.authorization_url(&attempt).await.map_err(Problem::unavailable)?;
    let cookie = session::set_cookie(&visit, ATTEMPT, &attempt, ATTEMPT_LIFETIME)?;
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
    match session::cookie::<Attempt>(visit, ATTEMPT, headers).filter(|it| it.state == query.state) {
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
    pub fn new(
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
        Ok(self.flow(attempt).authorization_url(endpoint, &self.settings.scopes, &attempt.state))
    }

    fn flow<'a>(&'a self, Attempt { nonce, verifier, .. }: &'a Attempt) -> CodeFlow<'a> {
        CodeFlow {
            client_id: &self.settings.client_id,
            redirect_uri: &self.redirect_uri,
            nonce,
            verifier,
        }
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
        let tokens: Claims = json(request).await?;
        let jwks: Value = json(self.client.get(discovery.jwks_uri.0)).await?;
        let keys = KeySet::new(jwks["keys"].as_array().map_or(&[], Vec::as_slice));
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
            let request = self
                .client
                .get(endpoint.0)
                .bearer_auth(jose::text(&tokens, "access_token").unwrap_or_default());
            let userinfo: Claims = json(request).await?;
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
        let discovery: Discovery =
            json(self.client.get(format!("{issuer}/.well-known/openid-configuration"))).await?;
        if discovery.issuer.trim_end_matches('/') != issuer {
            return Err("the provider names another issuer than [admin.oidc] does".into());
        }
        self.discovery.insert((), discovery.clone());
        Ok(discovery)
    }
}

async fn json<T: DeserializeOwned>(request: reqwest::RequestBuilder) -> Result<T, Failure> {
    let response = request.send().await?.error_for_status()?;
    let body = axum::body::Body::new(http::Response::from(response).into_body());
    let bytes = axum::body::to_bytes(body, MAX_ANSWER_BYTES).await?;
    // The parser's own message could quote a token.
    serde_json::from_slice(&bytes)
        .map_err(|_| "the provider's answer is not the JSON that was expected".into())
}
