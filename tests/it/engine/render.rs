//! Writes the naive model as text for the library to parse.

use std::fmt;

use super::generate::{Kind, World};
use super::naive::{Condition, Name, Obligation, Operand, Policy, Rule, Ruling, Terms, Value};

const KEYS: [&str; 4] = ["data", "purposes", "recipients", "actions"];

/// A policy file that declares `terms` and the world's variables.
pub fn yaml(policy: &Policy, terms: &Terms, world: &World) -> String {
    let mut text = "pactgate: 1\nparty: https://example.org\nvocabulary:\n".to_owned();
    for (key, terms) in KEYS.iter().zip(&terms.0) {
        let entry = |(term, up): (&Name, &Vec<Name>)| format!("{term}: [{}]", up.join(", "));
        text += &format!("  {key}: {{{}}}\n", list(terms.iter().map(entry)));
    }
    let declared = world.variables.iter().filter(|(name, _)| name.starts_with("use"));
    let variables = list(declared.map(|(name, kind)| format!("{name}: {}", kind.name())));
    text += &format!("  variables: {{{variables}}}\n  obligations: {{shred: delete}}\n");
    let preferences = policy.preferences.iter().map(|it| {
        let name = it.variable.trim_start_matches("pref.");
        format!("{name}: {{type: {}, required: {}}}", Kind::Duration.name(), it.required)
    });
    let default = match policy.default {
        Ruling::Deny => "deny",
        Ruling::DontCare => "dont-care",
        Ruling::Allow => "allow",
    };
    text += &format!("preferences: {{{}}}\ndefault: {default}\nrules:\n", list(preferences));
    policy.rules.iter().fold(text, |text, rule| text + &rule.to_string())
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let effect = if self.allows { "allow" } else { "deny" };
        write!(f, "  - {{id: {}, effect: {effect}", self.id)?;
        if self.priority != 0 {
            write!(f, ", priority: {}", self.priority)?;
        }
        if self.overrides {
            f.write_str(", overrides: true")?;
        }
        for (key, terms) in KEYS.iter().zip(&self.terms).filter(|(_, terms)| !terms.is_empty()) {
            write!(f, ", {key}: [{}]", terms.join(", "))?;
        }
        if let Some(when) = &self.when {
            write!(f, ", when: '{when}'")?;
        }
        if !self.obligations.is_empty() {
            write!(f, ", obligations: [{}]", list(&self.obligations))?;
        }
        f.write_str("}\n")
    }
}

impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{do: {}", self.action)?;
        if self.event != "release" {
            write!(f, ", event: {}", self.event)?;
        }
        if let Some(within) = &self.within {
            write!(f, ", within: {within}")?;
        }
        if !self.on_violation.is_empty() {
            write!(f, ", on_violation: [{}]", self.on_violation.join(", "))?;
        }
        if let Some(when) = &self.when {
            write!(f, ", when: '{when}'")?;
        }
        f.write_str(if self.by_home { ", by: home}" } else { "}" })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Test(left, operator, right) => write!(f, "{left} {operator} {right}"),
            Self::In(variable, choices) => write!(f, "{variable} in [{}]", list(choices)),
            Self::Not(inner) => write!(f, "not ({inner})"),
            // `and` binds tighter than `or`, so it needs no brackets.
            Self::And(left, right) => write!(f, "{left} and {right}"),
            Self::Or(left, right) => write!(f, "({left} or {right})"),
        }
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(name) => f.write_str(name),
            Self::Literal(value) => value.fmt(f),
        }
    }
}

/// As a literal in a condition, which is also its form in a YAML context.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Set(members) => write!(f, "{:?}", Vec::from_iter(members)),
            Self::Duration(seconds) if seconds % 86_400 == 0 => write!(f, "{}d", seconds / 86_400),
            Self::Duration(seconds) => write!(f, "PT{seconds}S"),
            Self::Date(year, month, day) => write!(f, "{year:04}-{month:02}-{day:02}"),
            Self::Time(at) => write!(f, "{:02}:{:02}:{:02}", at / 3600, at / 60 % 60, at % 60),
        }
    }
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
