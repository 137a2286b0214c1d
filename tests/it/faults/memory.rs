//! What one message or a crowd of clients can make the process hold.

use std::io::{Read, Write};
use std::thread;

use axum::response::Html;
use bytes::Bytes;
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use pactgate::keys::base64;
use serde_json::json;

use super::clients::{assert_login_works, connect, status};
use super::load::client;
use crate::federation::rig::{BOTH, FEED, NOTHING, PARTNER, World, keeping_mail};
use crate::oidc::cast::{self, CLIENT};
use crate::oidc::scripted::{Scripted, error};
use crate::saml::scripted::{Rig, Setup};
use crate::support::browser::Browser;
use crate::support::mock_idp::{MockIdp, message, post_page};
use crate::support::process::skip;
use crate::support::sidecar::{Plan, Sidecar};
use crate::support::site::eventually;

/// The budget for bodies is 256 MiB. The rest is for the program, its connections, its decoders and its allocator.
const CAP_MIB: u64 = 512;

fn peak_mib(sidecar: &Sidecar) -> Option<u64> {
    let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", sidecar.process.id()))
    else {
        skip("there is no /proc to read the peak memory from");
        return None;
    };
    Some(
        crate::support::between(&status, "VmHWM:", "kB").unwrap().trim().parse::<u64>().unwrap()
            >> 10,
    )
}

#[track_caller]
fn assert_under_cap(sidecar: &Sidecar) {
    let Some(peak) = peak_mib(sidecar) else { return };
    println!("the peak was {peak} MiB");
    assert!(peak < CAP_MIB, "the peak was {peak} MiB");
}

/// The path of a page that is just small enough to be inspected.
fn large_page(rig: &Rig) -> String {
    let page = Bytes::from("a".repeat(7 << 20));
    rig.idp.script(move || Html(page.clone()))
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compression_bombs_are_refused_many_at_a_time() {
    let (rig, mebibyte) = (Rig::new(), vec![0; 1 << 20]);
    let gibibyte = gzip(&mebibyte).repeat(1024);
    let brotli = |large_window, lgwin| {
        let settings = brotli::enc::BrotliEncoderParams {
            quality: 2,
            large_window,
            lgwin,
            ..Default::default()
        };
        let mut bomb = Vec::new();
        brotli::BrotliCompress(&mut std::io::repeat(0).take(9 << 20), &mut bomb, &settings)
            .unwrap();
        bomb
    };
    for (coding, bomb, cause) in [
        ("gzip, gzip", gzip(&gibibyte), "larger than 8 MiB"),
        ("gzip", gibibyte, "larger than 8 MiB"),
        ("zstd", zstd::encode_all(&mebibyte[..], 1).unwrap().repeat(1024), "larger than 8 MiB"),
        ("br", brotli(false, 24), "larger than 8 MiB"),
        ("br", brotli(true, 26), "cannot be decompressed"),
    ] {
        let answer = ([("content-encoding", coding)], Html(Bytes::from(bomb)));
        let url = rig.url(&rig.idp.script(move || answer.clone()));
        let pages = thread::scope(|scope| {
            [(); 8].map(|()| scope.spawn(|| Browser::new().get(&url))).map(|it| it.join().unwrap())
        });
        pages.iter().for_each(|page| rig.assert_blocked(page, cause));
    }
    assert_login_works(&rig);
    assert_under_cap(&rig.sidecar);
}

#[test]
fn a_page_cannot_multiply_the_work_with_fields_or_deflated_messages() {
    let rig = Rig::new();
    rig.assert_blocked(
        &rig.fetch(Html("<input name=SAMLRequest value>".repeat(10_000))),
        "more than 256",
    );
    let deflated = |number| {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(message("AuthnRequest", &format!("{number}"), "").as_bytes()).unwrap();
        format!("<p>SAMLRequest={}</p>", base64(encoder.finish().unwrap()))
    };
    assert_eq!(rig.fetch(Html(deflated(0).repeat(100))).status, 200);
    rig.assert_blocked(
        &rig.fetch(Html((0..100).map(deflated).collect::<String>())),
        "cannot rewrite",
    );
    assert_under_cap(&rig.sidecar);
}

#[test]
fn readers_that_stall_are_shed_and_leave_room_for_logins() {
    let rig = Rig::new();
    let request = format!("GET {} HTTP/1.1\r\nHost: x\r\n\r\n", large_page(&rig));
    let stall = |_| {
        let mut socket = connect(&rig, request.as_bytes());
        (status(&mut socket), socket)
    };
    let stalled: Vec<_> = (0..80).map(stall).collect();
    assert_under_cap(&rig.sidecar);
    assert_eq!([stalled[0].0, stalled[79].0], [200, 503]);
    assert_login_works(&rig);
    drop(stalled);
    eventually("the memory is given back", || stall(0).0 == 200);
}

#[test]
fn unread_http_2_streams_are_shed_and_cannot_stay_for_good() {
    let rig = Setup { proxy: "timeout = '4s'", ..Setup::default() }.start();
    let (large, small) = (rig.url(&large_page(&rig)), rig.url(&rig.idp.script(|| "small")));
    let client =
        client().http2_prior_knowledge().http2_initial_stream_window_size(1024).build().unwrap();
    let mut unread: Vec<_> = (0..80).filter_map(|_| client.get(&large).send().ok()).collect();
    assert_under_cap(&rig.sidecar);
    assert!(unread.iter().any(|it| it.status() == 503 && it.headers()["retry-after"] == "1"));
    eventually("the first stream is ended, though its connection is in use", || {
        let _ = client.get(&small).send();
        unread[0].read(&mut [0; 1024]).is_err()
    });
}

#[test]
fn unread_assets_do_not_block_the_connection_to_the_idp() {
    let (plan, pair) =
        (Plan::new(), rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let tls = pactgate::http::server_tls(
        &plan.dir.write("tls.crt", pair.cert.pem()),
        &plan.dir.write("tls.key", pair.signing_key.serialize_pem()),
    );
    let setup = Setup { proxy: "upstream_ca = 'tls.crt'", ..Setup::default() };
    let rig = setup.start_with(plan, MockIdp::listen(tls.ok()));
    let video = ([("content-type", "video/mp4")], Bytes::from(vec![0; 32 << 20]));
    let request =
        format!("GET {} HTTP/1.1\r\nHost: x\r\n\r\n", rig.idp.script(move || video.clone()));
    assert_login_works(&rig);
    // Together they hold more than the 5 MiB that hyper gives an HTTP/2 connection by default.
    let mut stalled = [(); 64].map(|()| connect(&rig, request.as_bytes()));
    stalled.iter_mut().for_each(|socket| assert_eq!(status(socket), 200));
    // Meanwhile the buffers on the way fill up.
    (0..40).for_each(|_| assert_login_works(&rig));
    assert_under_cap(&rig.sidecar);
}

#[test]
fn uploads_that_never_end_are_shed_and_leave_room_for_logins() {
    let rig = Rig::new();
    let request = format!(
        "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {}\r\n\r\n{}",
        1 << 20,
        "a".repeat((1 << 20) - 1)
    );
    let uploads: Vec<_> = (0..450).map(|_| connect(&rig, request.as_bytes())).collect();
    uploads.iter().for_each(|socket| socket.set_nonblocking(true).unwrap());
    eventually("an upload is shed", || {
        let mut start = [0; 12];
        uploads.iter().any(|socket| socket.peek(&mut start).is_ok() && &start == b"HTTP/1.1 503")
    });
    assert_login_works(&rig);
    assert_under_cap(&rig.sidecar);
}

#[test]
fn an_idle_connection_keeps_little_of_the_large_body_that_it_sent() {
    const CONNECTIONS: u64 = 400;
    let (rig, body) = (Rig::new(), "a".repeat(1 << 20));
    let request = format!(
        "POST /pactgate/none HTTP/1.1\r\nHost: x\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    assert_login_works(&rig);
    let Some(before) = peak_mib(&rig.sidecar) else { return };
    let upload = |_| {
        let mut socket = connect(&rig, request.as_bytes());
        assert_eq!(status(&mut socket), 404);
        socket
    };
    let _idle: Vec<_> = (0..CONNECTIONS).map(upload).collect();
    let each = ((peak_mib(&rig.sidecar).unwrap() - before) << 10) / CONNECTIONS;
    println!("each holds {each} KiB");
    assert!(each < 128, "each holds {each} KiB");
}

#[test]
fn deep_xml_and_entity_bombs_are_refused_in_both_directions() {
    let rig = Rig::new();
    let entities: String = (1..12)
        .map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(9)))
        .collect();
    let deep = "<a>".repeat(8000) + &"</a>".repeat(8000);
    for (prolog, content, cause) in [
        (String::new(), &*deep, "64 levels"),
        (format!("<!DOCTYPE a [<!ENTITY e0 'x'>{entities}]>"), "&e11;", "DOCTYPE"),
    ] {
        let page =
            post_page("SAMLResponse", &(prolog.clone() + &message("Response", "x", content)));
        rig.assert_blocked(&rig.fetch(Html(page)), cause);
        // pactgate translates no such request, and leaves its refusal to the IdP.
        let request = prolog + &message("LogoutRequest", "x", content);
        let sent = client().build().unwrap().post(rig.url("/slo")).body(request.clone()).send();
        assert_eq!(sent.unwrap().status(), 404);
        assert_eq!(rig.idp.requests().pop().unwrap().body(), &request);
    }
    assert_login_works(&rig);
    assert_under_cap(&rig.sidecar);
}

#[test]
fn deep_json_is_refused_in_an_answer_a_token_and_a_request() {
    let scripted = Scripted::start();
    let deep = format!("{{\"sub\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    let token = ["{\"alg\":\"ES256\"}", &deep, "x"].map(pactgate::jose::base64url).join(".");
    assert_eq!(error(&scripted.redeem(&json!({"id_token": token}))).0, 502);
    scripted.answer("token", deep);
    assert_eq!(error(&scripted.post("token", CLIENT, &[])).0, 502);
    assert!(error(&scripted.post("token", CLIENT, &[("client_assertion", &token)])).0 >= 400);
    assert_eq!(scripted.redeem(&scripted.tokens(&cast::claims())).status, 200);
    assert_under_cap(&scripted.sidecar);
}

#[test]
fn a_feed_that_is_deep_or_an_alias_bomb_earns_nothing_until_it_is_mended() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let rig = world.start_with(&partner, "");
    let aliases = (1..12).map(|n| format!("k{n}: &k{n} [{}]\n", format!("*k{},", n - 1).repeat(9)));
    let bombs = [
        format!("k0: &k0 [x]\n{}", aliases.collect::<String>()),
        format!("k: {}", "[".repeat(500_000)),
        format!("k:\n{}x", "- ".repeat(250_000)),
    ];
    let steps = bombs
        .iter()
        .flat_map(|bomb| [(keeping_mail("1y") + bomb, &NOTHING[..]), (keeping_mail("2y"), &BOTH)]);
    rig.await_release(&BOTH);
    for (later, (policy, released)) in (1..).zip(steps) {
        rig.site.publish(FEED, rig.signed(&policy, later, 3600));
        eventually(&format!("step {later} leads to {released:?}"), || {
            rig.announce(PARTNER) != 404 && rig.login().unwrap() == released
        });
    }
    assert_under_cap(&rig.sidecar);
}
