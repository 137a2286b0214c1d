//! Pages and assets through pactgate and through nginx as a plain proxy, from one nginx origin, under wrk.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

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

    let mut ratios = Vec::new();
    for (name, path, target) in [("page", "login.html", 0.85), ("asset", "style.css", 0.95)] {
        let rounds = (0..ROUNDS)
            .map(|_| Ok((wrk(sidecar.process.address, path)?, wrk(plain.address, path)?)));
        let (ours, theirs): (Vec<_>, Vec<_>) = rounds.collect::<Outcome<_>>()?;
        let each: Vec<_> = ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs).collect();
        println!("{name}, round by round: {each:.2?}");
        let (ours, theirs, size) =
            (median(ours), median(theirs), folder.path().join(path).metadata()?.len());
        println!("{name} of {size} bytes: pactgate {ours:.0} a second, nginx {theirs:.0}");
        ratios.push((name, median(each), target));
    }
    ratios.into_iter().for_each(|(name, ratio, target)| {
        conclude(&format!("pass-through/{name}-against-nginx"), ratio, target)
    });
    Ok(())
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
