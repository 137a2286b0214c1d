//! For the Shibboleth IdP: the answer to its HTTP data connector, and an attribute filter to poll.

use std::collections::BTreeMap;

use axum::response::IntoResponse;
use axum::{Extension, Json};
use http::header::{CONTENT_TYPE, LAST_MODIFIED};
use http::{HeaderMap, StatusCode};
use jiff::fmt::rfc2822::DateTimePrinter;
use serde_json::json;

use super::{Question, passes_whole};
use crate::http::Peer;
use crate::policy::Protocol;
use crate::release::Attribute;
use crate::settings::Role;
use crate::web::{Answer, Input, Problem, Route, Visit};
use crate::{cpu, shibboleth};

const XML: &str = "application/xml";

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Role::Idp, release)
            .api(
                "/api/v1/shibboleth/release",
                "Decide and record which attributes may leave whole. The body is a form",
            )
            .takes(&[
                ("partner!", "string", "Its entityID"),
                (
                    "user",
                    "string",
                    "The principal, for the record if no attribute identifies the user",
                ),
                (
                    "attribute.ID",
                    "string",
                    "A value of the attribute with this id. Repeat it for each value",
                ),
            ])
            .gives(&[
                ("released!", "array", "The ids of the attributes of which every value may leave"),
                ("preferences!", "array", "What to send as `urn:pactgate:preferences`"),
                ("blocked", "string", "Why nothing may leave"),
                ("record!", "string", "The id of the decision"),
            ]),
        Route::get(Role::Idp, filter)
            .api(
                "/api/v1/shibboleth/attribute-filter.xml",
                "The current verdicts as an attribute filter",
            )
            .media_type(XML),
        Route::get(Role::Idp, local_filter)
            .anonymous()
            .api(
                "/local/attribute-filter.xml",
                "The same without a token, on loopback, if `local_filter` is set",
            )
            .media_type(XML),
    ]
}

async fn release(visit: Visit, Input(fields): Input<Vec<(String, String)>>) -> Answer {
    let (mut partner, mut user, mut values) = (None, None, BTreeMap::<String, Vec<String>>::new());
    // A template may leave white space around the body.
    for (name, value) in fields {
        match (name.trim(), name.trim().strip_prefix("attribute.")) {
            (_, Some(id)) => values.entry(id.to_owned()).or_default().push(value),
            ("partner", _) if partner.is_none() => partner = Some(value),
            ("user", _) if user.is_none() => user = Some(value),
            ("", _) => {}
            _ => {
                return Err(Problem::bad(
                    "Send `partner` and `user` once each, and otherwise only `attribute.ID`.",
                ));
            }
        }
    }
    let attributes: Vec<_> =
        values.into_iter().map(|(name, values)| Attribute { name, values }).collect();
    let question = Question {
        user,
        ..Question::new(
            "call-out",
            Protocol::Saml,
            &partner.unwrap_or_default(),
            attributes.clone(),
        )
    };
    let answer = match question.ask(&visit).await? {
        Ok(permit) => {
            let whole = attributes
                .iter()
                .enumerate()
                .filter(|(place, it)| passes_whole(&permit, *place, it));
            let released = Vec::from_iter(whole.map(|(_, it)| &it.name));
            json!({"released": released, "preferences": permit.preferences(), "record": permit.record().id})
        }
        // An error status would make the IdP rest the connector, and so fail the logins to other partners too.
        Err(blocked) => {
            json!({"released": [], "preferences": [], "blocked": blocked.cause, "record": blocked.reference})
        }
    };
    Ok(Json(answer).into_response())
}

async fn filter(visit: Visit) -> Answer {
    // The IdP reloads a file only when this time moves on.
    let modified = DateTimePrinter::new()
        .timestamp_to_rfc9110_string(&visit.now)
        .map_err(Problem::unavailable)?;
    let export = cpu::blocking(move || {
        shibboleth::export(&visit.snapshot, &visit.gate().verdicts, visit.now)
    })
    .await?;
    Ok(([(CONTENT_TYPE, XML), (LAST_MODIFIED, modified.as_str())], export.xml).into_response())
}

/// The IdP's poller sends no token.
async fn local_filter(
    visit: Visit,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
) -> Answer {
    let is_open = visit.snapshot.home.settings.admin.as_ref().is_some_and(|it| it.local_filter);
    let is_relayed =
        ["x-forwarded-for", "forwarded"].iter().any(|name| headers.contains_key(*name));
    if !is_open || is_relayed || !peer.0.ip().to_canonical().is_loopback() {
        let message =
            "This is served only on loopback, and only with `local_filter` set under [admin].";
        return Err(Problem::new(StatusCode::UNAUTHORIZED, message));
    }
    filter(visit).await
}
