//! What is shipped beside the code: overrides from the environment, completions, and the files in `deploy`.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod deploy;
mod environment;
mod monitoring;

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::command::Directory;
use crate::support::process::command;

fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy").join(path)
}

fn text(path: &str) -> String {
    std::fs::read_to_string(shipped(path)).unwrap()
}

/// All that a program printed. It must succeed.
#[track_caller]
fn succeed(program: &mut Command) -> String {
    let output = program.output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{program:?}: {printed}");
    printed
}

#[test]
fn bash_completes_a_command() {
    let dir = Directory::with(&[]);
    dir.write("script", dir.run(&["completions", "bash"]).stdout);
    let ask = "source ./script; COMP_WORDS=(pactgate doc); COMP_CWORD=1; \
               _pactgate pactgate doc pactgate; echo ${COMPREPLY[@]}";
    assert_eq!(succeed(command("bash").args(["-c", ask]).current_dir(dir.path())), "doctor\n");
    for shell in ["zsh", "fish"] {
        assert!(dir.run(&["completions", shell]).stdout.contains("doctor"));
    }
}
