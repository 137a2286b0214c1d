//! Takes a message with assertions through the gate.

use std::sync::Arc;

use jiff::Timestamp;

use super::assertion::Contents;
use super::message::{Addressee, Assertions, Message};
use super::{Delivery, Inbound, Prompt, Rewritten, Saml};
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::refusal::{Code, IdpFault, ServiceFault};
use crate::release::{Decided, Disposition, GateError, Outcome};
use crate::settings::PartnerSettings;
use crate::store::Flow;

/// How many of an assertion's audiences an MDQ service may be asked about.
const MAX_LOOKUPS: usize = 4;

impl Saml {
    pub(super) async fn filter_response(
        self: &Arc<Self>,
        message: Message,
        delivery: &Delivery,
        now: Timestamp,
    ) -> Outcome<Rewritten> {
        let assertions = Assertions::read(message)?;
        let Assertions { message, contents } = &assertions;
        if let Some(own) = &self.own
            && delivery.is_interactive
            && contents.audiences == [own.entity_id.as_str()]
        {
            let voucher =
                self.vouch(own, &message.document, message.assertions(), contents, now).await?;
            return Ok(Rewritten::without_release(voucher));
        }
        let (snapshot, partner) = self.partner(contents, delivery, now).await?;
        if delivery.prompt == Prompt::Cancelled {
            return self.cancel(assertions.message.document, &partner, now).await;
        }
        let flow = delivery.flow();
        // This comes before the decision, so that no record speaks of a release that could not be sent.
        let recipient = match self.recipient(&partner, &snapshot, now) {
            Ok(recipient) => recipient,
            Err(error) => {
                return Err(self
                    .gate
                    .record_refusal(Protocol::Saml, flow.name(), &partner, error, now)
                    .await
                    .into());
            }
        };
        let (is_interactive, may_get_pseudonym) =
            (delivery.is_interactive, delivery.may_get_pseudonym(contents));
        let to =
            Addressee { snapshot, partner, flow, is_interactive, may_get_pseudonym, recipient };

        let request = message.document.root().attribute("InResponseTo").map(str::to_owned);
        let can_ask = delivery.prompt == Prompt::MayAsk && is_interactive && contents.is_login;
        let may_ask = async {
            match request.filter(|_| can_ask) {
                Some(id) => self.was_passive(&id, now).await.map(|is_passive| !is_passive),
                None => Ok(can_ask),
            }
        };
        match assertions.release(to, &self.gate, may_ask, now).await? {
            Decided::Ask(asking) => Ok(Disposition::Hold(asking)),
            Decided::Released(permitted) => {
                let saml = self.clone();
                let rewrite = move || {
                    let (message, record) = permitted.filter()?;
                    Ok(Disposition::Replace(Rewritten {
                        xml: message.sign(saml.signer()?)?,
                        record: Some(record),
                    }))
                };
                cpu::queued(rewrite).await?
            }
        }
    }

    /// The partner as the gate knows it, and a snapshot that has its metadata if any service does.
    async fn partner(
        &self,
        contents: &Contents,
        delivery: &Delivery,
        now: Timestamp,
    ) -> Result<(Arc<Snapshot>, String), GateError> {
        let federation = &self.gate.federation;
        let mut snapshot = federation.snapshot();
        for audience in contents.audiences.iter().take(MAX_LOOKUPS) {
            snapshot = federation.snapshot_with(audience, now).await.map_err(|cause| {
                let code = Code::from(ServiceFault::Metadata);
                GateError::Detailed(code, format!("{}: {cause}", code.text()))
            })?;
        }
        let partner =
            delivery.partner.clone().map_or_else(|| audience(contents, &snapshot, now), Ok)?;
        // Only metadata or a URI says that two realms mean the same service. A bare name is each realm's own.
        let is_global = PartnerSettings::is_uri(&partner)
            || snapshot.known(&partner).is_some_and(|it| it.entity.is_some());
        let partner = if is_global { partner } else { self.gate.qualified(&partner).into_owned() };
        Ok((snapshot, partner))
    }
}

impl Delivery {
    fn flow(&self) -> Flow {
        match self.inbound {
            Inbound::AttributeQuery { .. } => Flow::AttributeQuery,
            Inbound::ArtifactResolve => Flow::Artifact,
            _ if !self.is_interactive && self.partner.is_none() => Flow::Ecp,
            _ => Flow::Login,
        }
    }

    /// A partner that could query by a guessed address, and get the pseudonym back, could unmask its users. The IdP
    /// may understand a query that pactgate does not, so any answer that is no login counts as one.
    fn may_get_pseudonym(&self, contents: &Contents) -> bool {
        match &self.inbound {
            Inbound::AttributeQuery { restored } => {
                restored.as_ref() == contents.name_id.as_ref().map(|it| &it.value)
            }
            _ => contents.is_login || self.is_interactive || self.partner.is_some(),
        }
    }
}

/// The partner whose policy applies. A requester can ask for more audiences than itself, so among several it is
/// the one that the assertion is delivered to.
fn audience(contents: &Contents, snapshot: &Snapshot, now: Timestamp) -> Result<String, GateError> {
    let receives = |audience: &&String| {
        let consumers = snapshot
            .partner(audience, now)
            .and_then(|it| it.entity.as_ref())
            .map(|it| &it.consumers);
        let is_delivered_there =
            |consumers: &Vec<_>| contents.recipients.iter().all(|it| consumers.contains(it));
        !contents.recipients.is_empty() && consumers.is_some_and(is_delivered_there)
    };
    match &contents.audiences[..] {
        [] => Err(IdpFault::NoAudience.into()),
        [only] => Ok(only.clone()),
        several => match several.iter().filter(receives).collect::<Vec<_>>()[..] {
            [only] => Ok(only.clone()),
            _ => Err(IdpFault::AmbiguousAudience.into()),
        },
    }
}
