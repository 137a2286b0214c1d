//! No release without a durable record.

use sqlx::{AnyConnection, Connection};
use tokio::runtime::Runtime;

use super::scripted::{Rig, Setup, assert_filtered, message_of, user};
use crate::command::Directory;
use crate::support::mock_idp::MockIdp;
use crate::support::sidecar::Plan;

/// A second connection to the sidecar's database.
struct Intruder(AnyConnection, Runtime);

impl Intruder {
    fn new(rig: &Rig) -> Self {
        sqlx::any::install_default_drivers();
        let (runtime, url) =
            (Runtime::new().unwrap(), format!("sqlite://{}", rig.sidecar.database().display()));
        Self(runtime.block_on(AnyConnection::connect(&url)).unwrap(), runtime)
    }

    fn run(&mut self, sql: &'static str) {
        self.1.block_on(sqlx::raw_sql(sql).execute(&mut self.0)).unwrap();
    }
}

#[test]
fn a_locked_or_broken_store_releases_nothing_and_recovers() {
    for (partner, fault, repair) in [
        ("", "BEGIN IMMEDIATE", "ROLLBACK"),
        ("", "ALTER TABLE log RENAME TO gone", "ALTER TABLE gone RENAME TO log"),
        ("mode = 'monitor'", "ALTER TABLE log RENAME TO gone", "ALTER TABLE gone RENAME TO log"),
    ] {
        let setup = Setup { partner, ..Setup::default() };
        let rig = setup.start_with(Plan::on_sqlite(), MockIdp::start());
        let mut intruder = Intruder::new(&rig);
        intruder.run(fault);
        let page = rig.login(&user());
        assert!(page.status == 503 && !page.body.contains("SAMLResponse"), "{fault}: {page:#?}");
        assert!(rig.sidecar.process.log().contains("the store failed"));
        intruder.run(repair);
        assert!(rig.login(&user()).saml().is_some());
        assert_eq!(rig.sidecar.records().len(), 1);
    }
}

#[test]
fn a_record_survives_a_kill_and_a_newer_schema_is_refused() {
    let mut rig = Setup::default().start_with(Plan::on_sqlite(), MockIdp::start());
    assert_filtered(&message_of(&rig.login(&user())));
    rig.sidecar = rig.sidecar.restart();
    assert_filtered(&message_of(&rig.login(&user())));
    assert_eq!(rig.sidecar.records().len(), 2);

    Intruder::new(&rig).run("INSERT INTO migrations (version, at) VALUES (9999, 0)");
    // The first still holds the port, so this one ends even if it accepts the schema.
    let configuration = rig.sidecar.dir.path().join("pactgate.toml");
    let output = Directory::with(&[]).run(&["serve", "--config", configuration.to_str().unwrap()]);
    assert!(
        output.code == Some(2) && output.stderr.contains("from a newer pactgate"),
        "{output:#?}"
    );
}
