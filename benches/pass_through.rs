//! Pages and assets through pactgate and through nginx as a plain proxy, from one nginx origin, under wrk.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use axum::body::Body;
use axum::response::IntoResponse;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use pactgate::http::Listener;
use tokio_util::sync::CancellationToken;

use crate::support::sidecar::{Keys, Process, Sidecar, free_address, scratch};
use crate::support::{Outcome, conclude, median};

const ROUNDS: usize = 9;

pub fn run() -> Outcome {
    let folder = scratch()?;
    let row = "    <div class=\"row\"><label for=\"username\">User name &amp; realm</label> <input id=\"username\" type=\"text\"></div>\n";
    std::fs::write(
        folder.path().join("login.html"),
        format!("<!DOCTYPE html>\n<html><body>\n{}</body></html>\n", row.repeat(50)),
    )?;
    std::fs::write(
        folder.path().join("style.css"),
        ".row > label { display: block; margin: 0 0 .5rem; }\n".repeat(400),
    )?;

    let root = folder.path().display();
    let origin = nginx(folder.path(), "origin", "1", |at| {
        format!("types {{ text/html html; text/css css; }} server {{ listen {at}; root {root}; }}")
    })?;
    let plain = nginx(folder.path(), "proxy", "auto", |at| {
        format!(
            "upstream origin {{ server {}; keepalive 64; keepalive_requests 1000000; }} server {{ listen {at}; location / {{ \
             proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ''; proxy_set_header Host $host; \
             proxy_set_header X-Forwarded-For $remote_addr; proxy_buffer_size 32k; proxy_buffers 8 32k; }} }}",
            origin.address
        )
    })?;
    let sidecar = Sidecar::start(&Keys::generate()?, origin.address, 100, "")?;

    let runtime = tokio::runtime::Runtime::new()?;
    let bare = runtime.block_on(bare_proxy(origin.address))?;

    let mut ratios = Vec::new();
    for (name, path, target) in [("page", "login.html", 0.85), ("asset", "style.css", 0.95)] {
        let round = |_| {
            Ok([wrk(sidecar.process.address, path)?, wrk(plain.address, path)?, wrk(bare, path)?])
        };
        let rounds: Vec<_> = (0..ROUNDS).map(round).collect::<Outcome<_>>()?;
        let rate = |of: usize| median(rounds.iter().map(|it| it[of]).collect());
        let against_nginx = |of: usize| Vec::from_iter(rounds.iter().map(|it| it[of] / it[1]));
        let size = folder.path().join(path).metadata()?.len();
        println!(
            "{name} of {size} bytes: pactgate {:.0} a second, nginx {:.0}, a bare proxy {:.0}",
            rate(0),
            rate(1),
            rate(2)
        );
        println!("  pactgate against nginx, round by round: {:.2?}", against_nginx(0));
        println!("  the bare proxy against nginx: {:.2}", median(against_nginx(2)));
        ratios.push((name, median(against_nginx(0)), target));
    }
    for (name, ratio, target) in ratios {
        conclude(&format!("pass-through/{name}-against-nginx"), ratio, target);
    }
    Ok(())
}

/// pactgate's listener and HTTP client with nothing between them: the most that it could reach.
async fn bare_proxy(origin: SocketAddr) -> Outcome<SocketAddr> {
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    let client = Client::builder(TokioExecutor::new()).build(connector);
    let forward = move |mut request: http::Request<Body>| {
        *request.uri_mut() =
            format!("http://{origin}{}", request.uri().path()).parse().unwrap_or_default();
        let response = client.request(request);
        async { response.await.map_err(|_| http::StatusCode::BAD_GATEWAY).into_response() }
    };
    let listener = Listener::bind(([127, 0, 0, 1], 0).into(), None).await?;
    let address = listener.address()?;
    tokio::spawn(listener.serve(forward, CancellationToken::new()));
    Ok(address)
}

fn nginx(
    folder: &Path,
    name: &str,
    workers: &str,
    http: impl Fn(SocketAddr) -> String,
) -> Outcome<Process> {
    let (address, path) = (free_address()?, folder.join(format!("{name}.conf")));
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {name}-{kind};"))
        .concat();
    // Under root its workers would otherwise be nobody, who cannot read the folder. Any other user's nginx ignores this.
    let general = format!(
        "user root; daemon off; pid {name}.pid; worker_processes {workers}; error_log stderr; events {{}}"
    );
    std::fs::write(
        &path,
        format!(
            "{general} http {{ access_log off; keepalive_requests 1000000; {temporary} {} }}",
            http(address)
        ),
    )?;
    Process::start(
        Command::new("/usr/sbin/nginx")
            .args(["-e", "stderr", "-p"])
            .arg(folder)
            .arg("-c")
            .arg(path),
        address,
        &folder.join(format!("{name}.log")),
    )
}

/// Requests a second.
fn wrk(address: SocketAddr, path: &str) -> Outcome<f64> {
    let report = String::from_utf8(
        Command::new("wrk")
            .args(["-t1", "-c32", "-d2s", &format!("http://{address}/{path}")])
            .output()?
            .stdout,
    )?;
    let rate = report
        .lines()
        .find_map(|line| line.strip_prefix("Requests/sec:"))
        .filter(|_| !report.contains("Non-2xx"));
    Ok(rate.ok_or_else(|| format!("wrk saw failures:\n{report}"))?.trim().parse()?)
}
