//! What `oidc` had.

use std::sync::Arc;

use bytes::Bytes;
use http::Request;
use jiff::Timestamp;

use super::release::by_text;
use crate::cpu::Interrupted;
use crate::federation::Home;
use crate::jose::{Claims, JoseError};
use crate::keys::CryptoError;
use crate::oidc::{
    Call, ClaimIndex, Endpoint, Form, Grant, Issuance, Oidc, Payload, Provider, with_preferences,
};
use crate::refusal::{Code, RequestFault, ServiceFault};
use crate::release::{Attribute, Blocked, Gate, GateError, Permit};
use crate::settings::HttpUrl;
use crate::store::{Flow, StoreError};

#[deprecated = "`proxy::Proxy` runs the gates"]
#[derive(Debug, thiserror::Error)]
pub enum OidcError {
    #[error("{0}")]
    BadRequest(&'static str),
    #[error("the access token is unknown or has expired")]
    UnknownToken,
    #[error("{0}")]
    Unfilterable(&'static str),
    #[error("{0}")]
    Refused(&'static str),
    #[error(transparent)]
    Jose(#[from] JoseError),
    #[error("the provider cannot be reached, or its configuration cannot be used")]
    Unreachable,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Crypto(#[from] CryptoError),
    #[error(transparent)]
    Interrupted(#[from] Interrupted),
    #[error("{}", .0.cause)]
    Blocked(Box<Blocked>),
}

#[deprecated = "`proxy::Proxy` runs the gates"]
pub enum Answer {
    Json(Claims),
    Jwt(String),
}

#[deprecated = "`proxy::Proxy` runs the gates"]
pub struct Issue<'a> {
    pub flow: &'static str,
    pub client: Option<&'a str>,
    pub refreshed: Option<(&'a str, Grant)>,
    pub is_interactive: bool,
}

#[deprecated = "use `ClaimIndex`"]
pub type Pool = ClaimIndex;

#[deprecated = "`Oidc` filters claims itself"]
pub struct Sieve {
    pub pool: Pool,
    pub permit: Permit,
    pub gate: Arc<Gate>,
}

impl Sieve {
    pub fn filter(&self, claims: &Claims) -> Claims {
        self.pool.released(&self.permit, &self.gate, claims)
    }

    pub fn filter_with_preferences(&self, claims: &Claims) -> Claims {
        with_preferences(self.filter(claims), &self.permit)
    }

    pub fn only_monitors(&self) -> bool {
        !self.permit.record().mode.withholds()
    }
}

impl Pool {
    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn new(
        home: Arc<Home>,
        subject: Option<String>,
        documents: &[&Claims],
    ) -> Result<(Self, Vec<Attribute>), OidcError> {
        Ok(Self::of(home, subject, documents)?)
    }
}

impl Call {
    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn read(request: &Request<Bytes>) -> Result<Self, OidcError> {
        Ok(Self::parse(request)?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn write(&self, request: &mut Request<Bytes>) -> Result<(), OidcError> {
        Ok(self.write_to(request)?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn client(&self) -> Result<Option<String>, OidcError> {
        Ok(self.client_id()?)
    }
}

impl Oidc {
    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn issue(
        &self,
        response: &Claims,
        issue: Issue<'_>,
        now: Timestamp,
    ) -> Result<Claims, OidcError> {
        let Issue { flow, client, refreshed, is_interactive } = issue;
        // The gate treats these two apart, and only records any other.
        let known =
            [Flow::Refresh, Flow::ClientCredentials].into_iter().find(|it| it.name() == flow);
        let issuance = Issuance {
            flow: known.unwrap_or(Flow::Other(flow)),
            client,
            refreshed,
            is_interactive,
        };
        Ok(self.filter_tokens(response, issuance, now).await?.into_members())
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn userinfo(
        &self,
        body: &[u8],
        grant: &Grant,
        now: Timestamp,
    ) -> Result<Answer, OidcError> {
        Ok(answer(self.filter_userinfo(body, grant, now).await?))
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn introspection(
        &self,
        body: &[u8],
        caller: &str,
        grant: Option<&Grant>,
        now: Timestamp,
    ) -> Result<Answer, OidcError> {
        Ok(answer(self.filter_introspection(body, caller, grant, now).await?))
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn logout_token(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<(&HttpUrl, String), OidcError> {
        Ok(self.filter_logout_token(token, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn restore(
        &self,
        call: &mut Call,
        name: &str,
        now: Timestamp,
    ) -> Result<Option<Grant>, OidcError> {
        Ok(self.restore_parameter(call, name, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn restore_bearer(
        &self,
        call: &mut Call,
        now: Timestamp,
    ) -> Result<Grant, OidcError> {
        Ok(self.restore_access_token(call, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn publish_discovery(&self, document: Claims) -> Result<Claims, OidcError> {
        Ok(self.public_discovery(document)?.into_members())
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub fn publish_keys(&self, document: &Claims) -> Result<Claims, OidcError> {
        Ok(self.public_keys(document)?.into_members())
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn provider(&self) -> Result<Arc<Provider>, OidcError> {
        Ok(self.current_provider().await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn path_of(&self, endpoint: Endpoint) -> Result<String, OidcError> {
        Ok(self.endpoint_path(endpoint).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn identify(
        &self,
        response: &Claims,
        client: &str,
        nonce: &str,
        now: Timestamp,
    ) -> Result<Option<String>, OidcError> {
        Ok(self.signed_in_user(response, client, nonce, now).await?)
    }

    #[doc(hidden)]
    #[deprecated = "`proxy::Proxy` runs the gates"]
    pub async fn block(
        &self,
        error: OidcError,
        flow: &str,
        client: &str,
        now: Timestamp,
    ) -> Blocked {
        let error = match error {
            OidcError::Jose(error) => error.into(),
            OidcError::Store(error) => error.into(),
            OidcError::Crypto(error) => error.into(),
            OidcError::Interrupted(error) => error.into(),
            OidcError::Blocked(blocked) => GateError::Recorded(blocked),
            OidcError::Unreachable => ServiceFault::ProviderUnreachable.into(),
            other => by_text(other.to_string()),
        };
        self.refuse(error, flow, client, now).await
    }
}

impl From<Blocked> for OidcError {
    fn from(blocked: Blocked) -> Self {
        Self::Blocked(Box::new(blocked))
    }
}

impl From<GateError> for OidcError {
    fn from(error: GateError) -> Self {
        if let Some(error) = error.token_error() {
            return Self::Jose(error);
        }
        match (error.code(), error) {
            (_, GateError::Store(error)) => Self::Store(error),
            (_, GateError::Crypto(error)) => Self::Crypto(error),
            (_, GateError::Interrupted(error)) => Self::Interrupted(error),
            (_, GateError::Recorded(blocked)) => Self::Blocked(blocked),
            (Some(Code::Request(RequestFault::UnknownToken)), _) => Self::UnknownToken,
            (Some(Code::Service(ServiceFault::ProviderUnreachable)), _) => Self::Unreachable,
            (Some(code @ Code::Request(_)), _) => Self::BadRequest(code.text()),
            (Some(code @ Code::Partner(_)), _) => Self::Unfilterable(code.text()),
            (code, _) => Self::Refused(code.map_or("", Code::text)),
        }
    }
}

fn answer(payload: Payload) -> Answer {
    match payload.into_form() {
        Form::Jwt(token) => Answer::Jwt(token),
        Form::Json(json) => Answer::Json(serde_json::from_value(json).unwrap_or_default()),
    }
}
