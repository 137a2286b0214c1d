//! What a partner declared for a piece of data, in the user's words.

use crate::policy::{
    Bindings, Context, Effect, Hierarchy, Obligation, Party, Policy, Rule, Ruling,
};
use crate::portal::Locale;
use crate::release::{Earlier, Stated};

/// A line for each rule that may allow a use. Deny rules are left out, so the partner may do less than this.
pub(super) fn describe(
    locale: &Locale,
    home: &Policy,
    earlier: &Earlier,
    term: &str,
) -> Vec<String> {
    let undeclared = || vec![locale.say("services.undeclared").to_owned()];
    let Some(policy) = &earlier.policy else { return undeclared() };
    let chosen = earlier.preference.values.iter().filter_map(|(name, text)| {
        Some((format!("pref.{name}"), Stated::value(home.preferences.get(name)?.kind, text).ok()?))
    });
    let values =
        chosen.collect::<Context>().or(home.default_preferences()).or(policy.default_preferences());
    let rules = policy.rules_for(&policy.vocabulary, Some(term)).into_iter();
    let allowing = rules
        .filter(|rule| rule.effect != Effect::Deny && rule.when.evaluate(&values) != Some(false));
    let by_default = (policy.default != Ruling::Deny).then_some(None);
    let mut lines: Vec<_> = allowing
        .map(Some)
        .chain(by_default)
        .map(|rule| line(locale, policy, rule, &values))
        .collect();
    lines.dedup();
    if lines.is_empty() { undeclared() } else { lines }
}

/// No rule stands for a default that allows everything.
fn line(locale: &Locale, policy: &Policy, rule: Option<&Rule>, values: &dyn Bindings) -> String {
    let vocabulary = &policy.vocabulary;
    let list = |key, all: &Hierarchy, terms: Option<&Vec<String>>, any| {
        let labels: Vec<_> = terms.into_iter().flatten().map(|it| locale.term(all, it)).collect();
        let list = if labels.is_empty() { locale.say(any).to_owned() } else { labels.join(", ") };
        locale.fill(key, &[("list", &list)])
    };
    let certain =
        |it: &&Obligation| it.by == Party::Partner && it.when.evaluate(values) == Some(true);
    let obligations = rule.into_iter().flat_map(|rule| &rule.obligations).filter(certain);
    let promises: Vec<_> =
        obligations.map(|it| promise(locale, &vocabulary.obligations, it, values)).collect();
    let promises = match promises.is_empty() {
        true => locale.say("services.no-promises").to_owned(),
        false => locale.fill("services.promises", &[("list", &promises.join("; "))]),
    };
    let purposes = list(
        "services.purposes",
        &vocabulary.purposes,
        rule.map(|it| &it.purposes),
        "services.any-purpose",
    );
    let recipients = list(
        "services.recipients",
        &vocabulary.recipients,
        rule.map(|it| &it.recipients),
        "services.anyone",
    );
    format!("{purposes} {recipients} {promises}")
}

fn promise(
    locale: &Locale,
    all: &Hierarchy,
    obligation: &Obligation,
    values: &dyn Bindings,
) -> String {
    let mut text = locale.term(all, &obligation.action).to_owned();
    if let Some(time) = obligation.within.as_ref().and_then(|it| it.value(values)) {
        text = locale.fill("services.within", &[("action", &text), ("time", &locale.value(time))]);
    }
    if obligation.event != "release" {
        let event = locale.find("terms", &obligation.event).unwrap_or(&obligation.event);
        text = locale.fill("services.on-event", &[("action", &text), ("event", event)]);
    }
    text
}
