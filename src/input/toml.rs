//! TOML into typed settings, with errors in the common form.

use serde::de::DeserializeOwned;

use super::{InputError, Source, did_you_mean};

impl Source {
    /// Reads the text as TOML. The faulty line is named but not quoted, since it may hold a secret.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        toml::from_str(&self.text).map_err(|error| {
            let message = error.message().trim();
            let mut fault = InputError::new(message).help(suggestion(message)).in_file(&self.name);
            if let Some(before) = error.span().and_then(|span| self.text.get(..span.start)) {
                fault = fault.at(before.matches('\n').count() + 1);
            }
            fault
        })
    }
}

/// Serde words it as "unknown field `a`, expected one of `b`, `c`".
fn suggestion(message: &str) -> Option<String> {
    let mut quoted = message.strip_prefix("unknown ")?.split('`').skip(1).step_by(2);
    did_you_mean(quoted.next()?, quoted)
}
