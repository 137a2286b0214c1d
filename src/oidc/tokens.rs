//! The tokens in one response: what kind each is, and whose they are.

use std::borrow::Cow;

use jiff::Timestamp;
use serde_json::Value;

use super::verify::{Channel, Expected, addressee, holder};
use super::{Issuance, Oidc, TOKEN_FIELDS};
use crate::jose::{Algorithm, Claims, Jwt, Verified, decode_part, name, names, text};
use crate::refusal::{IdpFault, PartnerFault};
use crate::release::GateError;

/// What the header of an encrypted token may hold without saying anything of the user (RFC 7516 and RFC 7518).
#[rustfmt::skip]
const JWE_HEADER: [&str; 17] = [
    "alg", "enc", "zip", "jku", "kid", "x5t", "x5t#S256", "typ", "cty", "epk", "iv", "tag", "p2s", "p2c", "iss", "aud",
    "exp",
];

/// A response, with each JWT verified except those whose key only the provider has.
pub(super) struct Tokens<'a> {
    pub id: Option<(&'a str, Verified)>,
    pub access: Option<(&'a str, Access)>,
    pub refresh: Option<&'a str>,
    /// The other members.
    pub rest: Claims,
}

/// The kinds of access token.
pub(super) enum Access {
    /// The client can read nothing from it.
    Opaque,
    Signed(Verified),
    /// The client can read these claims, and only the provider can check them.
    ProviderOnly(Claims),
}

impl Oidc {
    pub(super) async fn read_tokens<'a>(
        &self,
        response: &'a Claims,
        issue: &Issuance<'_>,
        now: Timestamp,
    ) -> Result<Tokens<'a>, GateError> {
        if text(response, "issued_token_type").is_some_and(|kind| kind.contains("saml")) {
            return Err(PartnerFault::SamlExchange.into());
        }
        let [id, access, refresh] = TOKEN_FIELDS.map(|name| match response.get(name) {
            None | Some(Value::Null | Value::Bool(false)) => Ok(None),
            Some(Value::String(token)) => Ok(Some(token.as_str()).filter(|it| !it.is_empty())),
            Some(_) => Err(IdpFault::TokenNotString),
        });
        let channel = if issue.is_interactive { Channel::Front } else { Channel::Back };
        let expected = Expected::by(channel, issue.client);
        let id = match id? {
            Some(token) => Some((token, self.verify_current(token, expected, now).await?)),
            None => None,
        };
        let client = id.as_ref().and_then(|(_, verified)| addressee(&verified.claims));
        let expected = Expected::by(channel, issue.client.or(client.as_deref())).access_token();
        let access = match access? {
            Some(token) => Some((token, self.read_access_token(token, expected, now).await?)),
            None if id.is_none() => return Err(IdpFault::NoToken.into()),
            None => None,
        };
        let rest = response.iter().filter(|(name, _)| !TOKEN_FIELDS.contains(&name.as_str()));
        let rest = rest.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(Tokens { id, access, refresh: refresh?, rest })
    }

    /// Whether a client could read nothing from a token.
    pub(super) fn is_opaque(&self, token: &str) -> bool {
        !token.split('.').any(is_readable) && !self.holds_token(token.as_bytes(), b"", false)
    }

    async fn read_access_token(
        &self,
        token: &str,
        expected: Expected<'_>,
        now: Timestamp,
    ) -> Result<Access, GateError> {
        if self.is_opaque(token) || is_encrypted(token) {
            return Ok(Access::Opaque);
        }
        if self.settings.provider_only_access_tokens && expected.channel == Channel::Back {
            let claims = Jwt::parse(token).map(|it| it.unverified_claims).unwrap_or_default();
            return Ok(Access::ProviderOnly(claims));
        }
        match self.verify_current(token, expected, now).await {
            Err(GateError::Detailed(code, cause)) if is_hmac(token) => Err(GateError::Detailed(
                code,
                cause
                    + ". If only the provider can check its access tokens, set `provider_only_access_tokens`",
            )),
            verified => verified.map(Access::Signed),
        }
    }
}

impl Tokens<'_> {
    /// The claims of the ID token, then of the access token.
    pub(super) fn claims(&self) -> impl Iterator<Item = &Claims> {
        let id = self.id.iter().map(|(_, verified)| &verified.claims);
        id.chain(self.access_claims())
    }

    /// Each token whose signature was checked.
    pub(super) fn signed(&self) -> impl Iterator<Item = (&str, &Verified)> {
        let access = self.access.iter().filter_map(|(token, access)| match access {
            Access::Signed(verified) => Some((*token, verified)),
            _ => None,
        });
        self.id.iter().map(|(token, verified)| (*token, verified)).chain(access)
    }

    pub(super) fn access_claims(&self) -> Option<&Claims> {
        match &self.access.as_ref()?.1 {
            Access::Opaque => None,
            Access::Signed(Verified { claims, .. }) | Access::ProviderOnly(claims) => Some(claims),
        }
    }

    pub(super) fn is_dpop(&self) -> bool {
        text(&self.rest, "token_type").is_some_and(|kind| kind.eq_ignore_ascii_case("dpop"))
    }

    pub(super) fn check_binding(&self, is_front_channel: bool) -> Result<(), GateError> {
        if self.is_dpop() && self.access_claims().is_some() {
            return Err(PartnerFault::Dpop.into());
        }
        // No provider puts one there (RFC 6749, section 4.2.2). A planted one would be filed under another client.
        if is_front_channel && self.refresh.is_some() {
            return Err(IdpFault::FrontChannelRefreshToken.into());
        }
        let Some(((_, id), (access, _))) = self.id.as_ref().zip(self.access.as_ref()) else {
            return Ok(());
        };
        // In the front channel a client could plant an ID token beside the access token, through its redirect URI.
        match text(&id.claims, "at_hash") {
            Some(hash) if hash == id.algorithm.half_hash(access) => Ok(()),
            None if !is_front_channel => Ok(()),
            _ => Err(IdpFault::AccessTokenHash.into()),
        }
    }

    /// The one client that the request, the tokens and the store all name.
    pub(super) fn client(&self, issue: &Issuance<'_>, oidc: &Oidc) -> Result<String, GateError> {
        let mut all = Vec::from_iter(issue.client.map(Cow::from));
        all.extend(issue.refreshed.as_ref().map(|(_, grant)| Cow::from(&grant.client)));
        all.extend(self.access_claims().and_then(|it| name(it, "client_id").or(name(it, "azp"))));
        if let Some((_, id)) = &self.id {
            match addressee(&id.claims) {
                Some(client) => all.push(client),
                None if all.first().is_some_and(|it| names(&id.claims, "aud").contains(it)) => {}
                None => return Err(IdpFault::NoClient.into()),
            }
        }
        // A vendor's claim may mean something else at another provider, so it only counts where nothing else does.
        if all.is_empty() {
            let is_credible = |it: &Cow<'_, str>| oidc.knows(it) || oidc.only_monitors();
            all.extend(self.access_claims().and_then(holder).filter(is_credible));
        }
        match all.split_first() {
            Some((first, others)) if others.iter().all(|it| it == first) => Ok(first.to_string()),
            Some(_) => Err(IdpFault::OtherClient.into()),
            None => Err(PartnerFault::AnonymousToken.into()),
        }
    }
}

/// Whether a token is signed with a shared secret.
pub(crate) fn is_hmac(token: &str) -> bool {
    Jwt::parse(token).is_ok_and(|jwt| text(&jwt.header, "alg").and_then(Algorithm::hmac).is_some())
}

/// Whether it is a JWE, of which nothing can be read but how it is encrypted.
fn is_encrypted(token: &str) -> bool {
    let parts: Vec<_> = token.split('.').collect();
    let Some((header, sealed)) = parts.split_first() else { return false };
    let is_plain = |header: Claims| {
        header.contains_key("enc") && header.keys().all(|it| JWE_HEADER.contains(&it.as_str()))
    };
    sealed.len() == 4
        && !sealed.iter().copied().any(is_readable)
        && decode_part(header).is_some_and(is_plain)
}

fn is_readable(part: &str) -> bool {
    decode_part(part).is_some_and(|it| !it.is_empty())
}
