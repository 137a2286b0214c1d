//! Which duties a release leaves behind, and what a repeated login does to them.

use pactgate::obligations::confirm;
use pactgate::release::KnownAs;
use pactgate::store::Refusal;

use super::world::{ALICE, SMTP, World, at};

const ANY: &str = "data: [mail, name]";
const DELETES: &str = "data: [mail, name], obligations: [{do: delete, within: pref.keep}]";
const TELLS: &str =
    "data: [mail, name], obligations: [{do: notify-user, by: home, when: pref.tell}]";

#[tokio::test]
async fn a_release_carries_the_obligations_of_the_deciding_rules_over_the_declared_uses() {
    let own =
        |rule: &str, action: &str| format!("{rule}, obligations: [{{do: {action}, by: home}}]");
    let home = [
        own("data: [mail], purposes: [support]", "log"),
        // The partner declares no such use.
        own("data: [mail], purposes: [research]", "notify-admin"),
        // A higher rule decides.
        own("data: [sn]", "notify-user"),
        "data: [sn], priority: 1".to_owned(),
        // It is not in the login.
        own("data: [displayName]", "notify-user"),
    ];
    let partner = [
        "data: [mail, sn, displayName], purposes: [support], obligations: [{do: delete, within: 1y}]",
        // What a partner says of home binds nobody, and withheld data carries nothing.
        "data: [sn], purposes: [support], obligations: [{do: notify-admin, by: home}]",
        "data: [givenName], obligations: [{do: anonymise}]",
    ];
    let world = World::new(&home.each_ref().map(String::as_str), &partner, SMTP).await;
    world.log_in(ALICE, "0s").await.unwrap();
    assert_eq!(world.summary().await, ["Home log mail due", "Partner delete mail+sn due"]);
}

#[tokio::test]
async fn a_condition_drops_an_obligation_only_if_the_login_rules_it_out() {
    for (when, applies) in [
        ("use.country == 'XA'", true),
        ("user.age < 18", true),
        ("value == 'Liddell'", true),
        ("value == 'Carroll'", false),
        ("not pref.tell", false),
        ("use.hour > 5 and not pref.tell", false),
    ] {
        let home = format!("data: [sn], obligations: [{{do: log, by: home, when: \"{when}\"}}]");
        let world = World::new(&[&home], &[ANY], "").await;
        world.log_in(ALICE, "0s").await.unwrap();
        assert_eq!(world.duties().await.len(), usize::from(applies), "{when}");
    }
}

#[tokio::test]
async fn the_users_own_preferences_fill_in_the_duty() {
    let world = World::new(&[TELLS], &[DELETES], SMTP).await;
    let values = [("keep", "7d"), ("tell", "false")].map(|(name, it)| (name.into(), it.into()));
    world.choose(|it| it.preference.values = values.clone().into()).await;
    world.log_in(ALICE, "0s").await.unwrap();
    assert_eq!(world.summary().await, ["Partner delete givenName+mail+sn due"]);
    assert_eq!(world.duties().await[0].due, Some(at("7d")));
}

#[tokio::test]
async fn repeated_logins_renew_a_deletion_and_leave_other_deadlines_alone() {
    let partner =
        "data: [mail], obligations: [{do: delete, within: 30d}, {do: notify-user, within: 2d}]";
    let world = World::new(&[TELLS], &[partner], SMTP).await;
    for offset in ["0s", "1h", "1d"] {
        world.log_in(ALICE, offset).await.unwrap();
    }
    let mut duties = world.duties().await;
    duties.sort_by_key(|it| it.due);
    let deadlines: Vec<_> = duties.iter().map(|it| it.due).collect();
    assert_eq!(deadlines, [None, Some(at("2d")), Some(at("31d"))]);

    assert!(confirm(&world.gate.store, &duties[2], "shop", at("2d")).await.unwrap());
    world.log_in(ALICE, "3d").await.unwrap();
    let deletions = world.summary().await.into_iter().filter(|it| it.contains("delete"));
    assert_eq!(Vec::from_iter(deletions), ["Partner delete mail done", "Partner delete mail due"]);
}

#[tokio::test]
async fn a_confirmation_does_not_cover_a_release_that_came_after_it_was_read() {
    let world = World::new(&[ANY], &[DELETES], "").await;
    world.log_in(ALICE, "0s").await.unwrap();
    let read = world.duties().await.remove(0);
    world.log_in(ALICE, "1h").await.unwrap();
    assert!(!confirm(&world.gate.store, &read, "shop", at("2h")).await.unwrap());
    assert_eq!(world.summary().await, ["Partner delete givenName+mail+sn due"]);
}

#[tokio::test]
async fn a_blocked_login_and_monitor_mode_leave_no_duty() {
    for (more, passes) in [("withheld_subject = 'block'", false), ("mode = 'monitor'", true)] {
        let world = World::new(&["data: [sn]"], &[DELETES], more).await;
        assert_eq!(world.log_in(ALICE, "0s").await.is_ok(), passes);
        assert_eq!(world.duties().await, []);
    }
}

#[tokio::test]
async fn the_partner_is_told_only_the_identifiers_that_it_was_given() {
    let world = World::new(&["data: [sn]"], &[DELETES], "").await;
    let permit = world.log_in(ALICE, "0s").await.unwrap();
    let duty = world.duties().await.remove(0);
    let known: KnownAs = world.gate.unseal(duty.subject.as_deref()).unwrap();
    assert_eq!(known, [("NameID".to_owned(), permit.pseudonym().unwrap().to_owned())].into());
    assert_eq!(duty.contact, None);
}

#[tokio::test]
async fn data_is_withheld_from_a_login_whose_user_cannot_be_notified() {
    let world = World::new(&[TELLS], &[ANY], SMTP).await;
    for address in [&[][..], &[("mail", "a@example.org\r\nBcc: b@example.org")]] {
        let permit =
            world.log_in(&[&[("sn", "Liddell"), ALICE[0]], address].concat(), "0s").await.unwrap();
        assert!(!permit.allows(0, 0));
        let refusal = Refusal::NoContact { duty: "notify-user".to_owned() };
        assert_eq!(permit.record().attributes[0].refusal, Some(refusal));
    }
    assert_eq!(world.duties().await, []);
    assert!(world.log_in(ALICE, "0s").await.unwrap().allows(2, 0));
}

#[tokio::test]
async fn a_configuration_that_cannot_keep_the_policys_word_is_refused() {
    let hook = |name| {
        format!("[obligations.hooks.{name}]\nurl = 'http://127.0.0.1:1'\nsecret = 'hook.key'")
    };
    let with = |obligation| format!("data: [mail], obligations: [{obligation}]");
    for (obligation, more, fault) in [
        ("{do: notify-user, by: home}", "", "the rule `r0` (line 6) has pactgate do `notify-user`"),
        ("{do: notify-user, by: home}", SMTP, ""),
        ("{do: dispose, by: home}", SMTP, "`dispose`"),
        ("{do: dispose, by: home}", &hook("delete"), ""),
        ("{do: delete, by: home}", &hook("dispose"), "`delete`"),
        ("{do: log, by: home, on_violation: [notify-admin]}", "", "`notify-admin`"),
        ("{do: delete, on_violation: [notify-admin]}", "", ""),
        ("{do: delete, on_violation: [notify-admin]}", "confirms = true", "`notify-admin`"),
        ("{do: delete}", "confirms = true\nsanctions = ['fine']", "`fine` is not a sanction"),
        ("{do: delete}", "sanctions = ['suspend']", "need `confirms = true`"),
        ("{do: delete}", &hook("delte"), "unknown obligation `delte`"),
        ("{do: delete}", &hook("delete").replace("hook.key", "lost.key"), "lost.key"),
        ("{do: delete}", "[obligations]\nadmin = 'nobody'", "not an e-mail address"),
    ] {
        let error = World::try_new(&[&with(obligation)], &[ANY], more).await.err();
        let error = error.map(|it| it.one_line()).unwrap_or_default();
        assert!(
            error.contains(fault) && error.is_empty() == fault.is_empty(),
            "{obligation}: {error}"
        );
    }
}
