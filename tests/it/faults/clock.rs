//! The sidecar's clock jumps, while those of its peers do not.

use jiff::{SignedDuration, Timestamp};
use pactgate::federation::Feed;

use crate::federation::rig::{BOTH, FEED, NOTHING, PARTNER, Rig, World, keeping_mail};
use crate::support::browser::Browser;
use crate::support::site::eventually;

/// A sidecar whose partner's feed is valid for an hour.
fn with_false_clock() -> Option<Rig> {
    let world = World::new();
    world.publish(&keeping_mail("1y"));
    let partner = world.partner();
    let mut rig = world.start_with(&partner, "");
    rig.sidecar = rig.sidecar.restart_with_false_clock(&[("PACTGATE__POLICY__PUBLISH", "true")])?;
    rig.await_release(&BOTH);
    Some(rig)
}

#[test]
fn a_jump_ahead_withholds_at_once_and_a_jump_back_loosens_nothing() {
    let Some(rig) = with_false_clock() else { return };
    for hours in [2, 24 * 365 * 20] {
        rig.sidecar.shift_clock(SignedDuration::from_hours(hours));
        assert_eq!(rig.login().unwrap(), NOTHING, "the feed has expired");
        let is_refusal_recorded = || {
            let refusal = rig.idp.script(|| "</saml:Assertion>");
            let page = Browser::new().get(&(rig.sidecar.url() + &refusal));
            rig.sidecar.records().iter().any(|record| page.body.contains(&record.id))
        };
        assert!(is_refusal_recorded());
        rig.sidecar.shift_clock(SignedDuration::from_hours(0));
        assert_eq!(rig.login().unwrap(), BOTH);
        assert!(is_refusal_recorded());
    }

    rig.site.publish(FEED, rig.signed(&keeping_mail("4y"), 5, 3600));
    eventually("the newer feed counts", || {
        rig.announce(PARTNER) != 404 && rig.login().unwrap() == ["sn"]
    });
    // By the false clock, this older feed is a fresh one.
    rig.sidecar.shift_clock(SignedDuration::from_hours(-2));
    rig.site.publish(FEED, rig.signed(&keeping_mail("1y"), -7200, 3600));
    eventually("the older feed is refused", || {
        rig.announce(PARTNER) != 404 && rig.sidecar.process.log().contains("no newer than")
    });
    assert_eq!(rig.login().unwrap(), ["sn"]);
    rig.sidecar.assert_log_verifies();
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
    rig.sidecar.shift_clock(SignedDuration::from_hours(5));
    assert!(is_from_the_future());
    rig.sidecar.shift_clock(SignedDuration::from_hours(0));
    assert!(!is_from_the_future());
}
