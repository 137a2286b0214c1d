//! What the Shibboleth SP gets in `enforce` mode.

use serde_json::json;

use super::realm::{CANARY, SP};
use super::site::Site;
use crate::support::browser::{Browser, USERNAME};

const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";

pub fn an_assertion_is_filtered(site: &Site) {
    let session = site.realm.sp.login(&Browser::new());
    assert_eq!(session.names(), ["givenName", "preferences", "role"]);
    assert_eq!(session.attributes["preferences"], ["delete_after=2y"]);
    assert!(session.attributes["role"].contains(&"reader".to_owned()));
    let all = format!("{session:?}");
    assert!(!all.contains(CANARY) && !all.contains(USERNAME), "{all}");
    assert_eq!(session.name_id.unwrap().format, PERSISTENT);

    let records = site.sidecar.records();
    let by_oidc = records.iter().find(|it| it.partner == "wiki" && it.flow == "login").unwrap();
    assert_eq!((&*records[0].partner, &records[0].user), (SP, &by_oidc.user));
}

pub fn logout_works_both_ways_with_a_pseudonym(site: &Site) {
    let (sp, wiki) = (&site.realm.sp, site.realm.client("wiki"));
    for from_sp in [true, false] {
        let browser = Browser::new();
        let tokens = wiki.login(&browser, "");
        let pseudonym = sp.login(&browser).name_id.unwrap().value;
        let browser = browser.unrecorded();
        let page =
            if from_sp { browser.visit(&sp.logout_url()) } else { wiki.log_out(&browser, &tokens) };
        let messages = browser.saml_messages();
        assert!(
            messages.len() == 2 && messages[0].contains(&pseudonym),
            "{messages:#?}\n{page:#?}"
        );
        assert!(messages[1].contains("status:Success") && !browser.saw(USERNAME), "{messages:#?}");
        assert_eq!(sp.session(&browser), None);
        assert_eq!(wiki.refresh(&tokens), json!({"error": "invalid_grant"}));
    }
}

pub fn each_format_of_name_id_is_judged(site: &Site) {
    let name_id = |format: &str| {
        site.server
            .update(&site.realm.sp_client, &json!({"attributes": {"saml_name_id_format": format}}));
        site.realm.sp.login(&Browser::new()).name_id.unwrap()
    };
    let address = name_id("email");
    assert!(address.format == PERSISTENT && !address.value.contains(CANARY), "{address:?}");
    // Keycloak's own opaque identifiers stay, also once it has stored one among the user's attributes.
    let persistent = name_id("persistent");
    assert!(
        persistent.value.starts_with("G-") && name_id("persistent") == persistent,
        "{persistent:?}"
    );
    assert!(name_id("transient").value.starts_with("G-"));
    assert_eq!(name_id("username").format, PERSISTENT);
}
