//! Filters what userinfo and introspection answer, as JSON or as a JWT.

use jiff::Timestamp;
use serde_json::Value;

use super::decide::{Question, Session};
use super::{Grant, Oidc, OidcError};
use crate::jose::{Claims, JoseError, Verified, text, texts};
use crate::release::Occasion;

/// Where a JWT holds the result of an introspection (RFC 9701, section 5).
const INTROSPECTION: &str = "token_introspection";

/// An answer for the client, in the form in which the provider gave it.
pub enum Answer {
    Json(Claims),
    Jwt(String),
}

/// The provider's answer.
pub(super) enum Opened<'a> {
    Json(Claims),
    Jwt(&'a str, Verified),
}

impl Oidc {
    pub async fn userinfo(
        &self,
        body: &[u8],
        grant: &Grant,
        now: Timestamp,
    ) -> Result<Answer, OidcError> {
        let answer = self.open(body).await?;
        answer.check_audience(&grant.client)?;
        let sub = text(answer.claims(), "sub");
        if sub.is_none() || grant.sub.as_deref().is_some_and(|it| Some(it) != sub) {
            return Err(OidcError::Refused("userinfo speaks of another user than the token"));
        }
        let claims = self.filter("userinfo", &grant.client, answer.claims(), grant, now).await?;
        self.close(answer, claims).await
    }

    /// The caller is the partner, for it is the caller that gets the claims. An unknown token is inactive.
    pub async fn introspection(
        &self,
        body: &[u8],
        caller: &str,
        grant: Option<&Grant>,
        now: Timestamp,
    ) -> Result<Answer, OidcError> {
        let answer = self.open(body).await?;
        let wrapped = answer.claims().get(INTROSPECTION).and_then(Value::as_object);
        if wrapped.is_some() {
            answer.check_audience(caller)?;
        }
        let result = wrapped.unwrap_or(answer.claims());
        let mut claims = match grant.filter(|_| result.get("active") == Some(&Value::Bool(true))) {
            Some(grant) => self.filter("introspection", caller, result, grant, now).await?,
            None => Claims::from_iter([("active".to_owned(), false.into())]),
        };
        if wrapped.is_some() {
            let mut envelope = answer.claims().clone();
            envelope.retain(|name, _| ["iss", "aud", "iat", "exp", "jti"].contains(&name.as_str()));
            envelope.insert(INTROSPECTION.to_owned(), claims.into());
            claims = envelope;
        }
        self.close(answer, claims).await
    }

    pub(super) async fn open<'a>(&self, body: &'a [u8]) -> Result<Opened<'a>, OidcError> {
        let body = str::from_utf8(body).map_err(|_| JoseError::Malformed)?.trim();
        if let Ok(claims) = serde_json::from_str(body) {
            return Ok(Opened::Json(claims));
        }
        let verified = self.verify(body).await?;
        if verified.claims.get("iss").is_some_and(|issuer| *issuer != *self.settings.issuer) {
            return Err(JoseError::Issuer.into());
        }
        Ok(Opened::Jwt(body, verified))
    }

    async fn filter(
        &self,
        flow: &'static str,
        partner: &str,
        claims: &Claims,
        grant: &Grant,
        now: Timestamp,
    ) -> Result<Claims, OidcError> {
        let question = Question {
            flow,
            client: partner,
            sub: grant.sub.as_deref().or(text(claims, "sub")),
            documents: vec![claims],
            session: if grant.client == partner { Session::Continued } else { Session::Observed },
            access_token: None,
            is_interactive: false,
            occasion: Occasion {
                began: grant.given.filter(|_| grant.client == partner),
                ..Occasion::default()
            },
        };
        Ok(self.decide(question, now).await?.filter_with_preferences(claims))
    }

    async fn close(&self, answer: Opened<'_>, claims: Claims) -> Result<Answer, OidcError> {
        Ok(match answer {
            Opened::Json(_) => Answer::Json(claims),
            Opened::Jwt(token, verified) => {
                Answer::Jwt(self.resign(token, verified, claims).await?)
            }
        })
    }
}

impl Opened<'_> {
    pub fn claims(&self) -> &Claims {
        match self {
            Self::Json(claims) => claims,
            Self::Jwt(_, verified) => &verified.claims,
        }
    }

    fn check_audience(&self, partner: &str) -> Result<(), OidcError> {
        let audiences = texts(self.claims(), "aud");
        match self {
            Self::Jwt(..) if !audiences.is_empty() && !audiences.contains(&partner) => {
                Err(OidcError::Refused("the answer is addressed to another client"))
            }
            _ => Ok(()),
        }
    }
}
