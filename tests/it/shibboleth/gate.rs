//! A deployment as `pactgate init` writes it for an IdP's folder, and what the manual has its operator do next.

use std::path::PathBuf;

use pactgate::store::{Location, Record, Store};

use crate::command::{Directory, Output};
use crate::support::process::{Port, Process, Scratch, command};
use crate::support::shibboleth_idp::Home;

pub struct Gate {
    pub dir: Scratch,
    pub admin: Port,
    home: PathBuf,
    running: Option<Process>,
}

impl Gate {
    pub fn init(home: &Home, more: &[&str]) -> Self {
        let home = home.dir.path().to_owned();
        let gate = Self { dir: Scratch::new("gate"), admin: Port::reserve(), home, running: None };
        let output = gate.run_init(&[&["--admin-listen", &gate.admin.address()], more].concat());
        assert_eq!(output.code, Some(0), "{output:#?}");
        gate
    }

    pub fn run_init(&self, more: &[&str]) -> Output {
        let [home, dir] = [&self.home, self.dir.path()].map(|it| it.to_str().unwrap());
        Directory::with(&[]).run(&[&["init", home, "--dir", dir], more].concat())
    }

    /// Runs `changes.sh`, and returns what it has against that.
    pub fn changes(&self, action: &str) -> Result<(), String> {
        let script = self.dir.path().join("shibboleth/changes.sh");
        let output =
            command(script.to_str().unwrap()).arg(action).arg(&self.home).output().unwrap();
        output.status.success().then_some(()).ok_or(String::from_utf8(output.stderr).unwrap())
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.dir.path().join(name)).unwrap()
    }

    /// Replaces the first place in the configuration that has this text.
    #[track_caller]
    pub fn configure(&self, old: &str, new: &str) {
        let text = self.read("pactgate.toml");
        assert!(text.contains(old), "the configuration lacks {old}");
        self.dir.write("pactgate.toml", text.replacen(old, new, 1));
    }

    pub fn append(&self, sections: &str) {
        self.dir.write("pactgate.toml", self.read("pactgate.toml") + sections);
    }

    /// Stops it if it runs, and starts it. `last` is the port that it opens last.
    pub fn serve(&mut self, last: Option<&Port>) {
        self.stop();
        let mut serve = command(env!("CARGO_BIN_EXE_pactgate"));
        serve.arg("serve").env("PACTGATE_LOG", "pactgate=debug").current_dir(self.dir.path());
        let mut process = Process::spawn("pactgate", &mut serve, &self.dir);
        process.wait_until(|| last.unwrap_or(&self.admin).is_listening());
        self.running = Some(process);
    }

    pub fn stop(&mut self) {
        self.running = None;
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        let configuration = self.dir.path().join("pactgate.toml");
        Directory::with(&[])
            .run(&[arguments, &["--config", configuration.to_str().unwrap()]].concat())
    }

    /// What `doctor` says with this result, each as `check: detail Fix: fix`.
    pub fn doctor(&self, result: &str) -> Vec<String> {
        let report = self.run(&["doctor", "--json"]).json();
        let checks =
            report["checks"].as_array().unwrap().iter().filter(|it| it["result"] == result);
        let text = |it: &serde_json::Value| it.as_str().unwrap_or_default().to_owned();
        checks
            .map(|it| {
                format!("{}: {} Fix: {}", text(&it["check"]), text(&it["detail"]), text(&it["fix"]))
            })
            .collect()
    }

    /// The newest first.
    pub fn records(&self) -> Vec<Record> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let store = Store::open(&Location::File(self.dir.path().join("state/pactgate.db")))
                .await
                .unwrap();
            let records = store.recent_decisions(1000).await.unwrap();
            store.close().await;
            records
        })
    }
}

/// Each of `expected` is the parts of one line, and there is no other line.
#[track_caller]
pub fn assert_says(lines: &[String], expected: &[&[&str]]) {
    let is_said =
        |parts: &&[&str]| lines.iter().any(|line| parts.iter().all(|it| line.contains(it)));
    assert!(
        lines.len() == expected.len() && expected.iter().all(is_said),
        "{lines:#?} is not {expected:?}"
    );
}
