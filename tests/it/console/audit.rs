//! Tampering with a real log, and what `pactgate audit` makes of it.

use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use pactgate::keys::Secret;
use pactgate::store::{HomePolicy, Store};
use serde_json::json;
use sqlx::Connection;

use super::search::record;
use super::site::{Site, WIKI};
use crate::command::Directory;
use crate::support::postgres;

const SECRET: &str = "0123456789abcdef0123456789abcdef";

/// Entries 1 to 20 are a day apart, the last of them today. 3 and 15 are events that retention keeps.
async fn deployment() -> (Directory, Store) {
    let dir = Directory::with(&[
        ("pactgate.toml", "keys.secret = 'secret'\nstore.path = 'log.db'"),
        ("secret", SECRET),
    ]);
    let store = Store::open_file(&dir.path().join("log.db"))
        .await
        .unwrap()
        .keyed(&Secret::new(SECRET.as_bytes()));
    for seq in 1..=20 {
        match (seq, days_ago(20 - seq)) {
            (3 | 15, at) => store
                .append(&HomePolicy { version: seq.to_string() }, at, Vec::new())
                .await
                .unwrap(),
            (_, at) => store.commit(&record(seq, at), Vec::new(), Vec::new()).await.unwrap(),
        }
    }
    (dir, store)
}

fn days_ago(days: usize) -> Timestamp {
    Timestamp::now() - SignedDuration::from_hours(24 * days as i64)
}

async fn tamper(folder: &Path, sql: &'static str) {
    let mut connection =
        sqlx::AnyConnection::connect(&format!("sqlite://{}/log.db", folder.display()))
            .await
            .unwrap();
    assert!(
        sqlx::raw_sql(sql).execute(&mut connection).await.unwrap().rows_affected() > 0,
        "{sql}"
    );
}

fn assert_fault(dir: &Directory, more: &[&str], fault: &str) {
    let output = dir.run(&[&["audit", "verify"], more].concat());
    assert!(output.code == Some(1) && output.stdout.contains(fault), "{fault}: {output:#?}");
}

#[tokio::test]
async fn verify_finds_every_edit_removal_and_reordering() {
    for (sql, fault) in [
        ("UPDATE log SET at = at + 1 WHERE seq = 5", "entry 5 was changed"),
        ("UPDATE log SET user_hash = NULL WHERE seq = 5", "entry 5 was changed"),
        ("UPDATE log SET id = 'f' WHERE seq = 5", "entry 5 was changed"),
        ("UPDATE log SET kind = 'other' WHERE seq = 20", "entry 20 was changed"),
        (
            "UPDATE log SET shape = (SELECT shape FROM log WHERE seq = 6) WHERE seq = 5",
            "entry 5 was changed",
        ),
        ("UPDATE log SET about = 'x' WHERE seq = 3", "entry 3 was changed"),
        ("UPDATE log SET body = '{}' WHERE seq = 3", "entry 3 was changed"),
        ("DELETE FROM log WHERE seq = 7", "entry 7 was removed"),
        ("DELETE FROM log WHERE seq < 4", "entries 1 to 3 were removed"),
        (
            "UPDATE log SET seq = -seq WHERE seq IN (8, 9); UPDATE log SET seq = 17 + seq WHERE seq < 0",
            "entry 8 was changed or moved",
        ),
        (
            "INSERT INTO log (seq, at, kind, about, body, hash) VALUES (21, 0, 'exception', 'x', '{}', '')",
            "entry 21",
        ),
        (
            "INSERT INTO log (seq, at, kind, about, body, hash) VALUES (0, 0, 'exception', 'x', '{}', '')",
            "or added",
        ),
        (
            r#"UPDATE log SET kind = 'pruned', body = '{"order":"","through":20,"hash":"","kept":""}' WHERE seq = 15; DELETE FROM log WHERE seq <> 15"#,
            "vouches",
        ),
        (
            "UPDATE shapes SET body = replace(body, 'withheld', 'released')",
            "content of the decision",
        ),
        ("UPDATE shapes SET partner = 'z'", "search columns"),
        ("UPDATE shapes SET facets = ''", "search columns"),
        ("DELETE FROM shapes", "was removed"),
    ] {
        let (dir, store) = deployment().await;
        assert!(store.verify(None).await.unwrap().intact);
        tamper(dir.path(), sql).await;
        assert_fault(&dir, &[], fault);
    }
}

#[tokio::test]
async fn only_an_exported_checkpoint_shows_a_cut_tail() {
    let (dir, store) = deployment().await;
    let (exported, with) =
        (dir.run(&["audit", "export", "--checkpoint"]).stdout, ["--checkpoint", "kept.json"]);
    dir.write("kept.json", &exported);
    assert_eq!(dir.run(&["audit", "verify", "--checkpoint", "kept.json"]).code, Some(0));
    tamper(dir.path(), "DELETE FROM log WHERE seq > 19").await;
    assert_eq!(dir.run(&["audit", "verify"]).code, Some(0));
    assert_fault(&dir, &with, "the tail was cut");
    assert!(store.log_checkpoint(Timestamp::now()).await.unwrap().is_some());
    assert!(store.log_checkpoint(Timestamp::now()).await.unwrap().is_none());
    assert_fault(&dir, &with, "written anew");
    dir.write("kept.json", exported.replace("\"through\": 20", "\"through\": 0"));
    assert_fault(&dir, &with, "the checkpoint was changed");
}

#[tokio::test]
async fn retention_leaves_the_rest_verifiable_and_hides_no_damage() {
    for sql in [
        "DELETE FROM log WHERE seq = 3",
        "UPDATE log SET body = '' WHERE seq = 3",
        "DELETE FROM log WHERE seq = 17",
        "DELETE FROM log WHERE seq = 22",
    ] {
        let (dir, store) = deployment().await;
        assert_eq!(store.prune(days_ago(10), Timestamp::now()).await.unwrap(), 9);
        assert_eq!(store.prune(days_ago(4), Timestamp::now()).await.unwrap(), 5);
        assert_eq!(store.recent_decisions(100).await.unwrap().len(), 4);
        let report = dir.run(&["audit", "verify", "--json"]).json();
        assert_eq!(
            [&report["intact"], &report["entries"], &report["pruned_through"]],
            [&json!(true), &json!(8), &json!(16)]
        );
        tamper(dir.path(), sql).await;
        assert_fault(&dir, &[], "NOT intact");
    }
    let (dir, store) = deployment().await;
    tamper(dir.path(), "DELETE FROM log WHERE seq = 5").await;
    assert!(
        store
            .prune(days_ago(4), Timestamp::now())
            .await
            .unwrap_err()
            .to_string()
            .contains("damaged at entry 5")
    );
    assert_fault(&dir, &[], "entry 5 was removed");
}

#[tokio::test]
async fn a_running_sidecar_prunes_and_signs() {
    let (dir, store) = deployment().await;
    let path = dir.path().join("log.db");
    let started = tokio::task::spawn_blocking(move || {
        let plan = crate::support::sidecar::Plan::on_sqlite();
        let mut site =
            Site::on(plan, "enforce", crate::support::process::Port::reserve(), |plan| {
                plan.dir.write("keys/secret.key", SECRET);
                format!("[store]\npath = {path:?}\n[audit]\nretention = '36h'\n")
            });
        let log = site.sidecar.dir.path().to_owned();
        let read = || {
            std::fs::read_dir(&log)
                .unwrap()
                .filter_map(|it| std::fs::read_to_string(it.unwrap().path()).ok())
                .collect::<String>()
        };
        site.sidecar.process.wait_until(|| read().contains("signed the log"));
    });
    started.await.unwrap();
    let report = store.verify(None).await.unwrap();
    assert_eq!(
        (report.intact, report.checkpoints, store.recent_decisions(100).await.unwrap().len()),
        (true, 1, 2)
    );
}

#[test]
fn an_export_holds_one_users_entries_and_no_values() {
    let site = Site::start();
    site.log_in(WIKI);
    site.call(
        &format!("/decisions/{}/reviews", site.last_decision()),
        Some(json!({"status": "flagged"})),
    );
    let (dir, config) = (Directory::with(&[]), site.sidecar.dir.path().join("pactgate.toml"));
    let export = |more: &[&str]| {
        dir.run(&[&["audit", "export", "--config", config.to_str().unwrap()], more].concat())
    };
    let entries = export(&["--json", "--user", "Alice-UID"]).json();
    assert_eq!(
        [&entries["entries"][0]["decision"]["partner"], &entries["entries"][1]["kind"]],
        [WIKI, "review"]
    );
    assert_eq!(entries, site.call("/audit/export", Some(json!({"user": "alice-uid"}))).1);
    assert!(export(&["--user", "alice-uid"]).prose().contains("telephoneNumber withheld"));
    assert_eq!(export(&["--json", "--user", "bob"]).json()["entries"], json!([]));
    let whole = export(&[]).stdout;
    assert!(
        whole.contains("policy-text") && !whole.contains("alice") && !whole.contains("555 0100")
    );
}

#[test]
fn the_console_and_the_log_work_on_postgresql() {
    if !postgres::available() {
        return;
    }
    let database = postgres::Postgres::start();
    let plan = crate::support::sidecar::Plan::on_sqlite();
    let site = Site::on(plan, "monitor", crate::support::process::Port::reserve(), |_| {
        format!("[store]\nurl = '{}'\n", database.url())
    });
    site.log_in(WIKI);
    site.grant(WIKI, "telephoneNumber");
    site.call(
        &format!("/decisions/{}/reviews", site.last_decision()),
        Some(json!({"status": "flagged"})),
    );
    for path in [
        "/",
        "/monitor",
        "/decisions?attribute=mail",
        "/decisions/flagged",
        "/audit",
        &format!("/partners/show?id={WIKI}"),
    ] {
        assert!(site.text(path).contains("Research Wiki"), "{path}");
    }
    let secret = Secret::read(&site.sidecar.dir.path().join("keys/secret.key")).unwrap();
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let store = Store::open(&database.location()).await.unwrap().keyed(&secret);
        assert!(store.prune(Timestamp::now(), Timestamp::now()).await.unwrap() >= 2);
    });
    site.log_in(super::site::HOSTILE);
    let (dir, config) = (Directory::with(&[]), site.sidecar.dir.path().join("pactgate.toml"));
    let config = ["--config", config.to_str().unwrap()];
    assert_eq!(dir.run(&[&["audit", "verify"], &config[..]].concat()).code, Some(0));
    database.sql("DELETE FROM log WHERE kind = 'exception'");
    assert_fault(&dir, &config, "that retention kept");
}

#[test]
fn a_missing_log_is_an_error_and_not_intact() {
    let output =
        Directory::with(&[("pactgate.toml", "keys.secret = 'secret'"), ("secret", SECRET)])
            .run(&["audit", "verify"]);
    assert!(output.code == Some(2) && output.stderr.contains("no log"), "{output:#?}");
}
