//! The plug-ins under deploy/, in the real SimpleSAMLphp and SATOSA, with a real Shibboleth SP as the partner.

use pactgate::policy::Protocol;
use serde_json::{Value, json};

use super::api::{self, PARTNER};
use crate::observe::await_flows;
use crate::support::browser::Browser;
use crate::support::saml_available;
use crate::support::satosa::{self, CLIENTS, Satosa};
use crate::support::shibboleth::{PROTECTED_PAGE, Sp};
use crate::support::sidecar::Sidecar;
use crate::support::simplesamlphp::{ENTITY_ID, Idp, NameIdFormat, PartnerOptions, USER};

const MAIL: &str = "zofia.inbox@mail.example.org";
const UID: &str = "u7301942";
const SURNAME_OID: &str = "urn:oid:2.5.4.4";

/// Its clients are unknown in a SAML login. The second is only monitored, and so gets all.
fn start_with_clients() -> Sidecar {
    let client = |id: &str, mode: &str| {
        format!(
            "[[partners]]\nid = '{id}'\nprotocol = 'oidc'\npolicy = 'contract.yaml'\nmode = '{mode}'\n"
        )
    };
    api::start("enforce", &(client(CLIENTS[0], "enforce") + &client(CLIENTS[1], "monitor")))
}

/// The partner and protocol of the newest record.
fn last_login(sidecar: &Sidecar) -> (String, Protocol) {
    let record = sidecar.records().remove(0);
    (record.partner, record.protocol)
}

fn with(mut object: Value, member: &str, value: Value) -> Value {
    object[member] = value;
    object
}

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
    assert_eq!(last_login(&sidecar), (PARTNER.to_owned(), Protocol::Saml));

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

/// A dead pactgate stops no login while it only observes, and stops each again once it has been heard enforcing.
fn assert_observed(sp: &Sp, sidecar: Sidecar) {
    assert_unfiltered(sp);
    await_flows(|| sidecar.records(), &["call-out"]);
    let plan = sidecar.kill();
    assert_unfiltered(sp);
    let text = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    let sidecar = plan.start(&text.replace("'observe'", "'enforce'"));
    assert!(!sp.login(&Browser::new()).attributes.contains_key("mail"));
    let plan = sidecar.kill();
    assert_ne!(Browser::new().visit(&sp.protected_url()).body, PROTECTED_PAGE);
    let _sidecar = plan.start(&text);
    assert_unfiltered(sp);
}

#[test]
fn simplesamlphp_and_satosa_can_observe() {
    if !saml_available() || !satosa::available() {
        return;
    }
    let observing = |sidecar: &Sidecar| Some(with(settings(sidecar), "observe", json!(true)));
    let sidecar = api::start("observe", "");
    let (mut idp, sp) =
        (Idp::builder().pactgate_filter(observing(&sidecar)).start(), Sp::reserve(PARTNER));
    idp.register(&sp, &by_mail());
    assert_observed(&sp.start(&idp.metadata()), sidecar);
    let sidecar = api::start("observe", "");
    assert_observed(&start_satosa(observing(&sidecar), None).0, sidecar);
}

/// What the filters are given at a login through one of SimpleSAMLphp's own IdPs.
fn saml_state(kind: &str) -> Value {
    let by_mail = NameIdFormat::EmailAddress.uri();
    json!({
        "core:IdP": format!("{kind}:{ENTITY_ID}"),
        "Source": {"entityid": ENTITY_ID},
        "Destination": {"entityid": PARTNER, "NameIDFormat": by_mail},
        "saml:NameID": {by_mail: MAIL},
        "Attributes": {SURNAME_OID: ["Novak"], "mail": [MAIL]},
    })
}

/// The same for the oidc module, after its `AuthenticationService::prepareStateArray` in 5.1 and 6.4.
fn oidc_state(client: &str) -> Value {
    json!({
        "Oidc": {"RelyingPartyMetadata": {"id": client}},
        "Source": {"entityid": "https://op.example.org"},
        "Destination": {"entityid": client},
        "Attributes": {
            "uid": [UID],
            "mail": [MAIL],
            SURNAME_OID: ["Novak"],
            "sn": ["Nowak"],
            "urn:mace:dir:attribute-def:eduPersonScopedAffiliation": ["student@x", "member@x"],
        },
    })
}

/// 1.19 fills in the format later and 2.x does not, so this looks at the NameID as the filter leaves it.
#[test]
fn simplesamlphp_is_handed_a_pseudonym_with_its_format_and_qualifiers() {
    if !saml_available() {
        return;
    }
    let idp = Idp::builder().start();
    let name_ids = |mode: &str| {
        let sidecar = api::start(mode, "");
        idp.run_filter(&settings(&sidecar), &saml_state("saml2")).unwrap()["saml:NameID"].take()
    };
    assert_eq!(name_ids("monitor")[NameIdFormat::EmailAddress.uri()]["value"], MAIL);

    let (name_ids, persistent) = (name_ids("enforce"), NameIdFormat::Persistent.uri());
    let value = name_ids[persistent]["value"].as_str().unwrap();
    let expected = json!({"value": value, "Format": persistent, "NameQualifier": ENTITY_ID, "SPNameQualifier": PARTNER});
    assert_eq!((value.len(), &name_ids), (32, &json!({persistent: expected})));
}

#[test]
fn simplesamlphp_reports_a_login_of_its_oidc_module_as_oidc_and_replaces_the_source_of_sub() {
    if !saml_available() {
        return;
    }
    let (idp, sidecar) = (Idp::builder().start(), start_with_clients());
    let left =
        |state: &Value| idp.run_filter(&settings(&sidecar), state).unwrap()["Attributes"].take();
    let monitored = oidc_state(CLIENTS[1]);
    assert_eq!(left(&monitored), monitored["Attributes"]);

    let assert_replaced = |source: &str| {
        let attributes = left(&oidc_state(CLIENTS[0]));
        let pseudonym = attributes[source][0].as_str().unwrap();
        let expected = json!({
            source: [pseudonym],
            SURNAME_OID: ["Novak"],
            "sn": ["Nowak"],
            "urn:mace:dir:attribute-def:eduPersonScopedAffiliation": ["member@x"],
        });
        assert_eq!((pseudonym.len(), &attributes), (32, &expected));
        assert_eq!(last_login(&sidecar), (CLIENTS[0].to_owned(), Protocol::Oidc));
    };
    assert_replaced("uid");
    idp.configure("module_oidc.php", "<?php $config = ['useridattr' => 'mail'];");
    assert_replaced("mail");
}

/// The oidc module would keep the claims of all such clients in one row.
#[test]
fn simplesamlphp_gives_the_real_identifier_only_to_clients_that_may_share_their_claims() {
    if !saml_available() {
        return;
    }
    let (idp, sidecar) = (Idp::builder().start(), start_with_clients());
    // An identifier that leaves anyway, in a released attribute, gets no pseudonym and is still needed.
    let twins = json!({"sn": ["Novak"], "uid": ["Novak"]});
    let [enforced, monitored] = CLIENTS;
    for (client, listed, passes) in [
        (enforced, &[][..], false),
        (enforced, &[monitored], false),
        (enforced, &[enforced], true),
        (monitored, &[], true),
        (monitored, &[enforced], false),
        (monitored, &CLIENTS, true),
    ] {
        let settings = with(settings(&sidecar), "shared_claims", json!(listed));
        match idp.run_filter(&settings, &with(oidc_state(client), "Attributes", twins.clone())) {
            Ok(state) => assert!(passes && state["Attributes"] == twins, "{client}, {listed:?}"),
            Err(message) => assert!(!passes && message.contains("`shared_claims`"), "{message}"),
        }
    }
}

#[test]
fn simplesamlphp_releases_nothing_in_a_login_whose_protocol_or_partner_is_unknown() {
    if !saml_available() {
        return;
    }
    let (idp, sidecar) = (Idp::builder().start(), api::start("enforce", ""));
    let run = |protocol: Option<&str>, state: &Value| {
        let state = idp.run_filter(&with(settings(&sidecar), "protocol", json!(protocol)), state);
        state.map(|mut it| it["Attributes"].take())
    };
    let unknown = with(saml_state("saml2"), "core:IdP", Value::Null);
    let nameless = with(unknown.clone(), "Destination", json!({"entityid": ""}));
    for (protocol, state, expected) in [
        (None, &unknown, "neither SAML nor OIDC"),
        (Some("cas"), &unknown, "must be `saml` or `oidc`"),
        (Some("saml"), &nameless, "names no partner"),
    ] {
        let message = run(protocol, state).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    assert!(sidecar.records().is_empty());

    for (protocol, state) in
        [(Some("saml"), unknown), (None, saml_state("saml1")), (None, saml_state("adfs"))]
    {
        assert_eq!(run(protocol, &state), Ok(json!({SURNAME_OID: ["Novak"]})));
        assert_eq!(last_login(&sidecar).1, Protocol::Saml);
    }
}

fn micro_service(settings: Value) -> Value {
    let shipped = serde_saphyr::from_str(include_str!("../../../deploy/satosa/pactgate.yaml"));
    with(shipped.unwrap(), "config", settings)
}

/// With the shipped microservice, if there are settings for it.
fn start_satosa(settings: Option<Value>, oidc_frontend: Option<&'static str>) -> (Sp, Idp, Satosa) {
    let micro_services = Vec::from_iter(settings.map(micro_service));
    let (mut idp, sp) = (Idp::builder().start(), Sp::reserve(PARTNER));
    let options = satosa::Options { micro_services, oidc_frontend, ..satosa::Options::default() };
    let proxy = Satosa::start(&idp.metadata(), &sp.metadata(), &options);
    idp.register_entry(satosa::BACKEND_ID, proxy.entry_at_idp(NameIdFormat::EmailAddress));
    (sp.start(&proxy.metadata()), idp, proxy)
}

#[test]
fn satosa_releases_what_pactgate_permits_and_nothing_when_it_is_down() {
    if !saml_available() || !satosa::available() {
        return;
    }
    assert_unfiltered(&start_satosa(None, None).0);
    let sidecar = api::start("enforce", "");
    // pysaml2 does not know the year of birth, so the entitlement that turns on it is withheld too.
    assert_filtered(&start_satosa(Some(settings(&sidecar)), None).0, sidecar, &[]);
}

#[test]
fn satosa_with_two_front_ends_reports_each_login_in_its_own_protocol() {
    if !saml_available() || !satosa::available() {
        return;
    }
    let sidecar = start_with_clients();
    let (sp, _idp, proxy) = start_satosa(Some(settings(&sidecar)), Some("Standard"));
    let token = proxy.oidc_login(CLIENTS[0]).unwrap();
    assert_eq!(last_login(&sidecar), (CLIENTS[0].to_owned(), Protocol::Oidc));

    let session = sp.login(&Browser::new());
    assert_eq!(session.names(), ["displayName", "eduPersonScopedAffiliation", "givenName", "sn"]);
    assert_eq!(last_login(&sidecar), (PARTNER.to_owned(), Protocol::Saml));

    let monitored = proxy.userinfo(&proxy.oidc_login(CLIENTS[1]).unwrap());
    assert!(monitored["sub"] == MAIL && monitored["email"] == MAIL, "{monitored}");
    assert_eq!(monitored["affiliation"].as_array().unwrap().len(), 2);

    let claims = proxy.userinfo(&token);
    let sub = claims["sub"].as_str().unwrap();
    let expected = json!({"sub": sub, "given_name": "Zofia-Maria", "family_name": "Müller-Żak", "affiliation": ["member@example.org"]});
    assert_eq!((sub.len(), &claims), (32, &expected));

    let _files = sidecar.kill();
    assert_eq!(proxy.oidc_login(CLIENTS[0]), Err("access_denied".to_owned()));
}

#[test]
fn satosa_releases_nothing_at_a_front_end_of_unknown_protocol_until_a_setting_names_it() {
    if !saml_available() || !satosa::available() {
        return;
    }
    let sidecar = start_with_clients();
    let start = |settings: Value| start_satosa(Some(settings), Some("Custom"));
    let (_, _idp, proxy) = start(settings(&sidecar));
    assert_eq!(proxy.oidc_login(CLIENTS[0]), Err("access_denied".to_owned()));
    assert!(proxy.process.log().contains("the protocol of the front end `op` is unknown"));
    assert!(sidecar.records().is_empty());

    // `frontends` is about one front end, and `protocol` about all.
    for (name, value, of_saml_login) in [
        ("frontends", json!({"op": "oidc"}), Protocol::Saml),
        ("protocol", json!("oidc"), Protocol::Oidc),
    ] {
        let (sp, _idp, proxy) = start(with(settings(&sidecar), name, value));
        let claims = proxy.userinfo(&proxy.oidc_login(CLIENTS[0]).unwrap());
        assert!(claims["family_name"] == "Müller-Żak" && claims.get("email").is_none(), "{claims}");
        sp.login(&Browser::new());
        assert_eq!(last_login(&sidecar), (PARTNER.to_owned(), of_saml_login));
    }
}

#[test]
fn satosa_does_not_start_where_one_client_would_read_the_claims_of_another() {
    if !saml_available() || !satosa::available() {
        return;
    }
    let (sidecar, mut idp) = (start_with_clients(), Idp::builder().start());
    let (idp_metadata, sp_metadata) = (idp.metadata(), Sp::reserve(PARTNER).metadata());
    let options = |micro_services: &[&Value], is_stateful| satosa::Options {
        micro_services: micro_services.iter().copied().cloned().collect(),
        oidc_frontend: Some("Standard"),
        is_stateful,
        ..satosa::Options::default()
    };
    // The subject is opaque, and so the same for both clients.
    let mut mail_after_another_login = |options: satosa::Options| {
        let proxy = Satosa::start(&idp_metadata, &sp_metadata, &options);
        idp.register_entry(satosa::BACKEND_ID, proxy.entry_at_idp(NameIdFormat::Persistent));
        let token = proxy.oidc_login(CLIENTS[0]).unwrap();
        let before = proxy.userinfo(&token);
        assert!(before["family_name"].is_string() && before["email"].is_null(), "{before}");
        assert_eq!(proxy.userinfo(&proxy.oidc_login(CLIENTS[1]).unwrap())["email"], MAIL);
        proxy.userinfo(&token)["email"].take()
    };
    let shipped = micro_service(settings(&sidecar));
    let unchecked = with(shipped.clone(), "module", json!("unchecked.Unchecked"));
    assert_eq!(mail_after_another_login(options(&[&unchecked], true)), MAIL);
    assert_eq!(mail_after_another_login(options(&[&shipped], false)), Value::Null);

    for chain in [&[&shipped][..], &[&shipped, &with(unchecked, "name", json!("later"))]] {
        let mut proxy = Satosa::spawn(&idp_metadata, &sp_metadata, &options(chain, true));
        assert_ne!(proxy.process.exit_code(), Some(0));
        let log = proxy.process.log();
        assert!(
            log.contains("`op` keeps one set of claims") && log.contains("`stateless://`"),
            "{log}"
        );
    }
}
