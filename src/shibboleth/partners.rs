//! The partners that a filter implies: stand-ins where there is no metadata, and contracts that keep what they get.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use serde_json::json;

use super::comparison::Compared;
use super::names::plain;
use super::rule::{Subject, Test};
use super::{Change, Comparison, Filter};
use crate::analysis::Outcome;
use crate::federation::{Aggregate, Entity, Requested};
use crate::settings::PartnerSettings;

/// The requesters that the filter names, as partners of which nothing else is known. With `of_each_kind`, also one
/// for each category, group and registrar that it names, which requires all that the filter releases on request.
pub fn stand_ins(filter: &Filter, of_each_kind: bool) -> Aggregate {
    let named = |id: &str| Entity { id: id.to_owned(), ..Entity::default() };
    let mut providers: Vec<_> = filter.requesters().into_iter().map(named).collect();
    if of_each_kind {
        let on_request = filter.tests().filter(|(_, test)| matches!(test, Test::InMetadata { .. }));
        let terms: BTreeSet<_> =
            on_request.filter_map(|(id, _)| Some(filter.names.term(id?))).collect();
        let request = |term: &&str| Requested {
            name: (*term).to_owned(),
            required: true,
            values: Vec::new(),
        };
        let any =
            |id: String| Entity { requested: terms.iter().map(request).collect(), ..named(&id) };
        for category in filter.literals(&Subject::EntityAttribute(Entity::CATEGORY.to_owned())) {
            providers.push(Entity {
                categories: [category.to_owned()].into(),
                ..any(format!("(any in the category {category})"))
            });
        }
        for group in filter.literals(&Subject::Group) {
            providers.push(Entity {
                groups: [group.to_owned()].into(),
                ..any(format!("(any in the group {group})"))
            });
        }
        for registrar in
            filter.literals(&Subject::Registrar).into_iter().filter(|it| !it.is_empty())
        {
            providers.push(Entity {
                registrar: Some(registrar.to_owned()),
                ..any(format!("(any registered by {registrar})"))
            });
        }
        providers.push(any("(any other partner)".to_owned()));
    }
    let (name, entities) = ("the partners that the filter names".to_owned(), providers.len());
    Aggregate {
        name,
        entities,
        providers: providers.into_iter().map(Arc::new).collect(),
        ..Aggregate::default()
    }
}

/// The files, by name, under which each partner gets what it gets today: a contract for each whose own declaration
/// would give it something else, and last the settings that name them.
pub fn contracts(filter: &Filter, comparison: &Comparison, folder: &str) -> Vec<(String, String)> {
    let mut settings =
        "# Append this to pactgate.toml. Paths start at that file's folder.\n".to_owned();
    if !filter.own_terms().is_empty() {
        settings += "\n# Under [attributes], map the SAML name that your resolver gives each of these, unless it is the id:\n";
        settings.extend(
            filter.own_terms().values().map(|term| format!("#   \"urn:oid:...\" = \"{term}\"\n")),
        );
    }
    let (mut files, mut taken) = (Vec::new(), HashSet::new());
    for partner in
        comparison.partners.iter().filter(|it| it.data.values().any(|it| it.change != Change::Same))
    {
        let stem = plain(partner.id.split_once("://").map_or(&partner.id, |(_, rest)| rest))
            .to_lowercase();
        let mut names = (1..).map(|number| {
            if number == 1 { format!("{stem}.yaml") } else { format!("{stem}-{number}.yaml") }
        });
        let name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
        let [id, path] = [partner.id.clone(), format!("{folder}/{name}")].map(toml::Value::from);
        settings += &format!("\n[[partners]]\nid = {id}\npolicy = {path}\n");
        if !PartnerSettings::is_uri(&partner.id) {
            settings += "protocol = \"saml\"\n";
        }
        files.push((name, contract(partner)));
    }
    files.push(("partners.toml".to_owned(), settings));
    files
}

/// Values are written as JSON, which is also YAML, so others' text cannot break out of its place.
fn contract(partner: &Compared) -> String {
    let mut rules: Vec<(Option<String>, Vec<&str>)> = Vec::new();
    for (term, it) in partner.data.iter().filter(|(_, it)| it.today != Outcome::Withhold) {
        // The condition is repeated here, because it may name the only values that the partner's metadata asks for.
        let when = it.today_condition.as_ref().map(ToString::to_string);
        match rules.iter_mut().find(|(other, _)| *other == when) {
            Some((_, terms)) => terms.push(term),
            None => rules.push((when, vec![term])),
        }
    }
    let rule = |(when, terms): &(Option<String>, Vec<&str>)| {
        let when = when.as_ref().map(|it| format!("    when: {}\n", json!(it))).unwrap_or_default();
        format!(
            "  - effect: allow\n    data: {}\n{when}    purposes: [authentication, access-control, service-provision]\n    \
             recipients: [partner, processors]\n    actions: [read, store]\n",
            json!(terms)
        )
    };
    format!(
        "# What this partner gets today. The uses are assumed: correct them to what your contract with it says.\n\
         pactgate: 1\nparty: {}\nrules:\n{}",
        json!(partner.id),
        rules.iter().map(rule).collect::<String>()
    )
}
