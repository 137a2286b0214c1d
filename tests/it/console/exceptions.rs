//! What an exception does, and what it cannot.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use pactgate::federation::{Federation, Home, Inputs};
use pactgate::input::Source;
use pactgate::keys::Secret;
use pactgate::policy::{Context, Policy, Protocol, Value};
use pactgate::release::{Attribute, Choices, Gate, Request, decide};
use pactgate::settings::Settings;
use pactgate::store::{Exception, Store};
use serde_json::json;

use super::site::{HOSTILE, Site, WIKI};

#[test]
fn an_exception_changes_the_next_login_until_it_is_revoked() {
    let site = Site::start();
    assert!(!site.log_in(WIKI).contains("555 0100"));
    let (_, exception) = site.grant(WIKI, "telephoneNumber");
    assert_eq!(exception["author"], "admin");
    assert!(site.log_in(WIKI).contains("555 0100"));
    assert!(site.text(&format!("/decisions/{}", site.last_decision())).contains("by exception"));
    assert!(!site.log_in(HOSTILE).contains("555 0100"));
    site.call(
        &format!("/exceptions/{}/revoke", exception["id"].as_str().unwrap()),
        Some(json!({})),
    );
    assert!(!site.log_in(WIKI).contains("555 0100"));
}

#[test]
fn a_bad_exception_is_refused_with_its_cause() {
    let site = Site::start();
    for (field, value, cause) in [
        ("term", "norEduPersonNIN", "never-release"),
        ("term", "contact", "is a group"),
        ("term", "mial", "did you mean `mail`"),
        ("partner", "https://nobody.example.org", "No partner"),
        ("reason", " ", "needs a reason"),
        ("expires", "2y", "within the next year"),
        ("expires", "2001-01-01T00:00:00Z", "within the next year"),
    ] {
        let mut grant = json!({"partner": WIKI, "term": "telephoneNumber", "reason": "On call", "expires": "1d"});
        grant[field] = json!(value);
        let (status, answer) = site.call("/exceptions", Some(grant));
        assert!(
            status == 400 && answer["error"].as_str().unwrap().contains(cause),
            "{value}: {answer}"
        );
    }
    assert_eq!(site.call("/exceptions", None).1["in_force"], json!([]));
}

#[test]
fn a_second_replica_shares_sessions_exceptions_and_the_chain() {
    let first = Site::start();
    let mut plan = crate::support::sidecar::Plan::on_sqlite();
    plan.postgres = first.sidecar.postgres.clone();
    let mut second = Site::on(plan, "enforce", crate::support::process::Port::reserve(), |plan| {
        for file in ["keys/secret.key", "state/admin.token"] {
            plan.dir.write(file, std::fs::read(first.sidecar.dir.path().join(file)).unwrap());
        }
        format!("[store]\npath = {:?}\n", first.sidecar.database())
    });
    let request =
        second.request(reqwest::Method::GET, "/").header("cookie", first.session("admin").0);
    assert_eq!(request.send().unwrap().status(), 200);

    first.grant(WIKI, "telephoneNumber");
    let path = second.idp.login(&crate::support::mock_idp::Login::new(WIKI, super::site::USER));
    let (url, browser) = (second.sidecar.url() + &path, crate::support::browser::Browser::new());
    second.sidecar.process.wait_until(|| browser.get(&url).saml().unwrap().contains("555 0100"));

    std::thread::scope(|scope| {
        for site in [&first, &second] {
            scope.spawn(|| (0..10).for_each(|_| drop(site.log_in(WIKI))));
        }
    });
    assert_eq!(first.call("/audit/verify", Some(json!({}))).1["verification"]["faults"], json!([]));
}

/// These exceptions go straight into the log, as if the policy had changed after they were granted.
#[tokio::test]
async fn an_exception_yields_to_expiry_the_never_release_list_and_a_users_choice() {
    let home = "pactgate: 1\nparty: home\npreferences: {share: {type: boolean, default: false}}\nrules:\n\
                - {id: law/never-release, effect: deny, data: [name]}\n\
                - {id: asked, effect: allow, data: [mail], when: pref.share}\n";
    let settings =
        Settings::parse(&Source::new("", "[[partners]]\nid = 'sp'"), "".as_ref()).unwrap();
    let mut inputs = Inputs::new(Arc::new(
        Home::new(settings, Arc::new(Policy::parse(&Source::new("", home)).unwrap())).unwrap(),
    ));
    inputs
        .add_contract(
            "sp",
            Source::new("", "pactgate: 1\nparty: sp\nrules: [{id: all, effect: allow}]"),
        )
        .unwrap();
    let gate = Gate::new(
        Arc::new(Federation::new(inputs)),
        Store::in_memory().await.unwrap(),
        Secret::new(b"secret"),
    );
    let (now, terms) = (Timestamp::now(), ["telephoneNumber", "sn", "mail"]);
    let expires = now + SignedDuration::from_hours(1);
    for term in terms.map(str::to_owned) {
        let (partner, reason, author) = ("sp".into(), "test".into(), "test".into());
        let exception = Exception {
            id: term.clone(),
            partner,
            term,
            reason,
            author,
            granted: now,
            expires,
            revoked: None,
        };
        gate.store.append(&exception, now, Vec::new()).await.unwrap();
    }
    gate.load_exceptions().await.unwrap();

    let passing = |values: Context, at| {
        let choices = Choices::of_values(values);
        let attributes = terms
            .map(|name| Attribute { name: name.to_owned(), values: vec!["x".to_owned()] })
            .into();
        let request = Request {
            protocol: Protocol::Saml,
            flow: "login",
            partner: "sp".into(),
            attributes,
            subject: None,
            is_interactive: true,
        };
        let decision = decide(&gate.federation.snapshot(), &gate.verdicts, &request, &choices, at);
        [0, 1, 2].map(|index| decision.passes(index, 0))
    };
    assert_eq!(passing(Context::default(), now), [true, false, true]);
    assert_eq!(
        passing(Context::from_iter([("pref.share", Value::Boolean(false))]), now),
        [true, false, false]
    );
    assert_eq!(passing(Context::default(), expires), [false; 3]);
}
