//! Reads a fideslang taxonomy, in YAML or JSON.

use super::Concept;
use crate::input::yaml::{self, Content, Node};
use crate::input::{InputError, Source};
use crate::policy::Dimension;

/// Data categories become data terms, and data uses become purposes.
pub fn fideslang(source: &Source) -> Result<Vec<Concept>, InputError> {
    let read = || {
        let mut concepts = Vec::new();
        for section in yaml::parse(&source.text)?.entries()? {
            let dimension = match section.key.as_str() {
                "data_category" => Dimension::Data,
                "data_use" => Dimension::Purpose,
                _ => continue,
            };
            for item in section.value.items() {
                concepts.push(concept(item, dimension)?);
            }
        }
        if concepts.is_empty() {
            return Err(InputError::new("found no `data_category` or `data_use` list"));
        }
        Ok(concepts)
    };
    read().map_err(|error| source.blame(error))
}

fn concept(item: &Node, dimension: Dimension) -> Result<Concept, InputError> {
    let entries = item.entries()?;
    let field = |key| {
        let entry =
            entries.iter().find(|it| it.key == key && !matches!(it.value.content, Content::Null));
        entry.map(|it| it.value.text().map(str::to_owned)).transpose()
    };
    Ok(Concept {
        dimension,
        name: field("fides_key")?.ok_or_else(|| item.error("`fides_key` is missing"))?,
        parents: field("parent_key")?.into_iter().collect(),
        label: field("name")?,
        iri: None,
    })
}
