//! What a vocabulary says of purposes that do not go together (the conflict paper, section 5).

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::{Dimension, Hierarchy, Vocabulary};
use crate::input::InputError;
use crate::input::yaml::{Content, Entry, Node};

/// These declarations are for `lint` alone. They change no ruling.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Exclusions {
    /// Pairs of mutually exclusive purposes, each in alphabetical order.
    pub conflicts: BTreeSet<(String, String)>,
    /// The paper's splitting variables: purposes whose children are separate cases.
    pub splitting: BTreeSet<String>,
}

impl Exclusions {
    /// Definition 5.1: the splitting purpose under which the two lie in different cases, if they are incomparable.
    pub fn split_by<'a>(
        &self,
        purposes: &'a Hierarchy,
        first: &'a str,
        second: &'a str,
    ) -> Option<&'a str> {
        let cases = |term, splitting: &str| -> BTreeSet<&str> {
            let is_case =
                |it: &&str| purposes.get(it).is_some_and(|it| it.parents.contains(splitting));
            purposes.lineage(term).filter(is_case).collect()
        };
        purposes.lineage(first).skip(1).filter(|it| self.splitting.contains(*it)).find(
            |splitting| {
                let others = cases(second, splitting);
                !others.is_empty() && cases(first, splitting).is_disjoint(&others)
            },
        )
    }

    /// Whether the two lie under purposes that are declared mutually exclusive.
    pub fn exclude(&self, purposes: &Hierarchy, first: &str, second: &str) -> bool {
        declared(&self.conflicts, purposes, first, second)
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.conflicts.extend(other.conflicts.iter().cloned());
        self.splitting.extend(other.splitting.iter().cloned());
    }
}

/// Whether `pairs` holds the two terms, or terms above them.
pub(super) fn declared(
    pairs: &BTreeSet<(String, String)>,
    terms: &Hierarchy,
    first: &str,
    second: &str,
) -> bool {
    !pairs.is_empty()
        && terms
            .lineage(first)
            .any(|a| terms.lineage(second).any(|b| pairs.contains(&ordered(a, b))))
}

/// Reads `conflicts` and `splitting` from the purposes of a `vocabulary` block, once its terms are known.
pub(super) fn read(vocabulary: &mut Vocabulary, purposes: &[Entry]) -> Result<(), InputError> {
    for purpose in purposes {
        let Content::Map(entries) = &purpose.value.content else { continue };
        let field = |key| entries.iter().find(|it| it.key == key).map(|it| &it.value);
        if field("splitting").map(Node::boolean).transpose()? == Some(true) {
            Arc::make_mut(&mut vocabulary.exclusions).splitting.insert(purpose.key.clone());
        }
        for item in field("conflicts").map_or(&[][..], Node::items) {
            let other = item.text()?;
            vocabulary.require(Dimension::Purpose, other).map_err(|error| error.at(item.line))?;
            if other == purpose.key {
                return Err(item.error(format!("`{other}` cannot conflict with itself")));
            }
            Arc::make_mut(&mut vocabulary.exclusions)
                .conflicts
                .insert(ordered(&purpose.key, other));
        }
    }
    Ok(())
}

fn ordered(first: &str, second: &str) -> (String, String) {
    (first.min(second).to_owned(), first.max(second).to_owned())
}
