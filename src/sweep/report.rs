//! What a sweep found, as it is printed, served and stored.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Change, Finding, Trigger};
use crate::analysis::{Diff, Outcome, Verdict, Witness};
use crate::federation::{Partner, PolicySource, SignatureState, Snapshot};
use crate::store::Refusal;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sweep {
    #[serde(flatten)]
    pub summary: Summary,
    pub metadata: Vec<SourceReport>,
    /// Since the sweep before, if there was one.
    pub changes: Vec<Change>,
    /// In order of id.
    pub partners: Vec<PartnerReport>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Summary {
    pub id: String,
    pub at: Timestamp,
    pub trigger: Trigger,
    pub home: String,
    pub home_version: String,
    /// The time of the sweep that this one was compared with.
    pub compared_with: Option<Timestamp>,
    pub totals: Totals,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    pub partners: usize,
    pub compliant: usize,
    pub conditional: usize,
    pub non_compliant: usize,
    pub findings: usize,
    pub changes: usize,
    pub regressions: usize,
}

/// One source of metadata.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SourceReport {
    pub name: String,
    pub signature: SignatureState,
    pub valid_until: Option<Timestamp>,
    pub entities: usize,
    pub service_providers: usize,
    pub skipped: Vec<String>,
    pub unavailable: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartnerReport {
    pub id: String,
    pub name: String,
    pub source: PolicySource,
    /// The labels of the profiles of its categories.
    pub profiles: Vec<String>,
    pub policy_version: Option<String>,
    pub standing: Standing,
    pub data: BTreeMap<Arc<str>, Cell>,
    /// The attributes that it asks for whose names map to no data term. They are withheld.
    pub unmapped: Vec<String>,
    pub findings: Vec<Finding>,
    /// How its feed differs from the version before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub feed_change: Option<Diff>,
}

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    /// It gets all that it asks for.
    Compliant,
    /// Nothing is withheld outright, but something depends on the user or the value.
    Conditional,
    /// Something that it asks for is withheld, or it has no usable policy.
    NonCompliant,
}

/// The verdict on one partner and one data term.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Cell {
    pub verdict: Outcome,
    pub requested: bool,
    pub required: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<Arc<Witness>>,
    /// What is wrong and what would mend it, where there is no policy to find a witness in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<[String; 2]>>,
}

impl Sweep {
    pub(super) fn new(snapshot: &Snapshot, partners: Vec<PartnerReport>, at: Timestamp) -> Self {
        let count =
            |standing| partners.iter().filter(|partner| partner.standing == standing).count();
        let totals = Totals {
            partners: partners.len(),
            compliant: count(Standing::Compliant),
            conditional: count(Standing::Conditional),
            non_compliant: count(Standing::NonCompliant),
            findings: partners.iter().map(|partner| partner.findings.len()).sum(),
            ..Totals::default()
        };
        let metadata = snapshot.metadata.iter().map(|it| SourceReport {
            name: it.name.clone(),
            signature: it.signature,
            valid_until: it.valid_until,
            entities: it.entities,
            service_providers: it.providers.len(),
            skipped: it.skipped.clone(),
            unavailable: it.unavailable.clone(),
        });
        let (home, id) = (&snapshot.home.policy, hex::encode(crate::keys::random::<8>()));
        let (home, home_version) = (home.party.clone(), home.version.to_string());
        let summary = Summary {
            id,
            at,
            trigger: Trigger::Command,
            home,
            home_version,
            compared_with: None,
            totals,
        };
        Self { summary, metadata: metadata.collect(), changes: Vec::new(), partners }
    }

    pub fn partner(&self, id: &str) -> Option<&PartnerReport> {
        self.partners
            .binary_search_by(|partner| partner.id.as_str().cmp(id))
            .ok()
            .map(|index| &self.partners[index])
    }

    /// Each data term with how many partners get it, may get it and do not. The most asked for come first.
    pub fn terms(&self) -> Vec<(&str, [usize; 3])> {
        let mut counts = BTreeMap::<&str, [usize; 3]>::new();
        for (term, cell) in self.partners.iter().flat_map(|partner| &partner.data) {
            counts.entry(term).or_default()[cell.verdict as usize] += 1;
        }
        let mut terms = Vec::from_iter(counts);
        terms.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.iter().sum::<usize>()));
        terms
    }
}

impl Totals {
    /// From best to worst.
    pub fn by_standing(&self) -> [usize; 3] {
        [self.compliant, self.conditional, self.non_compliant]
    }

    pub fn standings(&self) -> impl Iterator<Item = (Standing, usize)> + use<> {
        [Standing::Compliant, Standing::Conditional, Standing::NonCompliant]
            .into_iter()
            .zip(self.by_standing())
    }
}

impl PartnerReport {
    /// Whether the partner asks for an attribute, or declares a use of it.
    pub fn wants(&self, attribute: &str) -> bool {
        self.data.contains_key(attribute) || self.unmapped.iter().any(|name| name == attribute)
    }

    pub(super) fn judge_standing(&self) -> Standing {
        match self.data.values().map(|cell| cell.verdict).max() {
            _ if self.policy_version.is_none() || !self.unmapped.is_empty() => {
                Standing::NonCompliant
            }
            Some(Outcome::Withhold) => Standing::NonCompliant,
            Some(Outcome::Conditional) => Standing::Conditional,
            Some(Outcome::Release) | None => Standing::Compliant,
        }
    }
}

impl Cell {
    pub(super) fn new(verdict: &Verdict, partner: &Partner, term: &str) -> Self {
        let (facts, condition) =
            (partner.facts(term), verdict.condition.as_ref().map(ToString::to_string));
        Self {
            verdict: verdict.outcome,
            requested: facts.requests,
            required: facts.requires,
            condition,
            witness: verdict.witness.clone(),
            reason: None,
        }
    }

    pub(super) fn refused(refusal: &Refusal, partner: &Partner, term: &str) -> Self {
        let (facts, reason) = (partner.facts(term), Some(Box::new(refusal.explain())));
        Self {
            verdict: Outcome::Withhold,
            requested: facts.requests,
            required: facts.requires,
            condition: None,
            witness: None,
            reason,
        }
    }

    /// What is wrong and what would mend it, unless it is released.
    pub fn why(&self) -> Option<[&str; 2]> {
        let witnessed =
            self.witness.as_ref().map(|witness| [witness.message.as_str(), &witness.mend]);
        witnessed.or(self.reason.as_deref().map(|[message, mend]| [message.as_str(), mend]))
    }
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Compliant => "compliant",
            Self::Conditional => "conditional",
            Self::NonCompliant => "non-compliant",
        })
    }
}

impl fmt::Display for SourceReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(cause) = &self.unavailable {
            return write!(f, "unavailable: {cause}");
        }
        let signature = match self.signature {
            SignatureState::Verified => "signature verified",
            SignatureState::NotChecked => "signature NOT checked",
            SignatureState::Absent => "unsigned",
        };
        write!(
            f,
            "{} of {} entities are service providers, {signature}",
            self.service_providers, self.entities
        )?;
        self.valid_until
            .map_or(Ok(()), |expiry| write!(f, ", valid until {}", expiry.strftime("%Y-%m-%d")))
    }
}
