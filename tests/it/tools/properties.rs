//! Each tool against the naive model, on seeded random policies.

use pactgate::analysis::algebra::{compose, scope};
use pactgate::analysis::{self, Example, FindingKind, LooserRule, Reading, Selection};
use pactgate::policy::{Condition, Context, Dimension, Operator, Policy};

use super::case::{Case, Said, cases};
use crate::engine::bridge;
use crate::engine::naive::{Ruling, Use, Values};

type Relation = fn(&Said, &Said, &Values) -> bool;

/// The result, as printed and loaded again, must say what `expected` does of every use.
fn agree(case: &Case, result: &Policy, expected: impl Fn(Use, &Values) -> Said) {
    let loaded = bridge::parse(&result.text);
    for (used, values) in case.points() {
        let (found, expected) = (Said::by(&loaded, used, values), expected(used, values));
        assert!(
            found.equals(&expected, values),
            "{}{used:?} {values:?}\n{found:?}\n{expected:?}",
            case.show(&result.text)
        );
    }
}

/// An example, with a value for each variable that it leaves open.
fn point(case: &Case, example: &Example) -> (Use, Values) {
    let mut values = case.contexts[0].clone();
    values.extend(bridge::values(&example.values, &case.world));
    (bridge::naive_use(&example.used, &case.world.terms), values)
}

#[test]
fn composition_rules_as_its_table_says() {
    for case in cases(80, true) {
        for operator in [Operator::And, Operator::Or, Operator::Over] {
            let result = compose(operator, &case.policies[0], &case.policies[1]).unwrap();
            agree(&case, &result, |used, values| {
                let (first, second) = (case.model(0, used, values), case.model(1, used, values));
                match operator {
                    Operator::And => first.and(&second),
                    Operator::Or => first.or(&second, values),
                    Operator::Over if first.0 == Ruling::DontCare => second,
                    Operator::Over => first,
                }
            });
        }
    }
}

#[test]
fn a_scoped_policy_is_unchanged_inside_and_open_outside() {
    for case in cases(60, true) {
        let window =
            [(Dimension::Data, vec!["d1".to_owned()]), (Dimension::Purpose, vec!["p0".to_owned()])];
        agree(&case, &scope(&case.policies[0], &window).unwrap(), |used, values| {
            let under = |part: usize, top| {
                used[part].is_some_and(|it| case.world.terms.is_within(part, it, top))
            };
            if under(0, "d1") && under(1, "p0") {
                case.model(0, used, values)
            } else {
                Said(Ruling::DontCare, Vec::new())
            }
        });
    }
}

#[test]
fn a_normalised_policy_means_the_same_and_its_whole_rules_are_disjoint() {
    for case in cases(80, true) {
        let result = analysis::normalize(&case.policies[0]).unwrap();
        agree(&case, &result, |used, values| case.model(0, used, values));
        for (used, values) in case.points() {
            let (used, context) = (bridge::library_use(used), bridge::context(values));
            let matching = result.rules.iter().filter(|rule| {
                Dimension::ALL
                    .into_iter()
                    .all(|it| rule.covers(&result.vocabulary, it, used.term(it)))
                    && rule.when.evaluate(&context) == Some(true)
            });
            assert!(
                matching.filter(|it| !it.id.ends_with("-rest")).count() <= 1,
                "{}",
                case.show(&result.text)
            );
        }
    }
}

fn covers(policy: &Policy, rule: &LooserRule, used: Use, context: &Context) -> bool {
    let lists = [&rule.data, &rule.purposes, &rule.recipients, &rule.actions];
    let selects = |it: Dimension| {
        let except = rule.except.get(it.key()).cloned().unwrap_or_default();
        Selection { terms: lists[it as usize].clone(), except }
            .contains(policy.vocabulary.terms(it), used[it as usize])
    };
    Dimension::ALL.into_iter().all(selects)
        && Condition::parse(&rule.when, &policy.variable_types())
            .unwrap()
            .evaluate(context)
            .unwrap()
}

#[test]
fn a_diff_covers_exactly_the_uses_that_became_looser() {
    let mut counts = [0, 0];
    for case in cases(120, false) {
        let (reading, open) = [
            (Reading::Plain, Ruling::DontCare),
            (Reading::Partner, Ruling::Allow),
            (Reading::Home, Ruling::Deny),
        ][case.seed as usize % 3];
        let diff = analysis::diff(&case.policies[0], &case.policies[1], reading).unwrap();
        let is_looser = |used, values: &Values| {
            let [old, new] = [0, 1].map(|side| match case.model(side, used, values) {
                Said(Ruling::DontCare, none) => Said(open, none),
                said => said,
            });
            new.is_looser_than(&old, values)
        };
        let shown = case.show(&format!("{diff:#?}"));
        for (used, values) in case.points() {
            let context = bridge::context(values);
            let is_covered =
                diff.rules.iter().any(|rule| covers(&case.policies[1], rule, used, &context));
            assert_eq!(is_covered, is_looser(used, values), "{shown}\n{used:?} {values:?}");
            assert!(
                !is_covered || used[0].map_or(diff.unnamed_data, |it| diff.data.contains(it)),
                "{shown}"
            );
        }
        for example in diff.rules.iter().filter_map(|it| it.example.as_ref()) {
            let (used, values) = point(&case, example);
            assert!(is_looser(used, &values), "{shown}\n{example}");
        }
        assert_eq!(diff.looser, diff.rules.iter().any(|it| it.example.is_some()), "{shown}");
        counts[usize::from(diff.looser)] += 1;
    }
    assert!(counts.iter().all(|count| *count > 20), "{counts:?}");
}

#[test]
fn a_relation_holds_everywhere_or_has_a_counterexample() {
    let mut counts = [0, 0];
    for case in cases(120, false) {
        let comparison = analysis::compare(&case.policies[1], &case.policies[0]).unwrap();
        let relations: [(_, _, Relation); 3] = [
            ("refines", comparison.refines, Said::refines),
            ("weakly_refines", comparison.weakly_refines, Said::weakly_refines),
            ("equivalent", comparison.equivalent, Said::equals),
        ];
        for (name, is_claimed, relation) in relations {
            let holds = |used, values: &Values| {
                relation(&case.model(1, used, values), &case.model(0, used, values), values)
            };
            counts[usize::from(is_claimed)] += 1;
            if is_claimed {
                assert!(
                    case.points().all(|(used, values)| holds(used, values)),
                    "{}",
                    case.show(&name)
                );
            } else {
                let found =
                    comparison.counterexamples.iter().find(|it| it.relation == name).unwrap();
                let (used, values) = point(&case, found.example.as_ref().unwrap());
                assert!(!holds(used, &values), "{}", case.show(&name));
            }
        }
    }
    assert!(counts.iter().all(|count| *count > 40), "{counts:?}");
}

#[test]
fn the_rules_that_lint_calls_needless_can_all_go() {
    let mut removed = 0;
    for case in cases(200, true) {
        let mut pruned = case.models[0].clone();
        for finding in analysis::lint(&case.policies[0]) {
            if matches!(finding.kind, FindingKind::Shadowed | FindingKind::Redundant) {
                pruned.rules.retain(|rule| rule.id != finding.rules[0]);
                removed += 1;
            }
        }
        for (used, values) in case.points() {
            let decision = pruned.rule_on(&case.world.terms, used, values);
            let said = Said(decision.ruling, decision.obligations.into_iter().cloned().collect());
            assert!(said.equals(&case.model(0, used, values), values), "{}", case.show(&""));
        }
    }
    assert!(removed > 10, "{removed}");
}

#[test]
fn a_request_gets_the_strictest_ruling_beneath_it_and_unknown_values_never_loosen_it() {
    for case in cases(25, true) {
        let is_beneath = |used: &Use, request: Use| {
            (0..4).all(|part| match (used[part], request[part]) {
                (Some(term), Some(top)) => case.world.terms.is_within(part, term, top),
                (term, top) => term == top,
            })
        };
        let (policy, uses, values) = (&case.policies[0], case.uses(), &case.contexts[0]);
        for &request in &uses {
            let beneath = uses.iter().filter(|it| is_beneath(it, request));
            let strictest = beneath.map(|it| case.model(0, *it, values).0).min().unwrap();
            let found = Said::answered(policy, request, values);
            assert_eq!(found.0, strictest, "{}{request:?}", case.show(&""));
            assert!(
                found.0 != Ruling::Allow || found.equals(&case.model(0, request, values), values)
            );
            let answer =
                |context| policy.answer(&bridge::library_use(request), &context).unwrap().ruling;
            assert!(answer(Context::default()) <= answer(bridge::context(values)));
        }
    }
}

#[test]
fn the_well_founded_form_keeps_the_leaves_and_answers_groups_by_them() {
    let mut changed = 0;
    for case in cases(30, false) {
        let (policy, terms) = (&case.policies[0], &case.world.terms);
        let founded = bridge::parse(&analysis::make_well_founded(policy).unwrap().text);
        changed += usize::from(analysis::unfounded_request(policy).unwrap().is_some());
        assert_eq!(
            analysis::unfounded_request(&founded).unwrap(),
            None,
            "{}",
            case.show(&founded.text)
        );
        let is_leaf =
            |part: usize, term| terms.0[part].values().all(|parents| !parents.contains(&term));
        let named: Vec<_> =
            case.uses().into_iter().filter(|it| it.iter().all(Option::is_some)).collect();
        for (request, values) in named.iter().zip(case.contexts.iter().cycle()) {
            let leaves = named.iter().filter(|it| {
                (0..4).all(|part| {
                    is_leaf(part, it[part].unwrap())
                        && terms.is_within(part, it[part].unwrap(), request[part].unwrap())
                })
            });
            let expected =
                leaves.map(|it| case.model(0, *it, values)).reduce(|a, b| a.and(&b)).unwrap();
            assert!(
                Said::answered(&founded, *request, values).equals(&expected, values),
                "{}{request:?}",
                case.show(&founded.text)
            );
        }
    }
    assert!(changed > 3, "{changed}");
}
