//! Reads the personal data out of verified assertions, and edits them as a permit says.

use super::SamlError;
use super::message::{ATTRIBUTE, ATTRIBUTE_STATEMENT, ATTRIBUTE_VALUE, NAME_ID, SUBJECT, issuer};
use super::name_id::NameId;
use crate::release::{Attribute, Permit};
use crate::xml::ns::SAML;
use crate::xml::{Document, Node, NodeId, XmlError, escape};

/// Where the personal data lies. Attributes are in the order of the request that was made from them.
pub struct Contents {
    assertions: Vec<NodeId>,
    attributes: Vec<NodeId>,
    name_ids: Vec<NodeId>,
    pub name_id: Option<NameId>,
    /// The partners that every assertion is addressed to.
    pub audiences: Vec<String>,
    /// The locations that the assertions are to be delivered to.
    pub recipients: Vec<String>,
    pub is_login: bool,
}

impl Contents {
    pub fn read(document: &Document, assertions: &[NodeId]) -> Result<Self, SamlError> {
        let nodes = || assertions.iter().map(|id| document.node(*id));
        let subjects = || nodes().flat_map(|it| it.children(SUBJECT));
        let confirmations = || subjects().flat_map(|it| it.children((SAML, "SubjectConfirmation")));

        let attesting = confirmations()
            .flat_map(|it| it.children(NAME_ID))
            .filter(|it| !NameId::read(*it).is_entity());
        let name_ids: Vec<_> =
            subjects().flat_map(|it| it.children(NAME_ID)).chain(attesting).collect();
        let name_id = name_ids.first().copied().map(NameId::read);
        if name_ids.iter().any(|it| Some(NameId::read(*it)) != name_id) {
            return Err(SamlError::Refused("its assertions name more than one subject"));
        }
        let audiences = nodes().next().map(audiences_of).unwrap_or_default();
        if nodes().any(|it| audiences_of(it) != audiences) {
            return Err(SamlError::Refused("its assertions are for different audiences"));
        }
        let data = confirmations().flat_map(|it| it.children((SAML, "SubjectConfirmationData")));
        let statements = nodes().flat_map(|it| it.children(ATTRIBUTE_STATEMENT));
        Ok(Self {
            assertions: assertions.to_vec(),
            attributes: statements.flat_map(|it| it.children(ATTRIBUTE)).map(|it| it.id).collect(),
            name_ids: name_ids.iter().map(|it| it.id).collect(),
            name_id,
            audiences,
            recipients: data
                .filter_map(|it| it.attribute("Recipient"))
                .map(str::to_owned)
                .collect(),
            is_login: nodes().any(|it| it.child((SAML, "AuthnStatement")).is_some()),
        })
    }

    /// An attribute is known by its Name alone: a FriendlyName is only a hint.
    pub fn attributes(&self, document: &Document) -> Vec<Attribute> {
        let read = |node: Node<'_>| Attribute {
            name: node.attribute("Name").unwrap_or_default().trim().to_owned(),
            values: node.children(ATTRIBUTE_VALUE).map(|value| value.text().into_owned()).collect(),
        };
        self.attributes.iter().map(|id| read(document.node(*id))).collect()
    }

    pub fn apply(&self, document: &mut Document, permit: &Permit) -> Result<(), XmlError> {
        for (index, attribute) in self.attributes.iter().enumerate() {
            let values: Vec<_> =
                document.node(*attribute).children(ATTRIBUTE_VALUE).map(|it| it.id).collect();
            if !(0..values.len().max(1)).any(|value| permit.allows(index, value)) {
                document.remove(*attribute);
            }
            let withheld =
                values.into_iter().enumerate().filter(|(value, _)| !permit.allows(index, *value));
            withheld.for_each(|(_, value)| document.remove(value));
        }
        let Some(first) = self.assertions.first().copied() else { return Ok(()) };
        if let Some(pseudonym) = permit.pseudonym() {
            let replacement = NameId::pseudonym(
                pseudonym,
                issuer(document.node(first)),
                &permit.record().partner,
            );
            self.name_ids.iter().for_each(|id| replacement.write(document, *id));
        }
        add_preferences(document, first, &permit.preferences())?;
        // The schema does not allow an AttributeStatement to be empty.
        let statements =
            self.assertions.iter().flat_map(|id| document.node(*id).children(ATTRIBUTE_STATEMENT));
        let empty: Vec<_> =
            statements.filter(|it| it.elements().next().is_none()).map(|it| it.id).collect();
        empty.into_iter().for_each(|id| document.remove(id));
        Ok(())
    }
}

/// All that any restriction names. A requester can add a restriction of its own, and then ignore the others.
fn audiences_of(assertion: Node<'_>) -> Vec<String> {
    let mut audiences: Vec<_> = assertion
        .children((SAML, "Conditions"))
        .flat_map(|it| it.children((SAML, "AudienceRestriction")))
        .flat_map(|it| it.children((SAML, "Audience")))
        .map(Node::trimmed_text)
        .collect();
    audiences.sort_unstable();
    audiences.dedup();
    audiences
}

fn add_preferences(
    document: &mut Document,
    assertion: NodeId,
    preferences: &[String],
) -> Result<(), XmlError> {
    if preferences.is_empty() {
        return Ok(());
    }
    let statement = match document.node(assertion).child(ATTRIBUTE_STATEMENT) {
        Some(statement) => statement.id,
        None => document.append(
            assertion,
            &format!("<{}AttributeStatement/>", document.node(assertion).prefix()),
        )?,
    };
    let prefix = document.node(statement).prefix();
    let values = preferences
        .iter()
        .map(|it| format!("<{prefix}AttributeValue>{}</{prefix}AttributeValue>", escape(it)));
    let attribute = format!(
        "<{prefix}Attribute Name=\"{}\" NameFormat=\"urn:oasis:names:tc:SAML:2.0:attrname-format:uri\">{}</{prefix}Attribute>",
        Permit::PREFERENCES,
        values.collect::<String>(),
    );
    document.append(statement, &attribute).map(drop)
}
