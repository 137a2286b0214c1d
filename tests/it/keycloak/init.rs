//! `init` on a Keycloak that is in production: at an https address, and under a path.

use axum::Json;
use serde_json::json;

use crate::command::Directory;
use crate::support::keys::Keys;
use crate::support::mock_idp::MockIdp;

const ISSUER: &str = "https://login.example.edu/auth/realms/staff";

fn discovery() -> serde_json::Value {
    json!({"issuer": ISSUER, "authorization_endpoint": format!("{ISSUER}/protocol/openid-connect/auth")})
}

fn read(dir: &Directory, name: &str) -> String {
    std::fs::read_to_string(dir.path().join(name)).unwrap()
}

#[test]
fn the_realm_keeps_its_address() {
    let (server, dir, keys) = (MockIdp::start(), Directory::with(&[]), Keys::generate("staff"));
    let descriptor = format!(
        r#"<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{ISSUER}"><IDPSSODescriptor>
        <KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>{}
        </X509Certificate></X509Data></KeyInfo></KeyDescriptor></IDPSSODescriptor></EntityDescriptor>"#,
        keys.certificate_base64()
    );
    server.at("/auth/realms/staff/.well-known/openid-configuration", || Json(discovery()));
    server.at("/auth/realms/staff/protocol/saml/descriptor", move || descriptor.clone());
    let url = format!("{}/auth/realms/staff/.well-known/openid-configuration", server.url);
    let output = dir.run(&["init", &url]);
    assert!(output.code == Some(0) && output.prose().contains("ends TLS"), "{output:#?}");

    let configuration: toml::Table = read(&dir, "pactgate.toml").parse().unwrap();
    assert_eq!(configuration["proxy"]["public_url"].as_str(), Some("https://login.example.edu"));
    assert_eq!(configuration["oidc"]["issuer"].as_str(), Some(ISSUER));
    assert_eq!(configuration["saml"]["entity_id"].as_str(), Some(ISSUER));
    assert!(read(&dir, "keys/idp.crt").replace('\n', "").contains(&keys.certificate_base64()));
    let lines = "hostname=https://login.example.edu/auth\nproxy-headers=xforwarded\n\
                 http-enabled=true\nhttp-host=127.0.0.1\nhttp-port=8080\n";
    assert!(read(&dir, "keycloak.conf").ends_with(lines));
}

#[test]
fn a_saved_discovery_document_gives_openid_connect_alone_and_says_so() {
    let dir = Directory::with(&[("staff.json", &discovery().to_string())]);
    let output = dir.run(&["init", "staff.json"]);
    assert!(output.code == Some(0) && output.prose().contains("SAML is off"), "{output:#?}");
    let configuration: toml::Table = read(&dir, "pactgate.toml").parse().unwrap();
    assert!(configuration.contains_key("oidc") && !configuration.contains_key("saml"));
}
