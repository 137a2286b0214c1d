//! A record without its id, time and user. Logins repeat a few of these, so each is stored and searched once.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{Record, Statement, StoreError};
use crate::policy::Version;

pub(super) struct Shape {
    /// The hash of `body`. The chain covers it, and through it the whole record.
    pub id: Version,
    pub body: String,
}

impl Shape {
    pub(super) fn of(record: &Record) -> Result<Self, StoreError> {
        let bare =
            Record { id: String::new(), at: Timestamp::UNIX_EPOCH, user: None, ..record.clone() };
        Ok(Self::new(serde_json::to_string(&bare)?))
    }

    pub(super) fn new(body: String) -> Self {
        Self { id: Version::of_bytes(body.as_bytes()), body }
    }

    /// The `partner` and `facets` columns. Facets read ` saml/partial mail=withheld sn=released `.
    pub(super) fn columns(&self) -> Result<[String; 2], StoreError> {
        let record: Record = serde_json::from_str(&self.body)?;
        let attributes: BTreeSet<_> = record
            .attributes
            .iter()
            .map(|it| format!("{}={} ", token(it.title()), it.release))
            .collect();
        let lead = format!(" {}/{} ", record.protocol.name(), record.summary());
        Ok([record.partner.replace('\0', "\u{fffd}"), lead + &String::from_iter(attributes)])
    }

    pub(super) fn insert(&self) -> Result<Statement, StoreError> {
        let [partner, facets] = self.columns()?;
        let sql = "INSERT INTO shapes (id, partner, facets, body) VALUES ($1, $2, $3, $4) ON CONFLICT (id) DO NOTHING";
        Ok(Statement::new(
            sql,
            [self.id.to_string(), partner, facets, self.body.clone()].map(Into::into),
        ))
    }
}

/// A name in lower case, with nothing left in it that `LIKE` or the facets give a meaning to.
pub(super) fn token(name: &str) -> String {
    let plain = |byte: u8| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.' | b':' => char::from(byte).to_string(),
        _ => format!("~{byte:02x}"),
    };
    name.to_lowercase().bytes().map(plain).collect()
}
