//! Narrows the decision on one attribute by the user's choices, and finds what they could be asked. No I/O.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Choices, Stated};
use crate::analysis::Verdict;
use crate::federation::{Partner, Snapshot};
use crate::policy::{Atom, Bindings, Context, Operand, Value, Variable};
use crate::release::judge::{Judge, Judged};
use crate::secpal;
use crate::store::{Refusal, Release};

/// The most combinations of other values that are tried for one attribute.
const MAX_SUBSTITUTES: usize = 64;

/// Data that only the user's own choice withholds. It quotes that choice, so it is for their eyes alone.
#[derive(Clone, Serialize, Deserialize)]
pub struct Question {
    /// The data term that the user is asked to share.
    pub term: Arc<str>,
    /// Whether the partner says that it cannot do without it.
    pub required: bool,
    /// Each of their choices that stands in the way. There is at least one.
    pub conflicts: Vec<Conflict>,
}

/// One way in which a user's own choices keep data from a partner.
#[derive(Clone, Serialize, Deserialize)]
pub enum Conflict {
    /// The home policy would release it to a user who had chosen another value for a preference.
    Value {
        /// The preference's name, without `pref.`.
        name: String,
        /// The user's own value, written as in [`Stated::values`].
        chosen: String,
        /// The value that would release the data, written in the same way.
        needed: String,
    },
    /// Their SecPAL4P preference is not satisfied, for this reason.
    Preference(String),
    /// They refused it for all partners, and this one requires it.
    Refused,
}

impl Judge<'_> {
    /// The last word on an attribute. It withholds, or sets aside the user's own choice where they said so.
    pub(in crate::release) fn apply_choices(
        &self,
        mut judged: Judged,
        values: &[String],
    ) -> Judged {
        if self.own.is_empty() {
            return judged;
        }
        let (Some(partner), Some(term)) = (self.partner, judged.record.term.clone()) else {
            return judged;
        };
        let (own, data) = (self.own, &self.snapshot.home.policy.vocabulary.data);
        let mut variables = judged.verdict.iter().flat_map(|verdict| verdict.variables());
        if own.is_unknown || variables.any(|it| own.unreadable.contains(&it.name)) {
            return judged.withhold(Refusal::ChoicesUnknown);
        }
        if own.chosen.refuses_here(data, &partner.id, &term) {
            return judged.withhold(Refusal::Choice);
        }
        let (instead, conflicts) = self.substitute(&judged, &term, values).unzip();
        let mut conflicts = conflicts.unwrap_or_default();
        if instead.is_none() && judged.record.release == Release::Withheld {
            return judged;
        }
        let (values_only, required) = (conflicts.len(), judged.record.required);
        let unmet = own.unmet(self.snapshot, partner, &term, &self.user, self.now);
        conflicts.extend(unmet.map(Conflict::Preference));
        let is_refused = own.chosen.refuses_everywhere(data, &term);
        conflicts.extend(is_refused.then_some(Conflict::Refused));
        let answer = own.chosen.answer(&partner.id, &term).map(|it| it.share);
        if conflicts.is_empty() || answer == Some(true) {
            return instead.unwrap_or(judged);
        }
        if conflicts.len() > values_only {
            judged = judged.withhold(Refusal::Choice);
        }
        judged.record.refusal = Some(Refusal::Choice);
        let is_open = answer.is_none() && (required || !is_refused);
        judged.question = is_open.then_some(Question { term, required, conflicts });
        judged
    }

    /// What the policies would release to this user had they chosen other values, if that is more.
    ///
    /// Each candidate goes through the same proof as any login. A value that travels to the partner is never
    /// replaced, as the partner would then act on another than the one that was proved.
    fn substitute(
        &self,
        judged: &Judged,
        term: &Arc<str>,
        values: &[String],
    ) -> Option<(Judged, Vec<Conflict>)> {
        let verdict =
            judged.verdict.as_ref().filter(|_| judged.record.release != Release::Released)?;
        let mut candidates = vec![Context::default()];
        for variable in
            verdict.variables().iter().filter(|it| !verdict.preferences.contains(&it.name))
        {
            let Some(chosen) = self.choices.get(&variable.name) else { continue };
            for value in alternatives(verdict, variable, chosen) {
                let others = candidates.iter().filter(|it| it.get(&variable.name).is_none());
                let one = || Context::from_iter([(variable.name.as_str(), value.clone())]);
                let extended: Vec<_> = others.map(|it| one().or(it.clone())).collect();
                candidates.extend(extended);
                candidates.truncate(MAX_SUBSTITUTES);
            }
        }
        candidates.sort_by_key(|it| it.iter().count());
        let passing =
            |it: &Judged| (0..values.len().max(1)).filter(|value| it.passes(*value)).count();
        let tried = candidates.into_iter().skip(1).map(|changed| {
            let choices = changed.clone().or(self.choices.clone());
            let judge = Judge {
                choices: &choices,
                user: self.user.clone(),
                pair: self.pair.clone(),
                ..*self
            };
            (judge.by_policy(&judged.record.name, Some(term), values), changed)
        });
        let (better, changed) = tried
            .filter(|(it, _)| passing(it) > passing(judged))
            .min_by_key(|(it, _)| std::cmp::Reverse(passing(it)))?;
        let conflict = |(name, needed): (&str, &Value)| {
            Some(Conflict::Value {
                name: name.strip_prefix("pref.")?.to_owned(),
                chosen: Stated::text(self.choices.get(name)?),
                needed: Stated::text(needed),
            })
        };
        Some((better, changed.iter().filter_map(conflict).collect()))
    }
}

impl Choices {
    /// Why the partner, or a known party that it passes the data on to, does not satisfy the SecPAL4P preference.
    pub fn unmet(
        &self,
        snapshot: &Snapshot,
        partner: &Partner,
        term: &str,
        user: &dyn Bindings,
        now: Timestamp,
    ) -> Option<String> {
        let preference = self.secpal.as_ref()?;
        let onward = snapshot.home.settings.preferences.iter().flat_map(|it| &it.onward);
        let onward = onward.map(|(recipient, id)| {
            (Some(recipient.as_str()), snapshot.partner(id, now).map(Arc::as_ref))
        });
        let parties: Vec<_> = [(None, Some(partner))]
            .into_iter()
            .chain(onward)
            .map(|(recipient, party)| {
                (
                    recipient,
                    party.and_then(|it| Some((it, it.screened_policy(now).ok()?, it.facts(term)))),
                )
            })
            .collect();
        let values: Vec<_> = parties
            .iter()
            .map(|(_, party)| {
                party.as_ref().map(|(_, pair, facts)| {
                    [facts, user, &self.values, &pair.defaults] as [&dyn Bindings; 4]
                })
            })
            .collect();
        // A party that the operator named, and that has no policy, must not pass as one that nobody knows of.
        let lacks_policy = Cell::new(false);
        let party_of = |recipient: Option<&str>| {
            let ((_, party), values) =
                parties.iter().zip(&values).find(|(it, _)| it.0 == recipient)?;
            lacks_policy.set(lacks_policy.get() || party.is_none());
            let ((party, pair, _), values) = party.as_ref().zip(values.as_ref())?;
            Some(secpal::Partner {
                id: &party.id,
                policy: &pair.partner,
                categories: party.categories(),
                values,
            })
        };
        let checked =
            party_of(None).map(|first| preference.check(term, first, &|it| party_of(Some(it))));
        match checked {
            Some(Err(refusal)) => Some(refusal.message),
            _ => lacks_policy.get().then(|| {
                "A party that would get it has not said how it handles personal data.".to_owned()
            }),
        }
    }
}

impl Judged {
    /// What the policies withhold keeps their reason, so that the record does not tell of a choice that played no part.
    pub(in crate::release) fn withhold(mut self, refusal: Refusal) -> Self {
        if self.record.release != Release::Withheld {
            (self.record.release, self.record.refusal) = (Release::Withheld, Some(refusal));
        }
        self.record.exception = None;
        self.passing.clear();
        self
    }
}

/// The values at which the verdict's condition can turn, the nearest to the chosen one first.
fn alternatives(verdict: &Verdict, variable: &Variable, chosen: &Value) -> Vec<Value> {
    let atoms = verdict.condition.iter().flat_map(|condition| condition.atoms());
    let mut literals =
        BTreeSet::from([Value::Boolean(false), Value::Boolean(true), Value::from("")]);
    for atom in atoms.filter(|atom| atom.variables().any(|it| it == variable)) {
        match atom {
            Atom::OneOf(_, values) => literals.extend(values.iter().cloned()),
            Atom::Compare(left, _, right)
            | Atom::Contains(left, right)
            | Atom::StartsWith(left, right) => {
                literals.extend([left, right].into_iter().filter_map(|operand| match operand {
                    Operand::Literal(value) => Some(value.clone()),
                    Operand::Variable(_) => None,
                }));
            }
            Atom::Matches(..) => {}
        }
    }
    let mut found: Vec<_> = match chosen {
        Value::Set(members) => {
            let named: BTreeSet<_> = literals
                .iter()
                .filter_map(Value::as_str)
                .filter(|it| !it.is_empty())
                .map(str::to_owned)
                .collect();
            let toggled = named.iter().map(|it| members ^ &BTreeSet::from([it.clone()]));
            toggled.chain([members | &named, members - &named]).map(Value::Set).collect()
        }
        _ => {
            let ranks = literals.iter().filter_map(Value::rank);
            let near = ranks.flat_map(|it| [it.saturating_sub(1), it.saturating_add(1)]);
            near.filter_map(|rank| variable.kind.value_at(rank))
                .chain(literals.iter().cloned())
                .collect()
        }
    };
    found.retain(|it| it.kind() == variable.kind && it != chosen);
    found.sort_by_key(|it| it.rank().zip(chosen.rank()).map(|(a, b)| a.abs_diff(b)));
    found
}
