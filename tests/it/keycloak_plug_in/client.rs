//! An OIDC client of the realm: openid-client, with the scripted browser in front of it.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::Method;
use serde_json::{Value, json};
use url::Url;

use crate::support::browser::{Browser, Page};
use crate::support::oidc_provider::{CLIENT_SECRET, peer};
use crate::support::process::command;

/// The browser stops before it gets there.
pub const CALLBACK: &str = "http://127.0.0.1/callback";
const VERIFIER: &str = "a-verifier-of-at-least-forty-three-characters";
const NONCE: &str = "nonce";

pub struct Client {
    pub issuer: String,
    pub id: &'static str,
    /// Keycloak's consoles have none.
    pub secret: Option<&'static str>,
    pub callback: String,
}

impl Client {
    pub fn new(issuer: &str, id: &'static str) -> Self {
        Self {
            issuer: issuer.to_owned(),
            id,
            secret: Some(CLIENT_SECRET),
            callback: CALLBACK.to_owned(),
        }
    }

    /// The token response of the code flow. Here and below, `claims` has what each token in the answer says.
    pub fn login(&self, browser: &Browser, scope: &str) -> Value {
        self.redeem(&self.authorize(browser, "code", scope))
    }

    /// The same, in a session that the admin API has begun.
    pub fn login_with_cookies(&self, cookies: &str) -> Value {
        let page = Browser::new()
            .send(Method::GET, &self.request("code", ""), |it| it.header("cookie", cookies));
        self.redeem(page.location().unwrap().as_str())
    }

    pub fn implicit_login(&self) -> Value {
        let callback = self.authorize(&Browser::new(), "id_token token", "");
        self.call("implicit", json!({"callback": callback, "nonce": NONCE}))
    }

    pub fn device_login(&self) -> Value {
        let (device, browser) = (self.call("device", json!({"scope": "openid"})), Browser::new());
        let mut consent =
            browser.visit(device["verification_uri_complete"].as_str().unwrap()).form().unwrap();
        consent.fields.retain(|(name, _)| name != "cancel");
        browser.submit(&consent);
        let grant = "urn:ietf:params:oauth:grant-type:device_code";
        self.call("grant", json!({"grant_type": grant, "device_code": device["device_code"]}))
    }

    pub fn refresh(&self, tokens: &Value) -> Value {
        self.call("refresh", json!({"token": tokens["refresh_token"]}))
    }

    pub fn userinfo(&self, tokens: &Value) -> Value {
        let sub = &tokens["claims"]["id_token"]["sub"];
        self.call("userinfo", json!({"token": tokens["access_token"], "sub": sub}))
    }

    pub fn introspect(&self, tokens: &Value, kind: &str) -> Value {
        self.call("introspect", json!({"token": tokens[kind], "token_type_hint": kind}))
    }

    /// Introspection with `Accept: application/jwt`, which in Keycloak adds a signed token to the JSON.
    pub fn introspect_as_jwt(&self, tokens: &Value) -> Value {
        let page = Browser::new().send(Method::POST, &self.endpoint("token/introspect"), |it| {
            it.basic_auth(self.id, self.secret)
                .header("accept", "application/jwt")
                .form(&json!({"token": tokens["access_token"]}))
        });
        self.call("read", serde_json::from_str(&page.body).unwrap())
    }

    pub fn log_out(&self, browser: &Browser, tokens: &Value) -> Page {
        let hint = tokens["id_token"].as_str().unwrap();
        browser.visit(&format!("{}?id_token_hint={hint}", self.endpoint("logout")))
    }

    /// A refusal comes back as its `error`.
    pub fn call(&self, call: &str, parameters: Value) -> Value {
        let order = json!({"issuer": self.issuer, "client": self.id, "secret": self.secret, "call": call, "parameters": parameters});
        let mut node = command("node");
        node.args(["--input-type=module", "--eval", include_str!("client.js")]);
        let output = node.env("ORDER", order.to_string()).current_dir(peer("")).output().unwrap();
        assert!(output.status.success(), "{order}\n{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn redeem(&self, callback: &str) -> Value {
        self.call("code", json!({"callback": callback, "verifier": VERIFIER, "nonce": NONCE}))
    }

    /// Where the browser is sent after the login.
    fn authorize(&self, browser: &Browser, response_type: &str, scope: &str) -> String {
        let back =
            |page: &Page| page.location().filter(|it| it.as_str().starts_with(&self.callback));
        let page = browser
            .follow(browser.get(&self.request(response_type, scope)), |page| back(page).is_some());
        back(&page).unwrap_or_else(|| panic!("the login failed: {page:#?}")).into()
    }

    fn request(&self, response_type: &str, scope: &str) -> String {
        let challenge = URL_SAFE_NO_PAD.encode(digest(&SHA256, VERIFIER.as_bytes()));
        let parameters = [
            ("client_id", self.id),
            ("redirect_uri", &self.callback),
            ("response_type", response_type),
            ("scope", &format!("openid {scope}")),
            ("nonce", NONCE),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        Url::parse_with_params(&self.endpoint("auth"), parameters).unwrap().into()
    }

    fn endpoint(&self, name: &str) -> String {
        format!("{}/protocol/openid-connect/{name}", self.issuer)
    }
}

/// One of Keycloak's REST APIs, called with the access token.
pub fn open(url: &str, tokens: &Value) -> Page {
    let token = tokens["access_token"].as_str().unwrap_or_else(|| panic!("no token: {tokens}"));
    Browser::new()
        .send(Method::GET, url, |it| it.bearer_auth(token).header("accept", "application/json"))
}
