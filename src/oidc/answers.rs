//! Filters what userinfo and introspection answer, as JSON or as a JWT.

use jiff::Timestamp;
use serde_json::Value;

use super::decide::{Question, Session};
use super::signable::Signable;
use super::verify::{Channel, Expected};
use super::{Grant, Oidc, Payload};
use crate::jose::{Claims, JoseError, Verified, name, names, truth};
use crate::refusal::IdpFault;
use crate::release::{GateError, Occasion};
use crate::store::Flow;

/// Where a JWT holds the result of an introspection (RFC 9701, section 5).
const INTROSPECTION: &str = "token_introspection";

/// The provider's answer.
pub(super) enum Opened<'a> {
    Json(Claims),
    Jwt(&'a str, Verified),
}

impl Oidc {
    pub(crate) async fn filter_userinfo(
        &self,
        body: &[u8],
        grant: &Grant,
        now: Timestamp,
    ) -> Result<Payload, GateError> {
        let answer = self.open_for(body, &grant.client).await?;
        answer.check_audience(&grant.client)?;
        let sub = name(answer.claims(), "sub");
        if sub.is_none_or(|sub| grant.sub.as_ref().is_some_and(|it| *it != sub)) {
            return Err(IdpFault::OtherUser.into());
        }
        let claims =
            self.filter(Flow::Userinfo, &grant.client, answer.claims(), grant, now).await?;
        self.close(answer, claims, &grant.client).await
    }

    /// The caller is the partner, for it is the caller that gets the claims. An unknown token is inactive.
    pub(crate) async fn filter_introspection(
        &self,
        body: &[u8],
        caller: &str,
        grant: Option<&Grant>,
        now: Timestamp,
    ) -> Result<Payload, GateError> {
        let answer = self.open_for(body, caller).await?;
        let wrapped = answer.claims().get(INTROSPECTION).and_then(Value::as_object);
        if wrapped.is_some() {
            answer.check_audience(caller)?;
        }
        let result = wrapped.unwrap_or(answer.claims());
        let mut claims = match grant.filter(|_| result.get("active").and_then(truth) == Some(true))
        {
            Some(grant) => self.filter(Flow::Introspection, caller, result, grant, now).await?,
            None => Signable::inactive(),
        };
        if wrapped.is_some() {
            claims = claims.wrapped(INTROSPECTION, answer.claims());
        }
        self.close(answer, claims, caller).await
    }

    pub(super) async fn open<'a>(
        &self,
        body: &'a [u8],
        client: &str,
    ) -> Result<Opened<'a>, GateError> {
        let body = str::from_utf8(body).map_err(|_| JoseError::Malformed)?.trim();
        if let Ok(claims) = serde_json::from_str(body) {
            return Ok(Opened::Json(claims));
        }
        Ok(Opened::Jwt(body, self.verify(body, Expected::by(Channel::Back, Some(client))).await?))
    }

    /// The same for an answer that will be passed on.
    async fn open_for<'a>(&self, body: &'a [u8], client: &str) -> Result<Opened<'a>, GateError> {
        let answer = self.open(body, client).await?;
        if let Opened::Jwt(token, verified) = &answer {
            self.check_signable(token, verified, client)?;
        }
        Ok(answer)
    }

    async fn filter(
        &self,
        flow: Flow,
        partner: &str,
        claims: &Claims,
        grant: &Grant,
        now: Timestamp,
    ) -> Result<Signable, GateError> {
        let named = name(claims, "sub");
        let question = Question {
            flow,
            client: partner,
            sub: grant.sub.as_deref().or(named.as_deref()),
            documents: vec![claims],
            session: if grant.client == partner { Session::Continued } else { Session::Observed },
            access_token: None,
            is_interactive: false,
            occasion: Occasion {
                began: grant.given.filter(|_| grant.client == partner),
                ..Occasion::default()
            },
        };
        Ok(Signable::released(&self.decide(question, now).await?, claims))
    }

    async fn close(
        &self,
        answer: Opened<'_>,
        claims: Signable,
        client: &str,
    ) -> Result<Payload, GateError> {
        Ok(match answer {
            Opened::Json(_) => Payload::released(claims),
            Opened::Jwt(token, verified) => {
                Payload::signed(self.resign(token, verified, claims, client).await?)
            }
        })
    }
}

impl Opened<'_> {
    pub(super) fn claims(&self) -> &Claims {
        match self {
            Self::Json(claims) => claims,
            Self::Jwt(_, verified) => &verified.claims,
        }
    }

    fn check_audience(&self, partner: &str) -> Result<(), GateError> {
        let audiences = names(self.claims(), "aud");
        match self {
            // Nothing may name the client of a token from before pactgate.
            _ if partner.is_empty() => Ok(()),
            Self::Jwt(..) if !audiences.is_empty() && !audiences.contains(&partner.into()) => {
                Err(IdpFault::OtherAudience.into())
            }
            _ => Ok(()),
        }
    }
}
