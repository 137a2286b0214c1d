//! The decision on one attribute: the policies, then any exception, then the user's choices. No I/O.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;

use super::cache::PartnerVerdicts;
use super::{Choices, Owed, Question, Request, never_released};
use crate::analysis::{Outcome, Pair, Verdict};
use crate::federation::{Partner, Snapshot};
use crate::policy::{Bindings, Context, Mappings, Rule, Value};
use crate::store::{AttributeRecord, Excepted, Refusal, Release};

pub(super) const MAX_VALUE_BYTES: usize = 4096;

/// The decision on one attribute.
pub(super) struct Judged {
    pub record: AttributeRecord,
    /// For a partial release, which values pass.
    pub passing: Vec<bool>,
    pub verdict: Option<Arc<Verdict>>,
    pub question: Option<Question>,
    pub owed: Vec<Owed>,
}

/// Judges data for one user and one partner.
pub(super) struct Judge<'a> {
    pub snapshot: &'a Snapshot,
    pub now: Timestamp,
    /// Present if the partner has a policy.
    pub verdicts: Option<&'a PartnerVerdicts<'a>>,
    /// Present if nothing may be analysed. It is set when something would have to be, which voids the decision.
    pub needs_analysis: Option<&'a Cell<bool>>,
    pub partner: Option<&'a Partner>,
    pub pair: Result<&'a Pair, Refusal>,
    pub user: Context,
    /// The `pref.*` values to judge by, which are the user's own unless others are being tried.
    pub choices: &'a Context,
    pub own: &'a Choices,
    pub request: &'a Request,
}

impl Judged {
    pub(super) fn withheld(name: &str, term: Option<&Arc<str>>, refusal: Refusal) -> Self {
        let record = AttributeRecord {
            name: name[..name.floor_char_boundary(300)].to_owned(),
            term: term.cloned(),
            release: Release::Withheld,
            verdict: None,
            condition: None,
            refusal: Some(refusal),
            required: false,
            exception: None,
        };
        Self { record, passing: Vec::new(), verdict: None, question: None, owed: Vec::new() }
    }

    pub(super) fn passes(&self, value: usize) -> bool {
        self.record.release == Release::Released || self.passing.get(value) == Some(&true)
    }
}

impl Judge<'_> {
    /// Each step overrides the one before. Whatever a user refuses must therefore be applied last.
    pub(super) fn judge(&self, name: &str, term: Option<&Arc<str>>, values: &[String]) -> Judged {
        if self.snapshot.exceptions.suspension(&self.request.partner).is_some() {
            let mut judged = Judged::withheld(name, term, Refusal::Suspended);
            judged.record.required = term.is_some_and(|it| self.is_required(it));
            return judged;
        }
        let mut judged = self.by_policy(name, term, values);
        self.apply_exception(&mut judged);
        if judged.record.exception.is_some() {
            judged = self.with_duties(judged, values);
        }
        self.apply_choices(judged, values)
    }

    /// Lets a feed's conditions see each variable whose data this message releases without them seeing it.
    pub(super) fn show_received(&mut self) {
        let Some(screened) = self.partner.and_then(|it| it.screened.as_ref()) else { return };
        let mut hidden: Vec<_> = screened.variables.iter().collect();
        while let Some(place) = hidden.iter().position(|(_, term)| self.is_received(term)) {
            let (name, _) = hidden.swap_remove(place);
            if let Some(value) = self.user.get(name).cloned() {
                self.user.set(Mappings::as_received(name), value);
            }
        }
    }

    /// Data that is judged value by value never counts: whether all of it passed would tell of the rest. Nor does an
    /// alias of the subject, which may yet be replaced.
    fn is_received(&self, term: &str) -> bool {
        let (request, mappings) = (self.request, &self.snapshot.home.mappings);
        let aliases = request.subject.as_ref().map_or(&[][..], |subject| subject.aliases);
        let mut sent = BTreeSet::new();
        for attribute in request.attributes.iter().filter(|it| !aliases.contains(&&*it.name)) {
            let own = mappings.term(request.protocol, &attribute.name).filter(|it| ***it == *term);
            if own.is_none() {
                continue;
            }
            let judged = self.judge(&attribute.name, own, &attribute.values);
            if judged.record.release != Release::Released
                || judged.verdict.is_some_and(|it| goes_by_value(&it))
            {
                return false;
            }
            sent.extend(attribute.values.iter().map(String::as_str));
        }
        !sent.is_empty() && request.values_of(mappings, term).all(|it| sent.contains(it))
    }

    fn apply_exception(&self, judged: &mut Judged) {
        let (Some(partner), Some(term), Some(_)) =
            (self.partner, &judged.record.term, &judged.record.refusal)
        else {
            return;
        };
        let Some(exception) = self.snapshot.exceptions.find(&partner.id, term, self.now) else {
            return;
        };
        let known: [&dyn Bindings; 3] = [&self.user, self.choices, &partner.facts(term)];
        // A preference that the user has set may forbid it too. The verdict alone cannot tell: it names none if the
        // partner fails whatever users choose, or has no policy.
        let home = &self.snapshot.home.policy;
        let parts = home.vocabulary.data.descendants(term);
        let rules = parts.flat_map(|part| home.rules_for(&home.vocabulary, Some(part)));
        let in_verdict = judged.verdict.iter().flat_map(|verdict| verdict.variables());
        let is_set =
            rules.flat_map(Rule::variables).chain(in_verdict).any(|it| self.own.sets(&it.name));
        if is_set || never_released(home, term, &known).is_some() {
            return;
        }
        let record = &mut judged.record;
        record.release = Release::Released;
        record.exception =
            record.refusal.take().map(|despite| Excepted { id: exception.id.clone(), despite });
    }

    pub(super) fn by_policy(
        &self,
        name: &str,
        term: Option<&Arc<str>>,
        values: &[String],
    ) -> Judged {
        let mut judged = Judged::withheld(name, term, Refusal::Unmapped);
        let Some(term) = term else { return judged };
        judged.record.required = self.is_required(term);
        let (partner, pair) = match (self.partner, &self.pair) {
            (Some(partner), Ok(pair)) => (partner, *pair),
            (_, pair) => {
                judged.record.refusal = pair.clone().err();
                return judged;
            }
        };
        if partner.is_held(term) {
            judged.record.refusal = Some(Refusal::Held);
            return judged;
        }
        let Some(verdict) = self.verdict(term) else { return judged };
        let known: [&dyn Bindings; 3] = [&self.user, self.choices, &pair.defaults];
        let refusal_at = |values: &dyn Bindings| {
            let proved_now = || {
                !verdict.is_exact()
                    && pair.verdict(term, &[values, &partner.facts(term)]).outcome
                        == Outcome::Release
            };
            (!verdict.admits(values) && !proved_now()).then(|| refusal(&verdict, values))
        };
        if goes_by_value(&verdict) && !values.is_empty() {
            // Service providers trim values, so spaces must not get one past a rule.
            let values = values.iter().map(|value| Value::from(value.trim()));
            // A longer value counts as unknown, which bounds the time that a partner's patterns can take.
            let name = |value: &Value| {
                if value.as_str().is_some_and(|it| it.len() <= MAX_VALUE_BYTES) {
                    "value"
                } else {
                    ""
                }
            };
            let refusals: Vec<_> = values
                .map(|value| refusal_at(&[&(name(&value), &value) as &dyn Bindings, &known]))
                .collect();
            if refusals.iter().any(Option::is_none) && refusals.iter().any(Option::is_some) {
                judged.passing = refusals.iter().map(Option::is_none).collect();
            }
            judged.record.refusal = refusals.into_iter().flatten().next();
        } else {
            judged.record.refusal = refusal_at(&known);
        }
        judged.record.release = match judged.record.refusal {
            None => Release::Released,
            Some(_) if judged.passing.is_empty() => Release::Withheld,
            Some(_) => Release::Partial,
        };
        judged.record.verdict = Some(verdict.outcome);
        judged.verdict = Some(verdict);
        self.with_duties(judged, values)
    }

    /// `None` if it may not be worked out now. An inexact one is analysed again with each user's values.
    pub(super) fn verdict(&self, term: &Arc<str>) -> Option<Arc<Verdict>> {
        let verdicts = self.verdicts?;
        match verdicts.known(term) {
            Some(verdict) => (verdict.is_exact() || self.may_analyse()).then_some(verdict),
            None => self.may_analyse().then(|| verdicts.get(term)),
        }
    }

    pub(super) fn may_analyse(&self) -> bool {
        self.needs_analysis.inspect(|it| it.set(true)).is_none()
    }

    fn is_required(&self, term: &str) -> bool {
        self.partner.is_some_and(|partner| partner.requests.get(term) == Some(&true))
    }

    pub(super) fn travelling<'j>(&self, judged: impl Iterator<Item = &'j Judged>) -> Context {
        let Ok(pair) = &self.pair else { return Context::default() };
        let released = judged
            .filter(|it| it.record.release != Release::Withheld)
            .filter_map(|it| it.verdict.as_ref());
        let names = released.flat_map(|verdict| &verdict.preferences);
        let value = |name: &String| {
            Some((
                name.strip_prefix("pref.")?.to_owned(),
                self.choices.get(name).or(pair.defaults.get(name))?.clone(),
            ))
        };
        names.filter_map(value).collect()
    }
}

fn goes_by_value(verdict: &Verdict) -> bool {
    verdict.variables().iter().any(|it| it.name == "value") || !verdict.is_exact()
}

/// A missing variable is blamed only if some value of it could have led to release.
fn refusal(verdict: &Verdict, values: &dyn Bindings) -> Refusal {
    let unknown = verdict.variables().iter().filter(|it| it.value(values).is_none());
    let variables: Vec<_> = unknown.map(|variable| variable.name.clone()).collect();
    match verdict.redacted_witness_for(values) {
        Some(witness) if variables.is_empty() || !verdict.could_admit(values) => {
            Refusal::Policy { witness: witness.clone() }
        }
        _ => Refusal::UnknownVariables { variables },
    }
}
