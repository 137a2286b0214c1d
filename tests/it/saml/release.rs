//! What the configuration makes of a decision: pseudonyms, pages, monitor mode and preferences.

use pactgate::refusal::PolicyBlock;
use pactgate::server::Server;
use pactgate::settings::Settings;
use pactgate::store::{Mode, Release};

use super::scripted::{
    EMAIL, MAIL, OTHER, Rig, Setup, WITHHELD, assert_filtered, message_of, texts, user,
};
use crate::support::browser::Browser;
use crate::support::mock_idp::Login;

const UNSPECIFIED: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";

fn name_id(rig: &Rig, login: &Login) -> String {
    texts(&message_of(&rig.login(login)), "NameID").remove(0)
}

#[test]
fn a_withheld_name_id_becomes_a_stable_pairwise_pseudonym() {
    let mut rig = Rig::new();
    let login = user().named(EMAIL, MAIL);
    let xml = message_of(&rig.login(&login));
    assert_filtered(&xml);
    assert!(xml.contains("nameid-format:persistent") && !xml.contains(EMAIL));
    let pseudonym = texts(&xml, "NameID").remove(0);
    rig.sidecar = rig.sidecar.restart();
    assert_eq!(name_id(&rig, &login), pseudonym);
    assert_ne!(name_id(&rig, &Login { audience: OTHER.into(), ..login }), pseudonym);
    assert_ne!(name_id(&rig, &user().named(EMAIL, "someone@example.org")), pseudonym);
}

#[test]
fn a_name_id_is_data_by_its_shape_its_twin_or_its_mapped_format() {
    let rig = Setup { top: "attributes.'urn:example:login' = 'uid'", ..Setup::default() }.start();
    for (format, value, is_kept) in [
        (UNSPECIFIED, "opaque", true),
        (UNSPECIFIED, "alias@example.org", false),
        (UNSPECIFIED, "CANARY-UID", false),
        ("urn:example:login", "opaque", false),
    ] {
        assert_eq!(
            name_id(&rig, &user().named(format, value)) == value,
            is_kept,
            "{format} {value}"
        );
    }
}

#[test]
fn a_withheld_name_id_can_block_the_login() {
    let rig = Setup { partner: "withheld_subject = 'block'", ..Setup::default() }.start();
    assert_filtered(&message_of(&rig.login(&user())));
    rig.assert_blocked(&rig.login(&user().named(EMAIL, MAIL)), PolicyBlock::SubjectWithheld);
}

#[test]
fn a_missing_required_attribute_goes_by_or_is_explained() {
    let partner = "requires = ['mail']\nname = 'The <b> Journal'";
    assert_filtered(&message_of(&Setup { partner, ..Setup::default() }.start().login(&user())));
    let top = "release = { missing_required = 'explain', help_desk = 'the service desk' }";
    let rig = Setup { top, partner, ..Setup::default() }.start();
    let page = rig.login(&user());
    rig.assert_blocked(&page, PolicyBlock::RequiredWithheld);
    for text in ["mail", "deleting it in time", "Journal", "the service desk"] {
        assert!(page.body.contains(text), "{text}: {}", page.body);
    }
    assert!(page.status == 403 && !page.body.contains("<b>"));
    assert_filtered(&message_of(&rig.login(&Login { audience: OTHER.into(), ..user() })));
}

#[test]
fn monitor_mode_records_what_it_would_withhold() {
    let (monitor, enforce) = ("mode = 'monitor'", "mode = 'enforce'");
    for (top, partner, monitored) in [
        (monitor, "", [true, true]),
        ("", monitor, [true, false]),
        (monitor, enforce, [false, true]),
    ] {
        let rig = Setup { top, partner, ..Setup::default() }.start();
        for (audience, monitored) in [user().audience, OTHER.into()].into_iter().zip(monitored) {
            let login = Login { audience, ..user().named(EMAIL, MAIL) };
            let xml = message_of(&rig.login(&login));
            assert_eq!(WITHHELD.map(|value| xml.contains(value)), [monitored; 4]);
            assert_eq!(texts(&xml, "NameID") == [MAIL], monitored);
            let record =
                rig.sidecar.records().into_iter().find(|it| it.partner == login.audience).unwrap();
            assert_eq!(record.mode == Mode::Monitor, monitored);
            use Release::{Partial, Released, Withheld};
            let releases: Vec<_> = record.attributes.iter().map(|it| it.release).collect();
            assert_eq!(releases, [Released, Withheld, Withheld, Withheld, Partial, Withheld]);
        }
    }
}

#[test]
fn a_condition_is_settled_by_the_users_own_values() {
    let rig = Setup { top: "variables.'user.birth_year' = 'schacYearOfBirth'", ..Setup::default() }
        .start();
    for (years, released) in
        [(&["2007"][..], true), (&["2008"], false), (&["soon"], false), (&[], false)]
    {
        let login = Login::new(
            &user().audience,
            &[("eduPersonEntitlement", &["library"]), ("schacYearOfBirth", years)],
        );
        let xml = message_of(&rig.login(&login));
        // The schema allows no empty statement.
        assert_eq!(
            [xml.contains("library"), xml.contains("AttributeStatement")],
            [released; 2],
            "{years:?}"
        );
    }
}

#[test]
fn a_preference_travels_with_the_data_that_relies_on_it() {
    let policy = |party: &str| {
        format!(
            "pactgate: 1\nparty: {party}\npreferences:\n  delete_after: {{type: duration, default: 2y}}\nrules:\n\
             - {{id: keep, effect: allow, data: [sn], obligations: [{{do: delete, within: pref.delete_after}}]}}\n"
        )
    };
    let (home, contract) = (policy("home"), policy(&user().audience));
    let rig = Setup { policies: Some((&home, &contract)), ..Setup::default() }.start();
    let xml = message_of(&rig.login(&user()));
    assert_eq!(texts(&xml, "AttributeValue"), [super::scripted::SURNAME, "delete_after=2y"]);
    assert!(xml.contains("urn:pactgate:preferences"));
    assert!(
        !message_of(&rig.login(&Login::new(&user().audience, &[("uid", &["u"])])))
            .contains("delete_after")
    );
}

#[test]
fn a_verdict_is_computed_once() {
    let Rig { idp, sidecar, .. } = Rig::new();
    let (plan, runtime) = (sidecar.kill(), tokio::runtime::Runtime::new().unwrap());
    let settings = Settings::read(&plan.dir.path().join("pactgate.toml")).unwrap();
    let server = runtime.block_on(Server::start(settings)).unwrap();
    let mut login = user();
    login.attributes.push(("givenName".to_owned(), vec!["Test".to_owned()]));
    let url = plan.url() + &idp.login(&login);
    while server.sweeper.latest().is_none() {
        std::thread::yield_now();
    }
    let verdicts = &server.gate.verdicts;
    let (lookups, misses) = (verdicts.lookups(), verdicts.misses());
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert_filtered(&message_of(&Browser::new().get(&url))));
        }
    });
    // The sweep at the start has computed the verdicts on all but the one attribute that the partner does not name.
    assert!(verdicts.lookups() - lookups >= 8 * 5);
    assert_eq!(verdicts.misses() - misses, 1);
}
