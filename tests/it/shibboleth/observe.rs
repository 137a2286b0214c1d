//! The real IdP in a trial that changes no key: behind the proxy, and as a call-out.

use std::os::unix::fs::PermissionsExt;

use super::gate::{Gate, assert_says};
use super::site::{ASKS, MAIL, PERMITTED, Site, WIKI, assert_filtered, enforce};
use crate::observe::{assert_has_no_key, await_flows, remove_store};
use crate::support::process::Port;
use crate::support::shibboleth::PROTECTED_PAGE;
use crate::support::site::eventually;

fn raise(gate: &Gate) {
    gate.configure("\nmode = \"observe\"", "\nmode = \"monitor\"");
    enforce(gate, &[WIKI]);
}

#[test]
fn observed_by_the_proxy_and_then_enforced() {
    let Some(mut site) = Site::new() else { return };
    let private = Port::reserve();
    let addresses = ["--upstream", &private.url(), "--listen", &site.public.address()];
    let mut gate = Gate::init(&site.home, &[&addresses[..], &["--mode", "observe"]].concat());
    assert_has_no_key(gate.dir.path());
    let valve = gate.read("shibboleth/tomcat/context.xml.default");
    site.tomcat.base.write("conf/Catalina/localhost/context.xml.default", valve);
    let [certificate, key] = &site.tls;
    std::fs::set_permissions(key, PermissionsExt::from_mode(0o600)).unwrap();
    gate.configure(
        "# tls = {",
        &format!("tls = {{ certificate = {certificate:?}, key = {key:?} }}\n#"),
    );
    gate.serve(Some(&site.public));
    site.tomcat.start(&site.home, &private, None);

    let before = site.assert_nothing_is_withheld();
    assert_eq!(site.consent(ASKS).len(), 8);
    await_flows(|| gate.records(), &["login"]);
    // The IdP encrypts to the wiki, as it does by default.
    let unreadable = || gate.run(&["readiness", "--json"]).json()["partners"].take();
    eventually("the wiki's login is counted", || {
        unreadable().as_array().unwrap().iter().any(|it| it["id"] == WIKI && it["unreadable"] == 1)
    });
    assert_says(&gate.doctor("finding"), &[]);
    assert_eq!(site.browser().get(&site.url("/idp/status")).status, 403);

    remove_store(gate.dir.path());
    assert_eq!(site.assert_nothing_is_withheld(), before);
    let (wiki, browser) = (&site.wiki, site.browser());
    assert_eq!(browser.visit(&wiki.artifact_login_url()).body, PROTECTED_PAGE);
    assert!(
        browser.visit(&wiki.logout_url()).status.is_success() && wiki.session(&browser).is_none()
    );
    let ecp = wiki.ecp_login(&site.browser(), &site.url("/idp/profile/SAML2/SOAP/ECP"));
    assert_eq!(ecp.body, PROTECTED_PAGE);

    let output = gate.run_init(&["--add-keys"]);
    assert_eq!(output.code, Some(0), "{output:#?}");
    gate.changes("apply").unwrap();
    raise(&gate);
    gate.serve(Some(&site.public));
    site.tomcat.start(&site.home, &private, None);
    assert_filtered(&site.wiki.login(&site.browser()), &PERMITTED);
    assert_says(&gate.doctor("finding"), &[]);
}

#[test]
fn observed_by_the_call_out_whether_pactgate_is_up_or_not() {
    let Some(mut site) = Site::new() else { return };
    let mut gate = Gate::init(&site.home, &["--connect", "call-out", "--mode", "observe"]);
    gate.changes("apply").unwrap();
    site.start_in_public();
    let before = site.assert_nothing_is_withheld();

    gate.serve(None);
    assert_eq!(site.assert_nothing_is_withheld(), before);
    await_flows(|| gate.records(), &["call-out"]);
    assert_says(&gate.doctor("finding"), &[]);
    gate.stop();
    assert_eq!(site.assert_nothing_is_withheld(), before);

    raise(&gate);
    gate.serve(None);
    let stranger = site.unsolicited_login(&site.browser(), ASKS);
    assert!(!stranger.body.contains(MAIL) && !stranger.saml().unwrap().contains("AttributeValue"));
    assert!(!site.wiki.login(&site.browser()).attributes.contains_key("mail"));
    assert_says(&gate.doctor("finding"), &[&["still set to observe", "pactgate.observe = true"]]);
    gate.stop();
    let browser = site.browser();
    browser.visit(&site.wiki.protected_url());
    assert!(site.wiki.session(&browser).is_none());
}
