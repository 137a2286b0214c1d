//! Filters newly issued tokens, from the token endpoint or from the front channel.

use jiff::Timestamp;
use serde_json::Value;

use super::decide::{Question, Session};
use super::vault::{Grant, Kind, after};
use super::{Oidc, OidcError};
use crate::jose::{Claims, Jwt, Verified, decode_part, text, texts};
use crate::release::{Attribute, Given, Occasion};
use crate::store::Statement;

pub const TOKEN_FIELDS: [&str; 3] = ["id_token", "access_token", "refresh_token"];

/// Clocks differ, and the provider has the last word on expiry. So a token is remembered this much longer.
pub(super) const GRACE_SECONDS: u64 = 300;

/// What is known of a response, besides what it says.
pub struct Issue<'a> {
    pub flow: &'static str,
    /// The client that the provider accepted. In the front channel, only the tokens tell.
    pub client: Option<&'a str>,
    /// The refresh token that was presented, and what is known of it.
    pub refreshed: Option<(&'a str, Grant)>,
    pub is_interactive: bool,
}

/// A response, with each JWT verified except the refresh token, whose key only the provider has.
struct Tokens<'a> {
    id: Option<(&'a str, Verified)>,
    access: Option<(&'a str, Option<Verified>)>,
    refresh: Option<&'a str>,
    /// The other members.
    rest: Claims,
}

impl Oidc {
    /// The response for the client.
    pub async fn issue(
        &self,
        response: &Claims,
        issue: Issue<'_>,
        now: Timestamp,
    ) -> Result<Claims, OidcError> {
        let tokens = self.read_tokens(response, now).await?;
        tokens.check_binding(issue.is_interactive)?;
        let client = tokens.client(&issue)?.to_owned();
        let earlier = issue.refreshed.as_ref().and_then(|(_, grant)| grant.sub.as_deref());
        let sub = tokens.signed().find_map(|claims| text(claims, "sub")).or(earlier);
        // A bound token works only for its holder, and a client's own token has no user to ask about.
        let opens_userinfo = !tokens.is_dpop() && sub != Some(&client);
        // A refresh token that pactgate does not know is from before it, when the client got the provider's `sub`.
        let is_refresh = issue.refreshed.is_some() || issue.flow == "refresh";
        let began =
            issue.refreshed.as_ref().map_or(is_refresh.then_some(Given::Original), |it| it.1.given);
        let remember = |given| self.remember(&tokens, &issue, (&client, sub, given), now);
        let access = tokens.access.as_ref().map(|it| it.0);
        let opaque =
            [("access_token", access), ("refresh_token", tokens.refresh)].map(|(name, token)| {
                Attribute {
                    name: name.to_owned(),
                    values: token
                        .filter(|it| self.is_opaque(it))
                        .map(str::to_owned)
                        .into_iter()
                        .collect(),
                }
            });
        let occasion = Occasion {
            with: remember(Given::Original)?,
            with_pseudonym: remember(Given::Pseudonym)?,
            began,
            fields: opaque.into(),
            ..Occasion::default()
        };
        let question = Question {
            flow: issue.flow,
            client: &client,
            sub,
            documents: tokens.signed().chain([&tokens.rest]).collect(),
            session: if is_refresh { Session::Continued } else { Session::New },
            access_token: access.filter(|_| opens_userinfo),
            is_interactive: issue.is_interactive,
            occasion,
        };
        let sieve = self.decide(question, now).await?;

        let mut filtered = sieve.filter(&tokens.rest);
        let access = match tokens.access {
            Some((token, Some(verified))) => {
                let claims = sieve.filter_with_preferences(&verified.claims);
                Some(self.resign(token, verified, claims).await?)
            }
            opaque => opaque.map(|(token, _)| token.to_owned()),
        };
        if let Some((token, verified)) = tokens.id {
            let mut claims = sieve.filter_with_preferences(&verified.claims);
            if let Some((hash, access)) = claims.get_mut("at_hash").zip(access.as_ref()) {
                *hash = verified.algorithm.half_hash(access).into();
            }
            filtered.insert("id_token".into(), self.resign(token, verified, claims).await?.into());
        }
        filtered.extend(access.map(|token| ("access_token".to_owned(), token.into())));
        if let Some(token) = tokens.refresh {
            let is_unchanged = sieve.only_monitors() && sieve.permit.pseudonym().is_none();
            let token = if is_unchanged || self.is_opaque(token) {
                token.to_owned()
            } else {
                let claims = Jwt::parse(token).map(|it| it.unverified_claims).unwrap_or_default();
                self.vault.refresh_token(token, &sieve.filter(&claims))?
            };
            filtered.insert("refresh_token".into(), token.into());
        }
        Ok(filtered)
    }

    async fn read_tokens<'a>(
        &self,
        response: &'a Claims,
        now: Timestamp,
    ) -> Result<Tokens<'a>, OidcError> {
        if text(response, "issued_token_type").is_some_and(|kind| kind.contains("saml")) {
            return Err(OidcError::Unfilterable(
                "a token cannot be exchanged for a SAML assertion",
            ));
        }
        let [id, access, refresh] = TOKEN_FIELDS.map(|name| match response.get(name) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(token)) => Ok(Some(token.as_str())),
            Some(_) => Err(OidcError::Refused("a token is not a string")),
        });
        let id = match id? {
            Some(token) => Some((token, self.verify_current(token, now).await?)),
            None => None,
        };
        let access = match access? {
            Some(token) if self.is_opaque(token) => Some((token, None)),
            Some(token) => Some((token, Some(self.verify_current(token, now).await?))),
            None if id.is_none() => return Err(OidcError::Refused("the response has no token")),
            None => None,
        };
        let rest = response.iter().filter(|(name, _)| !TOKEN_FIELDS.contains(&name.as_str()));
        let rest = rest.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(Tokens { id, access, refresh: refresh?, rest })
    }

    /// Whether a client could read nothing from a token.
    fn is_opaque(&self, token: &str) -> bool {
        !token.split('.').any(|part| decode_part(part).is_some_and(|it| !it.is_empty()))
            && !self.holds_token(token.as_bytes(), b"", false)
    }

    fn remember(
        &self,
        tokens: &Tokens<'_>,
        issue: &Issue<'_>,
        (client, sub, given): (&str, Option<&str>, Given),
        now: Timestamp,
    ) -> Result<Vec<Statement>, OidcError> {
        let keep = |kind, token: &str, lifetime: u64| {
            let original = (!self.is_opaque(token)).then(|| token.to_owned());
            let grant = Grant {
                kind,
                client: client.to_owned(),
                sub: sub.map(str::to_owned),
                original,
                given: sub.map(|_| given),
            };
            self.vault.keep(token, &grant, after(now, lifetime.saturating_add(GRACE_SECONDS)))
        };
        let stated = |name| seconds(tokens.rest.get(name)?).filter(|it| *it > 0);
        let longest = self.settings.keep_refresh_tokens.0.as_secs();
        let id = tokens
            .id
            .as_ref()
            .map(|(token, _)| keep(Kind::Id, token, self.settings.keep_id_tokens.0.as_secs()));
        let access = tokens.access.as_ref().map(|(token, verified)| {
            let expiry = verified.as_ref().and_then(|it| seconds(it.claims.get("exp")?));
            let left = expiry.map(|it| it.saturating_sub(now.as_second().unsigned_abs()));
            keep(Kind::Access, token, left.or(stated("expires_in")).unwrap_or(longest))
        });
        // A refresh token that is not rotated stays in use, so it is remembered afresh.
        let presented = issue
            .refreshed
            .as_ref()
            .map(|(token, grant)| grant.original.as_deref().unwrap_or(token));
        let refresh = tokens.refresh.or(presented).map(|token| {
            keep(Kind::Refresh, token, stated("refresh_expires_in").unwrap_or(longest))
        });
        [id, access, refresh].into_iter().flatten().collect()
    }
}

impl Tokens<'_> {
    /// The claims of the ID token, then of the access token.
    fn signed(&self) -> impl Iterator<Item = &Claims> {
        let id = self.id.iter().map(|(_, verified)| &verified.claims);
        id.chain(self.access_claims())
    }

    fn access_claims(&self) -> Option<&Claims> {
        Some(&self.access.as_ref()?.1.as_ref()?.claims)
    }

    fn is_dpop(&self) -> bool {
        text(&self.rest, "token_type").is_some_and(|kind| kind.eq_ignore_ascii_case("dpop"))
    }

    fn check_binding(&self, is_front_channel: bool) -> Result<(), OidcError> {
        if self.is_dpop() && self.access_claims().is_some() {
            return Err(OidcError::Unfilterable(
                "DPoP cannot be used with JWT access tokens, because they are replaced",
            ));
        }
        // No provider puts one there (RFC 6749, section 4.2.2). A planted one would be filed under another client.
        if is_front_channel && self.refresh.is_some() {
            return Err(OidcError::Refused("a refresh token is in the front channel"));
        }
        let Some(((_, id), (access, _))) = self.id.as_ref().zip(self.access.as_ref()) else {
            return Ok(());
        };
        // In the front channel a client could plant an ID token beside the access token, through its redirect URI.
        match text(&id.claims, "at_hash") {
            Some(hash) if hash == id.algorithm.half_hash(access) => Ok(()),
            None if !is_front_channel => Ok(()),
            _ => Err(OidcError::Refused("the ID token's `at_hash` does not fit the access token")),
        }
    }

    /// The one client that the request, the tokens and the store all name.
    fn client<'a>(&'a self, issue: &'a Issue<'_>) -> Result<&'a str, OidcError> {
        let mut names = Vec::from_iter(issue.client);
        names.extend(issue.refreshed.as_ref().map(|(_, grant)| grant.client.as_str()));
        names.extend(self.access_claims().and_then(|it| text(it, "client_id").or(text(it, "azp"))));
        if let Some((_, id)) = &self.id {
            match (text(&id.claims, "azp"), &texts(&id.claims, "aud")[..]) {
                (Some(client), _) | (None, &[client]) => names.push(client),
                (None, several) if names.first().is_some_and(|it| several.contains(it)) => {}
                (None, _) => return Err(OidcError::Refused("the ID token names no client")),
            }
        }
        match names.split_first() {
            Some((first, others)) if others.iter().all(|it| it == first) => Ok(first),
            Some(_) => Err(OidcError::Refused("the tokens are for another client than asked")),
            None => Err(OidcError::Unfilterable(
                "an opaque access token came with nothing that names its client",
            )),
        }
    }
}

/// A number of seconds, which the front channel and some providers write as a string.
pub(super) fn seconds(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())
}
