//! A LogoutRequest from the IdP must name the user as the partner knows them, and reveal nothing more.

use std::sync::Arc;

use jiff::Timestamp;

use super::message::{Kind, Message, NAME_ID, issuer};
use super::name_id::NameId;
use super::{Rewritten, Saml};
use crate::federation::Partner;
use crate::policy::Protocol;
use crate::refusal::{IdpFault, SetupFault};
use crate::release::{Disposition, GateError, Given, Outcome, looks_random};
use crate::store::{Mode, SubjectLink};
use crate::xml::NodeId;
use crate::xml::ns::PROTOCOL;

/// An IdP ends one session with each request.
const MAX_SESSIONS: usize = 16;

impl Saml {
    pub(super) async fn filter_logout(
        self: &Arc<Self>,
        mut message: Message,
        is_signed: bool,
        now: Timestamp,
    ) -> Outcome<Rewritten> {
        let (Kind::LogoutRequest(id) | Kind::ForeignLogoutRequest(id)) = message.kind else {
            return Err(IdpFault::UnknownMessage.into());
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
                return Err(IdpFault::ForeignLogout.into());
            }
            return Ok(Disposition::Pass);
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
        let session = self.session_of(&mut message, id, &candidates, now).await?;
        for (element, name_id) in name_ids.into_iter().filter(|it| !it.1.value.is_empty()) {
            let stand_in = match session {
                Some((_, Given::Original)) => None,
                Some((partner, Given::Pseudonym)) => {
                    Some((partner, self.gate.pseudonym(partner, &name_id.value)))
                }
                _ => self.stand_in(&name_id, &candidates, &destination, mode).await?,
            };
            if let Some((partner, pseudonym)) = stand_in {
                // Anyone can have an IdP redirect to a request of their own making, with a guessed name in it.
                if !is_signed {
                    return Err(SetupFault::UnsignedLogout.into());
                }
                NameId::pseudonym(&pseudonym, issuer.clone(), partner)
                    .write(&mut message.document, element);
            }
        }
        self.sign_without_permit(message).await
    }

    /// What a partner was given in the session that ends. The index of one that it never saw is taken out.
    async fn session_of<'a>(
        &self,
        message: &mut Message,
        request: NodeId,
        candidates: &[&'a str],
        now: Timestamp,
    ) -> Result<Option<(&'a str, Given)>, GateError> {
        let indexes = message.document.node(request).children((PROTOCOL, "SessionIndex"));
        let indexes: Vec<_> =
            indexes.take(MAX_SESSIONS).map(|it| (it.id, it.trimmed_text())).collect();
        let mut found = None;
        for (element, index) in indexes {
            for partner in candidates {
                match self.gate.given_in(partner, &index, now).await? {
                    Some(Given::Nothing) => {
                        message.document.set_text(element, &self.gate.pseudonym(partner, &index))
                    }
                    given => found = found.or(given.map(|it| (*partner, it))),
                }
            }
        }
        Ok(found)
    }

    /// The partner and the pseudonym to send in place of a NameID, unless the partner was given the real one.
    async fn stand_in<'a>(
        &self,
        name_id: &NameId,
        candidates: &[&'a str],
        destination: &'a str,
        mode: Mode,
    ) -> Result<Option<(&'a str, String)>, GateError> {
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
        // A session from before pactgate is unknown too, and an opaque NameID is all that finds it.
        let mappings = &self.gate.federation.snapshot().home.mappings;
        let is_declared = |format: &String| mappings.term(Protocol::Saml, format).is_some();
        let is_opaque = !name_id.format.iter().any(is_declared) && looks_random(&name_id.value);
        let is_harmless = name_id.is_transient() || is_opaque || !mode.withholds();
        Ok((!is_harmless).then(|| (partner, self.gate.pseudonym(partner, &name_id.value))))
    }
}

fn same_host(left: &str, right: &str) -> bool {
    let host = |text: &str| url::Url::parse(text).ok()?.host_str().map(str::to_owned);
    host(left).is_some_and(|left| Some(left) == host(right))
}
