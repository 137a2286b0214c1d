//! `pactgate satisfies --partner`: a preference against a partner's pactgate policy, as at a login.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::json;

use super::output::{self, Table};
use super::satisfies::Arguments;
use super::{Failure, Global, Status};
use crate::input::{InputError, Source};
use crate::policy::{Bindings, Context, Dimension, Policy, Value, Vocabulary};
use crate::secpal::{Partner, Preference};

/// A partner or an onward recipient.
struct Party {
    id: String,
    policy: Policy,
    categories: BTreeSet<String>,
    values: Context,
}

pub(super) fn run(
    arguments: &Arguments,
    partner: &Path,
    global: &Global,
) -> Result<Status, Failure> {
    let home = arguments.home.as_deref().map(|it| Policy::parse(&Source::read(it)?)).transpose()?;
    let vocabulary = home.as_ref().map_or(Vocabulary::built_in(), |home| &home.vocabulary);
    let preference = Preference::parse(&Source::read(&arguments.preference)?, vocabulary)?;
    let read = |path: &Path| match &home {
        Some(home) => Policy::parse_partner(&Source::read(path)?, home),
        None => Policy::parse(&Source::read(path)?),
    };
    let policy = read(partner)?;
    let mut types = policy.variable_types();
    types.extend(home.iter().flat_map(Policy::variable_types));
    let context = arguments.context.as_deref().map(|it| Context::parse(&Source::read(it)?, &types));
    let defaults = home.as_ref().map(Policy::default_preferences).unwrap_or_default();
    let context = context.transpose()?.unwrap_or_default().or(defaults);

    // What the context says of the partner is not true of its recipients.
    let shared = context.iter().filter(|(name, _)| !name.starts_with("partner."));
    let shared: Context = shared.map(|(name, value)| (name, value.clone())).collect();
    let onward = arguments
        .onward
        .iter()
        .map(|(term, path)| Ok((term.as_str(), Party::new(None, read(path)?, shared.clone()))));
    let onward = onward.collect::<Result<BTreeMap<_, _>, InputError>>()?;
    let partner = Party::new(arguments.service.clone(), policy, context);
    for term in onward.keys() {
        let knows = |party: &Party| party.policy.vocabulary.require(Dimension::Recipient, term);
        if !onward.values().any(|party| knows(party).is_ok()) {
            knows(&partner).map_err(|error| error.in_file("--onward"))?;
        }
    }

    let mut terms: BTreeSet<_> = arguments.data.iter().map(|term| term.trim()).collect();
    for term in &terms {
        let known = partner.policy.vocabulary.require(Dimension::Data, term);
        known.map_err(|error| error.in_file("--data"))?;
    }
    if terms.is_empty() {
        terms = partner.policy.named_data();
    }
    if terms.is_empty() {
        return Err("the partner's policy names no data: say what to check with --data".into());
    }
    let party_of = |term: &str| onward.get(term).map(Party::borrowed);
    let (mut table, mut data) = (Table::new(&["data", "satisfied", "why"]), BTreeMap::new());
    let mut satisfied = true;
    for term in terms {
        let refusal = preference.check(term, partner.borrowed(), &party_of).err();
        let why = Vec::from_iter(refusal.iter().map(|it| it.message.clone()));
        table.row(&[term, if refusal.is_none() { "yes" } else { "no" }], &why);
        satisfied &= refusal.is_none();
        data.insert(term, json!({"satisfied": refusal.is_none(), "refusal": refusal}));
    }
    if global.json {
        output::print_json(&json!({"satisfied": satisfied, "data": data}))?;
    } else {
        output::print(&table.render())?;
    }
    Ok(Status::finding_if(!satisfied))
}

impl Party {
    fn new(id: Option<String>, policy: Policy, values: Context) -> Self {
        let id = id.unwrap_or_else(|| policy.party.clone());
        let categories = match values.get("partner.categories") {
            Some(Value::Set(categories)) => categories.clone(),
            _ => BTreeSet::new(),
        };
        let mut values = values.or(policy.default_preferences());
        values.set("partner.id", id.as_str().into());
        Self { id, policy, categories, values }
    }

    fn borrowed(&self) -> Partner<'_> {
        let Self { id, policy, categories, values } = self;
        Partner { id, policy, categories, values }
    }
}
