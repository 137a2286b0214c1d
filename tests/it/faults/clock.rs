//! The sidecar's clock jumps, while those of its peers do not.

use std::fs;

use jiff::{SignedDuration, Timestamp};
use pactgate::federation::Feed;

use super::load::assert_log_verifies;
use crate::federation::rig::{BOTH, FEED, NOTHING, PARTNER, Rig, World, keeping_mail};
use crate::support::browser::Browser;
use crate::support::process::skip;
use crate::support::site::eventually;

/// A sidecar whose partner's feed is valid for an hour.
fn with_false_clock() -> Option<Rig> {
    let folders = fs::read_dir("/usr/lib").into_iter().flatten().flatten();
    let mut libraries = folders.map(|it| it.path().join("faketime/libfaketimeMT.so.1"));
    let Some(library) = libraries.find(|it| it.exists()) else {
        skip("libfaketime is missing");
        return None;
    };
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let mut rig = world.start_with(&partner, "");
    let clock = rig.sidecar.dir.write("clock", "+0");
    rig.sidecar = rig.sidecar.restart_with(&[
        ("LD_PRELOAD", library.to_str().unwrap()),
        ("FAKETIME_TIMESTAMP_FILE", clock.to_str().unwrap()),
        ("FAKETIME_NO_CACHE", "1"),
        ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
        ("NO_FAKE_STAT", "1"),
        ("PACTGATE__POLICY__PUBLISH", "true"),
    ]);
    rig.await_release(&BOTH);
    Some(rig)
}

fn set_clock(rig: &Rig, hours: i64) {
    rig.sidecar.dir.write("clock", format!("{hours:+}h"));
}

#[test]
fn a_jump_ahead_withholds_at_once_and_a_jump_back_loosens_nothing() {
    let Some(rig) = with_false_clock() else { return };
    for hours in [2, 24 * 365 * 20] {
        set_clock(&rig, hours);
        assert_eq!(rig.login().unwrap(), NOTHING, "the feed has expired");
        let is_refusal_recorded = || {
            let refusal = rig.idp.script(|| "</saml:Assertion>");
            let page = Browser::new().get(&(rig.sidecar.url() + &refusal));
            rig.sidecar.records().iter().any(|record| page.body.contains(&record.id))
        };
        assert!(is_refusal_recorded());
        set_clock(&rig, 0);
        assert_eq!(rig.login().unwrap(), BOTH);
        assert!(is_refusal_recorded());
    }

    rig.site.publish(FEED, rig.signed(&keeping_mail("4y"), 5, 3600));
    eventually("the newer feed counts", || {
        rig.announce(PARTNER) != 404 && rig.login().unwrap() == ["sn"]
    });
    // By the false clock, this older feed is a fresh one.
    set_clock(&rig, -2);
    rig.site.publish(FEED, rig.signed(&keeping_mail("1y"), -7200, 3600));
    eventually("the older feed is refused", || {
        rig.announce(PARTNER) != 404 && rig.sidecar.process.log().contains("no newer than")
    });
    assert_eq!(rig.login().unwrap(), ["sn"]);
    assert_log_verifies(&rig.sidecar);
}

#[test]
fn the_home_feed_is_signed_again_when_the_clock_is_put_right() {
    let Some(rig) = with_false_clock() else { return };
    let is_from_the_future = || {
        let token = Browser::new().get(&(rig.sidecar.url() + "/pactgate/policy.jws")).body;
        let feed =
            Feed::verify(token.as_bytes(), None, &[rig.sidecar.keys.credential().certificate]);
        feed.unwrap().issued > Timestamp::now() + SignedDuration::from_hours(1)
    };
    set_clock(&rig, 5);
    assert!(is_from_the_future());
    set_clock(&rig, 0);
    assert!(!is_from_the_future());
}
