//! Corners of the meaning that random policies seldom reach.

use pactgate::analysis::{Outcome, Verdict};
use pactgate::policy::Context;

use super::bridge;

fn verdict(home: &str, partner: &str) -> Verdict {
    let [home, partner] = [home, partner].map(|body| format!("pactgate: 1\nparty: p\n{body}"));
    bridge::pair(&home, &partner).verdict("mail", &Context::default())
}

#[test]
fn a_term_that_no_rule_lists_is_denied_through_its_other_parent() {
    let rules = "rules: [{effect: allow, purposes: research}, {effect: deny, purposes: marketing}]";
    let partner = "rules: [{effect: allow, purposes: research}]";
    assert_eq!(verdict(rules, partner).outcome, Outcome::Release);
    let home = format!("vocabulary: {{purposes: {{surveys: [research, marketing]}}}}\n{rules}");
    let witness = verdict(&home, partner).witness.unwrap();
    assert_eq!(witness.used.purpose.as_deref(), Some("surveys"));
}

#[test]
fn one_condition_is_known_to_imply_another() {
    let allow = |when: &str| format!("rules: [{{effect: allow, when: '{when}'}}]");
    for (narrow, wide) in [
        (r#"use.country contains "abc""#, r#"use.country contains "b""#),
        (r#"use.country starts_with "abc""#, r#"use.country contains "bc""#),
        (r#"use.country in ["NL", "NO"]"#, r#"use.country matches "^N""#),
        ("use.hour > 9223372036854775806", "use.hour != -9223372036854775808"),
    ] {
        assert_eq!(verdict(&allow(wide), &allow(narrow)).outcome, Outcome::Release, "{narrow}");
        assert_ne!(verdict(&allow(narrow), &allow(wide)).outcome, Outcome::Release, "{wide}");
    }
}

#[test]
fn listing_every_child_does_not_cover_the_parent() {
    let home = "rules: [{effect: allow, purposes: [academic-research, commercial-research]}]";
    let witness = verdict(home, "rules: [{effect: allow, purposes: research}]").witness.unwrap();
    assert_eq!(witness.used.purpose.as_deref(), Some("research"));
}
