//! Keys and certificates change by SIGHUP under load, and no login fails.

use std::fs;

use pactgate::xml::{Document, Trust};
use reqwest::Certificate;
use reqwest::blocking::Client;

use super::load::{Load, Outcome, login, unrecorded};
use crate::saml::scripted::{Rig, Setup, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::MockIdp;
use crate::support::sidecar::Plan;
use crate::support::site::eventually;

/// Edits the configuration, and returns once that is in force and the logins begun before it are over.
fn reload(rig: &Rig, load: &Load, old: &str, new: &str) {
    let text = fs::read_to_string(rig.sidecar.dir.path().join("pactgate.toml")).unwrap();
    assert!(text.contains(old), "{text}");
    rig.sidecar.dir.write("pactgate.toml", text.replace(old, new));
    let count = || rig.sidecar.process.log().matches("configuration reloaded").count();
    let before = count();
    rig.sidecar.process.signal("HUP");
    eventually("the configuration is reloaded", || count() > before);
    load.drain();
}

#[track_caller]
fn assert_none_failed(rig: &Rig, load: Load) -> Vec<Outcome> {
    let outcomes = load.finish();
    assert_eq!(outcomes.iter().find(|it| !it.is_released()), None);
    assert_eq!(unrecorded(&rig.sidecar, &outcomes), 0);
    outcomes
}

fn is_signed_by(outcome: &Outcome, keys: &Keys) -> bool {
    let Outcome::Released(xml) = outcome else { return false };
    let mut document = Document::parse(xml.as_bytes()).unwrap();
    let trust = Trust { certificates: vec![keys.credential().certificate], allow_sha1: false };
    matches!(document.verify(document.root().id, &trust), Ok(Some(_)))
}

#[test]
fn the_idps_key_rolls_over() {
    let (rig, next) = (Rig::new(), Keys::generate("next"));
    let load = Load::start(&rig);
    next.write(&rig.sidecar.dir, "keys/next");
    reload(&rig, &load, r#""keys/idp.crt""#, "'keys/idp.crt', 'keys/next.crt'");
    *load.idp_keys.lock().unwrap() = next;
    load.drain();
    reload(&rig, &load, "'keys/idp.crt', ", "");
    assert_none_failed(&rig, load);
    rig.assert_blocked(&rig.login(&user()), "signature");
}

#[test]
fn the_signing_key_rolls_over_through_standby() {
    let (rig, next) = (Setup { top: "#keys", ..Setup::default() }.start(), Keys::generate("next"));
    let (load, old) = (Load::start(&rig), &rig.sidecar.keys);
    next.write(&rig.sidecar.dir, "keys/next");
    let standby = |stem| {
        format!("keys.standby = [{{key = 'keys/{stem}.key', certificate = 'keys/{stem}.crt'}}]")
    };
    reload(&rig, &load, "#keys", &standby("next"));
    assert!(is_signed_by(&load.await_more("logins succeed", Outcome::is_released), old));
    let swapped = format!(
        "keys.key = 'keys/next.key'\nkeys.certificate = 'keys/next.crt'\n{}",
        standby("pactgate")
    );
    reload(&rig, &load, &standby("next"), &swapped);
    reload(&rig, &load, &standby("pactgate"), "");
    let outcomes = assert_none_failed(&rig, load);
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
        Client::builder()
            .no_proxy()
            .tls_certs_only(roots)
            .http1_only()
            .pool_max_idle_per_host(0)
            .build()
            .unwrap()
    };
    let origin = rig.sidecar.url().replace("http:", "https:");
    let load = Load::with(&rig, &origin, || trusting(&[&old.cert, &new.cert]));
    let url = origin.clone() + &rig.idp.login(&user());
    let served = || [&old, &new].map(|it| login(&trusting(&[&it.cert]), &url).is_released());

    rig.sidecar.dir.write("tls.crt", new.cert.pem());
    rig.sidecar.process.signal("HUP");
    eventually("the reload is refused", || {
        rig.sidecar.process.log().contains("cannot be used with its certificate")
    });
    assert_eq!(served(), [true, false]);
    rig.sidecar.dir.write("tls.key", new.signing_key.serialize_pem());
    reload(&rig, &load, "", "");
    assert_eq!(served(), [false, true]);
    assert_none_failed(&rig, load);
}
