//! In observe mode, a message that is encrypted to its partner can only be counted.

use super::Saml;
use crate::input::abridge;
use crate::release::GateError;
use crate::store::Undecided;
use crate::xml::ns::{PROTOCOL, XENC};
use crate::xml::{Document, XmlError};

impl Saml {
    /// With no key, a copy gets as far as its signing, which comes after its record. That is no refusal.
    pub(crate) fn is_end_of_copy(&self, error: &GateError) -> bool {
        self.gate.takes_copies() && matches!(error, GateError::Xml(XmlError::Crypto))
    }

    /// Says whether any of a message is encrypted, and counts it if that hides a login.
    pub(super) fn count_if_encrypted(&self, xml: &[u8]) -> bool {
        let document =
            memchr::memmem::find(xml, b"EncryptedData").and_then(|_| Document::parse(xml).ok());
        let Some(document) = document else { return false };
        let find = |name| document.root().subtree().find(|it| it.is(name));
        if find((XENC, "EncryptedData")).is_none() {
            return false;
        }
        if let Some(response) = find((PROTOCOL, "Response")) {
            let (snapshot, consumer) =
                (self.gate.federation.snapshot(), response.attribute("Destination"));
            let by_consumer = || {
                let mut entities = snapshot.partners().filter_map(|it| it.entity.as_ref());
                entities
                    .find(|it| it.consumers.iter().any(|url| Some(&**url) == consumer))
                    .map(|it| &*it.id)
            };
            let by_key = find((XENC, "EncryptedKey")).and_then(|it| it.attribute("Recipient"));
            let partner = by_key.or_else(by_consumer).or(consumer).unwrap_or_default();
            self.gate.count(Undecided::Unreadable { partner: abridge(partner, 300).to_string() });
        }
        true
    }
}
