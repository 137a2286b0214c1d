//! A contract that adds to what a partner's categories give.

use serde_json::{Map, Value};

use crate::input::Source;

/// The text of one policy with the rules of both, each on a line.
pub(super) fn joined(contract: &Source, derived: &str) -> Option<Source> {
    let read = |text: &str| serde_saphyr::from_str::<Map<String, Value>>(text).ok();
    let (mut own, mut derived) = (read(&contract.text)?, read(derived)?);
    let lists = [own.remove("rules"), derived.remove("rules")];
    // A single rule need not stand in a list.
    let lists = lists.iter().flatten().filter(|it| !it.is_null());
    let rules = lists.flat_map(|it| it.as_array().map_or(std::slice::from_ref(it), Vec::as_slice));
    let rules: String = rules.map(|rule| format!("  - {rule}\n")).collect();
    let head: String = own.iter().map(|(key, value)| format!("{key}: {value}\n")).collect();
    (!rules.is_empty()).then(|| Source::new(&contract.name, &format!("{head}rules:\n{rules}")))
}
