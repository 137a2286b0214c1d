//! A feed: a policy as a JSON Web Signature, bound to its party, with a time of issue and an expiry.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::input::{Source, yaml};
use crate::keys::{Certificate, Credential, CryptoError, KeyKind};

/// No other token that a partner's key signs has this type, so none can pose as a feed.
const TYPE: &str = "pactgate-feed+jwt";
const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);

/// A feed whose signature has been verified.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Feed {
    pub party: String,
    pub issued: Timestamp,
    pub expires: Timestamp,
    pub policy: Source,
    pub signer: Certificate,
    /// As it was served.
    pub token: String,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FeedError {
    #[error("it is not a signed feed (a JWS of type {TYPE})")]
    Unsigned,
    #[error("there is no key to check it against")]
    NoKey,
    #[error("it is not signed with the partner's key")]
    Signature,
    #[error("it lacks a valid `iss`, `iat`, `exp` or `policy`")]
    Claims,
    #[error("it is signed for another party")]
    OtherParty,
    #[error("it expired at {0}")]
    Expired(Timestamp),
    #[error("it is dated {0}, in the future")]
    Premature(Timestamp),
    #[error("it is no newer than the version of {0}, which it would replace")]
    RolledBack(Timestamp),
}

/// Times are in seconds, with a fraction, so that two versions from one second still have an order.
#[derive(Serialize, Deserialize)]
struct Claims {
    iss: String,
    iat: f64,
    exp: f64,
    policy: String,
}

impl Feed {
    pub const MEDIA_TYPE: &str = "application/pactgate-feed+jwt";
    pub const MAX_BYTES: usize = 1 << 20;

    pub fn sign(
        party: &str,
        policy: &str,
        issued: Timestamp,
        expires: Timestamp,
        key: &Credential,
    ) -> Result<String, CryptoError> {
        let seconds = |time: Timestamp| time.as_millisecond() as f64 / 1000.0;
        let claims = Claims {
            iss: party.to_owned(),
            iat: seconds(issued),
            exp: seconds(expires),
            policy: policy.to_owned(),
        };
        let signed = [json!({"alg": "RS256", "typ": TYPE}), json!(claims)]
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        Ok(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes())?)))
    }

    /// Checks the signature, and that the feed is `party`'s. Whether it is current is for [`Feed::check_current`].
    pub fn verify(
        token: &[u8],
        party: Option<&str>,
        keys: &[Certificate],
    ) -> Result<Self, FeedError> {
        let token = crate::input::decode(token).map_err(|_| FeedError::Unsigned)?;
        let token = token.trim();
        let header = jsonwebtoken::decode_header(token)
            .ok()
            .filter(|it| it.typ.as_deref() == Some(TYPE))
            .ok_or(FeedError::Unsigned)?;
        let verified =
            keys.iter().find_map(|key| Some((key, verified_claims(token, header.alg, key)?)));
        let (signer, claims) = verified.ok_or(if keys.is_empty() {
            FeedError::NoKey
        } else {
            FeedError::Signature
        })?;
        let claims: Claims = serde_json::from_value(claims).map_err(|_| FeedError::Claims)?;

        let policy = Source::new("its feed", &claims.policy);
        let names_another = |root: yaml::Node| {
            let named =
                root.entries().ok().and_then(|entries| entries.iter().find(|it| it.key == "party"));
            named.is_some_and(|it| it.value.text().ok() != Some(&claims.iss))
        };
        if party.is_some_and(|party| party != claims.iss)
            || yaml::parse(&policy.text).is_ok_and(names_another)
        {
            return Err(FeedError::OtherParty);
        }
        let time = |seconds: f64| {
            Timestamp::from_millisecond((seconds * 1000.0).round() as i64)
                .map_err(|_| FeedError::Claims)
        };
        let (issued, expires) = (time(claims.iat)?, time(claims.exp)?);
        Ok(Self {
            party: claims.iss,
            issued,
            expires,
            policy,
            signer: signer.clone(),
            token: token.to_owned(),
        })
    }

    /// A feed from the future is refused, because no later version could replace it until then.
    pub fn check_current(&self, now: Timestamp) -> Result<(), FeedError> {
        if self.expires <= now {
            Err(FeedError::Expired(self.expires))
        } else if self.issued.duration_since(now) > CLOCK_SKEW {
            Err(FeedError::Premature(self.issued))
        } else {
            Ok(())
        }
    }

    pub fn check_replaces(&self, known: &Feed) -> Result<(), FeedError> {
        let is_same = self.issued == known.issued && self.policy == known.policy;
        if is_same || self.issued > known.issued {
            Ok(())
        } else {
            Err(FeedError::RolledBack(known.issued))
        }
    }
}

/// The kind of key decides which algorithms count, never the token.
fn verified_claims(
    token: &str,
    algorithm: Algorithm,
    key: &Certificate,
) -> Option<serde_json::Value> {
    use Algorithm::{ES256, ES384, PS256, RS256};
    let key = match (key.kind, algorithm) {
        (KeyKind::Rsa { bits: 2048.. }, RS256 | PS256) => {
            DecodingKey::from_rsa_der(key.public_key())
        }
        (KeyKind::Ec { bits: 256 }, ES256) | (KeyKind::Ec { bits: 384 }, ES384) => {
            DecodingKey::from_ec_der(key.public_key())
        }
        _ => return None,
    };
    let mut validation = Validation::new(algorithm);
    (validation.validate_exp, validation.validate_aud) = (false, false);
    validation.required_spec_claims.clear();
    Some(jsonwebtoken::decode(token, &key, &validation).ok()?.claims)
}
