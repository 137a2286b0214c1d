//! A NameID, and its replacement by a pseudonym.

use serde::{Deserialize, Serialize};

use crate::xml::{Document, Node, NodeId};

pub(crate) const UNSPECIFIED: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";
const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
const ENTITY: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:entity";

/// It is serialised only to be sealed in the store.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct NameId {
    pub value: String,
    pub format: Option<String>,
    name_qualifier: Option<String>,
    sp_name_qualifier: Option<String>,
    sp_provided_id: Option<String>,
}

impl NameId {
    pub(super) fn read(node: Node<'_>) -> Self {
        let attribute = |name| node.attribute(name).map(|value| value.trim().to_owned());
        Self {
            value: node.trimmed_text(),
            format: attribute("Format"),
            name_qualifier: attribute("NameQualifier"),
            sp_name_qualifier: attribute("SPNameQualifier"),
            sp_provided_id: attribute("SPProvidedID"),
        }
    }

    pub(super) fn pseudonym(value: &str, issuer: Option<String>, partner: &str) -> Self {
        Self {
            value: value.to_owned(),
            format: Some(PERSISTENT.to_owned()),
            name_qualifier: issuer,
            sp_name_qualifier: Some(partner.to_owned()),
            sp_provided_id: None,
        }
    }

    pub(super) fn is_transient(&self) -> bool {
        self.format.as_deref() == Some(TRANSIENT)
    }

    /// Whether it names a system, such as a delegate, and not a person.
    pub(super) fn is_entity(&self) -> bool {
        self.format.as_deref() == Some(ENTITY)
    }

    pub(super) fn write(&self, document: &mut Document, element: NodeId) {
        document.set_text(element, &self.value);
        for (name, value) in [
            ("Format", &self.format),
            ("NameQualifier", &self.name_qualifier),
            ("SPNameQualifier", &self.sp_name_qualifier),
            ("SPProvidedID", &self.sp_provided_id),
        ] {
            document.set_attribute(element, name, value.as_deref());
        }
    }
}
