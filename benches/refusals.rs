//! How long hostile input takes to refuse, from a client, from the IdP and in a policy.

use std::collections::HashMap;
use std::io::Write;
use std::net::SocketAddr;
use std::time::Instant;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::Response;
use pactgate::input::Source;
use pactgate::jose::base64url;
use pactgate::keys::base64;
use pactgate::policy::Policy;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::sidecar::{Keys, Sidecar};
use crate::support::{Outcome, conclude, idp, median};

const RUNS: usize = 21;
const TARGET_MS: f64 = 100.0;

#[tokio::main(flavor = "current_thread")]
pub async fn run() -> Outcome {
    let keys = Keys::generate()?;
    let upstream = idp::start_with(&keys, hostile_answers()?).await?;
    let sidecar = Sidecar::start(&keys, upstream, 100, idp::OIDC_SETTINGS)?;
    let mut slowest = 0.0_f64;
    for (name, request, status) in hostile_requests() {
        let refuse = async || expect_status(sidecar.process.address, &request, status).await;
        slowest = slowest.max(measure(name, refuse).await?);
    }
    let aliases = (1..12).map(|n| format!("k{n}: &k{n} [{}]\n", format!("*k{},", n - 1).repeat(9)));
    for (name, text, cause) in [
        ("deep YAML", format!("k: {}", "[".repeat(500_000)), "recursion limit"),
        (
            "a YAML alias bomb",
            format!("k0: &k0 [x]\n{}", String::from_iter(aliases)),
            "aliases are expanded",
        ),
    ] {
        let source = Source::new("bomb.yaml", &format!("pactgate: 1\nparty: a\n{text}"));
        let refuse = async || match Policy::parse(&source) {
            Err(error) if error.one_line().contains(cause) => Ok(()),
            _ => Err("the policy was not refused for being a bomb".into()),
        };
        slowest = slowest.max(measure(name, refuse).await?);
    }
    println!("the sidecar's memory peaked at {:.0} MB", sidecar.process.peak_megabytes()?);
    conclude("refusals/slowest", TARGET_MS / slowest, 1.0);
    Ok(())
}

/// The median, in milliseconds.
async fn measure(name: &str, refuse: impl AsyncFn() -> Outcome) -> Outcome<f64> {
    let mut times = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        refuse().await.map_err(|error| format!("{name}: {error}"))?;
        times.push(start.elapsed().as_secs_f64() * 1000.0);
    }
    let time = median(times);
    println!("{name}: {time:.1} ms");
    Ok(time)
}

async fn expect_status(address: SocketAddr, request: &str, status: u16) -> Outcome {
    let (mut socket, mut start) = (TcpStream::connect(address).await?, [0; 12]);
    // A refusal may close the connection before all is sent.
    let _ = socket.write_all(request.as_bytes()).await;
    socket.read_exact(&mut start).await?;
    match str::from_utf8(&start[9..])?.parse::<u16>()? {
        found if found == status => Ok(()),
        found => Err(format!("the status is {found}, not {status}").into()),
    }
}

fn hostile_requests() -> [(&'static str, String, u16); 7] {
    let get = |path: &str| format!("GET {path} HTTP/1.1\r\nHost: x\r\n\r\n");
    let post = |rest: &str| format!("POST /token HTTP/1.1\r\nHost: x\r\n{rest}");
    let chunks = format!("10000\r\n{}\r\n", "a".repeat(1 << 16)).repeat(17);
    let deep = format!("{{\"sub\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    let form = format!("client_assertion={}", ["{}", &deep, "x"].map(base64url).join("."));
    let form = format!(
        "Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {}\r\n\r\n{form}",
        form.len()
    );
    [
        ("an oversized body", post(&format!("Transfer-Encoding: chunked\r\n\r\n{chunks}")), 413),
        ("oversized headers", post(&format!("Cookie: {}\r\n\r\n", "a".repeat(300 << 10))), 431),
        ("two lengths", post("Content-Length: 4\r\nContent-Length: 5\r\n\r\nhello"), 400),
        ("deep JSON", post(&form), 400),
        ("a gibibyte in gzip", get("/gzip"), 502),
        ("deep XML", get("/deep"), 502),
        ("an XML entity bomb", get("/entities"), 502),
    ]
}

fn hostile_answers() -> Outcome<HashMap<&'static str, Response<Bytes>>> {
    let html = || Response::builder().header("content-type", "text/html");
    let page = |xml: String| {
        html().body(format!("<input name=SAMLResponse value={}>", base64(xml)).into())
    };
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    gzip.write_all(&vec![0; 1 << 20])?;
    let gibibyte = gzip.finish()?.repeat(1024);
    let entities =
        (1..12).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(9)));
    let doctype = format!("<!DOCTYPE a [<!ENTITY e0 'x'>{}]>", String::from_iter(entities));
    Ok(HashMap::from([
        ("/gzip", html().header("content-encoding", "gzip").body(gibibyte.into())?),
        ("/deep", page("<a>".repeat(100_000) + &"</a>".repeat(100_000))?),
        ("/entities", page(doctype + "<a>&e11;</a>")?),
    ]))
}
