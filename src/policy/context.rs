//! The values of variables.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Type, Value};
use crate::input::{InputError, Source, did_you_mean, yaml};

/// Anything that can tell the value of a variable. `None` means that it is unknown.
pub trait Bindings {
    /// The value of a variable, by its whole name, such as `user.age`. Its type is the caller's to check.
    fn get(&self, name: &str) -> Option<&Value>;
}

/// Values by variable name.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Context(BTreeMap<String, Value>);

impl Context {
    /// Reads a flat JSON or YAML mapping of the variables in `types`. A null leaves its variable unknown.
    pub fn parse(source: &Source, types: &BTreeMap<String, Type>) -> Result<Self, InputError> {
        let read = || {
            let mut context = Self::default();
            for entry in yaml::parse(&source.text)?.entries()? {
                let kind = types.get(&entry.key).ok_or_else(|| {
                    InputError::new(format!("unknown variable `{}`", entry.key))
                        .help(did_you_mean(&entry.key, types.keys().map(String::as_str)))
                        .at(entry.line)
                })?;
                if !matches!(entry.value.content, yaml::Content::Null) {
                    context.set(&entry.key, kind.read(&entry.value)?);
                }
            }
            Ok(context)
        };
        read().map_err(|error| source.blame(error))
    }

    /// Gives a variable a value, in place of any earlier one. Neither the name nor the type is checked.
    pub fn set(&mut self, name: impl Into<String>, value: Value) {
        self.0.insert(name.into(), value);
    }

    /// These values, and those of `fallback` for the variables that have none.
    #[must_use]
    pub fn or(self, mut fallback: Context) -> Self {
        fallback.0.extend(self.0);
        fallback
    }

    /// The known variables with their values, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Whether it leaves every variable unknown.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Bindings for Context {
    fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }
}

/// Nobody knows `use.*` at release, so a value given for one must not narrow a proof.
pub struct AtRelease<'a>(pub &'a dyn Bindings);

impl Bindings for AtRelease<'_> {
    fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|_| !name.starts_with("use."))
    }
}

/// One variable.
impl Bindings for (&str, &Value) {
    fn get(&self, name: &str) -> Option<&Value> {
        (self.0 == name).then_some(self.1)
    }
}

/// The first that knows the variable.
impl<const N: usize> Bindings for [&dyn Bindings; N] {
    fn get(&self, name: &str) -> Option<&Value> {
        self.iter().find_map(|bindings| bindings.get(name))
    }
}

impl<K: Into<String>> FromIterator<(K, Value)> for Context {
    fn from_iter<I: IntoIterator<Item = (K, Value)>>(values: I) -> Self {
        Self(values.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }
}
