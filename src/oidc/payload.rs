//! The body of an answer to a client. Only the gate can make one, so the proxy cannot send the provider's by mistake.

use serde_json::Value;

use super::signable::Signable;
use crate::jose::Claims;

pub(crate) struct Payload(Form);

/// As the provider gave it.
pub(crate) enum Form {
    Json(Value),
    Jwt(String),
}

impl Payload {
    /// Claims that a permit has filtered.
    pub(super) fn released(claims: Signable) -> Self {
        Self(Form::Json(claims.into_claims().into()))
    }

    /// A token that the gate has filtered and signed.
    pub(super) fn signed(token: String) -> Self {
        Self(Form::Jwt(token))
    }

    /// What the gate has put together of filtered parts.
    pub(super) fn filtered(json: impl Into<Value>) -> Self {
        Self(Form::Json(json.into()))
    }

    /// A discovery document or a key set, which is about no user.
    pub(super) fn public(document: Claims) -> Self {
        Self(Form::Json(document.into()))
    }

    /// The tokens of one of Keycloak's own consoles, which is no partner.
    pub(super) fn for_console(tokens: Claims) -> Self {
        Self(Form::Json(tokens.into()))
    }

    pub(crate) fn into_form(self) -> Form {
        self.0
    }

    /// Its members, if it is a JSON object.
    pub(crate) fn into_members(self) -> Claims {
        match self.0 {
            Form::Json(Value::Object(members)) => members,
            _ => Claims::new(),
        }
    }
}
