//! A partner whose metadata lapses gets no plain text, and in `enforce` no login.

use jiff::SignedDuration;
use pactgate::refusal::PolicyBlock;

use super::rig::{PARTNER, Rig, World, after, keeping_mail};
use super::sample::{Entity, aggregate, group};
use crate::command::Directory;
use crate::support::refusal::assert_cause;
use crate::support::site::eventually;

#[derive(Debug, PartialEq)]
enum Sent {
    Nothing,
    Encrypted,
    PlainText,
}

fn sent(rig: &Rig) -> Sent {
    match rig.login_page(PARTNER).saml() {
        None => Sent::Nothing,
        Some(xml) if xml.contains("Surname") => Sent::PlainText,
        Some(xml) => xml.contains("EncryptedAssertion").then_some(Sent::Encrypted).unwrap(),
    }
}

fn until(seconds: i64) -> String {
    format!("validUntil='{}'", after(seconds))
}

/// The partner has a contract, and its metadata lies in a folder. `more` continues its entry.
fn start(metadata: impl Fn(&Entity) -> String, more: &str) -> Rig {
    let world = World::new();
    let xml = metadata(&Entity::new(PARTNER).encrypts_with(&world.keys));
    let configured = format!(
        "[[metadata]]\npath = 'md'\n[[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n{more}"
    );
    world.start(&[("md/sp.xml", &xml), ("contract.yaml", &keeping_mail("1y"))], &configured)
}

#[track_caller]
fn assert_reported(rig: &Rig, cause: &str) {
    let sweep = rig.sidecar.run(&["sweep", "--offline", "--format", "json"]).json();
    let partner = sweep["partners"].as_array().unwrap().iter().find(|it| it["id"] == PARTNER);
    assert_eq!(partner.unwrap()["standing"], "non-compliant");
    assert!(partner.unwrap()["findings"].to_string().contains(cause), "{sweep}");
    let report = rig.sidecar.run(&["doctor", "--json"]).json();
    let mut findings =
        report["checks"].as_array().unwrap().iter().filter(|it| it["result"] == "finding");
    assert!(findings.any(|it| it["detail"].to_string().contains(cause)), "{report}");
}

#[test]
fn metadata_that_has_expired_by_the_start_keeps_its_key_and_blocks_in_enforce() {
    assert_eq!(sent(&start(|it| it.xml(&until(3600)), "")), Sent::Encrypted, "the control");
    let expired: [fn(&Entity) -> String; 3] = [
        |it| it.xml(&until(-60)),
        |it| group("", &it.xml(&until(-60))),
        |it| group("", &group(&until(-60), &it.xml(""))),
    ];
    for metadata in expired {
        let rig = start(metadata, "");
        assert_eq!(sent(&rig), Sent::Nothing);
        assert_cause(&rig.last_record(), PolicyBlock::UnknownPartner);
        assert_reported(&rig, "its metadata has expired");
        assert_eq!(sent(&start(metadata, "mode = 'monitor'")), Sent::Encrypted);
    }
}

#[test]
fn metadata_that_expires_while_running_does_the_same() {
    for (mode, afterwards) in [("enforce", Sent::Nothing), ("monitor", Sent::Encrypted)] {
        let rig = start(|it| it.xml(&until(3600)), &format!("mode = '{mode}'"));
        let Some(rig) = rig.with_false_clock() else { return };
        assert_eq!(sent(&rig), Sent::Encrypted);
        rig.sidecar.shift_clock(SignedDuration::from_hours(2));
        assert_eq!(sent(&rig), afterwards);
    }
}

#[test]
fn a_partner_whose_key_is_gone_gets_plain_text_only_if_the_operator_says_so() {
    for (remaining, cause) in [
        ("urn:another", "which had an encryption key, is gone"),
        (PARTNER, "had an encryption key, and now has none"),
    ] {
        let rig = start(|it| it.xml(""), "mode = 'monitor'");
        assert_eq!(sent(&rig), Sent::Encrypted);
        rig.sidecar.dir.write("md/sp.xml", aggregate(&[Entity::new(remaining)]));
        let rig = rig.restart();
        assert_eq!(sent(&rig), Sent::Nothing);
        assert_reported(&rig, cause);

        rig.sidecar.edit_configuration("mode = 'monitor'", "mode = 'monitor'\nencrypt = false");
        eventually("it gets plain text", || sent(&rig) == Sent::PlainText);
    }
}

#[test]
fn a_damaged_list_of_encrypting_partners_is_not_taken_for_an_empty_one() {
    let plan = start(|it| it.xml(""), "").sidecar.kill();
    plan.dir.write("state/cache/partners/encrypting.json", "[\"https://");
    let configuration = plan.dir.path().join("pactgate.toml");
    let output = Directory::with(&[]).run(&["serve", "--config", configuration.to_str().unwrap()]);
    assert!(output.code == Some(2) && output.stderr.contains("encrypting.json"), "{output:#?}");
}
