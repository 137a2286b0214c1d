//! For the Shibboleth IdP: the answers to its scripts, and an attribute filter to poll.

use std::collections::BTreeMap;

use axum::response::IntoResponse;
use axum::{Extension, Json};
use http::header::{CONTENT_TYPE, LAST_MODIFIED};
use http::{HeaderMap, StatusCode};
use jiff::fmt::rfc2822::DateTimePrinter;
use serde_json::json;

use super::Question;
use crate::admin::route::Fields;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::http::Peer;
use crate::policy::{Mappings, Protocol};
use crate::release::{Attribute, Request};
use crate::settings::Role;
use crate::store::Flow;
use crate::{cpu, shibboleth};

const XML: &str = "application/xml";

const FORM: Fields = &[
    ("partner!", "string", "Its entityID"),
    ("user", "string", "The principal, for the record if no attribute identifies the user"),
    ("attribute.ID", "string", "A value of the attribute with this id. Repeat it for each value"),
    (
        "known.ID",
        "string",
        "The same for an attribute that informs the decision, and will not leave",
    ),
    ("name.ID", "string", "A SAML name of the attribute with this id, by which it is then judged"),
];
const PASSING: (&str, &str, &str) =
    ("passing!", "object", "For each id, the places of the values that may leave, from 0");

/// Texts by the IdP's own id of an attribute.
type Lists = BTreeMap<String, Vec<String>>;

#[derive(Default)]
struct Form {
    partner: Option<String>,
    user: Option<String>,
    offered: Lists,
    known: Lists,
    names: Lists,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::post(Role::Idp, release)
            .api(
                "/api/v1/shibboleth/release",
                "Decide and record which values may leave. The body is a form",
            )
            .takes(FORM)
            .gives(&[
                ("released!", "array", "The ids of the attributes of which every value may leave"),
                PASSING,
                ("preferences!", "array", "What to send as `urn:pactgate:preferences`"),
                ("mode", "string", "`enforce`, `monitor` or `observe`, unless it is blocked"),
                ("blocked", "string", "Why nothing may leave"),
                ("record!", "string", "The id of the decision"),
            ]),
        Route::post(Role::Idp, preview)
            .api(
                "/api/v1/shibboleth/preview",
                "What the proxy would let through, for a consent page. It is no permit",
            )
            .takes(FORM)
            .gives(&[PASSING]),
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

async fn release(visit: Visit, Input(fields): Input<Vec<(String, String)>>) -> Reply {
    let form = Form::read(fields)?;
    let (question, mappings) = (form.question(&visit), &visit.snapshot.home.mappings);
    let answer = match question.ask(&visit).await? {
        Ok(permit) => {
            let passing =
                form.passing(mappings, |attribute, value| permit.allows(attribute, value));
            let whole =
                passing.iter().filter(|(id, places)| places.len() == form.offered[**id].len());
            json!({
                "released": Vec::from_iter(whole.map(|(id, _)| id)),
                "passing": passing,
                "preferences": permit.preferences(),
                "mode": permit.record().mode,
                "record": permit.record().id,
            })
        }
        // An error status would make the IdP rest the connector, and so fail the logins to other partners too.
        Err(blocked) => {
            json!({"released": [], "passing": {}, "preferences": [], "blocked": blocked.cause, "record": blocked.reference})
        }
    };
    Ok(Json(answer).into_response())
}

/// What the proxy is about to decide. It is no permit, and so leaves no record.
async fn preview(visit: Visit, Input(fields): Input<Vec<(String, String)>>) -> Reply {
    let form = Form::read(fields)?;
    let Question { partner, attributes, .. } = form.question(&visit);
    let gate = &visit.console.gate;
    let snapshot =
        gate.federation.snapshot_with(&partner, visit.now).await.map_err(Problem::unavailable)?;
    let request = Request {
        protocol: Protocol::Saml,
        flow: Flow::Preview.name(),
        partner,
        attributes,
        subject: None,
        is_interactive: true,
    };
    let decision = gate
        .preview(snapshot, request, visit.now)
        .await
        .map_err(|it| Problem::unavailable(it.cause))?;
    let passes = |attribute, value| !decision.mode.withholds() || decision.passes(attribute, value);
    Ok(Json(json!({"passing": form.passing(&visit.snapshot.home.mappings, passes)}))
        .into_response())
}

impl Form {
    fn read(fields: Vec<(String, String)>) -> Result<Self, Problem> {
        let mut form = Self::default();
        // A template may leave white space around the body.
        for (name, value) in fields {
            let (list, id) = match name.trim().split_once('.').unwrap_or((name.trim(), "")) {
                ("attribute", id) => (&mut form.offered, id),
                ("known", id) => (&mut form.known, id),
                ("name", id) => (&mut form.names, id),
                ("partner", "") if form.partner.replace(value.clone()).is_none() => continue,
                ("user", "") if form.user.replace(value.clone()).is_none() => continue,
                ("", "") => continue,
                _ => {
                    return Err(Problem::bad(
                        "Send `partner` and `user` once each, and otherwise only `attribute.ID`, `known.ID` and `name.ID`.",
                    ));
                }
            };
            list.entry(id.to_owned()).or_default().push(value);
        }
        Ok(form)
    }

    fn question(&self, visit: &Visit) -> Question {
        let attributes = |lists: &Lists| {
            let named = lists.iter().flat_map(|(id, values)| {
                let names = self.names_of(id, &visit.snapshot.home.mappings).into_iter();
                names.map(|name| Attribute { name: name.to_owned(), values: values.clone() })
            });
            named.collect()
        };
        let partner = self.partner.as_deref().unwrap_or_default();
        Question {
            user: self.user.clone(),
            known: attributes(&self.known),
            ..Question::new(Flow::CallOut, Protocol::Saml, partner, attributes(&self.offered))
        }
    }

    /// An attribute is judged as each data term that its SAML names carry. Its id counts only if none carries one.
    fn names_of<'a>(&'a self, id: &'a str, mappings: &Mappings) -> Vec<&'a str> {
        let term = |name: &str| mappings.term(Protocol::Saml, name);
        let given = self.names.get(id).into_iter().flatten().map(String::as_str);
        let by_term: BTreeMap<_, _> =
            given.clone().filter_map(|it| Some((term(it)?, it))).collect();
        match by_term.is_empty() {
            true => vec![given.clone().find(|_| term(id).is_none()).unwrap_or(id)],
            false => by_term.into_values().collect(),
        }
    }

    /// The places of the values that may leave, for each attribute that has any.
    fn passing(
        &self,
        mappings: &Mappings,
        allows: impl Fn(usize, usize) -> bool,
    ) -> BTreeMap<&str, Vec<usize>> {
        let mut next = 0;
        let each = self.offered.iter().filter_map(|(id, values)| {
            let asked = next..next + self.names_of(id, mappings).len();
            next = asked.end;
            let passes = |value: &usize| asked.clone().all(|attribute| allows(attribute, *value));
            let places: Vec<_> = (0..values.len()).filter(passes).collect();
            (!places.is_empty()).then_some((id.as_str(), places))
        });
        each.collect()
    }
}

async fn filter(visit: Visit) -> Reply {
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
async fn local_filter(visit: Visit, Extension(peer): Extension<Peer>, headers: HeaderMap) -> Reply {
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
