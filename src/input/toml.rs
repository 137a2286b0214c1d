//! TOML into typed settings, with errors in the common form.

use serde::de::DeserializeOwned;

use super::text::syntax_hint;
use super::{InputError, Source, did_you_mean};

impl Source {
    /// Reads the text as TOML. The faulty line is named but not quoted, since it may hold a secret.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        toml::from_str(&self.text).map_err(|error| self.toml_fault(&error))
    }

    pub(super) fn toml_fault(&self, error: &toml::de::Error) -> InputError {
        let fault = fault(error).in_file(&self.name);
        match error.span().and_then(|span| self.text.get(..span.start)) {
            Some(before) => {
                let line = before.matches('\n').count() + 1;
                match syntax_hint(&self.text, line)
                    .filter(|_| self.text.parse::<toml::Table>().is_err())
                {
                    Some(hint) => fault.at(line).help(hint),
                    None => fault.at(line),
                }
            }
            None => fault,
        }
    }
}

pub(super) fn fault(error: &toml::de::Error) -> InputError {
    let mut message = error.message().trim().to_owned();
    // A database's URL in the wrong place would be quoted with its password.
    if let Some(start) = message.find("postgres://").or_else(|| message.find("postgresql://")) {
        let end = message.rfind(['"', '`']).filter(|end| *end > start);
        end.into_iter().for_each(|end| message.replace_range(start..end, "postgres://..."));
    }
    InputError::new(&message).help(suggestion(&message))
}

/// Serde words it as "unknown field `a`, expected one of `b`, `c`".
fn suggestion(message: &str) -> Option<String> {
    let mut quoted = message.strip_prefix("unknown ")?.split('`').skip(1).step_by(2);
    did_you_mean(quoted.next()?, quoted)
}
