//! Theorem 5.8: a trace that complies with a policy complies with every preference that the policy satisfies.

use pactgate::input::Source;
use pactgate::secpal::{Encounter, Trace, comply, satisfies};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::document;

const CASES: usize = 1500;
const DATA: &[&str] = &["/", "/A", "/A/X", "/A/Y", "/B"];

fn usage() -> impl Strategy<Value = String> {
    (select(&DATA[1..]), select(&["/P", "/P/Q", "R"][..]))
        .prop_map(|(data, purpose)| format!("use {data} for {purpose}"))
}

fn deletion() -> impl Strategy<Value = String> {
    (select(DATA), 1..4).prop_map(|(data, days)| format!("delete {data} within {days}d"))
}

fn preference() -> impl Strategy<Value = String> {
    let conditions = &[
        "",
        "if ?s is a Good",
        "if ?d is open",
        "where ?p != /P/Q",
        "where ?p in {/P} or ?d = /A",
        "where ?d not in {/A/X}",
    ][..];
    let permission = (select(&["?d", "?d", "/A", "/B"][..]), select(conditions))
        .prop_map(|(data, condition)| format!("U says ?s may use {data} for ?p {condition}.\n"));
    let part = prop_oneof![
        3 => (select(DATA), 1..5).prop_map(|(data, days)| format!(
            "exists ?t (<Svc> says <Svc> will delete {data} within ?t and ?t <= {days}d)"
        )),
        1 => deletion().prop_map(|it| format!("S says S will {it}")),
        1 => select(&["U says S is a Good", "not U says S is a Good"][..]).prop_map(str::to_owned),
    ];
    (vec(permission, 1..4), vec(part, 1..4), select(&[" or ", " or ", " and "][..])).prop_map(
        |(permissions, parts, joint)| {
            format!(
                "U says CA can say ?x is a ?y. U says /A is open. U says ?s may delete ?d within ?t.
                 {}query {}.",
                permissions.concat(),
                parts.join(joint)
            )
        },
    )
}

/// A policy, and a trace that is mostly drawn from it.
fn policy_and_trace() -> impl Strategy<Value = (String, String)> {
    let promise = (deletion(), 0..3, prop::bool::weighted(0.9));
    let extra = prop::option::weighted(0.3, prop_oneof![usage(), deletion()]);
    (vec(promise, 0..3), vec((usage(), 0..3), 0..3), extra, any::<bool>()).prop_map(
        |(promises, uses, extra, is_good)| {
            let mut policy =
                "query true. S says Host can say S will delete /A within ?t.\n".to_owned();
            let mut trace: Vec<_> = extra.into_iter().collect();
            policy += if is_good { "CA says S is a Good.\n" } else { "" };
            for (promise, issuer, is_kept) in promises {
                let issuer = if issuer == 0 { "Host" } else { "S" };
                policy +=
                    &format!("{issuer} says S will {promise}. query U says S may {promise}.\n");
                trace.extend(is_kept.then_some(promise));
            }
            for (usage, form) in uses {
                policy += &format!("query <Usr> says <Svc> may {usage}.\n");
                trace.extend(
                    [None, Some(usage.replace(" for", "/X for")), Some(usage)][form as usize]
                        .clone(),
                );
            }
            (policy, trace.iter().map(|it| format!("{it}.\n")).collect())
        },
    )
}

#[test]
fn compliance_carries_over_from_a_policy_to_a_preference_that_it_satisfies() {
    let mut runner = TestRunner::deterministic();
    let (cases, encounter) = ((preference(), policy_and_trace()), Encounter::new("U", "S"));
    // By whether the policy satisfies, and whether the trace complies with it: all cases, and the violations.
    let (mut seen, mut violated) = ([[0; 2]; 2], [[0; 2]; 2]);
    for _ in 0..CASES {
        let texts = cases.new_tree(&mut runner).unwrap().current();
        let (preference, policy) = (document(&texts.0), document(&texts.1.0));
        let trace = Trace::parse(&Source::new("trace", &texts.1.1)).unwrap();
        let satisfied = satisfies(&preference, &policy, &encounter).unwrap().satisfied;
        let found = comply(&trace, &preference, &policy, &encounter).unwrap();
        let (complies, violates) = (found.policy.is_empty(), !found.preference.is_empty());
        assert!(!(satisfied && complies && violates), "{texts:#?}\n{found:#?}");
        seen[usize::from(satisfied)][usize::from(complies)] += 1;
        violated[usize::from(satisfied)][usize::from(complies)] += usize::from(violates);
    }
    assert!(seen[1][1] > CASES / 10, "too few cases meet both premises: {seen:?}");
    assert!(violated[0][1] > 20 && violated[1][0] > 20, "each premise must matter: {violated:?}");
}
