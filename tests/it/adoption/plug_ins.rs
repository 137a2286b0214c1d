//! The plug-ins under deploy/, in the real SimpleSAMLphp and SATOSA, with a real Shibboleth SP as the partner.

use serde_json::{Value, json};

use super::api::{self, PARTNER};
use crate::support::browser::Browser;
use crate::support::saml_available;
use crate::support::satosa::{self, Satosa};
use crate::support::shibboleth::{PROTECTED_PAGE, Sp};
use crate::support::sidecar::Sidecar;
use crate::support::simplesamlphp::{Idp, NameIdFormat, PartnerOptions, USER};

const MAIL: &str = "zofia.inbox@mail.example.org";

fn settings(sidecar: &Sidecar) -> Value {
    json!({"url": sidecar.url(), "token_file": sidecar.dir.path().join("idp.token")})
}

fn by_mail() -> PartnerOptions {
    PartnerOptions { name_id: NameIdFormat::EmailAddress, ..PartnerOptions::default() }
}

fn assert_unfiltered(sp: &Sp) {
    let browser = Browser::new();
    let session = sp.login(&browser);
    assert_eq!(session.attributes["mail"], [MAIL]);
    assert_eq!(session.attributes["eduPersonScopedAffiliation"].len(), 2);
    assert!(session.name_id.unwrap().value == MAIL && browser.saw(MAIL));
}

/// Logs in with pactgate up, and then down.
fn assert_filtered(sp: &Sp, sidecar: Sidecar, also: &[&str]) {
    let browser = Browser::new();
    let session = sp.login(&browser);
    let mut expected =
        [&["displayName", "eduPersonScopedAffiliation", "givenName", "sn"], also].concat();
    expected.sort_unstable();
    assert_eq!(session.names(), expected);
    assert_eq!(session.attributes["eduPersonScopedAffiliation"], ["member@example.org"]);
    assert_eq!(session.attributes["sn"], ["Müller-Żak"]);
    let name = session.name_id.unwrap();
    assert!(name.format == NameIdFormat::Persistent.uri() && name.value.len() == 32, "{name:?}");
    assert!(!to_partner(&browser, sp).contains(MAIL));
    assert_eq!(sidecar.records().len(), 1);

    let _files = sidecar.kill();
    let browser = Browser::new();
    assert_ne!(browser.visit(&sp.protected_url()).body, PROTECTED_PAGE);
    let sent = to_partner(&browser, sp);
    assert!(
        sp.session(&browser).is_none()
            && !sent.contains("Assertion>")
            && !sent.contains(USER[0].1[0]),
        "{sent}"
    );
}

/// The SAML messages that the browser was told to post to the partner.
fn to_partner(browser: &Browser, sp: &Sp) -> String {
    let forms = browser.history().into_iter().filter_map(|page| page.form());
    forms
        .filter(|form| form.action.as_str().starts_with(&sp.url()))
        .filter_map(|form| form.saml())
        .collect()
}

#[test]
fn simplesamlphp_releases_what_pactgate_permits_and_nothing_when_it_is_down() {
    if !saml_available() {
        return;
    }
    let start = |filter: Option<Value>| {
        let (mut idp, sp) = (Idp::builder().pactgate_filter(filter).start(), Sp::reserve(PARTNER));
        idp.register(&sp, &by_mail());
        (sp.start(&idp.metadata()), idp)
    };
    assert_unfiltered(&start(None).0);
    let sidecar = api::start("enforce", "");
    assert_filtered(
        &start(Some(settings(&sidecar))).0,
        sidecar,
        &["eduPersonEntitlement", "eduPersonTargetedID"],
    );
}

#[test]
fn satosa_releases_what_pactgate_permits_and_nothing_when_it_is_down() {
    if !saml_available() || !satosa::available() {
        return;
    }
    let start = |micro_services: Vec<Value>| {
        let (mut idp, sp) = (Idp::builder().start(), Sp::reserve(PARTNER));
        let options = satosa::Options { micro_services, ..satosa::Options::default() };
        let proxy = Satosa::start(&idp.metadata(), &sp.metadata(), &options);
        idp.register_entry(satosa::BACKEND_ID, proxy.entry_at_idp(NameIdFormat::EmailAddress));
        (sp.start(&proxy.metadata()), idp, proxy)
    };
    assert_unfiltered(&start(Vec::new()).0);
    let sidecar = api::start("enforce", "");
    let mut service: Value =
        serde_saphyr::from_str(include_str!("../../../deploy/satosa/pactgate.yaml")).unwrap();
    service["config"] = settings(&sidecar);
    // pysaml2 does not know the year of birth, so the entitlement that turns on it is withheld too.
    assert_filtered(&start(vec![service]).0, sidecar, &[]);
}
