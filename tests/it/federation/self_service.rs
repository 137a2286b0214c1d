//! What a partner could take for itself: by requiring it, by publishing a feed, or by reading a feed's conditions.

use std::collections::BTreeSet;

use pactgate::federation::Home;
use pactgate::store::{Refusal, accept_feed};

use super::rig::{BOTH, NOTHING, PARTNER, Rig, World, attributes_in, keeping_mail};
use super::sample::{CONDUCT, Entity, RESEARCH};
use crate::command::Directory;
use crate::support::mock_idp::Login;

const YEARS: [&str; 4] = ["1970", "1985", "1995", "2005"];

/// Home knows the year of birth, and releases `data` to anyone. The feed asks for each name under another condition.
fn probing(data: &str, more: &str) -> Rig {
    let start = "pactgate: 1\nvocabulary: {variables: {user.year: integer}}\n";
    let home = format!("{start}party: home\nrules: [{{id: a, effect: allow, data: [{data}]}}]");
    let world = World::new();
    world.publish(&format!(
        "{start}party: {PARTNER}\nrules:\n\
         - {{id: a, effect: allow, data: [mail, schacYearOfBirth]}}\n\
         - {{id: b, effect: allow, data: [sn], when: user.year < 1980}}\n\
         - {{id: c, effect: allow, data: [cn], when: not (user.year >= 1990)}}\n\
         - {{id: d, effect: allow, data: [givenName]}}\n\
         - {{id: e, effect: deny, data: [givenName], when: user.year >= 2000}}\n"
    ));
    let metadata = world.partner().xml("");
    let more = format!(
        "allow_networks = ['127.0.0.1/32']\n{more}\n\
         [variables]\n'user.year' = 'schacYearOfBirth'\n[[metadata]]\npath = 'sp.xml'"
    );
    let rig = world.start(&[("home.yaml", &home), ("sp.xml", &metadata)], &more);
    crate::support::site::eventually("the feed is in force", || {
        rig.login().unwrap().contains(&"mail".into())
    });
    rig
}

/// How many of the years the partner can tell apart by what arrives.
fn told_apart(rig: &Rig) -> usize {
    let arrived = |year: &str| {
        let names: [(&str, &[&str]); 4] =
            [("sn", &["A"]), ("cn", &["B"]), ("givenName", &["C"]), ("schacYearOfBirth", &[year])];
        attributes_in(&rig.page_of(&Login::new(PARTNER, &names))).unwrap()
    };
    BTreeSet::from(YEARS.map(arrived)).len()
}

#[test]
fn a_feeds_conditions_see_only_what_it_receives_or_is_opened_to_it() {
    const NAMES: &str = "mail, sn, cn, givenName";
    let closed = probing(NAMES, "");
    assert_eq!(told_apart(&closed), 1);
    let sweep = closed.sidecar.run(&["sweep", "--format", "json"]);
    assert!(
        sweep.stdout.contains("Its feed uses") && sweep.stdout.contains("open_variables"),
        "{sweep:?}"
    );

    assert_eq!(told_apart(&probing(NAMES, "open_variables = ['user.year']")), 4);
    let for_one = |id| format!("[[partners]]\nid = '{id}'\nopen_variables = ['user.year']");
    assert_eq!(told_apart(&probing(NAMES, &for_one(PARTNER))), 4);
    assert_eq!(told_apart(&probing(NAMES, &for_one("urn:another"))), 1);
    assert_eq!(told_apart(&probing(&format!("{NAMES}, schacYearOfBirth"), "")), 4);
}

#[test]
fn a_first_feed_that_adds_to_its_category_waits_for_an_operator() {
    let by_category = "purposes: [authentication], recipients: [partner], actions: [read]";
    let feed = keeping_mail("1y").replace("data: [sn]", &format!("data: [sn], {by_category}"));
    let start = |category, more| {
        let world = World::new();
        world.publish(&feed);
        let partner = world.partner().category(category);
        let rig = world.start_with(&partner, more);
        rig.await_log("feed loaded");
        rig
    };
    let older = start(RESEARCH, "hold_looser = true");
    older.await_release(&BOTH);
    assert!(older.sidecar.run(&["doctor"]).prose().contains("Set `hold_beyond_category = true`"));

    for more in ["hold_beyond_category = true", "hold_beyond_category = true\nhold_looser = true"] {
        let rig = start(RESEARCH, more);
        rig.await_release(&["sn"]);
        assert_eq!(rig.last_record().attributes[0].refusal, Some(Refusal::Held));
        assert!(!rig.sidecar.run(&["doctor"]).stdout.contains("hold_beyond_category"));
        let rig = rig.restart();
        assert_eq!(rig.login().unwrap(), ["sn"]);
        let approval = vec![accept_feed(PARTNER, &feed)];
        rig.sidecar.with_store(async |store| store.write(approval).await.unwrap());
        rig.await_release(&BOTH);
    }
    let rig = start("urn:no-category", "hold_beyond_category = true");
    crate::support::site::eventually("all is held", || {
        rig.login().unwrap() == NOTHING
            && rig.last_record().attributes[1].refusal == Some(Refusal::Held)
    });
}

#[test]
fn what_init_writes_gives_a_code_of_conduct_partner_only_ordinary_attributes() {
    let asked = ["mail", "schacDateOfBirth", "homePostalAddress", "mobile", "schacGender"];
    let require = |partner: Entity, name: &&str| partner.requests(name, true, &[]);
    let partner = asked.iter().fold(Entity::new(PARTNER).category(CONDUCT), require);
    let dir =
        Directory::with(&[("sp.xml", &partner.xml("")), ("older.yaml", Home::SHIPPED_POLICY)]);
    dir.write("idp.xml", include_str!("../../peers/shibboleth/saved/idp-metadata.xml"));
    assert_eq!(dir.run(&["init", "idp.xml", "--dir", "gate"]).code, Some(0));
    let written = std::fs::read_to_string(dir.path().join("gate/pactgate.toml")).unwrap();
    assert!(written.contains("\nhold_beyond_category = true"));

    let released = |home: &[&str]| {
        let sweep = [&["sweep", "--metadata", "sp.xml", "--format", "json"], home].concat();
        let data = dir.run(&sweep).json()["partners"][0]["data"].take();
        asked.into_iter().filter(|it| data[it]["verdict"] == "release").collect::<Vec<_>>()
    };
    assert_eq!(released(&["--home", "gate/home.yaml"]), ["mail"]);
    assert_eq!(released(&["--home", "older.yaml"]), asked);

    let notes = || dir.run(&["doctor", "--config", "gate/pactgate.toml"]).prose();
    assert!(!notes().contains("lists no data"));
    dir.write("gate/home.yaml", Home::SHIPPED_POLICY);
    assert!(notes().contains("The rule `code-of-conduct` lists no data"));
}
