//! Who the user is, when a token says little more than `sub`.
//!
//! A client picks its scopes, and so which claims come. The user's hash, and with it their preferences, must not turn
//! on that choice, so the best identifier ever seen for each `sub` is remembered.

use std::sync::Arc;

use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::claims::ClaimIndex;
use super::decide::{Question, Session};
use super::{Endpoint, Oidc};
use crate::federation::Home;
use crate::jose::name;
use crate::policy::Protocol;
use crate::refusal::{IdpFault, ServiceFault};
use crate::release::{Attribute, GateError, Readings};
use crate::store::Statement;

/// It is serialised only to be sealed in the store.
#[derive(Serialize, Deserialize)]
struct Memory {
    /// The claim that identifies the user best, and those whose value `sub` holds.
    claims: Vec<(String, Vec<String>)>,
    saved: Timestamp,
}

impl Oidc {
    /// What is known of the user besides `present`, and the statement that remembers it, if it is news.
    pub(super) async fn person(
        &self,
        home: &Arc<Home>,
        question: &Question<'_>,
        sub: &str,
        present: &[Attribute],
        now: Timestamp,
    ) -> Result<(Vec<Attribute>, Option<Statement>), GateError> {
        let hash = self.gate.secret.hash("person", &[&self.gate.qualified(sub)]);
        let memory: Option<Memory> = self.vault.read(&hash, now).await?;
        let term = |it: &Attribute| home.mappings.term(Protocol::Oidc, &it.name);
        let rank = |it: &Attribute| it.rank_as_user_id(home, Protocol::Oidc);
        let declared = self.settings.subject_is.clone();
        let mut known =
            Vec::from_iter(declared.map(|name| Attribute { name, values: vec![sub.to_owned()] }));

        let lacks_identifier = match present.iter().chain(&known).filter_map(rank).min() {
            Some(0) => false,
            Some(_) => memory.is_none(),
            None => memory.is_none() || question.session == Session::New,
        };
        let lacks_variable = home.mappings.variables().values().any(|wanted| {
            !present.iter().chain(&known).filter_map(term).any(|term| **term == **wanted)
        });
        let mut more = match question.access_token.filter(|_| self.settings.ask_userinfo) {
            Some(token) if lacks_identifier || (lacks_variable && !present.is_empty()) => {
                self.ask_userinfo(home, question.client, sub, token).await?
            }
            _ => Vec::new(),
        };
        let remembered = memory.iter().flat_map(|memory| memory.claims.clone());
        more.extend(remembered.map(|(name, values)| Attribute { name, values }));
        for attribute in more {
            // A blank identifier must not hide the real one.
            let is_known = |it: &Attribute| {
                it.name == attribute.name && (rank(it).is_some() || rank(&attribute).is_none())
            };
            if !present.iter().chain(&known).any(is_known) {
                known.push(attribute);
            }
        }

        let all = || present.iter().chain(&known);
        let best = all().filter_map(rank).min();
        let readings = Readings::of(sub);
        let is_sub =
            |value: &String| readings.hold(value.rsplit_once('@').map_or(value, |it| it.0));
        let mut claims: Vec<_> = all()
            .filter(|it| (best.is_some() && rank(it) == best) || it.values.iter().any(is_sub))
            .map(|it| (it.name.clone(), it.values.clone()))
            .collect();
        claims.sort();
        let is_current = memory.is_some_and(|it| {
            it.claims == claims && now.duration_since(it.saved) < SignedDuration::from_hours(24)
        });
        let expires = super::vault::after(now, self.settings.keep_refresh_tokens.0.as_secs());
        let save = || self.vault.save(hash, &Memory { claims, saved: now }, expires);
        Ok((known, (!is_current).then(save).transpose()?))
    }

    /// The claims that the provider would give the token's holder. A token that is not for userinfo yields none.
    async fn ask_userinfo(
        &self,
        home: &Arc<Home>,
        client: &str,
        sub: &str,
        token: &str,
    ) -> Result<Vec<Attribute>, GateError> {
        let provider = self.current_provider().await?;
        let Some(path) = provider.path(Endpoint::Userinfo) else { return Ok(Vec::new()) };
        let body = match self.metadata.fetch.get(path, Some(token)).await {
            Some((StatusCode::OK, body)) => body,
            Some((
                StatusCode::BAD_REQUEST | StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN,
                _,
            )) => {
                return Ok(Vec::new());
            }
            _ => return Err(ServiceFault::ProviderUnreachable.into()),
        };
        let answer = self.open(&body, client).await?;
        if name(answer.claims(), "sub").as_deref() != Some(sub) {
            return Err(IdpFault::OtherUser.into());
        }
        Ok(ClaimIndex::of(home.clone(), Some(sub.to_owned()), &[answer.claims()])?.1)
    }
}
