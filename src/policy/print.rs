//! Writes a policy as a file that a person can read and that loads again with the same meaning.

use std::collections::{BTreeSet, HashSet};

use super::{
    Condition, Dimension, Hierarchy, Obligation, Party, Policy, Preference, Rule, Ruling, Term,
    Value, Vocabulary, never,
};
use crate::input::{InputError, Source};

impl Policy {
    /// The JSON Schema of a policy file, for editors.
    pub const SCHEMA: &str = include_str!("../../config/policy.schema.json");

    /// This policy as YAML. It declares every term that is not built in.
    pub fn to_yaml(&self) -> String {
        let mut lines = vec!["pactgate: 1".to_owned(), format!("party: {}", scalar(&self.party))];
        lines.extend(block("vocabulary", vocabulary(&self.vocabulary)));
        lines.extend(block("preferences", self.preferences.iter().map(preference).collect()));
        let listed = Some(self.never_release()).filter(|it| !it.is_empty());
        lines.extend(listed.map(|terms| format!("{}: {}", never::KEY, list(terms))));
        // A rule that composition cut into pieces keeps its id in memory, but a file needs one for each piece.
        let mut ids = HashSet::new();
        let rules = self.rules.iter().filter(|it| !it.is_never_release()).flat_map(|it| {
            let stem = &it.id[..it.id.floor_char_boundary(190)];
            let mut candidates = (2..).map(|number| format!("{stem}.{number}"));
            let mut id = if it.id.len() > 200 { stem.to_owned() } else { it.id.clone() };
            while !ids.insert(id.clone()) {
                id = candidates.next().unwrap_or_default();
            }
            rule(it, &id)
        });
        let rules: Vec<_> = rules.collect();
        lines.extend(if rules.is_empty() {
            vec!["rules: []".to_owned()]
        } else {
            block("rules", rules)
        });
        lines.push(format!("default: {}\n", self.default));
        lines.join("\n")
    }

    /// Finishes a policy that was built in memory: sets its `text`, checks that this loads, and stamps it.
    pub fn reprinted(self) -> Result<Self, InputError> {
        let loaded = Self::parse(&Source::new("the resulting policy", &self.to_yaml()))?;
        let mut policy = Self { text: loaded.text, new_terms: loaded.new_terms, ..self };
        policy.stamp();
        Ok(policy)
    }

    /// A policy that denies everything.
    pub fn empty(party: &str) -> Self {
        let mut policy = Self {
            party: party.to_owned(),
            vocabulary: Vocabulary::built_in().clone(),
            new_terms: Vec::new(),
            preferences: [].into(),
            rules: Vec::new(),
            default: Ruling::Deny,
            origin: None,
            version: super::Version::default(),
            text: "".into(),
        };
        policy.text = policy.to_yaml().into();
        policy.stamp();
        policy
    }
}

fn vocabulary(own: &Vocabulary) -> Vec<String> {
    let built_in = Vocabulary::built_in();
    let mut lines = Vec::new();
    for dimension in Dimension::ALL {
        let extras = |name: &str| {
            if dimension != Dimension::Purpose {
                return Vec::new();
            }
            let splitting =
                own.exclusions.splitting.contains(name).then(|| "splitting: true".to_owned());
            conflicts(name, &own.exclusions.conflicts, &built_in.exclusions.conflicts)
                .into_iter()
                .chain(splitting)
                .collect()
        };
        lines.extend(block(
            dimension.key(),
            terms(own.terms(dimension), built_in.terms(dimension), "parent", extras),
        ));
    }
    let extras = |name: &str| Vec::from_iter(conflicts(name, &own.conflicts, &built_in.conflicts));
    lines.extend(block(
        "obligations",
        terms(&own.obligations, &built_in.obligations, "implies", extras),
    ));
    let variables =
        own.variables.iter().filter(|(name, _)| !built_in.variables.contains_key(*name));
    lines.extend(block(
        "variables",
        variables.map(|(name, kind)| format!("{}: {kind}", scalar(name))).collect(),
    ));
    lines
}

fn terms(
    own: &Hierarchy,
    built_in: &Hierarchy,
    upwards: &str,
    extras: impl Fn(&str) -> Vec<String>,
) -> Vec<String> {
    let declaration = |(name, term): (&str, &Term)| {
        let mut fields = extras(name);
        if fields.is_empty() && built_in.get(name).is_some_and(|it| it.parents == term.parents) {
            return None;
        }
        for (key, text) in [("label", &term.label), ("iri", &term.iri)] {
            fields.extend(text.iter().map(|text| format!("{key}: {}", quoted(text))));
        }
        let parents = match Vec::from_iter(&term.parents)[..] {
            [] => None,
            [parent] => Some(scalar(parent)),
            _ => Some(list(&term.parents)),
        };
        let value = if fields.is_empty() {
            parents.unwrap_or_else(|| "null".to_owned())
        } else {
            mapping(parents.map(|it| format!("{upwards}: {it}")).into_iter().chain(fields))
        };
        Some(format!("{}: {value}", scalar(name)))
    };
    own.iter().filter_map(declaration).collect()
}

fn conflicts(
    name: &str,
    own: &BTreeSet<(String, String)>,
    built_in: &BTreeSet<(String, String)>,
) -> Option<String> {
    let others: Vec<_> =
        own.difference(built_in).filter(|(first, _)| first == name).map(|(_, it)| it).collect();
    (!others.is_empty()).then(|| format!("conflicts: {}", list(others)))
}

fn preference((name, preference): (&String, &Preference)) -> String {
    let default = preference.default.as_ref().map(|value| match value {
        Value::String(text) => quoted(text),
        Value::Set(members) => list(members),
        Value::Time(_) => quoted(&value.to_string()),
        other => other.to_string(),
    });
    let fields = [
        Some(format!("type: {}", preference.kind)),
        default.map(|it| format!("default: {it}")),
        preference.required.then(|| "required: true".to_owned()),
        preference.label.as_ref().map(|it| format!("label: {}", quoted(it))),
    ];
    format!("{}: {}", scalar(name), mapping(fields.into_iter().flatten()))
}

fn rule(rule: &Rule, id: &str) -> Vec<String> {
    let mut lines = vec![format!("effect: {}", Ruling::from(rule.effect))];
    lines.extend((rule.priority != 0).then(|| format!("priority: {}", rule.priority)));
    lines.extend(rule.overrides.then(|| "overrides: true".to_owned()));
    let listed = Dimension::ALL.into_iter().filter(|it| !rule.terms(*it).is_empty());
    lines.extend(listed.map(|it| format!("{}: {}", it.key(), list(rule.terms(it)))));
    lines.extend(when(&rule.when));
    lines.extend(block(
        "obligations",
        rule.obligations.iter().map(|it| format!("- {}", obligation(it))).collect(),
    ));
    [format!("- id: {}", scalar(id))].into_iter().chain(indented(lines)).collect()
}

fn obligation(it: &Obligation) -> String {
    let fields = [
        Some(format!("do: {}", scalar(&it.action))),
        (it.event != Obligation::ON_RELEASE).then(|| format!("event: {}", scalar(&it.event))),
        it.within.as_ref().map(|within| format!("within: {}", scalar(&within.to_string()))),
        (!it.on_violation.is_empty()).then(|| format!("on_violation: {}", list(&it.on_violation))),
        when(&it.when),
        (it.by == Party::Home).then(|| "by: home".to_owned()),
    ];
    mapping(fields.into_iter().flatten())
}

fn when(condition: &Condition) -> Option<String> {
    let text = condition.to_string();
    // Single quotes leave the condition's own double quotes readable, but have no escapes.
    let text = if text.chars().any(needs_escape) {
        quoted(&text)
    } else {
        format!("'{}'", text.replace('\'', "''"))
    };
    (*condition != Condition::ALWAYS).then(|| format!("when: {text}"))
}

fn block(key: &str, lines: Vec<String>) -> Vec<String> {
    let heading = lines.first().map(|_| format!("{key}:"));
    heading.into_iter().chain(indented(lines)).collect()
}

fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("  {line}"))
}

fn mapping(fields: impl IntoIterator<Item = String>) -> String {
    format!("{{{}}}", Vec::from_iter(fields).join(", "))
}

fn list<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    format!("[{}]", names.into_iter().map(|name| scalar(name)).collect::<Vec<_>>().join(", "))
}

/// Bare where no YAML reader can take it for anything but this text.
fn scalar(text: &str) -> String {
    const KEYWORDS: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.' | '/'))
        && !KEYWORDS.iter().any(|it| it.eq_ignore_ascii_case(text));
    let is_duration = text.parse::<super::Duration>().is_ok_and(|it| it.to_string() == text);
    if is_word || is_duration { text.to_owned() } else { quoted(text) }
}

fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        c if needs_escape(c) => format!("\\u{:04x}", u32::from(c)),
        c => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

fn needs_escape(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}
