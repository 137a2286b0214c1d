//! A JWT before and after its signature is checked.

use jiff::Timestamp;

use super::{Algorithm, Claims, JoseError, decode_part, from_base64url, seconds, text};

/// How far two clocks may differ, in seconds.
const SKEW: i64 = 300;

/// Read, but not yet to be believed.
pub struct Jwt<'a> {
    /// The JOSE header. Its `alg` and `kid` are only what the sender claims.
    pub header: Claims,
    /// The payload, which anyone could have written until the signature is checked.
    pub unverified_claims: Claims,
    /// The bytes that the signature covers.
    pub message: &'a [u8],
    /// The third part of the token, decoded from base64url.
    pub signature: Vec<u8>,
}

/// A token whose signature [`super::KeySet::verify`] has checked.
pub struct Verified {
    /// The algorithm under which the signature held.
    pub algorithm: Algorithm,
    /// The JOSE header, which the signature covers too.
    pub header: Claims,
    /// The signed payload. Its issuer and expiry are left to [`Self::current`], and its audience to the caller.
    pub claims: Claims,
}

impl<'a> Jwt<'a> {
    /// Reads the compact form, and verifies nothing. Fails if the token is malformed or encrypted, or has `crit`.
    pub fn parse(token: &'a str) -> Result<Self, JoseError> {
        let parts: Vec<_> = token.splitn(4, '.').collect();
        let header = parts.first().and_then(decode_part).ok_or(JoseError::Malformed)?;
        match parts[..] {
            _ if header.contains_key("enc") => Err(JoseError::Encrypted),
            // No extension is understood, so one that is critical makes the token invalid (RFC 7515, 4.1.11).
            [first, claims, signature] if !header.contains_key("crit") => Ok(Self {
                header,
                unverified_claims: decode_part(claims).ok_or(JoseError::Malformed)?,
                message: &token.as_bytes()[..first.len() + 1 + claims.len()],
                signature: from_base64url(signature).ok_or(JoseError::Malformed)?,
            }),
            _ => Err(JoseError::Malformed),
        }
    }
}

impl Verified {
    pub(super) fn new(algorithm: Algorithm, jwt: Jwt<'_>) -> Self {
        Self { algorithm, header: jwt.header, claims: jwt.unverified_claims }
    }

    /// Checks `iss` and `exp`. The audience is the caller's to check.
    pub fn current(self, issuer: &str, now: Timestamp) -> Result<Self, JoseError> {
        if text(&self.claims, "iss") != Some(issuer) {
            return Err(JoseError::Issuer);
        }
        self.unexpired(now)
    }

    pub(crate) fn unexpired(self, now: Timestamp) -> Result<Self, JoseError> {
        let earliest = u64::try_from(now.as_second() - SKEW).unwrap_or_default();
        let expiry = self.claims.get("exp").and_then(seconds);
        expiry.filter(|it| *it >= earliest).map(|_| self).ok_or(JoseError::Expired)
    }
}
