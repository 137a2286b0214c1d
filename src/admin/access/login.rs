//! Signing in with a token or a link, and signing out.

use askama::Template;
use axum::response::{Html, IntoResponse};
use http::StatusCode;
use http::request::Parts;
use jiff::Timestamp;
use serde::Deserialize;

use super::Token;
use super::session::{self, Identity};
use crate::admin::console::text;
use crate::admin::{Console, Input, Problem, Reply, Route, Visit};
use crate::session::{open, seal};
use crate::settings::Role;

const LINK: &str = "sign-in link";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, form).page("/login").anonymous(),
        Route::post(Role::Viewer, with_token).page("/login").anonymous(),
        Route::get(Role::Viewer, with_link).page("/login/link").anonymous(),
        Route::post(Role::Viewer, session::end).page("/logout"),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Login {
    token: String,
    next: String,
}

#[derive(Template)]
#[template(path = "console/login.html")]
struct Page<'a> {
    visit: &'a Visit,
    next: &'a str,
    has_provider: bool,
    has_failed: bool,
}

impl Console {
    /// A path that signs whoever follows it in as an operator, until `expires`. Only the demo makes one.
    pub fn sign_in_link(&self, expires: Timestamp) -> Option<String> {
        let identity = Identity::from(self.access.load().tokens.first()?);
        let sealed = seal(&self.gate.secret, LINK, &identity, expires).ok()?;
        Some(text::link("/login/link", &[("token", &sealed)]))
    }
}

impl From<&Token> for Identity {
    fn from(token: &Token) -> Self {
        Self { name: token.name.clone(), role: token.role, fingerprint: token.fingerprint.clone() }
    }
}

async fn form(visit: Visit, Input(login): Input<Login>) -> Reply {
    page(&visit, &login.next, StatusCode::OK)
}

async fn with_token(visit: Visit, request: Parts, Input(login): Input<Login>) -> Reply {
    let access = visit.console.access.load_full();
    let token = access.token(&visit.gate().secret, &login.token).filter(|it| it.role.is_person());
    visit.console.attempts.note(&access, &request, token.is_some())?;
    match token {
        Some(token) => session::begin(&visit, token.into(), &login.next).await,
        None => page(&visit, &login.next, StatusCode::FORBIDDEN),
    }
}

async fn with_link(visit: Visit, Input(login): Input<Login>) -> Reply {
    let identity = open(&visit.gate().secret, LINK, &login.token, visit.now);
    let identity =
        identity.ok_or_else(|| Problem::forbidden("The link is not valid, or has expired."))?;
    session::begin(&visit, identity, &login.next).await
}

fn page(visit: &Visit, next: &str, status: StatusCode) -> Reply {
    let has_provider = visit.console.access.load().settings.oidc.is_some();
    let page = Page { visit, next, has_provider, has_failed: !status.is_success() };
    Ok((status, Html(page.render()?)).into_response())
}
