//! Filters newly issued tokens, from the token endpoint or from the front channel.

use jiff::Timestamp;

use super::decide::{Question, Session};
use super::signable::Signable;
use super::tokens::{Access, Tokens};
use super::vault::{Grant, Kind, after};
use super::{Oidc, Payload};
use crate::jose::{Claims, Jwt, name, seconds};
use crate::release::{Attribute, GateError, Given, Occasion};
use crate::store::{Flow, Statement};

/// The members of a response that hold a token.
pub const TOKEN_FIELDS: [&str; 3] = ["id_token", "access_token", "refresh_token"];

/// Clocks differ, and the provider has the last word on expiry. So a token is remembered this much longer.
pub(super) const GRACE_SECONDS: u64 = 300;

/// What is known of a response, besides what it says.
pub(crate) struct Issuance<'a> {
    pub flow: Flow,
    /// The client that the provider accepted. In the front channel, only the tokens tell.
    pub client: Option<&'a str>,
    /// The refresh token that was presented, and what is known of it.
    pub refreshed: Option<(&'a str, Grant)>,
    pub is_interactive: bool,
}

impl Oidc {
    /// The response for the client.
    pub(crate) async fn filter_tokens(
        &self,
        response: &Claims,
        issue: Issuance<'_>,
        now: Timestamp,
    ) -> Result<Payload, GateError> {
        let tokens = self.read_tokens(response, &issue, now).await?;
        tokens.check_binding(issue.is_interactive)?;
        let client = tokens.client(&issue, self)?;
        match tokens.signed().try_for_each(|(token, it)| self.check_signable(token, it, &client)) {
            // In the front channel nobody else knows the client, whose mode the record must have.
            Err(error) if issue.is_interactive => {
                return Err(self.refuse(error, issue.flow.name(), &client, now).await.into());
            }
            checked => checked?,
        }
        let earlier = issue.refreshed.as_ref().and_then(|(_, grant)| grant.sub.as_deref());
        let named = tokens.claims().find_map(|claims| name(claims, "sub"));
        let sub = named.as_deref().or(earlier);
        // A bound token works only for its holder, and a client's own token has no user to ask about.
        let opens_userinfo = !tokens.is_dpop() && sub != Some(&client);
        // A refresh token that pactgate does not know is from before it, when the client got the provider's `sub`.
        let is_refresh = issue.refreshed.is_some() || issue.flow == Flow::Refresh;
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
            documents: tokens.claims().chain([&tokens.rest]).collect(),
            session: if is_refresh { Session::Continued } else { Session::New },
            access_token: access.filter(|_| opens_userinfo),
            is_interactive: issue.is_interactive,
            occasion,
        };
        let filter = self.decide(question, now).await?;

        let mut filtered = filter.apply(&tokens.rest);
        let is_unchanged = filter.only_monitors() && filter.permit.pseudonym().is_none();
        let stand_in = |token: &str| match is_unchanged || self.is_opaque(token) {
            true => Ok(token.to_owned()),
            false => {
                let claims = Jwt::parse(token).map(|it| it.unverified_claims).unwrap_or_default();
                self.vault.stand_in(token, &filter.apply(&claims))
            }
        };
        let access = match tokens.access {
            Some((token, Access::Signed(verified))) => {
                let claims = Signable::released(&filter, &verified.claims);
                Some(self.resign(token, verified, claims, &client).await?)
            }
            Some((token, Access::ProviderOnly(_))) => Some(stand_in(token)?),
            Some((token, Access::Opaque)) => Some(token.to_owned()),
            None => None,
        };
        if let Some((token, verified)) = tokens.id {
            let claims = Signable::released(&filter, &verified.claims)
                .beside(access.as_deref(), verified.algorithm);
            filtered.insert(
                "id_token".into(),
                self.resign(token, verified, claims, &client).await?.into(),
            );
        }
        filtered.extend(access.map(|token| ("access_token".to_owned(), token.into())));
        if let Some(token) = tokens.refresh {
            filtered.insert("refresh_token".into(), stand_in(token)?.into());
        }
        Ok(Payload::filtered(filtered))
    }

    fn remember(
        &self,
        tokens: &Tokens<'_>,
        issue: &Issuance<'_>,
        (client, sub, given): (&str, Option<&str>, Given),
        now: Timestamp,
    ) -> Result<Vec<Statement>, GateError> {
        let is_clients_own = issue.flow == Flow::ClientCredentials
            || issue.refreshed.as_ref().is_some_and(|(_, grant)| grant.is_clients_own);
        let keep = |kind, token: &str, lifetime: u64| {
            let original = (!self.is_opaque(token)).then(|| token.to_owned());
            let grant = Grant {
                kind,
                client: client.to_owned(),
                sub: sub.map(str::to_owned),
                original,
                given: sub.map(|_| given),
                is_clients_own,
            };
            self.vault.keep(token, &grant, after(now, lifetime.saturating_add(GRACE_SECONDS)))
        };
        let stated = |name| seconds(tokens.rest.get(name)?).filter(|it| *it > 0);
        let longest = self.settings.keep_refresh_tokens.0.as_secs();
        let id = tokens
            .id
            .as_ref()
            .map(|(token, _)| keep(Kind::Id, token, self.settings.keep_id_tokens.0.as_secs()));
        let access = tokens.access.as_ref().map(|(token, _)| {
            let expiry = tokens.access_claims().and_then(|it| seconds(it.get("exp")?));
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
