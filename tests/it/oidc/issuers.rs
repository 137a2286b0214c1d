//! Several issuers behind one host, and providers that no proxy can stand in front of.

use axum::Json;
use axum::response::{Html, Redirect};
use pactgate::refusal::SetupFault;
use reqwest::Method;
use serde_json::{Value, json};

use super::cast::{self, CLIENT, payload, permitted, personal};
use super::scripted::{Scripted, body, error, merged, path};
use crate::command::Directory;
use crate::support::browser::{Browser, Page};
use crate::support::refusal::Saying;
use crate::support::sidecar::Plan;

fn from(issuer: &str) -> Value {
    merged(cast::claims(), json!({"iss": issuer}))
}

fn in_redirect(scripted: &Scripted, token: &str) -> Page {
    let url = format!("https://wiki.example/cb#id_token={token}");
    scripted.get(&scripted.provider.script(move || Redirect::to(&url)))
}

/// Serves an issuer's documents, with this key below it. Returns that issuer.
fn serve(scripted: &Scripted, folder: &str, key: Value, more: Value) -> String {
    let issuer = scripted.sidecar.url() + folder;
    let own = json!({
        "issuer": issuer,
        "jwks_uri": format!("{issuer}jwks/"),
        "end_session_endpoint": format!("{issuer}end-session/"),
    });
    scripted.describe(merged(own, more));
    scripted.provider.at(&format!("{folder}jwks/"), move || Json(json!({"keys": [key]})));
    issuer
}

#[test]
fn the_token_endpoint_may_answer_for_another_application_but_not_for_any_issuer() {
    let scripted = Scripted::at(Plan::new(), "/application/o/git/", "", "");
    let url = |path: &str| scripted.sidecar.url() + path;
    let wiki = url("/application/o/wiki/");
    let token = payload(&body(&scripted.redeem(&scripted.tokens(&from(&wiki))))["id_token"]);
    assert_eq!((personal(&token), &token["iss"]), (permitted(), &json!(wiki)));

    for issuer in [
        url("/other/o/wiki/"),
        url("/application/o/../"),
        "https://other.example/application/o/wiki/".into(),
    ] {
        let page = scripted.redeem(&scripted.tokens(&from(&issuer)));
        assert_eq!(error(&page).0, 502, "{issuer}");
        scripted.assert_blocked(&page, SetupFault::TokenIssuer.saying(&issuer));
    }
    // Nothing shows that the clients of that issuer are those of this one.
    assert_eq!(in_redirect(&scripted, &scripted.sign(from(&wiki))).status, 502);

    let keycloak = Scripted::start();
    let guests = keycloak.sidecar.url() + "/realms/guests";
    let page = keycloak.redeem(&keycloak.tokens(&from(&guests)));
    keycloak.assert_blocked(&page, SetupFault::TokenIssuer.saying(&guests));
}

#[test]
fn an_application_with_its_own_key_gets_pactgates_keys_and_its_hint_back() {
    let (scripted, other) =
        (Scripted::at(Plan::new(), "/application/o/git/", "", ""), Scripted::start());
    serve(&scripted, "/application/o/git/", scripted.jwk(), json!({}));
    let wiki = serve(&scripted, "/application/o/wiki/", other.jwk(), json!({}));
    let apart = json!({"token_endpoint": scripted.sidecar.url() + "/application/o/apart/token"});
    let apart = serve(&scripted, "/application/o/apart/", other.jwk(), apart);

    let keys = |name| body(&scripted.get(&format!("/application/o/{name}/jwks/")));
    assert!(
        keys("wiki") == keys("git")
            && !keys("wiki").to_string().contains(other.jwk()["x"].as_str().unwrap())
    );
    let discovery =
        |name| scripted.get(&format!("/application/o/{name}/.well-known/openid-configuration"));
    let published = body(&discovery("wiki"));
    assert!(published["issuer"] == wiki && published.get("registration_endpoint").is_none());
    let page = discovery("apart");
    assert_eq!(error(&page).0, 400);
    scripted.assert_blocked(&page, SetupFault::TokenIssuer.saying(&apart));

    let theirs = other.sign(from(&wiki));
    let ours = body(&scripted.redeem(&json!({"id_token": theirs})))["id_token"].take();
    assert_eq!(personal(&payload(&ours)), permitted());
    scripted
        .get(&format!("/application/o/wiki/end-session/?id_token_hint={}", ours.as_str().unwrap()));
    assert!(scripted.provider.requests().pop().unwrap().uri().to_string().ends_with(&theirs));

    assert_eq!(in_redirect(&scripted, &theirs).status, 303);
    for token in [other.sign(from(&apart)), other.sign(from(&scripted.issuer))] {
        assert_eq!(in_redirect(&scripted, &token).status, 502);
        assert_eq!(error(&scripted.redeem(&json!({"id_token": token}))).0, 502);
    }
    let script =
        scripted.provider.script(move || Html(format!("<script>post('{theirs}')</script>")));
    assert_eq!(scripted.get(&script).status, 502);
}

#[test]
fn an_issuer_with_endpoints_of_its_own_is_a_realm_with_clients_of_its_own() {
    let (scripted, other) = (Scripted::at(Plan::new(), "", "", ""), Scripted::start());
    let guests = scripted.sidecar.url() + "/guests/";
    let token = other.sign(from(&guests));
    scripted.provider.at("/guests/token", move || Json(json!({"id_token": token})));
    let redeem = |scripted: &Scripted, spelling: &str| {
        let url = scripted.sidecar.url() + spelling;
        Browser::new().send(Method::POST, &url, |it| it.basic_auth(CLIENT, Some("x")))
    };
    assert_eq!(error(&redeem(&scripted, "/guests/token")).0, 502);

    let realm = format!("[[realms]]\nname = 'guests'\nissuer = '{guests}'\n[[partners]]");
    let scripted = scripted.reconfigure("[[partners]]", &realm);
    serve(&scripted, "/guests/", other.jwk(), json!({}));
    assert!(scripted.findings().concat().contains("outside its issuer"));
    let document = json!({"issuer": guests, "jwks_uri": format!("{guests}jwks/"), "token_endpoint": format!("{guests}token")});
    scripted
        .provider
        .at("/guests/.well-known/openid-configuration", move || Json(document.clone()));
    let scripted = scripted.restart(|_| ());
    assert_eq!(scripted.findings(), [""; 0]);
    assert_eq!(error(&redeem(&scripted, "/guests/token")), (400, "unauthorized_client".into()));
    assert_eq!(scripted.redeem(&scripted.tokens(&json!({}))).status, 200);

    let scripted = scripted.reconfigure("id = 'wiki'", "id = 'guests/wiki'");
    for spelling in ["/guests/token", "/GUESTS//token"] {
        assert_eq!(
            personal(&payload(&body(&redeem(&scripted, spelling))["id_token"])),
            permitted()
        );
    }
}

#[test]
fn an_access_token_may_have_the_issuer_that_discovery_states_for_it() {
    let trust = "http://adfs.example.edu/adfs/services/trust";
    let scripted = Scripted::at(Plan::new(), "/adfs", "", "");
    let access = scripted
        .sign(merged(from(trust), json!({"aud": "urn:microsoft:userinfo", "appid": CLIENT})));
    let theirs = json!({"id_token": scripted.sign(json!({})), "access_token": access});
    scripted.assert_blocked(&scripted.redeem(&theirs), SetupFault::TokenIssuer.saying(trust));

    scripted.describe(json!({"access_token_issuer": trust}));
    let scripted = scripted.restart(|_| ());
    let token = payload(&body(&scripted.redeem(&theirs))["access_token"]);
    assert_eq!(
        (personal(&token), &token["iss"], &token["appid"]),
        (permitted(), &json!(trust), &json!(CLIENT))
    );
    assert_eq!(error(&scripted.redeem(&json!({"id_token": scripted.sign(from(trust))}))).0, 502);
}

#[test]
fn init_says_why_no_proxy_can_stand_in_front_of_a_provider() {
    let at = |host: &str, more| {
        let issuer = format!("https://{host}");
        merged(json!({"issuer": issuer, "jwks_uri": issuer + &path("certs")}), more)
    };
    let algorithm = |name| json!({"id_token_signing_alg_values_supported": [name]});
    for (document, code, words) in [
        (
            at(
                "accounts.example.com",
                json!({"token_endpoint": "https://oauth2.example.net/token"}),
            ),
            2,
            &["`token_endpoint` is https://oauth2.example.net/token", "broker", "decision API"][..],
        ),
        (at("campus.eu.auth0.com", json!({})), 2, &["hosted service", "broker"]),
        (at("op.example.edu", algorithm("Ed448")), 2, &["only with Ed448"]),
        (at("op.example.edu", json!({"jwks_uri": null})), 2, &["no `jwks_uri`"]),
        (at("notauth0.com", algorithm("HS512")), 0, &["client_secret_files"]),
    ] {
        let dir = Directory::with(&[("op.json", &document.to_string())]);
        let output = dir.run(&["init", "op.json"]);
        let said = output.stdout.clone() + &output.stderr;
        assert!(
            output.code == Some(code) && words.iter().all(|it| said.contains(it)),
            "{output:?}"
        );
        assert_eq!(dir.path().join("pactgate.toml").exists(), code == 0);
    }
}
