//! An IdP that lets its users log in at another one, upstream, is a service there. It writes to that IdP under its own
//! entityID, with its own key, and names the user as that IdP did. Such a message tells upstream nothing new.

use super::Saml;
use super::message::{Kind, Message};
use crate::settings::Settings;

impl Saml {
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
