//! Reads the personal data out of verified assertions, and edits them as a permit says.

use super::message::{ATTRIBUTE, ATTRIBUTE_STATEMENT, ATTRIBUTE_VALUE, NAME_ID, SUBJECT, issuer};
use super::name_id::NameId;
use crate::refusal::IdpFault;
use crate::release::{Attribute, GateError, Permit};
use crate::xml::ns::SAML;
use crate::xml::{Document, Node, NodeId, XmlError, escape};

/// Where the personal data lies. Attributes are in the order of the request that was made from them.
pub(super) struct Contents {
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
    pub(super) fn read(document: &Document, assertions: &[NodeId]) -> Result<Self, GateError> {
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
            return Err(IdpFault::SeveralSubjects.into());
        }
        let audiences = nodes().next().map(audiences_of).unwrap_or_default();
        if nodes().any(|it| audiences_of(it) != audiences) {
            return Err(IdpFault::DifferentAudiences.into());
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
    pub(super) fn attributes(&self, document: &Document) -> Vec<Attribute> {
        let read = |node: Node<'_>| Attribute {
            name: node.attribute("Name").unwrap_or_default().trim().to_owned(),
            values: node.children(ATTRIBUTE_VALUE).flat_map(parts).collect(),
        };
        self.attributes.iter().map(|id| read(document.node(*id))).collect()
    }

    pub(super) fn session(&self, document: &Document) -> Option<String> {
        let statements = self
            .assertions
            .iter()
            .flat_map(|id| document.node(*id).children((SAML, "AuthnStatement")));
        statements.filter_map(|it| it.attribute("SessionIndex")).next().map(str::to_owned)
    }

    /// What the IdP has written around the attributes and the NameID, without what it repeats from the request.
    pub(super) fn fields(&self, document: &Document) -> Vec<Attribute> {
        const ATTRIBUTES: [&str; 4] = ["ID", "SessionIndex", "SPProvidedID", "DNSName"];
        const ELEMENTS: [&str; 6] = [
            "Extensions",
            "Advice",
            "StatusDetail",
            "StatusMessage",
            "AuthnContextDecl",
            "KeyName",
        ];
        let first = self.assertions.first().map(|id| document.node(*id));
        let Some(message) = first.map(|it| it.parent().unwrap_or(it)) else { return Vec::new() };
        let field = |name: &str, values| Attribute { name: name.to_owned(), values };
        let mut fields = Vec::new();
        for node in message.subtree().filter(|it| !it.is(ATTRIBUTE) && !it.is(ATTRIBUTE_VALUE)) {
            let named = ATTRIBUTES.iter().filter_map(|name| Some((name, node.attribute(name)?)));
            fields.extend(named.map(|(name, value)| field(name, vec![value.to_owned()])));
            // The answer to a query repeats the partner's own.
            let qualifier = node.attribute("NameQualifier").filter(|_| self.is_login);
            fields.extend(qualifier.map(|it| field("NameQualifier", vec![it.to_owned()])));
            if ELEMENTS.contains(&node.local_name()) {
                let attributes = node.subtree().flat_map(Node::attribute_values).map(str::to_owned);
                fields.push(field(
                    node.local_name(),
                    parts(node).into_iter().chain(attributes).collect(),
                ));
            }
        }
        fields
    }

    pub(super) fn apply(&self, document: &mut Document, permit: &Permit) -> Result<(), XmlError> {
        for (index, attribute) in self.attributes.iter().enumerate() {
            let mut next = 0;
            let judge = |value: Node<'_>| {
                let places = next..next + parts(value).len();
                next = places.end;
                (value.id, places.into_iter().all(|place| permit.allows(index, place)))
            };
            let values: Vec<_> =
                document.node(*attribute).children(ATTRIBUTE_VALUE).map(judge).collect();
            let stays =
                values.iter().any(|it| it.1) || (values.is_empty() && permit.allows(index, 0));
            if !stays {
                document.remove(*attribute);
            }
            values.into_iter().filter(|it| !it.1).for_each(|(value, _)| document.remove(value));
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

/// What a rule on `value` sees of a value. One that is built of elements passes only if each of its parts does.
fn parts(value: Node<'_>) -> Vec<String> {
    let mut parts = vec![value.text().into_owned()];
    for element in value.subtree().skip(1).filter(|it| !it.is(NAME_ID)) {
        let text = element.elements().next().is_none().then(|| element.trimmed_text());
        parts.extend(
            text.into_iter()
                .chain(element.attribute_values().map(str::to_owned))
                .filter(|it| !it.is_empty()),
        );
    }
    // Its whole text is its parts run together, which counts only if there is text between them.
    let leaves = value.subtree().skip(1).filter(|it| it.elements().next().is_none());
    let joined: String =
        leaves.map(|it| it.text().split_whitespace().collect::<String>()).collect();
    if parts.len() > 1 && parts[0].split_whitespace().collect::<String>() == joined {
        parts.remove(0);
    }
    parts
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
