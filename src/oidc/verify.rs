//! Checks that a token is the provider's, and says exactly why if it is not.

use std::borrow::Cow;

use jiff::Timestamp;

use super::Oidc;
use crate::input::abridge;
use crate::jose::{Algorithm, Claims, JoseError, Jwt, KeySet, Verified, name, names, text};
use crate::release::GateError;

/// The claims in which an access token names its client: the standard ones, AD FS's and Okta's.
pub(super) const CLIENT_CLAIMS: [&str; 4] = ["client_id", "azp", "appid", "cid"];

/// What is known of a token before it is read.
#[derive(Clone, Copy)]
pub(super) struct Expected<'a> {
    pub channel: Channel,
    /// Whose it must be, if the request says.
    pub client: Option<&'a str>,
    pub is_access_token: bool,
}

/// The way by which a token came.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Channel {
    /// One of the provider's endpoints answered with it.
    Back,
    /// It is in one of the provider's redirects or pages.
    Front,
    /// Anyone could have sent it.
    Request,
}

impl<'a> Expected<'a> {
    pub(super) fn by(channel: Channel, client: Option<&'a str>) -> Self {
        Self { channel, client: client.filter(|it| !it.is_empty()), is_access_token: false }
    }

    pub(super) fn access_token(self) -> Self {
        Self { is_access_token: true, ..self }
    }
}

impl Oidc {
    /// Checks the signature, and the issuer if the token names one.
    pub(super) async fn verify(
        &self,
        token: &str,
        expected: Expected<'_>,
    ) -> Result<Verified, GateError> {
        let jwt = Jwt::parse(token)?;
        let algorithm = algorithm(&jwt.header)?;
        let provider = self.current_provider().await?;
        let stated = provider.access_token_issuer.as_deref().filter(|_| expected.is_access_token);
        let other = jwt.unverified_claims.get("iss").filter(|issuer| {
            **issuer != *self.settings.issuer && stated.is_none_or(|it| **issuer != *it)
        });
        let Some(other) = other else { return self.check(token, algorithm, expected).await };

        let other = other.as_str().map_or_else(|| other.to_string(), str::to_owned);
        if !self.is_sibling(&other) {
            return Err(self.foreign(&other));
        }
        // The provider's own endpoint vouches for the issuer. Anywhere else, that issuer's discovery document must.
        if expected.channel == Channel::Back
            && let Ok(verified) = provider.keys.verify(Jwt::parse(token)?)
        {
            return Ok(verified);
        }
        let known = self.metadata.siblings.get(&other);
        if let Some(verified) = known.and_then(|keys| keys.verify(Jwt::parse(token).ok()?).ok()) {
            return Ok(verified);
        }
        match self.metadata.read_sibling(&other, &provider).await {
            Some(keys) if !algorithm.is_hmac() => by_key(&keys, token),
            None if expected.channel != Channel::Back => Err(self.foreign(&other)),
            _ => self.check(token, algorithm, expected).await,
        }
    }

    /// The same for a token that must name its issuer, and must not have expired.
    pub(super) async fn verify_current(
        &self,
        token: &str,
        expected: Expected<'_>,
        now: Timestamp,
    ) -> Result<Verified, GateError> {
        let verified = self.verify(token, expected).await?;
        match verified.claims.contains_key("iss") {
            true => Ok(verified.unexpired(now)?),
            false => Err(GateError::about_token(JoseError::Issuer, "a token names no issuer")),
        }
    }

    /// Checks the signature against the client's secret, or the keys of the configured issuer.
    async fn check(
        &self,
        token: &str,
        algorithm: Algorithm,
        expected: Expected<'_>,
    ) -> Result<Verified, GateError> {
        if algorithm.is_hmac() {
            return self.by_secret(token, algorithm, expected);
        }
        if let Ok(verified) = self.current_provider().await?.keys.verify(Jwt::parse(token)?) {
            return Ok(verified);
        }
        // The provider may have begun to use a new key.
        self.metadata.renew().await;
        by_key(&self.current_provider().await?.keys, token)
    }

    pub(super) fn by_secret(
        &self,
        token: &str,
        algorithm: Algorithm,
        expected: Expected<'_>,
    ) -> Result<Verified, GateError> {
        let (jwt, name) = (Jwt::parse(token)?, algorithm.name);
        // A client can sign with its secret too. It could have its guesses at a `sub` turned into pseudonyms.
        if expected.channel == Channel::Request {
            let cause = format!("a token is signed with {name}, so its client could have made it");
            return Err(GateError::about_token(JoseError::Algorithm, cause));
        }
        let client = expected.client.map(Cow::from).or_else(|| addressee(&jwt.unverified_claims));
        self.secrets.of(&client.unwrap_or_default(), algorithm)?.verify(jwt).map_err(|error| {
            let cause = format!("a token's {name} signature does not match its client's secret");
            GateError::about_token(error, cause)
        })
    }

    pub(super) fn foreign(&self, issuer: &str) -> GateError {
        let cause = format!(
            "the issuer `{}` is not `{}`, and is not listed under [[realms]]",
            abridge(issuer, 200),
            self.settings.issuer
        );
        GateError::about_token(JoseError::Issuer, cause)
    }
}

/// The client that an access token was issued to, if it says.
pub(super) fn holder(claims: &Claims) -> Option<Cow<'_, str>> {
    CLIENT_CLAIMS.into_iter().find_map(|claim| name(claims, claim))
}

/// The client that an ID token or a signed answer is for (OpenID Connect Core, section 2).
pub(super) fn addressee(claims: &Claims) -> Option<Cow<'_, str>> {
    let only = || <[_; 1]>::try_from(names(claims, "aud")).ok().map(|[only]| only);
    name(claims, "azp").or_else(only)
}

fn algorithm(header: &Claims) -> Result<Algorithm, GateError> {
    let name = text(header, "alg").unwrap_or_default();
    Algorithm::named(name).or(Algorithm::hmac(name)).ok_or_else(|| {
        let cause = format!("a token has the algorithm `{}`, which is refused", abridge(name, 30));
        GateError::about_token(JoseError::Algorithm, cause)
    })
}

fn by_key(keys: &KeySet, token: &str) -> Result<Verified, GateError> {
    let jwt = Jwt::parse(token)?;
    let name = algorithm(&jwt.header)?.name;
    let fault = keys.faults(text(&jwt.header, "kid")).next();
    keys.verify(jwt).map_err(|error| {
        let cause = format!("a token's {name} signature does not match any of the issuer's keys");
        let fault = fault.map(|it| format!(", which include {it}")).unwrap_or_default();
        GateError::about_token(error, cause + &fault)
    })
}
