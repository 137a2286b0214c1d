//! A refusal names its cause and its partner, and nothing of the user.

use pactgate::refusal::{IdpFault, SetupFault};
use pactgate::xml::ns::{METADATA, SAML};
use pactgate::xml::{RSA_SHA256, SHA256};

use super::messages::idp_metadata;
use super::scripted::{PARTNER, Rig, assert_filtered, message_of, user};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, SUCCESS, message, sign, status};
use crate::support::refusal::Saying;
use crate::support::xmlsec;

#[test]
fn the_record_and_the_log_name_the_algorithm_the_issuer_or_the_limit() {
    if !xmlsec::available() {
        return;
    }
    let rig = Rig::new();
    let signed = |xml: &str| sign(xml, &["Response"], &rig.idp.keys);
    let xml = signed(&user().xml());
    let addressed =
        user().xml().replacen(" Version", &format!(" Destination=\"{CONSUMER}\" Version"), 1);
    let ours = &rig.sidecar.keys.certificate_pem;
    let encrypted = xmlsec::encrypt(&addressed, "Assertion", ours, xmlsec::Cipher::Aes128Cbc);
    for control in [&xml, &signed(&encrypted)] {
        assert_filtered(&message_of(&rig.deliver(control)));
    }
    let nine: String =
        (0..9).map(|n| user().assertion().replace("_assertion", &format!("_{n}"))).collect();
    let parts = format!("<saml:AttributeStatement>{}", "<saml:EncryptedAttribute/>".repeat(65));
    let advice = "</saml:Conditions><saml:Advice><saml:NameID>canary</saml:NameID></saml:Advice>";
    for (xml, cause) in [
        (
            xml.replace(RSA_SHA256, "urn:example:signature"),
            IdpFault::Algorithm.saying("`urn:example:signature`"),
        ),
        (
            xml.replace(SHA256, "urn:example:digest"),
            IdpFault::Algorithm.saying("`urn:example:digest`"),
        ),
        (xml.replacen("xml-exc-c14n#", "other-c14n", 1), IdpFault::Algorithm.saying("other-c14n`")),
        (
            signed(&encrypted.replace("aes128-cbc", "tripledes-cbc")),
            IdpFault::Algorithm.saying("#tripledes-cbc`"),
        ),
        (
            signed(&encrypted.replace("rsa-oaep-mgf1p", "rsa-1_5")),
            IdpFault::Algorithm.saying("#rsa-1_5`"),
        ),
        (
            signed(&user().xml().replace(ENTITY_ID, "urn:example:issuer")),
            SetupFault::SamlIssuer.saying("`urn:example:issuer`"),
        ),
        (
            signed(&message("Response", ENTITY_ID, &(status(SUCCESS, "") + &nine))),
            IdpFault::TooManyParts.saying("more than 8 assertions"),
        ),
        (
            signed(&user().xml().replace("<saml:AttributeStatement>", &parts)),
            IdpFault::TooManyParts.saying("more than 64 encrypted"),
        ),
        (
            signed(&user().xml().replace("</saml:Conditions>", advice)),
            IdpFault::MisplacedData.saying("cannot filter it: `NameID`"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&xml), cause);
        assert_eq!(rig.sidecar.records()[0].partner, PARTNER, "{cause:?}");
        let log = rig.sidecar.process.log();
        assert!(log.lines().any(|it| it.contains(cause.text) && it.contains(PARTNER)));
    }
}

#[test]
fn what_is_quoted_is_short_and_a_stranger_is_not_named() {
    let rig = Rig::new();
    let value = format!("<AttributeValue xmlns='{SAML}'>canary</AttributeValue>");
    for (issuer, is_quoted) in
        [(format!("start\n{}canary", "x".repeat(5000)), true), (format!("start{value}"), false)]
    {
        let xml = user().xml().replace(ENTITY_ID, &issuer).replace(PARTNER, "urn:canary");
        rig.assert_blocked(&rig.deliver(&xml), SetupFault::SamlIssuer.saying("Issuer is not"));
        let record = rig.sidecar.records().remove(0);
        let cause = record.blocked.unwrap();
        assert!(
            cause.len() < 400 && !cause.contains('\n') && cause.contains("`start") == is_quoted,
            "{cause}"
        );
        assert_eq!(record.partner, "");
    }
    assert!(!(rig.sidecar.stored_text() + &rig.sidecar.process.log()).contains("canary"));
}

#[test]
fn init_says_which_identity_providers_the_metadata_has() {
    let one = idp_metadata(&Keys::generate("idp")).replace(" ID=\"_metadata\"", "");
    let two = format!(
        "<EntitiesDescriptor xmlns='{METADATA}'>{one}{}</EntitiesDescriptor>",
        one.replace(ENTITY_ID, "urn:b")
    );
    let init = |metadata: &str, more: &[&str]| {
        Directory::with(&[("idp.xml", metadata)])
            .run(&[&["init", "idp.xml", "--dir", "gate"], more].concat())
    };
    assert_eq!(init(&two, &["--entity-id", "urn:b"]).code, Some(0));
    for (output, cause) in [
        (init(&two, &[]), "; `urn:b`"),
        (init(&one, &["--entity-id", "urn:c"]), "it lacks `urn:c`"),
        (init(&one.replace("IDPSSO", "SPSSO"), &[]), "no IDPSSODescriptor"),
        (init(&one.replace(">MII", ">!"), &[]), "no signing certificate in it that can be read"),
    ] {
        assert!(output.code == Some(2) && output.stderr.contains(cause), "{output:#?}");
    }
}
