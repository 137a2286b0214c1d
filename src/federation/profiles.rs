//! Derives a partner's policy from its entity categories and the attributes that it requests.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::requests::Requests;
use crate::input::yaml::{self, Content, Entry, Node};
use crate::input::{InputError, Source, did_you_mean};
use crate::policy::{Atom, Condition, Policy, Type, Variable};

/// All the profiles in force. One of the operator's replaces the built-in one of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct Profiles(Vec<Profile>);

/// What a partner declares by carrying a category.
#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    /// Its key in the profiles file, such as `research-and-scholarship`. It is the id of the derived rule too.
    pub name: String,
    /// What reports call it. The default is its name.
    pub label: String,
    /// The URIs of the entity categories that it applies to. Any one of them is enough.
    pub categories: Vec<String>,
    /// Whether the category demands a PrivacyStatementURL. A sweep reports a partner that lacks one.
    pub needs_privacy_url: bool,
    /// `None` stands for whatever the partner requests.
    bundle: Option<Vec<String>>,
    /// Its rule, as an item of a policy's `rules`.
    rule: String,
    /// The keys of that rule which say how the data is handled.
    handling: Vec<(&'static str, Json)>,
}

/// For each data term that a partner wants only some values of, those values.
pub(super) type WantedValues = BTreeMap<Arc<str>, BTreeSet<String>>;

impl Profiles {
    /// The built-in profiles, and the operator's.
    pub fn load(extra: Option<&Source>, home: &Policy) -> Result<Self, InputError> {
        let built_in =
            Source::new("the built-in profiles", include_str!("../../config/profiles.yaml"));
        let mut profiles: Vec<Profile> = Vec::new();
        for source in std::iter::once(&built_in).chain(extra) {
            let root = yaml::parse(&source.text).map_err(|error| source.blame(error))?;
            for entry in root.entries().map_err(|error| source.blame(error))? {
                let profile = Profile::read(entry, home)
                    .map_err(|error| source.blame(error.at(entry.line)))?;
                profiles.retain(|known| known.name != profile.name);
                profiles.push(profile);
            }
        }
        Ok(Self(profiles))
    }

    /// The URI of a category that the operator gave by URI, or by the name of its profile.
    pub fn category<'a>(&'a self, name: &'a str) -> Result<&'a str, InputError> {
        match self
            .0
            .iter()
            .find(|profile| profile.name == name)
            .and_then(|profile| profile.categories.first())
        {
            Some(uri) => Ok(uri),
            None if name.contains(':') => Ok(name),
            None => {
                Err(InputError::new(format!("`{name}` is neither a URI nor the name of a profile"))
                    .help(did_you_mean(name, self.0.iter().map(|profile| profile.name.as_str()))))
            }
        }
    }

    /// The profiles that apply to a partner with these category URIs.
    pub fn of<'a>(&'a self, categories: &'a BTreeSet<String>) -> impl Iterator<Item = &'a Profile> {
        self.0
            .iter()
            .filter(|profile| profile.categories.iter().any(|uri| categories.contains(uri)))
    }

    /// The text of the policy that follows from some categories. Partners that are alike get the same text.
    pub fn derive(&self, categories: &BTreeSet<String>, wanted: &WantedValues) -> String {
        self.text(categories, wanted, |profile| profile.rule.clone())
    }

    /// The same for one partner, with the terms that it requests spelled out, so that a feed can be compared with it.
    pub(super) fn spell_out(&self, categories: &BTreeSet<String>, requests: &Requests) -> String {
        self.text(categories, &requests.wanted, |profile| match profile.bundle {
            Some(_) => profile.rule.clone(),
            None if requests.terms.is_empty() => String::new(),
            None => {
                let data = ("data", requests.terms.keys().map(|it| json!(&**it)).collect());
                rule(&profile.name, "allow", [data].into_iter().chain(profile.handling.clone()))
            }
        })
    }

    fn text(
        &self,
        categories: &BTreeSet<String>,
        wanted: &WantedValues,
        rule_of: impl Fn(&Profile) -> String,
    ) -> String {
        let profiles: Vec<_> = self.of(categories).collect();
        let mut rules: String = profiles.iter().map(|profile| rule_of(profile)).collect();
        if profiles.iter().any(|profile| profile.bundle.is_none()) {
            let is_bundled = |term: &str| {
                profiles.iter().flat_map(|it| it.bundle.iter().flatten()).any(|it| it == term)
            };
            for (term, values) in wanted.iter().filter(|(term, _)| !is_bundled(term)) {
                let value = Variable { name: "value".to_owned(), kind: Type::String };
                let other = Condition::from(Atom::OneOf(
                    value,
                    values.iter().map(|it| it.as_str().into()).collect(),
                ))
                .negated();
                rules += &rule(
                    &format!("requested-values-of-{term}"),
                    "deny",
                    [("data", json!([term])), ("when", json!(other))],
                );
            }
        }
        policy(&rules)
    }
}

impl Profile {
    fn read(entry: &Entry, home: &Policy) -> Result<Self, InputError> {
        const RULE_KEYS: [&str; 4] = ["purposes", "recipients", "actions", "obligations"];
        let fields = entry
            .value
            .fields(&[&["label", "categories", "data", "privacy_url"][..], &RULE_KEYS].concat())?;
        let texts = |node: &Node| {
            node.items()
                .iter()
                .map(|it| it.text().map(str::to_owned))
                .collect::<Result<Vec<_>, _>>()
        };
        let bundle = Some(texts(fields.require("data")?)?).filter(|terms| terms != &["requested"]);
        let scope = bundle
            .as_ref()
            .map_or(("when", json!("partner.requests")), |terms| ("data", json!(terms)));
        let handling: Vec<_> = RULE_KEYS
            .into_iter()
            .filter_map(|key| Some((key, to_json(fields.get(key)?))))
            .collect();
        let rule = rule(&entry.key, "allow", std::iter::once(scope).chain(handling.clone()));
        // A fault is reported against the profile: the text that it shows up in is not the operator's.
        Policy::parse_partner(&Source::new("", &policy(&rule)), home).map_err(|error| {
            InputError::new(format!("in the profile `{}`: {}", entry.key, error.message()))
        })?;
        Ok(Self {
            name: entry.key.clone(),
            label: fields.read("label", Node::text)?.unwrap_or(&entry.key).to_owned(),
            categories: texts(fields.require("categories")?)?,
            needs_privacy_url: fields.read("privacy_url", Node::boolean)?.unwrap_or(false),
            bundle,
            rule,
            handling,
        })
    }
}

fn policy(rules: &str) -> String {
    format!(
        "# Derived from entity categories and requested attributes.\npactgate: 1\nparty: derived\nrules:\n{rules}"
    )
}

/// Values are written as JSON, which is also YAML, so text from metadata cannot break out of its place.
fn rule<'a>(id: &str, effect: &str, fields: impl IntoIterator<Item = (&'a str, Json)>) -> String {
    let fields = fields.into_iter().map(|(key, value)| format!("    {key}: {value}\n"));
    format!("  - id: {}\n    effect: {effect}\n{}", json!(id), fields.collect::<String>())
}

fn to_json(node: &Node) -> Json {
    match &node.content {
        Content::Null => Json::Null,
        Content::Text(text) => json!(text),
        Content::List(items) => items.iter().map(to_json).collect(),
        Content::Map(entries) => {
            entries.iter().map(|entry| (entry.key.clone(), to_json(&entry.value))).collect()
        }
    }
}
