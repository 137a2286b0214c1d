//! Opens a message from the IdP: its signatures are verified, and its encryption comes off.

mod signable;

pub use signable::Signable;
pub(super) use signable::{Addressee, Assertions};

use super::Saml;
use crate::refusal::{IdpFault, SetupFault};
use crate::release::GateError;
use crate::xml::ns::{DSIG, PROTOCOL, SAML, SOAP, XENC};
use crate::xml::{Document, Name, Node, NodeId, Verified, XmlError, quoted};

pub(crate) const ASSERTION: Name = (SAML, "Assertion");
pub(crate) const ATTRIBUTE: Name = (SAML, "Attribute");
pub(crate) const ATTRIBUTE_STATEMENT: Name = (SAML, "AttributeStatement");
pub(crate) const ATTRIBUTE_VALUE: Name = (SAML, "AttributeValue");
pub(crate) const NAME_ID: Name = (SAML, "NameID");
pub(crate) const SUBJECT: Name = (SAML, "Subject");

const MAX_ASSERTIONS: usize = 8;
/// Each one costs a private-key operation.
const MAX_ENCRYPTED_PARTS: usize = 64;

/// A message in the clear, in which every assertion is covered by a verified signature.
pub struct Message {
    pub(super) document: Document,
    pub(super) kind: Kind,
    /// From the outside in.
    signatures: Vec<Verified>,
}

pub(crate) enum Kind {
    Assertions(Vec<NodeId>),
    LogoutRequest(NodeId),
    /// An answer with no data in it: an error, a LogoutResponse.
    Status,
    /// One that another party issued, such as a partner's request that the IdP repeats.
    Foreign,
    ForeignLogoutRequest(NodeId),
}

impl Message {
    /// `is_covered` says that the binding's own signature over the whole message was verified.
    pub(super) fn open(xml: &[u8], is_covered: bool, saml: &Saml) -> Result<Self, GateError> {
        let mut message =
            Self { document: Document::parse(xml)?, kind: Kind::Status, signatures: Vec::new() };
        if let Some(body) = payload(message.document.root())?.map(|node| node.id) {
            message.kind = message.unwrap(body, is_covered, saml)?;
        }
        message.check_nothing_hides()?;
        Ok(message)
    }

    pub(super) fn assertions(&self) -> &[NodeId] {
        if let Kind::Assertions(all) = &self.kind { all } else { &[] }
    }

    pub(super) fn is_signed(&self) -> bool {
        !self.signatures.is_empty()
    }

    /// Whether a StatusMessage or StatusDetail quotes this text.
    pub(super) fn status_repeats(&self, text: &str) -> bool {
        self.document
            .root()
            .subtree()
            .any(|it| it.is((PROTOCOL, "Status")) && it.text().contains(text))
    }

    fn unwrap(&mut self, id: NodeId, is_covered: bool, saml: &Saml) -> Result<Kind, GateError> {
        let node = self.document.node(id);
        if node.is(ASSERTION) {
            return Ok(Kind::Assertions(vec![self.assertion(id, is_covered, saml)?]));
        }
        let name =
            if node.namespace() == PROTOCOL { node.local_name().to_owned() } else { String::new() };
        match name.as_str() {
            "AuthnRequest" => return Ok(Kind::Foreign),
            "LogoutRequest" if is_foreign(node, saml) => return Ok(Kind::ForeignLogoutRequest(id)),
            "LogoutResponse" if is_foreign(node, saml) => return Ok(Kind::Foreign),
            _ if is_foreign(node, saml) => return Err(wrong_issuer(node)),
            "Response" | "ArtifactResponse" | "LogoutRequest" | "LogoutResponse" => {}
            _ => {
                return Err(GateError::detailed(
                    IdpFault::UnknownMessage,
                    format!(
                        "it is not a kind of SAML 2.0 message that pactgate can filter: {} in {}",
                        quoted(node.local_name()),
                        quoted(node.namespace()),
                    ),
                ));
            }
        }
        let is_covered = self.verify(id, saml)? || is_covered;
        let is_content =
            |it: &Node<'_>| !matches!(it.local_name(), "Issuer" | "Extensions" | "Status");
        let content: Vec<_> =
            self.document.node(id).elements().filter(is_content).map(|it| it.id).collect();
        match (name.as_str(), &content[..]) {
            ("LogoutRequest", _) => self.decrypt_parts(id, saml).map(|()| Kind::LogoutRequest(id)),
            (_, []) => Ok(Kind::Status),
            ("ArtifactResponse", [inner]) if self.document.node(*inner).local_name() != name => {
                match self.unwrap(*inner, is_covered, saml)? {
                    Kind::Foreign | Kind::ForeignLogoutRequest(_) => {
                        Err(IdpFault::ForeignArtifact.into())
                    }
                    kind => Ok(kind),
                }
            }
            ("Response", assertions) if assertions.len() <= MAX_ASSERTIONS => assertions
                .iter()
                .map(|it| self.assertion(*it, is_covered, saml))
                .collect::<Result<_, _>>()
                .map(Kind::Assertions),
            ("Response", _) => Err(GateError::detailed(
                IdpFault::TooManyParts,
                format!("a Response has more than {MAX_ASSERTIONS} assertions"),
            )),
            _ => Err(IdpFault::ExtraContent.into()),
        }
    }

    fn assertion(
        &mut self,
        mut id: NodeId,
        is_covered: bool,
        saml: &Saml,
    ) -> Result<NodeId, GateError> {
        if self.document.node(id).is((SAML, "EncryptedAssertion")) {
            id = self.document.decrypt(id, &saml.credentials)?;
        }
        if !self.document.node(id).is(ASSERTION) {
            return Err(IdpFault::NotAnAssertion.into());
        }
        if is_foreign(self.document.node(id), saml) {
            return Err(wrong_issuer(self.document.node(id)));
        }
        if !self.verify(id, saml)? && !is_covered {
            return Err(IdpFault::UnsignedAssertion.into());
        }
        self.decrypt_parts(id, saml)?;
        Ok(id)
    }

    fn verify(&mut self, id: NodeId, saml: &Saml) -> Result<bool, XmlError> {
        let verified = self.document.verify(id, &saml.trust)?;
        Ok(verified.map(|verified| self.signatures.push(verified)).is_some())
    }

    fn decrypt_parts(&mut self, id: NodeId, saml: &Saml) -> Result<(), GateError> {
        let is_encrypted =
            |it: &Node<'_>| it.is((SAML, "EncryptedID")) || it.is((SAML, "EncryptedAttribute"));
        let parts: Vec<_> =
            self.document.node(id).subtree().filter(is_encrypted).map(|it| it.id).collect();
        if parts.len() > MAX_ENCRYPTED_PARTS {
            let cause = format!(
                "it has more than {MAX_ENCRYPTED_PARTS} encrypted attributes and identifiers"
            );
            return Err(GateError::detailed(IdpFault::TooManyParts, cause));
        }
        for part in parts {
            self.document.decrypt(part, &saml.credentials)?;
        }
        Ok(())
    }

    /// Personal data may lie only where the filter looks. Anywhere else, it would leave unseen.
    fn check_nothing_hides(&self) -> Result<(), GateError> {
        let assertions = self.assertions();
        let is_foreign = matches!(self.kind, Kind::Foreign | Kind::ForeignLogoutRequest(_));
        let is_filtered =
            |node: Option<Node<'_>>| node.is_some_and(|node| assertions.contains(&node.id));
        let is_in_place = |node: Node<'_>| {
            let parent = node.parent();
            let grandparent = parent.and_then(Node::parent);
            let under = |name| parent.is_some_and(|parent| parent.is(name));
            match (node.namespace(), node.local_name()) {
                (SAML, "Assertion") => is_filtered(Some(node)),
                (SAML, "EncryptedAssertion" | "EncryptedAttribute" | "Statement") => false,
                ("urn:oasis:names:tc:SAML:1.0:assertion", _) => false,
                _ if is_foreign => !node.is(ATTRIBUTE_STATEMENT),
                (SAML, "AttributeStatement") => {
                    is_filtered(parent) && node.elements().all(|it| it.is(ATTRIBUTE))
                }
                (SAML, "Attribute") => {
                    under(ATTRIBUTE_STATEMENT) && node.elements().all(|it| it.is(ATTRIBUTE_VALUE))
                }
                (SAML, "AttributeValue") => under(ATTRIBUTE),
                (SAML, "NameID") => {
                    (under(SUBJECT) && is_filtered(grandparent))
                        || (under((SAML, "SubjectConfirmation"))
                            && is_filtered(grandparent.and_then(Node::parent)))
                        || node.ancestors().any(|it| it.is(ATTRIBUTE_VALUE))
                        || node.attribute("Format")
                            == Some("urn:oasis:names:tc:SAML:2.0:nameid-format:entity")
                        || matches!(self.kind, Kind::LogoutRequest(id) if parent.is_some_and(|it| it.id == id))
                }
                (SAML, "EncryptedID" | "BaseID")
                | (XENC, "EncryptedData")
                | (DSIG, "Signature") => false,
                _ => true,
            }
        };
        let Some(stray) = self.document.root().subtree().find(|it| !is_in_place(*it)) else {
            return Ok(());
        };
        Err(GateError::detailed(
            IdpFault::MisplacedData,
            format!(
                "it has an assertion, attribute, identifier or signature where pactgate cannot filter it: {}",
                quoted(stray.local_name()),
            ),
        ))
    }
}

fn wrong_issuer(message: Node<'_>) -> GateError {
    // One with elements inside is no name, and its text may be anything.
    let named = message.child((SAML, "Issuer")).filter(|it| it.elements().next().is_none());
    let named = named.map(|it| format!(", but {}", quoted(&it.text()))).unwrap_or_default();
    GateError::detailed(
        SetupFault::SamlIssuer,
        format!(
            "its Issuer is not the configured entity_id{named}; a further one of this IdP belongs in `issuers` under [saml]"
        ),
    )
}

/// The message inside a SOAP envelope, or else the root. `None` for a SOAP fault.
pub(crate) fn payload(root: Node<'_>) -> Result<Option<Node<'_>>, GateError> {
    if !root.is((SOAP, "Envelope")) {
        return Ok(Some(root));
    }
    match root.children((SOAP, "Body")).flat_map(Node::elements).collect::<Vec<_>>()[..] {
        [only] => Ok(Some(only).filter(|it| !it.is((SOAP, "Fault")))),
        _ => Err(IdpFault::SoapBody.into()),
    }
}

pub(crate) fn issuer(message: Node<'_>) -> Option<String> {
    message.child((SAML, "Issuer")).map(Node::trimmed_text)
}

fn is_foreign(message: Node<'_>, saml: &Saml) -> bool {
    saml.issuer.as_ref().zip(issuer(message)).is_some_and(|(ours, theirs)| *ours != theirs)
}
