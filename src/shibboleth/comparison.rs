//! Compares what a filter releases today with what the home policy would, for each partner and data term.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::meaning::{Bounds, Meaning};
use super::rule::Test;
use super::{Filter, Note, names};
use crate::analysis::Outcome;
use crate::analysis::symbolic::{Solved, Space};
use crate::federation::{Partner, Requested, Snapshot};
use crate::policy::{Bindings, Condition, Context, Effect, Protocol, Value, Vocabulary};
use crate::release::Verdicts;
use crate::store::Refusal;
use crate::sweep::{PartnerReport, Sweep};

/// What each partner would lose and gain if the home policy took the place of an attribute filter.
#[derive(Serialize)]
pub struct Comparison {
    /// The names of the filter's files, in the order in which they were read.
    pub files: Vec<String>,
    /// How many partners were compared, and how many of them lose, gain or see no change.
    pub totals: Totals,
    /// The parts of the filter that were not translated exactly.
    pub untranslated: Vec<Note>,
    /// The requesters that the filter names and no metadata holds.
    pub not_in_metadata: Vec<String>,
    /// Those that get anything, today or under the home policy, in order of id.
    pub partners: Vec<Compared>,
}

/// Counts of partners. One can both lose and gain.
#[derive(Serialize)]
pub struct Totals {
    pub partners: usize,
    pub unchanged: usize,
    pub losing: usize,
    pub losing_required: usize,
    pub gaining: usize,
}

#[derive(Serialize)]
pub struct Compared {
    pub id: String,
    pub name: String,
    pub data: BTreeMap<String, Difference>,
}

/// What the filter and the home policy each do with one data term for one partner.
#[derive(Serialize)]
pub struct Difference {
    /// Which way the release would move under the home policy.
    pub change: Change,
    /// What the filter does. It is `conditional` too where an untranslated rule leaves that open.
    pub today: Outcome,
    /// Under which the filter surely releases it.
    pub today_condition: Option<Condition>,
    /// The ids of the filter's policies that may permit it.
    pub permitted_by: Vec<String>,
    /// What the home policy would do, before exceptions and users' choices.
    pub verdict: Outcome,
    /// What must hold for a conditional verdict. `None` for any other, or if it is too long to write down.
    pub condition: Option<Condition>,
    /// Whether the partner marks its request for the data as required.
    pub required: bool,
    /// Whether a rule that was not translated bears on it, so that it may not change after all.
    pub uncertain: bool,
    /// Why the home policy would not release it, and what would mend that.
    pub reason: Option<[String; 2]>,
}

/// How the home policy's release of a data term stands to the filter's, from worst to harmless.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    /// Some or all of what leaves today would not.
    Lost,
    /// Some users or values would lose it, and others gain it.
    Changed,
    /// All that leaves today still would, and more.
    Gained,
    /// Both release it for the same users and values.
    Same,
}

/// One attribute rule, under its policy's requirement.
struct Clause<'a> {
    policy: &'a str,
    effect: Effect,
    bounds: Bounds,
}

struct Comparer<'a> {
    filter: &'a Filter,
    snapshot: &'a Snapshot,
    verdicts: &'a Verdicts,
    now: Timestamp,
    clauses: BTreeMap<&'a str, Vec<Clause<'a>>>,
    /// The names that rules look for in metadata themselves, with no decoding.
    named_requests: BTreeSet<&'a str>,
    /// Whether the first condition can hold where the second does not.
    exceeds: HashMap<[Condition; 2], bool>,
}

impl Comparison {
    /// Compares the filter with the verdicts for each partner in `sweep`, as at that sweep's time.
    pub fn new(filter: &Filter, snapshot: &Snapshot, sweep: &Sweep, verdicts: &Verdicts) -> Self {
        let rules = filter.policies.iter().flat_map(|policy| &policy.rules);
        let terms: BTreeSet<_> = rules.map(|rule| filter.names.term(&rule.attribute)).collect();
        let clauses = terms.into_iter().map(|term| (term, clauses(filter, term, None))).collect();
        let now = sweep.summary.at;
        let named = filter.tests().filter_map(|(_, test)| match test {
            Test::InMetadata { name, .. } => name.as_deref(),
            _ => None,
        });
        let (named_requests, exceeds) = (named.collect(), HashMap::new());
        let mut comparer =
            Comparer { filter, snapshot, verdicts, now, clauses, named_requests, exceeds };
        let partners = sweep.partners.iter().filter_map(|report| comparer.partner(report));
        let partners: Vec<_> = partners.filter(|it| !it.data.is_empty()).collect();

        let count = |test: fn(&Difference) -> bool| {
            partners.iter().filter(|it| it.data.values().any(test)).count()
        };
        let totals = Totals {
            partners: sweep.partners.len(),
            unchanged: sweep.partners.len() - count(|it| it.change != Change::Same),
            losing: count(Difference::loses),
            losing_required: count(|it| it.loses() && it.required),
            gaining: count(Difference::gains),
        };
        let absent = filter.requesters().into_iter().filter(|id| sweep.partner(id).is_none());
        Self {
            files: filter.files.clone(),
            totals,
            untranslated: filter.notes.clone(),
            not_in_metadata: absent.map(str::to_owned).collect(),
            partners,
        }
    }
}

impl Difference {
    /// Whether some user or value that is released today may be withheld. It may gain as well.
    pub fn loses(&self) -> bool {
        matches!(self.change, Change::Lost | Change::Changed)
    }

    /// Whether some user or value that is withheld today may be released. It may lose as well.
    pub fn gains(&self) -> bool {
        matches!(self.change, Change::Gained | Change::Changed)
    }
}

impl Comparer<'_> {
    fn partner(&mut self, report: &PartnerReport) -> Option<Compared> {
        let partner = self.snapshot.partner(&report.id, self.now)?;
        let terms: BTreeSet<&str> =
            self.clauses.keys().copied().chain(report.data.keys().map(AsRef::as_ref)).collect();
        let data = terms
            .into_iter()
            .filter(|term| !names::is_name_id_source(term))
            .filter_map(|term| Some((term.to_owned(), self.term(partner, term)?)));
        Some(Compared { id: report.id.clone(), name: report.name.clone(), data: data.collect() })
    }

    fn term(&mut self, partner: &Partner, term: &str) -> Option<Difference> {
        let (today, permitted_by) = self.today(partner, term);
        let is_withheld_today = today.possibly == Condition::Constant(false);
        let (verdict, condition, reason) = self.home(partner, term);
        if is_withheld_today && verdict == Outcome::Withhold {
            return None;
        }
        let home = match (&condition, verdict) {
            (Some(condition), _) => condition.clone().into(),
            (None, Outcome::Conditional) => Bounds::UNKNOWN,
            (None, _) => Condition::Constant(verdict == Outcome::Release).into(),
        };
        let change = match (
            self.exceeds(&today.possibly, &home.surely),
            self.exceeds(&home.possibly, &today.surely),
        ) {
            (true, true) => Change::Changed,
            (true, false) => Change::Lost,
            (false, true) => Change::Gained,
            (false, false) => Change::Same,
        };
        let outcome = match &today.surely {
            _ if is_withheld_today => Outcome::Withhold,
            Condition::Constant(true) => Outcome::Release,
            _ => Outcome::Conditional,
        };
        Some(Difference {
            change,
            today: outcome,
            uncertain: today.surely != today.possibly,
            today_condition: Some(today.surely).filter(|it| !matches!(it, Condition::Constant(_))),
            permitted_by,
            verdict,
            condition,
            required: partner.facts(term).requires,
            reason: reason.filter(|_| matches!(change, Change::Lost | Change::Changed)),
        })
    }

    /// Where the filter releases a term to a partner, and the policies that may permit it.
    fn today(&self, partner: &Partner, term: &str) -> (Bounds, Vec<String>) {
        let mappings = &self.snapshot.home.mappings;
        let mut requests = self.decoded_requests(partner);
        let is_silent = Value::Boolean(requests.is_empty());
        requests
            .retain(|it| mappings.term(Protocol::Saml, &it.name).is_some_and(|it| **it == *term));
        let (asks, requires) = (
            Value::Boolean(!requests.is_empty()),
            Value::Boolean(requests.iter().any(|it| it.required)),
        );
        let facts: [&dyn Bindings; 4] = [
            &("partner.requests", &asks),
            &("partner.requires", &requires),
            &("partner.requests_nothing", &is_silent),
            &partner.facts(term),
        ];

        let is_narrowed = !requests.is_empty() && requests.iter().all(|it| !it.values.is_empty());
        let wanted =
            is_narrowed.then(|| requests.iter().flat_map(|it| it.values.clone()).collect());
        let own = wanted.map(|wanted| clauses(self.filter, term, Some(&wanted)));
        let (mut permits, mut denies, mut policies) = (Vec::new(), Vec::new(), Vec::new());
        for Clause { policy, effect, bounds } in
            own.as_ref().or(self.clauses.get(term)).into_iter().flatten()
        {
            if bounds.possibly.evaluate(&facts) == Some(false) {
                continue;
            }
            let bounds = Bounds {
                surely: bounds.surely.given(&facts),
                possibly: bounds.possibly.given(&facts),
            };
            if *effect == Effect::Deny {
                denies.push(bounds);
            } else {
                permits.push(bounds);
                policies.push((*policy).to_owned());
            }
        }
        policies.dedup();
        (Bounds::all([Bounds::any(permits), Bounds::any(denies).negated()]), policies)
    }

    /// The IdP sees only RequestedAttributes: not `subject-id:req`, nor what pactgate's settings add. Of those, its
    /// stock registry decodes only standard names. It is taken to know those that the operator has mapped, too.
    fn decoded_requests<'p>(&self, partner: &'p Partner) -> Vec<&'p Requested> {
        let (Some(entity), home) = (&partner.entity, &self.snapshot.home) else {
            return Vec::new();
        };
        let is_decoded = |(place, it): &(usize, &Requested)| {
            let is_standard = entity.nonstandard_requests.binary_search(place).is_err();
            is_standard
                || (it.name.contains(':') && home.settings.attributes.contains_key(&it.name))
                || self.named_requests.contains(it.name.as_str())
        };
        entity.requested_attributes().iter().enumerate().filter(is_decoded).map(|it| it.1).collect()
    }

    fn home(
        &self,
        partner: &Partner,
        term: &str,
    ) -> (Outcome, Option<Condition>, Option<[String; 2]>) {
        let refusal = match partner.policy(self.now) {
            _ if !self.snapshot.home.policy.vocabulary.data.contains(term) => Refusal::Unmapped,
            _ if self.snapshot.exceptions.suspension(&partner.id).is_some() => Refusal::Suspended,
            _ if partner.is_expired(self.now) => {
                Refusal::NoPolicy { cause: "its metadata has expired".to_owned() }
            }
            Err(cause) => Refusal::NoPolicy { cause },
            Ok(_) if partner.is_held(term) => Refusal::Held,
            Ok(pair) => {
                let verdict = self.verdicts.get(partner, pair, &Arc::from(term));
                let reason =
                    verdict.witness.as_ref().map(|it| [it.message.clone(), it.mend.clone()]);
                return (verdict.outcome, verdict.condition.clone(), reason);
            }
        };
        (Outcome::Withhold, None, Some(refusal.explain()))
    }

    /// What is too complex to decide counts as a difference.
    fn exceeds(&mut self, first: &Condition, second: &Condition) -> bool {
        if let (Condition::Constant(first), Condition::Constant(second)) = (first, second) {
            return *first && !second;
        }
        *self.exceeds.entry([first.clone(), second.clone()]).or_insert_with_key(|pair| {
            let decide = || -> Solved<bool> {
                let nothing = Context::default();
                let space = Space::new(Vocabulary::built_in(), &[], pair, &nothing)?;
                let beyond =
                    space.solver.and_not(&space.condition(first)?, &space.condition(second)?)?;
                Ok(!space.feasible_part(&beyond)?.is_false())
            };
            decide().unwrap_or(true)
        })
    }
}

fn clauses<'a>(
    filter: &'a Filter,
    term: &str,
    wanted: Option<&BTreeSet<String>>,
) -> Vec<Clause<'a>> {
    let meaning = Meaning { names: &filter.names, term, wanted };
    let rules = filter
        .policies
        .iter()
        .flat_map(|policy| policy.rules.iter().map(move |rule| (policy, rule)));
    rules
        .filter(|(_, rule)| filter.names.term(&rule.attribute) == term)
        .map(|(policy, rule)| Clause {
            policy: &policy.id,
            effect: rule.effect,
            bounds: Bounds::all([
                meaning.of(&policy.requirement, true),
                meaning.of(&rule.values, false),
            ]),
        })
        .collect()
}
