//! One IdP may speak under several entityIDs, as authentik does with one for each application. Each has a gate of its
//! own, so that only its own keys vouch for it. They have the same users and partners.

use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;

use super::binding::Redirect;
use super::message::{issuer, payload};
use super::{Delivery, Inbound, Rewritten, Saml};
use crate::cpu;
use crate::input::InputError;
use crate::release::{GateError, Outcome};
use crate::settings::Settings;
use crate::xml::ns::SAML;
use crate::xml::{Document, Node, XmlError};

pub(crate) struct Issuers {
    /// It also takes, and refuses, what names none of the others.
    first: Arc<Saml>,
    further: Vec<Arc<Saml>>,
}

impl Issuers {
    pub(crate) fn load(settings: &Settings, first: Arc<Saml>) -> Result<Self, InputError> {
        let mut further = Vec::new();
        if let Some(section) = &settings.saml {
            for listed in &section.issuers {
                let own = section.for_issuer(listed);
                let saml =
                    Saml::load(settings, own.as_ref().unwrap_or(section), first.gate.clone())?;
                further.push(Arc::new(Saml { issuer: Some(listed.entity_id.clone()), ..saml }));
            }
        }
        Ok(Self { first, further })
    }

    /// The gate of the issuer that a message claims. That only chooses the keys which it is checked against.
    pub(crate) fn of(&self, xml: &[u8]) -> &Arc<Saml> {
        if self.further.is_empty() {
            return &self.first;
        }
        let claimed = cpu::scanning(xml, || claimed_issuer(xml));
        self.further.iter().find(|it| it.issuer == claimed).unwrap_or(&self.first)
    }

    /// [`Saml::filter`], with the partner named in a refusal.
    pub(crate) async fn filter(
        &self,
        xml: Bytes,
        delivery: &Delivery,
        now: Timestamp,
    ) -> Outcome<Rewritten> {
        match self.of(&xml).filter(xml.clone(), delivery, now).await {
            Err(error) => Err(self.first.blame(error, xml, now).await),
            filtered => filtered,
        }
    }

    /// The same for [`Saml::filter_url`].
    pub(crate) async fn filter_url(
        &self,
        url: &str,
        inbound: &Inbound,
        now: Timestamp,
    ) -> Outcome<String> {
        let message = || Redirect::message_in(url).unwrap_or_default();
        let saml = if self.further.is_empty() { &self.first } else { self.of(&message()) };
        match saml.filter_url(url, inbound, now).await {
            Err(error) => Err(saml.blame(error, message().into(), now).await),
            rewritten => rewritten,
        }
    }

    /// The metadata of any of them, as partners get it. One document may describe several.
    pub(crate) async fn publish_metadata(&self, xml: &[u8]) -> Result<Option<String>, GateError> {
        let all: Vec<_> = [&self.first].into_iter().chain(&self.further).cloned().collect();
        let xml = xml.to_vec();
        let publish = move || {
            let text = crate::xml::decode(&xml)?;
            let described = crate::xml::inspect(&text, |root| {
                let ids = root.subtree().filter_map(|it| it.attribute("entityID"));
                ids.map(|it| Some(it.trim().to_owned())).collect::<Vec<_>>()
            })?;
            let mut published = None::<String>;
            for saml in all.iter().filter(|it| described.contains(&it.issuer)) {
                let so_far = published.as_ref().map_or(&xml[..], String::as_bytes);
                published = saml.publish_metadata(so_far)?.or(published);
            }
            Ok::<_, XmlError>(published)
        };
        Ok(cpu::queued(publish).await??)
    }
}

/// A Response need not name its issuer if its assertion does.
fn claimed_issuer(xml: &[u8]) -> Option<String> {
    let document = Document::parse(xml).ok()?;
    let message = payload(document.root()).ok()??;
    let inner = || message.subtree().find(|it| it.is((SAML, "Issuer"))).map(Node::trimmed_text);
    issuer(message).or_else(inner)
}
