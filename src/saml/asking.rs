//! What asking a user during a login needs of SAML: which requests are passive, and the answer to one that is cancelled.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::message::{Signable, issuer};
use super::{Rewritten, Saml};
use crate::cpu;
use crate::keys::random;
use crate::policy::Protocol;
use crate::refusal::PolicyBlock;
use crate::release::Outcome;
use crate::store::{Flow, StoreError, Ticket};
use crate::xml::ns::{PROTOCOL, SAML};
use crate::xml::{Document, escape};

/// A passive login waits for nobody, so its answer comes within a few redirects.
const PASSIVE_LIFETIME: Duration = Duration::from_secs(300);

/// The user's part in a message's way out.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Prompt {
    /// Their saved choices decide.
    #[default]
    Silent,
    MayAsk,
    Cancelled,
}

#[derive(Serialize, Deserialize)]
struct Passive;

impl Ticket for Passive {
    const KIND: &str = "passive request";
}

impl Saml {
    /// Remembers an AuthnRequest with `IsPassive`. Its Response does not repeat that, and may come through another replica.
    pub(super) async fn note_passive(&self, xml: &[u8], now: Timestamp) -> Result<(), StoreError> {
        if !self.may_ask || memchr::memmem::find(xml, b"IsPassive").is_none() {
            return Ok(());
        }
        let id = Document::parse(xml).ok().and_then(|document| {
            let request = Some(document.root()).filter(|it| it.is((PROTOCOL, "AuthnRequest")))?;
            let is_passive = matches!(request.attribute("IsPassive")?.trim(), "true" | "1");
            Some(request.attribute("ID").filter(|_| is_passive)?.trim().to_owned())
        });
        match id {
            Some(id) => self.gate.store.issue(&id, &Passive, now + PASSIVE_LIFETIME).await,
            None => Ok(()),
        }
    }

    /// Whether the AuthnRequest with this ID had `IsPassive`, so that its user must not be asked.
    pub async fn was_passive(&self, request: &str, now: Timestamp) -> Result<bool, StoreError> {
        Ok(self.gate.store.ticket::<Passive>(request.trim(), now).await?.is_some())
    }

    /// A signed error in place of a Response. It says nothing of the user, or of why.
    pub(super) async fn cancel(
        self: &Arc<Self>,
        response: Document,
        partner: &str,
        now: Timestamp,
    ) -> Outcome<Rewritten> {
        let cause = PolicyBlock::Cancelled.into();
        self.gate.record_refusal(Protocol::Saml, Flow::Login.name(), partner, cause, now).await;
        let saml = self.clone();
        let xml = cpu::queued(move || {
            let root = response.root();
            let copy = |name| root.attribute(name).map(|it| format!(" {name}=\"{}\"", escape(it)));
            let status = "urn:oasis:names:tc:SAML:2.0:status";
            let xml = format!(
                "<Response xmlns=\"{PROTOCOL}\" ID=\"_{}\" Version=\"2.0\" IssueInstant=\"{now:.0}\"{}>\
                 <Issuer xmlns=\"{SAML}\">{}</Issuer><Status><StatusCode Value=\"{status}:Responder\">\
                 <StatusCode Value=\"{status}:RequestDenied\"/></StatusCode>\
                 <StatusMessage>The user cancelled the login.</StatusMessage></Status></Response>",
                hex::encode(random::<20>()),
                ["Destination", "InResponseTo"].into_iter().filter_map(copy).collect::<String>(),
                escape(&saml.issuer.clone().or_else(|| issuer(root)).unwrap_or_default()),
            );
            Signable::cancellation(Document::parse(xml.as_bytes())?).sign(saml.signer()?)
        });
        Ok(Rewritten::without_release(xml.await??))
    }
}
