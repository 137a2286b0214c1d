//! openid-client in every flow, in two realms that each have a client `wiki` and a user of the same name.

use reqwest::Method;
use serde_json::{Value, json};

use super::application::Application;
use super::cast::{self, MAIL, ROLE, WITHHELD};
use super::deployment::{Deployment, Draft};
use crate::oidc::cast::decoded;
use crate::support::browser::{Browser, Page, USERNAME};
use crate::support::keycloak::{Keycloak, Options, merge};
use crate::support::oidc_provider::CLIENT_SECRET;
use crate::support::process::Port;

pub const CIBA_DEVICE: &str =
    "spi-ciba-auth-channel--ciba-http-auth-channel--http-authentication-channel-uri";

/// What an application got in all flows.
pub struct Run {
    /// The claims about the user, by where they came.
    claims: Vec<(&'static str, Value)>,
    uma: Value,
    logout_token: Value,
    received: String,
}

#[test]
fn every_flow_is_filtered_in_each_realm_and_the_realms_stay_apart() {
    if !super::available() {
        return;
    }
    // Keycloak has one device for CIBA, so the applications take turns at one port.
    let port = Port::reserve();
    let had = format!("{CIBA_DEVICE}={}/device", port.url());
    let keycloak = Keycloak::start(&Options { configuration: had.clone(), ..Options::default() });
    keycloak.create_realm(cast::realm("staff", &json!({}), &[client(&port)]));
    // This user came from another system, and has their address as their `sub`.
    keycloak.create_realm(cast::realm("guests", &json!({"id": MAIL}), &[client(&port)]));
    keycloak.create_realm(json!({"realm": "unlisted"}));
    for realm in ["staff", "guests"] {
        let resources = keycloak.client(realm, "wiki") + "/authz/resource-server/resource";
        keycloak.create(&resources, &json!({"name": "diary", "owner": {"id": USERNAME}}));
    }

    let control = ["staff", "guests"].map(|realm| run(&port, &keycloak.realm_url(realm)));
    control.iter().for_each(holds_everything);
    assert_eq!(control[1].logout_token["sub"], MAIL);

    let deployment = deploy(Draft::init(keycloak, &had), &port);
    let [staff, guests] = ["staff", "guests"].map(|realm| run(&port, &deployment.issuer(realm)));
    holds_only(&staff, "given_name", "family_name");
    holds_only(&guests, "family_name", "given_name");
    assert_eq!(staff.logout_token["sub"], control[0].logout_token["sub"]);
    assert_eq!(staff.claims[1].1["resource_access"], control[0].claims[1].1["resource_access"]);

    each_realm_has_its_own_partner_and_user(&deployment);
    a_token_is_good_only_in_its_realm(&deployment, &port);
    a_ticket_does_not_give_away_a_replaced_sub(&deployment, &port, &guests.uma["resource"]["_id"]);
    the_protection_api_names_no_user(&deployment, staff.uma["own"].as_str().unwrap());
    for realm in ["unlisted", "%67uests"] {
        let page = Browser::new().get(&(deployment.issuer(realm) + "/protocol/saml/descriptor"));
        assert!(page.status == 403 && page.body.contains("[[realms]]"), "{page:#?}");
    }
    let kept = decoded(&(deployment.sidecar.stored_text() + &deployment.sidecar.process.log()));
    assert!(WITHHELD.iter().all(|it| !kept.contains(it)));
}

/// It may use CIBA, and is a resource server whose albums every reader may view.
pub fn client(port: &Port) -> Value {
    let readers =
        json!({"name": "readers", "type": "role", "config": {"roles": r#"[{"id": "reader"}]"#}});
    let albums = json!({"defaultResourceType": "album", "applyPolicies": r#"["readers"]"#});
    let mut client = cast::wiki(port);
    let more = json!({
        "serviceAccountsEnabled": true,
        "authorizationServicesEnabled": true,
        "authorizationSettings": {
            "allowRemoteResourceManagement": true,
            "policies": [readers, {"name": "albums", "type": "resource", "config": albums}],
        },
        "attributes": {"oidc.ciba.grant.enabled": "true"},
    });
    merge(&mut client, &more);
    client
}

/// Clients get pactgate's keys alone, so a token that went around it would fail their checks.
fn deploy(mut draft: Draft, port: &Port) -> Deployment {
    draft.realm("guests");
    draft.partner("wiki", "oidc", "givenName, role");
    draft.partner("guests/wiki", "oidc", "sn, role");
    let relay = json!({"backchannel.logout.url": draft.plan.url() + "/pactgate/oidc/logout"});
    for (realm, id) in [("staff", "wiki"), ("guests", "guests/wiki")] {
        draft.keycloak.update(&draft.keycloak.client(realm, "wiki"), &json!({"attributes": relay}));
        draft.set(
            "oidc",
            &format!("logout_relays.\"{id}\" = \"{}/backchannel-logout\"", port.url()),
        );
    }
    draft.set("oidc", "publish_provider_keys = false");
    draft.start()
}

pub fn run(port: &Port, issuer: &str) -> Run {
    let (application, browser) = (Application::start(port, issuer, "wiki"), Browser::new());
    let (login, refresh) = (application.visit(&browser, "login"), application.step("refresh"));
    let mut claims = vec![
        ("ID token", login["id"].clone()),
        ("access token", login["access"].clone()),
        ("refreshed ID token", refresh["id"].clone()),
        ("refreshed access token", refresh["access"].clone()),
        ("userinfo", application.step("userinfo")),
        ("introspection", application.step("introspection")),
    ];
    let uma = application.step("uma");
    claims.extend(["rpt", "upgraded", "asClient"].map(|step| (step, uma[step].clone())));

    assert_eq!(application.visit(&browser, "logout"), json!({"gone": true}));
    assert!(application.attempt(&browser, "refresh").body.contains("invalid_grant"));
    let logout_token = application.step("logout-token");

    let ciba = application.step(&format!("ciba?user={USERNAME}"));
    claims.extend([
        ("CIBA ID token", ciba["id"].clone()),
        ("CIBA access token", ciba["access"].clone()),
    ]);
    let run = Run { claims, uma, logout_token, received: application.received() };
    names_one_user_and_grants_the_album(&run);
    run
}

fn names_one_user_and_grants_the_album(Run { claims, uma, logout_token, .. }: &Run) {
    let sub = &logout_token["sub"];
    assert!(sub.is_string() && uma["diary"]["owner"]["id"] == *sub, "{uma:#}");
    claims.iter().for_each(|(place, claims)| assert_eq!(claims["sub"], *sub, "{place}"));
    for permissions in [
        &uma["rpt"]["authorization"]["permissions"],
        &uma["upgraded"]["authorization"]["permissions"],
        &uma["asClient"]["authorization"]["permissions"],
        &uma["introspection"]["permissions"],
        &uma["permissions"],
    ] {
        assert_eq!(permissions[0]["rsid"], uma["resource"]["_id"], "{uma:#}");
        assert_eq!(permissions[0]["scopes"], json!(["view"]));
    }
    assert_eq!(uma["decision"], json!({"result": true}));
}

pub fn holds_everything(run: &Run) {
    for (place, claims) in &run.claims {
        assert!(claims["email"] == MAIL && claims["preferred_username"] == USERNAME, "{place}");
    }
    assert!(run.received.contains(ROLE) && run.uma["diary"]["owner"]["name"] == USERNAME);
}

fn holds_only(run: &Run, released: &str, withheld: &str) {
    for (place, claims) in &run.claims {
        assert!(claims[released].is_string() && claims[withheld].is_null(), "{place}: {claims:#}");
    }
    assert!(
        run.claims[1].1["realm_access"]["roles"].as_array().unwrap().contains(&json!("reader"))
    );
    assert!(WITHHELD.iter().all(|it| !run.received.contains(it)), "{}", run.received);
}

fn each_realm_has_its_own_partner_and_user(Deployment { sidecar, .. }: &Deployment) {
    let secret = pactgate::keys::Secret::read(&sidecar.dir.path().join("keys/secret.key")).unwrap();
    for (partner, user) in
        [("wiki", USERNAME.to_owned()), ("guests/wiki", format!("guests/{USERNAME}"))]
    {
        let mut records = sidecar.records();
        records.retain(|it| it.partner == partner && it.flow != "client-credentials");
        assert!(
            records.iter().all(|it| it.user == Some(secret.hash("user", &[&user]))),
            "{records:#?}"
        );
        let flows =
            std::collections::BTreeSet::from_iter(records.iter().map(|it| it.flow.as_str()));
        assert_eq!(
            Vec::from_iter(flows),
            ["ciba", "introspection", "login", "refresh", "uma", "userinfo"]
        );
    }
}

/// Both clients have the same name and the same secret.
fn a_token_is_good_only_in_its_realm(deployment: &Deployment, port: &Port) {
    let application = Application::start(port, &deployment.issuer("staff"), "wiki");
    let tokens = application.visit(&Browser::new(), "login")["tokens"].take();
    let [access, refresh] =
        ["access_token", "refresh_token"].map(|it| tokens[it].as_str().unwrap());
    for (realm, is_own) in [("guests", false), ("staff", true)] {
        let url = |name| format!("{}/protocol/openid-connect/{name}", deployment.issuer(realm));
        let userinfo =
            Browser::new().send(Method::GET, &url("userinfo"), |it| it.bearer_auth(access));
        let introspection = post(&url("token/introspect"), &[("token", access)]);
        let refreshed =
            post(&url("token"), &[("grant_type", "refresh_token"), ("refresh_token", refresh)]);
        assert_eq!(userinfo.status.is_success(), is_own);
        assert_eq!(introspection.body.contains("\"active\":true"), is_own);
        assert_eq!(refreshed.status.is_success(), is_own);
    }
}

fn the_protection_api_names_no_user(deployment: &Deployment, token: &str) {
    let get = |path: &str| {
        let url = format!("{}/authz/protection/{path}", deployment.issuer("staff"));
        Browser::new().send(Method::GET, &url, |it| it.bearer_auth(token))
    };
    let resources = get("resource_set?deep=true");
    assert!(
        resources.body.contains("diary") && !resources.body.contains(USERNAME),
        "{resources:#?}"
    );
    assert_eq!(get(&format!("resource_set?owner={USERNAME}")).status, 400);
    assert_eq!(get("permission/ticket?returnNames=true").status, 403);
    assert_eq!(get("uma-policy").status, 403);
}

fn a_ticket_does_not_give_away_a_replaced_sub(deployment: &Deployment, port: &Port, album: &Value) {
    let issuer = deployment.issuer("guests");
    let login = Application::start(port, &issuer, "wiki").visit(&Browser::new(), "login");
    let page =
        Browser::new().send(Method::POST, &format!("{issuer}/authz/protection/permission"), |it| {
            it.bearer_auth(login["tokens"]["access_token"].as_str().unwrap())
                .json(&json!([{"resource_id": album}]))
        });
    assert!(page.status == 400 && page.body.contains("the client's own token"), "{page:#?}");
}

fn post(url: &str, form: &[(&str, &str)]) -> Page {
    Browser::new()
        .send(Method::POST, url, |it| it.basic_auth("wiki", Some(CLIENT_SECRET)).form(form))
}
