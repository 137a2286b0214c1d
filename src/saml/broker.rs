//! An IdP that lets its users log in at another one, upstream, is a service there. It writes to that IdP under its own
//! entityID, with its own key, and names the user as that IdP did. Such a message tells upstream nothing new.

use std::sync::Arc;

use super::Saml;
use super::message::{Kind, Message, Signable, issuer};
use crate::cpu;
use crate::release::GateError;
use crate::settings::Settings;
use crate::xml::Document;
use crate::xml::ns::PROTOCOL;

impl Saml {
    /// Whether upstream IdPs know this one by pactgate's key.
    pub(super) fn signs_for_upstream(&self) -> bool {
        let snapshot = self.gate.federation.snapshot();
        snapshot.home.settings.saml.as_ref().is_some_and(|it| it.sign_requests)
    }

    /// The IdP's own AuthnRequest, if it is to get pactgate's signature. The caller still has to verify the IdP's.
    pub(super) fn request_to_sign(&self, xml: &[u8]) -> Option<Document> {
        let document = self.signs_for_upstream().then(|| Document::parse(xml))?.ok()?;
        let is_own = issuer(document.root()).is_some_and(|it| Some(&it) == self.issuer.as_ref());
        (is_own && document.root().is((PROTOCOL, "AuthnRequest"))).then_some(document)
    }

    /// The same for the POST binding. `None` for any other request, which goes as it came.
    pub(crate) async fn sign_posted_request(
        self: &Arc<Self>,
        xml: &[u8],
    ) -> Result<Option<String>, GateError> {
        let Some(mut document) = self.request_to_sign(xml) else { return Ok(None) };
        let saml = self.clone();
        cpu::queued(move || {
            let Ok(Some(verified)) = document.verify(document.root().id, &saml.trust) else {
                return Ok(None);
            };
            Ok(Some(Signable::upstream_request(document, verified).sign(saml.signer()?)?))
        })
        .await?
    }

    /// Whether a logout message is addressed to an upstream IdP, and to no partner.
    pub(super) fn is_for_upstream(&self, message: &Message) -> bool {
        let root = message.document.root();
        let is_logout = matches!(message.kind, Kind::LogoutRequest(_) | Kind::Status)
            && matches!(root.local_name(), "LogoutRequest" | "LogoutResponse");
        let Some(destination) = root.attribute("Destination").filter(|_| is_logout) else {
            return false;
        };
        let snapshot = self.gate.federation.snapshot();
        let mut entities = snapshot.partners().filter_map(|it| it.entity.as_ref());
        upstream_logout_urls(&snapshot.home.settings).iter().any(|it| it == destination)
            && !entities.any(|entity| entity.logout.iter().any(|it| it == destination))
    }
}

/// Those that the operator has listed, and those of the realms behind this proxy.
pub(crate) fn upstream_logout_urls(settings: &Settings) -> Vec<String> {
    let first = settings.realm();
    let further = settings.realms.iter().filter_map(|it| first.as_ref()?.sibling(&it.name));
    let realms = further.chain(first.clone()).map(|realm| realm.issuer() + "/protocol/saml");
    let listed = settings.saml.iter().flat_map(|saml| saml.upstream_logout_urls.clone());
    listed.chain(realms).collect()
}
