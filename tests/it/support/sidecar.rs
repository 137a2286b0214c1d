//! The real `pactgate serve`, in a folder of its own. With `PACTGATE_TEST_STORE=postgres`, its store is there.

use std::path::PathBuf;
use std::sync::Arc;

use pactgate::store::{Location, Record, Store};

use super::keys::Keys;
use super::postgres::Postgres;
use super::process::{Port, Process, Scratch, command, skip};
use crate::command::{Directory, Output};

/// The budget for bodies is 256 MiB. The rest is for the program, its connections, its decoders and its allocator.
const CAP_MIB: u64 = 512;

/// A sidecar that has its address and keys, so that peers can be set up for it, but does not run yet.
pub struct Plan {
    pub dir: Scratch,
    pub port: Port,
    pub keys: Keys,
    pub postgres: Option<Arc<Postgres>>,
}

pub struct Sidecar {
    pub process: Process,
    plan: Plan,
}

impl Plan {
    /// Its keys lie at the default paths.
    pub fn new() -> Self {
        match std::env::var("PACTGATE_TEST_STORE").as_deref() {
            Ok("postgres") => Self::on_postgres(),
            _ => Self::on_sqlite(),
        }
    }

    pub fn on_postgres() -> Self {
        Self { postgres: Some(Arc::new(Postgres::start())), ..Self::on_sqlite() }
    }

    /// For a test that handles the database's file.
    pub fn on_sqlite() -> Self {
        let (dir, keys) = (Scratch::new("sidecar"), Keys::generate("pactgate"));
        keys.write(&dir, "keys/pactgate");
        dir.write("keys/secret.key", pactgate::keys::Secret::generate());
        Self { dir, port: Port::reserve(), keys, postgres: None }
    }

    pub fn url(&self) -> String {
        self.port.url()
    }

    /// The start of a `[proxy]` section. More of its keys may follow.
    pub fn proxy_section(&self, upstream: &str) -> String {
        let (listen, public) = (self.port.address(), self.url());
        format!(
            "[proxy]\nlisten = \"{listen}\"\npublic_url = \"{public}\"\nupstream = \"{upstream}\"\n"
        )
    }

    /// The start of a `[saml]` section that trusts an IdP's key.
    pub fn saml_section(&self, entity_id: &str, idp: &Keys) -> String {
        self.dir.write("keys/idp.crt", &idp.certificate_pem);
        format!("[saml]\nentity_id = \"{entity_id}\"\nidp_certificates = [\"keys/idp.crt\"]\n")
    }

    pub fn start(self, configuration: &str) -> Sidecar {
        // Other commands find the store in the file. The sidecar has it even if a test rewrites that.
        let store = self
            .postgres
            .iter()
            .filter(|_| !["store.", "[store]"].iter().any(|it| configuration.contains(it)));
        let store: String = store.map(|it| format!("store.url = '{}'\n", it.url())).collect();
        self.dir.write("pactgate.toml", store + configuration);
        Sidecar { process: self.spawn(&[]), plan: self }
    }

    pub fn database(&self) -> PathBuf {
        self.dir.path().join("state/pactgate.db")
    }

    pub fn store(&self) -> Location {
        self.postgres.as_ref().map_or_else(|| Location::File(self.database()), |it| it.location())
    }

    /// All that its store holds, to search for what must not be there.
    pub fn stored_text(&self) -> String {
        let file = |end| std::fs::read(format!("{}{end}", self.database().display()));
        let files = ["", "-wal"].map(|end| file(end).unwrap_or_default()).concat();
        self.postgres
            .as_ref()
            .map_or_else(|| String::from_utf8_lossy(&files).into(), |it| it.dump())
    }

    fn spawn(&self, environment: &[(&str, &str)]) -> Process {
        let mut serve = command(env!("CARGO_BIN_EXE_pactgate"));
        serve
            .args(["serve", "--config", "pactgate.toml"])
            .env("PACTGATE_LOG", "trace")
            .envs(self.postgres.iter().map(|it| ("PACTGATE__STORE__URL", it.url())))
            .envs(environment.iter().copied())
            .current_dir(self.dir.path());
        let mut process = Process::spawn("pactgate", &mut serve, &self.dir);
        process.wait_until(|| self.port.is_listening());
        process
    }
}

impl Sidecar {
    /// Kills it, and gives back its folder and port for another start.
    pub fn kill(self) -> Plan {
        self.plan
    }

    /// Kills it, and starts it again with the same configuration.
    pub fn restart(self) -> Self {
        self.restart_with(&[])
    }

    pub fn restart_with(self, environment: &[(&str, &str)]) -> Self {
        drop(self.process);
        Self { process: self.plan.spawn(environment), plan: self.plan }
    }

    /// From then on [`Self::shift_clock`] moves its time of day. `None` if the test must be skipped.
    pub fn restart_with_false_clock(self, environment: &[(&str, &str)]) -> Option<Self> {
        let folders = std::fs::read_dir("/usr/lib").into_iter().flatten().flatten();
        let mut libraries = folders.map(|it| it.path().join("faketime/libfaketimeMT.so.1"));
        let Some(library) = libraries.find(|it| it.exists()) else {
            skip("libfaketime is missing");
            return None;
        };
        let clock = self.dir.write("clock", "+0");
        let own = [
            ("LD_PRELOAD", library.to_str().unwrap()),
            ("FAKETIME_TIMESTAMP_FILE", clock.to_str().unwrap()),
            ("FAKETIME_NO_CACHE", "1"),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
            ("NO_FAKE_STAT", "1"),
        ];
        Some(self.restart_with(&[&own, environment].concat()))
    }

    pub fn shift_clock(&self, from_true_time: jiff::SignedDuration) {
        self.dir.write("clock", format!("{:+}", from_true_time.as_secs()));
    }

    /// Starts another on a port of its own, with copies of its files but not of its state. The `edits` replace
    /// more text in the configuration.
    pub fn replica(&self, edits: &[(&str, &str)]) -> Self {
        let (dir, port) = (Scratch::new("replica"), Port::reserve());
        for folder in ["", "keys"] {
            for file in std::fs::read_dir(self.dir.path().join(folder)).unwrap().flatten() {
                let name = PathBuf::from(folder).join(file.file_name());
                if file.path().is_file() && name.extension().is_none_or(|it| it != "log") {
                    dir.write(name.to_str().unwrap(), std::fs::read(file.path()).unwrap());
                }
            }
        }
        let listen = |port: &Port| format!("listen = \"{}\"", port.address());
        let text = std::fs::read_to_string(dir.path().join("pactgate.toml")).unwrap();
        let text = text.replace(&listen(&self.port), &listen(&port));
        let text = edits.iter().fold(text, |text, (old, new)| text.replace(old, new));
        Plan { dir, port, keys: self.keys.clone(), postgres: self.postgres.clone() }.start(&text)
    }

    /// The decisions in its store, the newest first.
    pub fn records(&self) -> Vec<Record> {
        self.with_store(async |store| store.recent_decisions(100_000).await.unwrap())
    }

    /// Runs a command on its configuration.
    pub fn run(&self, arguments: &[&str]) -> Output {
        let configuration = self.dir.path().join("pactgate.toml");
        Directory::with(&[])
            .run(&[arguments, &["--config", configuration.to_str().unwrap()]].concat())
    }

    #[track_caller]
    pub fn assert_log_verifies(&self) {
        let output = self.run(&["audit", "verify", "--json"]);
        assert!(output.code == Some(0) && output.json()["intact"] == true, "{output:#?}");
    }

    /// Edits the configuration and sends SIGHUP.
    #[track_caller]
    pub fn edit_configuration(&self, old: &str, new: &str) {
        let text = std::fs::read_to_string(self.dir.path().join("pactgate.toml")).unwrap();
        assert!(text.contains(old), "{text}");
        self.dir.write("pactgate.toml", text.replace(old, new));
        self.process.signal("HUP");
    }

    /// The most memory that was ever resident.
    pub fn peak_mib(&self) -> Option<u64> {
        let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", self.process.id()))
        else {
            skip("there is no /proc to read the peak memory from");
            return None;
        };
        Some(super::between(&status, "VmHWM:", "kB").unwrap().trim().parse::<u64>().unwrap() >> 10)
    }

    #[track_caller]
    pub fn assert_under_cap(&self) {
        let Some(peak) = self.peak_mib() else { return };
        println!("the peak was {peak} MiB");
        assert!(peak < CAP_MIB, "the peak was {peak} MiB");
    }

    pub fn with_store<T>(&self, work: impl AsyncFnOnce(&Store) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let store = Store::open(&self.store()).await.unwrap();
            let result = work(&store).await;
            store.close().await;
            result
        })
    }
}

impl std::ops::Deref for Sidecar {
    type Target = Plan;

    fn deref(&self) -> &Plan {
        &self.plan
    }
}
