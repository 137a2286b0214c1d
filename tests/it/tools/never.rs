//! Nothing outranks the key `never_release`. A deny rule, whatever its name, is the control.

use std::sync::Arc;

use pactgate::analysis::{Layers, Outcome, Pair, Reading, diff, lint};
use pactgate::policy::{Context, Policy};
use pactgate::release::never_released;

use super::policy;

const LIST: &str = "never_release: [contact]\n";
const RULE: &str = "rules: [{id: forbidden, effect: deny, priority: 100, data: [contact]}]\n";

fn releases(home: &Policy, term: &str) -> bool {
    let partner = policy("rules: [{effect: allow, priority: 1000, data: [mail, sn]}]");
    let pair = Pair::new(Arc::new(home.clone()), Arc::new(partner)).unwrap();
    pair.verdict(term, &Context::default()).outcome == Outcome::Release
}

#[test]
fn no_priority_and_no_override_outranks_it() {
    let rules = format!(
        "rules: [{{effect: allow, data: [sn]}}, {{effect: allow, data: [mail], overrides: true, priority: {}}}]",
        i64::MAX
    );
    let home = policy(&format!("{LIST}{rules}"));
    assert!(!releases(&home, "mail") && releases(&home, "sn"));
    assert!(releases(&policy(&rules), "mail"));
}

#[test]
fn no_layer_outranks_it_and_it_survives_printing() {
    for (own, is_outranked) in [(LIST, false), (RULE, true)] {
        let layers = [("own", own), ("imported", "rules: [{effect: allow, data: [mail, sn]}]")];
        let layers = layers.map(|(name, text)| (name.to_owned(), policy(text))).into();
        for expression in
            ["own or imported", "imported over own", "(imported over own) or imported"]
        {
            let home = expression.parse::<Layers>().unwrap().build(&layers).unwrap();
            for home in [crate::engine::bridge::parse(&home.text), home] {
                assert_eq!(releases(&home, "mail"), is_outranked, "{expression}\n{}", home.text);
                assert!(releases(&home, "sn"), "{expression}");
                assert_eq!(
                    never_released(&home, "mail", &Context::default()).is_none(),
                    is_outranked
                );
                assert_eq!(lint(&home), [], "{}", home.text);
            }
        }
    }
}

#[test]
fn exceptions_respect_it_in_both_spellings() {
    let is_listed =
        |text: &str| never_released(&policy(text), "mail", &Context::default()).is_some();
    assert!(is_listed(LIST) && is_listed(&RULE.replace("forbidden", "never-release")));
    assert!(!is_listed(RULE));
}

#[test]
fn taking_a_term_off_it_is_looser_although_a_rule_still_denies_that() {
    let is_looser = |old, new| diff(&policy(old), &policy(new), Reading::Home).unwrap().looser;
    assert!(is_looser(LIST, RULE) && !is_looser(RULE, LIST));
}
