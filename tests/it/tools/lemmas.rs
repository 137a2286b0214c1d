//! The algebra paper's lemmas on seeded random policies, and the counterexamples to those that fail as printed.

use pactgate::analysis::algebra::compose;
use pactgate::analysis::{Comparison, compare};
use pactgate::policy::{Context, Operator, Policy, Ruling, Use};

use super::case::{Said, cases};
use super::policy;

fn and(left: &Policy, right: &Policy) -> Policy {
    compose(Operator::And, left, right).unwrap()
}

fn or(left: &Policy, right: &Policy) -> Policy {
    compose(Operator::Or, left, right).unwrap()
}

fn over(left: &Policy, right: &Policy) -> Policy {
    compose(Operator::Over, left, right).unwrap()
}

fn relation(fine: &Policy, coarse: &Policy) -> Comparison {
    compare(fine, coarse).unwrap()
}

/// The paper's precondition for weak refinement: no `allow` with obligations meets a `dont-care`.
fn without_obligations(policy: &Policy) -> Policy {
    let mut policy = policy.clone();
    policy.rules.iter_mut().for_each(|rule| rule.obligations.clear());
    policy
}

fn total(policy: &Policy) -> Policy {
    over(policy, &Policy::empty("deny"))
}

#[test]
fn lemma_5_conjunction_holds_for_inner_requests_too() {
    for case in cases(20, true) {
        let ([first, second, _], values) = (&case.policies, &case.contexts[0]);
        let both = and(first, second);
        for request in case.uses() {
            let expected = Said::answered(first, request, values)
                .and(&Said::answered(second, request, values));
            assert!(
                Said::answered(&both, request, values).equals(&expected, values),
                "{}",
                case.show(&both.text)
            );
        }
    }
}

#[test]
fn lemma_9_sequential_composition_refines_the_policy_on_top() {
    for case in cases(60, false) {
        let [first, second, _] = &case.policies;
        assert!(relation(&over(second, first), second).refines, "{}", case.show(&""));
    }
}

#[test]
fn lemma_10_the_operators_form_a_distributive_lattice() {
    for case in cases(25, false) {
        let [a, b, c] = &case.policies;
        let same = |law: &str, left: Policy, right: Policy| {
            for (used, values) in case.points().step_by(3) {
                assert!(
                    Said::by(&left, used, values).equals(&Said::by(&right, used, values), values),
                    "{}",
                    case.show(&law)
                );
            }
        };
        let operators: [fn(&Policy, &Policy) -> Policy; 2] = [and, or];
        for (one, other) in operators.into_iter().zip(operators.into_iter().rev()) {
            same("idempotency", one(a, a), a.clone());
            same("commutativity", one(a, b), one(b, a));
            same("associativity", one(a, &one(b, c)), one(&one(a, b), c));
            same("distributivity", one(a, &other(b, c)), other(&one(a, b), &one(a, c)));
        }
        same("absorption", or(a, &and(a, b)), a.clone());
    }
}

#[test]
fn lemmas_11_and_12_hold_where_no_obligation_meets_a_dont_care() {
    for case in cases(40, false) {
        for restrict in [without_obligations, total] {
            let (first, second) = (restrict(&case.policies[0]), restrict(&case.policies[1]));
            let (both, either, stacked) =
                (and(&first, &second), or(&first, &second), over(&second, &first));
            for (name, fine, coarse) in [
                ("11: and, first", &both, &first),
                ("11: and, second", &both, &second),
                ("11: first, or", &first, &either),
                ("11: second, or", &second, &either),
                ("12: and, over", &both, &stacked),
                ("12: over, or", &stacked, &either),
            ] {
                assert!(relation(fine, coarse).weakly_refines, "{}", case.show(&name));
            }
        }
    }
}

#[test]
fn lemmas_11_and_12_fail_as_printed() {
    let obliging = policy("rules: [{effect: allow, obligations: [{do: log}]}]\ndefault: dont-care");
    let silent = policy("default: dont-care");
    assert!(!relation(&and(&obliging, &silent), &obliging).weakly_refines);
    assert!(!relation(&silent, &or(&obliging, &silent)).weakly_refines);
    assert!(!relation(&and(&obliging, &silent), &over(&obliging, &silent)).weakly_refines);
}

#[test]
fn corollary_1_allow_and_deny_rules_alone_are_not_closed_under_conjunction() {
    let terms = "vocabulary: {recipients: {u1: null, u2: u1}}";
    let rulings = |policy: &Policy| {
        ["u1", "u2"].map(|user| {
            let request = Use { recipient: Some(user.to_owned()), ..Use::default() };
            policy.answer(&request, &Context::default()).unwrap().ruling
        })
    };
    let first = policy(&format!(
        "{terms}\nrules: [{{effect: allow, priority: 1, recipients: [u2]}}, {{effect: deny, recipients: [u1]}}]"
    ));
    let both = and(&first, &policy(&format!("{terms}\ndefault: dont-care")));
    assert_eq!(rulings(&both), [Ruling::Deny, Ruling::DontCare]);
    assert!(both.text.contains("effect: dont-care"), "{}", both.text);

    // With two terms, the top rule for each and their order settle everything. No choice gives those rulings.
    let choices = |user: &str, priority| {
        ["allow", "deny"]
            .map(|it| format!("{{effect: {it}, priority: {priority}, recipients: [{user}]}}, "))
            .into_iter()
            .chain([String::new()])
    };
    for default in ["allow", "deny", "dont-care"] {
        for (parent, child) in (-1..=1)
            .flat_map(|it| choices("u1", it))
            .flat_map(|a| choices("u2", 0).map(move |b| (a.clone(), b)))
        {
            assert_ne!(
                rulings(&policy(&format!("{terms}\nrules: [{parent}{child}]\ndefault: {default}"))),
                rulings(&both)
            );
        }
    }
}

#[test]
fn sanctions_compose_as_obligations_do() {
    let fine =
        policy("rules: [{effect: deny, obligations: [{do: log}, {do: delete, within: 1d}]}]");
    let warn = policy(
        "rules: [{effect: deny, obligations: [{do: notify-user}, {do: anonymise, within: 2d}]}]",
    );
    let sanctions = |policy: Policy| {
        let answer = policy.answer(&Use::default(), &Context::default()).unwrap();
        Vec::from_iter(answer.obligations.iter().map(ToString::to_string))
    };
    assert_eq!(sanctions(and(&fine, &warn)).len(), 4);
    assert_eq!(sanctions(or(&fine, &warn)), ["{do: dispose, within: 2d}"]);
}
