//! Random pairs of policies, judged by the engine and by the naive model.
//!
//! `PACTGATE_TEST_CASES=20000` runs more of them.

use std::collections::{BTreeMap, BTreeSet};

use pactgate::analysis::{Outcome, Pair, Reason, RuleRef, Verdict, Witness};
use pactgate::policy::{Condition, Context};

use super::generate::{Random, World};
use super::naive::{Decision, Name, Policy, Ruling, Subsumption, Values};
use super::{bridge, render};

#[test]
fn verdicts_on_comparisons_with_literals_are_exact() {
    let seen = run(false);
    assert_eq!(seen.get("Undecided"), None);
}

#[test]
fn verdicts_on_patterns_and_pairs_of_variables_are_safe() {
    let seen = run(true);
    assert!(seen["inexact"] >= 10, "{seen:?}");
}

#[test]
fn the_order_of_rules_never_matters() {
    for seed in seeds() {
        let random = &mut Random(seed);
        let mut case = Case::new(random, seed % 2 == 0);
        let before = case.pair();
        random.shuffle(&mut case.home.rules);
        random.shuffle(&mut case.partner.rules);
        let after = case.pair();
        let contexts: Vec<_> = case.world.contexts().iter().map(bridge::context).collect();
        for data in case.world.terms.0[0].keys() {
            let summary = |pair: &Pair| {
                let verdict = pair.verdict(data, &Context::default());
                (verdict.outcome, contexts.iter().map(|it| verdict.admits(it)).collect::<Vec<_>>())
            };
            assert_eq!(summary(&before), summary(&after), "seed {seed}, {data}\n{}", case.text());
        }
    }
}

#[test]
fn the_plain_evaluator_rules_as_the_model_does() {
    for seed in seeds() {
        let random = &mut Random(seed);
        let case = Case::new(random, true);
        let (pair, world, contexts) = (case.pair(), &case.world, case.world.contexts());
        for data in world.terms.0[0].keys().copied().map(Some).chain([None]) {
            let values = world.futures(&random.pick(&contexts));
            let values = random.pick(&values);
            let context = bridge::context(&values);
            for used in random.subset(&world.terms.uses_of(data), 25) {
                let expected = case.partner.rule_on(&world.terms, used, &values);
                let found =
                    pair.partner.evaluate(&pair.vocabulary, &bridge::library_use(used), &context);
                let found = found.unwrap();
                assert_eq!(
                    (format!("{:?}", found.ruling), named(&RuleRef::all(&found.rules))),
                    (format!("{:?}", expected.ruling), deciding(&expected)),
                    "seed {seed}, {used:?}"
                );
                assert_eq!(found.obligations(&context).len(), expected.obligations.len());
            }
        }
    }
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("PACTGATE_TEST_CASES").map_or(250, |count| count.parse().unwrap())
}

/// Checks every data term of every case, and counts the outcomes and reasons that came up.
fn run(opaque: bool) -> BTreeMap<String, usize> {
    let mut seen = BTreeMap::new();
    for seed in seeds() {
        let random = &mut Random(seed);
        let case = Case::new(random, opaque);
        let (pair, text, contexts) = (case.pair(), case.text(), case.world.contexts());
        let passing: Vec<_> = case.passing(&contexts);
        for data in case.world.terms.0[0].keys() {
            let below = case.world.terms.below(data);
            let releasable = passing.iter().map(|it| below.iter().all(|term| it.contains(term)));
            let truth: Vec<_> = contexts.iter().zip(releasable).collect();
            let full = random.pick(&contexts);
            let mut partial = random.pick(&case.world.futures(&full));
            partial.retain(|_, _| random.chance(50));
            for fixed in [Values::new(), partial, full] {
                let verdict = pair.verdict(data, &bridge::context(&fixed));
                let about =
                    format!("seed {seed}, {data} given {fixed:?}\n{text}\n{}", verdict.outcome);
                let truth = truth.iter().copied().filter(|(it, _)| agrees(it, &fixed)).collect();
                let trial = Trial { case: &case, pair: &pair, data, fixed, truth, about };
                trial.check_outcome(&verdict);
                trial.check_condition(&verdict);
                trial.check_logins(&verdict, random);
                verdict.witness.iter().for_each(|witness| trial.replay(witness));
                let reason = verdict.witness.as_ref().map(|it| format!("{:?}", it.reason));
                let inexact = (!verdict.is_exact()).then(|| "inexact".to_owned());
                for label in [Some(verdict.outcome.to_string()), reason, inexact] {
                    label.into_iter().for_each(|label| *seen.entry(label).or_default() += 1);
                }
            }
        }
    }
    println!("{seen:?}");
    for label in ["release", "conditional", "withhold", "UseNotAllowed", "NoDeclaredUse"] {
        assert!(seen[label] >= 200, "too few of {label}: {seen:?}");
    }
    assert!(seen["ObligationNotMet"] >= 100 && seen["PreferenceNotSupported"] >= 30, "{seen:?}");
    seen
}

struct Case {
    home_world: World,
    /// With the partner's own terms.
    world: World,
    home: Policy,
    partner: Policy,
}

impl Case {
    fn new(random: &mut Random, opaque: bool) -> Self {
        let home_world = World::new(random, opaque);
        let world = home_world.with_partner_terms(random);
        let home = home_world.policy(random);
        Self { partner: world.partner(random, &home), home_world, world, home }
    }

    fn files(&self) -> [String; 2] {
        [(&self.home, &self.home_world), (&self.partner, &self.world)]
            .map(|(policy, world)| render::yaml(policy, &world.terms, world))
    }

    fn text(&self) -> String {
        self.files().join("---\n")
    }

    fn pair(&self) -> Pair {
        let [home, partner] = self.files();
        bridge::pair(&home, &partner)
    }

    fn subsumption(&self, data: Name) -> Subsumption<'_> {
        Subsumption::new(&self.world.terms, &self.home, &self.partner, data)
    }

    /// The data terms that pass in each context.
    fn passing(&self, contexts: &[Values]) -> Vec<Vec<Name>> {
        let terms: Vec<_> =
            self.world.terms.0[0].keys().map(|data| (*data, self.subsumption(data))).collect();
        let passing = |futures: Vec<Values>| {
            terms.iter().filter(|(_, it)| it.passes(&futures)).map(|(data, _)| *data).collect()
        };
        contexts.iter().map(|context| passing(self.world.futures(context))).collect()
    }
}

/// One question put to the engine, and the model's answer.
struct Trial<'a> {
    case: &'a Case,
    pair: &'a Pair,
    data: Name,
    fixed: Values,
    /// Whether the data is releasable, in each context that agrees with `fixed`.
    truth: Vec<(&'a Values, bool)>,
    about: String,
}

impl Trial<'_> {
    fn check_outcome(&self, verdict: &Verdict) {
        let expected = match self.truth.iter().filter(|(_, releasable)| *releasable).count() {
            0 => Outcome::Withhold,
            count if count == self.truth.len() => Outcome::Release,
            _ => Outcome::Conditional,
        };
        let may_hedge = self.case.world.opaque && verdict.outcome == Outcome::Conditional;
        assert!(verdict.outcome == expected || may_hedge, "not {expected}: {}", self.about);
        assert!(verdict.is_exact() || may_hedge, "inexact: {}", self.about);
        assert_eq!(verdict.witness.is_none(), verdict.outcome == Outcome::Release);
        assert_eq!(verdict.condition.is_some(), verdict.outcome == Outcome::Conditional);
    }

    fn check_condition(&self, verdict: &Verdict) {
        let Some(printed) = verdict.condition.as_ref().map(ToString::to_string) else { return };
        let condition = Condition::parse(&printed, &self.pair.home.variable_types())
            .unwrap_or_else(|error| panic!("{printed}: {error}\n{}", self.about));
        for (context, releasable) in &self.truth {
            let holds = condition.evaluate(&bridge::context(context));
            let errs_safely = !verdict.is_exact() && holds == Some(false);
            assert!(
                holds == Some(*releasable) || errs_safely,
                "`{printed}` is {holds:?} at {context:?}: {}",
                self.about
            );
        }
    }

    fn check_logins(&self, verdict: &Verdict, random: &mut Random) {
        for (context, releasable) in &self.truth {
            let admitted = verdict.admits(&bridge::context(context));
            let errs_safely = !verdict.is_exact() && !admitted;
            assert!(admitted == *releasable || errs_safely, "at {context:?}: {}", self.about);
        }
        for _ in 0..4 {
            let mut known = random.pick(&self.truth).0.clone();
            known.retain(|name, _| self.fixed.contains_key(name) || random.chance(50));
            let always = self.truth.iter().all(|(it, passes)| *passes || !agrees(it, &known));
            let admitted = verdict.admits(&bridge::context(&known));
            let errs_safely = self.case.world.opaque && !admitted;
            assert!(admitted == always || errs_safely, "knowing {known:?}: {}", self.about);
            if !admitted {
                self.replay(verdict.witness_for(&bridge::context(&known)).unwrap());
            }
        }
    }

    /// The witness must hold whatever the values that it leaves out.
    fn replay(&self, witness: &Witness) {
        let Case { world, home, partner, .. } = self.case;
        let about = || format!("{witness:?}\n{}", self.about);
        assert!(!witness.message.is_empty() && !witness.mend.is_empty(), "{}", about());
        let used = bridge::naive_use(&witness.used, &world.terms);
        let data = used[0].unwrap();
        assert!(world.terms.below(self.data).contains(&data), "{}", about());
        let shown = bridge::values(&witness.values, world);
        let mut at_release = shown.clone();
        at_release.retain(|name, _| !name.starts_with("use."));
        assert!(agrees(&at_release, &self.fixed), "{}", about());
        for (context, _) in [self.truth[0], self.truth[self.truth.len() - 1]] {
            let mut values = world.futures(context).swap_remove(0);
            values.extend(shown.clone());
            let [home, partner] = [home, partner].map(|it| it.rule_on(&world.terms, used, &values));
            // Where home's default decides, the witness cites the rule that comes nearest.
            let is_declared = partner.ruling != Ruling::Deny
                && (home.rules.is_empty()
                    || named(&witness.home_rules).is_subset(&deciding(&home)))
                && named(&witness.partner_rules).is_subset(&deciding(&partner));
            let is_confirmed = match witness.reason {
                Reason::UseNotAllowed => is_declared && home.ruling != Ruling::Allow,
                Reason::ObligationNotMet => is_declared && home.asks_more_than(&partner, &values),
                Reason::NoDeclaredUse => {
                    !self.case.subsumption(data).declares_a_use(&world.futures(&values))
                }
                Reason::PreferenceNotSupported => self.case.subsumption(data).lacks_preference,
                Reason::Undecided => world.opaque,
                Reason::TooComplex => false,
            };
            assert!(is_confirmed, "at {values:?}: {}", about());
        }
    }
}

/// Whether the two give no variable different values.
fn agrees(context: &Values, other: &Values) -> bool {
    other.iter().all(|(name, value)| context.get(name).is_none_or(|own| own == value))
}

fn named(rules: &[RuleRef]) -> BTreeSet<String> {
    rules.iter().map(|rule| rule.id.clone()).collect()
}

fn deciding(decision: &Decision<'_>) -> BTreeSet<String> {
    decision.rules.iter().map(|rule| rule.id.clone()).collect()
}
