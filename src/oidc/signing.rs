//! Signs what is left of a token, with the algorithm that the provider chose.

use super::Oidc;
use super::signable::Signable;
use super::verify::{Channel, Expected};
use crate::cpu;
use crate::jose::{Algorithm, JoseError, Verified, text};
use crate::release::GateError;

impl Oidc {
    /// It is asked before the decision, so that no record speaks of a release that then cannot be signed.
    pub(super) fn check_signable(
        &self,
        token: &str,
        verified: &Verified,
        client: &str,
    ) -> Result<(), GateError> {
        let algorithm = verified.algorithm;
        if algorithm.is_hmac() {
            // What one client's secret vouches for must never be signed with another's.
            self.by_secret(token, algorithm, Expected::by(Channel::Back, Some(client)))?;
        } else if !self.signer.can_sign(algorithm)
            && !self.gate.takes_copies()
            && (self.enforces(client) || !self.publishes_provider_keys())
        {
            return Err(no_key(algorithm));
        }
        Ok(())
    }

    /// The token with other claims. If they are the same and the client can check it, it goes as it came.
    pub(super) async fn resign(
        &self,
        token: &str,
        verified: Verified,
        claims: Signable,
        client: &str,
    ) -> Result<String, GateError> {
        let (algorithm, can_sign) = (verified.algorithm, self.signer.can_sign(verified.algorithm));
        // Beside a key of pactgate's, a client finds the provider's only by its name (OpenID Connect Core, 10.1).
        let is_findable = || !can_sign || text(&verified.header, "kid").is_some();
        let is_checkable = algorithm.is_hmac() || (self.publishes_provider_keys() && is_findable());
        if self.gate.takes_copies() || (is_checkable && claims.is_same_as(&verified.claims)) {
            return Ok(token.to_owned());
        }
        let (signer, header) = (self.signer.clone(), self.vault.header(token, &verified.header));
        if algorithm.is_hmac() {
            Ok(claims.sign_with_secret(self.secrets.of(client, algorithm)?, algorithm, header)?)
        } else if can_sign {
            Ok(cpu::queued(move || claims.sign(&signer, algorithm, header)).await??)
        } else {
            Err(no_key(algorithm))
        }
    }
}

fn no_key(algorithm: Algorithm) -> GateError {
    let (name, kind) = (algorithm.name, algorithm.key_type());
    let cause = format!("a token is signed with {name}, and `keys` under [oidc] has no {kind} key");
    GateError::about_token(JoseError::NoKey, cause)
}
