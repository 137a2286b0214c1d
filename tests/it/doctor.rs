//! `pactgate doctor`, on sound deployments and on each fault that it knows.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

use std::os::unix::fs::PermissionsExt;

use axum::Json;
use serde_json::{Value, json};

use crate::command::Directory;
use crate::oidc::scripted::Scripted;
use crate::saml::metadata::of_broker;
use crate::saml::real::{Deployment, PARTNER};
use crate::saml::scripted::{Rig, Setup, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::MockIdp;
use crate::support::postgres::{self, PASSWORD};
use crate::support::process::Port;
use crate::support::saml_available;
use crate::support::shibboleth::Sp;
use crate::support::sidecar::Plan;
use crate::support::simplesamlphp::PartnerOptions;

/// Tests write their files for every user to read.
fn close_keys(plan: &Plan) {
    for file in std::fs::read_dir(plan.dir.path().join("keys")).unwrap() {
        std::fs::set_permissions(file.unwrap().path(), PermissionsExt::from_mode(0o640)).unwrap();
    }
}

/// The checks with this result, when the configuration has been edited so.
fn checks(plan: &Plan, result: &str, edit: (&str, &str), more: &[&str]) -> Vec<String> {
    let text = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    assert!(text.contains(edit.0));
    let file = plan.dir.write("doctor.toml", text.replacen(edit.0, edit.1, 1));
    let arguments = [&["doctor", "--json", "--config", file.to_str().unwrap()], more].concat();
    let output = Directory::with(&[]).run(&arguments);
    assert!(!output.stdout.contains(PASSWORD));
    let report = output.json();
    assert_eq!(output.code, Some(i32::from(report["findings"] != 0)));
    let all = report["checks"].as_array().unwrap();
    assert!(all.iter().all(|it| (it["result"] == "fine") == it["fix"].is_null()));
    let name = |check: &Value| check["check"].as_str().unwrap().to_owned();
    all.iter().filter(|it| it["result"] == result).map(name).collect()
}

fn findings(plan: &Plan, edit: (&str, &str)) -> Vec<String> {
    close_keys(plan);
    checks(plan, "finding", edit, &[])
}

const AS_IT_IS: (&str, &str) = ("", "");
const NONE: [&str; 0] = [];

#[test]
fn a_real_idp_passes_until_its_keys_or_its_address_are_wrong() {
    if !saml_available() {
        return;
    }
    let Deployment { idp, sidecar, .. } =
        &Deployment::start(Sp::reserve(PARTNER), |_| PartnerOptions::default(), "", "");
    assert_eq!(findings(sidecar, AS_IT_IS), NONE);
    let fine = checks(sidecar, "fine", AS_IT_IS, &[]);
    for check in
        ["keys", "clock", "store", "idp", "idp keys", "separate keys", "public url", "metadata"]
    {
        assert!(fine.iter().any(|it| it == check), "{check}: {fine:?}");
    }
    Keys::generate("stranger").write(&sidecar.dir, "keys/stranger");
    assert_eq!(findings(sidecar, ("keys/idp.crt", "keys/stranger.crt")), ["idp keys"]);
    let public = |url: String| format!("public_url = \"{url}\"");
    let bypass = (&*public(sidecar.url()), &*public(idp.private_url()));
    assert_eq!(findings(sidecar, bypass), ["public url"]);

    idp.keys.write(&sidecar.dir, "keys/shared");
    let shared = ("", "keys = {key = 'keys/shared.key', certificate = 'keys/shared.crt'}\n");
    assert!(findings(sidecar, shared).contains(&"separate keys".to_owned()));
}

#[test]
fn each_fault_is_found_and_no_other() {
    let rig = Rig::new();
    let (plan, closed) = (&rig.sidecar, Port::reserve());
    assert!(rig.login(&user()).saml().is_some());
    assert_eq!(checks(plan, "finding", AS_IT_IS, &[]), ["permissions"]);
    assert_eq!(findings(plan, AS_IT_IS), NONE);
    assert_eq!(checks(plan, "finding", AS_IT_IS, &["--at", "5000-01-01T00:00:00Z"]), ["keys"]);

    plan.dir.write("keys/other.secret", pactgate::keys::Secret::generate());
    plan.dir.write("junk", "neither a policy nor a database, though long enough for a header");
    let remote = format!("url = '{}'\ncertificate = 'keys/idp.crt'", closed.url());
    let feed = format!("feed = 'https://{}/feed'", closed.address());
    for (edit, check) in [
        (("", "keys.certificate = 'keys/idp.crt'\n"), "keys"),
        (("", "keys.secret = 'keys/missing'\n"), "secret"),
        (("", "keys.secret = 'keys/other.secret'\n"), "secret"),
        (
            ("[proxy]", "[proxy]\ntls = {key = 'keys/pactgate.key', certificate = 'keys/idp.crt'}"),
            "tls",
        ),
        ((&rig.idp.url, &closed.url()), "idp"),
        (("keys/idp.crt", "keys/pactgate.crt"), "separate keys"),
        (("keys/idp.crt", "junk"), "idp keys"),
        (("home.yaml", "junk"), "policy"),
        (("sp.xml", "junk"), "metadata"),
        (("path = 'sp.xml'", &remote), "metadata"),
        (("policy = 'other.yaml'", &feed), "feeds"),
    ] {
        assert_eq!(findings(plan, edit), [check], "{edit:?}");
    }
    let own_client = "release.user_id = ['uid']\n\
                      preferences.oidc_login = {client_id = 'me', client_secret_file = 'junk'}\n";
    assert!(findings(plan, ("", own_client)).contains(&"permissions".to_owned()));
    rig.idp.at("/", || [("date", "Mon, 01 Jan 2024 00:00:00 GMT")]);
    assert_eq!(findings(plan, AS_IT_IS), ["clock"]);
}

#[test]
fn either_kind_of_store_is_tried() {
    let rig = Setup::default().start_with(Plan::on_sqlite(), MockIdp::start());
    assert_eq!(findings(&rig.sidecar, ("", "store.path = 'home.yaml'\n")), ["store"]);
    assert_eq!(findings(&rig.sidecar, ("", "store.path = 'new.db'\n")), NONE);
    assert!(!rig.sidecar.dir.path().join("new.db").exists());
    if postgres::available() {
        let rig = Setup::default().start_with(Plan::on_postgres(), MockIdp::start());
        assert_eq!(findings(&rig.sidecar, AS_IT_IS), NONE);
        assert_eq!(findings(&rig.sidecar, ("/postgres'", "/missing'")), ["store"]);
    }
}

#[test]
fn an_openid_provider_is_checked() {
    let open = Scripted::with("", "publish_provider_keys = true");
    close_keys(&open.sidecar);
    assert_eq!(checks(&open.sidecar, "note", AS_IT_IS, &[]), ["policy", "logins", "separate keys"]);
    let rig = Scripted::with("", "publish_provider_keys = false");
    let plan = &rig.sidecar;
    assert_eq!(findings(plan, AS_IT_IS), NONE);
    assert!(checks(plan, "fine", AS_IT_IS, &[]).contains(&"public url".to_owned()));
    assert_eq!(checks(plan, "note", AS_IT_IS, &[]), ["policy", "logins"]);
    assert_eq!(
        checks(plan, "note", ("'keys/p256.key', ", ""), &[]),
        ["policy", "logins", "provider"]
    );
    assert_eq!(findings(plan, ("/staff'", "/staff/'")), ["provider"]);

    let ours = pactgate::jose::Signer::new([plan.keys.credential().into()]).jwks();
    rig.answer("certs", Json(json!({"keys": ours})));
    assert_eq!(findings(plan, AS_IT_IS), ["separate keys"]);
    rig.answer("certs", Json(json!({"keys": []})));
    // It can then sign only with its two clients' secrets.
    assert_eq!(findings(plan, AS_IT_IS), ["client secrets", "client secrets", "provider"]);
}

#[test]
fn a_providers_key_in_the_jwk_set_is_reported_also_while_pactgate_is_down() {
    for (top, oidc, is_published) in [
        ("", "", false),
        ("mode = 'monitor'", "", true),
        ("", "publish_provider_keys = true", true),
        ("mode = 'monitor'", "publish_provider_keys = false", false),
    ] {
        let Scripted { sidecar, provider: _provider, .. } = Scripted::with(top, oidc);
        let is_noted =
            |plan: &Plan| checks(plan, "note", AS_IT_IS, &[]).contains(&"separate keys".into());
        assert_eq!(is_noted(&sidecar), is_published, "{top} {oidc}");
        assert_eq!(is_noted(&sidecar.kill()), is_published, "{top} {oidc}");
    }
}

#[test]
fn a_file_for_partners_that_still_has_the_idps_key_is_a_finding() {
    let Rig { idp, sidecar, .. } = &Rig::new();
    for (as_idp, as_service, expected) in [
        (&sidecar.keys, &idp.keys, &["separate keys"][..]),
        (&sidecar.keys, &sidecar.keys, &NONE),
        (&idp.keys, &idp.keys, &NONE),
    ] {
        sidecar.dir.write("idp-metadata.xml", of_broker(as_idp, as_service));
        assert_eq!(findings(sidecar, AS_IT_IS), expected);
    }
}

#[test]
fn a_broker_whose_messages_would_not_fit_its_published_key_is_noted() {
    let Rig { idp, sidecar, .. } = &Rig::new();
    let own = ([("content-type", "application/xml")], of_broker(&idp.keys, &idp.keys));
    let path = idp.script(move || own.clone());
    let is_noted = |edit| {
        checks(sidecar, "note", edit, &["--metadata-path", &path]).contains(&"upstream".into())
    };
    assert!(is_noted(AS_IT_IS) && !is_noted(("[saml]", "[saml]\nsign_requests = true")));
}

#[test]
fn a_sidecar_with_only_the_decision_api_needs_no_key_and_no_idp() {
    let here = Directory::with(&[
        (
            "pactgate.toml",
            "admin.listen = '127.0.0.1:1'\nkeys.secret = 'secret'\n[[partners]]\nid = 'wiki'\n",
        ),
        ("secret", &pactgate::keys::Secret::generate()),
    ]);
    std::fs::set_permissions(here.path().join("secret"), PermissionsExt::from_mode(0o600)).unwrap();
    let output = here.run(&["doctor"]);
    assert_eq!(output.code, Some(0), "{output:?}");
}
