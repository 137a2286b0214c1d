//! Observe mode, the readiness report, and the paths that pass unfiltered.

#![allow(clippy::unwrap_used, reason = "a step that cannot be taken fails the test")]

mod bytes;
mod readiness;
mod real;
mod unfiltered;
mod wire;

use std::path::Path;

use pactgate::store::{Mode, Record};

use crate::support::site::eventually;

/// Takes away every key but the secret.
pub fn remove_keys(folder: &Path) {
    for file in std::fs::read_dir(folder.join("keys")).unwrap().flatten() {
        if file.file_name() != "secret.key" && file.path().extension().is_some_and(|it| it == "key")
        {
            std::fs::remove_file(file.path()).unwrap();
        }
    }
}

#[track_caller]
pub fn assert_has_no_key(folder: &Path) {
    let files = std::fs::read_dir(folder.join("keys")).unwrap().flatten();
    let texts = Vec::from_iter(files.map(|it| std::fs::read_to_string(it.path()).unwrap()));
    assert!(!texts.is_empty() && !texts.iter().any(|it| it.contains("PRIVATE KEY")));
}

pub fn remove_store(folder: &Path) {
    for end in ["", "-wal", "-shm"] {
        std::fs::remove_file(folder.join(format!("state/pactgate.db{end}"))).unwrap();
    }
}

/// Waits for a record of each of these flows. None may be blocked, or of another mode.
#[track_caller]
pub fn await_flows(records: impl Fn() -> Vec<Record>, flows: &[&str]) {
    eventually(&format!("{flows:?} are recorded"), || {
        let all = records();
        assert!(all.iter().all(|it| it.mode == Mode::Observe && it.blocked.is_none()), "{all:#?}");
        flows.iter().all(|flow| all.iter().any(|it| it.flow == *flow))
    });
}
