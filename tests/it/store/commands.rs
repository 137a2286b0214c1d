//! `pactgate store backup` and `pactgate store move`.

use pactgate::store::{Location, Statement, SubjectLink, accept_feed};
use serde_json::Value;

use super::{SECRET, at, crowd, open};
use crate::command::Directory;
use crate::support::postgres::{self, PASSWORD, Postgres};

fn deployment() -> Directory {
    Directory::with(&[
        ("secret", SECRET),
        ("pactgate.toml", "keys.secret = 'secret'"),
        ("postgres.toml", "keys.secret = 'secret'\nstore.url_file = 'url'"),
    ])
}

#[track_caller]
fn rows(dir: &Directory, arguments: &[&str]) -> Value {
    let output = dir.run(&[&["store", "--json"], arguments].concat());
    assert!(output.code == Some(0) && !output.stdout.contains(PASSWORD), "{output:#?}");
    output.json()["rows"].clone()
}

#[track_caller]
fn refused(dir: &Directory, arguments: &[&str], cause: &str) {
    let output = dir.run(&[&["store"], arguments].concat());
    assert!(output.code == Some(2) && output.stderr.contains(cause), "{output:#?}");
    assert!(!output.stderr.contains(PASSWORD));
}

#[tokio::test]
async fn a_store_moves_to_postgresql_and_back_unchanged() {
    if !postgres::available() {
        return;
    }
    let (dir, server) = (deployment(), Postgres::start());
    let to_postgres = ["move", "--config", "postgres.toml"];
    dir.write("url", server.url() + "\n");
    let old = open(&Location::File(dir.path().join("state/pactgate.db"))).await;
    crowd(&old, 450).await;
    let token = Statement::save_token("t".into(), "sealed".into(), at(9));
    let others = vec![SubjectLink::Original.save("a", "p", at(0)), accept_feed("a", "é"), token];
    old.write(others).await.unwrap();
    let records = old.recent_decisions(999).await.unwrap();

    let backed_up = rows(&dir, &["backup", "before.db"]);
    assert_eq!(backed_up["log"], 450);
    refused(&dir, &to_postgres, "stop the pactgate that is using it");
    old.close().await;
    assert_eq!(rows(&dir, &to_postgres), backed_up);
    refused(&dir, &to_postgres, "is not empty");
    assert_eq!(rows(&dir, &["backup", "after.db", "--config", "postgres.toml"]), backed_up);
    let tables = server.sql(
        "SELECT count(*) FROM pg_tables WHERE schemaname = 'public' AND tablename NOT IN ('migrations', 'leases')",
    );
    assert_eq!(backed_up.as_object().unwrap().len().to_string(), tables);

    let files = ["before.db", "after.db"].map(|name| Location::File(dir.path().join(name)));
    for location in files.into_iter().chain([server.location()]) {
        let copy = open(&location).await;
        assert_eq!(copy.recent_decisions(999).await.unwrap(), records);
        assert_eq!(copy.subject("a", "p").await.unwrap(), Some(SubjectLink::Original));
        assert_eq!(copy.accepted_feed("a").await.unwrap().unwrap(), "é");
        assert_eq!(copy.token("t", at(8)).await.unwrap().unwrap(), "sealed");
        crowd(&copy, 1).await;
        let report = copy.verify(None).await.unwrap();
        assert!(report.intact && report.entries == 451, "{location}: {report:?}");
    }
    let verify = || dir.run(&["audit", "verify", "--config", "postgres.toml"]).code;
    assert_eq!(verify(), Some(0));
    server.sql("UPDATE log SET user_hash = 'another' WHERE seq = 7");
    assert_eq!(verify(), Some(1));
}

#[test]
fn mistakes_are_refused_and_leave_nothing_behind() {
    let dir = deployment();
    refused(&dir, &["backup", "copy.db"], "there is no store here");
    refused(&dir, &["backup", "secret"], "exists already");
    refused(&dir, &["move"], "set `url` or `url_file`");
    dir.write("url", format!("postgres://me:{PASSWORD}/x@127.0.0.1/db"));
    refused(&dir, &["move", "--config", "postgres.toml"], "url: the store's URL must look like");
    let url = format!("'postgres://me:{PASSWORD}@127.0.0.1/db'");
    for (text, cause) in [
        (format!("store = {url}"), "invalid type"),
        (format!("store.path = {url}"), "write a URL as `url`"),
        (format!("store.url_file = {url}"), "write a URL as `url`"),
        (format!("store.url = {url}\nstore.url_file = 'url'"), "not both"),
    ] {
        dir.write("pactgate.toml", text);
        refused(&dir, &["move"], cause);
    }
    assert_eq!(std::fs::read_dir(dir.path()).unwrap().count(), 4);
}
