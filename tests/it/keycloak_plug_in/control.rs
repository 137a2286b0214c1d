//! Without the plug-in, and in monitor mode, the same clients get everything.

use pactgate::store::{Mode, Summary};
use serde_json::json;

use super::client::open;
use super::realm::{ADDRESS, Realm};
use super::site::{Site, Written, configuration, finding};
use crate::support::browser::{Browser, USERNAME};
use crate::support::keycloak::{Keycloak, Options};
use crate::support::site::eventually;

#[test]
fn without_the_plug_in_partners_get_everything_and_doctor_says_so() {
    if !super::available() {
        return;
    }
    let server = Keycloak::start(&Options::default());
    let realm = Realm::create(&server);
    everything_leaves(&realm);
    let written = Written::by_init(&realm.issuer);
    finding(&written.plan, &["without the plug-in", "pactgate-keycloak.jar"]);
    drop(server);
    finding(&written.plan, &["does not answer", "keycloak_realms"]);
}

pub fn monitor_mode_withholds_nothing(site: &Site) {
    everything_leaves(&site.realm);
    let records = site.sidecar.records();
    assert!(records.iter().all(|it| it.mode == Mode::Monitor), "{records:#?}");
    assert_eq!(records[0].summary(), Summary::Partial);
}

/// A dead pactgate then stops nothing, until it has been heard in a stricter mode.
pub fn observe_mode_stops_no_login(site: Site) -> Site {
    let Site { server, realm, sidecar } =
        site.reconfigured("\nmode = \"enforce\"", "\nmode = \"observe\"");
    finding(&sidecar, &["stops every login", "spi-pactgate--observe=true"]);
    let lines = std::fs::read_to_string(server.dir.path().join("conf/keycloak.conf")).unwrap();
    let (plan, server) =
        (sidecar.kill(), server.restart(&(lines + "\nspi-pactgate--observe=true\n")));
    everything_leaves(&realm);

    let text = std::fs::read_to_string(configuration(&plan)).unwrap();
    let site = Site { server, realm, sidecar: plan.start(&text) };
    everything_leaves(&site.realm);
    eventually("a login is observed", || site.last_record().mode == Mode::Observe);

    let Site { server, realm, sidecar } =
        site.reconfigured("\nmode = \"observe\"", "\nmode = \"enforce\"");
    let wiki = realm.client("wiki");
    assert!(wiki.login(&Browser::new(), "")["claims"]["id_token"]["email"].is_null());
    finding(&sidecar, &["still set to observe"]);
    let plan = sidecar.kill();
    assert_eq!(wiki.login(&Browser::new(), ""), json!({"error": "temporarily_unavailable"}));
    Site { server, realm, sidecar: plan.start(&text) }
}

fn everything_leaves(realm: &Realm) {
    let wiki = realm.client("wiki");
    let tokens = wiki.login(&Browser::new(), "address");
    let (signed, introspection) = (&tokens["claims"], wiki.introspect(&tokens, "access_token"));
    for claims in
        [&signed["id_token"], &signed["access_token"], &wiki.userinfo(&tokens), &introspection]
    {
        assert_eq!(claims["email"], ADDRESS, "{claims:#}");
        assert_eq!(claims["address"]["street_address"], "1 canary-street");
    }
    assert_eq!(introspection["username"], USERNAME);
    assert_eq!(tokens["shoe_size"], "canary-unmapped");
    assert_eq!(wiki.implicit_login()["claims"]["id_token"]["email"], ADDRESS);
    let legacy = realm.client("legacy").login(&Browser::new(), "");
    assert_eq!(legacy["claims"]["refresh_token"]["sub"], json!(ADDRESS));
    for tokens in [tokens, realm.client("light").login(&Browser::new(), "")] {
        for api in [realm.account_api(), realm.admin_api()] {
            let page = open(&api, &tokens);
            assert!(page.body.contains(ADDRESS), "{page:#?}");
        }
    }

    let session = realm.sp.login(&Browser::new());
    assert_eq!(session.attributes["mail"], [ADDRESS]);
    assert!(session.attributes["role"].contains(&"canary-role".to_owned()));
    assert_eq!(session.name_id.unwrap().value, USERNAME);
}
