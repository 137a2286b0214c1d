//! The same identity provider over OpenID Connect: the code flow, with every claim in the ID token.

use std::sync::Arc;

use axum::extract::{Query, State};
use axum::response::{Redirect, Response};
use axum::routing::{get, post};
use axum::{Form, Json, Router};
use http::StatusCode;
use moka::sync::Cache;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Addresses;
use super::cast::{PARTNERS, Partner, USERS, User};
use super::idp::{Login, LoginPage};
use crate::html;
use crate::jose::{Algorithm, Claims, Signer};
use crate::keys::{Credential, random};
use crate::oidc::DISCOVERY_PATH;
use crate::policy::Protocol;
use crate::release::Gate;

struct Provider {
    /// Only to look up the names of claims.
    gate: Arc<Gate>,
    addresses: Addresses,
    signer: Signer,
    codes: Cache<String, (&'static Partner, &'static User)>,
}

#[derive(Deserialize)]
struct Authorization {
    client_id: String,
    state: String,
}

#[derive(Deserialize)]
pub(super) struct Code {
    pub code: String,
}

pub(super) fn routes(gate: Arc<Gate>, addresses: Addresses, credential: Credential) -> Router {
    let (issuer, signer) = (&addresses.proxy, Signer::new([credential.into()]));
    let keys = Json(json!({"keys": signer.jwks()}));
    let discovery = Json(json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}/authorize"),
        "token_endpoint": format!("{issuer}/token"),
        "jwks_uri": format!("{issuer}/keys"),
        "response_types_supported": ["code"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
    }));
    Router::new()
        .route(DISCOVERY_PATH, get(discovery))
        .route("/keys", get(keys))
        .route("/authorize", get(ask).post(answer))
        .route("/token", post(redeem))
        .with_state(Arc::new(Provider { gate, addresses, signer, codes: Cache::new(1000) }))
}

async fn ask(Query(asked): Query<Authorization>) -> Result<Response, StatusCode> {
    let partner =
        PARTNERS.iter().find(|it| it.id == asked.client_id).ok_or(StatusCode::BAD_REQUEST)?;
    Ok(html::render(StatusCode::OK, &LoginPage { partner, request: &asked.state, users: &USERS }))
}

async fn answer(
    State(provider): State<Arc<Provider>>,
    Form(login): Form<Login>,
) -> Result<Redirect, StatusCode> {
    let (partner, user) = Partner::with_key(&login.partner)
        .zip(User::named(&login.user))
        .ok_or(StatusCode::BAD_REQUEST)?;
    let code = hex::encode(random::<16>());
    let parameters = [("code", &code), ("state", &login.request)];
    let url = url::Url::parse_with_params(&provider.addresses.consumer(partner), parameters);
    provider.codes.insert(code, (partner, user));
    Ok(Redirect::to(url.map_err(|_| StatusCode::BAD_REQUEST)?.as_str()))
}

async fn redeem(
    State(provider): State<Arc<Provider>>,
    Form(Code { code }): Form<Code>,
) -> Result<Json<Value>, (StatusCode, Json<Value>)> {
    let token = provider.codes.remove(&code).and_then(|(partner, user)| {
        provider.signer.sign(Algorithm::RS256, Claims::new(), &provider.claims(partner, user)?).ok()
    });
    let token = token.ok_or((StatusCode::BAD_REQUEST, Json(json!({"error": "invalid_grant"}))))?;
    let access = hex::encode(random::<16>());
    Ok(Json(
        json!({"id_token": token, "access_token": access, "token_type": "Bearer", "expires_in": 300}),
    ))
}

impl Provider {
    fn claims(&self, partner: &Partner, user: &User) -> Option<Claims> {
        let now = jiff::Timestamp::now().as_second();
        let sub = 1000 + USERS.iter().position(|it| it.login == user.login)?;
        let claims = json!({
            "iss": self.addresses.proxy, "sub": sub.to_string(), "aud": partner.id, "iat": now, "exp": now + 300,
        });
        let (mut claims, snapshot) = (claims.as_object()?.clone(), self.gate.federation.snapshot());
        for term in partner.is_sent() {
            let name = snapshot.home.mappings.names(Protocol::Oidc, term).first()?;
            let value = match user.values(term) {
                [one] => json!(one),
                several => json!(several),
            };
            claims.insert(name.clone(), value);
        }
        Some(claims)
    }
}
