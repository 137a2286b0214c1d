//! The `xmlsec1` command, as a second implementation of XML signatures and encryption.

use std::collections::BTreeMap;
use std::process::Command;

use regex::{Match, Regex};

use super::fill;
use super::keys::Keys;
use super::process::{self, Scratch};

const XMLSEC: &str = "/usr/bin/xmlsec1";
const SIGNATURE: &str = include_str!("../../peers/saml/signature.xml");
const ENCRYPTED_DATA: &str = include_str!("../../peers/saml/encrypted-data.xml");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cipher {
    Aes128Cbc,
    Aes256Cbc,
    Aes128Gcm,
    Aes256Gcm,
}

pub fn available() -> bool {
    process::installed("xmlsec1", &[XMLSEC])
}

/// Checks the signature of the first element with this local name. It ignores KeyInfo.
pub fn verify(xml: &str, element: &str, certificate_pem: &str) -> Result<(), String> {
    let dir = Scratch::new("xmlsec");
    let mut command = signature_command("--verify", element);
    command.args(["--enabled-key-data", "key-name"]);
    command.arg("--pubkey-cert-pem").arg(dir.write("signer.crt", certificate_pem));
    run(command.arg(dir.write("input.xml", xml))).map(drop)
}

/// An empty RSA-SHA256 signature for the element whose `ID` is given. It belongs after the Issuer.
pub fn signature_template(id: &str) -> String {
    fill(SIGNATURE, &[("id", id)])
}

/// Fills in the signature, empty or stale, of the first element with this local name.
pub fn sign(xml: &str, element: &str, keys: &Keys) -> String {
    let xml = without_certificate(xml, element);
    let dir = Scratch::new("xmlsec");
    let (key, certificate) = keys.write(&dir, "signer");
    let mut command = signature_command("--sign", element);
    command.args(["--enabled-key-data", "key-name,x509"]);
    command.arg("--privkey-pem").arg(format!("{},{}", key.display(), certificate.display()));
    run(command.arg(dir.write("input.xml", xml))).unwrap_or_else(|error| panic!("{error}"))
}

/// Replaces the first `Assertion`, `Attribute` or `NameID` with its encrypted SAML counterpart.
/// The key travels by RSA-OAEP.
pub fn encrypt(xml: &str, element: &str, certificate_pem: &str, cipher: Cipher) -> String {
    let (algorithm, session_key) = match cipher {
        Cipher::Aes128Cbc => ("http://www.w3.org/2001/04/xmlenc#aes128-cbc", "aes-128"),
        Cipher::Aes256Cbc => ("http://www.w3.org/2001/04/xmlenc#aes256-cbc", "aes-256"),
        Cipher::Aes128Gcm => ("http://www.w3.org/2009/xmlenc11#aes128-gcm", "aes-128"),
        Cipher::Aes256Gcm => ("http://www.w3.org/2009/xmlenc11#aes256-gcm", "aes-256"),
    };
    let id = (0..).map(|n| format!("_encrypted{n}")).find(|id| !xml.contains(id)).unwrap();
    let template = fill(ENCRYPTED_DATA, &[("id", &id), ("algorithm", algorithm)]);

    let dir = Scratch::new("xmlsec");
    let mut command = process::command(XMLSEC);
    command.args(["--encrypt", "--session-key", session_key, "--node-xpath", &first(element)]);
    command.arg("--pubkey-cert-pem").arg(dir.write("recipient.crt", certificate_pem));
    command.arg("--xml-data").arg(dir.write("input.xml", with_own_prefixes(xml, element)));
    command.arg(dir.write("template.xml", template));
    let mut output = run(&mut command).unwrap_or_else(|error| panic!("{error}"));

    let wrapper = format!("saml:Encrypted{}", element.trim_start_matches("Name"));
    let close = "</xenc:EncryptedData>";
    let start = output[..output.find(&id).unwrap()].rfind('<').unwrap();
    let end = start + output[start..].find(close).unwrap() + close.len();
    output.insert_str(end, &format!("</{wrapper}>"));
    output.insert_str(
        start,
        &format!(r#"<{wrapper} xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion">"#),
    );
    output
}

/// Decrypts the first `EncryptedData` in place. A wrapper such as `EncryptedAssertion` stays.
pub fn decrypt(xml: &str, keys: &Keys) -> Result<String, String> {
    let dir = Scratch::new("xmlsec");
    let mut command = process::command(XMLSEC);
    command.args(["--decrypt", "--enabled-cipher-reference-uris", "same-doc"]);
    command.arg("--privkey-pem").arg(dir.write("recipient.key", &keys.key_pem));
    run(command.arg(dir.write("input.xml", xml)))
}

fn signature_command(action: &str, element: &str) -> Command {
    let signature = format!("{}/*[local-name()='Signature']", first(element));
    let mut command = process::command(XMLSEC);
    command.args([action, "--id-attr:ID", element, "--node-xpath", &signature]);
    command.args(["--enabled-reference-uris", "empty,same-doc"]);
    command
}

/// xmlsec1 would keep a stale certificate, and Shibboleth then looks for the wrong key.
fn without_certificate(xml: &str, element: &str) -> String {
    let (before, rest) = xml.split_at(start_tag(xml, element).start());
    let data = Regex::new(r"(?s)(<(?:\w+:)?X509Data)(?:/>|>.*?</(?:\w+:)?X509Data>)").unwrap();
    format!("{before}{}", data.replace(rest, "$1/>"))
}

/// Repeats earlier prefix declarations on the element. xmlsec1 would leave them out of the
/// plaintext, and Shibboleth then cannot verify a signature inside it.
fn with_own_prefixes(xml: &str, element: &str) -> String {
    let tag = start_tag(xml, element);
    let declaration = Regex::new(r#"\s(xmlns:[\w-]+=)"[^"]*""#).unwrap();
    let missing: BTreeMap<_, _> = declaration
        .captures_iter(&xml[..tag.start()])
        .map(|found| found.extract())
        .map(|(whole, [name])| (name, whole))
        .filter(|(name, _)| !tag.as_str().contains(name))
        .collect();
    let (before, after) =
        xml.split_at(tag.start() + tag.as_str().trim_end_matches(['/', '>']).len());
    format!("{before}{}{after}", missing.into_values().collect::<String>())
}

fn start_tag<'a>(xml: &'a str, element: &str) -> Match<'a> {
    let tag = Regex::new(&format!(r"<(\w+:)?{element}(\s[^>]*)?>")).unwrap();
    tag.find(xml).unwrap_or_else(|| panic!("no {element} in:\n{xml}"))
}

fn first(element: &str) -> String {
    format!("(//*[local-name()='{element}'])[1]")
}

fn run(command: &mut Command) -> Result<String, String> {
    // Loading the system's certificate authorities would take most of the time.
    let output = command.env("SSL_CERT_FILE", "/dev/null").output().unwrap();
    if output.status.success() {
        Ok(String::from_utf8(output.stdout).unwrap())
    } else {
        Err(format!("xmlsec1: {}", String::from_utf8_lossy(&output.stderr)))
    }
}
