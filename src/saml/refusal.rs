//! Turns a failure into a record, which names the partner whose login it stopped if that can be told.

use bytes::Bytes;
use jiff::Timestamp;

use super::Saml;
use super::message::payload;
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::release::{Blocked, GateError};
use crate::store::Flow;
use crate::xml::ns::SAML;
use crate::xml::{Document, Node};

impl Saml {
    /// Turns a failure into the answer for whoever is waiting, and records it if the gate has not.
    pub(crate) async fn refuse(&self, error: GateError, now: Timestamp) -> Blocked {
        self.refuse_for("", error, now).await
    }

    /// Records a failure under the partner that the message was for. Without one, it gives the failure back.
    pub(crate) async fn blame(&self, error: GateError, xml: Bytes, now: Timestamp) -> GateError {
        if matches!(error, GateError::Recorded(_)) || self.is_end_of_copy(&error) {
            return error;
        }
        let snapshot = self.gate.federation.snapshot();
        match cpu::queued(move || claimed_partner(&xml, &snapshot)).await {
            Ok(Some(partner)) => self.refuse_for(&partner, error, now).await.into(),
            _ => error,
        }
    }

    async fn refuse_for(&self, partner: &str, error: GateError, now: Timestamp) -> Blocked {
        self.gate.record_refusal(Protocol::Saml, Flow::Message.name(), partner, error, now).await
    }
}

/// By its audience, or else by the endpoint that it is sent to. The message is not verified, so only a partner that is
/// known already counts, and none of its own text is recorded.
fn claimed_partner(xml: &[u8], snapshot: &Snapshot) -> Option<String> {
    let document = Document::parse(xml).ok()?;
    let message = payload(document.root()).ok()??;
    let audiences =
        message.subtree().filter(|it| it.is((SAML, "Audience"))).map(Node::trimmed_text);
    let by_endpoint = || {
        let destination = message.attribute("Destination")?.trim();
        let entities = snapshot.partners().filter_map(|it| it.entity.as_ref());
        let owners =
            entities.filter(|it| it.consumers.iter().chain(&it.logout).any(|it| it == destination));
        sole(owners.map(|it| it.id.clone()))
    };
    sole(audiences.filter(|it| snapshot.known(it).is_some())).or_else(by_endpoint)
}

fn sole(mut ids: impl Iterator<Item = String>) -> Option<String> {
    ids.next().filter(|first| ids.all(|it| it == *first))
}
