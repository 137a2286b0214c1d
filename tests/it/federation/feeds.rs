//! Partners' feeds, served over HTTPS to a running sidecar.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use aws_lc_rs::hmac;
use pactgate::federation::Feed;
use pactgate::store::{Refusal, accept_feed};
use pactgate::sweep::{Standing, Sweep};
use serde_json::Value;

use super::rig::{BOTH, FEED, NOTHING, PARTNER, Rig, World, after, keeping_mail};
use super::sample::{Entity, RESEARCH, aggregate};
use crate::support::keys::Keys;
use crate::support::site::eventually;

fn running(more: &str) -> Rig {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let rig = world.start_with(&partner, more);
    rig.await_release(&BOTH);
    rig
}

fn last_sweep(rig: &Rig) -> Option<Sweep> {
    rig.sidecar.with_store(async |store| store.sweep(None).await.unwrap())
}

#[test]
fn the_next_login_follows_a_changed_feed_and_the_regression_is_reported() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    world.site.handle("/hook", |_| ());
    let more = format!(
        "allow_networks = ['127.0.0.1/32']\nannounce_gap = '1s'\n[sweep]\nwebhook = '{}'\nwebhook_secret = 'hook.key'\n[[metadata]]\npath = 'sp.xml'",
        world.site.url("/hook")
    );
    let metadata = world.partner().xml("");
    let rig = world.start(&[("sp.xml", &metadata), ("hook.key", "shared\n")], &more);
    rig.await_release(&BOTH);
    assert_eq!(rig.last_record().source.as_deref(), Some("feed"));
    eventually("the partner is swept as compliant", || {
        last_sweep(&rig).is_some_and(|it| it.summary.totals.compliant == 1)
    });

    rig.publish(&keeping_mail("4y"));
    assert_eq!(rig.login().unwrap(), BOTH, "nothing has told pactgate yet");
    assert_eq!(rig.announce(PARTNER), 202);
    rig.await_release(&["sn"]);

    eventually("the webhook is called", || !rig.site.requests("/hook").is_empty());
    let call = rig.site.requests("/hook").remove(0);
    let (body, header) =
        (String::from_utf8_lossy(call.body()), |name| call.headers()[name].to_str().unwrap());
    let signed = format!("{}.{}.{body}", header("webhook-id"), header("webhook-timestamp"));
    let expected = pactgate::keys::base64(hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA256, b"shared"),
        signed.as_bytes(),
    ));
    assert_eq!(header("webhook-signature"), format!("v1,{expected}"));
    let regression = &serde_json::from_str::<Value>(&body).unwrap()["regressions"][0];
    assert_eq!(regression["message"], "It left compliance: its policy changed.");
    assert!(
        regression["data"][0]["reason"]
            .as_str()
            .unwrap()
            .starts_with("The partner keeps it 4 years")
    );
    assert_eq!(regression["diff"]["rules"][0]["id"], "contact");

    rig.publish(&keeping_mail("2y"));
    rig.announce(PARTNER);
    eventually("compliance is regained", || {
        last_sweep(&rig).is_some_and(|it| {
            it.changes
                .iter()
                .any(|it| it.to == Some(Standing::Compliant) && it.message.contains("regained"))
        })
    });
    assert_eq!(rig.site.requests("/hook").len(), 1);
}

#[test]
fn a_bad_feed_never_replaces_the_last_good_one() {
    let rig = running("timeout = '2s'");
    // Each of these, if it were taken, would make the partner lose `mail`.
    let worse = keeping_mail("4y");
    let signed_as = |party, policy: &str, keys: &Keys| {
        Feed::sign(party, policy, after(0), after(3600), &keys.credential()).unwrap()
    };
    let other = "https://other.example.org/sp";
    let unsigned = {
        let token = rig.signed(&worse, 0, 3600);
        format!(
            "eyJhbGciOiJub25lIiwidHlwIjoicGFjdGdhdGUtZmVlZCtqd3QifQ.{}.",
            token.split('.').nth(1).unwrap()
        )
    };
    let attempt = |cause: &str| {
        let count = || rig.sidecar.process.log().matches(cause).count();
        let before = count();
        eventually(&format!("a feed is refused because {cause}"), || {
            rig.announce(PARTNER) != 404 && count() > before
        });
        assert_eq!(rig.login().unwrap(), BOTH, "{cause}");
    };
    for (feed, cause) in [
        (worse.clone(), "it is not a signed feed"),
        (
            signed_as(PARTNER, &worse, &Keys::generate("stranger")),
            "it is not signed with the partner's key",
        ),
        (unsigned, "it is not a signed feed"),
        (
            signed_as(other, &worse.replace(PARTNER, other), &rig.keys),
            "it is signed for another party",
        ),
        (rig.signed(&worse, -600, 3600), "it is no newer than the version of"),
        (rig.signed(&worse.replace(PARTNER, other), 0, 3600), "it is signed for another party"),
        (rig.signed(&worse, 0, -1), "it expired at"),
        (rig.signed(&worse, 3000, 3600), "in the future"),
        (
            rig.signed(&format!("{worse}#{}", "x".repeat(1 << 20)), 0, 3600),
            "it is larger than the limit of 1024 KiB",
        ),
    ] {
        rig.site.publish(FEED, feed);
        attempt(cause);
    }
    rig.site.fail(FEED);
    attempt("the server answered 503");
    let late = rig.signed(&worse, 0, 3600);
    rig.site.handle(FEED, move |_| (std::thread::sleep(Duration::from_secs(30)), late.clone()).1);
    attempt("it took longer than 2 seconds");

    rig.publish(&worse);
    eventually("the same policy, properly served, is taken", || {
        rig.announce(PARTNER) != 404 && rig.login().unwrap() == ["sn"]
    });
}

#[test]
fn a_login_does_not_wait_for_a_feed_and_gets_nothing_without_one() {
    let world = World::new();
    world.site.handle(FEED, |_| std::thread::sleep(Duration::from_secs(3600)));
    let partner = world.partner().category(RESEARCH);
    let rig = world.start_with(&partner, "timeout = '1h'");
    eventually("the feed is asked for", || !rig.site.requests(FEED).is_empty());
    assert_eq!(rig.login().unwrap(), NOTHING);
    let cause = "its feed has not been fetched yet".to_owned();
    assert_eq!(rig.last_record().attributes[0].refusal, Some(Refusal::NoPolicy { cause }));
}

#[test]
fn a_kept_copy_serves_through_an_outage_and_a_restart_and_cannot_be_rolled_back() {
    let rig = running("");
    rig.site.fail(FEED);
    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), BOTH);

    rig.site.publish(FEED, rig.signed(&keeping_mail("4y"), -600, 3600));
    let rig = rig.restart();
    rig.await_log("it is no newer than");
    assert_eq!(rig.login().unwrap(), BOTH);
}

#[test]
fn an_expired_feed_does_not_fall_back_to_the_partners_category() {
    let by_category = World::new().start_with(&Entity::new(PARTNER).category(RESEARCH), "");
    assert_eq!(by_category.login().unwrap(), BOTH, "the control: the category alone earns both");

    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner().category(RESEARCH);
    let rig = world.start_with(&partner, "");
    rig.await_release(&BOTH);
    rig.site.publish(FEED, rig.signed(&keeping_mail("1y"), 0, 8));
    rig.announce(PARTNER);
    rig.await_release(&NOTHING);
    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), NOTHING);
    assert!(
        matches!(&rig.last_record().attributes[0].refusal, Some(Refusal::NoPolicy { cause }) if cause.contains("expired"))
    );
}

#[test]
fn a_feed_is_fetched_on_schedule_with_its_etag() {
    let rig = running("refresh = '1s'");
    eventually("it is fetched again", || rig.site.requests(FEED).len() > 1);
    let has_tag: Vec<_> = rig
        .site
        .requests(FEED)
        .iter()
        .map(|it| it.headers().contains_key("if-none-match"))
        .collect();
    assert_eq!(has_tag[..2], [false, true]);
    rig.publish(&keeping_mail("4y"));
    rig.await_release(&["sn"]);
}

#[test]
fn announcements_are_rate_limited() {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let configured = format!(
        "allow_networks = ['127.0.0.1/32']\nannounce_gap = '1h'\n[[partners]]\nid = '{PARTNER}'\nfeed = '{}'\nfeed_certificate = 'signer.crt'",
        world.site.url(FEED)
    );
    let rig = world.start(&[], &configured);
    rig.await_release(&BOTH);
    assert_eq!(
        [PARTNER, PARTNER, PARTNER, "https://unknown.example"].map(|it| rig.announce(it)),
        [202, 429, 429, 404]
    );
    assert_eq!((rig.login().unwrap().len(), rig.site.requests(FEED).len()), (2, 1));
}

#[test]
fn no_more_feeds_are_fetched_at_once_than_configured() {
    let (world, active, most) =
        (World::new(), Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let seen = most.clone();
    world.site.handle(FEED, move |_| {
        seen.fetch_max(active.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(300));
        active.fetch_sub(1, Ordering::SeqCst);
    });
    let partner = |number| {
        Entity::new(&format!("urn:sp:{number}"))
            .attribute("urn:pactgate:feed", &world.site.url(FEED))
    };
    let metadata = aggregate(&(0..8).map(partner).collect::<Vec<_>>());
    let rig = world.start(
        &[("sp.xml", &metadata)],
        "allow_networks = ['127.0.0.1/32']\nconcurrency = 2\n[[metadata]]\npath = 'sp.xml'",
    );
    eventually("all are fetched", || rig.site.requests(FEED).len() >= 8);
    assert!(most.load(Ordering::SeqCst) <= 2);
}

#[test]
fn a_looser_feed_is_held_for_just_the_data_that_it_loosens() {
    let admin = crate::support::process::Port::reserve();
    let rig = running(&format!("hold_looser = true\n[admin]\nlisten = '{}'", admin.address()));
    let take = |policy: &str| {
        let loaded = || rig.sidecar.process.log().matches("feed loaded").count();
        let before = loaded();
        rig.publish(policy);
        eventually("the feed is loaded", || rig.announce(PARTNER) != 404 && loaded() > before);
    };
    // Two years is within the home policy, and looser than the year that was accepted.
    take(&keeping_mail("2y"));
    rig.await_release(&["sn"]);
    assert_eq!(rig.last_record().attributes[0].refusal, Some(Refusal::Held));
    take(&keeping_mail("18mo"));
    assert_eq!(
        rig.login().unwrap(),
        ["sn"],
        "stricter than the held one, but still looser than the accepted one"
    );

    let rig = rig.restart();
    assert_eq!(rig.login().unwrap(), ["sn"]);
    let token = std::fs::read_to_string(rig.sidecar.dir.path().join("state/admin.token")).unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let page = client
        .get(admin.url() + &format!("/partners/show?id={PARTNER}"))
        .bearer_auth(token.trim())
        .send()
        .unwrap()
        .text()
        .unwrap();
    assert!(page.contains("awaits approval") && page.contains("looser"), "{page}");
    let approve = |version: &str| {
        let request =
            client.post(admin.url() + "/api/v1/partners/approve").bearer_auth(token.trim());
        request.form(&[("id", PARTNER), ("version", version)]).send().unwrap().status()
    };
    assert_eq!(approve("an earlier version"), 409);
    assert_eq!(rig.login().unwrap(), ["sn"]);
    assert_eq!(
        approve(crate::support::between(&page, "name=\"version\" value=\"", "\"").unwrap()),
        200
    );
    rig.await_release(&BOTH);
}

#[test]
fn a_late_failure_at_a_feeds_old_address_does_not_bring_the_old_version_back() {
    let rig = running("timeout = '1h'");
    let may_answer = Arc::new(AtomicBool::new(false));
    let awaited = may_answer.clone();
    rig.site.handle(FEED, move |_| {
        eventually("the old address may answer", || awaited.load(Ordering::SeqCst));
        http::StatusCode::GONE
    });
    rig.announce(PARTNER);
    eventually("the old address is asked again", || rig.site.requests(FEED).len() > 1);

    rig.site.publish("/moved", rig.signed(&keeping_mail("4y"), 0, 3600));
    rig.sidecar.dir.write("sp.xml", rig.partner().xml("").replace(FEED, "/moved"));
    rig.await_release(&["sn"]);
    may_answer.store(true, Ordering::SeqCst);
    rig.await_log("the server answered 410");
    rig.announce(PARTNER);
    eventually("the new address is asked again", || rig.site.requests("/moved").len() > 1);
    assert_eq!(rig.login().unwrap(), ["sn"]);
}

#[test]
fn a_new_default_for_the_partners_own_preference_is_held_until_a_version_that_covers_it_is_approved()
 {
    let by_default = |within: &str| {
        keeping_mail("pref.keep")
            + &format!("preferences: {{keep: {{type: duration, default: {within}}}}}\n")
    };
    let world = World::new();
    world.publish(&by_default("1y"));
    let partner = world.partner();
    let rig = world.start_with(&partner, "hold_looser = true");
    rig.await_release(&["mail", "sn", "urn:pactgate:preferences"]);

    rig.publish(&by_default("2y"));
    rig.announce(PARTNER);
    rig.await_release(&["sn"]);
    assert_eq!(rig.last_record().attributes[0].refusal, Some(Refusal::Held));
    let wider = by_default("2y").replace("[sn]", "[sn, givenName]");
    rig.sidecar
        .with_store(async |store| store.write(vec![accept_feed(PARTNER, &wider)]).await.unwrap());
    rig.await_release(&["mail", "sn", "urn:pactgate:preferences"]);
}
