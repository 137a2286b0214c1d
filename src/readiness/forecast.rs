//! What enforcing would do to each partner.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::{IdentifierChange, Refused};
use crate::analysis::Outcome;
use crate::federation::{LoginFault, Partner, Snapshot};
use crate::input::closest;
use crate::policy::Protocol;
use crate::release::{Attribute, Choices, Decision, Request, Verdicts, decide};
use crate::settings::MissingRequired;
use crate::store::{AttributeRecord, Flow, Mode, Record, Refusal, Release};

const UNKNOWN: &str = "It is in no metadata and not configured, or its metadata has expired.";

#[derive(Default, Serialize)]
pub(crate) struct Forecast {
    pub id: String,
    pub impact: Impact,
    pub logins: u64,
    /// Its further logins, whose assertions were encrypted to it.
    pub unreadable: u64,
    /// Why its logins would be stopped.
    pub blocked: Vec<String>,
    /// By heading. The required ones come first.
    #[serde(serialize_with = "as_map")]
    pub losses: Vec<(String, Loss)>,
    pub refusals: Vec<Refused>,
}

/// From best to worst.
#[derive(Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Impact {
    #[default]
    Unaffected,
    /// None of its logins could be read.
    Unknown,
    LosesOptional,
    LosesIdentifier,
    LosesRequired,
    Blocked,
}

#[derive(Serialize)]
pub(crate) struct Loss {
    pub term: Option<Arc<str>>,
    pub impact: Impact,
    pub logins: u64,
    pub why: String,
    /// For a name that maps to no data term, the line that maps it.
    pub mapping: Option<String>,
}

pub(super) struct Forecaster<'a> {
    snapshot: &'a Snapshot,
    verdicts: Verdicts,
    now: Timestamp,
    partners: BTreeMap<String, Forecast>,
    refusals: Vec<Refused>,
}

impl<'a> Forecaster<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, now: Timestamp) -> Self {
        let (verdicts, partners, refusals) = Default::default();
        Self { snapshot, verdicts, now, partners, refusals }
    }

    pub(super) fn add_record(&mut self, record: &Record, count: u64) {
        match record.cause() {
            // Observe mode has counted it too, and with its path.
            Some(_) if record.mode == Mode::Observe => {}
            Some(cause) => {
                let refused = Refused { path: None, cause: cause.to_owned(), setting: None, count };
                self.add_refusal(&record.partner, refused);
            }
            None => self.add_logins(record, count),
        }
    }

    /// Returns how many of them still matter.
    pub(super) fn add_unreadable(&mut self, id: &str, count: u64) -> u64 {
        if id.is_empty() {
            return count;
        }
        let obstacles = self.obstacles(self.snapshot.partner(id, self.now), Protocol::Saml);
        let Some(partner) = self.unless_enforced(id) else { return 0 };
        partner.unreadable += count;
        obstacles.into_iter().for_each(|cause| partner.block(cause));
        count
    }

    pub(super) fn add_refusal(&mut self, id: &str, refused: Refused) {
        if refused.is_mended(id, &self.snapshot.home.settings) {
            return;
        }
        // Anyone can give a name, so only a known one gets a place of its own.
        if self.snapshot.known(id).is_none() {
            self.refusals.push(refused);
        } else if let Some(partner) = self.unless_enforced(id) {
            partner.impact = Impact::Blocked;
            partner.refusals.push(refused);
        }
    }

    /// The partners, the worst first, and the refusals that concern none.
    pub(super) fn finish(mut self, changes: &[IdentifierChange]) -> (Vec<Forecast>, Vec<Refused>) {
        for change in changes {
            let Some(partner) = self.partners.get_mut(&change.partner) else { continue };
            partner.impact = partner.impact.max(Impact::LosesIdentifier);
            if change.is_blocked {
                partner.block(
                    "A user's identifier reveals withheld data, and no pseudonym may stand in."
                        .into(),
                );
            }
        }
        let mut partners: Vec<_> = self.partners.into_values().collect();
        Refused::tidy(&mut self.refusals);
        for partner in &mut partners {
            Refused::tidy(&mut partner.refusals);
            partner
                .losses
                .sort_by_key(|(heading, it)| (Reverse(it.impact), heading.to_lowercase()));
            if partner.logins == 0 {
                partner.impact = partner.impact.max(Impact::Unknown);
            }
        }
        partners.sort_by_key(|it| Reverse((it.impact, it.logins + it.unreadable)));
        (partners, self.refusals)
    }

    fn add_logins(&mut self, record: &Record, logins: u64) {
        let known = self.ask(record, record.protocol, "").partner;
        let mut blocked = self.obstacles(known.as_ref(), record.protocol);
        let (mut losses, mut headings) = (Vec::new(), HashSet::new());
        // Of two attributes with one term, one that was withheld counts.
        let mut attributes = Vec::from_iter(record.attributes.iter().filter(|_| known.is_some()));
        attributes.sort_by_key(|it| it.release == Release::Released);
        for then in attributes.into_iter().filter(|it| headings.insert(it.heading())) {
            let is_field =
                !then.is_subject() && matches!(then.refusal, Some(Refusal::SameAsWithheld { .. }));
            match self.loss(record, then, is_field) {
                Some(_) if is_field => {
                    blocked.push(format!("The IdP writes a withheld value into `{}`.", then.name));
                }
                loss => losses.extend(loss.map(|it| (then.heading(), it))),
            }
        }
        blocked.extend(self.stop_at_loss(record, known.as_deref(), &losses));
        let Some(partner) = self.unless_enforced(&record.partner) else { return };
        partner.logins += logins;
        blocked.into_iter().for_each(|cause| partner.block(cause));
        for (heading, loss) in losses {
            partner.impact = partner.impact.max(loss.impact);
            match partner.losses.iter_mut().find(|it| it.0 == heading) {
                Some((_, earlier)) => earlier.logins += logins,
                None => partner.losses.push((heading, Loss { logins, ..loss })),
            }
        }
    }

    /// What stops every login of a partner, whatever is in it.
    fn obstacles(&self, partner: Option<&Arc<Partner>>, protocol: Protocol) -> Vec<String> {
        let Some(partner) = partner else { return vec![UNKNOWN.to_owned()] };
        let faults = partner.login_faults(self.snapshot, self.now).into_iter();
        let sure =
            faults.filter(|it| protocol == Protocol::Saml && matches!(it, LoginFault::Blocked(_)));
        sure.map(|it| format!("{it}.")).collect()
    }

    /// Why a login with these losses would not go on without them, if it would not.
    fn stop_at_loss(
        &self,
        record: &Record,
        partner: Option<&Partner>,
        losses: &[(String, Loss)],
    ) -> Option<String> {
        let explains = self.snapshot.missing_required(partner) == MissingRequired::Explain
            && [Flow::Login, Flow::FrontChannel].iter().any(|it| it.name() == record.flow);
        let worst = losses.iter().map(|(_, it)| it.impact).max()?;
        if record.flow == Flow::TokenHook.name() {
            Some("Hydra's hook cannot take a claim out, so a token with any of these would be refused.".into())
        } else if explains && worst == Impact::LosesRequired {
            Some(
                "With `missing_required = \"explain\"`, a login that lacks required data stops."
                    .into(),
            )
        } else {
            None
        }
    }

    /// Records hold no values, so where today's verdict turns on one, the outcome at the time stands in.
    fn loss(&self, record: &Record, then: &AttributeRecord, is_field: bool) -> Option<Loss> {
        let decision = match then.is_subject() || is_field {
            true => self.ask(record, Protocol::Saml, then.title()),
            false => self.ask(record, record.protocol, &then.name),
        };
        let outcomes = decision.attributes();
        let today = outcomes.first()?;
        let refusal = today.refusal.as_ref()?;
        let is_conditional = today.verdict == Some(Outcome::Conditional);
        if is_conditional && then.release == Release::Released && then.verdict == today.verdict {
            return None;
        }
        let is_unmapped = *refusal == Refusal::Unmapped;
        let requests = decision.partner.as_ref().map(|it| &it.unmapped_requests);
        let is_required =
            today.required || requests.is_some_and(|it| it.get(&then.name) == Some(&true));
        let impact = match () {
            () if then.is_subject() => Impact::LosesIdentifier,
            () if is_required => Impact::LosesRequired,
            () => Impact::LosesOptional,
        };
        let why = match &then.condition {
            Some(condition) if is_conditional => format!("It is released only when `{condition}`."),
            _ if is_conditional => "It is released only for some users or values.".to_owned(),
            _ => refusal.explain()[0].clone(),
        };
        let mapping = (is_unmapped && !then.is_subject()).then(|| self.mapping(&then.name));
        Some(Loss { term: today.term.clone(), impact, logins: 0, why, mapping })
    }

    /// With the data term that the end of the name resembles, or else with a word to replace.
    fn mapping(&self, name: &str) -> String {
        let end =
            name.rsplit([':', '/', '.', '#']).next().unwrap_or_default().replace(['-', '_'], "");
        let terms = &self.snapshot.home.policy.vocabulary.data;
        let term = closest(&end, terms.leaves()).unwrap_or("TERM");
        format!("[attributes] {} = {}", toml::Value::from(name), toml::Value::from(term))
    }

    fn ask(&self, record: &Record, protocol: Protocol, name: &str) -> Decision {
        decide_name(self.snapshot, &self.verdicts, &record.partner, (protocol, name), self.now)
    }

    fn unless_enforced(&mut self, id: &str) -> Option<&mut Forecast> {
        let mode = self.snapshot.mode_of(self.snapshot.known(id).map(AsRef::as_ref));
        let blank = || Forecast { id: id.to_owned(), ..Forecast::default() };
        (!mode.withholds()).then(|| self.partners.entry(id.to_owned()).or_insert_with(blank))
    }
}

impl Forecast {
    fn block(&mut self, cause: String) {
        self.impact = Impact::Blocked;
        if !self.blocked.contains(&cause) {
            self.blocked.push(cause);
        }
    }
}

impl Impact {
    pub(crate) fn breaks(self) -> bool {
        self > Self::LosesOptional
    }

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Unaffected => "unaffected",
            Self::Unknown => "could not be seen",
            Self::LosesOptional => "loses optional data",
            Self::LosesIdentifier => "loses its user identifier",
            Self::LosesRequired => "loses required data",
            Self::Blocked => "logins are blocked",
        }
    }
}

/// What a partner would get today of an attribute with this name, whatever its values.
pub(super) fn decide_name(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    partner: &str,
    (protocol, name): (Protocol, &str),
    now: Timestamp,
) -> Decision {
    let request = Request {
        protocol,
        flow: Flow::Preview.name(),
        partner: partner.to_owned(),
        attributes: vec![Attribute { name: name.to_owned(), values: Vec::new() }],
        subject: None,
        is_interactive: false,
    };
    decide(snapshot, verdicts, &request, &Choices::default(), now)
}

fn as_map<S: Serializer>(losses: &[(String, Loss)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(losses.iter().map(|(heading, loss)| (heading, loss)))
}
