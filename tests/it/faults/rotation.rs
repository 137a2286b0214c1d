//! Keys, certificates and policies change by SIGHUP under load, and no login fails.

use std::sync::{Arc, Mutex};

use pactgate::refusal::IdpFault;
use pactgate::xml::{Document, Trust};
use reqwest::Certificate;
use reqwest::blocking::Client;

use super::load::{
    Load, Outcome, any_login, client, login, new_users, new_users_signed_by, unrecorded,
};
use crate::oidc::scripted::Scripted;
use crate::saml::real::HOME;
use crate::saml::scripted::{RELEASED, Rig, Setup, texts, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::MockIdp;
use crate::support::refusal::Saying;
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

/// Edits the configuration, and returns once that is in force and the logins begun before it are over.
fn reload(sidecar: &Sidecar, load: &Load, old: &str, new: &str) -> usize {
    let count = || sidecar.process.log().matches("configuration reloaded").count();
    let before = count();
    sidecar.edit_configuration(old, new);
    eventually("the configuration is reloaded", || count() > before);
    load.drain()
}

#[track_caller]
fn assert_none_failed(sidecar: &Sidecar, load: Load) -> Vec<Outcome> {
    let outcomes = load.finish();
    assert_eq!(outcomes.iter().find(|it| !it.is_released()), None);
    assert_eq!(unrecorded(sidecar, &outcomes), 0);
    outcomes
}

fn is_signed_by(outcome: &Outcome, keys: &Keys) -> bool {
    let mut document = Document::parse(outcome.message().as_bytes()).unwrap();
    let trust = Trust { certificates: vec![keys.credential().certificate], allow_sha1: false };
    matches!(document.verify(document.root().id, &trust), Ok(Some(_)))
}

#[test]
fn the_idps_key_rolls_over() {
    let (rig, next) = (Rig::new(), Keys::generate("next"));
    let keys = Arc::new(Mutex::new(rig.idp.keys.clone()));
    let current = keys.clone();
    let url = rig.url(&new_users_signed_by(&rig, move || current.lock().unwrap().clone()));
    let load = Load::of(client, url, login);
    next.write(&rig.sidecar.dir, "keys/next");
    reload(&rig.sidecar, &load, r#""keys/idp.crt""#, "'keys/idp.crt', 'keys/next.crt'");
    *keys.lock().unwrap() = next;
    load.drain();
    reload(&rig.sidecar, &load, "'keys/idp.crt', ", "");
    assert_none_failed(&rig.sidecar, load);
    rig.assert_blocked(
        &rig.login(&user()),
        IdpFault::Signature.saying("not made by a trusted key"),
    );
}

#[test]
fn the_signing_key_rolls_over_through_standby() {
    let (rig, next) = (Setup { top: "#keys", ..Setup::default() }.start(), Keys::generate("next"));
    let (load, old) = (Load::start(&rig), &rig.sidecar.keys);
    next.write(&rig.sidecar.dir, "keys/next");
    let standby = |stem| {
        format!("keys.standby = [{{key = 'keys/{stem}.key', certificate = 'keys/{stem}.crt'}}]")
    };
    reload(&rig.sidecar, &load, "#keys", &standby("next"));
    assert!(is_signed_by(&load.await_more("logins succeed", Outcome::is_released), old));
    let swapped = format!(
        "keys.key = 'keys/next.key'\nkeys.certificate = 'keys/next.crt'\n{}",
        standby("pactgate")
    );
    reload(&rig.sidecar, &load, &standby("next"), &swapped);
    reload(&rig.sidecar, &load, &standby("pactgate"), "");
    let outcomes = assert_none_failed(&rig.sidecar, load);
    assert!(outcomes.iter().all(|it| is_signed_by(it, old) != is_signed_by(it, &next)));
    assert!(is_signed_by(outcomes.last().unwrap(), &next));
}

#[test]
fn the_tls_certificate_is_renewed_and_half_a_renewal_is_not_taken() {
    let plan = Plan::new();
    let [old, new] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    plan.dir.write("tls.crt", old.cert.pem());
    plan.dir.write("tls.key", old.signing_key.serialize_pem());
    let setup =
        Setup { proxy: "tls = { certificate = 'tls.crt', key = 'tls.key' }", ..Setup::default() };
    let rig = setup.start_with(plan, MockIdp::start());
    // Each login has a handshake of its own.
    let trusting = |certificates: &[&rcgen::Certificate]| {
        let roots = certificates.iter().map(|it| Certificate::from_der(it.der()).unwrap());
        Client::builder().no_proxy().tls_certs_only(roots).http1_only().pool_max_idle_per_host(0)
    };
    let origin = rig.sidecar.url().replace("http:", "https:");
    let users = origin.clone() + &new_users(&rig);
    let load = Load::of(|| trusting(&[&old.cert, &new.cert]), users, login);
    let url = origin.clone() + &rig.idp.login(&user());
    let served = || {
        [&old, &new].map(|it| login(&trusting(&[&it.cert]).build().unwrap(), &url).is_released())
    };

    rig.sidecar.dir.write("tls.crt", new.cert.pem());
    rig.sidecar.process.signal("HUP");
    eventually("the reload is refused", || {
        rig.sidecar.process.log().contains("cannot be used with its certificate")
    });
    assert_eq!(served(), [true, false]);
    rig.sidecar.dir.write("tls.key", new.signing_key.serialize_pem());
    reload(&rig.sidecar, &load, "", "");
    assert_eq!(served(), [false, true]);
    assert_none_failed(&rig.sidecar, load);
}

#[test]
fn the_key_for_tokens_rolls_over() {
    let scripted = Scripted::start();
    let (load, sidecar) = (Load::of_tokens(&scripted), &scripted.sidecar);
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    sidecar.dir.write("keys/next.key", key.serialize_pem());
    load.await_releases();
    let changed = reload(sidecar, &load, "keys = [", "keys = ['keys/next.key', ");
    reload(sidecar, &load, "'keys/p256.key', ", "");
    load.await_releases();
    let key_id = |outcome: &Outcome| {
        let tokens: serde_json::Value = serde_json::from_str(outcome.message()).unwrap();
        jsonwebtoken::decode_header(tokens["id_token"].as_str().unwrap()).unwrap().kid.unwrap()
    };
    let ids: Vec<_> = assert_none_failed(sidecar, load).iter().map(key_id).collect();
    assert!(ids[changed..].iter().all(|id| *id == ids[changed] && *id != ids[0]));
}

#[test]
fn no_login_after_a_reload_is_decided_by_the_policy_before_it() {
    let rig = Rig::new();
    let load = Load::of(client, rig.url(&new_users(&rig)), any_login);
    rig.sidecar.dir.write("strict.yaml", HOME.replace("[name, mail,", "[mail,"));
    let (usual, strict) = (("home.yaml", &RELEASED[..]), ("strict.yaml", &RELEASED[1..]));
    let mut periods = Vec::new();
    for ((old, _), (new, values)) in [(usual, strict), (strict, usual)].repeat(3) {
        let start = reload(&rig.sidecar, &load, old, new);
        load.await_releases();
        periods.push((start..load.drain(), values));
    }
    let outcomes = assert_none_failed(&rig.sidecar, load);
    let values = |outcome: &Outcome| texts(outcome.message(), "AttributeValue");
    assert!(outcomes.iter().map(values).all(|it| it == usual.1 || it == strict.1));
    for (period, expected) in periods {
        outcomes[period].iter().for_each(|it| assert_eq!(values(it), expected));
    }
}
