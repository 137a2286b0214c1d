//! What is derived from a partner's policy, against the plain evaluator.

use pactgate::policy::{Context, Duration, Ruling, Use, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::bridge::Party;

const PREFERENCE: &str =
    "<Usr> says <Svc> may use mail for ?p where ?p not in {commercial-research}.
    <Usr> says <Svc> may send mail to hosting-providers.
    query exists ?t (<Svc> says <Svc> will delete mail within ?t and ?t <= 2d).";

fn rule() -> impl Strategy<Value = String> {
    let one_of = |choices: &'static [&'static str]| select(choices);
    let deletes = &["1d}", "1d}", "2d}", "3d}", "1d, when: use.hour > 5}"];
    (
        prop::option::weighted(0.7, one_of(deletes)),
        one_of(&["support", "academic-research", "research", "commercial-research, support"]),
        one_of(&["partner", "partner", "hosting-providers", "processors"]),
        one_of(&["", "", ", when: use.hour > 10", ", when: use.hour <= 10"]),
        one_of(&["mail", "contact"]),
        0..2,
    )
        .prop_map(|(deletes, purposes, recipients, when, data, priority)| {
            let effect = deletes.map_or("deny".to_owned(), |deletes| {
                format!("allow, obligations: [{{do: delete, within: {deletes}]")
            });
            format!(
                "effect: {effect}, data: [{data}], priority: {priority}, \
                 purposes: [{purposes}], recipients: [{recipients}]{when}"
            )
        })
}

#[test]
fn a_satisfied_preference_holds_of_every_use_that_the_policy_allows() {
    let (mut runner, rules) = (TestRunner::deterministic(), vec(rule(), 1..5));
    let mut allowed_uses = 0;
    for _ in 0..600 {
        let party = Party::new("sp", &rules.new_tree(&mut runner).unwrap().current(), "");
        if party.refusal(PREFERENCE, &[]).is_some() {
            continue;
        }
        let policy = &party.policy;
        for (used, values) in uses() {
            let ruling = policy.evaluate(&policy.vocabulary, &used, &values).unwrap();
            if ruling.ruling == Ruling::Deny {
                continue;
            }
            let owed = ruling.obligations(&values);
            let deadline =
                owed.iter().filter_map(|(_, it)| it.within.as_ref()?.value(&values)).min();
            let is_fine = deadline.is_some_and(|it| *it <= Value::Duration(Duration(2 * 86_400)))
                && used.purpose.as_deref() != Some("commercial-research")
                && used.recipient.as_deref() != Some("processors");
            assert!(is_fine, "{used:?} {values:?}\n{}", policy.text);
            allowed_uses += 1;
        }
    }
    assert!(allowed_uses > 100, "too few policies satisfy the preference: {allowed_uses}");
}

fn uses() -> Vec<(Use, Context)> {
    let mut uses = Vec::new();
    for purpose in ["support", "research", "academic-research", "commercial-research"] {
        for recipient in ["partner", "processors", "hosting-providers"] {
            let [data, purpose, recipient] = ["mail", purpose, recipient].map(|it| Some(it.into()));
            let used = Use { data, purpose, recipient, action: None };
            let at = |hour| Context::from_iter([("use.hour", Value::Integer(hour))]);
            uses.extend([0, 8, 12].map(|hour| (used.clone(), at(hour))));
        }
    }
    uses
}
