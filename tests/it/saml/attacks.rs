//! Forged and malformed messages, each beside the untouched one.

use pactgate::refusal::{IdpFault, PolicyBlock, SetupFault};
use pactgate::store::Refusal;
use pactgate::xml::ns::SAML;

use super::scripted::{
    OTHER, PARTNER, RELEASED, Rig, SURNAME, Setup, assert_filtered, message_of, user,
};
use crate::support::keys::Keys;
use crate::support::mock_idp::{ENTITY_ID, Login, sign};
use crate::support::refusal::Saying;
use crate::support::{between, xmlsec};

/// A rig, and a message that is known to pass through it.
fn control(signed: &[&str]) -> (Rig, String) {
    let rig = Rig::new();
    let xml = sign(&user().xml(), signed, &rig.idp.keys);
    assert_filtered(&message_of(&rig.deliver(&xml)));
    (rig, xml)
}

fn assertion_of(xml: &str) -> String {
    format!(
        "<saml:Assertion{}</saml:Assertion>",
        between(xml, "<saml:Assertion", "</saml:Assertion>").unwrap()
    )
}

#[test]
fn a_tampered_unsigned_or_foreign_response_is_blocked() {
    let (rig, xml) = control(&["Assertion", "Response"]);
    let inner_only = sign(&user().xml(), &["Assertion"], &rig.idp.keys).replace(SURNAME, "Forged");
    for (forged, cause) in [
        (xml.replace(SURNAME, "Forged"), IdpFault::Signature.saying("changed after it was signed")),
        (xml.replace(PARTNER, OTHER), IdpFault::Signature.saying("changed after it was signed")),
        (
            sign(&inner_only, &["Response"], &rig.idp.keys),
            IdpFault::Signature.saying("changed after it was signed"),
        ),
        (user().xml(), IdpFault::UnsignedAssertion.into()),
        // Its own certificate is in its KeyInfo.
        (
            sign(&user().xml(), &["Response"], &Keys::generate("forger")),
            IdpFault::Signature.saying("not made by a trusted key"),
        ),
        (
            sign(&user().xml(), &["Response"], &rig.sidecar.keys),
            IdpFault::Signature.saying("not made by a trusted key"),
        ),
        (
            rig.idp.sign(&user().xml().replace(ENTITY_ID, OTHER)),
            SetupFault::SamlIssuer.saying("Issuer is not"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&forged), cause);
    }
}

#[test]
fn an_extra_wrapped_or_duplicated_assertion_is_blocked() {
    let (rig, xml) = control(&["Assertion"]);
    let (signed, twin) = (assertion_of(&xml), user().assertion());
    let extra = twin.replace("_assertion", "_extra");
    let signature = format!(
        "<ds:Signature{}</ds:Signature>",
        between(&xml, "<ds:Signature", "</ds:Signature>").unwrap()
    );
    let with_signature = |signature: &str| {
        extra.replacen("<saml:Subject>", &format!("{signature}<saml:Subject>"), 1)
    };
    let in_object = signature
        .replace("</ds:Signature>", &format!("<ds:Object>{signed}</ds:Object></ds:Signature>"));
    let hidden = |xml: &str| format!("<samlp:Extensions>{xml}</samlp:Extensions>");
    for (content, cause) in [
        (format!("{extra}{signed}"), IdpFault::UnsignedAssertion.into()),
        (format!("{signed}{extra}"), IdpFault::UnsignedAssertion.into()),
        (format!("{twin}{signed}"), IdpFault::Xml.saying("the same ID")),
        (hidden(&signed) + &twin, IdpFault::Xml.saying("the same ID")),
        (
            hidden(&signed) + &with_signature(&signature),
            IdpFault::Signature.saying("not to the element that holds it"),
        ),
        (with_signature(&in_object), IdpFault::Signature.saying("parts that SAML does not use")),
        (
            hidden(&extra) + &signed,
            IdpFault::MisplacedData.saying("where pactgate cannot filter it"),
        ),
        (
            signed
                .replace("</ds:KeyInfo>", &format!("{extra}</ds:KeyInfo>"))
                .replace(SURNAME, "Forged"),
            IdpFault::Signature.saying("changed after"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&xml.replace(&signed, &content)), cause);
    }
    // KeyInfo is outside what is signed, so the signature holds. The stowaway leaves with the old signature.
    assert_filtered(&message_of(
        &rig.deliver(&xml.replace("</ds:KeyInfo>", &format!("{extra}</ds:KeyInfo>"))),
    ));
}

#[test]
fn data_that_the_idp_signs_in_an_odd_place_is_blocked() {
    let (rig, _) = control(&["Response"]);
    let nested = user().assertion().replace("_assertion", "_nested");
    let attribute = r#"<saml:Attribute Name="mail"><saml:AttributeValue>canary</saml:AttributeValue></saml:Attribute>"#;
    for advice in [&nested, attribute, "<saml:NameID>canary</saml:NameID>"] {
        let advice = format!("</saml:Conditions><saml:Advice>{advice}</saml:Advice>");
        let xml = rig.idp.sign(&user().xml().replace("</saml:Conditions>", &advice));
        rig.assert_blocked(
            &rig.deliver(&xml),
            IdpFault::MisplacedData.saying("where pactgate cannot filter it"),
        );
    }
}

#[test]
fn a_value_cannot_be_disguised_to_dodge_a_rule() {
    let (rig, xml) = control(&["Assertion", "Response"]);
    // Canonicalisation sees none of these, so the signatures hold.
    for disguise in
        ["stu<!---->dent@", "<!--member@-->student@", "stu<![CDATA[dent]]>@", "&#115;tudent@"]
    {
        assert_filtered(&message_of(&rig.deliver(&xml.replace("student@", disguise))));
    }
    for disguise in [" \n student@", "stu<b/>dent@"] {
        let signed = rig.idp.sign(&user().xml().replace("student@", disguise));
        assert_filtered(&message_of(&rig.deliver(&signed)));
    }
    let mislabelled =
        user().xml().replace(r#"Name="uid""#, r#"xs:Name="sn" FriendlyName="sn" Name="uid""#);
    assert_filtered(&message_of(&rig.deliver(&rig.idp.sign(&mislabelled))));
    rig.assert_blocked(
        &rig.deliver(&xml.replace("student@", "stu<?x?>dent@")),
        IdpFault::Xml.saying("processing instruction"),
    );
}

#[test]
fn a_doctype_or_an_external_reference_is_blocked_and_never_fetched() {
    let (rig, xml) = control(&["Response"]);
    let bait = format!("{}/bait", rig.idp.url);
    let enveloped = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
    for (forged, cause) in [
        (format!("<!DOCTYPE x>{xml}"), IdpFault::Xml.saying("a DOCTYPE")),
        (
            format!("<!DOCTYPE x [<!ENTITY e SYSTEM '{bait}'>]>{}", xml.replace(SURNAME, "&e;")),
            IdpFault::Xml.saying("a DOCTYPE"),
        ),
        (
            xml.replace("#_response", &bait),
            IdpFault::Signature.saying("not to the element that holds it"),
        ),
        (
            xml.replace(enveloped, "http://www.w3.org/TR/1999/REC-xslt-19991116"),
            IdpFault::Algorithm.saying("transform that is not allowed"),
        ),
        (
            xml.replace("#rsa-sha256", "#hmac-sha256"),
            IdpFault::Algorithm.saying("algorithm is not allowed"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&forged), cause);
    }
    assert!(rig.idp.requests().iter().all(|request| request.uri().path() != "/bait"));
}

#[test]
fn the_limits_on_size_and_nesting_hold() {
    let (rig, xml) = control(&["Response"]);
    for (value, cause) in [
        ("<a>".repeat(70) + &"</a>".repeat(70), "64 levels"),
        ("x".repeat(2 << 20), "2 MiB"),
        ((0..300).map(|n| format!("<a xmlns:p{n}='urn:x'/>")).collect(), "256 namespace prefixes"),
        ("<".to_owned(), "not well-formed"),
    ] {
        rig.assert_blocked(
            &rig.deliver(&xml.replace(SURNAME, &value)),
            IdpFault::Xml.saying(cause),
        );
    }
}

#[test]
fn an_unknown_partner_gets_nothing_and_an_unmapped_attribute_stays() {
    let (rig, _) = control(&["Response"]);
    let record = rig.sidecar.records().remove(0);
    let locker = record.attributes.iter().find(|it| it.name == "urn:example:locker-code").unwrap();
    assert_eq!(locker.refusal, Some(Refusal::Unmapped));
    let page = rig.login(&Login { audience: "https://stranger.example.org".into(), ..user() });
    assert_eq!(page.status, 403);
    rig.assert_blocked(&page, PolicyBlock::UnknownPartner);
    let unaddressed =
        user().xml().replace(&format!("<saml:Audience>{PARTNER}</saml:Audience>"), "");
    rig.assert_blocked(&rig.deliver(&rig.idp.sign(&unaddressed)), IdpFault::NoAudience);
}

#[test]
fn a_requester_cannot_borrow_the_policy_of_another_audience() {
    let rig = Rig::new();
    let other = format!("<saml:Audience>{OTHER}</saml:Audience>");
    let end = "</saml:AudienceRestriction>";
    for added in
        [format!("{other}{end}"), format!("{other}{end}<saml:AudienceRestriction>{other}{end}")]
    {
        assert_filtered(&message_of(
            &rig.deliver(&rig.idp.sign(&user().xml().replace(end, &added))),
        ));
    }
    assert_eq!(
        rig.sidecar.records().iter().map(|it| &it.partner).collect::<Vec<_>>(),
        [PARTNER; 2]
    );
}

#[test]
fn an_assertion_that_cannot_be_decrypted_is_blocked() {
    if !xmlsec::available() {
        return;
    }
    let (rig, xml) = control(&["Assertion"]);
    let to = |keys: &Keys| {
        xmlsec::encrypt(&xml, "Assertion", &keys.certificate_pem, xmlsec::Cipher::Aes128Gcm)
    };
    let readable = to(&rig.sidecar.keys);
    assert_filtered(&message_of(&rig.deliver(&readable)));
    for (forged, cause) in [
        (to(&rig.partner_keys), IdpFault::Decryption.saying("not encrypted to pactgate's key")),
        (
            readable.replace("rsa-oaep-mgf1p", "rsa-1_5"),
            IdpFault::Algorithm.saying("not wrapped with RSA-OAEP"),
        ),
        (
            readable.replace("CipherValue", "CipherReference"),
            IdpFault::Decryption.saying("no CipherValue"),
        ),
        (
            xml.replace(&assertion_of(&xml), &format!("<EncryptedAssertion xmlns='{SAML}'/>")),
            IdpFault::Decryption.saying("exactly one"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&forged), cause);
    }
}

#[test]
fn no_value_reaches_the_log_or_the_store() {
    let rig = Setup { partner: "requires = ['mail']", ..Setup::default() }.start();
    let xml = rig.idp.sign(&user().named(super::scripted::EMAIL, super::scripted::MAIL).xml());
    assert_filtered(&message_of(&rig.deliver(&xml)));
    for broken in ["<canary-tag>", "&canary;", "<canary:x/>", "canary"] {
        assert_eq!(rig.deliver(&xml.replace(RELEASED[1], broken)).status, 502);
    }
    for kept in [rig.sidecar.stored_text(), rig.sidecar.process.log()] {
        assert!(kept.contains(PARTNER), "the search would miss anything");
        assert!(!kept.to_lowercase().contains("canary"));
    }
}
