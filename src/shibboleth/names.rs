//! Between an IdP's local attribute ids and data terms.

use std::collections::{BTreeMap, BTreeSet};

use crate::policy::{Mappings, Protocol, Vocabulary};

/// The ids of the stock resolver that differ from their terms.
const STOCK: [(&str, &str); 2] =
    [("samlSubjectID", "subject-id"), ("samlPairwiseID", "pairwise-id")];
/// Older stock ids. A filter that uses one beside the term's own name still means one attribute.
const SYNONYMS: [&str; 6] =
    ["email", "surname", "commonName", "organizationName", "organizationalUnit", "mobileNumber"];
/// The stock resolver keeps the scope of these apart from the value.
const SCOPED: [&str; 6] = [
    "eduPersonScopedAffiliation",
    "eduPersonPrincipalName",
    "eduPersonPrincipalNamePrior",
    "eduPersonUniqueId",
    "subject-id",
    "pairwise-id",
];

/// Old filters permit these so that a NameID can be made. They are no attributes, and pactgate passes an opaque NameID.
const NAME_ID_SOURCES: [&str; 2] = ["transientId", "persistentId"];

pub(super) struct Names {
    mappings: Mappings,
    terms: BTreeMap<String, String>,
    /// The part of `terms` that had to be made up.
    pub own: BTreeMap<String, String>,
    /// The terms whose scope the filter asks about.
    pub scoped: BTreeSet<String>,
}

impl Names {
    pub(super) fn new(ids: &BTreeSet<String>, mappings: &Mappings) -> Self {
        let (mut terms, mut own) = (BTreeMap::new(), BTreeMap::<String, String>::new());
        for id in ids {
            // Beside `uid`, an id such as `UserId` is another attribute, and a permit for it must not release `uid`.
            let known = mappings.term(Protocol::Saml, id).filter(|term| {
                term.eq_ignore_ascii_case(id)
                    || SYNONYMS.contains(&id.as_str())
                    || !ids.contains(&***term)
            });
            let term = known.map(|term| term.to_string()).unwrap_or_else(|| {
                let is_taken = |name: &str| {
                    Vocabulary::built_in().data.contains(name)
                        || (name != id && ids.contains(name))
                        || own.values().any(|it| it == name)
                };
                let term = new_term(id, is_taken);
                own.insert(id.clone(), term.clone());
                term
            });
            terms.insert(id.clone(), term);
        }
        Self { mappings: mappings.clone(), terms, own, scoped: BTreeSet::new() }
    }

    pub(super) fn term<'a>(&'a self, id: &'a str) -> &'a str {
        self.terms.get(id).map_or(id, String::as_str)
    }

    pub(super) fn is_scoped(&self, term: &str) -> bool {
        is_scoped(term) || self.scoped.contains(term)
    }

    pub(super) fn is_wire_name(&self, name: &str, term: &str) -> bool {
        self.mappings.term(Protocol::Saml, name).is_some_and(|it| **it == *term)
    }
}

pub(super) fn is_scoped(term: &str) -> bool {
    SCOPED.contains(&term) || term.contains("Scoped")
}

pub(super) fn is_name_id_source(term: &str) -> bool {
    NAME_ID_SOURCES.iter().any(|it| it.eq_ignore_ascii_case(term))
}

/// The stock id of a term, and those that the operator mapped to it.
pub(super) fn ids<'a>(
    term: &'a str,
    attributes: &'a BTreeMap<String, String>,
) -> BTreeSet<&'a str> {
    let stock = STOCK.iter().find(|(_, it)| *it == term).map_or(term, |(id, _)| id);
    let mapped = attributes.iter().filter(|(name, it)| *it == term && !name.contains(':'));
    mapped.map(|(name, _)| name.as_str()).chain([stock]).collect()
}

/// A name that a policy or a file system accepts.
pub(super) fn plain(text: &str) -> String {
    let keep = |c: char| if c.is_ascii_alphanumeric() || matches!(c, '_' | '.') { c } else { '-' };
    let name: String = text.chars().take(100).map(keep).collect();
    if name.starts_with(char::is_alphanumeric) { name } else { format!("local{name}") }
}

fn new_term(id: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let stem = plain(id);
    let numbered = (2..).map(|number| format!("local-{stem}-{number}"));
    let mut candidates = [stem.clone(), format!("local-{stem}")].into_iter().chain(numbered);
    candidates.find(|name| !is_taken(name)).unwrap_or_default()
}
