//! The process is killed, the disk fills up, or the database is locked or lost, all under load.

use std::fs;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use pactgate::keys::Secret;
use pactgate::store::{Exception, Location, Revocation, back_up};
use sqlx::{AnyConnection, Connection};
use tokio::runtime::Runtime;

use super::load::{Load, Outcome, unrecorded};
use crate::oidc::scripted::Scripted;
use crate::saml::scripted::{MAIL, PARTNER, Rig, Setup, user};
use crate::support::mock_idp::MockIdp;
use crate::support::process::{command, installed};
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

fn on_sqlite() -> Rig {
    Setup::default().start_with(Plan::on_sqlite(), MockIdp::start())
}

fn backup(rig: &Rig, file: &Path) {
    Runtime::new()
        .unwrap()
        .block_on(back_up(&Location::File(rig.sidecar.database()), file))
        .unwrap();
}

/// A sidecar on SQLite under load: SAML logins first, and then token responses.
fn each_protocol(test: impl Fn(Sidecar, Load)) {
    let rig = on_sqlite();
    let load = Load::start(&rig);
    test(rig.sidecar, load);
    let scripted = Scripted::on(Plan::on_sqlite(), "", "");
    let load = Load::of_tokens(&scripted);
    test(scripted.sidecar, load);
}

#[track_caller]
fn assert_all_recorded(sidecar: &Sidecar, load: Load) -> Vec<Outcome> {
    let outcomes = load.finish();
    assert_eq!(unrecorded(sidecar, &outcomes), 0);
    sidecar.assert_log_verifies();
    outcomes
}

fn kill_fifty_times(mut sidecar: Sidecar, load: Load) {
    for round in 0..50 {
        load.await_releases();
        sleep(Duration::from_millis(round));
        sidecar = sidecar.restart();
    }
    load.await_releases();
    let mut outcomes = assert_all_recorded(&sidecar, load);
    let interrupted = outcomes.iter().filter(|it| **it == Outcome::Broken).count();
    assert!(interrupted >= 50, "the kills met only {interrupted} requests");

    // The control: one answer without a record is found among them all.
    outcomes.push(Outcome::Released { user: "invented".into(), message: String::new() });
    assert_eq!(unrecorded(&sidecar, &outcomes), 1);
}

#[test]
fn after_fifty_kills_every_received_response_has_its_record() {
    let rig = Rig::new();
    let load = Load::start(&rig);
    kill_fifty_times(rig.sidecar, load);
}

#[test]
fn after_fifty_kills_every_received_token_has_its_record() {
    let scripted = Scripted::start();
    let load = Load::of_tokens(&scripted);
    kill_fifty_times(scripted.sidecar, load);
}

#[test]
fn a_store_is_not_served_under_another_secret() {
    let rig = Rig::new();
    assert!(rig.login(&user()).saml().is_some());
    // The running sidecar holds the port, so a second one that got past the secret would fail there.
    let complaint = || {
        let mut serve = command(env!("CARGO_BIN_EXE_pactgate"));
        let output = serve.arg("serve").current_dir(rig.sidecar.dir.path()).output().unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(!complaint().contains("another secret"));
    rig.sidecar.dir.write("keys/secret.key", Secret::generate());
    assert!(complaint().contains("another secret"));
}

#[test]
fn a_full_disk_stops_releases_until_there_is_room() {
    if !installed("util-linux", &["/usr/bin/prlimit"]) {
        return;
    }
    each_protocol(|sidecar, load| {
        let limit_files = |bytes: &str| {
            let arguments =
                [format!("--pid={}", sidecar.process.id()), format!("--fsize={bytes}:")];
            assert!(command("prlimit").args(arguments).status().unwrap().success());
        };
        load.await_releases();
        // First a write is cut off in the middle of a page. Then none can begin, not even to the log on stderr.
        let written = sidecar.database().with_extension("db-wal").metadata().unwrap().len();
        for limit in [written + 1000, 0] {
            limit_files(&limit.to_string());
            // Long enough for the failure to reach each connection in the pool.
            (0..5).for_each(|_| load.await_refusals(503));
            limit_files("unlimited");
            load.await_releases();
        }
        assert!(assert_all_recorded(&sidecar, load).iter().all(Outcome::is_answer));
    });
}

#[test]
fn a_lock_under_load_stops_releases_until_it_ends() {
    let runtime = Runtime::new().unwrap();
    each_protocol(|sidecar, load| {
        load.await_releases();
        sqlx::any::install_default_drivers();
        let url = format!("sqlite://{}", sidecar.database().display());
        let mut other = runtime.block_on(AnyConnection::connect(&url)).unwrap();
        eventually("the lock is had", || {
            runtime.block_on(sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut other)).is_ok()
        });
        load.await_refusals(503);
        runtime.block_on(other.close()).unwrap();
        load.await_releases();
        assert_all_recorded(&sidecar, load);
    });
}

#[test]
fn a_database_that_is_moved_away_and_back_loses_nothing() {
    each_protocol(|sidecar, load| {
        let file = sidecar.database();
        let away = sidecar.dir.path().join("away");
        for path in [&file, file.parent().unwrap()] {
            load.await_releases();
            fs::rename(path, &away).unwrap();
            load.await_refusals(503);
            assert!(!file.exists(), "an empty store would forget the users' choices");
            fs::rename(&away, path).unwrap();
        }
        load.await_releases();
        assert!(sidecar.process.log().contains("pactgate.db was removed or replaced"));
        assert_all_recorded(&sidecar, load);
    });
}

#[test]
fn a_deleted_write_ahead_log_loses_nothing_even_to_a_kill() {
    let mut rig = on_sqlite();
    let load = Load::start(&rig);
    for extension in ["db-shm", "db-wal"] {
        load.await_releases();
        fs::remove_file(rig.sidecar.database().with_extension(extension)).unwrap();
    }
    load.await_releases();
    rig.sidecar = rig.sidecar.restart();
    assert_all_recorded(&rig.sidecar, load);
}

#[test]
fn a_deleted_or_replaced_database_is_not_written_to_and_a_backup_takes_its_place() {
    for is_deleted_first in [true, false] {
        let mut rig = on_sqlite();
        let (file, copy) = (rig.sidecar.database(), rig.sidecar.dir.path().join("backup.db"));
        backup(&rig, &copy);
        let before = Load::start(&rig);
        before.await_releases();
        if is_deleted_first {
            fs::remove_file(&file).unwrap();
            before.await_refusals(503);
        }
        fs::rename(&copy, &file).unwrap();
        before.await_releases();
        before.finish();

        let after = Load::start(&rig);
        after.await_releases();
        let outcomes = after.finish();
        rig.sidecar = rig.sidecar.restart();
        assert_eq!(unrecorded(&rig.sidecar, &outcomes), 0);
        rig.sidecar.assert_log_verifies();
        let version = rig.sidecar.records().remove(0).partner_version.unwrap();
        let text = rig.sidecar.with_store(async |store| store.policy_text(&version).await.unwrap());
        assert!(text.is_some(), "the policy that the records name is stored again");
    }
}

#[test]
fn an_exception_can_be_revoked_in_a_restored_backup() {
    let rig = on_sqlite();
    let (now, copy) = (Timestamp::now(), rig.sidecar.dir.path().join("backup.db"));
    let secret = Secret::read(&rig.sidecar.dir.path().join("keys/secret.key")).unwrap();
    let log = |revoked| {
        let [id, partner, term, reason, author] =
            ["1", PARTNER, "mail", "a trial", "operator"].map(str::to_owned);
        let expires = now + SignedDuration::from_hours(1);
        let exception =
            Exception { id, partner, term, reason, author, granted: now, expires, revoked };
        rig.sidecar.with_store(async |store| {
            store.clone().keyed(&secret).append(&exception, now, Vec::new()).await.unwrap()
        });
    };
    let gets_mail = || rig.login(&user()).saml().map(|xml| xml.contains(MAIL));
    backup(&rig, &copy);
    // The grant comes later in this log than anything in the restored one will.
    (0..20).for_each(|_| assert_eq!(gets_mail(), Some(false)));
    log(None);
    eventually("the exception is in force", || gets_mail() == Some(true));

    fs::rename(&copy, rig.sidecar.database()).unwrap();
    eventually("the backup is open", || rig.sidecar.process.log().contains("is open again"));
    log(Some(Revocation { author: "operator".into(), at: now }));
    eventually("the exception has ended", || gets_mail() == Some(false));
}
