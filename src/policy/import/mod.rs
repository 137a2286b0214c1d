//! Imports the terms of an outside vocabulary as a policy without rules.

mod dpv;
mod fideslang;

use std::collections::{BTreeMap, BTreeSet};

pub use dpv::dpv;
pub use fideslang::fideslang;

use super::declarations::check_name;
use super::{Dimension, Policy, Term};
use crate::input::InputError;

/// A term as its own vocabulary gives it.
#[derive(Debug, Clone)]
pub struct Concept {
    /// The part of a use that it is a term for.
    pub dimension: Dimension,
    /// Its name before any prefix: the last part of a DPV IRI, or a `fides_key`.
    pub name: String,
    /// The names of the concepts directly above it, each of which must be imported in the same dimension.
    pub parents: BTreeSet<String>,
    /// Plain words for users, if the vocabulary has any.
    pub label: Option<String>,
    /// Its IRI in DPV. Fideslang has none.
    pub iri: Option<String>,
}

/// A policy that declares the concepts, each name after `prefix`.
pub fn policy(party: &str, concepts: &[Concept], prefix: &str) -> Result<Policy, InputError> {
    let mut policy = Policy::empty(party);
    for dimension in Dimension::ALL {
        let own = || concepts.iter().filter(|it| it.dimension == dimension);
        let names: BTreeSet<_> = own().map(|it| &it.name).collect();
        let mut terms = BTreeMap::new();
        for Concept { name, parents, label, iri, .. } in own() {
            let term = terms
                .entry(format!("{prefix}{name}"))
                .or_insert_with(|| Term::new([], label.clone(), iri.clone()));
            if let Some(parent) = parents.iter().find(|it| !names.contains(it)) {
                let help = "name the file that defines it too".to_owned();
                return Err(InputError::new(format!("`{name}` has the unknown parent `{parent}`"))
                    .help(help));
            }
            term.parents.extend(parents.iter().map(|it| format!("{prefix}{it}")));
        }
        let known = policy.vocabulary.terms_mut(dimension);
        for (name, term) in &terms {
            check_name(name)?;
            if known.get(name).is_some_and(|it| it.parents != term.parents) {
                let message =
                    format!("`{name}` is a built-in {} with other parents", dimension.noun());
                return Err(
                    InputError::new(message).help("keep the two apart with --prefix".to_owned())
                );
            }
        }
        terms.retain(|name, _| !known.contains(name));
        known.extend(terms.into_iter().collect()).map_err(|(_, cause)| InputError::new(cause))?;
    }
    policy.reprinted()
}
