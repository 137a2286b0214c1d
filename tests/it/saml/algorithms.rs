//! The IdP's signatures in each algorithm, made by xmlsec1 and OpenSSL.

use axum::response::Redirect as Found;
use pactgate::keys::base64;
use pactgate::refusal::IdpFault;
use pactgate::saml::binding::Redirect;
use pactgate::xml::RSA_SHA256;
use pactgate::xml::ns::DSIG;
use regex::Regex;

use super::messages::{idp_metadata, with_empty_signature};
use super::scripted::{RELEASED, Rig, Setup, assert_filtered, message_of, user};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::mock_idp::{CONSUMER, MockIdp, sign};
use crate::support::refusal::Saying;
use crate::support::sidecar::Plan;
use crate::support::{between, openssl, xmlsec};

const MORE: &str = "http://www.w3.org/2001/04/xmldsig-more#";
const PSS: &str = "http://www.w3.org/2007/05/xmldsig-more#";

fn available() -> bool {
    xmlsec::available() && openssl::available()
}

fn trusting(keys: &[&Keys], saml: &str) -> Rig {
    let mut idp = MockIdp::start();
    idp.keys.certificate_pem = keys.iter().map(|it| it.certificate_pem.as_str()).collect();
    Setup { saml, ..Setup::default() }.start_with(Plan::new(), idp)
}

fn by_xmlsec(algorithm: &str, keys: &Keys) -> String {
    let template = with_empty_signature(&user().xml(), "Assertion");
    xmlsec::sign(&template.replace(RSA_SHA256, &format!("{MORE}{algorithm}")), "Assertion", keys)
}

/// xmlsec1 has RSA-PSS only from version 1.3, so this writes a SignedInfo in canonical form and has OpenSSL sign it.
fn by_openssl(algorithm: &str, parameters: &str, keys: &Keys, options: &str) -> String {
    let xml = sign(&user().xml(), &["Assertion"], &Keys::generate("digester"));
    let old = format!("{RSA_SHA256}\"/>");
    let xml = xml.replace(&old, &format!("{PSS}{algorithm}\">{parameters}</ds:SignatureMethod>"));
    let content = between(&xml, "<ds:SignedInfo>", "</ds:SignedInfo>").unwrap();
    let content = Regex::new(r"<([\w:]+)([^<>]*)/>").unwrap().replace_all(content, "<$1$2></$1>");
    let canonical = format!("<ds:SignedInfo xmlns:ds=\"{DSIG}\">{content}</ds:SignedInfo>");
    let value = base64(openssl::sign(&canonical, keys, options));
    xml.replace(between(&xml, "<ds:SignatureValue>", "<").unwrap(), &value)
}

fn pss(hash: &str, salt: &str) -> String {
    format!("-{hash} -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:{salt}")
}

#[track_caller]
fn assert_passes_unless_changed(rig: &Rig, xml: &str) {
    let sent = message_of(&rig.deliver(xml));
    assert_filtered(&sent);
    xmlsec::verify(&sent, "Assertion", &rig.sidecar.keys.certificate_pem).unwrap();
    rig.assert_blocked(
        &rig.deliver(&xml.replace(RELEASED[1], "forged")),
        IdpFault::Signature.saying("changed after"),
    );
}

#[test]
fn ecdsa_is_verified_on_each_curve_with_each_hash() {
    if !available() {
        return;
    }
    let generate = |curve: &str| openssl::generate(&format!("ec:{curve}"), "idp", None);
    let keys = ["P-256", "P-384", "P-521", "secp256k1"].map(generate);
    let rig = trusting(&keys.each_ref(), "");
    for keys in &keys {
        for algorithm in ["ecdsa-sha256", "ecdsa-sha384", "ecdsa-sha512"] {
            assert_passes_unless_changed(&rig, &by_xmlsec(algorithm, keys));
        }
    }
    let forged = by_xmlsec("ecdsa-sha256", &generate("P-256"));
    rig.assert_blocked(
        &rig.deliver(&forged),
        IdpFault::Signature.saying("not made by a trusted key"),
    );
}

#[test]
fn rsa_pss_is_verified_with_and_without_parameters() {
    if !available() {
        return;
    }
    let [plain, confined] = ["rsa:2048", "rsa-pss"].map(|it| openssl::generate(it, "idp", None));
    let rig = trusting(&[&plain, &confined], "");
    let sha512 = r#"<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha512"/>"#;
    let parameters =
        |inside: &str| format!("<p:RSAPSSParams xmlns:p=\"{PSS}\">{inside}</p:RSAPSSParams>");
    let mask = format!(
        "<p:MaskGenerationFunction Algorithm=\"{PSS}MGF1\">{sha512}</p:MaskGenerationFunction>"
    );
    for (algorithm, parameters, keys, hash) in [
        ("sha256-rsa-MGF1", String::new(), &plain, "sha256"),
        ("sha384-rsa-MGF1", String::new(), &plain, "sha384"),
        ("sha512-rsa-MGF1", String::new(), &confined, "sha512"),
        ("rsa-pss", String::new(), &plain, "sha256"),
        (
            "rsa-pss",
            parameters(&format!("{sha512}{mask}<p:SaltLength>64</p:SaltLength>")),
            &plain,
            "sha512",
        ),
    ] {
        assert_passes_unless_changed(
            &rig,
            &by_openssl(algorithm, &parameters, keys, &pss(hash, "digest")),
        );
    }
    let (usual, salt) = (pss("sha256", "digest"), parameters("<p:SaltLength>20</p:SaltLength>"));
    for (xml, cause) in [
        (
            by_openssl("rsa-pss", "", &Keys::generate("forger"), &usual),
            IdpFault::Signature.saying("not made by a trusted key"),
        ),
        (
            by_openssl("rsa-pss", "", &plain, "-sha256"),
            IdpFault::Signature.saying("not made by a trusted key"),
        ),
        (
            by_openssl("rsa-pss", &salt, &plain, &pss("sha256", "20")),
            IdpFault::Signature.saying("a salt that is not as long"),
        ),
        (
            by_openssl("rsa-pss", &parameters(&mask), &plain, &usual),
            IdpFault::Signature.saying("a mask other than"),
        ),
        (
            by_openssl("sha1-rsa-MGF1", "", &plain, &pss("sha1", "digest")),
            IdpFault::Algorithm.saying("#sha1-rsa-MGF1`"),
        ),
    ] {
        rig.assert_blocked(&rig.deliver(&xml), cause);
    }
}

#[test]
fn a_redirect_may_be_signed_with_pss_or_with_ecdsa_in_der() {
    if !available() {
        return;
    }
    let [rsa, curve, forger] =
        ["rsa:2048", "ec:P-384", "ec:P-384"].map(|it| openssl::generate(it, "idp", None));
    let rig = trusting(&[&rsa, &curve], "");
    let fetch = |algorithm: String, keys: &Keys, options: &str| {
        let encode =
            |it: &str| url::form_urlencoded::byte_serialize(it.as_bytes()).collect::<String>();
        let message = Redirect::build("SAMLResponse", &user().xml(), None).unwrap();
        let query = format!("{message}&SigAlg={}", encode(&algorithm));
        let signature = encode(&base64(openssl::sign(&query, keys, options)));
        rig.fetch(Found::to(&format!("{CONSUMER}?{query}&Signature={signature}")))
    };
    assert_filtered(&message_of(&fetch(
        format!("{PSS}sha256-rsa-MGF1"),
        &rsa,
        &pss("sha256", "digest"),
    )));
    assert_filtered(&message_of(&fetch(format!("{MORE}ecdsa-sha256"), &curve, "-sha256")));
    rig.assert_blocked(
        &fetch(format!("{MORE}ecdsa-sha256"), &forger, "-sha256"),
        IdpFault::Signature.saying("not made by a trusted key"),
    );
    assert_eq!(rig.sidecar.records()[0].partner, super::scripted::PARTNER);
}

#[test]
fn an_unfit_key_of_the_idp_is_named_by_init_by_doctor_and_in_the_record() {
    if !available() {
        return;
    }
    let init = |keys: &Keys| {
        Directory::with(&[("idp.xml", &idp_metadata(keys))])
            .run(&["init", "idp.xml", "--dir", "gate"])
    };
    let short = openssl::generate("rsa:1024", "idp", None);
    let brainpool = openssl::generate("ec:brainpoolP256r1", "idp", None);
    for (keys, algorithm, cause, code) in [
        (&short, "rsa-sha256", "an RSA key of 1024 bits", 0),
        (&brainpool, "ecdsa-sha256", "a key on a Brainpool curve", 2),
    ] {
        let rig = trusting(&[keys], "");
        rig.assert_blocked(
            &rig.deliver(&by_xmlsec(algorithm, keys)),
            IdpFault::Algorithm.saying(cause),
        );
        assert!(rig.doctor_findings().contains(cause));
        let output = init(keys);
        assert!(
            output.code == Some(code) && (output.prose() + &output.stderr).contains(cause),
            "{output:#?}"
        );
    }
    let rig = trusting(&[&short], "allow_sha1 = true");
    assert_passes_unless_changed(&rig, &by_xmlsec("rsa-sha256", &short));
    assert!(!rig.doctor_findings().contains("idp keys"));
    assert!(!init(&Keys::generate("idp")).prose().contains("longer key"));
}
