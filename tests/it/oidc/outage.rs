//! SAML goes on while the OpenID provider has never answered, and nothing of that provider's leaves unfiltered.

use std::sync::{Mutex, mpsc};

use axum::Json;
use reqwest::Method;
use serde_json::json;

use super::cast::{self, ADDRESS, CANARY, CLIENT, decoded, payload, permitted, personal};
use super::scripted::{DISCOVERY, Scripted, body, path};
use crate::support::browser::Browser;
use crate::support::mock_idp::Login;

fn assert_saml_is_filtered(scripted: &Scripted) {
    let login = Login::new(CLIENT, &[("displayName", &["Alice"]), ("mail", &[ADDRESS])]);
    let response = scripted.get(&scripted.provider.login(&login)).saml().unwrap();
    assert!(response.contains("Alice") && !response.contains(CANARY));
}

#[test]
fn at_the_first_start_saml_works_and_no_unknown_endpoint_answers_a_client() {
    let scripted = Scripted::start().with_saml();
    scripted.provider.at(DISCOVERY, || http::StatusCode::SERVICE_UNAVAILABLE);
    assert_saml_is_filtered(&scripted);
    let harmless = scripted.provider.script(|| Json(json!({"challenge": "for WebAuthn"})));
    assert_eq!(scripted.get(&harmless).status, 200);

    let tokens = scripted.tokens(&cast::claims());
    for (answer, request) in [
        (json!({"active": true, "email": ADDRESS}), json!({})),
        (json!({"email": ADDRESS}), json!({"token": "x"})),
        (json!({"keys": [CANARY]}), json!({})),
        (json!({"client_id": CANARY}), json!({})),
        (json!({"sub": ADDRESS}), json!({})),
        (tokens.clone(), json!({})),
    ] {
        let url = scripted.sidecar.url() + &scripted.provider.script(move || Json(answer.clone()));
        let page =
            Browser::new().send(Method::POST, &url, |it| it.header("cookie", "a=b").json(&request));
        assert!(page.status.is_server_error() && !decoded(&page.body).contains(CANARY), "{page:?}");
    }
    let url = scripted.sidecar.url() + "/register";
    let page = Browser::new().send(Method::POST, &url, |it| it.json(&json!({"redirect_uris": []})));
    assert!(page.status == 503 && scripted.redeem(&tokens).status == 503);
    let asked = scripted.provider.requests();
    assert!(asked.iter().all(|it| !["/register", &path("token")].contains(&it.uri().path())));

    scripted.describe(json!({}));
    assert_eq!(personal(&payload(&body(&scripted.redeem(&tokens))["id_token"])), permitted());
}

#[test]
fn a_saml_login_does_not_wait_for_a_provider_that_hangs() {
    // The browser gives up long before pactgate would.
    let scripted = Scripted::start().with_saml().reconfigure("timeout = '5s'", "timeout = '10min'");
    let (release, held) = mpsc::channel::<()>();
    let held = Mutex::new(held);
    scripted.provider.at(DISCOVERY, move || held.lock().unwrap().recv().unwrap_or_default());
    assert_saml_is_filtered(&scripted);
    assert_saml_is_filtered(&scripted);
    assert_eq!(
        scripted.provider.requests().iter().filter(|it| it.uri().path() == DISCOVERY).count(),
        1
    );
    drop(release);
}
