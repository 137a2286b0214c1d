//! Compliance sweeps: every partner against every data term that it asks for or would get.

mod changes;
mod csv;
mod findings;
mod history;
mod html;
mod report;
mod sweeper;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

pub use changes::{Change, TermChange};
pub use findings::{Finding, FindingKind};
pub use history::webhook;
use jiff::Timestamp;
pub use report::{Cell, PartnerReport, SourceReport, Standing, Summary, Sweep, Totals};
pub use sweeper::{Sweeper, Trigger};

use crate::analysis::{Outcome, Pair};
use crate::federation::{Partner, PolicySource, Snapshot};
use crate::policy::{Effect, Ruling, Version, Vocabulary};
use crate::release::Verdicts;
use crate::store::Refusal;

/// Sweeps a whole snapshot.
pub fn run(snapshot: &Snapshot, verdicts: &Verdicts, now: Timestamp) -> Sweep {
    run_showing(snapshot, verdicts, now, |_, _| {})
}

/// The same, telling `progress` how many partners are done, and of how many.
pub fn run_showing(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    now: Timestamp,
    progress: impl Fn(usize, usize),
) -> Sweep {
    let mut partners: Vec<_> = snapshot.partners().collect();
    partners.sort_unstable_by_key(|partner| &partner.id);
    let mut examiner = Examiner::new(snapshot, verdicts, now);
    let reports = partners.iter().enumerate().map(|(done, partner)| {
        progress(done, partners.len());
        examiner.examine(partner)
    });
    Sweep::new(snapshot, reports.collect(), now)
}

/// Reports on partners, and shares the work among those that are alike.
pub struct Examiner<'a> {
    snapshot: &'a Snapshot,
    verdicts: &'a Verdicts,
    now: Timestamp,
    /// By the version of a policy: the terms that it names, and what is wrong with it.
    policies: HashMap<Version, (BTreeSet<Arc<str>>, Vec<Finding>)>,
    /// The terms that an attribute can carry.
    attributes: BTreeSet<Arc<str>>,
}

impl<'a> Examiner<'a> {
    /// An examiner that judges expiry as at `now`, and reads and fills the cache `verdicts`.
    pub fn new(snapshot: &'a Snapshot, verdicts: &'a Verdicts, now: Timestamp) -> Self {
        let built_in = &Vocabulary::built_in().data;
        let own =
            snapshot.home.policy.vocabulary.data.names().filter(|term| !built_in.contains(term));
        let mapped = snapshot.home.settings.attributes.values().map(String::as_str);
        let attributes = built_in.leaves().chain(own).chain(mapped).map(Arc::from).collect();
        Self { snapshot, verdicts, now, policies: HashMap::new(), attributes }
    }

    /// The partner's verdict on each data term that it asks for or would get, with its standing and findings.
    pub fn examine(&mut self, partner: &Partner) -> PartnerReport {
        let policy = match partner.metadata_fault(self.snapshot, self.now) {
            Some(fault) => Err(fault.to_owned()),
            None => partner.policy(self.now),
        };
        let (mut data, of_policy) = match &policy {
            Ok(pair) => self.judge(partner, pair),
            Err(cause) => {
                let cell = |term: &Arc<str>| {
                    Cell::refused(&Refusal::NoPolicy { cause: cause.clone() }, partner, term)
                };
                (
                    partner.requests.keys().map(|term| (term.clone(), cell(term))).collect(),
                    Vec::new(),
                )
            }
        };
        if self.snapshot.exceptions.suspension(&partner.id).is_some() {
            data.iter_mut()
                .for_each(|(term, cell)| *cell = Cell::refused(&Refusal::Suspended, partner, term));
        }
        let profiles = self.snapshot.home.profiles.of(partner.categories());
        let mut report = PartnerReport {
            id: partner.id.clone(),
            name: partner.name().to_owned(),
            source: partner.source,
            profiles: profiles.map(|profile| profile.label.clone()).collect(),
            policy_version: policy.as_ref().ok().map(|pair| pair.partner.version.to_string()),
            standing: Standing::Compliant,
            data,
            unmapped: partner.unmapped_requests.keys().cloned().collect(),
            findings: Vec::new(),
            feed_change: partner.feed.as_ref().and_then(|feed| feed.change.clone()),
        };
        report.standing = report.judge_standing();
        report.findings =
            findings::of_partner(self.snapshot, partner, &report, policy.err(), self.now);
        report.findings.extend(of_policy);
        report
    }

    fn judge(
        &mut self,
        partner: &Partner,
        pair: &Pair,
    ) -> (BTreeMap<Arc<str>, Cell>, Vec<Finding>) {
        let (named, findings) = &*self.policies.entry(pair.partner.version).or_insert_with(|| {
            let named = pair
                .partner
                .named_data()
                .into_iter()
                .filter_map(|term| self.attributes.get(term).cloned())
                .collect();
            (
                named,
                if partner.source == PolicySource::Derived {
                    Vec::new()
                } else {
                    findings::of_policy(&pair.partner)
                },
            )
        });
        let cell = |term: &Arc<str>| match partner.is_held(term) {
            true => Cell::refused(&Refusal::Held, partner, term),
            false => Cell::new(&self.verdicts.get(partner, pair, term), partner, term),
        };
        let mut data: BTreeMap<_, _> =
            partner.requests.keys().chain(named).map(|term| (term.clone(), cell(term))).collect();

        // A rule for any data may also bring it what it never asked for.
        let unasked = partner.facts("");
        let mut blanket = pair
            .partner
            .rules
            .iter()
            .filter(|rule| rule.effect != Effect::Deny && rule.data.is_empty());
        if pair.partner.default != Ruling::Deny
            || blanket.any(|rule| rule.when.evaluate(&unasked) != Some(false))
        {
            let others = self
                .attributes
                .iter()
                .filter(|term| !data.contains_key(*term))
                .map(|term| (term.clone(), cell(term)));
            let (released, withheld): (Vec<_>, Vec<_>) =
                others.partition(|(_, cell)| cell.verdict != Outcome::Withhold);
            // With nothing else to show, the refusals are the story.
            data.extend(if data.is_empty() && released.is_empty() { withheld } else { released });
        }
        (data, findings.clone())
    }
}
