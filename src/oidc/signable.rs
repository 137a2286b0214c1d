//! The only claims that are signed: those that a permit has filtered, and those of a logout token.

use super::ClaimFilter;
use crate::jose::{Algorithm, Claims, identifier};

const OF_LOGOUT: [&str; 8] = ["iss", "sub", "aud", "iat", "exp", "jti", "events", "sid"];
const OF_ENVELOPE: [&str; 5] = ["iss", "aud", "iat", "exp", "jti"];

pub(super) struct Signable(Claims);

impl Signable {
    /// What may leave of a token or an answer, with the preferences that travel with the release.
    pub fn released(filter: &ClaimFilter, claims: &Claims) -> Self {
        Self(filter.apply_with_preferences(claims))
    }

    /// The answer of introspection that says nothing.
    pub fn inactive() -> Self {
        Self(Claims::from_iter([("active".to_owned(), false.into())]))
    }

    /// Only what a logout needs. The caller has put in the `sub` and the `sid` that the client knows.
    pub fn logout(mut claims: Claims) -> Self {
        claims.retain(|name, value| {
            OF_LOGOUT.contains(&name.as_str()) && (name != "sub" || identifier(value).is_some())
        });
        Self(claims)
    }

    /// Has any `at_hash` speak of the access token that the client gets.
    pub fn beside(mut self, access_token: Option<&str>, algorithm: Algorithm) -> Self {
        if let Some((hash, token)) = self.0.get_mut("at_hash").zip(access_token) {
            *hash = algorithm.half_hash(token).into();
        }
        self
    }

    /// As a member of a JWT that has nothing else but the protocol's claims in `envelope`.
    pub fn wrapped(self, member: &str, envelope: &Claims) -> Self {
        let mut outer = envelope.clone();
        outer.retain(|name, _| OF_ENVELOPE.contains(&name.as_str()));
        outer.insert(member.to_owned(), self.0.into());
        Self(outer)
    }

    pub fn into_claims(self) -> Claims {
        self.0
    }
}
