//! Subsumption: the partner does no more with the data than home allows, and promises no less.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::symbolic::{Bdd, Solved, Solver, Space, TooComplex, cost};
use super::verdict::Residual;
use super::wording::{self, Scene};
use super::{Outcome, Reason, Verdict, Witness};
use crate::input::InputError;
use crate::policy::{
    AtRelease, Bindings, Condition, Context, Dimension, Obligation, Party, Policy, Rule, Vocabulary,
};

/// The most pairs of a home and a partner obligation that one verdict compares.
const MAX_OBLIGATION_PAIRS: usize = 100_000;
/// The most ways to fail that a conditional verdict keeps a witness for.
const MAX_CAUSES: usize = 16;

/// A home policy and a partner's, with the vocabulary in which both are read.
#[derive(Debug)]
pub struct Pair {
    /// The policy that sets the bounds. Its `dont-care` counts as deny.
    pub home: Arc<Policy>,
    /// The policy that must stay within them. Its `dont-care` counts as allow.
    pub partner: Arc<Policy>,
    /// The union of the two policies' vocabularies.
    pub vocabulary: Vocabulary,
    /// The default of each preference. The partner's own counts only where home does not declare the preference.
    pub defaults: Context,
}

/// A data term and the rules that apply to it on each side.
pub(super) struct Case<'p> {
    pub data: &'p str,
    pub home: Vec<&'p Rule>,
    pub partner: Vec<&'p Rule>,
}

/// One way for a case to fail.
#[derive(Clone, Copy)]
pub(super) enum Fault<'p> {
    MissingPreference(&'p str),
    NotAllowed,
    Unmet(&'p Obligation),
    NoUse,
}

struct Cause<'c, 'p> {
    case: &'c Case<'p>,
    fault: Fault<'p>,
    /// Where to look for a witness.
    examples: Bdd,
    /// The release-time contexts in which it may apply, and those in which it must.
    possibly: Bdd,
    surely: Bdd,
}

impl Pair {
    /// Fails if the two give a term different parents, or a variable or preference different types.
    pub fn new(home: Arc<Policy>, partner: Arc<Policy>) -> Result<Self, InputError> {
        let vocabulary = home.vocabulary.union(&partner.vocabulary)?;
        let mut defaults = home.default_preferences();
        for (name, own) in &partner.preferences {
            match (home.preferences.get(name), &own.default) {
                (Some(known), _) if known.kind != own.kind => {
                    let message =
                        format!("`{name}` is {} in the home policy", known.kind.with_article());
                    return Err(InputError::new(message).at(own.line));
                }
                (None, Some(default)) => defaults.set(format!("pref.{name}"), default.clone()),
                _ => {}
            }
        }
        Ok(Self { home, partner, vocabulary, defaults })
    }

    /// The verdict on a data term, over all values of the release-time variables that `fixed` leaves open.
    pub fn verdict(&self, data: &str, fixed: &dyn Bindings) -> Verdict {
        let analysed = self.cases(data).and_then(|cases| {
            let verdict = self.analyse(data, &cases, &AtRelease(fixed))?;
            let rules = distinct(cases.iter().flat_map(|case| &case.partner).copied());
            let relied_on = rules.into_iter().flat_map(Rule::variables).map(|it| &it.name);
            let preferences: BTreeSet<_> = relied_on.filter(|it| it.starts_with("pref.")).collect();
            Ok(Verdict { preferences: preferences.into_iter().cloned().collect(), ..verdict })
        });
        analysed.unwrap_or_else(|TooComplex| {
            let witness = Witness::bare(Reason::TooComplex, data, wording::too_complex());
            Verdict { witness: Some(Arc::new(witness)), ..plain(Outcome::Withhold) }
        })
    }

    /// The term, and one of its descendants for each other set of rules that applies below it.
    pub(super) fn cases<'p>(&'p self, data: &'p str) -> Solved<Vec<Case<'p>>> {
        let all = || self.home.rules.iter().chain(&self.partner.rules);
        let mut terms: Vec<_> = self.vocabulary.data.descendants(data).collect();
        if terms.len() > 1 {
            // Terms that lie under the same listed terms have the same rules.
            let listed: HashSet<_> = all().flat_map(|it| &it.data).map(String::as_str).collect();
            let mut seen = HashSet::new();
            terms.retain(|term| {
                let above = self.vocabulary.data.lineage(term).filter(|it| listed.contains(it));
                seen.insert(above.collect::<BTreeSet<_>>())
            });
        }
        if terms.len() * all().map(|rule| 1 + rule.data.len()).sum::<usize>() > Solver::STEPS {
            return Err(TooComplex);
        }
        let rules = |policy: &'p Policy, data| policy.rules_for(&self.vocabulary, Some(data));
        let addresses = |rules: &[&Rule]| {
            rules.iter().map(|rule| std::ptr::from_ref(*rule)).collect::<Vec<_>>()
        };
        let mut seen = HashSet::new();
        let case = |data| Case {
            data,
            home: rules(&self.home, data),
            partner: rules(&self.partner, data),
        };
        let is_new = |it: &Case<'_>| seen.insert((addresses(&it.home), addresses(&it.partner)));
        Ok(terms.into_iter().map(case).filter(is_new).collect())
    }

    fn analyse(&self, data: &str, cases: &[Case<'_>], fixed: &dyn Bindings) -> Solved<Verdict> {
        let home = distinct(cases.iter().flat_map(|case| &case.home).copied());
        let partner = distinct(cases.iter().flat_map(|case| &case.partner).copied());
        let deadlines = self.deadlines(&home, &partner)?;
        let space = Space::new(&self.vocabulary, &[partner, home].concat(), &deadlines, fixed)?;
        let solver = &space.solver;

        let mut causes = Vec::new();
        for case in cases {
            self.find_causes(&space, case, &mut causes)?;
        }
        // What a partner does wrong says more than what it leaves unsaid.
        causes.sort_by_key(|cause| matches!(cause.fault, Fault::NoUse));
        let may_fail = solver.any(causes.iter().map(|cause| cause.possibly.clone()).collect())?;
        let must_fail = solver.any(causes.iter().map(|cause| cause.surely.clone()).collect())?;
        let unproved = solver.and(&may_fail, &space.feasible_now)?;
        if unproved.is_false() {
            return Ok(plain(Outcome::Release));
        }
        let never = solver.and_not(&space.feasible_now, &must_fail)?.is_false();

        // The outcome is settled. Explaining it has a budget of its own, and running out of that changes nothing.
        solver.refuel(Solver::STEPS);
        let scene = Scene { pair: self, fixed, asked: data };
        let witnesses = causes.into_iter().take(MAX_CAUSES).filter_map(|cause| {
            let example = space.example(&cause.examples, &self.defaults).ok()??;
            // Confirming and wording it goes through the rules several times.
            for rule in cause.case.home.iter().chain(&cause.case.partner) {
                let terms: usize = Dimension::ALL.map(|it| rule.terms(it).len()).iter().sum();
                let values = [fixed, &example.1, &self.defaults];
                solver.spend(terms + 3 * cost::rule(rule, &values)).ok()?;
            }
            Some((cause.possibly, Arc::new(scene.witness(cause.case, cause.fault, example)?)))
        });
        let witnesses: Vec<_> = witnesses.take(if never { 1 } else { MAX_CAUSES }).collect();
        let unexplained = || {
            Arc::new(if solver.fuel() > 0 {
                Witness::bare(Reason::Undecided, data, wording::undecided())
            } else {
                Witness::bare(Reason::TooComplex, data, wording::too_complex())
            })
        };
        let witness =
            Some(witnesses.first().map_or_else(unexplained, |(_, witness)| witness.clone()));
        if never {
            return Ok(Verdict { witness, ..plain(Outcome::Withhold) });
        }
        solver.refuel(Solver::STEPS);
        let is_exact = may_fail == must_fail;
        let turns_on = space.axes.support(&may_fail).into_iter().flat_map(|axis| axis.variables());
        let variables = turns_on.cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let residual = Residual {
            axes: space.axes.clone(),
            holds: unproved.not(),
            variables,
            causes: witnesses,
            is_exact,
        };
        let condition = space.formula(&may_fail.not()).ok();
        Ok(Verdict { condition, witness, residual: Some(residual), ..plain(Outcome::Conditional) })
    }

    /// The comparisons of deadlines that the space must be able to express.
    fn deadlines(&self, home: &[&Rule], partner: &[&Rule]) -> Solved<Vec<Condition>> {
        fn obligations<'p>(rules: &[&'p Rule]) -> Vec<&'p Obligation> {
            let mut seen = HashSet::new();
            rules.iter().flat_map(|rule| &rule.obligations).filter(|it| seen.insert(*it)).collect()
        }
        let (asked, promised) = (obligations(home), obligations(partner));
        if asked.len().saturating_mul(promised.len()) > MAX_OBLIGATION_PAIRS {
            return Err(TooComplex);
        }
        let pairs =
            asked.iter().flat_map(|asked| promised.iter().map(move |promised| (asked, promised)));
        let comparable =
            pairs.filter(|(asked, promised)| promised.fulfils(asked, &self.vocabulary.obligations));
        Ok(comparable.map(|(asked, promised)| promised.no_later_than(asked)).collect())
    }

    fn find_causes<'c, 'p>(
        &'p self,
        space: &Space<'_>,
        case: &'c Case<'p>,
        causes: &mut Vec<Cause<'c, 'p>>,
    ) -> Solved<()> {
        let solver = &space.solver;
        let home = space.compile(&case.home, self.home.default)?;
        let partner = space.compile(&case.partner, self.partner.default)?;
        // `dont-care` counts as allow in a partner, and as deny at home.
        let declared = partner.deny.not();
        let agreed = solver.and(&declared, &home.allow)?;

        let mut faults = Vec::new();
        faults.extend(
            self.missing_preference(case)
                .map(|name| (Fault::MissingPreference(name), solver.constant(true))),
        );
        faults.push((Fault::NotAllowed, solver.and_not(&declared, &home.allow)?));
        for (asked, imposed) in
            home.obligations.iter().filter(|(asked, _)| asked.by == Party::Partner)
        {
            solver.spend(partner.obligations.len() * (1 + 4 * asked.on_violation.len()))?;
            let promises = partner
                .obligations
                .iter()
                .filter(|(it, _)| it.fulfils(asked, &self.vocabulary.obligations));
            let met = promises.map(|(it, region)| {
                solver.and(region, &space.condition(&it.no_later_than(asked))?)
            });
            let met = solver.any(met.collect::<Solved<_>>()?)?;
            faults
                .push((Fault::Unmet(asked), solver.and_not(&solver.and(imposed, &agreed)?, &met)?));
        }
        for (fault, examples) in faults.into_iter().filter(|(_, region)| !region.is_false()) {
            causes.push(Cause {
                case,
                fault,
                possibly: space.possibly(&examples)?,
                surely: space.surely(&examples)?,
                examples,
            });
        }
        let (possibly, surely) =
            (space.surely(&declared)?.into_not(), space.possibly(&declared)?.into_not());
        if !possibly.is_false() {
            causes.push(Cause {
                case,
                fault: Fault::NoUse,
                examples: surely.clone(),
                possibly,
                surely,
            });
        }
        Ok(())
    }

    fn missing_preference<'p>(&self, case: &Case<'p>) -> Option<&'p str> {
        let mentioned = case
            .home
            .iter()
            .flat_map(|rule| rule.variables())
            .filter_map(|it| it.name.strip_prefix("pref."));
        let is_required =
            |name: &&str| self.home.preferences.get(*name).is_some_and(|it| it.required);
        mentioned.filter(is_required).find(|name| !self.partner.preferences.contains_key(*name))
    }
}

pub(super) fn distinct<'p>(rules: impl Iterator<Item = &'p Rule>) -> Vec<&'p Rule> {
    let mut seen = HashSet::new();
    rules.filter(|rule| seen.insert(std::ptr::from_ref(*rule))).collect()
}

fn plain(outcome: Outcome) -> Verdict {
    Verdict {
        outcome,
        condition: None,
        witness: None,
        preferences: Vec::new(),
        residual: None,
        carried: Default::default(),
        redacted: Default::default(),
    }
}
