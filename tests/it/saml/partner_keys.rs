//! Partners' keys as metadata really has them, and what is known before the first login about those that cannot be used.

use jiff::Timestamp;
use pactgate::federation::Aggregate;
use pactgate::keys::{Certificate, base64};
use pactgate::refusal::PartnerFault;
use pactgate::xml::Cipher;
use serde_json::Value;

use super::scripted::{
    PARTNER, Rig, Setup, assert_filtered, key_descriptor, message_of, metadata_with, user,
};
use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::refusal::Saying;
use crate::support::{openssl, xmlsec};

const TRIPLE_DES: &str = "http://www.w3.org/2001/04/xmlenc#tripledes-cbc";
const RSA_1_5: &str = "http://www.w3.org/2001/04/xmlenc#rsa-1_5";

fn start(descriptors: &str, top: &str, partner: &str) -> Rig {
    Setup { metadata: Some(&metadata_with(descriptors)), top, partner, ..Setup::default() }.start()
}

fn descriptor(chain: &[&Keys]) -> String {
    let texts: Vec<_> = chain.iter().map(|it| it.certificate_base64()).collect();
    key_descriptor(&Vec::from_iter(texts.iter().map(String::as_str)), &[])
}

/// The certificate of the one key that this descriptor gives, in PEM.
fn read(descriptor: &str) -> Option<String> {
    let xml = metadata_with(descriptor);
    let aggregate = Aggregate::parse("sp.xml", xml.as_bytes(), None, Timestamp::now(), &|_| {});
    let [key] = &aggregate.unwrap().providers[0].keys.clone()[..] else { panic!("{descriptor}") };
    key.certificate.as_ref().map(Certificate::to_pem)
}

fn login_findings(sweep: &Value) -> String {
    let partner = sweep["partners"].as_array().unwrap().iter().find(|it| it["id"] == PARTNER);
    let findings = partner.unwrap()["findings"].as_array().unwrap().iter();
    findings
        .filter(|it| it["kind"] == "login-fails")
        .map(|it| it["message"].as_str().unwrap())
        .collect()
}

/// What `sweep` and `doctor` say against its logins.
fn findings(rig: &Rig) -> [String; 2] {
    let doctor = rig.doctor_findings();
    [
        login_findings(&rig.sidecar.run(&["sweep", "--offline", "--json"]).json()),
        doctor.lines().filter(|it| it.starts_with("partners: ") && it.contains(PARTNER)).collect(),
    ]
}

#[test]
fn the_holders_certificate_is_found_in_a_chain_of_any_order() {
    if !openssl::available() {
        return;
    }
    let root = openssl::generate("ec:P-256", "ca-root", None);
    let middle = openssl::generate("ec:P-256", "ca-middle", Some(&root));
    let own = openssl::generate("ec:P-256", "sp", Some(&middle));
    let expected = Some(own.certificate_pem.clone());
    for chain in [
        &[&own, &middle, &root][..],
        &[&root, &middle, &own],
        &[&middle, &own, &root],
        &[&middle, &root, &own],
        &[&root, &own],
        &[&middle, &own, &own],
    ] {
        assert_eq!(read(&descriptor(chain)), expected);
        let bundle: String = chain.iter().map(|it| it.certificate_pem.as_str()).collect();
        assert_eq!(read(&key_descriptor(&[&bundle], &[])), expected);
        let apart = "</ds:X509Certificate></ds:X509Data><ds:X509Data><ds:X509Certificate>";
        let apart = descriptor(chain).replace("</ds:X509Certificate><ds:X509Certificate>", apart);
        assert_eq!(read(&apart), expected);
    }
    // Alone, or before a stranger, a self-signed authority is the holder.
    let stranger = openssl::generate("ec:P-256", "stranger", None);
    for chain in [&[&root][..], &[&root, &stranger]] {
        assert_eq!(read(&descriptor(chain)).as_ref(), Some(&root.certificate_pem));
    }
    let damaged = &own.certificate_base64()[..100];
    assert_eq!(read(&key_descriptor(&[&middle.certificate_base64(), damaged], &[])), None);
}

#[test]
fn an_assertion_is_encrypted_to_the_partner_and_never_to_its_authority() {
    if !openssl::available() || !xmlsec::available() {
        return;
    }
    let authority = openssl::generate("rsa:2048", "ca", None);
    let [own, short] =
        ["rsa:2048", "rsa:1024"].map(|it| openssl::generate(it, "sp", Some(&authority)));
    for descriptors in
        [descriptor(&[&authority, &own]), descriptor(&[&authority]) + &descriptor(&[&own])]
    {
        let xml = message_of(&start(&descriptors, "", "").login(&user()));
        assert_filtered(&xmlsec::decrypt(&xml, &own).unwrap());
        assert!(xmlsec::decrypt(&xml, &authority).is_err());
    }
    let rig = start(&(descriptor(&[&authority]) + &descriptor(&[&short])), "", "");
    rig.assert_blocked(&rig.login(&user()), PartnerFault::EncryptionKey.saying("1024 bits"));
}

#[test]
fn a_certificate_is_read_however_it_was_pasted() {
    let keys = Keys::generate("partner");
    let (pem, bare) = (&keys.certificate_pem, keys.certificate_base64());
    let lines: Vec<_> = pem.lines().filter(|it| !it.starts_with('-')).collect();
    let joins =
        ["\u{a0}", "\u{200b}\n", "&#13;&#10;", "&amp;#13;\n", "&amp;nbsp;", "\\n", "\\r\\n", "%0A"];
    for text in joins.map(|it| lines.join(it)).into_iter().chain([
        pem.clone(),
        pem.replace('\n', ""),
        pem.replace('\n', "\\n"),
        pem.replace('\n', "\r\n\t  "),
        pem.replace("-----", "\u{2014}\u{2013}"),
        pem.replace("-----BEGIN CERTIFICATE-----", ""),
        pem.replace("-----END CERTIFICATE-----", ""),
        format!(
            "subject=CN = partner\n{pem}-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----"
        ),
        format!("<![CDATA[{pem}]]>"),
        format!("\u{feff}\"{bare}\""),
        format!("{bare}==="),
        bare.replace('=', ""),
        bare.replace('+', "-").replace('/', "_"),
        bare.replace('+', "&amp;#x2B;"),
        base64(pem),
    ]) {
        assert_eq!(read(&key_descriptor(&[&text], &[])).as_ref(), Some(pem), "{text}");
    }
    assert_eq!(read(&descriptor(&[&keys]).replace("ds:", "")).as_ref(), Some(pem));
    for text in ["", "TODO", &bare[..bare.len() - 40], &bare[1..]] {
        assert_eq!(read(&key_descriptor(&[text], &[])), None, "{text}");
    }
}

#[test]
fn a_key_that_blocks_logins_has_the_same_cause_in_sweep_doctor_record_and_log() {
    if !openssl::available() {
        return;
    }
    let key = |kind| descriptor(&[&openssl::generate(kind, "sp", None)]);
    let (short, good) = (key("rsa:1024"), key("rsa:2048"));
    for (descriptors, top, partner, cause) in [
        (short.clone(), "mode = 'monitor'", "", "an RSA key of 1024 bits"),
        (key("rsa:2047"), "", "", "an RSA key of 2047 bits"),
        (key("ec:P-256"), "", "", "an elliptic-curve key"),
        (key("ed25519"), "", "", "an EdDSA key"),
        (key_descriptor(&["TODO"], &[]), "", "", "not an X.509 certificate that can be read"),
        (String::new(), "", "encrypt = true", "`encrypt = true` is set"),
    ] {
        let rig = start(&descriptors, top, partner);
        assert!(
            findings(&rig).iter().all(|it| it.contains(cause)),
            "{cause}: {:?}",
            findings(&rig)
        );
        rig.assert_blocked(&rig.login(&user()), PartnerFault::EncryptionKey.saying(cause));
        assert_eq!(rig.sidecar.records()[0].partner, PARTNER);
        assert!(rig.sidecar.process.log().contains(cause));
    }
    for (descriptors, partner) in [(format!("{short}{good}"), ""), (short, "encrypt = false")] {
        let rig = start(&descriptors, "", partner);
        assert_eq!(findings(&rig), ["", ""]);
        assert_eq!(
            message_of(&rig.login(&user())).contains("EncryptedAssertion"),
            partner.is_empty()
        );
    }
}

#[test]
fn a_partner_that_names_only_other_ciphers_is_a_finding_and_gets_the_default() {
    let key = Keys::generate("partner").certificate_base64();
    let rig = start(&key_descriptor(&[&key], &[TRIPLE_DES]), "", "");
    assert!(findings(&rig).iter().all(|it| it.contains(TRIPLE_DES)));
    assert!(message_of(&rig.login(&user())).contains(Cipher::Aes128Cbc.uri()));

    let gcm = Cipher::Aes256Gcm.uri();
    let rig = start(
        &(key_descriptor(&[&key], &[TRIPLE_DES]) + &key_descriptor(&[&key], &[TRIPLE_DES, gcm])),
        "",
        "",
    );
    assert_eq!(findings(&rig), ["", ""]);
    assert!(message_of(&rig.login(&user())).contains(gcm));
}

#[test]
fn a_sweep_needs_no_deployment_to_find_it_and_spares_an_idp_that_only_asks() {
    let key = Keys::generate("partner").certificate_base64();
    let with = |methods: &[&str]| metadata_with(&key_descriptor(&[&key], methods));
    let sweep = |metadata: &str, more: &[&str]| {
        let dir = Directory::with(&[("sp.xml", metadata), ("call-out.toml", "[admin]\n")]);
        dir.run(
            &[&["sweep", "--metadata", "sp.xml", "--json", "--fail-on", "login-fails"], more]
                .concat(),
        )
    };
    for (metadata, cause) in [
        (metadata_with(&key_descriptor(&["TODO"], &[])), "not an X.509 certificate"),
        (with(&[Cipher::Aes128Cbc.uri(), RSA_1_5]), RSA_1_5),
        (with(&[]).replace("2.0:bindings:HTTP-POST", "1.0:profiles:browser-post"), "browser-post"),
        (with(&[]).replace("HTTP-POST", "HTTP-POST-SimpleSign"), "HTTP-POST-SimpleSign`"),
    ] {
        let output = sweep(&metadata, &[]);
        assert!(
            output.code == Some(1) && login_findings(&output.json()).contains(cause),
            "{output:#?}"
        );
        let output = sweep(&metadata, &["--config", "call-out.toml"]);
        assert_eq!(output.code, Some(0), "{output:#?}");
    }
    let both = with(&[RSA_1_5, "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"]);
    assert_eq!(sweep(&both, &[]).code, Some(0));
}
