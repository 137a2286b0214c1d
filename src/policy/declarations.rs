//! Reads the `vocabulary` and `preferences` blocks of a policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Dimension, Hierarchy, NewTerm, Policy, Preference, Term, Type, Value, Vocabulary};
use crate::input::yaml::{Content, Entry, Node};
use crate::input::{InputError, did_you_mean};

const MAX_VARIABLES: usize = 256;

/// A partner may do less with the vocabulary than home may.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    Home,
    Partner,
}

/// Adds a `vocabulary` block to `vocabulary`, and returns the terms that are new.
pub(super) fn extend(
    vocabulary: &mut Vocabulary,
    block: &Node,
    author: Author,
) -> Result<Vec<NewTerm>, InputError> {
    let fields =
        block.fields(&["data", "purposes", "recipients", "actions", "obligations", "variables"])?;
    let entries = |key| fields.get(key).map_or(Ok(&[][..]), Node::entries);
    let mut new_terms = Vec::new();
    for dimension in Dimension::ALL {
        let declared = entries(dimension.key())?
            .iter()
            .map(|it| term(it, dimension))
            .collect::<Result<_, _>>()?;
        new_terms.extend(add(vocabulary.terms_mut(dimension), dimension.key(), declared, author)?);
    }
    super::exclusions::read(vocabulary, entries("purposes")?)?;
    new_terms.extend(obligations(vocabulary, entries("obligations")?, author)?);
    for entry in entries("variables")? {
        variable(vocabulary, entry).map_err(|error| error.at(entry.line))?;
    }
    Ok(new_terms)
}

/// Reads a `preferences` block. A partner's preference must have the type that home gives it.
pub(super) fn preferences(
    block: &Node,
    home: Option<&Policy>,
) -> Result<BTreeMap<String, Preference>, InputError> {
    if block.entries()?.len() > MAX_VARIABLES {
        return Err(block.error(format!("a policy may have at most {MAX_VARIABLES} preferences")));
    }
    let read = |entry: &Entry| {
        check_name(&entry.key)?;
        let fields = entry.value.fields(&["type", "default", "required", "label"])?;
        let kind = fields.require("type")?.choice("type", &Type::NAMES)?;
        if let Some(known) =
            home.and_then(|home| home.preferences.get(&entry.key)).filter(|it| it.kind != kind)
        {
            let message =
                format!("`{}` is {} in the home policy", entry.key, known.kind.with_article());
            return Err(InputError::new(message));
        }
        let default = fields.read("default", |node| kind.read(node))?;
        if default.as_ref().is_some_and(|value| value.bytes() > Value::MAX_BYTES) {
            return Err(Value::too_long());
        }
        let preference = Preference {
            kind,
            default,
            required: fields.read("required", Node::boolean)?.unwrap_or(false),
            label: fields.read("label", Node::text)?.map(str::to_owned),
            line: entry.line,
        };
        Ok((entry.key.clone(), preference))
    };
    block
        .entries()?
        .iter()
        .map(|entry| read(entry).map_err(|error: InputError| error.at(entry.line)))
        .collect()
}

/// Names end up in conditions, tables and generated files, so they are kept plain.
pub(super) fn check_name(name: &str) -> Result<(), InputError> {
    let plain = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.' | ':');
    if name.starts_with(char::is_alphanumeric) && name.len() <= 128 && name.chars().all(plain) {
        return Ok(());
    }
    let help = "use up to 128 letters, digits and - _ . : and start with a letter or digit";
    Err(InputError::new(format!("`{name}` is not a valid name")).help(help.to_owned()))
}

type Declared<'a> = (&'a Entry, Term);

fn term(entry: &Entry, dimension: Dimension) -> Result<Declared<'_>, InputError> {
    if !matches!(entry.value.content, Content::Map(_)) {
        return Ok((entry, Term::new(names(Some(&entry.value))?, None, None)));
    }
    let fields = entry.value.fields(match dimension {
        Dimension::Purpose => &["parent", "label", "iri", "conflicts", "splitting"],
        _ => &["parent", "label", "iri"],
    })?;
    let text = |key| fields.read(key, |node| node.text().map(str::to_owned));
    Ok((entry, Term::new(names(fields.get("parent"))?, text("label")?, text("iri")?)))
}

fn obligations(
    vocabulary: &mut Vocabulary,
    entries: &[Entry],
    author: Author,
) -> Result<Vec<NewTerm>, InputError> {
    let (mut declared, mut conflicts) = (Vec::new(), Vec::new());
    for entry in entries {
        let (mut implies, label) = if matches!(entry.value.content, Content::Map(_)) {
            let fields = entry.value.fields(&["implies", "conflicts", "label"])?;
            conflicts
                .extend(names(fields.get("conflicts"))?.into_iter().map(|other| (entry, other)));
            (names(fields.get("implies"))?, fields.read("label", Node::text)?.map(str::to_owned))
        } else {
            (names(Some(&entry.value))?, None)
        };
        // Naming a known obligation keeps what it implies. Only home may add to that.
        implies.extend(
            vocabulary.obligations.get(&entry.key).into_iter().flat_map(|it| it.parents.clone()),
        );
        declared.push((entry, Term::new(implies, label, None)));
    }
    let new_terms = add(&mut vocabulary.obligations, "obligations", declared, author)?;
    for (entry, other) in conflicts {
        super::vocabulary::require(&vocabulary.obligations, "obligation", "obligations", &other)
            .map_err(|error| error.at(entry.line))?;
        let name = entry.key.clone();
        Arc::make_mut(&mut vocabulary.conflicts).insert(if name < other {
            (name, other)
        } else {
            (other, name)
        });
    }
    Ok(new_terms)
}

fn add(
    terms: &mut Hierarchy,
    section: &'static str,
    declared: Vec<Declared<'_>>,
    author: Author,
) -> Result<Vec<NewTerm>, InputError> {
    let lines: BTreeMap<_, _> =
        declared.iter().map(|(entry, _)| (entry.key.as_str(), entry.line)).collect();
    let (mut added, mut new_terms) = (Vec::new(), Vec::new());
    for (Entry { key: name, line, .. }, term) in declared {
        let fault = |message: String| InputError::new(message).at(*line);
        check_name(name).map_err(|error| error.at(*line))?;
        if let Some(parent) =
            term.parents.iter().find(|it| !terms.contains(it) && !lines.contains_key(it.as_str()))
        {
            let help = did_you_mean(parent, terms.names().chain(lines.keys().copied()));
            return Err(fault(format!("unknown parent `{parent}`")).help(help));
        }
        match terms.get(name) {
            Some(known) if known.parents == term.parents => continue,
            Some(_) if section == "obligations" && author == Author::Home => {}
            Some(known) => {
                let help = format!(
                    "it is `{name}: {}`; repeat that, or choose another name",
                    show(&known.parents)
                );
                return Err(fault(format!(
                    "`{name}` is a known term, and cannot be given other parents"
                ))
                .help(help));
            }
            None if author == Author::Partner && term.parents.len() > 1 => {
                return Err(fault(format!(
                    "`{name}` is defined only by the partner, so it may have at most one parent"
                )));
            }
            None => {}
        }
        new_terms.push(NewTerm {
            section,
            name: name.clone(),
            parents: term.parents.clone(),
            line: *line,
        });
        added.push((name.clone(), term));
    }
    terms.extend(added).map_err(|(name, cause)| {
        InputError::new(cause).at(lines
            .get(name.as_str())
            .or(lines.values().next())
            .copied()
            .unwrap_or(1))
    })?;
    Ok(new_terms)
}

fn variable(vocabulary: &mut Vocabulary, entry: &Entry) -> Result<(), InputError> {
    let (name, kind) = (&entry.key, entry.value.choice("type", &Type::NAMES)?);
    check_name(name)?;
    match vocabulary.variables.get(name) {
        Some(known) if *known == kind => Ok(()),
        Some(known) => {
            Err(InputError::new(format!("`{name}` is already {}", known.with_article())))
        }
        None if !name.starts_with("user.") && !name.starts_with("use.") => {
            let help = "preferences go under `preferences`, and pactgate itself sets `partner.*`";
            Err(InputError::new(format!("`{name}` must start with `user.` or `use.`"))
                .help(help.to_owned()))
        }
        None if vocabulary.variables.len() >= MAX_VARIABLES => {
            Err(InputError::new(format!("a vocabulary may have at most {MAX_VARIABLES} variables")))
        }
        None => {
            Arc::make_mut(&mut vocabulary.variables).insert(name.clone(), kind);
            Ok(())
        }
    }
}

fn names(node: Option<&Node>) -> Result<BTreeSet<String>, InputError> {
    node.map_or(&[][..], Node::items).iter().map(|item| item.text().map(str::to_owned)).collect()
}

fn show(parents: &BTreeSet<String>) -> String {
    let parents: Vec<_> = parents.iter().map(String::as_str).collect();
    match parents[..] {
        [] => "null".to_owned(),
        [parent] => parent.to_owned(),
        _ => format!("[{}]", parents.join(", ")),
    }
}
