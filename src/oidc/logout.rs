//! A logout token must name the user as the client knows them, and reveal nothing more.

use jiff::Timestamp;

use super::Oidc;
use super::signable::Signable;
use super::verify::{Channel, Expected};
use crate::jose::{JoseError, name, names};
use crate::refusal::RequestFault;
use crate::release::{GateError, Given, looks_random};
use crate::settings::HttpUrl;
use crate::store::Mode;

const EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

impl Oidc {
    /// The token for the client that the provider addressed, and where that client takes it.
    pub(crate) async fn filter_logout_token(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<(&HttpUrl, String), GateError> {
        // Not every provider sets `exp` here, and the client checks the token's age.
        let verified = self.verify(token, Expected::by(Channel::Request, None)).await?;
        let mut claims = verified.claims.clone();
        if !claims.contains_key("iss") {
            return Err(JoseError::Issuer.into());
        }
        if claims.get("events").and_then(|events| events.get(EVENT)).is_none() {
            return Err(RequestFault::NotLogoutToken.into());
        }
        let [client] = &names(&verified.claims, "aud")[..] else {
            return Err(RequestFault::NoLogoutRelay.into());
        };
        let client = &client.to_string();
        let partner = self.gate.qualified(client);
        let url = self.settings.logout_relays.get(&*partner).ok_or(RequestFault::NoLogoutRelay)?;

        let sid = name(&verified.claims, "sid");
        let session = match &sid {
            Some(sid) => self.gate.given_in(&partner, sid, now).await?,
            None => None,
        };
        if let Some((Given::Nothing, sid)) = session.zip(sid) {
            claims.insert("sid".into(), self.gate.pseudonym(&partner, &sid).into());
        }
        if let Some(sub) =
            name(&verified.claims, "sub").as_deref().filter(|it| !it.trim().is_empty())
        {
            let snapshot = self.gate.federation.snapshot();
            let mode = snapshot.mode_of(snapshot.partner(&partner, now).map(AsRef::as_ref));
            // The provider also logs out of clients whose login was blocked. They never saw the `sub`.
            let is_replaced = match session.or(self.given(client, sub).await?) {
                Some(given) => given != Given::Original,
                // A session from before pactgate is unknown too, and an opaque `sub` is all that finds it.
                None if self.settings.subject_is.is_none() && looks_random(sub) => false,
                None => mode == Mode::Enforce,
            };
            if is_replaced {
                claims.insert("sub".into(), self.gate.pseudonym(&partner, sub).into());
            }
        }
        Ok((url, self.resign(token, verified, Signable::logout(claims), client).await?))
    }
}
