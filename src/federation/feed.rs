//! A feed: a policy as a JSON Web Signature, bound to its party, with a time of issue and an expiry.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::input::{Source, yaml};
use crate::jose::{self, Algorithm, JoseError, Jwt, KeySet};
use crate::keys::{Certificate, Credential, CryptoError};

/// No other token that a partner's key signs has this type, so none can pose as a feed.
const TYPE: &str = "pactgate-feed+jwt";
const ALGORITHMS: [&str; 4] = ["RS256", "PS256", "ES256", "ES384"];
const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);

/// A feed whose signature has been verified.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Feed {
    /// The id of the party whose policy it is: the `iss` claim.
    pub party: String,
    /// The `iat` claim, to the millisecond. It puts the versions of a feed in order.
    pub issued: Timestamp,
    /// The `exp` claim. From then on, the policy no longer counts.
    pub expires: Timestamp,
    /// The text of the `policy` claim, which may yet turn out not to be a valid policy.
    pub policy: Source,
    /// The one of the trusted certificates that verified the signature.
    pub signer: Certificate,
    /// As it was served.
    pub token: String,
}

/// Why a feed is refused. Each message is a clause that can follow "because".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum FeedError {
    /// It is not a JWS, or its `typ` is not that of a feed.
    #[error("it is not a signed feed (a JWS of type {TYPE})")]
    Unsigned,
    /// No certificate was given to verify it with.
    #[error("there is no key to check it against")]
    NoKey,
    /// None of the given keys verifies it, with an algorithm that is allowed for that kind of key.
    #[error("it is not signed with the partner's key")]
    Signature,
    /// A claim is missing, has the wrong type, or holds a time that is out of range.
    #[error("it lacks a valid `iss`, `iat`, `exp` or `policy`")]
    Claims,
    /// Its `iss` is not the expected party, or the policy in it names another `party` than `iss`.
    #[error("it is signed for another party")]
    OtherParty,
    /// Its `exp`, given here, has been reached.
    #[error("it expired at {0}")]
    Expired(Timestamp),
    /// Its `iat`, given here, is more than five minutes ahead of the clock.
    #[error("it is dated {0}, in the future")]
    Premature(Timestamp),
    /// It differs from the known version and is no newer. The time is the `iat` of the known one.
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
    /// The `Content-Type` that a feed is served with.
    pub const MEDIA_TYPE: &str = "application/pactgate-feed+jwt";
    /// The largest signed feed that is read: 1 MiB.
    pub const MAX_BYTES: usize = 1 << 20;

    /// Signs a policy's text with RS256, and returns the JWS in compact form. The text is not checked.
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
        let [header, claims] =
            [json!({"alg": "RS256", "typ": TYPE}), json!(claims)].map(serde_json::from_value);
        let sign = |message: &[u8]| key.sign(message).map_err(|_| JoseError::NoKey);
        let (header, claims) = header.ok().zip(claims.ok()).ok_or(CryptoError)?;
        jose::encode(&header, &claims, sign).map_err(|_| CryptoError)
    }

    /// Checks the signature, and that the feed is `party`'s. Whether it is current is for [`Feed::check_current`].
    pub fn verify(
        token: &[u8],
        party: Option<&str>,
        keys: &[Certificate],
    ) -> Result<Self, FeedError> {
        let token = crate::input::decode(token).map_err(|_| FeedError::Unsigned)?;
        let token = token.trim();
        let jwt = Jwt::parse(token).ok().filter(|it| jose::text(&it.header, "typ") == Some(TYPE));
        let is_algorithm = |name| Algorithm::named(name).or(Algorithm::hmac(name)).is_some();
        let is_signed =
            jwt.as_ref().and_then(|it| jose::text(&it.header, "alg")).is_some_and(is_algorithm);
        let jwt = jwt.filter(|_| is_signed).ok_or(FeedError::Unsigned)?;
        let signer =
            keys.iter().find(|key| KeySet::of_certificate(key, &ALGORITHMS).has_signed(&jwt));
        let signer =
            signer.ok_or(if keys.is_empty() { FeedError::NoKey } else { FeedError::Signature })?;
        let claims: Claims =
            serde_json::from_value(jwt.unverified_claims.into()).map_err(|_| FeedError::Claims)?;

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

    /// Fails unless this is newer than `known` or is the same version, so that an old feed cannot be replayed.
    pub fn check_replaces(&self, known: &Feed) -> Result<(), FeedError> {
        let is_same = self.issued == known.issued && self.policy == known.policy;
        if is_same || self.issued > known.issued {
            Ok(())
        } else {
            Err(FeedError::RolledBack(known.issued))
        }
    }
}
