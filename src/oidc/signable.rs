//! The only claims that are signed: those that a permit has filtered, and those of a logout token.

#![expect(clippy::disallowed_methods, reason = "this is where claims are signed")]

use super::ClaimFilter;
use crate::jose::{Algorithm, Claims, JoseError, SharedSecret, Signer, identifier};

const OF_LOGOUT: [&str; 8] = ["iss", "sub", "aud", "iat", "exp", "jti", "events", "sid"];
const OF_ENVELOPE: [&str; 5] = ["iss", "aud", "iat", "exp", "jti"];

/// Claims that hold nothing which is withheld.
pub struct Signable(Claims);

impl Signable {
    /// What may leave of a token or an answer, with the preferences that travel with the release.
    pub fn released(filter: &ClaimFilter, claims: &Claims) -> Self {
        Self(filter.apply_with_preferences(claims))
    }

    /// The answer of introspection that says nothing.
    pub(super) fn inactive() -> Self {
        Self(Claims::from_iter([("active".to_owned(), false.into())]))
    }

    /// Only what a logout needs. The caller has put in the `sub` and the `sid` that the client knows.
    pub(super) fn logout(mut claims: Claims) -> Self {
        claims.retain(|name, value| {
            OF_LOGOUT.contains(&name.as_str()) && (name != "sub" || identifier(value).is_some())
        });
        Self(claims)
    }

    /// Has any `at_hash` speak of the access token that the client gets.
    pub(super) fn beside(mut self, access_token: Option<&str>, algorithm: Algorithm) -> Self {
        if let Some((hash, token)) = self.0.get_mut("at_hash").zip(access_token) {
            *hash = algorithm.half_hash(token).into();
        }
        self
    }

    /// As a member of a JWT that has nothing else but the protocol's claims in `envelope`.
    pub(super) fn wrapped(self, member: &str, envelope: &Claims) -> Self {
        let mut outer = envelope.clone();
        outer.retain(|name, _| OF_ENVELOPE.contains(&name.as_str()));
        outer.insert(member.to_owned(), self.0.into());
        Self(outer)
    }

    /// This is private-key work, for [`crate::cpu::queued`].
    pub fn sign(
        self,
        signer: &Signer,
        algorithm: Algorithm,
        header: Claims,
    ) -> Result<String, JoseError> {
        signer.sign(algorithm, header, &self.0)
    }

    pub(super) fn sign_with_secret(
        self,
        secret: &SharedSecret,
        algorithm: Algorithm,
        header: Claims,
    ) -> Result<String, JoseError> {
        secret.sign(algorithm, header, &self.0)
    }

    pub(super) fn is_same_as(&self, claims: &Claims) -> bool {
        self.0 == *claims
    }

    pub(super) fn into_claims(self) -> Claims {
        self.0
    }
}
