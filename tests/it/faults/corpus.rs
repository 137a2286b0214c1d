//! Runs the fuzz targets over their seeds, and over every input that once broke one, named `finding-*`.

use std::path::Path;

use super::targets;

fn replay(name: &str, target: fn(&[u8]) -> Option<()>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus").join(name);
    let files: Vec<_> = folder.read_dir().unwrap().map(Result::unwrap).collect();
    assert!(!files.is_empty());
    for file in files {
        println!("{}", file.path().display());
        let is_read = target(&std::fs::read(file.path()).unwrap()).is_some();
        assert!(
            is_read || file.file_name().to_string_lossy().starts_with("finding-"),
            "a seed is refused"
        );
    }
}

#[test]
fn condition() {
    replay("condition", targets::condition);
}

#[test]
fn duration() {
    replay("duration", targets::duration);
}

#[test]
fn form() {
    replay("form", targets::form);
}

#[test]
fn policy() {
    replay("policy", targets::policy);
}

#[test]
fn secpal() {
    replay("secpal", targets::secpal);
}

#[test]
fn filter() {
    replay("filter", targets::filter);
}
