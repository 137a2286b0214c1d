//! A private PostgreSQL cluster on loopback.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use pactgate::store::Location;

use super::process::{Port, Process, Scratch, command, skip};

/// It must never appear in any output.
pub const PASSWORD: &str = "canary-store-password";

pub struct Postgres {
    process: Option<Process>,
    port: Port,
    dir: Scratch,
}

/// See [`skip`].
pub fn available() -> bool {
    programs().is_some() || skip("initdb is missing; install postgresql")
}

impl Postgres {
    /// Its defaults are the awkward ones: text does not sort by bytes, and transactions see an old snapshot.
    pub fn start() -> Self {
        let mut cluster =
            Self { process: None, port: Port::reserve(), dir: Scratch::new("postgres") };
        if let Some((user, group)) = cluster.account() {
            std::os::unix::fs::chown(cluster.dir.path(), Some(user), Some(group)).unwrap();
        }
        cluster.dir.write("password", PASSWORD);
        let mut initdb = cluster.program("initdb");
        initdb.args(["-U", "pactgate", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]);
        initdb.args(["--encoding=UTF8", "--locale-provider=icu", "--icu-locale=en-US"]);
        let output = initdb.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        cluster.resume();
        cluster
    }

    pub fn url(&self) -> String {
        format!("postgres://pactgate:{PASSWORD}@{}/postgres", self.port.address())
    }

    pub fn location(&self) -> Location {
        Location::Postgres(self.url().try_into().unwrap())
    }

    /// Runs SQL through `psql`, and returns the bare rows.
    pub fn sql(&self, sql: &str) -> String {
        let output = self.program("psql").args([&self.url(), "-XAtc", sql]).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    pub fn dump(&self) -> String {
        let output = self.program("pg_dump").arg(self.url()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Stops it without a checkpoint or a word to its clients.
    pub fn crash(&mut self) {
        if self.process.is_some() {
            let _ = self.program("pg_ctl").args(["stop", "--mode=immediate"]).output();
            self.process = None;
        }
    }

    pub fn resume(&mut self) {
        let port = self.port.number().to_string();
        let mut server = self.program("postgres");
        server.args(["-h", "127.0.0.1", "-p", &port, "-k", "", "-c", "shared_buffers=16MB"]);
        server.args(["-c", "default_transaction_isolation=repeatable read"]);
        let mut process = Process::spawn("postgres", &mut server, &self.dir);
        let mut probe = self.program("pg_isready");
        probe.args(["-q", "-h", "127.0.0.1", "-p", &port]);
        process.wait_until(|| self.port.is_listening() && probe.status().unwrap().success());
        self.process = Some(process);
    }

    fn program(&self, name: &str) -> Command {
        let mut program = command(programs().unwrap().join(name).to_str().unwrap());
        program.current_dir(self.dir.path()).env("PGDATA", self.dir.path().join("data"));
        if let Some((user, group)) = self.account() {
            program.uid(user).gid(group);
        }
        program
    }

    /// PostgreSQL refuses to run as root, so root runs it as the owner of the package's home folder.
    fn account(&self) -> Option<(u32, u32)> {
        let is_root = std::fs::metadata("/proc/self").is_ok_and(|it| it.uid() == 0);
        let home = is_root.then(|| std::fs::metadata("/var/lib/postgresql").unwrap())?;
        Some((home.uid(), home.gid()))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

fn programs() -> Option<PathBuf> {
    let versions = std::fs::read_dir("/usr/lib/postgresql").ok()?.flatten();
    versions.map(|it| it.path().join("bin")).filter(|it| it.join("initdb").exists()).max()
}
