//! Keycloak's account and admin consoles work in Chromium, and their APIs are closed to partners.

use reqwest::Method;
use serde_json::{Value, json};

use super::application::Application;
use super::cast::{self, MAIL, WITHHELD};
use super::deployment::{Deployment, Draft};
use crate::browser::chromium::Chromium;
use crate::oidc::cast::decoded;
use crate::support::browser::{Browser, PASSWORD, Page, USERNAME};
use crate::support::keycloak::{ADMIN, Keycloak, Options};
use crate::support::process::Port;
use crate::support::site::eventually;

const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

#[test]
fn the_consoles_work_in_a_browser_and_give_a_partner_nothing() {
    let Some(chromium) = super::available().then(Chromium::start).flatten() else { return };
    let (keycloak, port) = (Keycloak::start(&Options::default()), Port::reserve());
    // The user is an administrator of their realm, so a partner's token could read every user.
    let administrator = json!({"clientRoles": {"realm-management": ["realm-admin"]}});
    for realm in ["staff", "guests"] {
        keycloak.create_realm(cast::realm(realm, &administrator, &[cast::wiki(&port)]));
    }
    // This console has been set up carelessly.
    let careless = json!({"directAccessGrantsEnabled": true, "redirectUris": ["/realms/staff/account/*", format!("{}/*", port.url())]});
    keycloak.update(&keycloak.client("staff", "account-console"), &careless);

    for (way, got) in partners_ways(&keycloak.url(), &port) {
        assert!(got.contains(MAIL), "{way}: {got}");
    }

    let mut draft = Draft::init(keycloak, "");
    draft.realm("guests");
    draft.partner("wiki", "oidc", "givenName, role");
    let deployment = draft.start();
    for (way, got) in partners_ways(&deployment.sidecar.url(), &port) {
        assert!(WITHHELD.iter().all(|it| !got.contains(it)), "{way}: {got}");
    }

    for realm in ["staff", "guests"] {
        a_user_edits_their_account(&deployment, &chromium, realm);
    }
    an_administrator_edits_a_user(&deployment, &chromium, "master", ADMIN);
    an_administrator_edits_a_user(&deployment, &chromium, "staff", USERNAME);
    a_consoles_token_is_refreshed_and_opens_only_its_own_api(&deployment);
    the_admin_cli_of_the_master_realm_works(&deployment);
}

/// All that a partner gets on each way to the user's data, decoded.
fn partners_ways(server: &str, port: &Port) -> Vec<(&'static str, String)> {
    let (issuer, browser) = (format!("{server}/realms/staff"), Browser::new());
    let application = Application::start(port, &issuer, "wiki");
    let own = application.visit(&browser, "login")["tokens"]["access_token"].take();
    let by_password = |client| {
        let form = json!({"grant_type": "password", "username": USERNAME, "password": PASSWORD, "scope": "openid"});
        grant(&issuer, client, form)
    };
    let ways = [
        ("its token at the account API", get(&format!("{issuer}/account/"), &own)),
        ("its token at the admin API", get(&format!("{server}/admin/realms/staff/users"), &own)),
        ("a password, as admin-cli", by_password("admin-cli")),
        ("a password, as the account console", by_password("account-console")),
        (
            "the account console's code, sent to it",
            console_login(&browser, &issuer, &format!("{}/gone", port.url())),
        ),
    ];
    ways.map(|(way, page)| (way, decoded(&page.body))).into()
}

pub fn a_user_edits_their_account(deployment: &Deployment, chromium: &Chromium, realm: &str) {
    chromium.open(&format!("{}/account", deployment.issuer(realm)));
    sign_in(chromium, USERNAME);
    eventually("the address was shown", || value(chromium, "#email") == MAIL);
    chromium.type_into("#lastName", "-Lee");
    chromium.click("#save-btn");
    let name = || deployment.keycloak.get(&format!("/{realm}/users"))[0]["lastName"].take();
    eventually("the name was saved", || name() == "Müller-Lee");
    chromium.screenshot(&format!("keycloak-account-{realm}"));

    chromium.open(&format!("{}/account/applications", deployment.issuer(realm)));
    eventually("the applications were listed", || shows(chromium, "Account Console"));
    sign_out(chromium);
}

pub fn an_administrator_edits_a_user(
    deployment: &Deployment,
    chromium: &Chromium,
    realm: &str,
    name: &str,
) {
    let console = format!("{}/admin/{realm}/console/", deployment.sidecar.url());
    let user = deployment.keycloak.get("/staff/users")[0]["id"].take();
    chromium.open(&format!("{console}#/staff/users/{}/settings", user.as_str().unwrap()));
    sign_in(chromium, name);
    eventually("the address was shown", || value(chromium, "#email") == MAIL);
    chromium.type_into("#firstName", realm);
    chromium.click("[data-testid=user-creation-save]");
    let saved = || deployment.keycloak.get("/staff/users")[0]["firstName"].to_string();
    eventually("the name was saved", || saved().contains(realm));
    chromium.screenshot(&format!("keycloak-admin-{realm}"));

    let client = deployment.keycloak.client("staff", "wiki");
    chromium.open(&format!("{console}#{client}/clientScopes/evaluate"));
    eventually("the mappers were listed", || shows(chromium, "Parent client scope"));
    sign_out(chromium);
}

fn a_consoles_token_is_refreshed_and_opens_only_its_own_api(deployment: &Deployment) {
    let issuer = deployment.issuer("staff");
    let tokens = json_of(&console_login(&Browser::new(), &issuer, &format!("{issuer}/account/")));
    let refresh = json!({"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]});
    let token = json_of(&grant(&issuer, "account-console", refresh))["access_token"].take();
    assert!(get(&format!("{issuer}/account/"), &token).body.contains(MAIL));
    for path in ["realms/guests/account/", "admin/realms/staff/users"] {
        assert_eq!(get(&format!("{}/{path}", deployment.sidecar.url()), &token).status, 403);
    }
}

fn the_admin_cli_of_the_master_realm_works(deployment: &Deployment) {
    let form = json!({"grant_type": "password", "username": ADMIN, "password": PASSWORD});
    let token =
        json_of(&grant(&deployment.issuer("master"), "admin-cli", form))["access_token"].take();
    let users = get(&format!("{}/admin/realms/guests/users", deployment.sidecar.url()), &token);
    assert!(users.body.contains(MAIL), "{users:#?}");
}

fn sign_in(chromium: &Chromium, name: &str) {
    chromium.type_into("#username", name);
    chromium.type_into("#password", PASSWORD);
    chromium.click("#kc-login");
}

/// Nothing that the console asked for on the way may have been refused.
fn sign_out(chromium: &Chromium) {
    // A notice that something was saved covers the menu for a while.
    eventually("the notice went", || !shows(chromium, "has been saved"));
    chromium.click("[data-testid=options-toggle]");
    chromium.click("[role=menu] li:last-child [role=menuitem]");
    chromium.text("#kc-login");
    let errors = chromium.errors().to_string();
    assert!(["status of 403", "status of 50"].iter().all(|it| !errors.contains(it)), "{errors}");
}

fn shows(chromium: &Chromium, text: &str) -> bool {
    chromium.evaluate("document.body?.innerText").to_string().contains(text)
}

fn value(chromium: &Chromium, selector: &str) -> Value {
    chromium.evaluate(&format!("document.querySelector({selector:?})?.value"))
}

/// The code flow in the account console's name. Returns the token endpoint's answer.
fn console_login(browser: &Browser, issuer: &str, redirect_uri: &str) -> Page {
    let start = format!(
        "{issuer}/protocol/openid-connect/auth?client_id=account-console&response_type=code&scope=openid\
         &code_challenge_method=S256&code_challenge={CHALLENGE}&redirect_uri={redirect_uri}"
    );
    let code = |page: &Page| {
        Some(page.location()?.query_pairs().find(|it| it.0 == "code")?.1.into_owned())
    };
    let code = code(&browser.follow(browser.get(&start), |page| code(page).is_some())).unwrap();
    let form = json!({"grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER, "redirect_uri": redirect_uri});
    grant(issuer, "account-console", form)
}

fn grant(issuer: &str, client: &str, mut form: Value) -> Page {
    form["client_id"] = client.into();
    let url = format!("{issuer}/protocol/openid-connect/token");
    Browser::new().send(Method::POST, &url, |it| it.form(&form))
}

fn get(url: &str, token: &Value) -> Page {
    Browser::new().send(Method::GET, url, |it| {
        it.bearer_auth(token.as_str().unwrap()).header("accept", "application/json")
    })
}

fn json_of(page: &Page) -> Value {
    assert!(page.status.is_success(), "{page:#?}");
    serde_json::from_str(&page.body).unwrap()
}
