//! What a protocol asks the gate. These types hold a user's values, so none of them can be printed or serialised.

use crate::federation::Home;
use crate::policy::{Mappings, Protocol};

/// A message that is about to leave for a partner, in the form that is the same for every protocol.
pub struct Request {
    /// Decides which names map to which data terms, and tells a client from a SAML service with the same id.
    pub protocol: Protocol,
    /// How the data is about to leave, for the record: the name of a [`Flow`](crate::store::Flow).
    pub flow: &'static str,
    /// The entityID or client_id of the partner that would get it.
    pub partner: String,
    /// The attributes or claims in the message. A permit refers to each by its place here.
    pub attributes: Vec<Attribute>,
    /// The identifier that the message is about. `None` if it has none.
    pub subject: Option<Subject>,
    /// Whether a person is there, who could be shown a page.
    pub is_interactive: bool,
}

/// A SAML attribute or an OpenID Connect claim, with the user's values.
#[derive(Clone)]
pub struct Attribute {
    /// The name in the message, not yet mapped to a data term.
    pub name: String,
    /// Its values as text. A permit refers to each by its place here.
    pub values: Vec<String>,
}

/// The identifier that the message is about: a NameID, or a `sub`.
pub struct Subject {
    /// What the record calls it. It is empty for one that only carries `known`, and that no partner gets.
    pub name: &'static str,
    /// The identifier as the IdP wrote it, from which the pseudonym is derived.
    pub value: String,
    /// A URI that may say what kind of data it is.
    pub format: Option<String>,
    /// All that the protocol needs in order to restore it later. It is stored encrypted.
    pub original: String,
    /// Whether it is made anew for each login, as a transient NameID is, and so cannot tell who the user is.
    pub is_transient: bool,
    /// Whether the message follows an earlier login, and so must keep a pseudonym that was given then.
    pub continues_session: bool,
    /// False where a pseudonym would itself tell the partner too much. Then the message is blocked instead.
    pub may_be_replaced: bool,
    /// More that is known of the user. It informs the decision, but is not in the message and not in the record.
    pub known: Vec<Attribute>,
    /// The attributes that also name the user, and so must not reveal withheld data either.
    pub aliases: &'static [&'static str],
}

impl Attribute {
    /// Its place under `[release] user_id`, if it can tell who the user is.
    pub(crate) fn rank_as_user_id(&self, home: &Home, protocol: Protocol) -> Option<usize> {
        let term = home.mappings.term(protocol, &self.name)?;
        let rank = home.settings.release.user_id.iter().position(|it| **it == **term);
        rank.filter(|_| !self.values.iter().all(|it| is_blank(it)))
    }
}

pub(super) fn is_blank(value: &str) -> bool {
    value.trim().is_empty()
}

impl Request {
    /// The attributes in the message, and then what else is known of the user.
    pub fn evidence(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().chain(self.subject.iter().flat_map(|subject| &subject.known))
    }

    /// Whether it names its user in a way that is the same at every partner, which a subject's identifier need not be.
    pub fn identifies_user(&self, home: &Home) -> bool {
        self.user_id(home).is_some()
    }

    pub(super) fn user_id(&self, home: &Home) -> Option<&str> {
        self.user_ids(home).first().copied()
    }

    /// The values of the first term that has any, in an order that is not the IdP's to change. A blank one is passed
    /// over, or all who have one would be a single user.
    pub(super) fn user_ids(&self, home: &Home) -> Vec<&str> {
        let of = |term: &String| {
            Vec::from_iter(self.values_of(&home.mappings, term).filter(|it| !is_blank(it)))
        };
        let mut values = home
            .settings
            .release
            .user_id
            .iter()
            .map(of)
            .find(|it| !it.is_empty())
            .unwrap_or_default();
        if values.len() > 1 {
            values.sort_by_cached_key(|it| it.trim().to_lowercase());
            values.dedup();
        }
        values
    }

    /// The user's values of one data term.
    pub fn values_of<'a>(
        &'a self,
        mappings: &Mappings,
        term: &str,
    ) -> impl Iterator<Item = &'a str> {
        let carries = move |it: &&Attribute| {
            mappings.term(self.protocol, &it.name).is_some_and(|it| **it == *term)
        };
        self.evidence().filter(carries).flat_map(|attribute| &attribute.values).map(String::as_str)
    }
}
