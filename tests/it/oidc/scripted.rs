//! pactgate in front of a scripted provider that has Keycloak's paths and its kinds of token.

use axum::Json;
use axum::response::IntoResponse;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use pactgate::jose::base64url;
use reqwest::Method;
use serde_json::{Value, json};

use super::cast::{self, CANARY, CLIENT, OPAQUE_SUB, decoded};
use crate::command::Directory;
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{ENTITY_ID, MockIdp};
use crate::support::refusal::{Cause, assert_cause};
use crate::support::sidecar::{Plan, Sidecar};

pub const REALM: &str = "/realms/staff";
pub const DISCOVERY: &str = "/realms/staff/.well-known/openid-configuration";

pub struct Scripted {
    pub provider: MockIdp,
    pub sidecar: Sidecar,
    pub issuer: String,
    discovery: Value,
    key: rcgen::KeyPair,
}

/// The path of one of the provider's endpoints.
pub fn path(endpoint: &str) -> String {
    format!("{REALM}/protocol/openid-connect/{endpoint}")
}

pub fn body(page: &Page) -> Value {
    serde_json::from_str(&page.body).unwrap_or_else(|_| panic!("not JSON: {page:#?}"))
}

/// The status and the OAuth error of an answer that must hold no token and no claim.
pub fn error(page: &Page) -> (u16, String) {
    let seen = decoded(&format!("{page:?}"));
    assert!(!seen.contains(CANARY) && !seen.contains("Müller"), "{seen}");
    let body = body(page);
    assert_eq!(body.as_object().unwrap().len(), 2, "{body}");
    (page.status.as_u16(), body["error"].as_str().unwrap().to_owned())
}

/// One object with the members of both. Those of the second win.
pub fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

fn usual_claims(issuer: &str, more: Value) -> Value {
    let expiry = jiff::Timestamp::now().as_second() + 600;
    merged(json!({"iss": issuer, "aud": CLIENT, "sub": OPAQUE_SUB, "exp": expiry}), more)
}

impl Scripted {
    pub fn start() -> Self {
        Self::with("", "")
    }

    pub fn with(top: &str, oidc: &str) -> Self {
        Self::on(Plan::new(), top, oidc)
    }

    pub fn on(plan: Plan, top: &str, oidc: &str) -> Self {
        Self::at(plan, REALM, top, oidc)
    }

    /// With its issuer at another path. Its endpoints stay where they are.
    pub fn at(plan: Plan, issuer: &str, top: &str, oidc: &str) -> Self {
        let provider = MockIdp::start();
        let (origin, issuer) = (plan.url(), plan.url() + issuer);
        let sidecar = cast::start_sidecar(plan, &provider.url, &issuer, top, oidc);
        let url = |endpoint| origin.clone() + &path(endpoint);
        let discovery = json!({
            "issuer": issuer,
            "authorization_endpoint": url("auth"),
            "token_endpoint": url("token"),
            "introspection_endpoint": url("token/introspect"),
            "userinfo_endpoint": url("userinfo"),
            "revocation_endpoint": url("revoke"),
            "end_session_endpoint": url("logout"),
            "jwks_uri": url("certs"),
            "registration_endpoint": format!("{issuer}/clients-registrations/openid-connect"),
            "response_modes_supported": ["query", "form_post", "query.jwt", "jwt"],
            "response_types_supported": ["code", "code token", "code id_token token"],
            "id_token_signing_alg_values_supported": ["none", "HS256", "RS256", "ES256", "ES512"],
            "id_token_encryption_alg_values_supported": ["RSA-OAEP"],
            "dpop_signing_alg_values_supported": ["ES256"],
            "claim_types_supported": ["normal", "aggregated"],
        });
        let scripted = Self {
            provider,
            sidecar,
            issuer,
            discovery,
            key: rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap(),
        };
        scripted.describe(json!({}));
        scripted.publish_key();
        scripted.answer("userinfo", http::StatusCode::UNAUTHORIZED);
        scripted
    }

    /// Serves the usual discovery document with these members changed, where its `issuer` says.
    pub fn describe(&self, more: Value) {
        let document = merged(self.discovery.clone(), more);
        let issuer = url::Url::parse(document["issuer"].as_str().unwrap()).unwrap();
        let path = issuer.path().trim_end_matches('/').to_owned() + pactgate::oidc::DISCOVERY_PATH;
        self.provider.at(&path, move || Json(document.clone()));
    }

    /// Restarts pactgate with one text of its configuration replaced.
    pub fn reconfigure(self, old: &str, new: &str) -> Self {
        self.restart(|plan| {
            let text = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
            assert!(text.contains(old), "{text}");
            plan.dir.write("pactgate.toml", text.replacen(old, new, 1));
        })
    }

    /// The same with a `[saml]` section that trusts the provider.
    pub fn with_saml(self) -> Self {
        let saml = self.sidecar.saml_section(ENTITY_ID, &self.provider.keys);
        self.reconfigure("[oidc]", &(saml + "[oidc]"))
    }

    /// Asserts that the record that the page cites gives this cause, and that the log has its text too.
    #[track_caller]
    pub fn assert_blocked<'a>(&self, page: &Page, cause: impl Into<Cause<'a>>) {
        let record = self.sidecar.records().into_iter().find(|it| page.body.contains(&it.id));
        let record = record.unwrap_or_else(|| panic!("no record: {page:?}"));
        assert_cause(&record, cause);
        let text = record.cause().unwrap();
        assert!(self.sidecar.process.log().contains(text), "{text}");
    }

    /// What `doctor` finds, each as its detail and its fix. Tests write their keys for every user to read.
    pub fn findings(&self) -> Vec<String> {
        let report = self.run("doctor");
        let all = report["checks"].as_array().unwrap().iter();
        let found = all.filter(|it| it["result"] == "finding" && it["check"] != "permissions");
        found.map(|it| format!("{} {}", it["detail"], it["fix"])).collect()
    }

    pub fn run(&self, command: &str) -> Value {
        let file = self.sidecar.dir.path().join("pactgate.toml");
        Directory::with(&[]).run(&[command, "--json", "--config", file.to_str().unwrap()]).json()
    }

    pub fn rotate_key(&mut self) {
        self.key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        self.publish_key();
    }

    /// Restarts pactgate, after `change` has had its turn at the folder.
    pub fn restart(self, change: impl FnOnce(&Plan)) -> Self {
        change(&self.sidecar);
        Self { sidecar: self.sidecar.restart(), ..self }
    }

    /// What an endpoint answers from now on.
    pub fn answer(
        &self,
        endpoint: &str,
        answer: impl IntoResponse + Clone + Send + Sync + 'static,
    ) {
        self.provider.at(&path(endpoint), move || answer.clone());
    }

    /// The claims of a token for the usual client and user, and `more`.
    pub fn claims(&self, more: Value) -> Value {
        usual_claims(&self.issuer, more)
    }

    pub fn sign(&self, more: Value) -> String {
        self.signer()(more)
    }

    /// [`Self::sign`], for the provider's own handlers.
    pub fn signer(&self) -> impl Fn(Value) -> String + use<> {
        let (sign, issuer) = (self.text_signer(), self.issuer.clone());
        move |more| sign(&usual_claims(&issuer, more).to_string())
    }

    /// Signs a payload as it is written.
    pub fn text_signer(&self) -> impl Fn(&str) -> String + use<> {
        let header =
            base64url(json!({"typ": "JWT", "alg": "ES256", "kid": self.key_id()}).to_string());
        let key = EncodingKey::from_ec_der(&self.key.serialize_der());
        move |payload| {
            let message = format!("{header}.{}", base64url(payload));
            let signature = jsonwebtoken::crypto::sign(message.as_bytes(), &key, Algorithm::ES256);
            format!("{message}.{}", signature.unwrap())
        }
    }

    /// With HS256, and the provider's public key as the secret.
    pub fn mac(&self, more: Value) -> String {
        let header = Header { kid: Some(self.key_id()), ..Header::new(Algorithm::HS256) };
        let key = EncodingKey::from_secret(self.key.public_key_raw()).unwrap();
        jsonwebtoken::encode(&header, &self.claims(more), &key).unwrap()
    }

    /// A token response in which all three tokens are JWTs with these claims.
    pub fn tokens(&self, claims: &Value) -> Value {
        let with = |more| merged(claims.clone(), more);
        let access = self.sign(with(json!({"typ": "Bearer", "azp": CLIENT, "aud": "account"})));
        let hash = pactgate::jose::Algorithm::RS256.half_hash(&access);
        json!({
            "access_token": access,
            "id_token": self.sign(with(json!({"at_hash": hash}))),
            "refresh_token": self.mac(with(json!({"typ": "Refresh", "aud": self.issuer}))),
            "token_type": "Bearer",
            "expires_in": 600,
        })
    }

    /// Redeems a code, for which the provider gives this response.
    pub fn redeem(&self, response: &Value) -> Page {
        self.answer("token", Json(response.clone()));
        self.post("token", CLIENT, &[("grant_type", "authorization_code"), ("code", "x")])
    }

    pub fn refresh(&self, token: &Value) -> Page {
        let form = [("grant_type", "refresh_token"), ("refresh_token", token.as_str().unwrap())];
        self.post("token", CLIENT, &form)
    }

    pub fn post(&self, endpoint: &str, client: &str, form: &[(&str, &str)]) -> Page {
        let url = self.sidecar.url() + &path(endpoint);
        Browser::new().send(Method::POST, &url, |it| it.basic_auth(client, Some("x")).form(form))
    }

    pub fn userinfo(&self, token: &Value) -> Page {
        let url = self.sidecar.url() + &path("userinfo");
        Browser::new().send(Method::GET, &url, |it| it.bearer_auth(token.as_str().unwrap()))
    }

    pub fn get(&self, path: &str) -> Page {
        Browser::new().get(&(self.sidecar.url() + path))
    }

    /// Whether the provider's last request at an endpoint held this token.
    pub fn was_given(&self, endpoint: &str, token: &Value) -> bool {
        let last =
            self.provider.requests().into_iter().rfind(|it| it.uri().path() == path(endpoint));
        last.is_some_and(|request| format!("{request:?}").contains(token.as_str().unwrap()))
    }

    fn key_id(&self) -> String {
        base64url(&self.key.public_key_raw()[1..10])
    }

    pub fn jwk(&self) -> Value {
        let (x, y) = self.key.public_key_raw()[1..].split_at(32);
        json!({"kty": "EC", "crv": "P-256", "kid": self.key_id(), "x": base64url(x), "y": base64url(y)})
    }

    fn publish_key(&self) {
        self.answer("certs", Json(json!({"keys": [self.jwk()]})));
    }
}
