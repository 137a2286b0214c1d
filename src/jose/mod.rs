//! Signed JWTs and the key sets that they are checked against. Keys are parsed once, and AWS-LC does the rest.

mod algorithm;
mod key_set;
mod signer;
mod token;

pub use algorithm::Algorithm;
use base64::Engine;
use base64::engine::general_purpose::{URL_SAFE_NO_PAD, URL_SAFE_NO_PAD_INDIFFERENT};
pub use key_set::KeySet;
pub use signer::{PrivateKey, Signer};
pub use token::{Jwt, Verified};

/// A JSON object: a token's header or its claims.
pub type Claims = serde_json::Map<String, serde_json::Value>;

/// Why a token cannot be used. The text never quotes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum JoseError {
    #[error("a token is not a well-formed JWT")]
    Malformed,
    #[error("a token is encrypted, so its claims cannot be read")]
    Encrypted,
    #[error("a token is not signed with a public-key algorithm: `none` and HS256 are refused")]
    Algorithm,
    #[error("a token's signature does not match any of the issuer's keys")]
    Signature,
    #[error("a token comes from another issuer")]
    Issuer,
    #[error("a token has expired, or has no expiry")]
    Expired,
    #[error("there is no key to sign with a token's algorithm")]
    NoKey,
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn from_base64url(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD_INDIFFERENT.decode(text).ok()
}

/// One part of a token, if it is a JSON object.
pub fn decode_part(part: impl AsRef<[u8]>) -> Option<Claims> {
    serde_json::from_slice(&from_base64url(part)?).ok()
}

/// A member whose value is a string.
pub fn text<'a>(claims: &'a Claims, name: &str) -> Option<&'a str> {
    claims.get(name)?.as_str()
}

/// A member that is a string or a list of strings, as `aud` is.
pub fn texts<'a>(claims: &'a Claims, name: &str) -> Vec<&'a str> {
    match claims.get(name) {
        Some(serde_json::Value::Array(list)) => list.iter().filter_map(|it| it.as_str()).collect(),
        other => Vec::from_iter(other.and_then(|it| it.as_str())),
    }
}

/// A token in compact form. `sign` is given the bytes that the signature covers.
pub fn encode(
    header: &Claims,
    claims: &Claims,
    sign: impl FnOnce(&[u8]) -> Result<Vec<u8>, JoseError>,
) -> Result<String, JoseError> {
    let part = |part| serde_json::to_vec(part).map(base64url).map_err(|_| JoseError::Malformed);
    let message = format!("{}.{}", part(header)?, part(claims)?);
    let signature = base64url(sign(message.as_bytes())?);
    Ok(message + "." + &signature)
}
