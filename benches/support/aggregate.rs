//! A metadata aggregate shaped like an interfederation's: about 8 KB an entity, every one a service provider.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use pactgate::keys::{PemPair, base64};

use super::Outcome;

const CATEGORIES: [&[&str]; 8] = [
    &[],
    &["http://refeds.org/category/research-and-scholarship"],
    &["http://www.geant.net/uri/dataprotection-code-of-conduct/v1"],
    &[
        "http://refeds.org/category/research-and-scholarship",
        "https://refeds.org/category/code-of-conduct/v2",
    ],
    &[],
    &["https://refeds.org/category/personalized"],
    &["https://refeds.org/category/pseudonymous", "https://refeds.org/category/code-of-conduct/v2"],
    &["https://refeds.org/category/anonymous"],
];
const ATTRIBUTES: [&str; 11] = [
    "0.9.2342.19200300.100.1.3",
    "2.5.4.42",
    "2.5.4.4",
    "2.5.4.3",
    "2.16.840.1.113730.3.1.241",
    "1.3.6.1.4.1.5923.1.1.1.6",
    "1.3.6.1.4.1.5923.1.1.1.9",
    "1.3.6.1.4.1.5923.1.1.1.10",
    "1.3.6.1.4.1.25178.1.2.9",
    "2.5.4.10",
    "1.3.6.1.4.1.5923.1.1.1.7",
];
const SIGNATURE: &str = r##"<ds:Signature><ds:SignedInfo>
<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<ds:Reference URI="#_aggregate"><ds:Transforms>
<ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<ds:Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>
</ds:SignedInfo><ds:SignatureValue/></ds:Signature>"##;

/// The options that tell xmlsec1 which attribute is the ID.
pub const ID_ATTRIBUTE: [&str; 2] =
    ["--id-attr:ID", "urn:oasis:names:tc:SAML:2.0:metadata:EntitiesDescriptor"];

pub fn entity_id(number: usize) -> String {
    format!("https://service-{number}.example.org/shibboleth")
}

/// Writes it with an empty signature. Every entity has `keys`' certificate.
pub fn write(path: &Path, entities: usize, keys: &PemPair) -> Outcome {
    let certificate = base64(keys.credential()?.certificate.der());
    let lines: Vec<_> = certificate.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    let (certificate, mut out) = (lines.join("\n"), BufWriter::new(File::create(path)?));
    writeln!(
        out,
        r#"<md:EntitiesDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"
 xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" xmlns:mdattr="urn:oasis:names:tc:SAML:metadata:attribute"
 xmlns:mdrpi="urn:oasis:names:tc:SAML:metadata:rpi" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui"
 ID="_aggregate" validUntil="2999-01-01T00:00:00Z">{SIGNATURE}"#
    )?;
    (0..entities).try_for_each(|number| out.write_all(entity(number, &certificate).as_bytes()))?;
    writeln!(out, "</md:EntitiesDescriptor>")?;
    Ok(out.flush()?)
}

/// Signs it in place, with xmlsec1.
pub fn sign(path: &Path, key: &Path) -> Outcome {
    let signed = Command::new("xmlsec1")
        .args(["--sign", "--privkey-pem"])
        .arg(key)
        .args(ID_ATTRIBUTE)
        .arg("--output")
        .args([path, path])
        .status()?;
    if signed.success() { Ok(()) } else { Err("xmlsec1 could not sign the aggregate".into()) }
}

fn entity(number: usize, certificate: &str) -> String {
    // Spreads the requests, so that partners are not all alike.
    let bits = number.wrapping_mul(2_654_435_761) >> 7;
    let site = format!("https://service-{number}.example.org");
    let categories: String = CATEGORIES[number % CATEGORIES.len()]
        .iter()
        .map(|it| format!("\n          <saml:AttributeValue>{it}</saml:AttributeValue>"))
        .collect();
    let requests = ATTRIBUTES.iter().enumerate().filter(|(index, _)| bits >> index & 1 == 1).map(|(index, oid)| {
        // One in twenty wants only an entitlement of its own, and so has a policy that no other shares.
        let value = if index == 10 && number.is_multiple_of(20) { format!("<saml:AttributeValue>urn:example:{number}</saml:AttributeValue>") } else { String::new() };
        let required = bits >> (index + 11) & 1 == 1;
        format!("\n        <md:RequestedAttribute Name=\"urn:oid:{oid}\" NameFormat=\"urn:oasis:names:tc:SAML:2.0:attrname-format:uri\" isRequired=\"{required}\">{value}</md:RequestedAttribute>")
    });
    let keys = ["signing", "encryption"].map(|purpose| {
        format!(
            r#"
      <md:KeyDescriptor use="{purpose}">
        <ds:KeyInfo>
          <ds:X509Data>
            <ds:X509Certificate>{certificate}</ds:X509Certificate>
          </ds:X509Data>
        </ds:KeyInfo>
        <md:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
        <md:EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#aes128-cbc"/>
      </md:KeyDescriptor>"#
        )
    });
    let endpoint = |name: &str, binding: &str, index: usize| {
        format!(
            "\n      <md:{name} Binding=\"urn:oasis:names:tc:SAML:2.0:bindings:{binding}\" Location=\"{site}/Shibboleth.sso/{name}/{binding}\" index=\"{index}\"/>"
        )
    };
    let logout = ["SOAP", "HTTP-Redirect", "HTTP-POST"]
        .map(|binding| endpoint("SingleLogoutService", binding, 0));
    let consumers = [(1, "HTTP-POST"), (2, "HTTP-Artifact"), (3, "PAOS")]
        .map(|(index, binding)| endpoint("AssertionConsumerService", binding, index));
    let contacts = ["technical", "support"].map(|kind| {
        format!("\n    <md:ContactPerson contactType=\"{kind}\">\n      <md:GivenName>Service desk</md:GivenName>\n      <md:EmailAddress>mailto:{kind}@service-{number}.example.org</md:EmailAddress>\n    </md:ContactPerson>")
    });
    format!(
        r#"  <md:EntityDescriptor entityID="{id}">
    <md:Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://federation-{federation}.example.org" registrationInstant="2020-01-01T00:00:00Z"/>
      <mdattr:EntityAttributes>
        <saml:Attribute Name="http://macedir.org/entity-category" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri">{categories}
        </saml:Attribute>
      </mdattr:EntityAttributes>
    </md:Extensions>
    <md:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <md:Extensions>
        <mdui:UIInfo>
          <mdui:DisplayName xml:lang="en">Service {number}</mdui:DisplayName>
          <mdui:DisplayName xml:lang="de">Dienst Nº {number}</mdui:DisplayName>
          <mdui:Description xml:lang="en">Data &amp; tools for the members of research project {number} and their guests.</mdui:Description>
          <mdui:PrivacyStatementURL xml:lang="en">{site}/privacy</mdui:PrivacyStatementURL>
          <mdui:Logo height="60" width="80">{site}/logo.png</mdui:Logo>
        </mdui:UIInfo>
      </md:Extensions>{keys}{logout}{consumers}
      <md:AttributeConsumingService index="1">
        <md:ServiceName xml:lang="en">Service {number}</md:ServiceName>{requests}
      </md:AttributeConsumingService>
    </md:SPSSODescriptor>
    <md:Organization>
      <md:OrganizationName xml:lang="en">Organisation {number}</md:OrganizationName>
      <md:OrganizationDisplayName xml:lang="en">Organisation {number}</md:OrganizationDisplayName>
      <md:OrganizationURL xml:lang="en">{site}/</md:OrganizationURL>
    </md:Organization>{contacts}
  </md:EntityDescriptor>
"#,
        id = entity_id(number),
        federation = number % 70,
        keys = keys.concat(),
        logout = logout.concat(),
        consumers = consumers.concat(),
        requests = requests.collect::<String>(),
        contacts = contacts.concat(),
    )
}
