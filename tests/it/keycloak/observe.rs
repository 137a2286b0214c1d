//! Every flow of both protocols in observe mode. No client is changed, and none learns of a new key.

use serde_json::json;

use super::cast::{self, MAIL};
use super::consoles::{a_user_edits_their_account, an_administrator_edits_a_user};
use super::deployment::{Draft, descriptor};
use super::oidc::{CIBA_DEVICE, client, holds_everything, run};
use super::saml::log_in_and_out;
use crate::browser::chromium::Chromium;
use crate::command::Directory;
use crate::observe::{assert_has_no_key, await_flows, remove_store};
use crate::support::browser::{Browser, USERNAME};
use crate::support::keycloak::{ADMIN, Keycloak, Options};
use crate::support::process::Port;
use crate::support::site::eventually;

#[test]
fn every_flow_passes_with_no_key_and_with_no_store_and_a_reload_enforces() {
    if !super::available() {
        return;
    }
    let port = Port::reserve();
    let had = format!("{CIBA_DEVICE}={}/device", port.url());
    let keycloak = Keycloak::start(&Options { configuration: had.clone(), ..Options::default() });
    keycloak.create_realm(cast::realm("staff", &json!({}), &[client(&port)]));
    let resources = keycloak.client("staff", "wiki") + "/authz/resource-server/resource";
    keycloak.create(&resources, &json!({"name": "diary", "owner": {"id": USERNAME}}));
    let [library, forum] = ["library", "forum"].map(cast::service);
    for sp in [&library, &forum] {
        cast::register(&keycloak, "staff", &sp.metadata());
    }
    let mut draft = Draft::init_in("observe", keycloak, &had);
    draft.partner("wiki", "oidc", "givenName");
    draft.plan.dir.write("partners/library.xml", library.metadata());
    let deployment = draft.start_as_written();
    let (sidecar, issuer) = (&deployment.sidecar, deployment.issuer("staff"));
    assert_has_no_key(sidecar.dir.path());
    let keys =
        |realm: &str| Browser::new().get(&format!("{realm}/protocol/openid-connect/certs")).body;
    let private = deployment.keycloak.realm_url("staff");
    assert_eq!((keys(&issuer), descriptor(&issuer)), (keys(&private), descriptor(&private)));

    holds_everything(&run(&port, &issuer));
    assert_eq!(log_in_and_out(&issuer, library, &port).1.attributes["mail"], [MAIL]);
    await_flows(
        || sidecar.records(),
        &["login", "refresh", "userinfo", "introspection", "uma", "ciba"],
    );
    let report = || sidecar.run(&["readiness", "--json"]).json();
    eventually("the encrypted logins are counted", || report()["unseen"]["unreadable"] == 2);
    assert!(report()["partners"][0]["losses"]["mail"].is_object(), "{:#}", report());
    if let Some(chromium) = Chromium::start() {
        a_user_edits_their_account(&deployment, &chromium, "staff");
        an_administrator_edits_a_user(&deployment, &chromium, "master", ADMIN);
    }
    let doctor = sidecar.run(&["doctor"]);
    assert_eq!(doctor.code, Some(0), "{}", doctor.stdout);

    remove_store(sidecar.dir.path());
    assert_eq!(log_in_and_out(&issuer, forum, &port).1.attributes["mail"], [MAIL]);

    let deployment = deployment.stop().start_as_written();
    let (sidecar, discovery) = (&deployment.sidecar, private + "/.well-known/openid-configuration");
    let output = Directory::with(&[]).run(&[
        "init",
        &discovery,
        "--add-keys",
        "--dir",
        sidecar.dir.path().to_str().unwrap(),
    ]);
    assert_eq!(output.code, Some(0), "{output:#?}");
    let before = keys(&issuer);
    sidecar.edit_configuration("\nmode = \"observe\"", "\nmode = \"enforce\"");
    eventually("pactgate's keys are published", || keys(&issuer) != before);
    let application = super::application::Application::start(&port, &issuer, "wiki");
    application.visit(&Browser::new(), "login");
    assert!(!application.received().contains(MAIL));
}
