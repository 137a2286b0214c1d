//! The realm `staff` lets users log in upstream, by either protocol: at another realm behind the same pactgate, and at
//! one that has an address of its own, as another organisation's IdP would.

use reqwest::Method;
use serde_json::{Value, json};

use super::application::Application;
use super::cast::{self, MAIL, WITHHELD};
use super::deployment::{Draft, descriptor};
use crate::support::between;
use crate::support::browser::Browser;
use crate::support::keycloak::{Keycloak, Options};
use crate::support::oidc_provider::CLIENT_SECRET;
use crate::support::process::Port;

/// One way upstream, which is also the identity provider's alias.
const WAYS: [(&str, &str); 4] =
    [("guests", "oidc"), ("guests", "saml"), ("outside", "oidc"), ("outside", "saml")];

#[test]
fn a_brokered_login_is_filtered_and_its_logout_reaches_upstream() {
    if !super::available() {
        return;
    }
    let (keycloak, port) = (Keycloak::start(&Options::default()), Port::reserve());
    keycloak.create_realm(json!({"realm": "staff", "clients": [cast::wiki(&port)]}));
    let mut profile = keycloak.get("/staff/users/profile");
    profile["attributes"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|it| it["required"] = Value::Null);
    keycloak.admin(Method::PUT, "/staff/users/profile", Some(&profile));
    for realm in ["guests", "outside"] {
        keycloak.create_realm(cast::realm(realm, &json!({}), &[]));
    }
    keycloak.update("/outside", &json!({"attributes": {"frontendUrl": keycloak.url()}}));

    let own = keycloak.url();
    let application = Application::start(&port, &keycloak.realm_url("staff"), "wiki");
    for way in WAYS {
        connect(&keycloak, &own, way);
        let (claims, imported) = log_in_and_out(&keycloak, &application, way);
        assert!(claims["email"] == MAIL && imported["email"] == MAIL, "{way:?}: {claims:#}");
        disconnect(&keycloak, way);
    }
    drop(application);

    let mut draft = Draft::init(keycloak, "");
    draft.realm("guests");
    draft.partner("wiki", "oidc", "givenName");
    draft.partner("guests/staff", "oidc", "givenName, sn");
    draft.set("saml", &format!("upstream_logout_urls = [\"{own}/realms/outside/protocol/saml\"]"));
    let mut deployment = draft.start();
    let application = Application::start(&port, &deployment.issuer("staff"), "wiki");
    for way in WAYS {
        let metadata = connect(&deployment.keycloak, &deployment.sidecar.url(), way);
        if way == ("guests", "saml") {
            let mut draft = deployment.stop();
            draft.saml_partner(
                &["guests"],
                between(&metadata, "entityID=\"", "\"").unwrap(),
                &metadata,
            );
            deployment = draft.start();
        }
        let (claims, imported) = log_in_and_out(&deployment.keycloak, &application, way);
        assert!(
            claims["given_name"] == "Alice" && claims["email"].is_null(),
            "{way:?}: {claims:#}"
        );
        // A realm behind pactgate is filtered for the broker as for any partner.
        let has_withheld = WITHHELD.iter().any(|it| imported.to_string().contains(it));
        assert_eq!(has_withheld, way.0 == "outside", "{way:?}: {imported:#}");
        disconnect(&deployment.keycloak, way);
    }
    let received = application.received();
    assert!(WITHHELD.iter().all(|it| !received.contains(it)), "{received}");
}

/// Registers each side with the other, from what it publishes. Returns the broker's SAML metadata, if it has any.
fn connect(keycloak: &Keycloak, public: &str, (realm, protocol): (&str, &str)) -> String {
    let upstream = if realm == "outside" { keycloak.url() } else { public.to_owned() };
    let issuer = format!("{upstream}/realms/{realm}");
    let endpoint = format!("{public}/realms/staff/broker/{realm}-{protocol}/endpoint");
    let (source, more) = match protocol {
        "oidc" => (
            ".well-known/openid-configuration",
            json!({"clientId": "staff", "clientSecret": CLIENT_SECRET, "clientAuthMethod": "client_secret_post"}),
        ),
        _ => (
            "protocol/saml/descriptor",
            json!({"nameIDPolicyFormat": "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"}),
        ),
    };
    let import = json!({"providerId": protocol, "fromUrl": format!("{issuer}/{source}")});
    let imported =
        keycloak.admin(Method::POST, "/staff/identity-provider/import-config", Some(&import));
    let mut config: Value = serde_json::from_str(&imported.body).unwrap();
    crate::support::keycloak::merge(&mut config, &more);
    assert_eq!(config["validateSignature"], "true");
    let alias = format!("{realm}-{protocol}");
    let provider = json!({"alias": alias, "providerId": protocol, "config": config});
    let path = keycloak.create("/staff/identity-provider/instances", &provider);
    if protocol == "oidc" {
        let client = json!({"clientId": "staff", "secret": CLIENT_SECRET, "redirectUris": [format!("{endpoint}*")]});
        keycloak.create(&format!("/{realm}/clients"), &client);
        return String::new();
    }
    assert!(descriptor(&issuer).contains(config["singleLogoutServiceUrl"].as_str().unwrap()));
    for (property, name) in
        [("email", "urn:oid:0.9.2342.19200300.100.1.3"), ("firstName", "urn:oid:2.5.4.42")]
    {
        let config = json!({"attribute.name": name, "user.attribute": property});
        let mapper = json!({"name": property, "identityProviderAlias": alias, "identityProviderMapper": "saml-user-attribute-idp-mapper", "config": config});
        keycloak.create(&format!("{path}/mappers"), &mapper);
    }
    let metadata = Browser::new().get(&format!("{endpoint}/descriptor")).body;
    cast::register(keycloak, realm, &metadata);
    metadata
}

/// Removes the broker from the upstream realm, and the user whom it has imported.
fn disconnect(keycloak: &Keycloak, (realm, protocol): (&str, &str)) {
    let clients = keycloak.get(&format!("/{realm}/clients?search=true&clientId=staff"));
    for path in [
        format!("/{realm}/clients/{}", clients[0]["id"].as_str().unwrap()),
        format!("/staff/users/{}", keycloak.get("/staff/users")[0]["id"].as_str().unwrap()),
        format!("/staff/identity-provider/instances/{realm}-{protocol}"),
    ] {
        keycloak.admin(Method::DELETE, &path, None);
    }
}

/// Returns the application's ID token, and the user as the broker has imported them.
fn log_in_and_out(
    keycloak: &Keycloak,
    application: &Application,
    (realm, protocol): (&str, &str),
) -> (Value, Value) {
    let sessions = |realm: &str| {
        let user = keycloak.get(&format!("/{realm}/users"))[0]["id"].take();
        keycloak
            .get(&format!("/{realm}/users/{}/sessions", user.as_str().unwrap()))
            .as_array()
            .unwrap()
            .len()
    };
    let browser = Browser::new();
    let claims =
        application.visit(&browser, &format!("login?kc_idp_hint={realm}-{protocol}"))["id"].take();
    assert_eq!([realm, "staff"].map(sessions), [1, 1]);
    assert_eq!(application.visit(&browser, "logout"), json!({"gone": true}));
    assert_eq!([realm, "staff"].map(sessions), [0, 0], "{realm} by {protocol}");
    (claims, keycloak.get("/staff/users")[0].take())
}
