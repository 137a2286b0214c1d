//! `doctor` on a working deployment, which is then broken in one way after another.

use reqwest::Method;
use serde_json::{Value, json};

use super::cast;
use super::deployment::{Deployment, Draft, descriptor};
use crate::support::browser::PASSWORD;
use crate::support::keycloak::{ADMIN, Keycloak, Options};
use crate::support::process::{Port, command};

const AS_IT_IS: (&str, &str) = ("", "");

#[test]
fn each_mistake_is_found_with_the_line_to_change() {
    if !super::available() {
        return;
    }
    let (keycloak, port, sp) =
        (Keycloak::start(&Options::default()), Port::reserve(), cast::service("library"));
    keycloak.create_realm(json!({"realm": "staff", "clients": [cast::wiki(&port)]}));
    keycloak.create_realm(json!({"realm": "guests"}));
    for realm in ["staff", "guests"] {
        cast::register(&keycloak, realm, &sp.metadata());
    }
    let mut draft = Draft::init(keycloak, "");
    draft.realm("guests");
    draft.partner("wiki", "oidc", "givenName");
    draft.saml_partner(&["staff", "guests"], &sp.entity_id, &sp.metadata());
    let deployment = draft.start();
    assert_eq!(findings(&deployment, AS_IT_IS), [""; 0]);

    mistakes_in_the_configuration(&deployment);
    mistakes_in_a_client(&deployment, &sp.entity_id);
    mistakes_in_a_realm(&deployment);
    a_new_key_is_mended_as_it_says(&deployment);
    clients_are_checked_only_with_a_password(&deployment);
    a_service_account_will_do_as_well(&deployment);
    mistakes_in_keycloak_conf(deployment);
}

fn mistakes_in_the_configuration(deployment: &Deployment) {
    let guests = "[[realms]]\nname = \"guests\"\nidp_certificates = [\"keys/guests.xml\"]";
    let entity_id = format!("`entity_id = \"{}\"`", deployment.issuer("staff"));
    for (edit, fix) in [
        ((guests, ""), "Add [[realms]] with `name = \"guests\"`"),
        ((guests, &*format!("{guests}\n[[realms]]\nname = 'gone'")), "its `name` under [[realms]]"),
        ((guests, "[[realms]]\nname = 'guests'"), "Give the realm `idp_certificates`"),
        (("\nlogout_name_id = \"keep\"", ""), "`logout_name_id = \"keep\"`"),
        (("\n\"urn:oasis", "\n# \"urn:oasis"), "unspecified\" = \"uid\"` under [attributes]"),
        (("\nentity_id = \"", "\nentity_id = \"x"), &entity_id),
        (
            ("\nid = \"wiki\"\nprotocol = \"oidc\"", "\nid = \"wiki\"\nprotocol = \"saml\""),
            "`id = \"wiki\"`",
        ),
        (("\n[oidc]", "\n[oidc]\npublish_provider_keys = false"), "to `logout_relays`"),
        (
            ("\n[oidc]", "\n[oidc]\nlogout_relays.wiki = 'http://127.0.0.1/'"),
            "/pactgate/oidc/logout.",
        ),
    ] {
        is_found(deployment, edit, fix);
    }
}

fn mistakes_in_a_client(deployment: &Deployment, sp: &str) {
    let set = |name: &str, value: &str| json!({"attributes": {name: value}});
    let relay = deployment.sidecar.url() + "/pactgate/oidc/logout";
    let only_assertions = json!({"attributes": {"saml.server.signature": "false", "saml.assertion.signature": "true"}});
    for (realm, client, change, fix) in [
        ("guests", sp, set("saml.encrypt", "true"), "\"Encrypt assertions\" off"),
        ("staff", sp, set("saml.server.signature", "false"), "\"Sign documents\" on"),
        ("staff", sp, only_assertions, "unsigned logout requests"),
        ("staff", sp, set("saml.signature.algorithm", "RSA_SHA1"), "RSA_SHA256"),
        ("staff", sp, json!({"frontchannelLogout": false}), "\"Front channel logout\" on"),
        ("staff", sp, json!({"clientId": "https://new.example.org"}), "under [[metadata]]"),
        (
            "staff",
            "wiki",
            set("id.token.encrypted.response.alg", "RSA-OAEP"),
            "Clear the encryption",
        ),
        ("staff", "wiki", set("access.token.signed.response.alg", "HS256"), "to RS256"),
        ("staff", "wiki", set("dpop.bound.access.tokens", "true"), "DPoP bound tokens\" off"),
        ("staff", "wiki", json!({"clientAuthenticatorType": "client-x509"}), "Credentials tab"),
        ("staff", "wiki", set("backchannel.logout.url", &relay), "`\"wiki\" = "),
    ] {
        let keycloak = &deployment.keycloak;
        let path = keycloak.client(realm, client);
        let sound = keycloak.get(&path);
        keycloak.update(&path, &change);
        is_found(deployment, AS_IT_IS, fix);
        keycloak.admin(Method::DELETE, &path, None);
        keycloak.create(&format!("/{realm}/clients"), &sound);
    }
}

fn mistakes_in_a_realm(deployment: &Deployment) {
    let keycloak = &deployment.keycloak;
    let url = "https://idp.example.org/logout";
    let config = json!({"singleSignOnServiceUrl": url, "singleLogoutServiceUrl": url});
    let upstream = json!({"alias": "upstream", "providerId": "saml", "config": config});
    for (folder, new, fix) in [
        (
            "/guests/identity-provider/instances",
            upstream,
            format!("Add \"{url}\" to `upstream_logout_urls`"),
        ),
        ("/guests/clients", json!({"clientId": "wiki"}), "`id = \"guests/wiki\"`".to_owned()),
        (
            "/master/clients",
            json!({"clientId": "terraform"}),
            "`id = \"master/terraform\"`".to_owned(),
        ),
    ] {
        let path = keycloak.create(folder, &new);
        is_found(deployment, AS_IT_IS, &fix);
        keycloak.admin(Method::DELETE, &path, None);
    }
    keycloak.update("/guests", &json!({"attributes": {"frontendUrl": keycloak.url()}}));
    is_found(deployment, AS_IT_IS, "clear any Frontend URL");
    keycloak.update("/guests", &json!({"attributes": {"frontendUrl": ""}}));
}

fn a_new_key_is_mended_as_it_says(deployment: &Deployment) {
    let keycloak = &deployment.keycloak;
    for (realm, file) in [("staff", "keys/idp.crt"), ("guests", "keys/guests.xml")] {
        let key = json!({"name": "next", "providerId": "rsa-generated", "providerType": "org.keycloak.keys.KeyProvider", "config": {"priority": ["200"]}});
        keycloak.create(&format!("/{realm}/components"), &key);
        let url = keycloak.realm_url(realm);
        is_found(deployment, AS_IT_IS, &format!("Save {url}/protocol/saml/descriptor as {file}"));
        deployment.sidecar.dir.write(file, descriptor(&url));
    }
    assert_eq!(findings(deployment, AS_IT_IS), [""; 0]);
}

fn clients_are_checked_only_with_a_password(deployment: &Deployment) {
    for (password, result) in [(None, "note"), (Some("wrong"), "finding")] {
        let checks = checks(deployment, AS_IT_IS, password);
        let check = checks.iter().find(|it| it["check"] == "clients").unwrap();
        assert!(
            check["result"] == result && check["fix"].to_string().contains("KEYCLOAK_ADMIN"),
            "{check}"
        );
    }
}

fn a_service_account_will_do_as_well(deployment: &Deployment) {
    let (keycloak, secret) = (&deployment.keycloak, "its-secret");
    let client = json!({"clientId": ADMIN, "secret": secret, "serviceAccountsEnabled": true});
    let client = keycloak.create("/master/clients", &client);
    let account = keycloak.get(&format!("{client}/service-account-user"))["id"].take();
    let roles = format!("/master/users/{}/role-mappings/realm", account.as_str().unwrap());
    keycloak.create(&roles, &json!([keycloak.get("/master/roles/admin")]));
    let report = Value::from(checks(deployment, AS_IT_IS, Some(secret))).to_string();
    assert!(report.contains("In the realm staff, 2 clients can pass."), "{report}");
    keycloak.admin(Method::DELETE, &client, None);
}

fn mistakes_in_keycloak_conf(mut deployment: Deployment) {
    let (public, lines) = (deployment.sidecar.url(), deployment.lines.clone());
    let hostname = format!("hostname={public}");
    for (lines, fixes) in [
        (
            lines.replace("proxy-headers=xforwarded", "hostname-admin=http://localhost:1"),
            vec!["`proxy-headers=xforwarded`", "remove `hostname-admin`"],
        ),
        (
            lines
                .replace(&hostname, "hostname=https://old.example.org")
                .replace("=xforwarded", "=forwarded"),
            vec!["`proxy-headers=xforwarded`", &hostname, &hostname],
        ),
    ] {
        deployment.keycloak = deployment.keycloak.restart(&lines);
        let found = findings(&deployment, AS_IT_IS);
        assert_eq!(found.len(), fixes.len(), "{found:#?}");
        assert!(found.iter().zip(fixes).all(|(found, fix)| found.contains(fix)), "{found:#?}");
    }
}

/// It is the only finding.
#[track_caller]
fn is_found(deployment: &Deployment, edit: (&str, &str), fix: &str) {
    let found = findings(deployment, edit);
    assert!(matches!(&found[..], [only] if only.contains(fix)), "no `{fix}` in {found:#?}");
}

fn findings(deployment: &Deployment, edit: (&str, &str)) -> Vec<String> {
    let mut checks = checks(deployment, edit, Some(PASSWORD));
    checks.retain(|it| it["result"] == "finding");
    let text = |it: &Value| ["detail", "fix"].map(|part| it[part].as_str().unwrap()).join(" ");
    checks.iter().map(text).collect()
}

/// What `doctor` says once the configuration has been edited so.
fn checks(deployment: &Deployment, (old, new): (&str, &str), password: Option<&str>) -> Vec<Value> {
    assert!(deployment.configuration.contains(old), "{old}");
    let file =
        deployment.sidecar.dir.write("doctor.toml", deployment.configuration.replacen(old, new, 1));
    let mut doctor = command(env!("CARGO_BIN_EXE_pactgate"));
    doctor.args(["doctor", "--json", "--config"]).arg(file).env("KEYCLOAK_ADMIN", ADMIN);
    let output = doctor.envs(password.map(|it| ("KEYCLOAK_ADMIN_PASSWORD", it))).output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(!text.contains(PASSWORD));
    let report = serde_json::Deserializer::from_str(&text).into_iter::<Value>().next();
    assert!(matches!(report, Some(Ok(_))), "{text}");
    report.unwrap().unwrap()["checks"].as_array().unwrap().clone()
}
