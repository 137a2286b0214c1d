//! Setting up: `init` from a discovery document, clients' categories, and mistakes in `[oidc]`.

use axum::Json;
use serde_json::json;

use super::cast::{self, payload, personal};
use super::scripted::{Scripted, body, path};
use crate::command::Directory;
use crate::support::browser::Browser;
use crate::support::mock_idp::{ENTITY_ID, MockIdp};
use crate::support::process::{Port, Process, Scratch, command};
use crate::support::sidecar::Plan;

#[test]
fn init_from_a_discovery_url_gives_a_deployment_that_runs() {
    let (provider, port, dir) = (MockIdp::start(), Port::reserve(), Directory::with(&[]));
    let document = json!({"issuer": port.url(), "jwks_uri": port.url() + "/keys"});
    provider.at("/.well-known/openid-configuration", move || Json(document.clone()));
    provider.at("/keys", || Json(json!({"keys": []})));
    let url = format!("{}/.well-known/openid-configuration", provider.url);
    let output = dir.run(&["init", &url, "--upstream", &provider.url, "--listen", &port.address()]);
    assert!(output.code == Some(0) && output.stdout.contains("user_id"), "{output:?}");

    let (mut serve, logs) = (command(env!("CARGO_BIN_EXE_pactgate")), Scratch::new("init"));
    let mut process = Process::spawn("pactgate", serve.arg("serve").current_dir(dir.path()), &logs);
    process.wait_until(|| port.is_listening());
    let keys = body(&Browser::new().get(&(port.url() + "/keys")));
    let kinds: Vec<_> = keys["keys"].as_array().unwrap().iter().map(|key| &key["kty"]).collect();
    assert_eq!(kinds, ["RSA", "EC", "OKP"]);
}

#[test]
fn a_mistake_is_named() {
    let issuer =
        r#"{"issuer": "https://op.example.edu", "jwks_uri": "https://op.example.edu/keys"}"#;
    let dir = Directory::with(&[("op.json", issuer), ("other.json", r#"{"keys": []}"#)]);
    assert!(dir.run(&["init", "other.json"]).stderr.contains("no `issuer`"));
    assert_eq!(dir.run(&["init", "op.json"]).code, Some(0));
    let good = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
    for (from, to, message) in [
        ("issuer = \"https://op", "issuer = \"https://other", "must be a URL under `public_url`"),
        ("keys/es256.key", "keys/pactgate.key", "not an unencrypted P-256 or Ed25519"),
        ("# subject_is = \"uid\"", "subject_is = \"uidd\"", "did you mean"),
        ("# subject_is = \"uid\"", "subject_is = \"name\"", "is a group"),
    ] {
        dir.write("pactgate.toml", good.replace(from, to));
        let output = dir.run(&["serve"]);
        assert!(output.code == Some(2) && output.stderr.contains(message), "{output:?}");
    }
}

#[test]
fn a_client_with_an_assigned_category_gets_its_claims_and_appears_in_sweeps() {
    let scripted = Scripted::start().restart(|plan| {
        let old = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
        let category = "categories = ['research-and-scholarship']";
        let new = old.replace("policy = 'contract.yaml'", category);
        plan.dir.write("pactgate.toml", new.replace("policy.home = 'home.yaml'", ""));
    });
    let tokens = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    let expected = json!({"name": "Alice Müller", "email": cast::ADDRESS, "email_verified": true});
    assert_eq!(personal(&payload(&tokens["id_token"])), expected);

    let configuration = scripted.sidecar.dir.path().join("pactgate.toml");
    let arguments = ["sweep", "--json", "--config", configuration.to_str().unwrap()];
    let sweep = Directory::with(&[]).run(&arguments).json();
    let client = sweep["partners"].as_array().unwrap().iter().find(|it| it["id"] == cast::CLIENT);
    assert_eq!(client.unwrap()["data"]["mail"]["verdict"], "release");
}

#[test]
fn without_an_oidc_section_the_providers_endpoints_stay_closed() {
    let (provider, plan) = (MockIdp::start(), Plan::new());
    let sections =
        plan.proxy_section(&provider.url) + &plan.saml_section(ENTITY_ID, &provider.keys);
    let sidecar = plan.start(&sections);
    assert_eq!(Browser::new().get(&(sidecar.url() + &path("token"))).status, 403);
    assert!(provider.requests().is_empty());
}
