//! The paths that the operator lets pass unfiltered, in `enforce`.

use axum::Json;
use axum::response::Html;
use pactgate::refusal::SetupFault;
use reqwest::Method;
use serde_json::json;

use super::wire::{self, echoes, open_websocket, upload};
use crate::command::Directory;
use crate::oidc::cast::{self, CANARY, decoded};
use crate::oidc::scripted::{Scripted, body, path};
use crate::saml::scripted::{Setup, user};
use crate::support::browser::Browser;
use crate::support::mock_idp::post_page;
use crate::support::process::Port;

const NAMED: &str = "unfiltered_paths = [{ path = '/api', max_mib = 20 }]";

#[test]
fn a_named_path_streams_up_to_its_own_limit_and_is_listed() {
    let (idp, admin) = (wire::serve(wire::echo), Port::reserve());
    let sidecar = wire::start_sidecar("enforce", &idp, NAMED, &admin);
    let url = sidecar.url();
    assert_eq!(upload(&url, "/api/files", 20), (200, 20));
    assert!(echoes(&mut open_websocket(&url, "/api/events").unwrap()));
    for (path, mib) in [("/api/files", 21), ("/apiary", 2), ("/API/files", 2)] {
        assert_eq!(upload(&url, path, mib).0, 413, "{path}");
    }
    assert_eq!(upload(&url, "/api/%2e%2e/sso", 0).0, 400);

    assert!(sidecar.run(&["doctor"]).prose().contains("/api and all below it pass unfiltered"));
    let token = std::fs::read_to_string(sidecar.dir.path().join("state/admin.token")).unwrap();
    let page = Browser::new()
        .send(Method::GET, &(admin.url() + "/monitor"), |it| it.bearer_auth(token.trim()));
    assert!(page.body.contains("<code>/api</code>"), "{page:#?}");
}

#[test]
fn a_path_that_issues_tokens_or_assertions_cannot_be_named() {
    let plan = Setup { proxy: NAMED, ..Setup::default() }.start().sidecar.kill();
    let file = plan.dir.path().join("pactgate.toml");
    let sound = std::fs::read_to_string(&file).unwrap();
    for path in [
        "/",
        "/idp",
        "/idp/profile",
        "/idp/profile/SAML2/POST/SSO",
        "/realms/staff",
        "/oauth2/token",
        "/idp/profile/cas",
    ] {
        std::fs::write(&file, sound.replace("'/api'", &format!("'{path}'"))).unwrap();
        let output = Directory::with(&[]).run(&["serve", "--config", file.to_str().unwrap()]);
        assert!(
            output.code == Some(2) && output.stderr.contains("issues tokens"),
            "{path}: {output:#?}"
        );
    }
}

#[test]
fn an_assertion_at_a_named_path_is_stopped_all_the_same() {
    let rig = Setup { proxy: NAMED, ..Setup::default() }.start();
    let page = post_page("SAMLResponse", &rig.idp.sign(&user().xml()));
    rig.idp.at("/api/login", move || Html(page.clone()));
    rig.assert_blocked(&Browser::new().get(&rig.url("/api/login")), SetupFault::UnfilteredPath);
    rig.idp.at("/api/packed", || ([("content-encoding", "compress")], "canary"));
    rig.assert_blocked(&Browser::new().get(&rig.url("/api/packed")), SetupFault::UnfilteredPath);
}

#[test]
fn an_api_gets_the_providers_own_token_and_gives_out_none() {
    let scripted = Scripted::start();
    let tokens = scripted.tokens(&cast::claims());
    let ours = body(&scripted.redeem(&tokens))["access_token"].as_str().unwrap().to_owned();
    let call = |scripted: &Scripted, path: &str| {
        Browser::new()
            .send(Method::GET, &(scripted.sidecar.url() + path), |it| it.bearer_auth(&ours))
    };
    scripted.provider.at("/api/notes", || Json(json!({"sub": "a note"})));
    assert_eq!(call(&scripted, "/api/notes").status, 403, "the control");

    let scripted = scripted.reconfigure("timeout =", &format!("{NAMED}\ntimeout ="));
    assert_eq!(body(&call(&scripted, "/api/notes")), json!({"sub": "a note"}));
    let asked =
        scripted.provider.requests().into_iter().rfind(|it| it.uri() == "/api/notes").unwrap();
    assert_eq!(
        asked.headers()["authorization"],
        format!("Bearer {}", tokens["access_token"].as_str().unwrap())
    );

    scripted.provider.at("/api/session", move || Json(tokens.clone()));
    let page = call(&scripted, "/api/session");
    assert!(page.status == 502 && !decoded(&page.body).contains(CANARY), "{page:#?}");

    // Only the discovery document shows that this is an endpoint.
    scripted.describe(json!({"userinfo_endpoint": scripted.sidecar.url() + "/api/me"}));
    scripted
        .provider
        .at("/api/me", || Json(json!({"sub": cast::OPAQUE_SUB, "email": cast::ADDRESS})));
    let scripted = scripted.restart(|_| {});
    assert_eq!(body(&call(&scripted, "/api/me")), json!({"sub": cast::OPAQUE_SUB}));
    assert_ne!(call(&scripted, &path("userinfo")).status, 200);
}
