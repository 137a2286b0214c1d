//! Tokens from before pactgate. It does not know whose they are, and honours them while nothing would be withheld.

use std::borrow::Cow;

use jiff::Timestamp;

use super::vault::Kind;
use super::verify::{Channel, Expected, holder};
use super::{Grant, Oidc};
use crate::jose::Jwt;
use crate::policy::Protocol;
use crate::refusal::RequestFault;
use crate::release::GateError;
use crate::store::Mode;

impl Oidc {
    pub(super) fn enforces(&self, client: &str) -> bool {
        let snapshot = self.gate.federation.snapshot();
        let partner = snapshot.known(&self.gate.qualified(client));
        let partner = partner.filter(|it| it.speaks(Protocol::Oidc));
        snapshot.mode_of(partner.map(AsRef::as_ref)) == Mode::Enforce
    }

    pub(super) fn knows(&self, client: &str) -> bool {
        self.gate.federation.snapshot().known(&self.gate.qualified(client)).is_some()
    }

    /// Whether no client at all has anything withheld, so that none could gain by posing as another.
    pub(crate) fn only_monitors(&self) -> bool {
        self.modes().iter().all(|it| *it != Mode::Enforce)
    }

    pub(super) fn monitors_some(&self) -> bool {
        self.modes().iter().any(|it| *it != Mode::Enforce)
    }

    /// What is known of an access token, whether pactgate saw it issued or not.
    pub(super) async fn access_grant(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<Grant, GateError> {
        let grant = match self.vault.find(token, now).await? {
            None => self.older_grant(token).await,
            known => known,
        };
        grant.filter(|it| it.kind == Kind::Access).ok_or(RequestFault::UnknownToken.into())
    }

    /// The provider will judge the token itself. Its client is empty if nothing names one.
    pub(super) async fn older_grant(&self, token: &str) -> Option<Grant> {
        let client = if self.only_monitors() {
            let claims = Jwt::parse(token).map(|it| it.unverified_claims).unwrap_or_default();
            holder(&claims).map(Cow::into_owned).unwrap_or_default()
        } else if self.monitors_some() {
            let expected = Expected::by(Channel::Request, None).access_token();
            let claims = self.verify(token, expected).await.ok()?.claims;
            holder(&claims)
                .filter(|client| self.knows(client) && !self.enforces(client))?
                .into_owned()
        } else {
            return None;
        };
        Some(Grant::older(client))
    }

    /// The general mode, and each that a client has of its own.
    fn modes(&self) -> Vec<Mode> {
        let snapshot = self.gate.federation.snapshot();
        let settings = &snapshot.home.settings;
        let own = settings.partners.iter().filter_map(|partner| {
            let mode = partner.mode?;
            snapshot.known(&partner.id)?.speaks(Protocol::Oidc).then_some(mode)
        });
        own.chain([settings.mode]).collect()
    }
}
