//! The realms, the user and the clients, as an operator would have them before pactgate.

use serde_json::{Value, json};

use crate::support::browser::USERNAME;
use crate::support::keycloak::{self, Keycloak};
use crate::support::oidc_provider::CLIENT_SECRET;
use crate::support::process::Port;
use crate::support::shibboleth::ReservedSp;

pub const MAIL: &str = "canary-mail@example.org";
pub const ROLE: &str = "canary-role";
/// What no partner may get.
pub const WITHHELD: [&str; 3] = [MAIL, ROLE, USERNAME];

/// A realm with the one user, who has `more` members.
pub fn realm(name: &str, more: &Value, clients: &[Value]) -> Value {
    let mut user = keycloak::user(more);
    let roles = [format!("default-roles-{name}"), "reader".to_owned(), ROLE.to_owned()];
    keycloak::merge(&mut user, &json!({"email": MAIL, "realmRoles": roles}));
    json!({
        "realm": name,
        "roles": {"realm": [{"name": "reader"}, {"name": ROLE}]},
        "users": [user],
        "clients": clients,
        "attributes": {"cibaInterval": "1"},
    })
}

/// The confidential client `wiki`, for an application at this port.
pub fn wiki(port: &Port) -> Value {
    let audience = json!({"included.client.audience": "wiki", "access.token.claim": "true"});
    json!({
        "clientId": "wiki",
        "secret": CLIENT_SECRET,
        "redirectUris": [format!("{}/*", port.url())],
        "attributes": {
            "backchannel.logout.url": format!("{}/backchannel-logout", port.url()),
            "backchannel.logout.session.required": "true",
        },
        // Keycloak lets a client introspect only the tokens that name it as an audience.
        "protocolMappers": [
            {"name": "own", "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper", "config": audience},
        ],
    })
}

/// Imports a SAML service, with Keycloak's built-in X500 mappers. Returns the client's path.
pub fn register(keycloak: &Keycloak, realm: &str, metadata: &str) -> String {
    let client = keycloak.import_saml_client(realm, metadata, &json!({}));
    for (property, name) in [
        ("email", "urn:oid:0.9.2342.19200300.100.1.3"),
        ("firstName", "urn:oid:2.5.4.42"),
        ("lastName", "urn:oid:2.5.4.4"),
    ] {
        send(keycloak, &client, property, name);
    }
    client
}

/// Adds a mapper that sends a property of the user as a SAML attribute.
pub fn send(keycloak: &Keycloak, client: &str, property: &str, name: &str) {
    let config = json!({"user.attribute": property, "attribute.name": name, "attribute.nameformat": "URI Reference"});
    let mapper = json!({"name": property, "protocol": "saml", "protocolMapper": "saml-user-property-mapper", "config": config});
    keycloak.create(&format!("{client}/protocol-mappers/models"), &mapper);
}

/// A Shibboleth SP that also decodes Keycloak's roles.
pub fn service(name: &str) -> ReservedSp {
    crate::support::shibboleth::Sp::reserve(&format!("https://{name}.example.org/shibboleth"))
        .attribute("role", "Role\" nameFormat=\"urn:oasis:names:tc:SAML:2.0:attrname-format:basic")
}
