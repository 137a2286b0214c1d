//! The Shibboleth SP, in one session with an OpenID Connect client, and in a second realm.

use pactgate::refusal::IdpFault;
use serde_json::json;

use super::application::Application;
use super::cast::{self, MAIL, ROLE, WITHHELD};
use super::deployment::{Deployment, Draft, descriptor};
use crate::support::Binding;
use crate::support::browser::{Browser, USERNAME};
use crate::support::keycloak::{Keycloak, Options};
use crate::support::process::Port;
use crate::support::refusal::{Saying, assert_cause};
use crate::support::shibboleth::{PROTECTED_PAGE, ReservedSp, Session, Sp};
use crate::support::site::eventually;

const UID: &str = "urn:oid:0.9.2342.19200300.100.1.1";
const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";

#[test]
fn logins_are_filtered_and_one_logout_ends_both_protocols_in_each_realm() {
    if !super::available() {
        return;
    }
    let (keycloak, port) = (Keycloak::start(&Options::default()), Port::reserve());
    for realm in ["staff", "guests"] {
        keycloak.create_realm(cast::realm(realm, &json!({}), &[cast::wiki(&port)]));
    }
    let control = cast::service("control");
    let library = cast::service("library");
    let forum = cast::service("forum");
    let shop = cast::service("shop").request_binding(Binding::Post).logout_binding(Binding::Post);
    for (realm, sp) in [
        ("staff", &control),
        ("staff", &forum),
        ("staff", &library),
        ("guests", &library),
        ("guests", &shop),
    ] {
        cast::register(&keycloak, realm, &sp.metadata());
    }

    let session = log_in_and_out(&keycloak.realm_url("staff"), control, &port).1;
    assert_eq!(session.name_id.as_ref().unwrap().value, USERNAME);
    assert!(
        session.attributes["mail"] == [MAIL] && session.attributes["role"].contains(&ROLE.into())
    );

    let mut draft = Draft::init(keycloak, "");
    draft.realm("guests");
    draft.partner("wiki", "oidc", "givenName");
    draft.partner("guests/wiki", "oidc", "givenName");
    draft.saml_partner(&["staff", "guests"], &library.entity_id, &library.metadata());
    draft.saml_partner(&["guests"], &shop.entity_id, &shop.metadata());
    draft.saml_partner(&["staff"], &forum.entity_id, &forum.metadata());

    let monitoring = draft.start_as_written();
    assert_eq!(log_in_and_out(&monitoring.issuer("staff"), forum, &port).1, session);
    let deployment = monitoring.stop().start();

    let (library, session) = log_in_and_out(&deployment.issuer("staff"), library, &port);
    is_filtered(&session);
    is_filtered(&log_in_and_out(&deployment.issuer("guests"), shop, &port).1);
    one_person_is_one_user_in_both_protocols(&deployment, &library);
    an_artifact_is_filtered(&library, &session);
    a_namesake_in_another_realm_has_another_pseudonym(&deployment, &library, &session);
    let deployment = a_user_enters_their_own_page_and_logs_out(deployment.stop(), &library);
    a_realm_is_verified_only_by_its_own_keys(&deployment, &library);
}

/// Logs in to the SP and the application with one password, twice, and starts the logout at each in turn.
pub fn log_in_and_out(issuer: &str, sp: ReservedSp, port: &Port) -> (Sp, Session) {
    let (sp, application) =
        (sp.start(&descriptor(issuer)), Application::start(port, issuer, "wiki"));
    let [by_saml, by_oidc] = [Browser::new(), Browser::new()];

    let session = sp.login(&by_saml);
    let sid = application.visit(&by_saml, "login?prompt=none")["id"]["sid"].take();
    let page = by_saml.visit(&sp.logout_url());
    assert!(page.body.contains("Logout completed successfully"), "{page:#?}");
    assert_eq!(application.step("logout-token")["sid"], sid);

    application.visit(&by_oidc, "login");
    assert_eq!(sp.login(&by_oidc), session);
    assert_eq!(application.visit(&by_oidc, "logout"), json!({"gone": true}));

    for browser in [by_saml, by_oidc] {
        assert_eq!(sp.session(&browser), None);
        assert!(application.attempt(&browser, "login?prompt=none").body.contains("login_required"));
        let is_withheld = !session.attributes.contains_key("mail");
        assert!(
            !is_withheld || WITHHELD.iter().all(|it| !browser.saw(it)),
            "{:#?}",
            browser.history()
        );
    }
    (sp, session)
}

fn is_filtered(session: &Session) {
    assert_eq!(session.names(), ["givenName", "role", "sn"]);
    assert!(session.attributes["role"].contains(&"reader".into()));
    assert!(WITHHELD.iter().all(|it| !format!("{session:?}").contains(it)), "{session:?}");
    assert_eq!(session.name_id.as_ref().unwrap().format, PERSISTENT);
}

fn one_person_is_one_user_in_both_protocols(deployment: &Deployment, sp: &Sp) {
    let records = deployment.sidecar.records();
    let user =
        |partner: &str| records.iter().find(|it| it.partner == partner).unwrap().user.clone();
    assert!(user("wiki").is_some() && user("wiki") == user(&sp.entity_id));
    assert_ne!(user("wiki"), user("guests/wiki"));
}

fn an_artifact_is_filtered(sp: &Sp, by_post: &Session) {
    let browser = Browser::new();
    let form = browser.visit(&sp.artifact_login_url()).form().unwrap();
    assert!(form.get("SAMLart").is_some(), "{form:?}");
    let page = browser.submit(&form);
    assert_eq!(page.body, PROTECTED_PAGE, "{page:#?}");
    assert_eq!(sp.session(&browser).as_ref(), Some(by_post));
}

/// The SP trusts only the first realm, so the message is read on its way there.
fn a_namesake_in_another_realm_has_another_pseudonym(
    deployment: &Deployment,
    sp: &Sp,
    at_staff: &Session,
) {
    let keycloak = &deployment.keycloak;
    let start = json!({"attributes": {"saml_idp_initiated_sso_url_name": "library"}});
    keycloak.update(&keycloak.client("guests", &sp.entity_id), &start);
    let id = format!("id = \"{}\"\n", sp.entity_id);
    deployment.sidecar.edit_configuration(&id, &format!("{id}encrypt = false\n"));
    let url = deployment.issuer("guests") + "/protocol/saml/clients/library";
    let response = || Browser::new().visit_until_response(&url).saml().unwrap();
    eventually("it was sent in plain text", || response().contains(PERSISTENT));
    assert!(!response().contains(&at_staff.name_id.as_ref().unwrap().value));
}

fn a_user_enters_their_own_page_and_logs_out(mut draft: Draft, sp: &Sp) -> Deployment {
    let (public, browser) = (draft.plan.url(), Browser::new());
    draft.configuration +=
        &format!("\n[preferences]\nsaml_login = \"{public}/realms/staff/protocol/saml\"\n");
    let deployment = draft.start();
    let metadata = browser.get(&format!("{public}/pactgate/me/metadata")).body;
    let plain = json!({"saml.encrypt": "false"});
    let client = deployment.keycloak.import_saml_client("staff", &metadata, &plain);
    cast::send(&deployment.keycloak, &client, "username", UID);

    let is_signed_in =
        || browser.get(&format!("{public}/pactgate/me")).body.contains(&sp.entity_id);
    let page = browser.visit(&format!("{public}/pactgate/me/login"));
    assert!(is_signed_in(), "{page:#?}");
    sp.login(&browser);
    let page = browser.visit(&sp.logout_url());
    assert!(page.body.contains("Logout completed successfully") && !is_signed_in(), "{page:#?}");
    deployment
}

fn a_realm_is_verified_only_by_its_own_keys(deployment: &Deployment, sp: &Sp) {
    // Each realm is given the other's key.
    let sidecar = &deployment.sidecar;
    let guests = descriptor(&deployment.keycloak.realm_url("guests"));
    sidecar.dir.write("keys/other.xml", guests.replace("/realms/guests", "/realms/staff"));
    sidecar.edit_configuration("[\"keys/guests.xml\"]\n", "['keys/idp.crt']\n");
    sidecar.edit_configuration("[\"keys/idp.crt\"]", "['keys/other.xml']");
    for url in [sp.protected_url(), deployment.issuer("guests") + "/protocol/saml/clients/library"]
    {
        eventually("the login was blocked", || Browser::new().visit(&url).status == 502);
    }
    assert_cause(&sidecar.records()[0], IdpFault::Signature.saying("signature"));
}
