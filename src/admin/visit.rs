//! What a handler is given: who is calling, the state of the moment, and the request's input.

use std::sync::Arc;

use askama::Template;
use axum::extract::rejection::{FormRejection, JsonRejection};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::{Form, Json};
use http::request::Parts;
use http::{StatusCode, Uri};
use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::console::text;
use super::{Caller, Console, Problem};
use crate::cpu;
use crate::federation::{Partner, Snapshot};
use crate::release::Gate;
use crate::session::csrf;
use crate::settings::Role;
use crate::store::Store;
use crate::sweep::{self, Sweep};

/// What a handler returns: its answer, or the problem to show in its place.
pub type Reply = Result<Response, Problem>;

/// A template that extends `console/layout.html` has one of these as its field `visit`.
#[derive(Clone)]
pub struct Visit {
    /// The state that this request shares with all others.
    pub console: Arc<Console>,
    /// Who is calling. On a route that is open to anyone it is anonymous, whatever credentials were sent.
    pub caller: Caller,
    /// The snapshot as the request arrived. It does not show changes that the handler makes.
    pub snapshot: Arc<Snapshot>,
    /// When the request arrived.
    pub now: Timestamp,
    /// The request's path and query, without a scheme or a host.
    pub uri: Uri,
    /// Whether it came by a route's API path, and so is answered in JSON and not with a page.
    pub is_api: bool,
}

/// The query of a GET, or else a body in JSON or as a form.
pub struct Input<T>(pub T);

impl Visit {
    pub(super) fn new(console: Arc<Console>, uri: &Uri, is_api: bool) -> Self {
        let snapshot = console.gate.federation.snapshot();
        let uri = uri.path_and_query().cloned().map(Uri::from).unwrap_or_default();
        Self { console, caller: Caller::default(), snapshot, now: Timestamp::now(), uri, is_api }
    }

    /// The gate that logins go through, with its verdict cache and its secret.
    pub fn gate(&self) -> &Gate {
        &self.console.gate
    }

    /// The gate's store, which has the key to add to the log.
    pub fn store(&self) -> &Store {
        &self.console.gate.store
    }

    /// Whether the caller's role includes `needed`. It is false for an anonymous caller.
    pub fn may(&self, needed: Role) -> bool {
        self.caller.role.is_some_and(|role| role.includes(needed))
    }

    /// Whether the caller has the role that may do everything.
    pub fn is_operator(&self) -> bool {
        self.may(Role::Operator)
    }

    /// A partner, even if its metadata has run out.
    pub fn partner(&self, id: &str) -> Result<&Arc<Partner>, Problem> {
        self.snapshot
            .known(id)
            .ok_or_else(|| Problem::not_found(format!("No partner has the id `{id}`.")))
    }

    /// The id of the partner that someone typed the id or the name of. A name that two share means neither.
    pub fn partner_id<'a>(&'a self, typed: &'a str) -> &'a str {
        let mut named = self.snapshot.partners().filter(|it| it.name().eq_ignore_ascii_case(typed));
        match self.partner(typed).is_err().then(|| (named.next(), named.next())) {
            Some((Some(only), None)) => &only.id,
            _ => typed,
        }
    }

    /// The name to show for a partner. An unknown id stands for itself, and an empty one gives "Unknown partner".
    pub fn partner_name<'a>(&'a self, id: &'a str) -> &'a str {
        let unknown = if id.is_empty() { "Unknown partner" } else { id };
        self.snapshot.known(id).map_or(unknown, |partner| partner.name())
    }

    /// The last sweep. Until the first has run, one is made for the occasion.
    pub async fn sweep(&self) -> Result<Arc<Sweep>, Problem> {
        if let Some(latest) = self.console.sweeper.latest() {
            return Ok(latest);
        }
        let visit = self.clone();
        Ok(cpu::blocking(move || {
            Arc::new(sweep::run(&visit.snapshot, &visit.gate().verdicts, visit.now))
        })
        .await?)
    }

    /// Answers with the view's page, or with the view itself as JSON.
    pub fn show(&self, view: &(impl Template + Serialize)) -> Reply {
        Ok(if self.is_api {
            Json(view).into_response()
        } else {
            Html(view.render()?).into_response()
        })
    }

    /// Ends an action: a browser goes on to `page`, and a program gets the result.
    pub fn done(&self, page: &str, result: &impl Serialize) -> Reply {
        Ok(if self.is_api {
            Json(result).into_response()
        } else {
            Redirect::to(page).into_response()
        })
    }

    /// The value that each form that posts must send as `csrf`.
    pub fn csrf(&self) -> String {
        self.caller
            .session
            .as_ref()
            .map(|id| csrf::token(&self.gate().secret, id))
            .unwrap_or_default()
    }

    /// "3 hours ago", or "in 2 days".
    pub fn relative(&self, time: &Timestamp) -> String {
        text::relative(*time, self.now)
    }

    pub(super) fn is_monitoring(&self) -> bool {
        !self.snapshot.home.settings.mode.withholds()
    }

    /// Whether this page lies under an entry of the menu.
    pub(super) fn is_under(&self, entry: &str) -> bool {
        self.uri
            .path()
            .strip_prefix(entry)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        parts.extensions.get().cloned().ok_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Input<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let media_type = request.headers().get(http::header::CONTENT_TYPE);
        let is_json = media_type.is_some_and(|it| it.as_bytes().starts_with(b"application/json"));
        let is_query = request.method().is_safe();
        let input = if is_json && !is_query {
            Json::from_request(request, state).await.map(|it| it.0).map_err(|error| match error {
                JsonRejection::JsonDataError(it) => without_values(&it.body_text()),
                JsonRejection::JsonSyntaxError(it) => not_json(&it.body_text()),
                other => other.body_text(),
            })
        } else {
            Form::from_request(request, state).await.map(|it| it.0).map_err(|error| match error {
                FormRejection::FailedToDeserializeFormBody(it) => without_values(&it.body_text()),
                other => other.body_text(),
            })
        };
        input.map(Self).map_err(Problem::bad)
    }
}

/// Serde's message quotes what it found, which may be a user's value, and the caller may log it. Only its end, which
/// says what was wanted, is serde's own text.
fn without_values(message: &str) -> String {
    let marks = [", expected ", "missing field `", "duplicate field `"];
    match marks.iter().find_map(|mark| message.rfind(mark)) {
        Some(start) => {
            format!("The body does not fit: {}.", message[start..].trim_start_matches(", "))
        }
        None => "The body does not fit: a member has a value that cannot be used.".to_owned(),
    }
}

fn not_json(message: &str) -> String {
    let place = message.rfind(" at line ").map_or("", |start| &message[start..]);
    format!("The body cannot be read as JSON{place}.")
}
