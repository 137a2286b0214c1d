//! Clients that dawdle, send too much, or lie about lengths and about who they are.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::load::{client, login};
use crate::saml::scripted::{Rig, Setup, user};
use crate::support::site::eventually;

pub fn connect(rig: &Rig, sent: &[u8]) -> TcpStream {
    let mut socket = TcpStream::connect(rig.sidecar.port.address()).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    // A refusal may close the connection before all is sent.
    let _ = socket.write_all(sent);
    socket
}

pub fn status(socket: &mut TcpStream) -> u16 {
    let mut start = [0; 12];
    socket.read_exact(&mut start).unwrap();
    str::from_utf8(&start[9..]).unwrap().parse().unwrap()
}

#[track_caller]
pub fn assert_login_works(rig: &Rig) {
    let outcome = login(&client().build().unwrap(), &rig.url(&rig.idp.login(&user())));
    assert!(outcome.is_released(), "{outcome:?}");
}

/// Reads what there is, and says whether the other side has closed.
fn is_closed(socket: &mut TcpStream) -> bool {
    socket.set_nonblocking(true).unwrap();
    !socket.read_to_end(&mut Vec::new()).is_err_and(|it| it.kind() == ErrorKind::WouldBlock)
}

#[test]
fn slow_clients_are_dropped_and_never_reach_the_idp() {
    let rig = Setup { proxy: "timeout = '2s'\nmax_requests = 1", ..Setup::default() }.start();
    let starts: [&[u8]; 5] = [
        b"GET / HTTP/1.1\r\nX-Slow: ",
        b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 99999\r\n\r\n",
        b"POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\nffff\r\n",
        b"GET /pactgate/none HTTP/1.1\r\nHost: x\r\n\r\nGET / HTTP/1.1\r\nX-Slow: ",
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\x3f\xf0\x04\0\0\0\0\0",
    ];
    let mut dripping: Vec<_> =
        starts.iter().cycle().take(100).map(|it| connect(&rig, it)).collect();
    let (mut silent, began) = (connect(&rig, b""), Instant::now());
    assert_login_works(&rig);
    eventually("every slow client is dropped", || {
        dripping.retain_mut(|socket| socket.write_all(b"a").is_ok() && !is_closed(socket));
        dripping.is_empty() && is_closed(&mut silent)
    });
    assert!(began.elapsed() < Duration::from_secs(30), "the default timeout was in force");
    assert_eq!(rig.idp.requests().len(), 1);
    assert_login_works(&rig);
    rig.sidecar.assert_under_cap();
}

/// Returns once the crowd has left.
fn shed_a_crowd(rig: &Rig, head: &[u8]) {
    rlimit::increase_nofile_limit(1 << 14).unwrap();
    assert_login_works(rig);
    let Some(before) = rig.sidecar.peak_mib() else { return };
    let mut crowd: Vec<_> = (0..2000).map(|_| connect(rig, head)).collect();
    assert_login_works(rig);
    let upload = client().http2_prior_knowledge().build().unwrap().post(rig.url("/"));
    assert_eq!(upload.body(vec![b'a'; 200 << 10]).send().unwrap().status(), 404);
    let growth = rig.sidecar.peak_mib().unwrap() - before;
    assert!(growth < 160, "they hold {growth} MiB");
    crowd.retain_mut(|socket| !is_closed(socket));
    assert!((1..1000).contains(&crowd.len()), "{} are left", crowd.len());
}

#[test]
fn headers_that_never_end_are_shed_and_leave_room_for_logins() {
    let rig = Rig::new();
    // From the whole crowd, this comes to 234 MiB.
    let head = format!("GET / HTTP/1.1\r\nHost: x\r\nCookie: {}", "a".repeat(120 << 10));
    shed_a_crowd(&rig, head.as_bytes());
    eventually("such a request is served again", || {
        let mut start = [0; 12];
        let answer = connect(&rig, format!("{head}\r\n\r\n").as_bytes()).read_exact(&mut start);
        answer.is_ok() && &start == b"HTTP/1.1 404"
    });
}

#[test]
fn http_2_headers_that_never_end_are_shed_too() {
    // The preface and the settings, then a frame that says more follows. Each of its bytes unpacks to a whole field.
    let start = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0\0\x07\0\x01\0\0\0\0\x01";
    let sent = [&start[..], &[0xbc; 0x700]].concat();
    shed_a_crowd(&Rig::new(), &sent);
}

#[test]
fn an_oversized_or_ambiguous_request_never_reaches_the_idp() {
    let rig = Rig::new();
    let chunks = format!("10000\r\n{}\r\n", "a".repeat(1 << 16)).repeat(17);
    for (rest, expected) in [
        ("Content-Length: 4\r\nContent-Length: 5\r\n\r\nhello".to_owned(), 400),
        ("Content-Length: 4, 5\r\n\r\nhello".to_owned(), 400),
        ("Content-Length: +5\r\n\r\nhello".to_owned(), 400),
        ("Content-Length : 5\r\n\r\nhello".to_owned(), 400),
        ("Transfer-Encoding: chunked, identity\r\n\r\n0\r\n\r\n".to_owned(), 400),
        ("Transfer-Encoding:\r\n chunked\r\n\r\n0\r\n\r\n".to_owned(), 400),
        ("Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n".to_owned(), 400),
        ("Transfer-Encoding: chunked\r\n\r\nzz\r\n\r\n".to_owned(), 400),
        ("Content-Length: 99999999999\r\n\r\n".to_owned(), 413),
        (format!("Transfer-Encoding: chunked\r\n\r\n{chunks}"), 413),
        (format!("Cookie: {}\r\n\r\n", "a".repeat(300 << 10)), 431),
        ("A: b\r\n".repeat(200) + "\r\n", 431),
    ] {
        let mut socket = connect(&rig, format!("POST / HTTP/1.1\r\nHost: x\r\n{rest}").as_bytes());
        assert_eq!(status(&mut socket), expected, "{rest:.70}");
    }
    assert!(rig.idp.requests().is_empty());
    assert_login_works(&rig);
    rig.sidecar.assert_under_cap();
}

#[test]
fn two_kinds_of_length_cannot_smuggle_a_request() {
    let rig = Rig::new();
    let body = "0\r\n\r\nGET /smuggled HTTP/1.1\r\nHost: x\r\n\r\n";
    let lengths = [format!("Content-Length: {}", body.len()), "Transfer-Encoding: chunked".into()];
    for [first, second] in [[0, 1], [1, 0]].map(|order| order.map(|it| &lengths[it])) {
        let request = format!("POST / HTTP/1.1\r\nHost: x\r\n{first}\r\n{second}\r\n\r\n{body}");
        let mut socket = connect(&rig, request.as_bytes());
        eventually("the connection is closed", || is_closed(&mut socket));
    }
    for seen in rig.idp.requests() {
        let is_plain = seen.body().is_empty() && !seen.headers().contains_key("transfer-encoding");
        assert!(seen.uri() == "/" && is_plain, "{seen:?}");
    }
}

#[test]
fn forwarding_headers_are_believed_only_from_a_trusted_proxy() {
    let spoofed = [
        "Host",
        "Forwarded",
        "X-Forwarded-Host",
        "X-Forwarded-Proto",
        "X-Forwarded-Prefix",
        "X_Forwarded_For",
        "X-Real-IP",
        "X_Real_IP",
        "True-Client-IP",
        "X-Original-URL",
        "X-HTTP-Method-Override",
        "Proxy",
    ];
    let lies: String = spoofed.iter().map(|name| format!("{name}: spoofed\r\n")).collect();
    for (proxy, client) in [("", "127.0.0.1"), ("trusted_proxies = ['127.0.0.1/32']", "192.0.2.7")]
    {
        let rig = Setup { proxy, ..Setup::default() }.start();
        let request = format!(
            "GET / HTTP/1.1\r\n{lies}X-Forwarded-For: 192.0.2.1, 192.0.2.7\r\nConnection: X-Forwarded-Host\r\n\r\n"
        );
        assert_eq!(status(&mut connect(&rig, request.as_bytes())), 404);
        let seen = rig.idp.requests().remove(0);
        assert!(!format!("{seen:?}").contains("spoofed"), "{seen:?}");
        assert_eq!(seen.headers().get_all("x-forwarded-for").iter().collect::<Vec<_>>(), [client]);
        assert_eq!(seen.headers()["x-forwarded-host"], rig.sidecar.port.address());
    }
}
