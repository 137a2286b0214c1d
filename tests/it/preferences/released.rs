//! A store as each released format left it. A dump is never edited: a new format adds one.

use std::fs;

use super::rig::{HOST, MAIL, Rig, SHOP, SURNAME, texts, values};
use crate::saml::scripted::EMAIL;

const SECRET: &str = "the secret of the stores in tests/stores";
/// What the host was given for Bob.
const PSEUDONYM: &str = "77b835528bc0cff3c02bf40344cdcefe";

/// The rig on a SQLite file that this SQL makes.
fn on_dump(sql: &str) -> Rig {
    let mut rig = Rig::with(&[], "ask = false", "");
    let mut plan = rig.sidecar.kill();
    plan.postgres = None;
    plan.dir.write("keys/secret.key", SECRET);
    fs::remove_dir_all(plan.dir.path().join("state")).unwrap();
    plan.dir.write("state/pactgate.db", "");
    rusqlite::Connection::open(plan.database()).unwrap().execute_batch(sql).unwrap();
    let configuration = fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    let lines: Vec<_> = configuration.lines().filter(|it| !it.starts_with("store.url")).collect();
    rig.sidecar = plan.start(&lines.join("\n"));
    rig
}

/// Alice keeps her data for 777 days at most, and Bob refuses the host his address. Each has logged in there.
#[test]
fn a_store_of_version_5_keeps_its_log_its_choices_and_its_pseudonyms() {
    let rig = on_dump(include_str!("../../stores/5.sql"));
    rig.sidecar.assert_log_verifies();
    let partners: Vec<_> = rig.sidecar.records().into_iter().map(|it| it.partner).collect();
    assert_eq!(partners, [HOST, SHOP]);

    let [alice, bob] = ["alice", "bob"].map(|uid| rig.user(uid));
    assert!(alice.export().to_string().contains(SHOP));
    assert_eq!(values(&alice.log_in(SHOP)), [SURNAME]);
    assert_eq!(values(&bob.log_in(SHOP)), [SURNAME, MAIL]);
    let known = rig.sidecar.with_store(async |store| store.subject(HOST, PSEUDONYM).await.unwrap());
    let login = bob.deliver(&bob.login(HOST).named(EMAIL, MAIL).xml());
    assert!(known.is_some() && texts(&login, "NameID") == [PSEUDONYM]);
    rig.sidecar.assert_log_verifies();
}
