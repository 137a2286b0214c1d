//! Values that are checked as the configuration is read, so that an error has its line.

use std::time::Duration;

use serde::Deserialize;
use url::Url;

/// A length of time above zero, written as in a policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Interval(pub Duration);

/// An `http` or `https` URL with no user name or password.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct HttpUrl(pub Url);

impl Interval {
    /// An interval for a default. Unlike one that is read from the configuration, its range is not checked.
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<String> for Interval {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        const CENTURY: i64 = 100 * 365 * 86_400;
        match text.parse::<crate::policy::Duration>().map_err(|error| error.one_line())?.0 {
            seconds @ 1..=CENTURY => Ok(Self::seconds(seconds.unsigned_abs())),
            _ => Err(format!("`{text}` must be between a second and a hundred years")),
        }
    }
}

impl HttpUrl {
    /// The URL as a prefix to put a path after.
    pub fn without_slash(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }
}

impl TryFrom<String> for HttpUrl {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match Url::parse(text.trim()) {
            Ok(url) if !url.username().is_empty() || url.password().is_some() => {
                Err("a URL must not hold a user name or password".to_owned())
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Self(url)),
            _ => Err(format!("`{text}` is not a URL that starts with http:// or https://")),
        }
    }
}

impl std::ops::Deref for HttpUrl {
    type Target = Url;

    fn deref(&self) -> &Url {
        &self.0
    }
}

/// For an identifier, which with a stray space would silently match nothing.
pub(super) fn trimmed<'de, D: serde::Deserializer<'de>>(text: D) -> Result<String, D::Error> {
    Ok(String::deserialize(text)?.trim().to_owned())
}
