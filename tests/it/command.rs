//! Runs the `pactgate` binary in a temporary directory.

#![allow(dead_code, reason = "each group of tests uses only a part")]
#![allow(clippy::unwrap_used, reason = "a command that cannot be run fails the test")]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// The working directory of the commands, so that their messages name files briefly.
pub struct Directory(TempDir);

#[derive(Debug)]
pub struct Output {
    /// `None` if a signal ended the process.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Directory {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let directory = Self(TempDir::new().unwrap());
        for (name, text) in files {
            directory.write(name, text);
        }
        directory
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pactgate"));
        let output = command.args(arguments).current_dir(self.path()).output().unwrap();
        Output {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Output {
    pub fn json(&self) -> serde_json::Value {
        let parsed = serde_json::from_str(&self.stdout);
        assert!(parsed.is_ok(), "the output is not JSON: {self:#?}");
        parsed.unwrap()
    }

    /// Standard output with each run of white space as one space, which undoes a table's wrapping.
    pub fn prose(&self) -> String {
        self.stdout.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

/// A file or directory under `../shared`. If it is absent, says that the test is skipped.
pub fn shared(path: &str) -> Option<PathBuf> {
    let found = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path);
    if !found.exists() {
        // The test harness would capture `eprintln!`.
        let notice = format!("skipped: ../shared/{path} is absent\n");
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    found.exists().then_some(found)
}
