//! What OIDC clients get in `enforce` mode.

use pactgate::store::Release;
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};

use super::client::{Client, open};
use super::realm::{ADDRESS, CANARY, ENTITLEMENT, reveals};
use super::site::Site;
use crate::support::browser::{Browser, PASSWORD, USERNAME};

pub fn a_session_ends_if_its_sub_is_now_withheld(site: &Site, before: &Value) {
    let legacy = site.realm.client("legacy");
    assert_eq!(legacy.userinfo(before), json!({"error": "access_denied"}));
    assert_eq!(legacy.refresh(before), json!({"error": "invalid_grant"}));
}

pub fn a_login_and_its_refresh_are_filtered(site: &Site) {
    let wiki = site.realm.client("wiki");
    let first = wiki.login(&Browser::new(), "address");
    let records = site.sidecar.records();
    let record = records.iter().find(|it| it.attributes.len() > 1).unwrap();
    assert_eq!((&*record.flow, &*record.partner), ("login", "wiki"));
    let outcome = |name| record.attributes.iter().find(|it| it.name == name).unwrap().release;
    assert_eq!(
        ["given_name", "realm_access.roles", "email"].map(outcome),
        [Release::Released, Release::Partial, Release::Withheld]
    );

    for tokens in [&first, &wiki.refresh(&first)] {
        let (signed, userinfo) = (&tokens["claims"], wiki.userinfo(tokens));
        assert!(!reveals(tokens) && !reveals(&userinfo), "{tokens:#}\n{userinfo:#}");
        for claims in [&signed["id_token"], &signed["access_token"], &userinfo] {
            assert_eq!(claims["given_name"], "Alice", "{claims:#}");
            assert_eq!(claims["address"], json!({"country": "NZ"}));
            // Its condition reads an attribute that no mapper sends.
            assert_eq!(claims["eduperson_entitlement"], ENTITLEMENT);
            assert_eq!(claims["urn:pactgate:preferences"], json!(["delete_after=2y"]));
            assert_eq!(claims.get("email_verified"), None);
        }
        let access = &signed["access_token"];
        assert!(access["realm_access"]["roles"].as_array().unwrap().contains(&json!("reader")));
        assert_eq!(access["allowed-origins"], json!(["https://wiki.example.org"]));
    }

    let signs = json!({"attributes": {"user.info.response.signature.alg": "RS256"}});
    site.server.update(&site.server.client("staff", "wiki"), &signs);
    let userinfo = wiki.userinfo(&first);
    assert!(
        userinfo["given_name"] == "Alice" && userinfo["aud"] == "wiki" && !reveals(&userinfo),
        "{userinfo:#}"
    );
}

pub fn every_other_grant_is_filtered(site: &Site) {
    let wiki = site.realm.client("wiki");
    let password = json!({"grant_type": "password", "username": USERNAME, "password": PASSWORD, "scope": "openid"});
    let password = wiki.call("grant", password);
    let exchange = json!({
        "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
        "subject_token": password["access_token"],
        "subject_token_type": "urn:ietf:params:oauth:token-type:access_token",
    });
    let uma = json!({
        "grant_type": "urn:ietf:params:oauth:grant-type:uma-ticket",
        "subject_token": password["access_token"],
        "audience": "wiki",
    });
    let [exchange, uma] = [exchange, uma].map(|it| wiki.call("grant", it));
    assert_eq!(
        uma["claims"]["access_token"]["authorization"]["permissions"][0]["rsname"], "pages",
        "{uma:#}"
    );
    let device = wiki.device_login();
    assert_eq!(site.last_record().flow, "device");
    let offline = wiki.refresh(&wiki.login(&Browser::new(), "offline_access"));
    for tokens in [password, exchange, uma, device, offline, wiki.implicit_login()] {
        assert!(
            tokens["claims"]["access_token"]["given_name"] == "Alice" && !reveals(&tokens),
            "{tokens:#}"
        );
    }

    let asked = site.sidecar.records().len();
    let own = wiki.call("grant", json!({"grant_type": "client_credentials"}));
    assert_eq!(own["claims"]["access_token"]["preferred_username"], "service-account-wiki");
    assert_eq!(site.sidecar.records().len(), asked, "a service account is no person");
}

pub fn introspection_is_filtered_for_the_caller(site: &Site) {
    let (wiki, api) = (site.realm.client("wiki"), site.realm.client("api"));
    let tokens = wiki.login(&Browser::new(), "");
    for kind in ["access_token", "refresh_token"] {
        let own = wiki.introspect(&tokens, kind);
        assert!(own["active"] == true && own["given_name"] == "Alice" && !reveals(&own), "{own:#}");
    }
    let signed = api.introspect_as_jwt(&tokens);
    assert_eq!(signed["claims"]["jwt"]["preferred_username"], USERNAME, "{signed:#}");
    for theirs in [api.introspect(&tokens, "access_token"), signed] {
        assert_eq!(theirs["username"], USERNAME, "{theirs:#}");
        assert!(![CANARY, "Alice"].iter().any(|it| theirs.to_string().contains(it)), "{theirs:#}");
    }
    let record = site.last_record();
    assert_eq!((&*record.flow, &*record.partner), ("introspection", "api"));

    let not_for_it = site.realm.client("legacy").login(&Browser::new(), "");
    assert_eq!(api.introspect_as_jwt(&not_for_it), json!({"active": false, "claims": {}}));
}

pub fn an_impersonator_is_not_named(site: &Site) {
    let user = site.server.get(&format!("/staff/users?username={USERNAME}"))[0]["id"].take();
    let path = format!("/staff/users/{}/impersonation", user.as_str().unwrap());
    let page = site.server.admin(Method::POST, &path, None);
    let cookies = page
        .headers
        .get_all("set-cookie")
        .iter()
        .map(|it| it.to_str().unwrap().split(';').next().unwrap());
    let cookies = cookies.collect::<Vec<_>>().join("; ");

    let wiki = site.realm.client("wiki");
    let tokens = wiki.login_with_cookies(&cookies);
    let introspection = wiki.introspect(&tokens, "access_token");
    assert!(introspection["act"]["sub"].is_string(), "{introspection:#}");
    let all = format!("{tokens}{introspection}");
    assert!(!all.contains(crate::support::keycloak::ADMIN), "{all}");
}

pub fn a_revealing_sub_becomes_a_pseudonym_until_logout(site: &Site) {
    let (legacy, browser) = (site.realm.client("legacy"), Browser::new());
    let first = legacy.login(&browser, "");
    let pseudonym = &first["claims"]["id_token"]["sub"];
    let second = legacy.refresh(&first);
    assert!(
        pseudonym.is_string() && !reveals(&first) && !reveals(&second),
        "{first:#}\n{second:#}"
    );
    for kind in ["id_token", "access_token", "refresh_token"] {
        assert_eq!(&second["claims"][kind]["sub"], pseudonym);
    }
    assert_eq!(&legacy.userinfo(&second)["sub"], pseudonym);

    legacy.log_out(&browser, &second);
    assert_eq!(&site.realm.last_logout()["sub"], pseudonym);
    assert_eq!(legacy.refresh(&second), json!({"error": "invalid_grant"}));

    let offline = legacy.refresh(&legacy.login(&Browser::new(), "offline_access"));
    let session = offline["claims"]["id_token"]["sid"].as_str().unwrap();
    site.server.admin(Method::DELETE, &format!("/staff/sessions/{session}?isOffline=true"), None);
    let logout = site.realm.last_logout();
    assert_eq!(&logout["sub"], pseudonym);
    assert_eq!(site.realm.logouts.requests().len(), 2, "{logout:#}");
}

pub fn keycloaks_apis_are_closed_to_partners_and_open_to_its_consoles(site: &Site) {
    let realm = &site.realm;
    let tokens = realm.client("wiki").login(&Browser::new(), "");
    let others =
        [format!("{}/account/v1", realm.issuer), format!("{}/admin/serverinfo", site.server.url())];
    for api in [realm.admin_api(), realm.account_api()].into_iter().chain(others) {
        assert_eq!(open(&api, &tokens).status, StatusCode::FORBIDDEN, "{api}");
    }
    assert_eq!(site.last_record().flow, "keycloak-api");

    let admin_console = realm.admin_api().replace("realms/staff/users", "staff/console/");
    for (id, callback, api) in [
        ("account-console", realm.account_api(), realm.account_api()),
        ("security-admin-console", admin_console, realm.admin_api()),
    ] {
        let console = Client { secret: None, callback, ..realm.client(id) };
        let page = open(&api, &console.login(&Browser::new(), ""));
        assert!(page.body.contains(ADDRESS), "{page:#?}");
    }
}

pub fn a_lightweight_token_is_filtered_at_introspection(site: &Site) {
    let light = site.realm.client("light");
    let tokens = light.login(&Browser::new(), "");
    let introspection = light.introspect(&tokens, "access_token");
    assert_eq!(introspection["given_name"], "Alice", "{introspection:#}");
    assert!(!reveals(&tokens) && !reveals(&introspection), "{tokens:#}\n{introspection:#}");
    for api in [site.realm.admin_api(), site.realm.account_api()] {
        assert_eq!(open(&api, &tokens).status, StatusCode::FORBIDDEN, "{api}");
    }
}
