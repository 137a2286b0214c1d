//! The claims of one of Keycloak's responses in, and those that may leave out.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{MODE, PARTNER, USER, User};
use crate::admin::decision_api::{Question, named, nobody, refusal};
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::jose::{Claims, text};
use crate::oidc::{ALIASES, ClaimFilter, ClaimIndex, unfiltered_fields};
use crate::policy::Protocol;
use crate::release::{Given, Occasion, Subject};
use crate::settings::Role;
use crate::store::{Flow, SubjectLink};

/// What Keycloak writes for itself and for resource servers. It needs them back, and they describe the grant.
#[rustfmt::skip]
const KEYCLOAKS_OWN: &[&str] = &[
    "allowed-origins", "authorization_details", "aud_x", "prov", "req-aud", "resource", "reuse_id",
];

/// Keycloak's clients whose roles open the user's account, all accounts, and the tokens of the provider behind a
/// broker. A policy that releases roles does not mean to release all that.
const CLOSED_CLIENTS: [&str; 3] = ["account", "realm-management", "broker"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Response {
    partner: String,
    user: User,
    flow: PlugInFlow,
    documents: BTreeMap<Document, Claims>,
}

/// The first that has a `sub` gives the subject.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Document {
    IdToken,
    Userinfo,
    Introspection,
    AccessToken,
    RefreshToken,
    /// The members beside the tokens.
    Response,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum PlugInFlow {
    Login,
    FrontChannel,
    Refresh,
    Device,
    TokenExchange,
    Token,
    Userinfo,
    Introspection,
}

pub(super) fn route() -> Route {
    Route::post(Role::Idp, claims)
        .api("/api/v1/keycloak/claims", "Decide and record which claims may leave in one of Keycloak's responses")
        .takes(&[
            PARTNER,
            USER,
            ("flow!", "string", "`login`, `front-channel`, `refresh`, `device`, `token-exchange`, `token`, `userinfo` or `introspection`"),
            ("documents!", "object", "The claims of `id_token`, `access_token`, `refresh_token`, `response`, `userinfo` or `introspection`"),
        ])
        .gives(&[
            ("documents!", "object", "The same, with all that may be sent"),
            ("pseudonym", "string", "What stands in for `sub` in them"),
            MODE,
            ("record!", "string", "The id of the decision"),
        ])
}

async fn claims(visit: Visit, Input(response): Input<Response>) -> Reply {
    let Response { partner, user, flow, mut documents } = response;
    let asked: Vec<_> = documents.values().map(to_decide).collect();
    let sub = asked.iter().find_map(|claims| text(claims, "sub"));
    let home = &visit.snapshot.home;
    let (index, attributes) =
        ClaimIndex::of(home.clone(), sub.map(str::to_owned), &Vec::from_iter(&asked))
            .map_err(|error| Problem::forbidden(error.to_string()))?;
    let mut question = Question::new(flow.recorded(), Protocol::Oidc, &partner, attributes);
    let session = asked.iter().find_map(|claims| text(claims, "sid"));
    let given = match sub.filter(|_| !home.settings.observes()) {
        Some(sub) => flow.given(&visit, &question.partner, sub, session).await?,
        None => None,
    };
    // A session cannot change its `sub` (OpenID Connect Core, 5.3.2 and 12.2). If it would have to, it ends.
    let began = given.filter(|_| flow.is_own_session());
    question.subject = Some(Subject {
        aliases: ALIASES,
        continues_session: given == Some(Given::Pseudonym),
        may_be_replaced: began != Some(Given::Original),
        ..sub.map_or_else(nobody, |sub| named("sub", sub))
    });
    question.occasion = Occasion {
        began,
        session: session.filter(|_| !matches!(flow, PlugInFlow::Introspection)).map(str::to_owned),
        fields: unfiltered_fields(&Vec::from_iter(&asked)),
        ..Occasion::default()
    };
    let permit = user.inform(question, home)?.ask(&visit).await?.map_err(refusal)?;

    let filter = ClaimFilter { index, permit, gate: visit.console.gate.clone() };
    if !filter.only_monitors() {
        for ((document, claims), asked) in documents.iter_mut().zip(&asked) {
            claims.retain(|name, _| KEYCLOAKS_OWN.contains(&name.as_str()));
            claims.extend(match document {
                Document::RefreshToken | Document::Response => filter.apply(asked),
                _ => filter.apply_with_preferences(asked),
            });
        }
    }
    let (pseudonym, record) = (filter.permit.pseudonym(), filter.permit.record());
    let answer = json!({"documents": documents, "pseudonym": pseudonym, "mode": record.mode, "record": record.id});
    Ok(Json(answer).into_response())
}

/// The claims, without those that always stay and those that never leave.
fn to_decide(claims: &Claims) -> Claims {
    let mut claims = claims.clone();
    if let Some(clients) = claims.get_mut("resource_access").and_then(Value::as_object_mut) {
        clients.retain(|client, _| !CLOSED_CLIENTS.contains(&client.as_str()));
    }
    claims.retain(|name, value| {
        !KEYCLOAKS_OWN.contains(&name.as_str())
            && (name != "resource_access" || *value != json!({}))
    });
    claims
}

impl PlugInFlow {
    /// As the proxy names it in a record.
    fn recorded(self) -> Flow {
        match self {
            Self::Login => Flow::Login,
            Self::FrontChannel => Flow::FrontChannel,
            Self::Refresh => Flow::Refresh,
            Self::Device => Flow::Device,
            Self::TokenExchange => Flow::TokenExchange,
            Self::Token => Flow::Token,
            Self::Userinfo => Flow::Userinfo,
            Self::Introspection => Flow::Introspection,
        }
    }

    fn is_own_session(self) -> bool {
        matches!(self, Self::Refresh | Self::Userinfo)
    }

    /// What the partner already knows the user by, if this goes on from a login.
    async fn given(
        self,
        visit: &Visit,
        partner: &str,
        sub: &str,
        session: Option<&str>,
    ) -> Result<Option<Given>, Problem> {
        let gate = &visit.console.gate;
        let known = match (self, session) {
            (Self::Refresh, Some(session)) => gate.given_in(partner, session, visit.now).await?,
            (Self::Refresh | Self::Userinfo | Self::Introspection, _) => {
                let link = gate.store.subject(partner, &gate.pseudonym(partner, sub)).await?;
                link.filter(|it| *it != SubjectLink::Original).map(|_| Given::Pseudonym)
            }
            _ => return Ok(None),
        };
        // Every pseudonym is remembered, so any other session has the real `sub`, one from before pactgate too.
        Ok(Some(known.filter(|it| *it == Given::Pseudonym).unwrap_or(Given::Original)))
    }
}
