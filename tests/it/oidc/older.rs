//! Tokens from before pactgate work while nothing is withheld, and give no way around a policy that is enforced.

use axum::Json;
use reqwest::Method;
use serde_json::{Value, json};

use super::callers::introspect;
use super::cast::{self, CLIENT, personal};
use super::scripted::{REALM, Scripted, body, merged};
use crate::support::browser::Browser;

const MONITOR: &str = "mode = 'monitor'";

/// Whether each of userinfo and introspection gives the wiki all claims for a token. Neither may give only some.
fn works(scripted: &Scripted, token: &Value) -> [bool; 2] {
    let answer = scripted.claims(merged(cast::claims(), json!({"active": true})));
    scripted.answer("userinfo", Json(answer.clone()));
    scripted.answer("token/introspect", Json(answer));
    let form = [("token", token.as_str().unwrap())];
    [scripted.userinfo(token), scripted.post("token/introspect", CLIENT, &form)].map(|page| {
        let claims = personal(&body(&page));
        assert!(claims == cast::claims() || claims == json!({}), "{page:?}");
        claims == cast::claims()
    })
}

#[test]
fn they_work_for_each_client_that_is_only_monitored_and_for_no_other() {
    let scripted = Scripted::with(MONITOR, "");
    let (opaque, jwt) = (json!("from-before"), json!(scripted.sign(json!({"azp": CLIENT}))));
    let silents = json!(scripted.sign(json!({"azp": "silent"})));
    let forged = json!(scripted.mac(json!({"azp": CLIENT})));
    assert_eq!([works(&scripted, &opaque), works(&scripted, &jwt)], [[true; 2]; 2]);
    let record = scripted.sidecar.records().into_iter().find(|it| it.flow == "userinfo").unwrap();
    assert!(record.partner == CLIENT && record.attributes.iter().any(|it| it.refusal.is_some()));
    let by_older = introspect(&scripted, &opaque, &[("token", "also-from-before")]);
    assert_eq!(personal(&body(&by_older)), cast::claims());

    // Any token that does not prove to be the wiki's could now be that of the enforced client.
    let scripted = scripted.reconfigure("id = 'silent'", "id = 'silent'\nmode = 'enforce'");
    assert_eq!(works(&scripted, &jwt), [true; 2]);
    for token in [&opaque, &silents, &forged] {
        assert_eq!(works(&scripted, token), [false, true]);
    }
    let page = scripted.post("token/introspect", "silent", &[("token", "from-before")]);
    assert_eq!(body(&page), json!({"active": false}));

    let scripted = scripted.reconfigure(MONITOR, "");
    assert_eq!([works(&scripted, &opaque), works(&scripted, &jwt)], [[false; 2]; 2]);
}

#[test]
fn a_console_session_goes_on_until_a_policy_is_enforced() {
    let scripted = Scripted::with(MONITOR, "");
    let account = format!("{REALM}/account/");
    scripted.provider.at(&account, || Json(cast::claims()));
    let open = |scripted: &Scripted, token: &str| {
        let url = scripted.sidecar.url() + &account;
        Browser::new().send(Method::GET, &url, |it| it.bearer_auth(token)).status.as_u16()
    };
    let refresh = |scripted: &Scripted| {
        let form = [("grant_type", "refresh_token"), ("refresh_token", "from-before")];
        scripted.post("token", "account-console", &form).status.as_u16()
    };
    let [consoles, partners] =
        ["account-console", CLIENT].map(|it| scripted.sign(json!({"azp": it})));
    scripted
        .answer("token", Json(json!({"access_token": consoles, "refresh_token": "from-before"})));
    assert_eq!(
        [open(&scripted, &consoles), refresh(&scripted), open(&scripted, &partners)],
        [200, 200, 403]
    );

    let scripted = scripted.reconfigure(MONITOR, "");
    assert_eq!([open(&scripted, &consoles), refresh(&scripted)], [403, 400]);
}
