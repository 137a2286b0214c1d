//! Signatures, encryption and all else that must survive the filter, checked by xmlsec1.

use pactgate::keys::Certificate;
use pactgate::refusal::PartnerFault;
use pactgate::xml::Cipher;
use pactgate::xml::ns::{DSIG, METADATA, PROTOCOL};

use super::scripted::{Rig, Setup, assert_filtered, message_of, texts, user};
use crate::support::keys::Keys;
use crate::support::mock_idp::{ENTITY_ID, MockIdp, message, sign, status};
use crate::support::refusal::Saying;
use crate::support::sidecar::Plan;
use crate::support::{between, xmlsec};

fn signed_by_xmlsec(xml: &str, element: &str, keys: &Keys) -> String {
    xmlsec::sign(&with_empty_signature(xml, element), element, keys)
}

pub fn with_empty_signature(xml: &str, element: &str) -> String {
    let (id, end) = (format!("_{}", element.to_lowercase()), "</saml:Issuer>");
    let (before, rest) = xml.split_at(xml.find(&format!("ID=\"{id}\"")).unwrap());
    let rest = rest.replacen(end, &format!("{end}{}", xmlsec::signature_template(&id)), 1);
    format!("{before}{rest}")
}

#[test]
fn what_was_signed_is_signed_again_and_nothing_else() {
    if !xmlsec::available() {
        return;
    }
    let rig = Rig::new();
    for elements in [&["Assertion"][..], &["Response"], &["Assertion", "Response"]] {
        let sent =
            elements.iter().fold(user().xml(), |xml, it| signed_by_xmlsec(&xml, it, &rig.idp.keys));
        let xml = message_of(&rig.deliver(&sent));
        assert_filtered(&xml);
        assert_eq!(texts(&xml, "Signature").len(), elements.len());
        for element in elements {
            xmlsec::verify(&xml, element, &rig.sidecar.keys.certificate_pem).unwrap();
            assert!(xmlsec::verify(&xml, element, &rig.idp.keys.certificate_pem).is_err());
        }
    }
}

#[test]
fn each_cipher_is_read_and_the_partners_metadata_picks_the_one_written() {
    use xmlsec::Cipher as In;
    if !xmlsec::available() {
        return;
    }
    let [gcm, cbc, default] =
        [Cipher::Aes128Gcm, Cipher::Aes256Cbc, Cipher::Aes128Cbc].map(Cipher::uri);
    for (incoming, offered, saml, expected) in [
        (In::Aes128Cbc, &[cbc, gcm][..], "", gcm),
        (In::Aes128Gcm, &[cbc], "", cbc),
        (In::Aes256Gcm, &[], "", default),
        (In::Aes256Cbc, &[], "default_cipher = 'aes128-gcm'", gcm),
    ] {
        let rig = Setup { ciphers: Some(offered), saml, ..Setup::default() }.start();
        let ours = &rig.sidecar.keys.certificate_pem;
        let sent = xmlsec::encrypt(&user().xml(), "Attribute", ours, incoming);
        let sent = xmlsec::encrypt(
            &sign(&sent, &["Assertion"], &rig.idp.keys),
            "Assertion",
            ours,
            incoming,
        );
        let xml = message_of(&rig.deliver(&sign(&sent, &["Response"], &rig.idp.keys)));
        assert_eq!(between(&xml, "EncryptionMethod Algorithm=\"", "\""), Some(expected));
        assert!(!xml.contains("AttributeValue"));
        xmlsec::verify(&xml, "Response", ours).unwrap();
        let plain = xmlsec::decrypt(&xml, &rig.partner_keys).unwrap();
        xmlsec::verify(&plain, "Assertion", ours).unwrap();
        assert_filtered(&plain);
    }
}

#[test]
fn a_partner_with_a_key_gets_plain_text_only_if_so_configured() {
    for (saml, partner, encrypted) in
        [("", "", true), ("encrypt = false", "", false), ("", "encrypt = false", false)]
    {
        let rig = Setup { ciphers: Some(&[]), saml, partner, ..Setup::default() }.start();
        let xml = message_of(&rig.login(&user()));
        assert_eq!(
            (xml.contains("EncryptedAssertion"), xml.contains("Canary-")),
            (encrypted, !encrypted)
        );
    }
    let rig = Setup { partner: "encrypt = true", ..Setup::default() }.start();
    rig.assert_blocked(&rig.login(&user()), PartnerFault::EncryptionKey.saying("no RSA key"));
}

#[test]
fn everything_else_in_the_message_survives() {
    let rig = Rig::new();
    let kept = [
        r#"<samlp:Extensions><x:hint xmlns:x="urn:example" x:a="1&amp;2">ゾフィア &lt;&amp;</x:hint></samlp:Extensions>"#,
        r#"<saml:NameID NameQualifier="home" SPNameQualifier="them" Format="#,
        r#"<saml:Attribute Name="eduPersonTargetedID" FriendlyName="tid"><saml:AttributeValue><saml:NameID NameQualifier="q">nested</saml:NameID></saml:AttributeValue></saml:Attribute>"#,
        r#"<saml:Attribute Name="displayName"><saml:AttributeValue xsi:type="xs:string"> Zośka 😀 </saml:AttributeValue></saml:Attribute>"#,
    ];
    let login = crate::support::mock_idp::Login { attributes: vec![], ..user() };
    let plain = login
        .xml()
        .replace("<samlp:Status>", &format!("{}<samlp:Status>", kept[0]))
        .replace("<saml:NameID Format=", kept[1])
        .replace(
            "</saml:AttributeStatement>",
            &format!("{}{}</saml:AttributeStatement>", kept[2], kept[3]),
        );
    let with_uid = plain.replace(
        "<saml:AttributeStatement>",
        r#"<saml:AttributeStatement><saml:Attribute Name="uid"/>"#,
    );
    let xml = message_of(&rig.deliver(&rig.idp.sign(&with_uid)));
    let signature = regex::Regex::new("(?s)<ds:Signature .*?</ds:Signature>").unwrap();
    assert_eq!(signature.replace_all(&xml, ""), plain);
    assert!(xml.contains(r#"PrefixList="xs""#));
}

#[test]
fn an_error_response_is_signed_again_only_if_the_idp_signed_it() {
    if !xmlsec::available() {
        return;
    }
    let rig = Rig::new();
    let cancelled = "<samlp:StatusMessage>Cancelled</samlp:StatusMessage>";
    let error = message(
        "Response",
        ENTITY_ID,
        &status("urn:oasis:names:tc:SAML:2.0:status:Responder", cancelled),
    );
    let xml = message_of(&rig.deliver(&signed_by_xmlsec(&error, "Response", &rig.idp.keys)));
    xmlsec::verify(&xml, "Response", &rig.sidecar.keys.certificate_pem).unwrap();
    assert_eq!(texts(&xml, "StatusMessage"), ["Cancelled"]);
    assert_eq!(message_of(&rig.deliver(&error)), error);
}

#[test]
fn a_standby_key_is_published_and_decrypts_but_does_not_sign() {
    if !xmlsec::available() {
        return;
    }
    let (plan, next) = (Plan::new(), Keys::generate("next"));
    next.write(&plan.dir, "keys/next");
    let top = "keys.standby = [{ key = 'keys/next.key', certificate = 'keys/next.crt' }]";
    let rig = Setup { top, ..Setup::default() }.start_with(plan, MockIdp::start());
    let signed = sign(&user().xml(), &["Assertion"], &rig.idp.keys);
    let xml = message_of(&rig.deliver(&xmlsec::encrypt(
        &signed,
        "Assertion",
        &next.certificate_pem,
        xmlsec::Cipher::Aes128Gcm,
    )));
    assert_filtered(&xml);
    xmlsec::verify(&xml, "Assertion", &rig.sidecar.keys.certificate_pem).unwrap();

    let own = sign(&idp_metadata(&rig.idp.keys), &["EntityDescriptor"], &rig.idp.keys);
    let published = rig.fetch(([("content-type", "application/samlmetadata+xml")], own)).body;
    xmlsec::verify(&published, "EntityDescriptor", &rig.sidecar.keys.certificate_pem).unwrap();
    let has = |keys: &Keys| published.contains(&keys.certificate_base64());
    assert_eq!([has(&rig.sidecar.keys), has(&next), has(&rig.idp.keys)], [true, true, false]);
    assert!(published.contains("/saml2/sso") && !published.contains("/saml1/sso"));
}

pub fn idp_metadata(keys: &Keys) -> String {
    format!(
        "<EntityDescriptor xmlns=\"{METADATA}\" xmlns:ds=\"{DSIG}\" ID=\"_metadata\" entityID=\"{ENTITY_ID}\">\
         <IDPSSODescriptor protocolSupportEnumeration=\"{PROTOCOL}\"><KeyDescriptor>{}</KeyDescriptor>\
         <SingleSignOnService Binding=\"urn:mace:shibboleth:1.0:profiles:AuthnRequest\" Location=\"https://idp.example.org/saml1/sso\"/>\
         <SingleSignOnService Binding=\"urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect\" Location=\"https://idp.example.org/saml2/sso\"/>\
         </IDPSSODescriptor></EntityDescriptor>",
        pactgate::xml::key_info(
            &Certificate::parse_all(keys.certificate_pem.as_bytes()).unwrap()[0]
        ),
    )
}
