//! The API for others' programs: partners follow up their duties, and home's applications ask for access.

use axum::Json;
use axum::extract::Path;
use axum::response::IntoResponse;
use http::StatusCode;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::route::Fields;
use super::{Input, Problem, Reply, Route, Visit};
use crate::obligations::access::{self, Question, Unanswered};
use crate::obligations::{confirm, start};
use crate::policy::Party;
use crate::release::KnownAs;
use crate::settings::Role;
use crate::store::{Duty, DutyState};

const PAGE: u32 = 500;

const CHANGED: Fields = &[("id!", "string", "The duty"), ("state!", "string", "Its state now")];

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Partner, list)
            .api("/api/v1/duties", "List the calling partner's duties")
            .takes(&[
                (
                    "state",
                    "string",
                    "`due` (the default), `waiting`, `violated`, `unconfirmed` or `done`",
                ),
                ("after", "string", "The `next` of the page before"),
            ])
            .gives(&[
                ("duties!", "array", "At most 500, the oldest first"),
                ("next", "string", "Present if there may be more"),
            ]),
        Route::post(Role::Partner, confirm_duty)
            .page("/duties/{id}/confirm")
            .api("/api/v1/duties/{id}/confirm", "Confirm that a duty has been carried out")
            .takes(&[("record!", "string", "Its `record` as listed. A later release changes it")])
            .gives(CHANGED),
        Route::post(Role::Partner, start_duty)
            .api("/api/v1/duties/{id}/start", "Report that a waiting duty's event has happened")
            .gives(CHANGED),
        Route::post(Role::Application, report_event)
            .api("/api/v1/events", "Start all of a user's duties that wait for an event")
            .takes(&[
                ("user!", "string", "The user's identifier"),
                ("event!", "string", "The event, as policies name it"),
            ])
            .gives(&[("started!", "integer", "How many duties it started")]),
        Route::post(Role::Application, ask)
            .api("/api/v1/access", "Ask whether a recipient may use a user's data")
            .takes(&[
                ("user!", "string", "The user's identifier"),
                ("data!", "string", "A data term"),
                ("purpose!", "string", "A purpose"),
                ("recipient!", "string", "A recipient"),
                ("action!", "string", "An action"),
                ("partner", "string", "The partner's id, if the recipient is one"),
                ("address", "string", "The user's e-mail address, for `notify-user`"),
                ("context", "object", "Values of `user.*`, `use.*` and `value`"),
            ])
            .gives(&[
                ("id!", "string", "The answer's reference in the log"),
                ("permit!", "boolean", "Whether it may"),
                ("reason!", "string", "Why"),
                ("rules!", "array", "The ids of the deciding rules"),
                ("unknown!", "array", "The variables that lack a value"),
                (
                    "obligations!",
                    "array",
                    "With a permit its terms, and with a denial the sanctions",
                ),
            ]),
    ]
}

#[derive(Deserialize)]
struct Listing {
    state: Option<DutyState>,
    #[serde(default)]
    after: String,
}

#[derive(Deserialize)]
struct Confirmation {
    record: String,
}

#[derive(Deserialize)]
struct Happening {
    user: String,
    event: String,
}

/// What a partner sees of a duty. The user's hash is the same at every partner, so it is left out.
#[derive(Serialize)]
struct Shown<'a> {
    id: &'a str,
    #[serde(rename = "do")]
    action: &'a str,
    data: Vec<&'a String>,
    event: &'a str,
    user: KnownAs,
    state: DutyState,
    record: &'a str,
    released: Timestamp,
    due: Option<Timestamp>,
}

async fn list(visit: Visit, Input(listing): Input<Listing>) -> Reply {
    let partner = own_partner(&visit).ok_or_else(|| {
        Problem::bad("This token is no partner's. Operators use `/api/v1/obligations`.")
    })?;
    let state = listing.state.unwrap_or(DutyState::Due);
    let duties = visit.store().duties_of_partner(&partner, state, &listing.after, PAGE).await?;
    let mut shown = Vec::new();
    for duty in &duties {
        shown.push(Shown {
            id: &duty.id,
            action: &duty.terms.action,
            data: duty.terms.data.iter().collect(),
            event: &duty.terms.event,
            user: visit.gate().unseal(duty.subject.as_deref())?,
            state: duty.state,
            record: &duty.record,
            released: duty.released,
            due: duty.due,
        });
    }
    let next = duties.get(PAGE as usize - 1).map(|it| &it.id);
    Ok(Json(json!({"duties": shown, "next": next})).into_response())
}

async fn confirm_duty(
    visit: Visit,
    Path(id): Path<String>,
    Input(seen): Input<Confirmation>,
) -> Reply {
    let duty = own_duty(&visit, &id).await?;
    if duty.record != seen.record {
        return Err(conflict("The data has been released again since. Read the duty anew."));
    }
    if duty.state != DutyState::Done
        && !confirm(visit.store(), &duty, &visit.caller.name, visit.now).await?
    {
        return Err(conflict("The duty changed just now. Read it anew."));
    }
    visit.done("/obligations", &json!({"id": id, "state": DutyState::Done}))
}

async fn start_duty(visit: Visit, Path(id): Path<String>) -> Reply {
    let duty = own_duty(&visit, &id).await?;
    if duty.state != DutyState::Waiting || !start(visit.store(), &duty, visit.now).await? {
        return Err(conflict("The duty is not waiting for its event."));
    }
    Ok(Json(json!({"id": id, "state": DutyState::Due})).into_response())
}

async fn report_event(visit: Visit, Input(happening): Input<Happening>) -> Reply {
    let user = visit.gate().user_named(&happening.user).await?;
    let duties = visit.store().duties_of_user(&user).await?;
    let waits = |it: &&Duty| it.state == DutyState::Waiting && it.terms.event == happening.event;
    let mut started = 0;
    for duty in duties.iter().filter(waits) {
        started += u32::from(start(visit.store(), duty, visit.now).await?);
    }
    Ok(Json(json!({"started": started})).into_response())
}

async fn ask(visit: Visit, Input(question): Input<Question>) -> Reply {
    match access::ask(visit.gate(), &visit.caller.name, question, visit.now).await {
        Ok(answer) => Ok(Json(answer).into_response()),
        Err(Unanswered::Input(error)) => Err(error.into()),
        Err(error) => Err(Problem::unavailable(error)),
    }
}

fn own_partner(visit: &Visit) -> Option<String> {
    let is_partner = visit.caller.role == Some(Role::Partner);
    visit.console.access.load().partner_of(&visit.caller.name).filter(|_| is_partner)
}

/// An operator may act for any partner. To a partner, another's duty does not exist.
async fn own_duty(visit: &Visit, id: &str) -> Result<Duty, Problem> {
    let is_own = |it: &Duty| {
        it.terms.by == Party::Partner
            && (visit.is_operator() || own_partner(visit).as_ref() == Some(&it.partner))
    };
    let duty = visit.store().duty(id).await?.filter(is_own);
    duty.ok_or_else(|| Problem::not_found("There is no such duty."))
}

fn conflict(message: &str) -> Problem {
    Problem::new(StatusCode::CONFLICT, message)
}
