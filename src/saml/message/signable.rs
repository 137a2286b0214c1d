//! The only way to sign XML. Assertions get here only through their permit, and all else by a constructor of its own.

#![expect(clippy::disallowed_methods, reason = "this is where XML is signed")]

use std::sync::Arc;

use jiff::Timestamp;

use super::{Kind, Message};
use crate::federation::Snapshot;
use crate::keys::Credential;
use crate::policy::Protocol;
use crate::release::{Decided, Gate, GateError, Occasion, Permit, Request, Subject};
use crate::saml::assertion::Contents;
use crate::store::{Flow, Record, StoreError};
use crate::xml::{Document, NodeId, Recipient, Verified, XmlError};

/// A message that holds nothing which is withheld.
pub struct Signable {
    document: Document,
    assertions: Vec<NodeId>,
    /// Those that were verified and are made again, from the outside in.
    signatures: Vec<Verified>,
    /// Whether the root gets one that it never had.
    signs_root: bool,
    recipient: Option<Recipient>,
}

/// Where a message's assertions are going.
pub(in crate::saml) struct Addressee {
    pub snapshot: Arc<Snapshot>,
    pub partner: String,
    pub flow: Flow,
    pub is_interactive: bool,
    /// Whether a pseudonym may stand in for a NameID that is withheld.
    pub may_get_pseudonym: bool,
    /// Whom to encrypt to.
    pub recipient: Option<Recipient>,
}

/// A message with assertions, and where those have personal data.
pub(in crate::saml) struct Assertions {
    pub message: Message,
    pub contents: Contents,
}

/// The same with the permit that was given for it. Nothing else can reach that, so it cannot be forgotten, used twice,
/// or used on another message.
pub(in crate::saml) struct Permitted {
    assertions: Assertions,
    permit: Permit,
    recipient: Option<Recipient>,
}

impl Assertions {
    pub(crate) fn read(message: Message) -> Result<Self, GateError> {
        Ok(Self { contents: Contents::read(&message.document, message.assertions())?, message })
    }

    /// Asks the gate about this very message.
    pub(crate) async fn release(
        self,
        to: Addressee,
        gate: &Arc<Gate>,
        may_ask: impl Future<Output = Result<bool, StoreError>>,
        now: Timestamp,
    ) -> Result<Decided<Permitted>, GateError> {
        let (contents, document) = (&self.contents, &self.message.document);
        let request = Request {
            protocol: Protocol::Saml,
            flow: to.flow.name(),
            partner: to.partner,
            attributes: contents.attributes(document),
            subject: subject(contents, to.may_get_pseudonym),
            is_interactive: to.is_interactive,
        };
        let (session, fields) = (contents.session(document), contents.fields(document));
        let occasion = Occasion { session, fields, ..Occasion::default() };
        Ok(match gate.release_unless_asking(to.snapshot, request, occasion, may_ask, now).await? {
            Decided::Ask(asking) => Decided::Ask(asking),
            Decided::Released(permit) => {
                Decided::Released(Permitted { assertions: self, permit, recipient: to.recipient })
            }
        })
    }
}

impl Permitted {
    /// Takes out all that the permit withholds, and uses it up.
    pub(crate) fn filter(self) -> Result<(Signable, Record), XmlError> {
        let Self { assertions: Assertions { mut message, contents }, permit, recipient } = self;
        contents.apply(&mut message.document, &permit)?;
        Ok((Signable { recipient, ..Signable::of(message) }, permit.into_record()))
    }
}

impl Signable {
    /// A logout message or a bare status, which needs no permit. `None` for any other.
    pub fn without_assertions(message: Message) -> Option<Self> {
        matches!(message.kind, Kind::LogoutRequest(_) | Kind::Status).then(|| Self::of(message))
    }

    /// A partner's request to the IdP, with its user's own name put back.
    pub(in crate::saml) fn restored_request(
        document: Document,
        signature: Option<Verified>,
    ) -> Self {
        Self::bare(document, signature.into_iter().collect(), false)
    }

    /// The IdP's own request for a login at another IdP.
    pub(in crate::saml) fn upstream_request(document: Document, signature: Verified) -> Self {
        Self::bare(document, vec![signature], false)
    }

    /// The error that pactgate writes when a user cancels.
    pub(in crate::saml) fn cancellation(document: Document) -> Self {
        Self::bare(document, Vec::new(), true)
    }

    /// The IdP's metadata with pactgate's keys. It is signed if the IdP's was.
    pub(in crate::saml) fn metadata(document: Document, was_signed: bool) -> Self {
        Self::bare(document, Vec::new(), was_signed)
    }

    /// Signs from the inside out, wherever the IdP had signed, and encrypts each assertion once it is signed.
    pub fn sign(self, signer: &Credential) -> Result<String, XmlError> {
        let Self { mut document, assertions, signatures, signs_root, recipient } = self;
        let (inner, outer): (Vec<_>, Vec<_>) =
            signatures.iter().rev().partition(|it| assertions.contains(&it.element()));
        inner.into_iter().try_for_each(|verified| document.sign_again(verified, signer))?;
        if let Some(recipient) = &recipient {
            for assertion in assertions {
                document.encrypt(assertion, "EncryptedAssertion", recipient)?;
            }
        }
        outer.into_iter().try_for_each(|verified| document.sign_again(verified, signer))?;
        if signs_root {
            document.sign(document.root().id, signer)?;
        }
        Ok(document.to_xml())
    }

    fn of(message: Message) -> Self {
        Self {
            assertions: message.assertions().to_vec(),
            ..Self::bare(message.document, message.signatures, false)
        }
    }

    fn bare(document: Document, signatures: Vec<Verified>, signs_root: bool) -> Self {
        Self { document, assertions: Vec::new(), signatures, signs_root, recipient: None }
    }
}

fn subject(contents: &Contents, may_be_replaced: bool) -> Option<Subject> {
    contents.name_id.as_ref().map(|name_id| Subject {
        name: "NameID",
        value: name_id.value.clone(),
        format: name_id.format.clone(),
        original: serde_json::json!(name_id).to_string(),
        is_transient: name_id.is_transient(),
        continues_session: !contents.is_login,
        may_be_replaced,
        known: Vec::new(),
        aliases: &[],
    })
}
