//! The real IdP keeps its key, and asks pactgate at each login.

use super::gate::{Gate, assert_says};
use super::site::{ASKS, SILENT, Site, WIKI, assert_filtered, enforce};

/// The entitlement turns on the year of birth, which pactgate is told and no partner gets.
const PERMITTED: [&str; 4] =
    ["displayName", "eduPersonEntitlement", "eduPersonScopedAffiliation", "sn"];

#[test]
fn as_a_call_out() {
    let Some(mut site) = Site::new() else { return };
    site.start_in_public();
    let before = site.assert_nothing_is_withheld();

    let mut gate = Gate::init(&site.home, &["--connect", "call-out"]);
    gate.changes("apply").unwrap();
    gate.serve(None);
    site.start_in_public();
    assert_eq!(
        site.assert_nothing_is_withheld().attributes.len(),
        before.attributes.len(),
        "it only monitors"
    );

    enforce(&gate, &[WIKI, ASKS]);
    gate.serve(None);
    let session = site.wiki.login(&site.browser());
    assert_filtered(&session, &PERMITTED);
    assert_eq!(session.name_id, before.name_id);
    assert_says(&gate.doctor("finding"), &[]);
    let asked =
        ["displayName", "eduPersonEntitlement", "eduPersonScopedAffiliation", "family-name"];
    assert_eq!(
        (site.consent(ASKS), site.consent(SILENT).len()),
        (asked.map(String::from).into(), 0)
    );

    // The IdP gains an attribute that its filter permits, and for which pactgate's filter has no rule.
    gate.dir
        .write("contract-0.yaml", gate.read("contract-0.yaml").replace("[sn,", "[givenName, sn,"));
    gate.serve(None);
    site.home.edit("conf/attribute-resolver.xml", "\"uid mail ", "\"givenName uid mail ");
    site.start_in_public();
    assert_filtered(&site.wiki.login(&site.browser()), &PERMITTED);
    assert_says(&gate.doctor("finding"), &[&["does not fit the IdP's attributes", "--update"]]);
    assert_eq!(gate.run_init(&["--update"]).code, Some(0));
    gate.changes("apply").unwrap();
    site.start_in_public();
    assert_eq!(site.wiki.login(&site.browser()).attributes["givenName"], ["Zuzana-Marie"]);
    assert_says(&gate.doctor("finding"), &[]);

    gate.stop();
    let browser = site.browser();
    let page = browser.visit(&site.wiki.protected_url());
    assert!(site.wiki.session(&browser).is_none() && page.body.contains("Responder"), "{page:#?}");
    assert!(browser.saml_messages().iter().all(|it| !it.contains("Assertion>")));

    // The control: by the IdP's default, that login goes on under another name.
    site.home.set("idp.service.attribute.resolver.maskFailures", "true");
    site.start_in_public();
    let session = site.wiki.login(&site.browser());
    assert!(session.attributes.is_empty() && session.name_id != before.name_id, "{session:#?}");
    assert_says(
        &gate.doctor("finding"),
        &[&["idp.properties:", "second account", "resolver.maskFailures = false"]],
    );
}
