//! The address of a PostgreSQL database, which is never shown with its password.

use std::fmt;

use serde::Deserialize;
use url::Url;

/// The driver ignores any other, so a mistyped `sslmode` would quietly leave the server unchecked.
const PARAMETERS: [&str; 10] = [
    "application_name",
    "host",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "user",
];

/// A checked `postgres://` URL. It prints without its user, password and parameters, in `Debug` too.
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct PostgresUrl(Url);

impl PostgresUrl {
    pub(super) fn with_password(&self) -> &str {
        self.0.as_str()
    }
}

impl TryFrom<String> for PostgresUrl {
    type Error = String;

    /// No error quotes the text: in a faulty URL, any part may be the password.
    fn try_from(text: String) -> Result<Self, String> {
        let is_postgres = |url: &Url| matches!(url.scheme(), "postgres" | "postgresql");
        // A bare `/`, `?` or `#` in a password ends the authority, and leaves the `@` behind it.
        let is_whole = |url: &Url| {
            url.has_authority() && !url[url::Position::BeforePath..].contains(['@', '#'])
        };
        let url = Url::parse(text.trim()).ok().filter(is_postgres).filter(is_whole).ok_or(
            "the store's URL must look like postgres://USER:PASSWORD@HOST/DATABASE, with any \
             / ? # or @ in the password percent-encoded",
        )?;
        match url.query_pairs().all(|(name, _)| PARAMETERS.contains(&&*name)) {
            true => Ok(Self(url)),
            false => Err(format!(
                "the store's URL has a parameter that is none of {}",
                PARAMETERS.join(", ")
            )),
        }
    }
}

impl fmt::Display for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "postgres://{}", &self.0[url::Position::BeforeHost..url::Position::AfterPath])
    }
}

impl fmt::Debug for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_a_url_nor_its_fault_shows_the_password() {
        for (text, is_good) in [
            ("postgres://me:canary@db:5432/pactgate?sslmode=verify-full", true),
            ("postgresql://db/pactgate?password=canary", true),
            ("postgres:///pactgate?host=/run/postgresql", true),
            ("postgres://me:12/canary@db/pactgate", false),
            ("postgres://me:12?canary@db/pactgate", false),
            ("postgres://me:12#canary@db/pactgate", false),
            ("postgres://me:canary@db/pactgate?ssl_mode=verify-full", false),
            ("postgres:me:canary", false),
            ("mysql://me:canary@db/pactgate", false),
            ("host=db password=canary", false),
        ] {
            let parsed = PostgresUrl::try_from(text.to_owned());
            assert_eq!(parsed.is_ok(), is_good, "{text}");
            assert!(!format!("{parsed:?}").contains("canary"), "{parsed:?}");
        }
    }
}
