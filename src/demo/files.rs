//! The demonstration's configuration, written out as an operator would have it.

use std::path::{Path, PathBuf};

use super::cast::{HOME_POLICY, IDP, PARTNERS, PREFERENCES, Partner};
use super::{Addresses, Error, Keys};
use crate::keys::{Certificate, Secret, write_private};
use crate::policy::Protocol;
use crate::portal::ME;
use crate::xml::ns::{DSIG, METADATA, PROTOCOL, SAML};
use crate::xml::{Cipher, key_info};

/// Returns the path of the configuration file.
pub(super) fn write(folder: &Path, addresses: &Addresses, keys: &Keys) -> Result<PathBuf, Error> {
    std::fs::create_dir(folder.join("keys"))?;
    write_private(&folder.join("keys/pactgate.key"), &keys.pactgate.key)?;
    write_private(&folder.join("keys/secret.key"), &Secret::generate())?;
    let file = |name: &str, text: &str| std::fs::write(folder.join(name), text);
    file("keys/pactgate.crt", &keys.pactgate.certificate)?;
    file("keys/idp.crt", &keys.idp.certificate)?;
    file("home.yaml", HOME_POLICY)?;

    let certificate = keys.partners.credential()?.certificate;
    let entities: String = PARTNERS
        .iter()
        .filter(|it| it.protocol == Protocol::Saml)
        .map(|partner| entity(partner, addresses, &certificate))
        .collect();
    let namespaces = format!(r#"xmlns="{METADATA}" xmlns:ds="{DSIG}" xmlns:saml="{SAML}""#);
    file(
        "partners.xml",
        &format!("<EntitiesDescriptor {namespaces}>\n{entities}</EntitiesDescriptor>\n"),
    )?;

    let Addresses { proxy, idp, .. } = addresses;
    let mut configuration = format!(
        r#"mode = "enforce"

[proxy]
listen = "{listen}"
public_url = "{proxy}"
upstream = "{idp}"

[admin]
listen = "127.0.0.1:0"

[saml]
entity_id = "{IDP}"
idp_certificates = ["keys/idp.crt"]

[oidc]
issuer = "{proxy}"
publish_provider_keys = false

[policy]
home = "home.yaml"

[release]
user_id = ["uid"]

[preferences]
saml_login = "{proxy}/sso"

[pages]
name = "Example University"

[variables]
"user.birth_year" = "schacYearOfBirth"

[[metadata]]
path = "partners.xml"
"#,
        listen = proxy.trim_start_matches("http://"),
    );
    for Partner { key, id, name, policy, .. } in &PARTNERS {
        if let Some(policy) = policy {
            file(&format!("{key}.yaml"), policy)?;
            configuration += &format!(
                "\n[[partners]]\nid = \"{id}\"\nname = \"{name}\"\npolicy = \"{key}.yaml\"\n"
            );
        }
    }
    file("pactgate.toml", &configuration)?;
    Ok(folder.join("pactgate.toml"))
}

fn entity(partner: &Partner, addresses: &Addresses, certificate: &Certificate) -> String {
    let category = partner.category.map(|uri| {
        format!(
            r#"<Extensions><EntityAttributes xmlns="urn:oasis:names:tc:SAML:metadata:attribute">
      <saml:Attribute Name="http://macedir.org/entity-category"><saml:AttributeValue>{uri}</saml:AttributeValue></saml:Attribute>
    </EntityAttributes></Extensions>"#
        )
    });
    let request = |(index, term)| {
        format!(r#"<RequestedAttribute Name="{term}" isRequired="{}"/>"#, index == 0)
    };
    format!(
        r#"  <EntityDescriptor entityID="{id}">{category}
    <SPSSODescriptor protocolSupportEnumeration="{PROTOCOL}">
      <KeyDescriptor use="encryption">{key}<EncryptionMethod Algorithm="{cipher}"/></KeyDescriptor>
      <AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="{consumer}"/>
      <AttributeConsumingService index="0"><ServiceName xml:lang="en">{name}</ServiceName>{requests}</AttributeConsumingService>
    </SPSSODescriptor>
  </EntityDescriptor>
"#,
        id = partner.id,
        name = partner.name,
        category = category.unwrap_or_default(),
        key = key_info(certificate),
        cipher = Cipher::Aes128Gcm.uri(),
        consumer = addresses.consumer(partner),
        requests = partner.requests.iter().enumerate().map(request).collect::<String>(),
    )
}

impl Addresses {
    /// Where a partner receives its Responses, or its codes.
    pub(super) fn consumer(&self, partner: &Partner) -> String {
        match partner.key == PREFERENCES.key {
            true => format!("{}{ME}/acs", self.proxy),
            false => format!("{}/partners/{}/acs", self.site, partner.key),
        }
    }

    pub(super) fn entity_id(&self, partner: &Partner) -> String {
        match partner.key == PREFERENCES.key {
            true => format!("{}{ME}/metadata", self.proxy),
            false => partner.id.to_owned(),
        }
    }
}
