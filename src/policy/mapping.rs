//! From the names that protocols use to data terms, and from data terms to `user.*` variables.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Context, Dimension, Type, Value, Vocabulary};
use crate::input::{InputError, yaml};

/// The protocol of a login, which decides the names that data goes by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    /// SAML 2.0, in which data travels as attributes.
    Saml,
    /// OpenID Connect, in which data travels as claims.
    Oidc,
}

/// The built-in names of attributes and claims, and the operator's.
#[derive(Debug, Clone, Default)]
pub struct Mappings {
    /// Keyed by the name in lower case.
    saml: HashMap<String, Arc<str>>,
    oidc: HashMap<String, Arc<str>>,
    /// The built-in names of each term, the canonical one first.
    names: HashMap<(Protocol, String), Vec<String>>,
    /// Each `user.*` variable, and the data term that it is read from.
    variables: BTreeMap<String, String>,
}

impl Protocol {
    /// `saml` or `oidc`, as it is printed and serialised.
    pub fn name(self) -> &'static str {
        match self {
            Self::Saml => "saml",
            Self::Oidc => "oidc",
        }
    }
}

impl Mappings {
    /// A variable of home's whose name is this and then a data term is read from that term, with no mapping.
    pub const VALUES_OF: &str = "user.values.";
    /// In place of `user.`, it begins a variable as a partner's feed sees it. No policy can declare such a name.
    pub const RECEIVED: &str = "received.";

    /// The name of a `user.*` variable as a partner's feed sees it.
    pub fn as_received(name: &str) -> String {
        name.replacen("user.", Self::RECEIVED, 1)
    }

    /// The built-in names, the bare name of each term in `vocabulary`, then the operator's own.
    pub fn new(
        vocabulary: &Vocabulary,
        attributes: &BTreeMap<String, String>,
        variables: &BTreeMap<String, String>,
    ) -> Result<Self, InputError> {
        let mut mappings = Self::built_in().clone();
        // A built-in group is no attribute: `name` and `address` on the wire do not mean the whole group.
        let own =
            vocabulary.data.names().filter(|term| !Vocabulary::built_in().data.contains(term));
        for term in Vocabulary::built_in().data.leaves().chain(own) {
            for table in [&mut mappings.saml, &mut mappings.oidc] {
                table.entry(term.to_lowercase()).or_insert_with(|| term.into());
            }
        }
        for (name, term) in attributes {
            vocabulary.require(Dimension::Data, term)?;
            for table in [&mut mappings.saml, &mut mappings.oidc] {
                table.insert(name.trim().to_lowercase(), term.as_str().into());
            }
        }
        for (name, term) in variables {
            vocabulary.require(Dimension::Data, term)?;
            if !name.starts_with("user.") {
                return Err(InputError::new(format!(
                    "`{name}` cannot come from an attribute: only `user.*` can"
                )));
            }
        }
        let implied = vocabulary.variables.keys().filter_map(|name| {
            let term =
                name.strip_prefix(Self::VALUES_OF).filter(|it| vocabulary.data.contains(it))?;
            Some((name.clone(), term.to_owned()))
        });
        mappings.variables = implied.chain(variables.clone()).collect();
        Ok(mappings)
    }

    /// The data term that an attribute or claim carries. Letter case does not matter.
    pub fn term(&self, protocol: Protocol, name: &str) -> Option<&Arc<str>> {
        let table = match protocol {
            Protocol::Saml => &self.saml,
            Protocol::Oidc => &self.oidc,
        };
        table.get(name).or_else(|| table.get(&name.to_lowercase()))
    }

    /// Whether the name of any mapped claim begins with this text, which is in lower case.
    pub(crate) fn has_claims_under(&self, prefix: &str) -> bool {
        self.oidc.keys().any(|name| name.starts_with(prefix))
    }

    /// The built-in names of a term, the canonical one first.
    pub fn names(&self, protocol: Protocol, term: &str) -> &[String] {
        self.names.get(&(protocol, term.to_owned())).map_or(&[], Vec::as_slice)
    }

    /// Each `user.*` variable, and the data term that it is read from.
    pub fn variables(&self) -> &BTreeMap<String, String> {
        &self.variables
    }

    /// The `user.*` variables of one user, given that user's values of a data term.
    ///
    /// A variable stays unknown unless its attribute is there and, for any type but a set, has exactly one value
    /// of that type. An absent attribute is not an empty set: the IdP may just not have sent it.
    pub fn user_variables<'a>(
        &self,
        vocabulary: &Vocabulary,
        values_of: impl Fn(&str) -> Vec<&'a str>,
    ) -> Context {
        let read = |(name, term): (&String, &String)| {
            let values = values_of(term);
            let (first, kind) = (values.first()?, *vocabulary.variables.get(name)?);
            let value = match kind {
                Type::Set => Value::Set(
                    values.iter().map(|value| crate::input::composed(value.trim())).collect(),
                ),
                _ if values.iter().any(|value| value != first) => return None,
                _ => kind.parse(first.trim()).ok()?,
            };
            Some((name.clone(), value))
        };
        self.variables.iter().filter_map(read).collect()
    }

    fn built_in() -> &'static Self {
        #[expect(clippy::expect_used, reason = "the file is embedded, and the tests load it")]
        static BUILT_IN: LazyLock<Mappings> = LazyLock::new(|| {
            Mappings::parse(include_str!("../../config/attributes.yaml"))
                .expect("the built-in names are valid")
        });
        &BUILT_IN
    }

    fn parse(text: &str) -> Result<Self, InputError> {
        let mut mappings = Self::default();
        for entry in yaml::parse(text)?.entries()? {
            Vocabulary::built_in().require(Dimension::Data, &entry.key)?;
            let fields = entry.value.fields(&["saml", "oidc"])?;
            for (protocol, table) in
                [(Protocol::Saml, &mut mappings.saml), (Protocol::Oidc, &mut mappings.oidc)]
            {
                for item in fields.get(&protocol.to_string()).map_or(&[][..], yaml::Node::items) {
                    let name = item.text()?;
                    if table
                        .insert(name.to_lowercase(), entry.key.as_str().into())
                        .is_some_and(|it| *it != entry.key)
                    {
                        return Err(item.error(format!("`{name}` maps to two terms")));
                    }
                    mappings
                        .names
                        .entry((protocol, entry.key.clone()))
                        .or_default()
                        .push(name.to_owned());
                }
            }
        }
        Ok(mappings)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Saml => "saml",
            Self::Oidc => "oidc",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_term_answers_to_its_names_in_every_protocol() {
        let own = [("X-Contact".to_owned(), "mail".to_owned())].into();
        let mappings = Mappings::new(Vocabulary::built_in(), &own, &BTreeMap::new()).unwrap();
        for (protocol, name) in [
            (Protocol::Saml, "urn:oid:0.9.2342.19200300.100.1.3"),
            (Protocol::Saml, "urn:mace:dir:attribute-def:mail"),
            (Protocol::Saml, "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress"),
            (Protocol::Saml, "MAIL"),
            (Protocol::Saml, "x-contact"),
            (Protocol::Oidc, "email"),
        ] {
            assert_eq!(mappings.term(protocol, name).map(Arc::as_ref), Some("mail"), "{name}");
        }
        assert_eq!(mappings.term(Protocol::Saml, "shoeSize"), None);
        assert_eq!(mappings.term(Protocol::Saml, "contact"), None);
    }
}
