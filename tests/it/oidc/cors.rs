//! A client in a browser can read pactgate's own errors, wherever the provider would let it read its answers.

use axum::Json;
use reqwest::Method;
use serde_json::json;

use super::cast::CLIENT;
use super::scripted::{Scripted, path};
use crate::support::browser::Browser;
use crate::support::sidecar::Sidecar;

const ORIGIN: &str = "https://wiki.example";
const GRANTED: [(&str, &str); 3] = [
    ("access-control-allow-origin", ORIGIN),
    ("access-control-allow-credentials", "true"),
    ("access-control-expose-headers", "www-authenticate"),
];

/// The status, and whether the answer has the provider's headers.
fn call(sidecar: &Sidecar, origin: &str, path: &str, form: &[(&str, &str)]) -> (u16, bool) {
    let url = sidecar.url() + path;
    let page = Browser::new().send(Method::POST, &url, |it| it.header("origin", origin).form(form));
    let has = |(name, value): &(&str, &str)| page.headers.get(*name).is_some_and(|it| it == value);
    (page.status.as_u16(), GRANTED.iter().all(has))
}

#[test]
fn an_answer_that_is_stopped_or_never_comes_leaves_its_headers() {
    let scripted = Scripted::start();
    let (token, named) = (path("token"), [("client_id", CLIENT)]);
    let expired = Json(json!({"id_token": scripted.sign(json!({"exp": 1}))}));
    scripted.answer("token", expired.clone());
    assert_eq!(call(&scripted.sidecar, ORIGIN, &token, &named), (502, false));
    scripted.answer("token", (GRANTED, expired));
    assert_eq!(call(&scripted.sidecar, ORIGIN, &token, &named), (502, true));
    let elsewhere = scripted.provider.script(|| (GRANTED, Json(json!({"sub": "canary"}))));
    assert_eq!(call(&scripted.sidecar, ORIGIN, &elsewhere, &[]), (502, true));

    let Scripted { provider, sidecar, .. } = scripted;
    drop(provider);
    assert_eq!(call(&sidecar, ORIGIN, &token, &named), (502, true));
    assert_eq!(call(&sidecar, "https://other.example", &token, &named), (502, false));
}

#[test]
fn a_request_that_never_reaches_the_provider_gets_those_of_a_preflight() {
    let scripted = Scripted::start();
    for endpoint in ["userinfo", "token", "token/other"] {
        scripted.answer(endpoint, (GRANTED, ""));
    }
    let ask = |endpoint, form: &[_]| call(&scripted.sidecar, ORIGIN, &path(endpoint), form);
    assert_eq!(ask("userinfo", &[("access_token", "unknown")]), (401, true));
    let asked = scripted.provider.requests().pop().unwrap();
    assert!(asked.method() == Method::OPTIONS && !format!("{asked:?}").contains("unknown"));
    assert!(scripted.sidecar.process.log().contains("the access token is unknown"));
    assert_eq!(ask("revoke", &[("token", "a"), ("token", "b")]), (400, false));
    assert_eq!(ask("token/other", &[]), (403, false));
    assert!(scripted.provider.requests().iter().all(|it| it.uri().path() != path("token/other")));
}
