//! Setting up: `init` from a discovery document, clients' categories, and mistakes in `[oidc]`.

use axum::Json;
use jiff::{SignedDuration, Timestamp};
use pactgate::federation::{Feed, Home, Inputs};
use pactgate::input::Source;
use pactgate::release::{Sample, Verdicts};
use pactgate::settings::Settings;
use serde_json::json;

use super::cast::{self, payload, personal};
use super::scripted::{DISCOVERY, Scripted, body, error, path};
use crate::command::Directory;
use crate::support::browser::Browser;
use crate::support::keys::Keys;
use crate::support::mock_idp::{ENTITY_ID, Login, MockIdp};
use crate::support::process::{Port, Process, Scratch, command};
use crate::support::sidecar::Plan;
use crate::support::site::{Site, eventually};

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

#[test]
fn a_client_follows_its_feed() {
    let (site, keys) = (Site::start(), Keys::generate("wiki"));
    let publish = |policy: &str| {
        let now = Timestamp::now();
        let expires = now + SignedDuration::from_hours(1);
        site.publish(
            "/feed",
            Feed::sign(cast::CLIENT, policy, now, expires, &keys.credential()).unwrap(),
        );
    };
    publish(&cast::CONTRACT.replace("4y", "1y"));
    let feeds = "feeds = {ca = 'ca.crt', allow_networks = ['127.0.0.1/32'], refresh = '1s'}\n";
    let scripted = Scripted::start().restart(|plan| {
        plan.dir.write("ca.crt", &site.authority);
        plan.dir.write("wiki.crt", &keys.certificate_pem);
        let feed = format!("feed = '{}'\nfeed_certificate = 'wiki.crt'", site.url("/feed"));
        reconfigure(plan, |old| feeds.to_owned() + &old.replace("policy = 'contract.yaml'", &feed));
    });
    let tokens = scripted.tokens(&cast::claims());
    let released = || personal(&payload(&body(&scripted.redeem(&tokens))["id_token"]));
    eventually("the client gets the address", || released()["email"] == cast::ADDRESS);
    assert_eq!(scripted.sidecar.records()[0].source.as_deref(), Some("feed"));
    publish(cast::CONTRACT);
    eventually("it loses the address", || released() == cast::permitted());
}

#[test]
fn a_client_that_is_named_like_a_saml_service_is_still_unknown() {
    let entity = format!(
        "<EntityDescriptor xmlns='{}' entityID='library'><SPSSODescriptor/></EntityDescriptor>",
        pactgate::xml::ns::METADATA
    );
    let scripted = Scripted::start().restart(|plan| {
        plan.dir.write("sp.xml", entity);
        reconfigure(plan, |old| old + "[[metadata]]\npath = 'sp.xml'\n");
    });
    scripted.answer("token", Json(json!({"id_token": scripted.sign(json!({"aud": "library"}))})));
    assert_eq!(error(&scripted.post("token", "library", &[])), (400, "unauthorized_client".into()));
}

#[test]
fn a_saml_service_that_is_named_like_a_client_does_not_borrow_its_contract() {
    let entity = format!(
        "<EntityDescriptor xmlns='{}' entityID='wiki'><SPSSODescriptor/></EntityDescriptor>",
        pactgate::xml::ns::METADATA
    );
    let metadata = "[[metadata]]\npath = 'sp.xml'\n";
    for (protocol, metadata, by_saml, by_oidc) in [
        ("", "", true, true),
        ("", metadata, false, true),
        ("protocol = 'oidc'", "", false, true),
        ("protocol = 'saml'", metadata, true, false),
    ] {
        let scripted = Scripted::start();
        let saml = scripted.sidecar.saml_section(ENTITY_ID, &scripted.provider.keys);
        let scripted = scripted.restart(|plan| {
            plan.dir.write("sp.xml", &entity);
            let entry = format!("{protocol}\npolicy = 'contract.yaml'");
            reconfigure(plan, |old| {
                old.replace("policy = 'contract.yaml'", &entry) + &saml + metadata
            });
        });
        let login = Login::new(cast::CLIENT, &[("displayName", &["Alice"])]);
        let response = scripted.get(&scripted.provider.login(&login)).saml();
        let tokens = scripted.redeem(&scripted.tokens(&cast::claims()));
        let passed = (response.is_some_and(|it| it.contains("Alice")), tokens.status == 200);
        assert_eq!(passed, (by_saml, by_oidc), "{protocol} {metadata}");

        let file = scripted.sidecar.dir.path().join("pactgate.toml");
        let home = Home::load(Settings::read(&file).unwrap()).unwrap();
        let (now, verdicts) = (Timestamp::now(), Verdicts::default());
        let snapshot = Inputs::load(home.into(), now).unwrap().snapshot();
        assert_eq!(snapshot.partner("wiki", now).unwrap().entity.is_some(), !by_oidc);
        let filter = pactgate::shibboleth::export(&snapshot, &verdicts, now);
        assert_eq!(filter.partners, usize::from(by_saml));
        let sample = Sample::parse(&Source::new("", "displayName: Alice")).unwrap();
        let tried = sample.log_in(&snapshot, &verdicts, "wiki", now);
        assert!(tried.attributes[0].refusal.is_none(), "{tried:?}");
    }
}

fn reconfigure(plan: &Plan, edit: impl FnOnce(String) -> String) {
    let old = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    plan.dir.write("pactgate.toml", edit(old));
}

#[test]
fn the_providers_keys_are_published_only_where_logout_needs_them_and_then_with_a_warning() {
    for (sends_logouts, setting, is_published) in [
        (false, "", false),
        (true, "", true),
        (true, "publish_provider_keys = false", false),
        (false, "publish_provider_keys = true", true),
    ] {
        let scripted = Scripted::with("", setting);
        let url = |endpoint| scripted.sidecar.url() + &path(endpoint);
        let document = json!({
            "issuer": scripted.issuer,
            "jwks_uri": url("certs"),
            "token_endpoint": url("token"),
            "backchannel_logout_supported": sends_logouts,
        });
        scripted.provider.at(DISCOVERY, move || Json(document.clone()));
        let theirs = json!({"id_token": scripted.sign(json!({}))});
        assert_eq!(body(&scripted.redeem(&theirs)) == theirs, is_published);
        let key = jsonwebtoken::decode_header(theirs["id_token"].as_str().unwrap()).unwrap().kid;
        assert_eq!(scripted.get(&path("certs")).body.contains(&key.unwrap()), is_published);
        let warns = scripted.sidecar.process.log().contains("went around pactgate");
        assert_eq!(warns, sends_logouts && setting.is_empty());
    }
}

#[test]
fn after_a_restart_without_discovery_saml_goes_on_and_tokens_are_still_filtered() {
    let scripted = Scripted::start();
    scripted.get("/");
    scripted.provider.at(DISCOVERY, || http::StatusCode::SERVICE_UNAVAILABLE);
    let saml = scripted.sidecar.saml_section(ENTITY_ID, &scripted.provider.keys);
    let scripted = scripted.restart(|plan| reconfigure(plan, |old| old + &saml));
    let login =
        Login::new(cast::CLIENT, &[("displayName", &["Alice"]), ("mail", &[cast::ADDRESS])]);
    let response = scripted.get(&scripted.provider.login(&login)).saml().unwrap();
    assert!(response.contains("Alice") && !response.contains(cast::CANARY));
    let tokens = body(&scripted.redeem(&scripted.tokens(&cast::claims())));
    assert_eq!(personal(&payload(&tokens["id_token"])), cast::permitted());
}

#[test]
fn expired_tokens_are_discarded_without_any_traffic() {
    let (sidecar, long_ago) = (Scripted::start().sidecar, jiff::Timestamp::UNIX_EPOCH);
    let save =
        |hash: &str, end| pactgate::store::Statement::save_token(hash.into(), "-".into(), end);
    let rows = vec![
        save("expired", "2001-01-01T00:00:00Z".parse().unwrap()),
        save("good", jiff::Timestamp::MAX),
    ];
    sidecar.with_store(async |store| store.write(rows).await.unwrap());
    let sidecar = sidecar.restart();
    let is_kept = |hash| {
        sidecar.with_store(async |store| store.token(hash, long_ago).await.unwrap().is_some())
    };
    crate::support::site::eventually("it is discarded", || !is_kept("expired"));
    assert!(is_kept("good"));
}
