//! Ory Hydra's token hook. In the code flow Hydra puts back every claim that a hook leaves out, so this one lets a
//! token through whole or refuses it.

use axum::Json;
use axum::response::IntoResponse;
use http::StatusCode;
use serde::Deserialize;
use serde_json::json;

use super::{Question, named, refusal};
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::jose::Claims;
use crate::oidc::{ALIASES, ClaimFilter, ClaimIndex, unfiltered_fields};
use crate::policy::Protocol;
use crate::refusal::PolicyBlock;
use crate::release::{Occasion, Permit, Subject, Whole};
use crate::settings::Role;
use crate::store::Flow;

#[derive(Deserialize)]
struct Hook {
    session: Session,
    request: TokenRequest,
}

#[derive(Deserialize)]
struct Session {
    id_token: IdToken,
    /// The access token's claims.
    extra: Option<Claims>,
}

#[derive(Deserialize)]
struct IdToken {
    id_token_claims: Option<IdClaims>,
    #[serde(default)]
    subject: String,
}

#[derive(Default, Deserialize)]
struct IdClaims {
    /// It differs from the session's subject for a client with pairwise identifiers.
    #[serde(default)]
    sub: String,
    ext: Option<Claims>,
}

#[derive(Deserialize)]
struct TokenRequest {
    client_id: String,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post(Role::Idp, hook)
            .api(
                "/api/v1/hydra/token-hook",
                "Hydra's token hook: 200 or 204 lets the token through whole, and 403 refuses it",
            )
            .takes(&[
                ("session!", "object", "As Hydra sends it"),
                ("request!", "object", "As Hydra sends it"),
            ])
            .gives(&[("session!", "object", "The claims of `access_token` and `id_token`")]),
    ]
}

async fn hook(visit: Visit, Input(Hook { session, request }): Input<Hook>) -> Reply {
    let IdClaims { sub, ext } = session.id_token.id_token_claims.unwrap_or_default();
    // The preferences are pactgate's own claim. They come back at a refresh, or from a consent app that has asked.
    let [id_token, access_token] = [ext, session.extra].map(|claims| {
        let mut claims = claims.unwrap_or_default();
        claims.retain(|name, _| name != Permit::PREFERENCES);
        claims
    });
    let user =
        Some(session.id_token.subject).filter(|it| !it.is_empty() && *it != request.client_id);
    let sub = Some(sub).filter(|it| !it.is_empty() && *it != request.client_id).or(user.clone());
    let (index, attributes) =
        ClaimIndex::of(visit.snapshot.home.clone(), sub.clone(), &[&id_token, &access_token])
            .map_err(|error| Problem::forbidden(error.to_string()))?;
    // The hook cannot change `sub`, so one that reveals withheld data stops the token.
    let subject =
        sub.map(|sub| Subject { may_be_replaced: false, aliases: ALIASES, ..named("sub", &sub) });
    // With pairwise subjects, a JWT access token and introspection still show the real one.
    let also_named = user.clone().filter(|it| subject.as_ref().is_some_and(|sub| sub.value != *it));
    let question = Question {
        user,
        subject,
        whole: Some(Whole { cause: PolicyBlock::HookCannotRemove, also_named }),
        occasion: Occasion {
            fields: unfiltered_fields(&[&id_token, &access_token]),
            ..Occasion::default()
        },
        ..Question::new(Flow::TokenHook, Protocol::Oidc, &request.client_id, attributes)
    };
    let permit = question.ask(&visit).await?.map_err(refusal)?;

    let filter = ClaimFilter { index, permit, gate: visit.console.gate.clone() };
    if filter.only_monitors() {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let claims = json!({"access_token": filter.apply(&access_token), "id_token": filter.apply_with_preferences(&id_token)});
    Ok(Json(json!({"session": claims})).into_response())
}
