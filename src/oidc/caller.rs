//! Who asks about a token at introspection, and whether they may learn of it.

use jiff::Timestamp;

use super::{Call, Grant, Oidc};
use crate::release::GateError;

/// It is to be believed only once the provider has accepted the request.
pub(crate) struct Caller {
    pub client: String,
    /// Whether it offers proof that only the client itself can have.
    has_credentials: bool,
}

impl Oidc {
    /// `None` if the request names no client.
    pub(crate) async fn caller(
        &self,
        call: &mut Call,
        now: Timestamp,
    ) -> Result<Option<Caller>, GateError> {
        let Some(token) = call.bearer() else {
            let has_credentials = call.has_credentials();
            return Ok(call.client_id()?.map(|client| Caller { client, has_credentials }));
        };
        let caller = match self.secrets.bearer(token) {
            Some(client) => Caller { client: client.to_owned(), has_credentials: true },
            // A user's token passes through many hands, and each could borrow its client's policy.
            None => {
                let grant = self.restore_access_token(call, now).await?;
                let has_credentials = grant.is_clients_own || self.only_monitors();
                Caller { client: grant.client, has_credentials }
            }
        };
        // The provider may check either, so a name in the form must be the token's.
        let named = Vec::from_iter(Some(caller.client.clone()).filter(|it| !it.is_empty()));
        Ok(Some(Caller { client: call.agreed_client(named)?.unwrap_or_default(), ..caller }))
    }

    /// Puts the original of `token` back. `None` if the caller must be told that it is inactive.
    pub(crate) async fn restore_introspected(
        &self,
        call: &mut Call,
        caller: &Caller,
        now: Timestamp,
    ) -> Result<Option<Grant>, GateError> {
        let grant = match (self.restore_parameter(call, "token", now).await?, call.get("token")) {
            (None, Some(token)) if !self.enforces(&caller.client) => {
                match caller.has_credentials || self.only_monitors() {
                    true => Some(Grant::older(caller.client.clone())),
                    false => self.older_grant(token).await,
                }
            }
            (known, _) => known,
        };
        // Anyone can give a public client's name, so that is good for the client's own tokens only.
        Ok(grant.filter(|it| caller.has_credentials || it.client == caller.client))
    }
}
