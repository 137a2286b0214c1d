//! Any setting can be overridden by `PACTGATE__SECTION__KEY`.

use crate::command::Directory;
use crate::support::process::command;

const CONFIGURATION: &str = "
[proxy]
listen = '127.0.0.1:1'
public_url = 'http://127.0.0.1:1'
[[partners]]
id = 'wiki'
requests = ['mail']
";
const UPSTREAM: (&str, &str) = ("PACTGATE__PROXY__UPSTREAM", "http://127.0.0.1:1");

/// All that an offline sweep prints.
fn sweep(more: &str, variables: &[(&str, &str)]) -> String {
    let dir = Directory::with(&[("pactgate.toml", &format!("{CONFIGURATION}{more}"))]);
    let mut sweep = command(env!("CARGO_BIN_EXE_pactgate"));
    sweep.args(["sweep", "--offline", "--format=csv"]).envs(variables.iter().copied());
    let output = sweep.current_dir(dir.path()).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn a_variable_adds_or_replaces_text_numbers_lists_and_entries() {
    assert!(sweep("", &[]).contains("missing field `upstream`"));
    assert!(sweep("", &[UPSTREAM]).contains("wiki"));
    for (variable, expected) in [
        (("PACTGATE__PARTNERS__0__ID", "a \"b\" \\c"), "a \"\"b\"\" \\c"),
        (("PACTGATE__PARTNERS__0__ID", "12345"), "12345"),
        (("PACTGATE__PARTNERS__0__REQUESTS", "['sn', 'uid']"), "uid"),
        (("PACTGATE__PARTNERS", "[{id = 'shop', requests = ['sn']}]"), "shop"),
        (("PACTGATE__PROXY__MAX_REQUESTS", "7"), "wiki"),
        (("PACTGATE__PROXY__MAX_REQUESTS", " 7\r"), "wiki"),
        (("PACTGATE__PARTNERS__0__ID", "\"shop\"\r"), "shop"),
        // Kubernetes sets this for a Service named pactgate.
        (("PACTGATE_SERVICE_PORT", "443"), "wiki"),
    ] {
        let printed = sweep("", &[UPSTREAM, variable]);
        assert!(
            printed.contains(expected)
                && !printed.contains("error")
                && !printed.contains("ignored"),
            "{variable:?}: {printed}"
        );
    }
}

#[test]
fn a_fault_is_blamed_on_its_variable_or_its_line() {
    for (name, value, cause) in [
        ("PACTGATE__MODE", "strict", "unknown variant `strict`"),
        ("PACTGATE__STORE__PATH", "state/pactgate.db\r", "carriage return"),
        ("PACTGATE__STORE__PATH", "state/pactgate.db ", "white space"),
        ("PACTGATE__MODE", "", "unknown variant"),
        ("PACTGATE__PROXY__LISTN", "x", "did you mean `listen`?"),
        ("PACTGATE__PROXY__MAX_REQUESTS", "many", "invalid type"),
        ("PACTGATE__PARTNERS__1__ID", "x", "no such entry"),
        ("PACTGATE__SWEEP__EVERY", "12", "12"),
        ("PACTGATE__", "x", "unknown field"),
        ("PACTGATE__STORE__URL", "postgres://me:canary/x@127.0.0.1/db", "must look like"),
        ("PACTGATE__STORE", "postgres://me:canary@127.0.0.1/db", "invalid type"),
    ] {
        let printed = sweep("", &[UPSTREAM, (name, value)]);
        assert!(printed.starts_with(&format!("error: {name}: ")), "{name}: {printed}");
        assert!(printed.contains(cause) && !printed.contains("canary"), "{printed}");
    }
    assert!(sweep("mode = 1", &[UPSTREAM]).starts_with("error: pactgate.toml:8: "));
}

#[test]
fn a_name_that_is_nearly_right_is_not_passed_over_in_silence() {
    for name in ["PACTGATE_MODE", "pactgate__mode", "\u{feff}PACTGATE__MODE", " PACTGATE__MODE"] {
        let printed = sweep("", &[UPSTREAM, (name, "enforce")]);
        assert!(printed.contains("is ignored; did you mean \"PACTGATE__MODE\"?"), "{printed}");
    }
}

#[test]
fn a_proxy_that_could_serve_nothing_is_refused() {
    let printed = sweep("", &[UPSTREAM, ("PACTGATE__PROXY__MAX_REQUESTS", "0")]);
    assert!(printed.contains("`max_requests` must be at least 1"), "{printed}");
}
