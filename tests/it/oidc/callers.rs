//! Introspection by a caller that authenticates with a Bearer token.

use axum::Json;
use reqwest::Method;
use serde_json::{Value, json};

use super::cast::{self, CLIENT, permitted, personal};
use super::scripted::{Scripted, body, error, merged, path};
use crate::support::browser::{Browser, Page};
use crate::support::sidecar::Plan;

pub fn introspect(scripted: &Scripted, bearer: &Value, form: &[(&str, &str)]) -> Page {
    scripted.answer("token/introspect", Json(merged(cast::claims(), json!({"active": true}))));
    let url = scripted.sidecar.url() + &path("token/introspect");
    Browser::new()
        .send(Method::POST, &url, |it| it.bearer_auth(bearer.as_str().unwrap()).form(form))
}

/// The access token that a client gets where the provider issues this one.
fn grant(scripted: &Scripted, client: &str, grant_type: &str, theirs: &Value) -> Value {
    scripted.answer("token", Json(json!({"access_token": theirs})));
    body(&scripted.post("token", client, &[("grant_type", grant_type)]))["access_token"].take()
}

#[test]
fn the_caller_is_the_client_whose_own_token_it_shows() {
    let scripted = Scripted::start();
    for (client, token) in [("silent", "silents-user"), (CLIENT, "wikis-user")] {
        grant(&scripted, client, "authorization_code", &json!(token));
    }
    let ask = |bearer: &Value, token| body(&introspect(&scripted, bearer, &[("token", token)]));
    for (client, expected) in [(CLIENT, permitted()), ("silent", json!({}))] {
        let theirs = scripted.sign(json!({"sub": client, "azp": client})).into();
        let own = grant(&scripted, client, "client_credentials", &theirs);
        let answer = ask(&own, "silents-user");
        assert_eq!((&answer["active"], personal(&answer)), (&json!(true), expected));
        assert!(own != theirs && scripted.was_given("token/introspect", &theirs));
        assert_eq!(scripted.sidecar.records()[0].partner, client);
    }
    // Whoever holds a user's token does not thereby get its client's policy for other clients' tokens.
    assert_eq!(personal(&ask(&json!("wikis-user"), "wikis-user")), permitted());
    assert_eq!(ask(&json!("wikis-user"), "silents-user"), json!({"active": false}));

    let posing = [("token", "silents-user"), ("client_id", CLIENT)];
    assert_eq!(error(&introspect(&scripted, &json!("silents-user"), &posing)).0, 400);
    assert_eq!(
        error(&introspect(&scripted, &json!("unknown"), &posing)),
        (401, "invalid_token".into())
    );
}

#[test]
fn a_fixed_token_names_its_partner_once_the_operator_has_given_it() {
    let plan = Plan::new();
    plan.dir.write("wiki.token", "made by an administrator\n");
    let scripted = Scripted::on(plan, "", "bearer_token_files.wiki = 'wiki.token'");
    grant(&scripted, "silent", "authorization_code", &json!("opaque"));
    let ask = |bearer: &str| introspect(&scripted, &json!(bearer), &[("token", "opaque")]);
    assert_eq!(personal(&body(&ask("made by an administrator"))), permitted());
    assert_eq!(error(&ask("made by another")).0, 401);
}
