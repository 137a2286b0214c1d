//! Each module imports only from the layers that `src/lib.rs` lists above its own.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

use std::collections::BTreeMap;
use std::path::Path;

use regex::Regex;

/// Blank lines part the layers.
fn layers() -> BTreeMap<String, usize> {
    let module = Regex::new(r"mod (\w+);").unwrap();
    let groups = include_str!("../../src/lib.rs").split("\n\n").enumerate();
    let each = groups.flat_map(|(layer, group)| {
        module.captures_iter(group).map(move |found| (found[1].to_owned(), layer))
    });
    each.collect()
}

/// The modules that `code` names, and that do not lie above `module`.
fn forbidden(module: &str, code: &str) -> Vec<String> {
    let (layers, path) = (layers(), Regex::new(r"\bcrate::(\w+|\{[^;]*)").unwrap());
    let first_segment = Regex::new(r"(?:^|[{,])\s*(\w+)").unwrap();
    let paths = path.captures_iter(code).map(|found| found.get(1).unwrap().as_str());
    let named = paths.flat_map(|it| first_segment.captures_iter(it)).map(|it| it[1].to_owned());
    named.filter(|it| it != module && layers.get(it) >= layers.get(module)).collect()
}

fn code(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|it| it == "rs") => {
            std::fs::read_to_string(path).unwrap()
        }
        Err(_) => String::new(),
    }
}

#[test]
fn imports_follow_the_layers() {
    assert_eq!(
        forbidden("store", "use crate::{cpu, xml::Node}; crate::admin::f()"),
        ["xml", "admin"]
    );
    // The old paths are re-exported and never used, and a link in a comment may point anywhere.
    let no_imports = Regex::new(r"(?m)pub use crate::compat::\w+::\*;|^\s*//.*").unwrap();
    for module in layers().keys() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module);
        let code = code(&if path.is_dir() { path } else { path.with_extension("rs") });
        assert!(!code.is_empty());
        let code = no_imports.replace_all(&code, "");
        assert_eq!(forbidden(module, &code), [""; 0], "in {module}");
    }
}
