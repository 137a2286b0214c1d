//! Searching decisions.

use std::collections::{BTreeSet, HashMap};

use askama::Template;
use axum::response::{IntoResponse, Redirect};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::text;
use crate::admin::route::Fields;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::analysis::Reason;
use crate::settings::Role;
use crate::store::{
    AttributeRecord, Record, Refusal, Release, Review, ReviewStatus, Search, StoreError,
};

const PAGE: u32 = 50;
/// Marks a user as the records name them.
const HASH: &str = "hash:";

const FILTER: Fields = &[
    ("partner", "string", "A partner's id, or its name"),
    ("attribute", "string", "A data term, or a name that maps to none"),
    (
        "outcome",
        "string",
        "`released`, `partial`, `withheld` or `blocked`: of the attribute if one is given, or else of the decision",
    ),
    ("protocol", "string", "`saml` or `oidc`"),
    ("user", "string", "A user's identifier, or `hash:` and their hash"),
    ("from", "string", "A time or a date, in UTC unless it has an offset"),
    ("until", "string", "The same; not included"),
    ("before", "string", "The `next` of the page before"),
];
const LIST: Fields = &[
    ("decisions!", "array", "The records, the newest first"),
    ("reviews!", "object", "`reviewed` or `flagged`, by the id of the record"),
    ("next", "string", "Pass it as `before` for the next page"),
];

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, list)
            .page("/decisions")
            .api("/api/v1/decisions", "Search the decisions")
            .takes(FILTER)
            .gives(LIST),
        Route::post(Role::Viewer, submit).page("/decisions"),
        Route::get(Role::Viewer, flagged)
            .page("/decisions/flagged")
            .api("/api/v1/decisions/flagged", "List the flagged decisions")
            .gives(LIST),
        Route::get(Role::Viewer, export)
            .page("/decisions/export")
            .api(
                "/api/v1/decisions/export",
                "Export every decision that matches, a row for each attribute",
            )
            .takes(FILTER)
            .media_type("text/csv"),
    ]
}

#[derive(Default, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Filter {
    partner: String,
    attribute: String,
    outcome: String,
    protocol: String,
    user: String,
    from: String,
    until: String,
    before: String,
    #[serde(rename = "csrf")]
    _csrf: String,
}

#[derive(Template, Serialize)]
#[template(path = "console/decisions.html")]
struct List<'a> {
    #[serde(skip)]
    visit: &'a Visit,
    /// `None` on the page of flagged decisions.
    #[serde(skip)]
    filter: Option<Filter>,
    decisions: Vec<Record>,
    reviews: HashMap<String, ReviewStatus>,
    next: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    Withheld,
    Partial,
    Excepted,
    Unused,
}

/// The ids of the decisions whose newest review is a flag, the newest first.
pub(crate) async fn flagged_ids(visit: &Visit) -> Result<Vec<String>, StoreError> {
    let flags =
        reviews(visit).await?.into_iter().filter(|(_, status)| *status == ReviewStatus::Flagged);
    Ok(flags.map(|(id, _)| id).collect::<BTreeSet<_>>().into_iter().rev().collect())
}

/// The keyed hash of a user, given their identifier or the hash itself.
pub(crate) async fn user_hash(visit: &Visit, user: &str) -> Result<String, StoreError> {
    match user.trim().strip_prefix(HASH) {
        Some(hash) => Ok(hash.to_owned()),
        None => visit.gate().user_named(user).await,
    }
}

async fn list(visit: Visit, Input(filter): Input<Filter>) -> Reply {
    let mut decisions = visit.store().search(&filter.search(&visit).await?, PAGE + 1).await?;
    let has_more = decisions.len() > PAGE as usize;
    decisions.truncate(PAGE as usize);
    let next = decisions.last().filter(|_| has_more).map(|last| last.id.clone());
    let mut reviews = reviews(&visit).await?;
    reviews.retain(|id, _| decisions.iter().any(|it| it.id == *id));
    visit.show(&List { visit: &visit, filter: Some(filter), decisions, reviews, next })
}

/// The form is posted, so that a user's identifier reaches no URL and no browser's history.
async fn submit(visit: Visit, Input(mut filter): Input<Filter>) -> Reply {
    let user = filter.user.trim();
    if visit.store().decision(user).await?.is_some() {
        return Ok(Redirect::to(&format!("/decisions/{user}")).into_response());
    }
    if !user.is_empty() {
        filter.user = format!("{HASH}{}", user_hash(&visit, user).await?);
    }
    Ok(Redirect::to(&filter.link("/decisions", "")).into_response())
}

async fn flagged(visit: Visit) -> Reply {
    let mut decisions = Vec::new();
    for id in flagged_ids(&visit).await? {
        decisions.extend(visit.store().decision(&id).await?);
    }
    let reviews = decisions.iter().map(|it| (it.id.clone(), ReviewStatus::Flagged)).collect();
    visit.show(&List { visit: &visit, filter: None, decisions, reviews, next: None })
}

async fn export(visit: Visit, Input(filter): Input<Filter>) -> Reply {
    Ok(super::decisions_csv::download(visit.store().clone(), filter.search(&visit).await?))
}

async fn reviews(visit: &Visit) -> Result<HashMap<String, ReviewStatus>, StoreError> {
    let latest = visit.store().latest_events::<Review>().await?;
    Ok(latest.into_iter().map(|it| (it.event.decision, it.event.status)).collect())
}

impl Filter {
    async fn search(&self, visit: &Visit) -> Result<Search, Problem> {
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        Ok(Search {
            partner: given(&self.partner).map(|text| visit.partner_id(&text).to_owned()),
            user: match given(&self.user) {
                Some(user) => Some(user_hash(visit, &user).await?),
                None => None,
            },
            protocol: given(&self.protocol).map(|it| word("protocol", it)).transpose()?,
            attribute: given(&self.attribute),
            outcome: given(&self.outcome).map(|it| word("outcome", it)).transpose()?,
            from: given(&self.from).map(|it| time(&it)).transpose()?,
            until: given(&self.until).map(|it| time(&it)).transpose()?,
            before: given(&self.before),
        })
    }

    fn link(&self, path: &str, before: &str) -> String {
        let Self { partner, attribute, outcome, protocol, user, from, until, .. } = self;
        let names =
            ["partner", "attribute", "outcome", "protocol", "user", "from", "until", "before"];
        let values = [partner, attribute, outcome, protocol, user, from, until, before];
        text::link(path, &names.into_iter().zip(values).collect::<Vec<_>>())
    }

    fn is_empty(&self) -> bool {
        self.link("", "").is_empty()
    }
}

impl List<'_> {
    /// The attributes that did not pass whole, or passed by exception. Those that the partner misses come first.
    fn notable<'r>(&self, record: &'r Record) -> BTreeSet<(Mark, &'r str)> {
        let mark = |attribute: &AttributeRecord| match (&attribute.refusal, attribute.release) {
            (None, _) => attribute.exception.as_ref().map(|_| Mark::Excepted),
            (_, Release::Partial) => Some(Mark::Partial),
            (Some(Refusal::Policy { witness }), _)
                if witness.reason == Reason::NoDeclaredUse && !attribute.required =>
            {
                Some(Mark::Unused)
            }
            _ => Some(Mark::Withheld),
        };
        record.attributes.iter().filter_map(|it| Some((mark(it)?, it.title()))).collect()
    }
}

impl Mark {
    /// Its style, what follows the attribute's name, and its meaning.
    fn look(self) -> [&'static str; 3] {
        match self {
            Self::Withheld => ["withheld", "", "Withheld"],
            Self::Partial => ["partial", " in part", "Some values were withheld"],
            Self::Excepted => ["exception", " by exception", "Released by an exception"],
            Self::Unused => ["", "", "Withheld: the partner declares no use of it"],
        }
    }
}

fn word<T: DeserializeOwned>(name: &str, text: String) -> Result<T, Problem> {
    serde_json::from_value(text.into()).map_err(|error| Problem::bad(format!("`{name}`: {error}.")))
}

fn time(text: &str) -> Result<Timestamp, Problem> {
    let in_utc = |_| TimeZone::UTC.to_timestamp(text.parse()?);
    text.parse().or_else(in_utc).map_err(|_| {
        Problem::bad(format!("`{text}` is not a date or a time, such as `2026-03-01T12:00`."))
    })
}
