//! A partner's LogoutRequest or AttributeQuery may name the user by a pseudonym, or encrypt the name to pactgate.
//! The IdP can read neither, so pactgate checks the partner's signature, restores the name and signs in its stead.

use std::sync::Arc;

use jiff::Timestamp;

use super::Saml;
use super::binding::Redirect;
use super::message::{NAME_ID, SUBJECT, Signable, issuer, payload};
use super::name_id::NameId;
use crate::cpu;
use crate::refusal::{IdpFault, RequestFault};
use crate::release::GateError;
use crate::settings::LogoutNameId;
use crate::xml::ns::{PROTOCOL, SAML};
use crate::xml::{Document, Node, NodeId, Trust, Verified};

/// Anyone can send a request, so the work of reading one is kept small. An honest one has a few kilobytes.
const MAX_REQUEST_BYTES: usize = 64 << 10;

/// What a partner asked. `restored` is the user's real identifier, which the answer must not give away.
#[derive(Clone, Default)]
pub enum Inbound {
    /// A login request, or anything else that names no user.
    #[default]
    Other,
    /// A request for the message behind an artifact.
    ArtifactResolve,
    /// A query by the back channel.
    AttributeQuery {
        /// Present if the partner named the user by a pseudonym.
        restored: Option<String>,
    },
    /// A LogoutRequest, if `logout_name_id` is `restore`.
    Logout {
        /// Present if the partner named the user by a pseudonym.
        restored: Option<String>,
    },
}

/// A request whose signature is good, with its NameID in the clear.
struct Opened {
    document: Document,
    partner: String,
    name_id: NodeId,
    signature: Option<Verified>,
    was_encrypted: bool,
}

impl Saml {
    /// Looks at a request on its way to the IdP, and returns the XML to send instead if it must change.
    ///
    /// A request that cannot be read or verified goes on as it is: the IdP judges it, and it names nobody anew.
    pub(crate) async fn restore(
        self: &Arc<Self>,
        xml: &[u8],
        redirect: Option<&Redirect>,
        now: Timestamp,
    ) -> Result<(Inbound, Option<String>), GateError> {
        if xml.len() <= MAX_REQUEST_BYTES {
            self.note_passive(xml, now).await?;
        }
        let mentions = |name: &str| memchr::memmem::find(xml, name.as_bytes()).is_some();
        let is_of_interest = xml.len() <= MAX_REQUEST_BYTES
            && ["LogoutRequest", "AttributeQuery", "ArtifactResolve"].into_iter().any(mentions);
        let Some(Ok(document)) = is_of_interest.then(|| Document::parse(xml)) else {
            return Ok((Inbound::Other, None));
        };
        let request =
            payload(document.root()).ok().flatten().filter(|it| it.namespace() == PROTOCOL);
        let inbound = match request.map(Node::local_name) {
            Some("LogoutRequest") if self.logout_name_id == LogoutNameId::Restore => {
                |restored| Inbound::Logout { restored }
            }
            Some("AttributeQuery") => |restored| Inbound::AttributeQuery { restored },
            Some("ArtifactResolve") => return Ok((Inbound::ArtifactResolve, None)),
            _ => return Ok((Inbound::Other, None)),
        };
        let (saml, redirect) = (self.clone(), redirect.cloned());
        let mut opened =
            match cpu::queued(move || saml.open_request(document, redirect.as_ref(), now)).await? {
                Ok(opened) => opened,
                Err(cause) => {
                    tracing::debug!(%cause, "a partner's request goes to the IdP as it is");
                    return Ok((inbound(None), None));
                }
            };
        let pseudonym = opened.document.node(opened.name_id).trimmed_text();
        let original = self.gate.original_subject(&opened.partner, &pseudonym).await?;
        let original = original.and_then(|json| serde_json::from_str::<NameId>(&json).ok());
        match &original {
            Some(original) => original.write(&mut opened.document, opened.name_id),
            None if opened.was_encrypted => {}
            None => return Ok((inbound(None), None)),
        }
        let saml = self.clone();
        let request = Signable::restored_request(opened.document, opened.signature);
        let xml = cpu::queued(move || request.sign(saml.signer()?));
        Ok((inbound(original.map(|name_id| name_id.value)), Some(xml.await??)))
    }

    fn open_request(
        &self,
        mut document: Document,
        redirect: Option<&Redirect>,
        now: Timestamp,
    ) -> Result<Opened, GateError> {
        let request = payload(document.root())?.ok_or(IdpFault::SoapBody)?;
        let (id, partner) = (request.id, issuer(request).unwrap_or_default());
        let snapshot = self.gate.federation.snapshot();
        let entity = snapshot.partner(&partner, now).and_then(|it| it.entity.as_ref());
        let certificates = entity.ok_or(RequestFault::UnknownIssuer)?.signing_certificates();
        let trust = Trust { certificates, allow_sha1: self.trust.allow_sha1 };
        let is_covered = redirect.map_or(Ok(false), |redirect| redirect.verify(&trust))?;
        let signature = document.verify(id, &trust)?;
        if !is_covered && signature.is_none() {
            return Err(RequestFault::Unsigned.into());
        }

        let holder = document.node(id).child(SUBJECT).map_or(id, |subject| subject.id);
        let encrypted = document.node(holder).child((SAML, "EncryptedID")).map(|it| it.id);
        encrypted.map(|it| document.decrypt(it, &self.credentials)).transpose()?;
        let name_id = document.node(holder).child(NAME_ID).ok_or(RequestFault::NoNameId)?.id;
        // pactgate is about to sign this with the key that all partners trust, so it must not carry a forgery.
        let is_plain = |it: Node<'_>| match it.namespace() {
            SAML => matches!(
                it.local_name(),
                "Issuer" | "Subject" | "NameID" | "Attribute" | "AttributeValue"
            ),
            PROTOCOL => it.id == id || matches!(it.local_name(), "SessionIndex" | "Extensions"),
            _ => it.is(("urn:oasis:names:tc:SAML:2.0:protocol:ext:async-slo", "Asynchronous")),
        };
        // Given two of either, the IdP might read the one that was not checked.
        let is_unambiguous = [(SAML, "Issuer"), NAME_ID].into_iter().all(|name| {
            let found: Vec<_> = document.root().subtree().filter(|it| it.is(name)).collect();
            matches!(found[..], [only] if only.elements().next().is_none())
        });
        let mut own_ids = snapshot.home.settings.saml.iter().flat_map(|it| it.entity_ids());
        if !document.node(id).subtree().all(is_plain)
            || !is_unambiguous
            || self.issuer.as_ref() == Some(&partner)
            || own_ids.any(|it| *it == partner)
        {
            return Err(RequestFault::UnsignableParts.into());
        }
        Ok(Opened { document, partner, name_id, signature, was_encrypted: encrypted.is_some() })
    }
}

impl Inbound {
    /// The real identifier that pactgate put into the request, if it did.
    pub fn restored(&self) -> Option<&str> {
        match self {
            Self::AttributeQuery { restored } | Self::Logout { restored } => restored.as_deref(),
            Self::Other | Self::ArtifactResolve => None,
        }
    }
}
