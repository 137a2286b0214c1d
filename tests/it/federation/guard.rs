//! The guard on feed URLs, against this test's own server and a stub resolver.

use std::time::Duration;

use axum::response::Redirect;
use pactgate::http::{AddressGuard, FetchError, Fetcher, Validators};

use super::rig::{FEED, NOTHING, World, keeping_mail};
use crate::support::process::Scratch;
use crate::support::site::{NAME, Site};

/// The stub resolves [`NAME`] to the site's address, and any other name to the loopback address beside it.
fn fetch(site: &Site, allowed: &[&str], url: &str) -> Result<Vec<u8>, FetchError> {
    let allowed: Vec<_> = allowed.iter().map(|network| network.parse().unwrap()).collect();
    let guard = AddressGuard::with_lookup(&allowed, |host| {
        Ok(vec![[127, 0, 0, if host == NAME { 1 } else { 2 }].into()])
    });
    let dir = Scratch::new("guard");
    let fetcher = Fetcher::new(
        Some(&dir.write("ca.crt", &site.authority)),
        Some(guard),
        Duration::from_secs(30),
    )
    .unwrap();
    let fetched = tokio::runtime::Runtime::new().unwrap().block_on(fetcher.get(
        &url.parse().unwrap(),
        "*/*",
        &Validators::default(),
        1024,
    ));
    Ok(fetched?.body.unwrap())
}

#[test]
fn an_inner_address_is_refused_after_dns_and_at_each_redirect() {
    let site = Site::start();
    site.publish("/feed", "content");
    let (by_name, allowed) = (format!("https://{NAME}:{}", site.port), ["127.0.0.1/32"]);
    for url in [format!("{by_name}/feed"), site.url("/feed")] {
        assert!(matches!(fetch(&site, &[], &url), Err(FetchError::Forbidden(_))), "{url}");
    }
    assert!(site.requests("/feed").is_empty());

    for (target, is_allowed) in [
        (site.url("/feed"), true),
        (format!("https://inner.test:{}/feed", site.port), false),
        (format!("https://127.0.0.2:{}/feed", site.port), false),
        (format!("http://127.0.0.1:{}/feed", site.port), false),
    ] {
        let location = target.clone();
        site.handle("/hop", move |_| Redirect::temporary(&location));
        match fetch(&site, &allowed, &format!("{by_name}/hop")) {
            Ok(body) => assert!(is_allowed && body == b"content", "{target}"),
            Err(error) => assert!(
                !is_allowed && matches!(error, FetchError::Forbidden(_)),
                "{target}: {error}"
            ),
        }
    }
    site.handle("/loop", |_| Redirect::temporary("/loop"));
    assert_eq!(fetch(&site, &allowed, &site.url("/loop")), Err(FetchError::Redirect));
}

#[test]
fn the_limit_applies_to_a_compressed_body_once_it_is_expanded() {
    let (site, mut encoder) =
        (Site::start(), flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best()));
    std::io::Write::write_all(&mut encoder, &[b' '; 100_000]).unwrap();
    let bomb = encoder.finish().unwrap();
    assert!(bomb.len() < 1024);
    site.handle("/bomb", move |_| ([("content-encoding", "gzip")], bomb.clone()));
    assert_eq!(
        fetch(&site, &["127.0.0.1/32"], &site.url("/bomb")),
        Err(FetchError::TooLarge(1024))
    );
}

#[test]
fn the_sidecar_fetches_nothing_from_loopback_unless_allowed() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let metadata = world.partner().xml("");
    let rig = world.start(&[("sp.xml", &metadata)], "[[metadata]]\npath = 'sp.xml'");
    rig.await_log("that `allow_networks` does not list");
    assert_eq!(rig.login().unwrap(), NOTHING);
    assert!(rig.site.requests(FEED).is_empty());
}
