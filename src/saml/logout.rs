//! A LogoutRequest from the IdP must name the user as the partner knows them, and reveal nothing more.

use std::sync::Arc;

use jiff::Timestamp;

use super::message::{Kind, Message, NAME_ID, issuer};
use super::name_id::NameId;
use super::{Filtered, Saml, SamlError};
use crate::federation::Partner;
use crate::store::{Mode, SubjectLink};

impl Saml {
    pub(super) async fn filter_logout(
        self: &Arc<Self>,
        mut message: Message,
        is_signed: bool,
        now: Timestamp,
    ) -> Result<Filtered, SamlError> {
        let (Kind::LogoutRequest(id) | Kind::ForeignLogoutRequest(id)) = message.kind else {
            return Err(SamlError::Refused("it is no LogoutRequest"));
        };
        let snapshot = self.gate.federation.snapshot();
        let (destination, issuer, name_ids) = {
            let request = message.document.node(id);
            let name_ids: Vec<_> =
                request.children(NAME_ID).map(|it| (it.id, NameId::read(it))).collect();
            (
                request.attribute("Destination").unwrap_or_default().to_owned(),
                issuer(request),
                name_ids,
            )
        };
        // A LogoutRequest has no audience, so its partner is known by the endpoint.
        let owns_endpoint = |it: &&Arc<Partner>| {
            it.entity.as_ref().is_some_and(|it| it.logout.contains(&destination))
        };
        let mut partners: Vec<_> =
            snapshot.partners().filter(owns_endpoint).map(Arc::as_ref).collect();
        partners.sort_by_key(|partner| &partner.id);

        if matches!(message.kind, Kind::ForeignLogoutRequest(_)) {
            // If the IdP repeats a partner's request, that may hold the NameID that pactgate restored.
            let involves_partner = !partners.is_empty()
                || issuer.is_some_and(|it| snapshot.partner(&it, now).is_some());
            if involves_partner && name_ids.iter().any(|(_, name_id)| !name_id.is_transient()) {
                return Err(SamlError::Refused(
                    "the IdP would pass on another party's LogoutRequest, which names a user",
                ));
            }
            return Ok(Filtered { xml: None, record: None });
        }

        let mode = snapshot.mode_of(partners.first().copied());
        let mut candidates: Vec<_> = partners.iter().map(|partner| partner.id.as_str()).collect();
        if candidates.is_empty() {
            // A partner that is configured without metadata has no known endpoints.
            candidates.extend(
                snapshot
                    .partners()
                    .filter(|it| it.entity.is_none())
                    .map(|it| it.id.as_str())
                    .filter(|id| same_host(id, &destination)),
            );
        }
        for (element, name_id) in name_ids {
            if let Some((partner, pseudonym)) =
                self.stand_in(&name_id, &candidates, &destination, mode).await?
            {
                // Anyone can have an IdP redirect to a request of their own making, with a guessed name in it.
                if !is_signed {
                    return Err(SamlError::Refused(
                        "a LogoutRequest needs a pseudonym, and gets one only if the IdP signs it",
                    ));
                }
                NameId::pseudonym(&pseudonym, issuer.clone(), partner)
                    .write(&mut message.document, element);
            }
        }
        Ok(Filtered { xml: Some(self.seal(message).await?), record: None })
    }

    /// The partner and the pseudonym to send in place of a NameID, unless the partner was given the real one.
    async fn stand_in<'a>(
        &self,
        name_id: &NameId,
        candidates: &[&'a str],
        destination: &'a str,
        mode: Mode,
    ) -> Result<Option<(&'a str, String)>, SamlError> {
        for partner in candidates {
            let pseudonym = self.gate.pseudonym(partner, &name_id.value);
            match self.gate.store.subject(partner, &pseudonym).await? {
                Some(SubjectLink::Original) => return Ok(None),
                Some(SubjectLink::Replaced { .. }) => return Ok(Some((partner, pseudonym))),
                None => {}
            }
        }
        // The IdP also logs out of partners whose login pactgate blocked. They never saw the NameID, and must not now.
        let partner = candidates.first().copied().unwrap_or(destination);
        let is_harmless = name_id.is_transient() || mode == Mode::Monitor;
        Ok((!is_harmless).then(|| (partner, self.gate.pseudonym(partner, &name_id.value))))
    }
}

fn same_host(left: &str, right: &str) -> bool {
    let host = |text: &str| url::Url::parse(text).ok()?.host_str().map(str::to_owned);
    host(left).is_some_and(|left| Some(left) == host(right))
}
