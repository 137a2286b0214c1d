//! What the Keycloak plug-in in `deploy/keycloak` asks.

mod claims;
mod user;

use axum::Json;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::json;
use user::User;

use super::{Attributes, MAX_PARTNER_BYTES, Question, refusal, release};
use crate::admin::{Input, Reply, Route, Visit};
use crate::input::abridge;
use crate::oidc::ALIASES;
use crate::policy::Protocol;
use crate::refusal::{Code, PartnerFault};
use crate::release::Subject;
use crate::settings::Role;
use crate::store::{Flow, Mode, Undecided};

const PARTNER: (&str, &str, &str) = ("partner!", "string", "The client's id");
const USER: (&str, &str, &str) =
    ("user!", "object", "The user's `id` and `attributes` in Keycloak");
const MODE: (&str, &str, &str) = ("mode!", "string", "`enforce`, `monitor` or `observe`");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Assertion {
    partner: String,
    user: User,
    attributes: Attributes,
    subject: String,
    subject_format: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Access {
    partner: String,
}

#[derive(Deserialize)]
struct Realm {
    clients: Vec<Client>,
}

#[derive(Deserialize)]
struct Client {
    id: String,
    protocol: String,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        claims::route(),
        Route::post(Role::Idp, assertion)
            .api("/api/v1/keycloak/assertion", "Decide and record what one of Keycloak's SAML assertions may say")
            .takes(&[
                PARTNER,
                USER,
                ("attributes!", "object", "The values of each attribute, by name"),
                ("subject!", "string", "The NameID"),
                ("subject_format", "string", "Its format"),
            ])
            .gives(release::ANSWER),
        Route::post(Role::Idp, access)
            .api("/api/v1/keycloak/access", "Whether a client's tokens may open Keycloak's other APIs, such as account and admin: 403 in `enforce`")
            .takes(&[PARTNER])
            .gives(&[MODE]),
        Route::post(Role::Idp, clients)
            .api("/api/v1/keycloak/clients", "Which of a realm's clients are not partners. Nothing is recorded")
            .takes(&[("clients!", "array", "Each with its `id` and Keycloak's name for its `protocol`")])
            .gives(&[MODE, ("unknown!", "array", "Their ids"), ("monitored!", "array", "The ids of those whose own mode is `monitor`")]),
    ]
}

async fn assertion(visit: Visit, Input(assertion): Input<Assertion>) -> Reply {
    let Assertion { partner, user, attributes, subject, subject_format } = assertion;
    let attributes = attributes.read()?;
    let subject = release::subject(Protocol::Saml, &subject, subject_format);
    let question = Question::new(Flow::Login, Protocol::Saml, &partner, attributes.clone());
    let question = Question { subject: Some(Subject { aliases: ALIASES, ..subject }), ..question };
    let question = user.inform(question, &visit.snapshot.home)?;
    Ok(release::answer(&question.ask(&visit).await?.map_err(refusal)?, &attributes))
}

async fn access(visit: Visit, Input(Access { partner }): Input<Access>) -> Reply {
    let known = visit.snapshot.partner(&partner, visit.now).filter(|it| it.speaks(Protocol::Oidc));
    let code = Code::from(PartnerFault::KeycloakApi);
    let (gate, partner) = (&visit.console.gate, abridge(&partner, MAX_PARTNER_BYTES));
    let mode = visit.snapshot.mode_of(known.map(AsRef::as_ref));
    if mode == Mode::Observe {
        let setting = Some("[[partners]] mode = \"monitor\"".to_owned());
        gate.count(Undecided::Refused {
            partner: partner.to_string(),
            path: String::new(),
            cause: code.text().to_owned(),
            setting,
        });
    }
    if !mode.withholds() {
        return Ok(Json(json!({"mode": mode})).into_response());
    }
    Err(refusal(
        gate.record_refusal(
            Protocol::Oidc,
            Flow::KeycloakApi.name(),
            &partner,
            code.into(),
            visit.now,
        )
        .await,
    ))
}

async fn clients(visit: Visit, Input(Realm { clients }): Input<Realm>) -> Reply {
    let settings = &visit.snapshot.home.settings;
    let has_mdq = settings.metadata.iter().any(|it| it.mdq.is_some());
    let (mut unknown, mut monitored) = (Vec::new(), Vec::new());
    for Client { id, protocol } in clients {
        let protocol = if protocol == "saml" { Protocol::Saml } else { Protocol::Oidc };
        match visit.snapshot.partner(&id, visit.now).filter(|it| it.speaks(protocol)) {
            Some(partner) => {
                let mode = partner.settings.as_ref().and_then(|it| it.mode);
                monitored.extend((mode == Some(Mode::Monitor)).then_some(id));
            }
            // An MDQ service is asked only at a login.
            None if has_mdq && protocol == Protocol::Saml => {}
            None => unknown.push(id),
        }
    }
    Ok(Json(json!({"mode": settings.mode, "unknown": unknown, "monitored": monitored}))
        .into_response())
}
