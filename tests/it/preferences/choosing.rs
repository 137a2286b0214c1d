//! What each kind of choice does to the next login.

use pactgate::store::Refusal;
use serde_json::json;

use super::rig::{HOME, HOST, MAIL, Rig, SHOP, SURNAME, contract, texts, values};
use crate::support::mock_idp::Login;

const EMAIL: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
const NOTHING: [&str; 0] = [];

#[test]
fn a_value_acts_only_through_the_home_policy_and_is_kept_out_of_records_logs_and_the_file() {
    let rig = Rig::with(&[("host.yaml", &contract("7y"))], "ask = false", "");
    let alice = rig.user("alice");
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    alice.keep_for("777d");
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME]);
    let records = rig.sidecar.records();
    assert_eq!(records[0].attributes[2].refusal, Some(Refusal::Choice));
    let files = std::fs::read_dir(rig.sidecar.dir.path().join("state")).unwrap();
    let stored = files.filter_map(|it| std::fs::read(it.unwrap().path()).ok());
    let stored: String = stored.map(|it| String::from_utf8_lossy(&it).into_owned()).collect();
    let seen = format!("{records:?}{}{stored}", rig.sidecar.process.log());
    assert!(!["\"777d", " 777d", "777 days", MAIL].iter().any(|it| seen.contains(it)));

    // Home allows six years at the most, whatever the user says.
    alice.keep_for("100y");
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    assert_eq!(values(&alice.log_in(HOST)), [SURNAME]);
}

#[test]
fn only_declared_preferences_of_the_declared_type_are_stored() {
    let rig = Rig::new();
    let alice = rig.user("alice");
    for field in [
        ("pref.delete_after", "\"><soon>"),
        ("pref.offers", "1"),
        ("secpal", "Federation says <Svc> is a KnownParty."),
        ("secpal", "</textarea><soon>"),
    ] {
        let page = alice.browser.post(&alice.form("/preferences", &[field]));
        assert!(
            page.status == 400
                && page.body.contains("role=\"alert\"")
                && !page.body.contains("<soon>")
        );
    }
    for (path, field) in
        [("/refusals", ("refuse", "shoe")), ("/preset", ("preset", "x")), ("", ("partner", "x"))]
    {
        assert_eq!(
            alice.browser.post(&alice.form(path, &[field, ("consent", "withdraw")])).status,
            400
        );
    }
    alice.save(
        "/preferences",
        &[("partner.requires", "true"), ("pref.other", "1"), ("pref.offers", "true")],
    );
    assert_eq!(
        alice.export()["choices"]["preference"],
        json!({"values": {"offers": "true"}, "secpal": null})
    );
}

#[test]
fn a_refusal_covers_the_name_id_and_outranks_an_exception() {
    let rig = Rig::with(&[("shop.yaml", &contract("7y"))], "", "");
    let exception = json!({"partner": SHOP, "term": "mail", "reason": "agreed", "expires": "1d"});
    rig.operate("/api/v1/exceptions", Some(exception));
    let alice = rig.user("alice");
    let login = |partner| alice.deliver(&alice.login(partner).named(EMAIL, MAIL).xml());
    assert_eq!(values(&login(SHOP)), [SURNAME, MAIL]);

    alice.save("", &[("partner", SHOP), ("refuse", "mail")]);
    let refused = login(SHOP);
    assert!(values(&refused) == [SURNAME] && !refused.saml().unwrap().contains(MAIL));
    assert_eq!(texts(&login(HOST), "NameID"), [MAIL]);
    alice.save("", &[("partner", SHOP), ("allow", "mail")]);
    assert_eq!(values(&login(SHOP)), [SURNAME, MAIL]);

    alice.save("/refusals", &[("refuse", "contact")]);
    assert!([SHOP, HOST].iter().all(|it| !login(it).saml().unwrap().contains(MAIL)));
}

#[test]
fn a_preference_outranks_an_exception_for_a_partner_that_fails_whatever_users_choose() {
    let rig = Rig::with(&[("shop.yaml", &contract("7y"))], "", "");
    for term in ["mail", "mobile"] {
        let exception = json!({"partner": SHOP, "term": term, "reason": "agreed", "expires": "1d"});
        rig.operate("/api/v1/exceptions", Some(exception));
    }
    let alice = rig.user("alice");
    let login = Login::new(SHOP, &[("uid", &["alice"]), ("mail", &[MAIL]), ("mobile", &["555"])]);
    let released = || values(&alice.deliver(&login.xml()));
    assert_eq!(released(), [MAIL, "555"]);
    alice.keep_for("2y");
    assert_eq!(released(), ["555"]);
    alice.save("/preferences", &[("pref.offers", "false")]);
    assert_eq!(released(), [MAIL]);
}

#[test]
fn consent_can_be_withdrawn_and_everything_erased() {
    let rig = Rig::new();
    let alice = rig.user("alice");
    alice.keep_for("1789d");
    alice.log_in(SHOP);
    let page = alice.page("").body;
    assert!(page.contains("Shop &#60;b&#62;") && page.contains("delete within 4 years"), "{page}");
    alice.save("", &[("partner", SHOP), ("consent", "withdraw")]);
    assert_eq!(values(&alice.log_in(SHOP)), NOTHING);
    assert_eq!(values(&alice.log_in(HOST)), [SURNAME, MAIL]);
    assert_eq!(alice.export()["releases"][0]["preference"]["values"]["delete_after"], "1789d");

    alice.save("/erase", &[]);
    let export = alice.export();
    assert!(!export.to_string().contains("1789d") && export["choices"]["partners"] == json!({}));
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    assert_eq!(alice.export()["releases"].as_array().unwrap().len(), 2);
}

#[test]
fn every_export_has_the_duties_and_counters_of_its_user_and_of_no_other() {
    let rig = Rig::new();
    let (alice, bob) = (rig.user("alice"), rig.user("bob"));
    alice.log_in(SHOP);
    let access = json!({"user": "alice", "data": "sn", "purpose": "analytics", "recipient": "partner", "action": "read"});
    rig.operate("/api/v1/access", Some(access));
    let config = rig.sidecar.dir.path().join("pactgate.toml");
    let audit = |more: &[&str]| {
        let arguments = [&["audit", "export", "--config", config.to_str().unwrap()], more].concat();
        crate::command::Directory::with(&[]).run(&arguments)
    };
    let exports = |user: &super::rig::User<'_>| {
        let api = rig.operate("/api/v1/audit/export", Some(json!({"user": user.uid})));
        let command = audit(&["--json", "--user", user.uid, "--user", user.uid]).json();
        [user.export(), command, serde_json::from_str(&api.body).unwrap()]
    };
    for export in exports(&alice) {
        let duties = export["duties"].as_array().unwrap();
        assert!(
            duties.len() == 2
                && duties.iter().all(|it| it["partner"] == SHOP && it["do"] == "delete"),
            "{export}"
        );
        assert_eq!(export["counters"][0]["permits"], 1, "{export}");
    }
    for export in exports(&bob) {
        assert_eq!([&export["duties"], &export["counters"]], [&json!([]); 2]);
    }
    let text = audit(&["--user", "alice"]).stdout;
    assert!(text.contains(&format!("Duty of {SHOP}: delete (mail) by 20")), "{text}");
    assert!(text.contains("Permitted 1 time: partner may read sn for analytics"), "{text}");
}

#[test]
fn a_preset_in_secpal4p_must_be_satisfied_besides_the_home_policy() {
    let presets = "ask = false\npresets = [{name = 'strict'}, {name = 'brief', values = {delete_after = '1d'}}]";
    let rig = Rig::with(&[], presets, "");
    let alice = rig.user("alice");
    for (preset, released) in [("strict", &[SURNAME][..]), ("brief", &[]), ("", &[SURNAME, MAIL])] {
        alice.save("/preset", &[("preset", preset)]);
        assert_eq!(values(&alice.log_in(SHOP)), released, "{preset}");
    }
}

#[test]
fn a_known_onward_recipient_must_satisfy_the_preference_too() {
    let rules = "<Usr> says <Svc> may use ?d for service-provision.\n<Usr> says <Svc> may send ?d to processors.";
    let forwards = contract("1y").replace("[partner]", "[partner, hosting-providers]");
    let analyses = contract("1y").replacen("service-provision", "analytics", 1);
    for (onward, released) in
        [(None, &[SURNAME, MAIL][..]), (Some(HOST), &[MAIL]), (Some("gone"), &[])]
    {
        let onward =
            onward.map(|id| format!("onward.hosting-providers = '{id}'")).unwrap_or_default();
        let rig = Rig::with(
            &[("shop.yaml", &forwards), ("host.yaml", &analyses)],
            &format!("ask = false\n{onward}"),
            "",
        );
        let alice = rig.user("alice");
        alice.save("/preferences", &[("secpal", rules)]);
        assert_eq!(values(&alice.log_in(SHOP)), released, "{onward}");
    }
}

#[test]
fn choices_that_cannot_be_found_or_read_release_nothing() {
    let nameless =
        Login::new(SHOP, &[("sn", &[SURNAME])]).named("urn:example:persistent", "pairwise").xml();
    let lenient = Rig::with(&[], "unidentified = 'defaults'", "");
    assert_eq!(values(&lenient.visitor("").deliver(&nameless)), [SURNAME]);

    let with_term = format!("{HOME}vocabulary: {{purposes: {{teaching: null}}}}\n");
    let rig = Rig::with(&[("home.yaml", &with_term)], "", "");
    assert_eq!(values(&rig.visitor("").deliver(&nameless)), NOTHING);
    for (uids, released) in [(&[""][..], &[][..]), (&[" "], &[]), (&["", "bob"], &[SURNAME])] {
        let login = Login::new(SHOP, &[("uid", uids), ("sn", &[SURNAME])]).xml();
        assert_eq!(values(&rig.visitor("").deliver(&login)), released, "{uids:?}");
    }
    let alice = rig.user("alice");
    alice.save(
        "/preferences",
        &[(
            "secpal",
            "<Usr> says <Svc> may use ?d for ?p where ?p in {teaching, service-provision}.",
        )],
    );
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME, MAIL]);
    rig.sidecar.dir.write("home.yaml", HOME);
    crate::support::site::eventually("the term is gone", || values(&alice.log_in(SHOP)).is_empty());
    assert!(alice.page("").body.contains("Please save them again"));
}

#[test]
fn monitor_mode_records_a_choice_and_neither_applies_it_nor_asks() {
    let rig = Rig::with(&[], "", "mode = 'monitor'");
    let alice = rig.user("alice");
    alice.keep_for("2y");
    assert_eq!(values(&alice.log_in(SHOP)), ["alice", SURNAME, MAIL]);
    assert_eq!(rig.sidecar.records()[0].attributes[2].refusal, Some(Refusal::Choice));
    assert!(alice.page("").body.contains("not yet enforced"));
}
