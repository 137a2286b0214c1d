//! The proxy as HTTP: what passes untouched, what is refused, TLS, limits and shutdown.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

use axum::body::Body;
use axum::response::{AppendHeaders, Html, Redirect};
use futures_util::{StreamExt, stream};
use http::{Method, Version};
use pactgate::refusal::SetupFault;
use reqwest::blocking::{Client, ClientBuilder};

use super::scripted::{Rig, Setup, assert_filtered, message_of, user};
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{MockIdp, post_page};
use crate::support::sidecar::Plan;

fn client() -> ClientBuilder {
    Client::builder().no_proxy().no_gzip().tls_certs_only([])
}

/// The status of a request whose target no client library has tidied.
fn raw_status(rig: &Rig, target: &str) -> u16 {
    let mut socket = TcpStream::connect(rig.sidecar.port.address()).unwrap();
    write!(socket, "GET {target} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n").unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    answer[9..12].parse().unwrap()
}

/// A login that meets the barrier once when the IdP has the request, and again before the IdP answers.
fn held_login(rig: &Rig) -> (Arc<Barrier>, thread::JoinHandle<Page>) {
    let (barrier, page) =
        (Arc::new(Barrier::new(2)), post_page("SAMLResponse", &rig.idp.sign(&user().xml())));
    let inside = barrier.clone();
    let url = rig.url(&rig.idp.script(move || {
        inside.wait();
        inside.wait();
        Html(page.clone())
    }));
    (barrier, thread::spawn(move || Browser::new().get(&url)))
}

#[test]
fn pages_cookies_and_redirects_pass_byte_for_byte() {
    let rig = Rig::new();
    let cookies = ["a=1; Path=/idp; Secure; HttpOnly", "__Host-b=\"x y\"; SameSite=None"];
    let compressed =
        zstd::encode_all(&b"<html><p>M\xfcller<form><input name=password>"[..], 1).unwrap();
    let headers = [
        ("set-cookie", cookies[0]),
        ("set-cookie", cookies[1]),
        ("etag", "\"7\""),
        ("content-encoding", "zstd"),
    ];
    let answer = (AppendHeaders(headers), Html(compressed.clone()));
    let path = rig.idp.script(move || answer.clone()) + "?execution=e1s1&x=%2f+";
    let request = client().build().unwrap().post(rig.url(&path)).body("j_password=a%26b+c");
    let response =
        request.header("cookie", "a=1; b=2").header("x-forwarded-for", "192.0.2.1").send().unwrap();
    assert_eq!(response.headers().get_all("set-cookie").iter().collect::<Vec<_>>(), cookies);
    assert_eq!(
        [&response.headers()["etag"], &response.headers()["content-encoding"]],
        ["\"7\"", "zstd"]
    );
    assert_eq!(response.bytes().unwrap(), compressed);

    let seen = rig.idp.requests().remove(0);
    assert_eq!((seen.uri().to_string(), &seen.body()[..]), (path, &b"j_password=a%26b+c"[..]));
    let header = |name| seen.headers()[name].to_str().unwrap();
    assert_eq!(
        ["cookie", "x-forwarded-for", "host"].map(header),
        ["a=1; b=2", "127.0.0.1", &rig.sidecar.port.address()]
    );

    let page = rig.fetch(Redirect::to("/idp/next;jsessionid=1?a=%2F#top"));
    assert_eq!(
        (page.status.as_u16(), page.headers["location"].to_str().unwrap()),
        (303, "/idp/next;jsessionid=1?a=%2F#top")
    );
    assert!(rig.sidecar.records().is_empty());
}

#[test]
fn an_asset_streams_whatever_its_size() {
    let rig = Rig::new();
    let (go_on, wait) = tokio::sync::oneshot::channel::<()>();
    let rest: Vec<u8> = (0..=250).cycle().take(9 << 20).collect();
    let parts = Mutex::new(Some((wait, rest.clone())));
    let path = rig.idp.script(move || {
        let (wait, rest) = parts.lock().unwrap().take().unwrap();
        let rest = stream::once(async { wait.await.map(|()| rest) });
        (
            [("content-type", "image/png")],
            Body::from_stream(stream::iter([Ok(b"start".to_vec())]).chain(rest)),
        )
    });
    let mut response = client().build().unwrap().get(rig.url(&path)).send().unwrap();
    // The IdP holds the rest back until the start has arrived.
    let mut start = [0; 5];
    response.read_exact(&mut start).unwrap();
    go_on.send(()).unwrap();
    let mut received = Vec::new();
    response.read_to_end(&mut received).unwrap();
    assert!(&start == b"start" && received == rest);
}

#[test]
fn an_unfilterable_endpoint_never_reaches_the_idp() {
    let rig = Setup { proxy: "refuse_paths = ['/export']", ..Setup::default() }.start();
    for (target, status) in [
        ("/idp/profile/SAML1/SOAP/AttributeQuery", 403),
        ("/idp/profile/Shibboleth/SSO", 403),
        ("/idp//profile;x=1/./%2563AS/login", 403),
        ("/idp/profile/admin/resolvertest?principal=a", 403),
        ("/adfs/services/trust/13/usernamemixed", 403),
        ("/adfs/oauth2/token", 403),
        ("/Export/", 403),
        ("/idp/profile/x/..;/cas/login", 400),
        ("/pactgate/../idp/profile/cas/login", 404),
        (&rig.url("/idp/profile/cas/login"), 403),
    ] {
        assert_eq!(raw_status(&rig, target), status, "{target}");
    }
    assert!(rig.idp.requests().is_empty());
    assert_eq!(raw_status(&rig, &rig.idp.script(|| "open")), 200);
}

#[test]
fn a_page_for_the_operator_is_closed_in_every_mode_until_it_is_named() {
    for top in ["mode = 'enforce'", "mode = 'monitor'"] {
        let rig =
            Setup { top, proxy: "open_paths = ['/idp/profile/admin/keys']", ..Setup::default() }
                .start();
        for target in [
            "/idp/status",
            "/idp/profile/%61dmin;x/metrics",
            "/idp/profile/admin/keys2",
            "/server-status",
        ] {
            assert_eq!(raw_status(&rig, target), 403, "{target}");
        }
        assert!(rig.idp.requests().is_empty());
        rig.idp.at("/idp/profile/admin/keys", || "open");
        assert_eq!(raw_status(&rig, "/idp/profile/admin/keys?execution=e1s1"), 200);
    }
}

#[test]
fn both_sides_speak_tls_and_http_2() {
    let plan = Plan::new();
    let pair = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let (certificate, key) = (
        plan.dir.write("tls.crt", pair.cert.pem()),
        plan.dir.write("tls.key", pair.signing_key.serialize_pem()),
    );
    let tls = pactgate::http::server_tls(&certificate, &key).unwrap();
    let proxy = "tls = { certificate = 'tls.crt', key = 'tls.key' }\nupstream_ca = 'tls.crt'";
    let rig =
        Setup { proxy, ..Setup::default() }.start_with(plan, MockIdp::listen(Some(tls.clone())));
    let url = rig.url(&rig.idp.login(&user())).replace("http:", "https:");
    let trusting = || {
        Client::builder()
            .no_proxy()
            .tls_certs_only([reqwest::Certificate::from_der(pair.cert.der()).unwrap()])
    };
    for (client, version) in
        [(trusting(), Version::HTTP_2), (trusting().http1_only(), Version::HTTP_11)]
    {
        let response = client.build().unwrap().get(&url).send().unwrap();
        assert_eq!(response.version(), version);
        let (url, status, headers) =
            (response.url().clone(), response.status(), response.headers().clone());
        assert_filtered(&message_of(&Page {
            url,
            status,
            headers,
            body: response.text().unwrap(),
        }));
    }
    assert_eq!(rig.idp.requests()[0].version(), Version::HTTP_2);

    let wary = Setup { proxy: "upstream_ca = 'keys/pactgate.crt'", ..Setup::default() };
    let wary = wary.start_with(Plan::new(), MockIdp::listen(Some(tls)));
    assert_eq!(wary.login(&user()).status, 502);
    assert!(wary.idp.requests().is_empty());
}

#[test]
fn shutdown_lets_a_login_in_flight_finish() {
    let mut rig = Rig::new();
    let (barrier, login) = held_login(&rig);
    barrier.wait();
    rig.sidecar.process.terminate();
    let address = rig.sidecar.port.address();
    rig.sidecar.process.wait_until(|| TcpStream::connect(&address).is_err());
    barrier.wait();
    assert_filtered(&message_of(&login.join().unwrap()));
    assert_eq!(rig.sidecar.process.exit_code(), Some(0));
    assert_eq!(rig.sidecar.records().len(), 1);
}

#[test]
fn the_limits_on_time_size_and_load_hold() {
    let rig = Setup { proxy: "timeout = '2s'\nmax_requests = 1", ..Setup::default() }.start();
    let open = rig.url(&rig.idp.script(|| "open"));
    let (barrier, login) = held_login(&rig);
    barrier.wait();
    let busy = Browser::new().get(&open).status;
    let late = login.join().unwrap().status;
    barrier.wait();
    assert_eq!([busy, late], [503, 504]);
    assert_eq!(
        Browser::new().send(Method::POST, &open, |it| it.body(vec![b'a'; 1 << 20])).body,
        "open"
    );

    let mut socket = TcpStream::connect(rig.sidecar.port.address()).unwrap();
    write!(socket, "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {}\r\n\r\n", (1 << 20) + 1)
        .unwrap();
    let mut answer = [0; 12];
    socket.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"HTTP/1.1 413");

    let mut socket = TcpStream::connect(rig.sidecar.port.address()).unwrap();
    write!(socket, "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf").unwrap();
    socket.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"HTTP/1.1 408");
}

#[test]
fn a_client_that_holds_its_body_back_keeps_nobody_out() {
    let rig = Setup { proxy: "max_requests = 1", ..Setup::default() }.start();
    let mut socket = TcpStream::connect(rig.sidecar.port.address()).unwrap();
    write!(
        socket,
        "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
    )
    .unwrap();
    let mut answer = [0; 12];
    socket.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"HTTP/1.1 100");
    assert_filtered(&message_of(&rig.login(&user())));
}

#[test]
fn openid_connect_does_not_get_past_a_gate_for_saml_alone() {
    let rig = Rig::new();
    let tokens = axum::Json(serde_json::json!({"id_token": "canary"}));
    rig.assert_blocked(&rig.fetch(tokens), SetupFault::NoOidcSection);
    for (path, status) in
        [("/oauth2/userinfo", 403), ("/application/o/token/", 403), ("/oauth2/callback", 404)]
    {
        assert_eq!(Browser::new().get(&rig.url(path)).status, status, "{path}");
    }
}
