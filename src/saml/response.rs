//! Takes a message with assertions through the gate.

use std::sync::Arc;

use jiff::Timestamp;

use super::assertion::Contents;
use super::message::{Kind, Message, Signable};
use super::{Channel, Filtered, Inbound, Saml, SamlError, Turn};
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::release::{Blocked, Occasion, Request, Subject};
use crate::settings::PartnerSettings;
use crate::xml::XmlError;

/// How many of an assertion's audiences an MDQ service may be asked about.
const MAX_LOOKUPS: usize = 4;

impl Saml {
    pub(super) async fn filter_response(
        self: &Arc<Self>,
        message: Message,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Filtered, SamlError> {
        let Kind::Assertions(assertions) = &message.kind else {
            return Err(XmlError::Crypto.into());
        };
        let contents = Contents::read(&message.document, assertions)?;
        if let Some(own) = &self.own
            && channel.is_interactive
            && contents.audiences == [own.entity_id.as_str()]
        {
            let voucher = self.vouch(own, &message.document, assertions, &contents, now).await?;
            return Ok(Filtered { xml: Some(voucher), record: None });
        }
        let mut snapshot = self.gate.federation.snapshot();
        for audience in contents.audiences.iter().take(MAX_LOOKUPS) {
            snapshot = self
                .gate
                .federation
                .snapshot_with(audience, now)
                .await
                .map_err(SamlError::Metadata)?;
        }
        let partner =
            channel.partner.clone().map_or_else(|| addressee(&contents, &snapshot, now), Ok)?;
        // Only metadata or a URI says that two realms mean the same service. A bare name is each realm's own.
        let is_global = PartnerSettings::is_uri(&partner)
            || snapshot.known(&partner).is_some_and(|it| it.entity.is_some());
        let partner = if is_global { partner } else { self.gate.qualified(&partner).into_owned() };
        if channel.turn == Turn::Cancelled {
            return self.cancel(message.document, &partner, now).await;
        }
        let flow = match (&channel.inbound, channel.is_interactive) {
            (Inbound::AttributeQuery { .. }, _) => "attribute-query",
            (Inbound::ArtifactResolve, _) => "artifact",
            (_, false) if channel.partner.is_none() => "ecp",
            _ => "login",
        };
        // This comes before the decision, so that no record speaks of a release that could not be sent.
        let recipient = match self.recipient(&partner, &snapshot, now) {
            Ok(recipient) => recipient,
            Err(cause) => {
                return Err(self
                    .gate
                    .refuse(Protocol::Saml, flow, &partner, cause, now)
                    .await
                    .into());
            }
        };
        let subject = contents.name_id.as_ref().map(|name_id| Subject {
            name: "NameID",
            value: name_id.value.clone(),
            format: name_id.format.clone(),
            original: serde_json::json!(name_id).to_string(),
            is_transient: name_id.is_transient(),
            continues_session: !contents.is_login,
            // A partner that could query by a guessed address, and get the pseudonym back, could unmask its users.
            // The IdP may understand a query that pactgate does not, so any answer that is no login counts as one.
            may_be_replaced: match &channel.inbound {
                Inbound::AttributeQuery { restored } => restored.as_ref() == Some(&name_id.value),
                _ => contents.is_login || channel.is_interactive || channel.partner.is_some(),
            },
            known: Vec::new(),
            aliases: &[],
        });
        let attributes = contents.attributes(&message.document);
        let request = Request {
            protocol: Protocol::Saml,
            flow,
            partner,
            attributes,
            subject,
            is_interactive: channel.is_interactive,
        };
        let may_ask = channel.turn == Turn::MayAsk && channel.is_interactive && contents.is_login;
        let (session, fields) =
            (contents.session(&message.document), contents.fields(&message.document));
        let occasion = Occasion { may_ask, session, fields, ..Occasion::default() };
        let permit = match self.gate.release_on(snapshot, request, occasion, now).await {
            Err(Blocked { asking: Some(asking), .. }) => {
                let request = message.document.root().attribute("InResponseTo").map(str::to_owned);
                return Err(SamlError::Asking { asking, request });
            }
            outcome => outcome?,
        };

        let saml = self.clone();
        let signed = cpu::queued(move || {
            let (message, record) = Signable::released(message, &contents, permit, recipient)?;
            Ok::<_, XmlError>(Filtered {
                xml: Some(message.sign(saml.signer()?)?),
                record: Some(record),
            })
        });
        Ok(signed.await??)
    }
}

/// The partner whose policy applies. A requester can ask for more audiences than itself, so among several it is
/// the one that the assertion is delivered to.
fn addressee(
    contents: &Contents,
    snapshot: &Snapshot,
    now: Timestamp,
) -> Result<String, SamlError> {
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
        [] => Err(SamlError::Refused("an assertion has no Audience, so its partner is unknown")),
        [only] => Ok(only.clone()),
        several => match several.iter().filter(receives).collect::<Vec<_>>()[..] {
            [only] => Ok(only.clone()),
            _ => Err(SamlError::Refused(
                "an assertion has several audiences, and its Recipient does not tell them apart",
            )),
        },
    }
}
