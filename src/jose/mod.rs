//! Signed JWTs and the key sets that they are checked against. Keys are parsed once, and AWS-LC does the rest.

mod algorithm;
mod curve;
mod key_set;
mod shared_secret;
mod signer;
mod token;

use std::borrow::Cow;

pub use algorithm::Algorithm;
use base64::Engine;
use base64::engine::general_purpose::{URL_SAFE_NO_PAD, URL_SAFE_NO_PAD_INDIFFERENT};
pub(crate) use curve::Curve;
pub use key_set::KeySet;
use serde_json::Value;
pub(crate) use shared_secret::SharedSecret;
pub use signer::{PrivateKey, Signer};
pub use token::{Jwt, Verified};

/// A JSON object: a token's header or its claims.
pub type Claims = serde_json::Map<String, Value>;

/// Why a token cannot be used. The text never quotes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum JoseError {
    /// It is not three base64url parts with a JSON header and claims, or its header has `crit`.
    #[error("a token is not a well-formed JWT")]
    Malformed,
    /// Its header has `enc`, so it is a JWE.
    #[error("a token is encrypted, so its claims cannot be read")]
    Encrypted,
    /// Its `alg` is missing, is `none`, or is not accepted here, as an HMAC is not without the client's secret.
    #[error("a token is not signed with RSA, ECDSA or Ed25519")]
    Algorithm,
    /// No key that suits its `alg` and `kid` verifies the signature.
    #[error("a token's signature does not match any of the issuer's keys")]
    Signature,
    /// Its `iss` is missing, or is not the expected issuer.
    #[error("a token comes from another issuer")]
    Issuer,
    /// Its `exp` is missing or unreadable, or lies more than five minutes in the past.
    #[error("a token has expired, or has no expiry")]
    Expired,
    /// pactgate has no usable key or secret for the algorithm, or signing with it failed.
    #[error("there is no key to sign with a token's algorithm")]
    NoKey,
}

/// Encodes in the URL-safe alphabet with no padding, as RFC 7515 requires.
pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// Decodes the URL-safe alphabet, with or without padding. `None` if the text is anything else.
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
        Some(Value::Array(list)) => list.iter().filter_map(|it| it.as_str()).collect(),
        other => Vec::from_iter(other.and_then(|it| it.as_str())),
    }
}

/// The name of a user, a client or a session. Providers that number those may write the number as it is.
pub(crate) fn identifier(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Number(number) if !number.is_f64() => Some(number.to_string().into()),
        other => other.as_str().map(Cow::from),
    }
}

/// A member that is one such name.
pub(crate) fn name<'a>(claims: &'a Claims, member: &str) -> Option<Cow<'a, str>> {
    identifier(claims.get(member)?)
}

/// A member that is one such name, or a list of them.
pub(crate) fn names<'a>(claims: &'a Claims, member: &str) -> Vec<Cow<'a, str>> {
    match claims.get(member) {
        Some(Value::Array(list)) => list.iter().filter_map(identifier).collect(),
        other => Vec::from_iter(other.and_then(identifier)),
    }
}

/// A number of seconds, which may have a fraction, and which some providers write as a string.
pub(crate) fn seconds(value: &Value) -> Option<u64> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())?;
    (number.is_finite() && number >= 0.0).then_some(number as u64)
}

/// A boolean, which some providers write as a string or as a digit.
pub(crate) fn truth(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| match identifier(value)?.to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    })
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
