//! A realm with Keycloak's default settings, one user, and a client of each protocol.

use pactgate::keys::Credential;
use pactgate::xml::key_info;
use pactgate::xml::ns::{DSIG, METADATA, PROTOCOL};
use serde_json::json;

use crate::support::Outcome;
use crate::support::peers::keycloak::{self, Keycloak};

pub const NAME: &str = "staff";
pub const OIDC_CLIENT: &str = "wiki";
pub const SECRET: &str = "wiki-secret";
pub const SAML_CLIENT: &str = "https://library.example.org/shibboleth";
/// Where a login's result is to be delivered. It is never visited.
pub const CALLBACK: &str = "https://client.example.org/callback";
/// The user's given name, which is released.
pub const GIVEN_NAME: &str = "Rosalind";
/// The user's address, which is withheld.
pub const MAIL: &str = "withheld@example.org";

const SAML_ATTRIBUTES: [(&str, &str); 3] = [
    ("email", "urn:oid:0.9.2342.19200300.100.1.3"),
    ("firstName", "urn:oid:2.5.4.42"),
    ("lastName", "urn:oid:2.5.4.4"),
];

pub fn create(keycloak: &Keycloak, saml_metadata: &str) {
    let roles = [format!("default-roles-{NAME}")];
    let user = json!({"firstName": GIVEN_NAME, "email": MAIL, "realmRoles": roles});
    let wiki = json!({"clientId": OIDC_CLIENT, "secret": SECRET, "redirectUris": [CALLBACK]});
    let users = [keycloak::user(&user)];
    keycloak.create_realm(json!({"realm": NAME, "users": users, "clients": [wiki]}));

    let client =
        keycloak.import_saml_client(NAME, saml_metadata, &json!({"saml.encrypt": "false"}));
    for (property, name) in SAML_ATTRIBUTES {
        let mapper = json!({
            "name": property,
            "protocol": "saml",
            "protocolMapper": "saml-user-property-mapper",
            "config": {"user.attribute": property, "attribute.name": name, "attribute.nameformat": "URI Reference"},
        });
        keycloak.create(&format!("{client}/protocol-mappers/models"), &mapper);
    }
}

/// The SAML client signs its requests, as Keycloak demands by default, and wants its assertions signed.
pub fn saml_metadata(partner: &Credential) -> String {
    let key = key_info(&partner.certificate);
    format!(
        r#"<EntityDescriptor xmlns="{METADATA}" xmlns:ds="{DSIG}" entityID="{SAML_CLIENT}">
  <SPSSODescriptor protocolSupportEnumeration="{PROTOCOL}" AuthnRequestsSigned="true" WantAssertionsSigned="true">
    <KeyDescriptor use="signing">{key}</KeyDescriptor>
    <KeyDescriptor use="encryption">{key}</KeyDescriptor>
    <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="{CALLBACK}" index="1"/>
  </SPSSODescriptor>
</EntityDescriptor>"#
    )
}

pub fn password_hashing(keycloak: &Keycloak) -> Outcome<String> {
    let users = keycloak.get(&format!("/{NAME}/users"));
    let id = users[0]["id"].as_str().ok_or("the realm has no user")?;
    let credentials = keycloak.get(&format!("/{NAME}/users/{id}/credentials"));
    Ok(credentials[0]["credentialData"].as_str().ok_or("the user has no password")?.to_owned())
}
