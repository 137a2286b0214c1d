//! Stops an answer that holds a token or claims which the filter did not find.

use http::HeaderMap;
use jiff::Timestamp;

use super::request::Visit;
use crate::http::headers::media_type;
use crate::jose::{JoseError, Jwt};
use crate::oidc::{Oidc, TOKEN_FIELDS};
use crate::refusal::{IdpFault, ServiceFault, SetupFault};
use crate::release::GateError;
use crate::transport::Plain;

/// What gives away introspection, a JWK Set, registration and discovery, at a path that is not known to be theirs.
const OF_AN_ENDPOINT: [&str; 4] = ["\"active\":", "\"keys\":", "\"client_id\":", "\"jwks_uri\":"];

/// The request whose answer is searched.
pub(super) struct Search {
    /// Its query and its body.
    pub sent: Plain,
    pub visit: Option<Visit>,
    /// Whether the provider's endpoints are unknown, so that this could be one of them.
    pub is_blind: bool,
}

/// What a response's `Content-Type` says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Page,
    Json,
    Other,
}

impl Kind {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        match media_type(headers) {
            name if name.contains("json") => Self::Json,
            name if name.contains("html") => Self::Page,
            _ => Self::Other,
        }
    }
}

impl Search {
    pub(super) fn header(&self, oidc: &Oidc, value: &[u8]) -> Result<(), GateError> {
        self.tokens(oidc, &Plain::of(value), Kind::Other)
    }

    pub(super) async fn body(
        &self,
        oidc: &Oidc,
        plain: &Plain,
        kind: Kind,
        now: Timestamp,
    ) -> Result<(), GateError> {
        if self.is_blind && kind != Kind::Page && OF_AN_ENDPOINT.iter().any(|it| plain.contains(it))
        {
            return Err(ServiceFault::ProviderUnreachable.into());
        }
        let error = match self.tokens(oidc, plain, kind) {
            Err(error) => error,
            Ok(()) if kind == Kind::Json && plain.contains("\"sub\":") => {
                IdpFault::StraySubject.into()
            }
            Ok(()) => return Ok(()),
        };
        match &self.visit {
            Some(visit) if visit.is_users(oidc, now).await? => self.own_page(oidc, plain, kind),
            _ => Err(error),
        }
    }

    fn tokens(&self, oidc: &Oidc, plain: &Plain, kind: Kind) -> Result<(), GateError> {
        let has_member = |name: &&str| plain.contains(&format!("\"{name}\":\""));
        if oidc.holds_token(plain.as_ref(), self.sent.as_ref(), kind == Kind::Page) {
            Err(IdpFault::UnrewritableToken.into())
        } else if plain.contains("_token\"") && TOKEN_FIELDS.iter().any(has_member) {
            Err(IdpFault::StrayToken.into())
        } else {
            Ok(())
        }
    }

    /// A page that the user opened may show them anything. But its script may hand a token on to a client, as
    /// `web_message` does, so it must hold no client's. An opaque one is harmless: it is unknown at userinfo.
    fn own_page(&self, oidc: &Oidc, plain: &Plain, kind: Kind) -> Result<(), GateError> {
        let error: GateError =
            if oidc.holds_clients_token(plain.as_ref(), self.sent.as_ref(), kind == Kind::Page) {
                SetupFault::OwnClient.into()
            } else if has_encrypted_id_token(plain) {
                JoseError::Encrypted.into()
            } else {
                return Ok(());
            };
        if !oidc.only_monitors() {
            return Err(error);
        }
        tracing::warn!(cause = %error, "a page passed that would be stopped if a policy were enforced");
        Ok(())
    }
}

fn has_encrypted_id_token(plain: &Plain) -> bool {
    let (text, start) = (plain.as_ref(), "\"id_token\":\"");
    memchr::memmem::find_iter(text, start).any(|place| {
        let token = text[place + start.len()..].split(|it| *it == b'"').next().unwrap_or_default();
        matches!(Jwt::parse(&String::from_utf8_lossy(token)), Err(JoseError::Encrypted))
    })
}
