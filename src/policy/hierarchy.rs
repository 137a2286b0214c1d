//! Terms ordered by "is part of" or "is a kind of": the paper's data graph, used for every dimension.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A directed acyclic graph of terms. Copies share their terms until one of them is extended.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Hierarchy(Arc<BTreeMap<Arc<str>, Arc<Term>>>);

/// What a hierarchy knows of one term, apart from its name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Term {
    /// The terms directly above it. A term at the top has none.
    pub parents: BTreeSet<String>,
    /// Plain words for users.
    pub label: Option<String>,
    /// The concept in an outside vocabulary, such as W3C DPV.
    pub iri: Option<String>,
    /// Strict ancestors.
    ancestors: BTreeSet<Arc<str>>,
}

impl Hierarchy {
    /// The most terms in one hierarchy, built-in ones included.
    pub const MAX_TERMS: usize = 5000;
    /// The most terms that may lie above one term, over all its parents.
    pub const MAX_ANCESTORS: usize = 64;

    /// The term of exactly this name, or `None` if it is not declared.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.0.get(name).map(Arc::as_ref)
    }

    /// Whether a term of exactly this name is declared. Letter case matters.
    pub fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The name of every term, in the order of their bytes and not of the graph.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(Arc::as_ref)
    }

    /// Every term with its name, in the order of [`Self::names`].
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Term)> {
        self.0.iter().map(|(name, term)| (name.as_ref(), term.as_ref()))
    }

    /// Whether `term` is `ancestor` or lies below it.
    pub fn is_within(&self, term: &str, ancestor: &str) -> bool {
        term == ancestor || self.get(term).is_some_and(|term| term.ancestors.contains(ancestor))
    }

    /// The term and everything above it.
    pub fn lineage<'a>(&'a self, term: &'a str) -> impl Iterator<Item = &'a str> {
        let ancestors = self.get(term).into_iter().flat_map(|term| &term.ancestors);
        std::iter::once(term).chain(ancestors.map(Arc::as_ref))
    }

    /// The term, then everything below it.
    pub fn descendants<'a>(&'a self, term: &'a str) -> impl Iterator<Item = &'a str> {
        let below = self.iter().filter(move |(_, other)| other.ancestors.contains(term));
        std::iter::once(term).chain(below.map(|(name, _)| name))
    }

    /// The terms that have no children.
    pub fn leaves(&self) -> impl Iterator<Item = &str> {
        let parents: BTreeSet<_> =
            self.0.values().flat_map(|term| &term.parents).map(String::as_str).collect();
        self.names().filter(move |name| !parents.contains(name))
    }

    /// The label of a term, or else its name.
    pub fn label<'a>(&'a self, name: &'a str) -> &'a str {
        self.get(name).and_then(|term| term.label.as_deref()).unwrap_or(name)
    }

    /// Adds or replaces terms, in any order. On failure, returns the name of the faulty term and the cause.
    pub fn extend(&mut self, terms: Vec<(String, Term)>) -> Result<(), (String, String)> {
        let Some((last, _)) = terms.last() else { return Ok(()) };
        if self.0.len() + terms.len() > Self::MAX_TERMS {
            return Err((
                last.clone(),
                format!("a vocabulary may have at most {} terms of a kind", Self::MAX_TERMS),
            ));
        }
        let mut pending: BTreeMap<_, _> = terms.into_iter().collect();
        let known = Arc::make_mut(&mut self.0);
        // Replacing a term changes the ancestors of all below it, so those are placed again too.
        if pending.keys().any(|name| known.contains_key(name.as_str())) {
            for (name, term) in std::mem::take(known) {
                pending.entry(name.to_string()).or_insert_with(|| Term::clone(&term));
            }
        }
        while !pending.is_empty() {
            let is_ready = |_: &String, term: &mut Term| {
                term.parents.iter().all(|it| known.contains_key(it.as_str()))
            };
            let ready: Vec<_> = pending.extract_if(.., is_ready).collect();
            if let (true, Some(name)) = (ready.is_empty(), pending.keys().next()) {
                return Err((name.clone(), format!("the parents of `{name}` lead in a circle")));
            }
            for (name, mut term) in ready {
                let parents =
                    term.parents.iter().filter_map(|parent| known.get_key_value(parent.as_str()));
                term.ancestors = parents
                    .flat_map(|(name, it)| it.ancestors.iter().chain([name]))
                    .cloned()
                    .collect();
                if term.ancestors.len() > Self::MAX_ANCESTORS {
                    let cause = format!("`{name}` has more than {} ancestors", Self::MAX_ANCESTORS);
                    return Err((name, cause));
                }
                known.insert(name.into(), Arc::new(term));
            }
        }
        Ok(())
    }

    /// The terms of both. A term that they share must have the same parents.
    pub fn union(&self, other: &Self) -> Result<Self, String> {
        if Arc::ptr_eq(&self.0, &other.0) {
            return Ok(self.clone());
        }
        let mut added = Vec::new();
        for (name, term) in other.iter() {
            match self.get(name) {
                None => added.push((name.to_owned(), term.clone())),
                Some(known) if known.parents == term.parents => {}
                Some(_) => return Err(format!("the two policies give `{name}` different parents")),
            }
        }
        let mut union = self.clone();
        union.extend(added).map_err(|(_, cause)| cause)?;
        Ok(union)
    }
}

impl Term {
    /// A term that is in no hierarchy yet. [`Hierarchy::extend`] checks its parents and works out its ancestors.
    pub fn new(
        parents: impl IntoIterator<Item = String>,
        label: Option<String>,
        iri: Option<String>,
    ) -> Self {
        Self { parents: parents.into_iter().collect(), label, iri, ancestors: BTreeSet::new() }
    }
}
