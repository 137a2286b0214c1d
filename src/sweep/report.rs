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

/// The verdicts and findings for every partner of one snapshot, at one time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sweep {
    /// When and why it ran, and its totals. In JSON these fields are at the top level.
    #[serde(flatten)]
    pub summary: Summary,
    /// The state of each source of metadata at the time.
    pub metadata: Vec<SourceReport>,
    /// Since the sweep before, if there was one.
    pub changes: Vec<Change>,
    /// In order of id.
    pub partners: Vec<PartnerReport>,
}

/// A sweep without its partners, as the history lists it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Summary {
    /// Sixteen random hexadecimal digits, by which a stored sweep is looked up.
    pub id: String,
    /// The time as at which the expiry of feeds, metadata and certificates was judged.
    pub at: Timestamp,
    /// What caused it to run.
    pub trigger: Trigger,
    /// The `party` of the home policy.
    pub home: String,
    /// The content hash of the home policy, in hexadecimal, which tells the next sweep whether that changed.
    pub home_version: String,
    /// The time of the sweep that this one was compared with.
    pub compared_with: Option<Timestamp>,
    /// The counts of its partners, findings and changes.
    pub totals: Totals,
}

/// The counts that sum up a sweep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    /// How many partners were examined: the sum of the three standings.
    pub partners: usize,
    /// How many partners get all that they ask for.
    pub compliant: usize,
    /// How many have nothing withheld outright, but something that depends on the user or the value.
    pub conditional: usize,
    /// How many have something withheld, or no usable policy.
    pub non_compliant: usize,
    /// How many findings there are over all partners. One partner may have several.
    pub findings: usize,
    /// How many partners came, went or changed since the sweep before. It is 0 if there was none.
    pub changes: usize,
    /// How many of those changes made a standing or a verdict worse.
    pub regressions: usize,
}

/// One source of metadata.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SourceReport {
    /// The file or URL that it is read from.
    pub name: String,
    /// Whether its signature was verified, was not checked, or was absent.
    pub signature: SignatureState,
    /// The `validUntil` of its root element. `None` if it states none.
    pub valid_until: Option<Timestamp>,
    /// How many entities it has of every kind, identity providers too.
    pub entities: usize,
    /// How many of those were loaded as service providers.
    pub service_providers: usize,
    /// Why some entities, or some files of a folder, were left out.
    pub skipped: Vec<String>,
    /// Why there is no copy of it at all. `None` if there is one.
    pub unavailable: Option<String>,
}

/// What a sweep found for one partner.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartnerReport {
    /// Its entity ID or client ID.
    pub id: String,
    /// The name to show: the operator's for it, else the one in its metadata, else its id.
    pub name: String,
    /// Where its policy comes from, if it has one.
    pub source: PolicySource,
    /// The labels of the profiles of its categories.
    pub profiles: Vec<String>,
    /// The content hash of its policy, in hexadecimal. `None` if it has no usable policy.
    pub policy_version: Option<String>,
    /// How it fares overall: by its worst verdict, unless it has no usable policy or asks for something unmapped.
    pub standing: Standing,
    /// The verdict on each data term that it asks for, that its policy names, or that it would get unasked.
    pub data: BTreeMap<Arc<str>, Cell>,
    /// The attributes that it asks for whose names map to no data term. They are withheld.
    pub unmapped: Vec<String>,
    /// What an operator should act on, with the findings about its policy's text last.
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
    /// The outcome, before any user's values or choices. It is `withhold` too for a suspension or a held feed.
    pub verdict: Outcome,
    /// Whether the partner requests the data, as `partner.requests` says. Declaring a use of it is not a request.
    pub requested: bool,
    /// Whether the partner marks that request as required, as `partner.requires` says.
    pub required: bool,
    /// What must hold for a conditional verdict. `None` for any other, or if it is too long to write down.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    /// Where the partner's policy falls short. `None` if the data is released, or `reason` explains instead.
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

    /// The report for this entity ID or client ID, if it was swept. It relies on `partners` being in order of id.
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

    /// Each standing with how many partners have it, from best to worst.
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
