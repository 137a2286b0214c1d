//! A user's page may call the token endpoint's path, as Glewlwyd's does. That gives a client nothing.

use axum::Json;
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

use crate::oidc::cast::{self, ADDRESS, CANARY, CLIENT, decoded};
use crate::oidc::scripted::{Scripted, path};
use crate::support::browser::{Browser, Page};

fn call(
    scripted: &Scripted,
    method: Method,
    endpoint: &str,
    more: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Page {
    let url = scripted.sidecar.url() + &path(endpoint);
    Browser::new().send(method, &url, |it| more(it.header("cookie", "session=the-users-own")))
}

#[test]
fn only_a_request_with_nothing_but_a_cookie_passes() {
    let scripted = Scripted::start();
    scripted.redeem(&json!({"access_token": "the-clients-token"}));
    for endpoint in
        ["token", "token/one", "token/the-clients-token", "token/introspect", "userinfo"]
    {
        scripted.answer(endpoint, Json(json!([{"owner": ADDRESS}])));
    }
    let plain = |method, endpoint| call(&scripted, method, endpoint, |it| it);
    assert!(plain(Method::GET, "token").body.contains(ADDRESS));
    assert!(plain(Method::DELETE, "token/one").body.contains(ADDRESS));
    let attempts = [
        plain(Method::POST, "token"),
        plain(Method::GET, "token?code=x"),
        plain(Method::GET, "token/the-clients-token"),
        plain(Method::GET, "token/introspect"),
        plain(Method::GET, "userinfo"),
        call(&scripted, Method::GET, "token", |it| it.form(&[("code", "x")])),
        call(&scripted, Method::GET, "token", |it| it.basic_auth(CLIENT, Some("x"))),
        call(&scripted, Method::GET, "token", |it| it.header("origin", "https://wiki.example")),
        scripted.get(&path("token")),
    ];
    for (place, page) in attempts.iter().enumerate() {
        assert!(page.status.as_u16() >= 400 && !page.body.contains(CANARY), "{place}: {page:?}");
    }
}

#[test]
fn an_answer_with_a_token_or_a_sub_is_stopped() {
    let scripted = Scripted::start();
    for answer in [
        scripted.tokens(&cast::claims()),
        json!({"access_token": "opaque", "email": ADDRESS}),
        json!({"sub": ADDRESS}),
    ] {
        scripted.answer("token", Json(answer));
        let page = call(&scripted, Method::GET, "token", |it| it);
        assert!(page.status == 502 && !decoded(&page.body).contains(CANARY), "{page:?}");
    }
}
