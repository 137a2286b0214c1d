//! What is due, done and violated, and which partners are suspended.

use askama::Template;
use serde::{Deserialize, Serialize};

use super::text;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::policy::{Duration, Party};
use crate::settings::Role;
use crate::store::{Cause, Duty, DutyState, Revocation, Suspension};

const MAX_LISTED: u32 = 200;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/obligations")
            .api("/api/v1/obligations", "List the duties in one state, and the suspensions")
            .takes(&[
                (
                    "state",
                    "string",
                    "`due` (the default), `violated`, `done`, `unconfirmed`, `waiting` or `superseded`",
                ),
                ("partner", "string", "Only those at this partner"),
            ])
            .gives(&[
                ("counts!", "object", "How many duties are in each state"),
                ("duties!", "array", "At most 200: the next to fall due, or else the newest"),
                ("suspensions!", "array", "Those in force"),
            ]),
        Route::post(Role::Operator, lift)
            .page("/suspensions/lift")
            .api("/api/v1/suspensions/lift", "Resume release to a suspended partner")
            .takes(&[("partner!", "string", "The partner's id")])
            .gives(&[
                ("partner!", "string", "The partner's id"),
                ("reason!", "string", "Why it was suspended"),
                ("duty!", "string", "The duty that it violated"),
                ("since!", "string", "When it was suspended"),
                ("lifted!", "object", "Who lifted it, and when"),
            ]),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Filter {
    state: Option<DutyState>,
    partner: String,
}

#[derive(Template, Serialize)]
#[template(path = "console/obligations.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    #[serde(skip)]
    state: DutyState,
    #[serde(skip)]
    partner: &'a str,
    #[serde(serialize_with = "as_map")]
    counts: [(DutyState, i64); 6],
    duties: Vec<Duty>,
    suspensions: Vec<&'a Suspension>,
}

impl List<'_> {
    fn link(&self, state: &DutyState) -> String {
        text::link("/obligations", &[("state", state.name()), ("partner", self.partner)])
    }

    fn violations(partner: &str) -> String {
        text::link("/obligations", &[("state", "violated"), ("partner", partner)])
    }

    fn total(&self) -> i64 {
        self.counts.iter().find(|it| it.0 == self.state).map_or(0, |it| it.1)
    }

    fn tone(state: &DutyState) -> &'static str {
        match state {
            DutyState::Due => "info",
            DutyState::Done => "good",
            DutyState::Violated => "bad",
            DutyState::Unconfirmed => "warn",
            DutyState::Waiting | DutyState::Superseded => "",
        }
    }

    fn meaning(&self) -> &'static str {
        match self.state {
            DutyState::Due => "Not yet carried out or confirmed.",
            DutyState::Done => "Carried out by pactgate, or confirmed by the partner.",
            DutyState::Violated => "The deadline passed, and the corrective actions were started.",
            DutyState::Unconfirmed => "The deadline passed at a partner that need not confirm.",
            DutyState::Waiting => "Their event has not been reported.",
            DutyState::Superseded => "The data was released again, under a later deadline.",
        }
    }

    /// "By the partner, within 2 years of release".
    fn terms(duty: &Duty) -> String {
        let terms = &duty.terms;
        let by = if terms.by == Party::Home { "By pactgate" } else { "By the partner" };
        let event = match &terms.cause {
            Cause::Violation { action, .. } => return format!("{by}, as `{action}` was missed"),
            Cause::Access { .. } if terms.event == "release" => "access",
            _ => &terms.event,
        };
        match terms.within_seconds {
            Some(seconds) => format!("{by}, within {} of {event}", Duration(seconds).in_words()),
            None => format!("{by}, on {event}"),
        }
    }
}

async fn list(mut visit: Visit, Input(filter): Input<Filter>) -> Reply {
    super::exceptions::catch_up(&mut visit).await?;
    let (state, partner) = (filter.state.unwrap_or(DutyState::Due), filter.partner.trim());
    let all = visit.snapshot.exceptions.suspensions.values();
    visit.show(&List {
        visit: &visit,
        state,
        partner,
        counts: visit.store().count_duties(partner).await?,
        duties: visit.store().duties_in(state, partner, MAX_LISTED).await?,
        suspensions: all.filter(|it| partner.is_empty() || it.partner == partner).collect(),
    })
}

async fn lift(mut visit: Visit, Input(filter): Input<Filter>) -> Reply {
    super::exceptions::catch_up(&mut visit).await?;
    let suspension = visit.snapshot.exceptions.suspension(&filter.partner);
    let suspension =
        suspension.ok_or_else(|| Problem::not_found("No such partner is suspended."))?;
    let lifted = Some(Revocation { author: visit.caller.name.clone(), at: visit.now });
    let suspension = Suspension { lifted, ..suspension.clone() };
    visit.store().append(&suspension, visit.now, Vec::new()).await?;
    visit.gate().load_exceptions().await?;
    tracing::info!(partner = ?suspension.partner, "a suspension was lifted");
    visit.done("/obligations", &suspension)
}

fn as_map<S: serde::Serializer>(counts: &[(DutyState, i64); 6], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(counts.iter().copied())
}
