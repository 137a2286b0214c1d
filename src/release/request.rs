//! What a protocol asks the gate. These types hold a user's values, so none of them can be printed or serialised.

use crate::policy::{Mappings, Protocol};

pub struct Request {
    pub protocol: Protocol,
    /// How the data is about to leave, for the record.
    pub flow: &'static str,
    pub partner: String,
    pub attributes: Vec<Attribute>,
    pub subject: Option<Subject>,
    /// Whether a person is there, who could be shown a page.
    pub is_interactive: bool,
}

pub struct Attribute {
    pub name: String,
    pub values: Vec<String>,
}

/// The identifier that the message is about: a NameID, or a `sub`.
pub struct Subject {
    /// What the record calls it.
    pub name: &'static str,
    pub value: String,
    /// A URI that may say what kind of data it is.
    pub format: Option<String>,
    /// All that the protocol needs in order to restore it later. It is stored encrypted.
    pub original: String,
    pub is_transient: bool,
    /// Whether the message follows an earlier login, and so must keep a pseudonym that was given then.
    pub continues_session: bool,
    /// False where a pseudonym would itself tell the partner too much. Then the message is blocked instead.
    pub may_be_replaced: bool,
}

impl Request {
    /// The user's values of one data term.
    pub fn values_of<'a>(
        &'a self,
        mappings: &Mappings,
        term: &str,
    ) -> impl Iterator<Item = &'a str> {
        let carries = move |it: &&Attribute| {
            mappings.term(self.protocol, &it.name).is_some_and(|it| **it == *term)
        };
        self.attributes
            .iter()
            .filter(carries)
            .flat_map(|attribute| &attribute.values)
            .map(String::as_str)
    }
}
