//! The decision itself: a request and the policies in; what passes, and why the rest does not, out. No I/O.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use jiff::Timestamp;

use super::judge::{Judge, Judged};
use super::{Attribute, Choices, Owed, Question, Request, Verdicts, subject};
use crate::federation::{Partner, Snapshot};
use crate::policy::{Context, Policy};
use crate::store::{AttributeRecord, Mode, Record, Refusal, Release};

/// The values of a user with a hundred groups.
const MAX_QUICK_BYTES: usize = 8 << 10;

/// What may pass of one request, and why the rest may not. Only a [`Permit`](super::Permit) lets anything leave.
pub struct Decision {
    /// The partner's own mode, or else the general one. The rest says what enforcing would do, in any mode.
    pub mode: Mode,
    /// `None` if the partner is unknown, its metadata has expired, or its id is another protocol's.
    pub partner: Option<Arc<Partner>>,
    /// One for each of the request's attributes, in order.
    pub(super) attributes: Vec<Judged>,
    /// Present if the subject's identifier is personal data.
    pub(super) subject: Option<AttributeRecord>,
    /// Whether the subject's identifier may not leave as it is, because it is withheld or its session has a pseudonym.
    pub replaces_subject: bool,
    /// The places of the subject's aliases that are withheld for what else they reveal.
    pub(super) replaced_aliases: Vec<usize>,
    /// The preferences that the partner's rules for the released data rely on, by name without `pref.`.
    pub preferences: Context,
    /// What the user could be asked, one for each data term.
    pub questions: Vec<Question>,
    /// The obligations that the released data carries, each with its data term.
    pub(super) owed: Vec<(Arc<str>, Owed)>,
}

/// Decides a request. Preferences that the user has not chosen take their default.
pub fn decide(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    request: &Request,
    own: &Choices,
    now: Timestamp,
) -> Decision {
    judge_all(snapshot, verdicts, request, own, now, None)
}

/// The same if that takes no analysis, and so only microseconds.
pub(super) fn decide_from_cache(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    request: &Request,
    own: &Choices,
    now: Timestamp,
) -> Option<Decision> {
    if own.secpal().is_some() || !own.values.is_empty() || !is_small(request) {
        return None;
    }
    let needs_analysis = Cell::new(false);
    // After a panic the worker runs into it too, and refuses the login.
    let work = AssertUnwindSafe(|| {
        judge_all(snapshot, verdicts, request, own, now, Some(&needs_analysis))
    });
    let decision = catch_unwind(work).ok()?;
    (!needs_analysis.get()).then_some(decision)
}

/// Each name of the user is searched for every withheld value, so those must be few and short.
fn is_small(request: &Request) -> bool {
    let texts = request.evidence().flat_map(|it| it.values.iter().chain([&it.name]));
    let names_are_short = request.subject.as_ref().is_none_or(|subject| {
        let is_alias = |it: &&Attribute| subject.aliases.contains(&it.name.as_str());
        let names =
            request.evidence().filter(is_alias).flat_map(|it| &it.values).chain([&subject.value]);
        names.map(|it| 64 + it.len()).sum::<usize>() <= 512
    });
    names_are_short && texts.map(|it| 16 + it.len()).sum::<usize>() <= MAX_QUICK_BYTES
}

fn judge_all(
    snapshot: &Snapshot,
    verdicts: &Verdicts,
    request: &Request,
    own: &Choices,
    now: Timestamp,
    needs_analysis: Option<&Cell<bool>>,
) -> Decision {
    let is_meant = |it: &&Arc<Partner>| it.speaks(request.protocol);
    let (home, partner) =
        (&snapshot.home, snapshot.partner(&request.partner, now).filter(is_meant));
    let pair = match partner {
        Some(partner) => partner
            .screened_policy(now)
            .map(Arc::as_ref)
            .map_err(|cause| Refusal::NoPolicy { cause }),
        None => Err(Refusal::UnknownPartner),
    };
    let vocabulary = pair.as_ref().map_or(&home.policy.vocabulary, |pair| &pair.vocabulary);
    let user = home
        .mappings
        .user_variables(vocabulary, |term| request.values_of(&home.mappings, term).collect());
    let verdicts =
        partner.zip(pair.as_ref().ok()).map(|(partner, pair)| verdicts.of(partner, pair));
    let mut judge = Judge {
        snapshot,
        now,
        verdicts: verdicts.as_ref(),
        needs_analysis,
        partner: partner.map(Arc::as_ref),
        pair,
        user,
        choices: &own.values,
        own,
        request,
    };
    judge.show_received();

    let mut attributes = Vec::with_capacity(request.evidence().count());
    for it in request.evidence() {
        attributes.push(judge.judge(
            &it.name,
            home.mappings.term(request.protocol, &it.name),
            &it.values,
        ));
    }
    let mut replaced_aliases =
        subject::withhold_aliases(&judge, &home.mappings, request, &mut attributes);
    let subject = subject::judge(&judge, &home.mappings, request, &attributes);
    attributes.truncate(request.attributes.len());
    replaced_aliases.retain(|place| *place < attributes.len());
    let asked = attributes.iter().chain(&subject).filter_map(|it| it.question.as_ref());
    let questions: BTreeMap<_, _> = asked.map(|it| (&it.term, it.clone())).collect();
    Decision {
        owed: attributes.iter().chain(&subject).flat_map(Judged::owed).collect(),
        questions: questions.into_values().collect(),
        // A partner keeps its own mode when its metadata expires.
        mode: snapshot.mode_of(snapshot.known(&request.partner).filter(is_meant).map(Arc::as_ref)),
        partner: partner.cloned(),
        replaces_subject: subject.as_ref().is_some_and(|it| it.record.release != Release::Released),
        preferences: judge.travelling(attributes.iter().chain(&subject)),
        subject: subject.map(|judged| judged.record),
        replaced_aliases,
        attributes,
    }
}

impl Decision {
    /// Stands in for one that observe mode has yet to make.
    pub(super) fn deferred() -> Self {
        Self {
            mode: Mode::Observe,
            partner: None,
            attributes: Vec::new(),
            subject: None,
            replaces_subject: false,
            replaced_aliases: Vec::new(),
            preferences: Context::default(),
            questions: Vec::new(),
            owed: Vec::new(),
        }
    }

    /// Whether a value passes, by its place in the request. Monitor mode plays no part here.
    pub fn passes(&self, attribute: usize, value: usize) -> bool {
        self.attributes.get(attribute).is_some_and(|judged| judged.passes(value))
    }

    /// The outcome for each attribute, and then for the subject's identifier if that is personal data.
    pub fn attributes(&self) -> Vec<&AttributeRecord> {
        self.attributes.iter().map(|judged| &judged.record).chain(&self.subject).collect()
    }

    /// The policies whose versions its record names.
    pub(super) fn policies(&self, snapshot: &Snapshot, now: Timestamp) -> Vec<Arc<Policy>> {
        let theirs = self.partner.as_ref().and_then(|partner| partner.policy(now).ok());
        theirs
            .map(|pair| &pair.partner)
            .into_iter()
            .chain([&snapshot.home.policy])
            .cloned()
            .collect()
    }

    /// Writes the decision into its record.
    pub fn describe(&self, snapshot: &Snapshot, record: &mut Record) {
        record.mode = self.mode;
        record.home_version = Some(snapshot.home.policy.version.to_string());
        if let Some(partner) = &self.partner {
            record.source = Some(partner.source.to_string());
            record.partner_version =
                partner.policy(record.at).ok().map(|pair| pair.partner.version.to_string());
        }
        let conditions =
            self.attributes.iter().map(|it| it.verdict.as_ref()?.condition.as_ref()).chain([None]);
        let described = self.attributes().into_iter().zip(conditions);
        record.attributes = described
            .map(|(attribute, condition)| AttributeRecord {
                condition: condition.map(ToString::to_string),
                ..attribute.clone()
            })
            .collect();
    }
}
