//! Environment variables that override a TOML file: `PREFIX__SECTION__KEY=value`.

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::toml::fault;
use super::{InputError, Source};

/// One environment variable that sets one key of a TOML file, whatever the file says.
#[derive(Clone)]
pub struct Override {
    /// The variable's whole name, with its prefix, by which errors call it.
    pub variable: String,
    /// The parts of the dotted key, quoted.
    path: Vec<String>,
    value: String,
    /// Whether the value is TOML, such as a number or a list, and not bare text.
    is_toml: bool,
}

impl Override {
    /// The variables that start with `prefix`, each section before its keys.
    pub fn from_environment(prefix: &str) -> Result<Vec<Self>, InputError> {
        let mut overrides = Vec::new();
        for (name, value) in std::env::vars_os() {
            let variable = name.to_string_lossy().into_owned();
            let Some(path) = variable.strip_prefix(prefix) else { continue };
            let path = path.to_lowercase().split("__").map(quoted).collect();
            let value = value
                .into_string()
                .map_err(|_| InputError::new("its value is not UTF-8").in_file(&variable))?;
            let is_toml = DeValue::parse(value.trim()).is_ok();
            // Taken as it is, or trimmed, a path could name another file than the one that is in use.
            if !is_toml && value != value.trim() {
                let help = "remove it, or put the value in double quotes if it is meant";
                let stray = match value.ends_with('\r') {
                    true => {
                        "its value ends in a carriage return, as from a file with Windows line ends"
                    }
                    false => "its value begins or ends with white space",
                };
                return Err(InputError::new(stray).help(help.to_owned()).in_file(&variable));
            }
            overrides.push(Self { variable, path, value: value.trim().to_owned(), is_toml });
        }
        overrides.sort_by_cached_key(|it| (it.variable.len(), it.variable.clone()));
        Ok(overrides)
    }

    /// A document of this one setting. It is indented, so that its spans differ from those of all others.
    fn document(&self, indent: usize) -> String {
        let value = if self.is_toml { self.value.clone() } else { quoted(&self.value) };
        format!("{}{} = {value}", " ".repeat(indent), self.path.join("."))
    }
}

impl Source {
    /// Reads the text as TOML, with the overrides in place. An error names the line or the variable at fault.
    pub fn toml_with<T: DeserializeOwned>(&self, overrides: &[Override]) -> Result<T, InputError> {
        let mut documents = Vec::<String>::new();
        for each in overrides {
            documents.push(each.document(documents.last().unwrap_or(&self.text).len() + 1));
        }
        let mut root = DeTable::parse(&self.text).map_err(|error| self.toml_fault(&error))?;
        for (each, document) in overrides.iter().zip(&documents) {
            let table = DeTable::parse(document).map_err(|error| fault(&error));
            table
                .and_then(|table| merge(root.get_mut(), table.into_inner(), each.path.len() - 1))
                .map_err(|error| error.in_file(&each.variable))?;
        }
        T::deserialize(Deserializer::from(root)).or_else(|error| {
            let start = error.span().map(|span| span.start).filter(|it| *it > self.text.len());
            let Some(index) = start.and_then(|at| documents.iter().position(|it| at <= it.len()))
            else {
                return Err(self.toml_fault(&error));
            };
            // `12345` may be meant as text.
            if overrides[index].is_toml && error.message().ends_with("string") {
                let mut again = overrides.to_vec();
                again[index].is_toml = false;
                return self.toml_with(&again);
            }
            Err(fault(&error).in_file(&overrides[index].variable))
        })
    }
}

/// Follows the one key of `new` down `depth` tables, and replaces what is there.
fn merge<'a>(old: &mut DeTable<'a>, new: DeTable<'a>, depth: usize) -> Result<(), InputError> {
    for (key, value) in new {
        match old.get_mut(&key) {
            Some(slot) => replace(slot, value, depth)?,
            None => drop(old.insert(key, value)),
        }
    }
    Ok(())
}

fn replace<'a>(
    slot: &mut Spanned<DeValue<'a>>,
    value: Spanned<DeValue<'a>>,
    depth: usize,
) -> Result<(), InputError> {
    let span = value.span();
    match (slot.get_mut(), value.into_inner()) {
        (DeValue::Table(old), DeValue::Table(new)) if depth > 0 => merge(old, new, depth - 1)?,
        (DeValue::Array(list), DeValue::Table(new)) if depth > 0 => {
            for (key, value) in new {
                let entry = key.get_ref().parse().ok().and_then(|it: usize| list.get_mut(it));
                let missing = || InputError::new("the list has no such entry; the first is 0");
                replace(entry.ok_or_else(missing)?, value, depth - 1)?;
            }
        }
        (_, value) => *slot = Spanned::new(span, value),
    }
    Ok(())
}

fn quoted(text: &str) -> String {
    // JSON's escapes are all TOML's too.
    serde_json::Value::from(text).to_string()
}
