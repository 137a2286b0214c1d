//! `replay` and `init`, and the configuration file as people save it.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use pactgate::input::Source;
use pactgate::keys::base64;
use pactgate::settings::Settings;
use regex::Regex;

use super::messages::idp_metadata;
use super::real::{CONTRACT, HOME};
use super::scripted::{MAIL, SURNAME, assert_filtered, message_of, texts, user};
use crate::command::{Directory, Output, shared};
use crate::support::browser::Browser;
use crate::support::keys::Keys;
use crate::support::mock_idp::{MockIdp, sign};
use crate::support::process::{Port, Process, Scratch, command};
use crate::support::xmlsec;

const EXAMPLE: &str = include_str!("../../../config/pactgate.toml");

fn folder(keys: &Keys) -> Directory {
    Directory::with(&[
        ("home.yaml", HOME),
        ("sp.yaml", CONTRACT),
        ("our.key", &keys.key_pem),
        ("our.crt", &keys.certificate_pem),
    ])
}

fn replay(dir: &Directory, message: impl AsRef<[u8]>, more: &[&str]) -> Output {
    dir.write("saved", message);
    let usual = "replay saved --idp-cert idp.crt --key our.key --cert our.crt --home home.yaml --partner sp.yaml";
    dir.run(&usual.split(' ').chain(more.iter().copied()).collect::<Vec<_>>())
}

/// With a BOM, with CRLF, and in both orders of UTF-16.
fn as_windows_saves(text: &str) -> [Vec<u8>; 4] {
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
    [marked.clone().into(), crlf.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
}

#[test]
fn every_response_in_the_corpus_replays_and_xmlsec_verifies_it() {
    let Some(corpus) = shared("corpus/saml-responses").filter(|_| xmlsec::available()) else {
        return;
    };
    let keys = Keys::generate("pactgate");
    let (dir, mut withheld, mut released) = (folder(&keys), 0, 0);
    let files = std::fs::read_dir(corpus).unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|it| it == "xml")) {
        let saved = std::fs::read_to_string(&path).unwrap();
        dir.write("idp.crt", std::fs::read(path.with_extension("crt")).unwrap());
        let output = replay(&dir, &saved, &["--allow-sha1"]);
        assert_eq!(output.code, Some(0), "{path:?}: {output:#?}");
        assert_eq!(replay(&dir, base64(&saved), &["--allow-sha1"]).stdout, output.stdout);
        let verifies =
            |element: &&str| xmlsec::verify(&output.stdout, element, &keys.certificate_pem).is_ok();
        let signatures = ["Response", "Assertion"].into_iter().filter(verifies).count();
        assert!(signatures > 0 && signatures == texts(&saved, "Signature").len(), "{path:?}");
        if saved.contains("rsa-sha1") {
            assert!(replay(&dir, &saved, &[]).stderr.contains("--allow-sha1"));
        }
        let left = texts(&output.stdout, "AttributeValue").len();
        (withheld, released) =
            (withheld + texts(&saved, "AttributeValue").len() - left, released + left);
    }
    assert!(withheld > 0 && released > 0);
}

#[test]
fn replay_reads_a_response_however_it_was_saved() {
    let keys = Keys::generate("both");
    let (dir, xml) = (folder(&keys), sign(&user().xml(), &["Response"], &keys));
    dir.write("idp.crt", &keys.certificate_pem);
    let clean = replay(&dir, &xml, &[]);
    assert_filtered(&clean.stdout);
    assert!(clean.stderr.contains("withheld") && !clean.stderr.contains(MAIL), "{clean:#?}");
    let form = url::form_urlencoded::Serializer::new("RelayState=a".to_owned())
        .append_pair("SAMLResponse", &base64(&xml))
        .finish();
    for saved in [xml.clone(), base64(&xml), form]
        .iter()
        .flat_map(|text| as_windows_saves(&format!("{text}\n")))
    {
        assert_eq!(replay(&dir, saved, &[]).stdout, clean.stdout);
    }
    dir.write("names.toml", "[attributes]\n'urn:example:locker-code' = 'displayName'\n");
    assert!(replay(&dir, &xml, &["--mappings", "names.toml"]).stdout.contains("canary-locker"));

    for (saved, cause) in [
        ("", "neither XML nor base64"),
        ("<a>\n<b></a>", "line 2"),
        (&xml.replace(SURNAME, "x"), "changed after"),
    ] {
        let output = replay(&dir, saved, &[]);
        assert_eq!((output.code, output.stdout.as_str()), (Some(2), ""));
        assert!(output.stderr.contains("saved") && output.stderr.contains(cause), "{output:#?}");
    }
}

#[test]
fn what_init_writes_serves_a_login_however_it_is_saved_again() {
    let (idp, port) = (MockIdp::start(), Port::reserve());
    let metadata = idp_metadata(&idp.keys);
    let source = idp.url.clone() + &idp.script(move || metadata.clone());
    let dir = Directory::with(&[]);
    let arguments = ["init", &source, "--upstream", &idp.url, "--listen", &port.address()];
    assert_eq!(dir.run(&arguments).code, Some(0));
    let read = |name: &str| std::fs::read_to_string(dir.path().join(name)).unwrap();
    let (key, configuration, home) =
        (read("keys/pactgate.key"), read("pactgate.toml"), read("home.yaml"));
    assert!(
        read("idp-metadata.xml")
            .contains(&crate::support::keys::pem_body(&read("keys/pactgate.crt")))
    );
    for name in ["keys/pactgate.key", "keys/secret.key"] {
        assert_eq!(dir.path().join(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    let again = dir.run(&arguments);
    assert!(
        again.code == Some(2)
            && again.stderr.contains("already exists")
            && read("keys/pactgate.key") == key
    );

    // Only the public listener's port is this test's own.
    let configuration = Regex::new(r"(?m)^listen = .*$").unwrap().replace_all(
        &configuration,
        |line: &regex::Captures<'_>| {
            if line[0].contains(&port.address()) {
                line[0].to_owned()
            } else {
                "listen = '127.0.0.1:0'".to_owned()
            }
        },
    );
    for (configuration, home) in
        as_windows_saves(&configuration).into_iter().zip(as_windows_saves(&home))
    {
        dir.write("pactgate.toml", configuration);
        dir.write("home.yaml", home);
        let (mut serve, logs) = (command(env!("CARGO_BIN_EXE_pactgate")), Scratch::new("init"));
        let mut process =
            Process::spawn("pactgate", serve.arg("serve").current_dir(dir.path()), &logs);
        process.wait_until(|| port.is_listening());
        // It starts in monitor mode.
        let xml = message_of(&Browser::new().get(&(port.url() + &idp.login(&user()))));
        assert!(xml.contains(MAIL) && !xml.contains(&idp.keys.certificate_base64()));
    }
}

#[test]
fn the_example_configuration_parses_with_its_examples_switched_on() {
    let parse = |text: &str| Settings::parse(&Source::new("pactgate.toml", text), Path::new(""));
    assert!(parse(EXAMPLE).unwrap().partners.is_empty());
    let example = Regex::new(r#"(?m)^# (\[\[?[a-z_.]+\]\]?( |$)|[a-z_]+ = |"[^"]+" = )"#).unwrap();
    let settings = parse(&example.replace_all(EXAMPLE, "$1")).unwrap();
    assert!(!settings.partners.is_empty() && settings.proxy.unwrap().tls.is_some());
}

#[test]
fn a_bad_configuration_is_blamed_by_file_line_and_cause() {
    let place = Regex::new(r"pactgate\.toml(:|, line )2").unwrap();
    for (text, cause) in [
        ("\nmode = 'strict'", "strict"),
        ("[saml]\nentity = 'x'", "entity"),
        ("[proxy]\nupstream = 'ftp://x'", "not a URL"),
        ("\n[proxy", ""),
    ] {
        let output = Directory::with(&[("pactgate.toml", text)]).run(&["serve"]);
        assert_eq!(output.code, Some(2));
        assert!(place.is_match(&output.stderr) && output.stderr.contains(cause), "{output:#?}");
    }
}
