//! One login's attributes in, and those that may leave out. The SimpleSAMLphp and SATOSA plug-ins call this.

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Map, json};

use super::{Attributes, Question, named, passing, refusal};
use crate::admin::route::Fields;
use crate::admin::{Input, Reply, Route, Visit};
use crate::federation::Home;
use crate::policy::Protocol;
use crate::release::{Attribute, Permit, Subject};
use crate::settings::Role;
use crate::store::Flow;

pub(super) const ANSWER: Fields = &[
    ("attributes!", "object", "All that may be sent"),
    ("pseudonym", "string", "What must be sent in place of the subject"),
    ("mode!", "string", "`enforce`, `monitor` or `observe`"),
    ("record!", "string", "The id of the decision"),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    partner: String,
    protocol: Option<Protocol>,
    user: Option<String>,
    attributes: Attributes,
    subject: Option<String>,
    subject_format: Option<String>,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post(Role::Idp, release)
            .api("/api/v1/release", "Decide and record which of a login's attributes may leave")
            .takes(&[
                ("partner!", "string", "Its entityID or client_id"),
                ("attributes!", "object", "The values of each attribute, by name"),
                ("protocol", "string", "`saml` (the default) or `oidc`: the login's. With `oidc`, SAML's names are known too"),
                (
                    "user",
                    "string",
                    "The login name, for the record if no attribute identifies the user",
                ),
                ("subject", "string", "The NameID or `sub` that is about to leave"),
                ("subject_format", "string", "Its NameID format"),
            ])
            .gives(ANSWER),
    ]
}

async fn release(visit: Visit, Input(login): Input<Login>) -> Reply {
    let (protocol, attributes) =
        (login.protocol.unwrap_or(Protocol::Saml), login.attributes.read()?);
    let known_as = |name: &str| known_as(&visit.snapshot.home, protocol, name);
    let format = login.subject_format.as_deref().map(known_as);
    let subject = login.subject.map(|value| subject(protocol, &value, format));
    let asked = attributes.iter().map(|it| Attribute { name: known_as(&it.name), ..it.clone() });
    let question = Question {
        user: login.user,
        subject,
        ..Question::new(Flow::CallOut, protocol, &login.partner, asked.collect())
    };
    Ok(answer(&question.ask(&visit).await?.map_err(refusal)?, &attributes))
}

/// An IdP that speaks both protocols has one set of names, which are often SAML's. In an OIDC login, such a name is
/// asked about as its data term. One under `[release] opaque` keeps its name, which is what makes it opaque.
fn known_as(home: &Home, protocol: Protocol, name: &str) -> String {
    let is_opaque = home.settings.release.opaque.iter().any(|it| it.eq_ignore_ascii_case(name));
    let is_foreign = !is_opaque && home.mappings.term(protocol, name).is_none();
    let term = home.mappings.term(Protocol::Saml, name).filter(|_| is_foreign);
    let term = term.filter(|it| home.mappings.term(protocol, it) == Some(*it));
    term.map_or(name, |it| it).to_owned()
}

pub(super) fn subject(protocol: Protocol, value: &str, format: Option<String>) -> Subject {
    Subject {
        is_transient: format.as_ref().is_some_and(|it| it.ends_with(":transient")),
        format,
        ..named(if protocol == Protocol::Saml { "NameID" } else { "sub" }, value)
    }
}

pub(super) fn answer(permit: &Permit, attributes: &[Attribute]) -> Response {
    let preferences = permit.preferences();
    let kept = attributes
        .iter()
        .enumerate()
        .map(|(place, it)| (it.name.as_str(), passing(permit, place, it)));
    let sent =
        kept.chain([(Permit::PREFERENCES, preferences.iter().map(String::as_str).collect())]);
    let sent: Map<_, _> = sent
        .filter(|(_, values)| !values.is_empty())
        .map(|(name, values)| (name.to_owned(), json!(values)))
        .collect();
    let record = permit.record();
    Json(json!({"attributes": sent, "pseudonym": permit.pseudonym(), "mode": record.mode, "record": record.id})).into_response()
}
