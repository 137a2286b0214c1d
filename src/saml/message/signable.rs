//! The only way to sign a message that came from the IdP. One with assertions gets here only through its permit.

use super::{Kind, Message};
use crate::keys::Credential;
use crate::release::Permit;
use crate::saml::assertion::Contents;
use crate::store::Record;
use crate::xml::{Recipient, XmlError};

/// A message that holds nothing which is withheld.
pub struct Signable {
    message: Message,
    recipient: Option<Recipient>,
}

impl Signable {
    /// Takes out all that the permit withholds, and uses it up. The assertions will be encrypted to any `recipient`.
    pub fn released(
        mut message: Message,
        contents: &Contents,
        permit: Permit,
        recipient: Option<Recipient>,
    ) -> Result<(Self, Record), XmlError> {
        contents.apply(&mut message.document, &permit)?;
        Ok((Self { message, recipient }, permit.into_record()))
    }

    /// A logout message or a bare status, which needs no permit. `None` for any other.
    pub fn without_assertions(message: Message) -> Option<Self> {
        matches!(message.kind, Kind::LogoutRequest(_) | Kind::Status)
            .then_some(Self { message, recipient: None })
    }

    /// Signs from the inside out, wherever the IdP had signed, and encrypts each assertion once it is signed.
    pub fn sign(self, signer: &Credential) -> Result<String, XmlError> {
        let Message { mut document, kind, signatures } = self.message;
        let assertions = if let Kind::Assertions(all) = kind { all } else { Vec::new() };
        let (inner, outer): (Vec<_>, Vec<_>) =
            signatures.iter().rev().partition(|it| assertions.contains(&it.element()));
        inner.into_iter().try_for_each(|verified| document.sign_again(verified, signer))?;
        if let Some(recipient) = &self.recipient {
            for assertion in assertions {
                document.encrypt(assertion, "EncryptedAssertion", recipient)?;
            }
        }
        outer.into_iter().try_for_each(|verified| document.sign_again(verified, signer))?;
        Ok(document.to_xml())
    }
}
