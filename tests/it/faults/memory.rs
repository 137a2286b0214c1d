//! What a crowd of clients can make the process hold.

use std::io::Read;

use axum::response::Html;
use bytes::Bytes;

use super::clients::{assert_login_works, connect, status};
use super::load::client;
use crate::saml::scripted::{Rig, Setup};
use crate::support::mock_idp::MockIdp;
use crate::support::sidecar::Plan;
use crate::support::site::eventually;

/// The path of a page that is just small enough to be inspected.
fn large_page(rig: &Rig) -> String {
    let page = Bytes::from("a".repeat(7 << 20));
    rig.idp.script(move || Html(page.clone()))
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
    rig.sidecar.assert_under_cap();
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
    rig.sidecar.assert_under_cap();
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
    rig.sidecar.assert_under_cap();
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
    rig.sidecar.assert_under_cap();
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
    let Some(before) = rig.sidecar.peak_mib() else { return };
    let upload = |_| {
        let mut socket = connect(&rig, request.as_bytes());
        assert_eq!(status(&mut socket), 404);
        socket
    };
    let _idle: Vec<_> = (0..CONNECTIONS).map(upload).collect();
    let each = ((rig.sidecar.peak_mib().unwrap() - before) << 10) / CONNECTIONS;
    println!("each holds {each} KiB");
    assert!(each < 128, "each holds {each} KiB");
}
