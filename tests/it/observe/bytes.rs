//! Whatever the IdP answers arrives as it was sent.

use std::io::Write;

use aws_lc_rs::digest::{SHA512, digest};
use pactgate::keys::base64;

use super::wire::{self, connect, copy_body, echoes, open_websocket, read_head, upload};
use super::{remove_keys, remove_store};
use crate::saml::scripted::user;
use crate::support::browser::Browser;
use crate::support::mock_idp::post_page;
use crate::support::process::Port;
use crate::support::site::eventually;

const PATHS: [&str; 6] = [
    "/sso",
    "/idp/profile/cas/serviceValidate",
    "/token",
    "/.well-known/openid-configuration",
    "/jwks",
    "/a.css",
];
const TYPES: [&str; 7] = [
    "text/html",
    "application/json",
    "text/xml",
    "application/jwt",
    "image/png",
    "text/html; charset=utf-16",
    "?",
];
const HEADERS: [&str; 8] = [
    "content-encoding: gzip",
    "content-encoding: unheard-of",
    "set-cookie: a=1; Secure\r\nset-cookie: a=2",
    "location: https://sp.example.org/acs?SAMLResponse=%zz",
    "location: https://wiki.example/cb#id_token=eyJhbGciOiJub25lIn0.e30.",
    "x-name: M\u{fc}ller",
    "etag: \"1\"\r\ncache-control: max-age=60",
    "www-authenticate: Bearer error=\"invalid_token\"",
];

#[derive(Debug, PartialEq)]
struct Answer {
    status: String,
    /// Sorted, without those of the connection.
    headers: Vec<String>,
    body: Vec<u8>,
}

fn random(seed: usize, part: usize) -> Vec<u8> {
    digest(&SHA512, format!("{seed} {part}").as_bytes()).as_ref().to_vec()
}

/// Messages, pieces of them, and noise, in each of HTTP's framings.
fn arbitrary(seed: usize) -> Vec<u8> {
    let dice = random(seed, 0);
    let roll = |place: usize, sides: usize| usize::from(dice[place]) % sides;
    let piece = |place: usize| match roll(10 + place, 7) {
        0 => post_page("SAMLResponse", &user().xml()).into_bytes(),
        1 => user().xml().as_bytes()[..roll(20 + place, 256) * 4].to_vec(),
        2 => br#"{"id_token":"eyJhbGciOiJIUzUxMiJ9.eyJzdWIiOjF9.c2ln","sub":"kim"}"#.to_vec(),
        3 => {
            format!("<input name=SAMLResponse value={}>", base64(random(seed, place))).into_bytes()
        }
        4 => random(seed, place).repeat(1 << roll(20 + place, 14)),
        5 => b"<!DOCTYPE a [<!ENTITY b 'c'>]><cas:serviceResponse>&b;\r\n0\r\n\r\n".to_vec(),
        _ => Vec::new(),
    };
    let body: Vec<u8> = (1..=1 + roll(0, 4)).flat_map(piece).collect();
    let chunks = body
        .chunks(1 + 37 * roll(1, 256))
        .map(|it| [format!("{:x}\r\n", it.len()).as_bytes(), it, b"\r\n"].concat());
    let (framing, body) = match roll(2, 3) {
        0 => (format!("content-length: {}\r\n", body.len()), body),
        1 => (
            "transfer-encoding: chunked\r\n".into(),
            chunks.flatten().chain(*b"0\r\n\r\n").collect(),
        ),
        _ => (String::new(), body),
    };
    let head = format!(
        "HTTP/1.1 {} Any\r\ndate: Thu, 01 Jan 2026 00:00:00 GMT\r\ncontent-type: {}\r\n{}\r\n{framing}connection: close\r\n\r\n",
        [200, 200, 200, 302, 400, 404, 503][roll(3, 7)],
        TYPES[roll(4, TYPES.len())],
        HEADERS[roll(5, HEADERS.len())],
    );
    [head.into_bytes(), body].concat()
}

fn fetch(url: &str, seed: usize) -> Answer {
    let mut connection =
        connect(url, &format!("GET {}?{seed} HTTP/1.1", PATHS[seed % PATHS.len()]));
    let (head, mut body) = (read_head(&mut connection), Vec::new());
    copy_body(&head, &mut connection, &mut body);
    let is_framing =
        |line: &&str| line.starts_with("connection:") || line.starts_with("transfer-encoding:");
    let mut lines = head.lines().filter(|it| !is_framing(it)).map(str::to_owned);
    let (status, mut headers) = (lines.next().unwrap(), Vec::from_iter(lines));
    headers.sort_by_key(|line| line.split(':').next().map(str::to_owned));
    Answer { status, headers, body }
}

fn arbitrary_idp() -> String {
    wire::serve(|head, connection| {
        let seed = head.split(['?', ' ']).nth(2).and_then(|it| it.parse().ok());
        drop(connection.get_mut().write_all(&arbitrary(seed.unwrap_or_default())));
    })
}

#[test]
fn arbitrary_answers_arrive_unchanged_with_no_key_and_then_with_no_store() {
    let cases = std::env::var("PACTGATE_TEST_CASES").map_or(400, |it| it.parse().unwrap());
    let (idp, admin) = (arbitrary_idp(), Port::reserve());
    let sidecar = wire::start_sidecar("monitor", &idp, "", &admin);
    let is_unchanged = |url: &str, seed| fetch(url, seed) == fetch(&idp, seed);
    assert!(!(0..20).all(|seed| is_unchanged(&sidecar.url(), seed)), "the control");

    let plan = sidecar.kill();
    remove_keys(plan.dir.path());
    let text = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    let oidc = format!("[oidc]\nissuer = '{}'\n", plan.url());
    let sidecar = plan.start(&(text.replace("'monitor'", "'observe'") + &oidc));
    for seed in 0..cases {
        if seed == cases / 2 && sidecar.postgres.is_none() {
            remove_store(sidecar.dir.path());
        }
        assert!(is_unchanged(&sidecar.url(), seed), "seed {seed}");
    }
    assert_eq!(Browser::new().get(&(admin.url() + "/readyz")).status, 200);
    assert!(!sidecar.process.log().contains("panicked"));
}

#[test]
fn bodies_of_any_size_stream_and_a_websocket_passes_until_the_mode_is_raised() {
    let (idp, admin) = (wire::serve(wire::echo), Port::reserve());
    let sidecar = wire::start_sidecar("observe", &idp, "", &admin);
    let (url, before) = (sidecar.url(), sidecar.peak_mib());
    assert_eq!(upload(&url, "/files", 200), (200, 200));
    assert!(before.zip(sidecar.peak_mib()).is_none_or(|(before, after)| after < before + 64));
    let mut websocket = open_websocket(&url, "/events").unwrap();
    assert!(echoes(&mut websocket) && echoes(&mut websocket));

    sidecar.edit_configuration("'observe'", "'enforce'");
    eventually("the WebSocket ends", || !echoes(&mut websocket));
    eventually("the upload is refused", || upload(&url, "/files", 2).0 == 413);
    assert!(open_websocket(&url, "/events").is_none());
}

#[test]
fn only_the_pages_for_loopback_stay_closed() {
    let (idp, admin) = (wire::serve(wire::echo), Port::reserve());
    let sidecar = wire::start_sidecar("observe", &idp, "", &admin);
    for (path, status) in [
        ("/idp/profile/cas/serviceValidate", 200),
        ("/idp/profile/Shibboleth/SSO", 200),
        ("/files/caf%E9-50%25data.pdf", 200),
        ("/idp/status", 403),
        ("/idp/profile/%61dmin/reload-service", 403),
    ] {
        assert_eq!(Browser::new().get(&(sidecar.url() + path)).status, status, "{path}");
    }
}

#[test]
fn it_starts_without_its_store_and_cannot_then_be_raised_by_a_reload() {
    let (idp, admin) = (wire::serve(wire::echo), Port::reserve());
    let plan = wire::start_sidecar("observe", &idp, "", &admin).kill();
    let text = std::fs::read_to_string(plan.dir.path().join("pactgate.toml")).unwrap();
    let text = String::from_iter(text.split_inclusive('\n').filter(|it| !it.starts_with("store.")));
    let plan = crate::support::sidecar::Plan { postgres: None, ..plan };
    let sidecar = plan.start(&format!("store.path = 'pactgate.toml/in-a-file.db'\n{text}"));
    assert_eq!(upload(&sidecar.url(), "/files", 2), (200, 2));
    sidecar.edit_configuration("'observe'", "'enforce'");
    eventually("the reload is refused", || sidecar.process.log().contains("only by a restart"));
    assert_eq!(upload(&sidecar.url(), "/files", 2), (200, 2));
}

#[test]
fn a_request_that_began_before_a_reload_is_not_answered_unfiltered_after_it() {
    let (idp, admin) = (wire::serve(wire::echo), Port::reserve());
    let sidecar = wire::start_sidecar("observe", &idp, "", &admin);
    let begin = || {
        let mut connection = connect(
            &sidecar.url(),
            "POST /token HTTP/1.1\ncontent-length: 1\nexpect: 100-continue",
        );
        assert!(read_head(&mut connection).starts_with("HTTP/1.1 100"));
        connection
    };
    let finish = |mut connection: wire::Connection| {
        connection.get_mut().write_all(b"x").unwrap();
        read_head(&mut connection)[9..12].to_owned()
    };
    assert_eq!(finish(begin()), "200", "the control");
    let waiting = begin();
    sidecar.edit_configuration("'observe'", "'enforce'");
    eventually("it enforces", || Browser::new().get(&(sidecar.url() + PATHS[1])).status == 403);
    assert_eq!(finish(waiting), "503");
}
