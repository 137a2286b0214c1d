//! Confirms a counterexample with the plain evaluator, and puts it into words for a privacy officer.

use std::collections::BTreeSet;

use super::subsumption::{Case, Fault};
use super::{Pair, Reason, RuleRef, Witness};
use crate::input::abridge;
use crate::policy::{
    Bindings, Condition, Context, Dimension, Effect, Evaluation, Obligation, Operand, Rule, Ruling,
    Type, Use, Value, Variable,
};

/// A witness goes into every record, so the conditions that it quotes must not make it large.
const MAX_SENTENCE: usize = 2000;

/// What is wrong, and what would mend it.
type Words = (String, String);

/// What the witnesses of one verdict have in common.
pub(super) struct Scene<'a> {
    pub pair: &'a Pair,
    pub fixed: &'a dyn Bindings,
    /// The term that the verdict is about. A witness may be about a part of it.
    pub asked: &'a str,
}

impl Scene<'_> {
    /// `None` if the plain evaluator does not confirm the example.
    pub(super) fn witness(
        &self,
        case: &Case<'_>,
        fault: Fault<'_>,
        example: (Use, Context),
    ) -> Option<Witness> {
        let (mut used, chosen) = example;
        used.data = Some(case.data.to_owned());
        let shown = self.complete(case, &chosen);
        let values: &dyn Bindings = &[&shown as &dyn Bindings, self.fixed];
        let Pair { home, partner, vocabulary, .. } = self.pair;
        let (ours, theirs) = (
            home.evaluate(vocabulary, &used, values)?,
            partner.evaluate(vocabulary, &used, values)?,
        );
        let (reason, (mut message, mend), home_rules, partner_rules) = match fault {
            Fault::NotAllowed if theirs.ruling != Ruling::Deny && ours.ruling != Ruling::Allow => {
                let (words, cited) = self.not_allowed(&used, &theirs, values);
                (Reason::UseNotAllowed, words, cited, theirs.rules)
            }
            Fault::Unmet(asked)
                if theirs.ruling != Ruling::Deny && ours.ruling == Ruling::Allow =>
            {
                let (rule, _) =
                    ours.obligations(values).into_iter().find(|(_, it)| *it == asked)?;
                (
                    Reason::ObligationNotMet,
                    self.unmet(rule, asked, &theirs, values)?,
                    vec![rule],
                    theirs.rules,
                )
            }
            Fault::NoUse if theirs.ruling == Ruling::Deny => {
                (Reason::NoDeclaredUse, no_use(&case.partner), Vec::new(), case.partner.clone())
            }
            Fault::MissingPreference(name) => {
                let mentions = |rule: &&Rule| {
                    rule.variables().any(|it| it.name.strip_prefix("pref.") == Some(name))
                };
                let rules: Vec<_> = case.home.iter().copied().filter(mentions).collect();
                let message = format!(
                    "You require the preference `{name}` {}, and the partner does not declare it.",
                    cite(&rules)
                );
                let mend =
                    format!("Ask them to declare `{name}` under `preferences`, and to honour it.");
                (Reason::PreferenceNotSupported, (message, mend), rules, Vec::new())
            }
            _ => return None,
        };
        if case.data != self.asked {
            message = format!("It includes `{}`. {message}", case.data);
        }
        let (home_rules, partner_rules) = (RuleRef::all(&home_rules), RuleRef::all(&partner_rules));
        let [message, mend] = [message, mend].map(|text| abridge(&text, MAX_SENTENCE));
        Some(Witness { reason, used, values: shown, home_rules, partner_rules, message, mend })
    }

    /// A value for every variable in the rules, also for those that turned out not to matter.
    fn complete(&self, case: &Case<'_>, chosen: &Context) -> Context {
        let variables = case.home.iter().chain(&case.partner).flat_map(|rule| rule.variables());
        let is_shown = |it: &&Variable| !it.is_partner_fact() || it.value(self.fixed).is_none();
        let known: &dyn Bindings = &[self.fixed, chosen, &self.pair.defaults];
        let value = |it: &Variable| it.value(known).cloned().unwrap_or_else(|| any_value(it.kind));
        let variables: BTreeSet<_> = variables.filter(is_shown).collect();
        variables.into_iter().map(|it| (it.name.clone(), value(it))).collect()
    }

    /// Blames a deny rule, or else the allow rule that comes closest to covering the use.
    fn not_allowed(
        &self,
        used: &Use,
        theirs: &Evaluation<'_>,
        values: &dyn Bindings,
    ) -> (Words, Vec<&Rule>) {
        let source = if theirs.rules.is_empty() {
            "their `default`".to_owned()
        } else {
            format!("their {}", names(&theirs.rules))
        };
        // Of a home policy built from layers, the layer that refuses has the rules that its author knows.
        let Pair { home, vocabulary, .. } = self.pair;
        let layer = home.refusing_layer(vocabulary, used, values);
        let deciding =
            layer.evaluate(vocabulary, used, values).map(|it| it.rules).unwrap_or_default();
        if let Some(rule) = deciding.first() {
            return (self.forbidden(rule, used, &source), deciding);
        }
        let misses = |rule: &Rule| -> Vec<_> {
            Dimension::HANDLING
                .into_iter()
                .filter(|it| !rule.covers(&self.pair.vocabulary, *it, used.term(*it)))
                .collect()
        };
        let distance = |rule: &&Rule| {
            let is_out_of_reach = rule.when.evaluate(self.fixed) == Some(false);
            let is_partly_met =
                parts(&rule.when).iter().any(|it| it.evaluate(self.fixed) == Some(true));
            (
                is_out_of_reach,
                is_out_of_reach && !is_partly_met,
                misses(rule).len(),
                rule.when.evaluate(values) != Some(true),
            )
        };
        let Some(nearest) = layer
            .rules_for(vocabulary, used.data.as_deref())
            .into_iter()
            .filter(|rule| rule.effect == Effect::Allow)
            .min_by_key(distance)
        else {
            let place = home.origin.as_ref().map(|_| format!(" in the layer `{}`", layer.party));
            let message = format!(
                "The partner would use it, and none of your rules{} allows any use of it.",
                place.unwrap_or_default()
            );
            return (
                (
                    message,
                    "Ask them to do without it, or add a rule that allows their use.".to_owned(),
                ),
                Vec::new(),
            );
        };
        let (place, when) = (cite(&[nearest]), &nearest.when);
        let words = match misses(nearest).first() {
            Some(dimension) if when.evaluate(self.fixed) != Some(false) => {
                let (key, allowed) = (dimension.key(), list(nearest.terms(*dimension)));
                let excess = match used.term(*dimension) {
                    Some(term) => format!("allows the {} `{term}`", dimension.noun()),
                    None => format!("does not limit its {key}"),
                };
                (
                    format!("The partner {excess}, you allow only {allowed} {place}."),
                    format!("Ask them to limit the {key} in {source} to {allowed}."),
                )
            }
            _ if when.evaluate(self.fixed) == Some(false) => {
                let unmet = parts(when).iter().filter(|it| it.evaluate(self.fixed) == Some(false));
                (
                    format!(
                        "You allow it only when `{}` {place}, which is not so here.",
                        Condition::all(unmet.cloned())
                    ),
                    "It can be released only where that condition holds.".to_owned(),
                )
            }
            _ => {
                let open = when.given(self.fixed);
                let mend = if matches!(open, Condition::Constant(_))
                    || open.variables().any(Variable::is_partner_fact)
                {
                    "It can be released only where that condition holds.".to_owned()
                } else {
                    format!("Ask them to add the condition `{open}` to {source}.")
                };
                (
                    format!(
                        "You allow this use only when `{when}` {place}, and the partner goes beyond that."
                    ),
                    mend,
                )
            }
        };
        (words, vec![nearest])
    }

    fn forbidden(&self, rule: &Rule, used: &Use, source: &str) -> Words {
        let limited = Dimension::HANDLING.into_iter().filter(|it| !rule.terms(*it).is_empty());
        let parts: Vec<_> = limited
            .filter_map(|it| Some(format!("the {} `{}`", it.noun(), used.term(it)?)))
            .collect();
        let when = if rule.when == Condition::ALWAYS {
            String::new()
        } else {
            format!(" when `{}`", rule.when)
        };
        let (place, open) = (cite(&[rule]), rule.when.given(self.fixed));
        if !parts.is_empty() {
            let what = parts.join(" with ");
            let message = format!("The partner allows {what}, which you forbid{when} {place}.");
            return (message, format!("Ask them to exclude {what} from {source}{when}."));
        }
        let mend = match open {
            Condition::Constant(_) => "Only a change to that rule would release it.".to_owned(),
            open if open.variables().any(Variable::is_known_later) => {
                format!("Ask them to add the condition `{}` to {source}.", open.negated())
            }
            _ => "It can be released only where that condition does not hold.".to_owned(),
        };
        (format!("You forbid any use of it{when} {place}."), mend)
    }

    /// `None` if one of the partner's obligations does meet the one asked for.
    fn unmet(
        &self,
        rule: &Rule,
        asked: &Obligation,
        theirs: &Evaluation<'_>,
        values: &dyn Bindings,
    ) -> Option<Words> {
        let implications = &self.pair.vocabulary.obligations;
        let promised: Vec<_> = theirs.obligations(values).into_iter().map(|(_, it)| it).collect();
        let in_time = |it: &Obligation| it.no_later_than(asked).evaluate(values) == Some(true);
        if promised.iter().any(|it| it.fulfils(asked, implications) && in_time(it)) {
            return None;
        }
        let (place, action) = (cite(&[rule]), implications.label(&asked.action));
        let alike = |it: &&&Obligation| {
            it.by == asked.by
                && it.event == asked.event
                && implications.is_within(&it.action, &asked.action)
        };
        let nearest = promised.iter().filter(alike).min_by_key(|it| {
            (!in_time(it), it.within.as_ref().map_or(Some(i64::MAX), |it| it.value(values)?.rank()))
        });
        let limit = asked.within.as_ref().map(|within| self.deadline(within));
        let message = match (nearest, &limit) {
            (Some(late), Some(limit)) if !in_time(late) => {
                let is_retention = implications.is_within(&asked.action, "dispose")
                    && asked.event == Obligation::ON_RELEASE;
                match (late.within.as_ref().map(|within| self.deadline(within)), is_retention) {
                    (Some(kept), true) => {
                        format!("The partner keeps it {kept}, you allow {limit} {place}.")
                    }
                    (None, true) => {
                        format!("The partner keeps it with no deadline, you allow {limit} {place}.")
                    }
                    (Some(taken), false) => {
                        format!("The partner takes {taken} to {action}, you allow {limit} {place}.")
                    }
                    (None, false) => format!(
                        "The partner sets no deadline to {action}, you allow {limit} {place}."
                    ),
                }
            }
            (Some(_), _) => {
                let corrections = list(&Vec::from_iter(asked.on_violation.iter().cloned()));
                format!(
                    "If the partner fails to {action}, you require {corrections} {place}, and they do not promise that."
                )
            }
            (None, _) => {
                let event = if asked.event == Obligation::ON_RELEASE {
                    String::new()
                } else {
                    format!(" on `{}`", asked.event)
                };
                format!(
                    "You require the partner to {action}{event} {place}, and they do not promise to."
                )
            }
        };
        Some((message, format!("Ask them for the obligation `{asked}`.")))
    }

    fn deadline(&self, within: &Operand) -> String {
        match (within.value(self.fixed), within.value(&self.pair.defaults)) {
            (Some(Value::Duration(duration)), _) => duration.in_words(),
            (_, Some(Value::Duration(default))) => {
                format!("`{within}`, by default {}", default.in_words())
            }
            _ => format!("`{within}`"),
        }
    }
}

pub(super) fn too_complex() -> Words {
    let message = "The two policies are too complex to compare within the limit on work.";
    (message.to_owned(), "Ask them for a policy with fewer or simpler conditions.".to_owned())
}

pub(super) fn undecided() -> Words {
    let message = "It turns on a regular expression or on two variables compared, so it cannot be settled in advance.";
    (
        message.to_owned(),
        "Compare variables with literal values to get an exact verdict.".to_owned(),
    )
}

/// The conditions that a condition demands together.
fn parts(condition: &Condition) -> &[Condition] {
    if let Condition::All(parts) = condition { parts } else { std::slice::from_ref(condition) }
}

fn no_use(rules: &[&Rule]) -> Words {
    let of =
        |effect| rules.iter().copied().filter(|rule| rule.effect == effect).collect::<Vec<_>>();
    let (allowing, denying) = (of(Effect::Allow), of(Effect::Deny));
    let when = Condition::any(allowing.iter().take(4).map(|rule| rule.when.clone()));
    let message = match (&allowing[..], &denying[..]) {
        ([], []) => "The partner declares no use of it.".to_owned(),
        (_, []) if allowing.len() <= 4 => format!(
            "The partner declares a use of it only when `{when}` (their {}).",
            names(&allowing)
        ),
        (_, []) => {
            format!("The conditions in their {} leave the partner no use of it.", names(&allowing))
        }
        _ => format!("The partner's own {} leaves it no use of it.", names(&denying)),
    };
    (message, "If they need it, ask them to declare what they use it for.".to_owned())
}

fn any_value(kind: Type) -> Value {
    match kind {
        Type::Boolean => Value::Boolean(false),
        Type::Set => Value::Set([].into()),
        _ => kind.value_at(0).unwrap_or_else(|| "other".into()),
    }
}

fn cite(rules: &[&Rule]) -> String {
    let places: Vec<_> = rules
        .iter()
        .take(3)
        .map(|rule| format!("rule `{}`, line {}", rule.id, rule.line))
        .collect();
    format!("({})", places.join("; "))
}

fn names(rules: &[&Rule]) -> String {
    let ids: Vec<_> = rules.iter().map(|rule| rule.id.clone()).collect();
    format!("{} {}", if ids.len() == 1 { "rule" } else { "rules" }, list(&ids))
}

pub(super) fn list(names: &[String]) -> String {
    const SHOWN: usize = 8;
    let mut quoted: Vec<_> = names.iter().take(SHOWN).map(|name| format!("`{name}`")).collect();
    if names.len() > SHOWN {
        quoted.push(format!("{} more", names.len() - SHOWN));
    }
    match quoted.split_last() {
        Some((last, [_, ..])) => format!("{} and {last}", quoted[..quoted.len() - 1].join(", ")),
        _ => quoted.concat(),
    }
}
