//! A route, who may use it, and the guard that every request passes before its handler.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{DefaultBodyLimit, Request};
use axum::handler::Handler;
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::{self, MethodRouter};
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderName, HeaderValue, Method, StatusCode};

use super::{Console, Problem, Visit, access};
use crate::settings::Role;

/// Room for the largest policy, URL-encoded.
const MAX_BODY_BYTES: usize = 3 * crate::input::Source::MAX_BYTES + 4096;
const MAX_ANONYMOUS_BODY_BYTES: usize = 8192;
const BODY_PATIENCE: std::time::Duration = std::time::Duration::from_secs(30);
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const CSP: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// One handler can serve a page and its twin in the API: [`Visit`] answers each in its own form.
pub struct Route {
    /// GET or POST, for the page and the API alike.
    pub method: Method,
    /// The path at which browsers reach it. `None` if it is only for programs.
    pub page: Option<&'static str>,
    /// The path at which programs reach it. `None` if it is only for browsers.
    pub api: Option<&'static str>,
    /// `None` if it is open to anyone.
    pub role: Option<Role>,
    pub(super) summary: &'static str,
    /// Query parameters for GET, and otherwise the members of the body. See [`Route::takes`].
    pub(super) input: Fields,
    pub(super) output: Fields,
    pub(super) media_type: &'static str,
    handler: MethodRouter,
}

/// Each is a name, a JSON Schema type and a description. A `!` after the name marks it as required.
pub(super) type Fields = &'static [(&'static str, &'static str, &'static str)];

impl Route {
    /// A GET route that needs `role`. It has no path until [`Route::page`] or [`Route::api`] gives it one.
    pub fn get<H: Handler<T, ()>, T: 'static>(role: Role, handler: H) -> Self {
        Self::new(Method::GET, role, routing::get(handler))
    }

    /// A POST route that needs `role`. A caller with a session must also send [`Visit::csrf`] in the form.
    pub fn post<H: Handler<T, ()>, T: 'static>(role: Role, handler: H) -> Self {
        Self::new(Method::POST, role, routing::post(handler))
    }

    /// Serves it to browsers at this path.
    pub fn page(self, path: &'static str) -> Self {
        Self { page: Some(path), ..self }
    }

    /// Serves it to programs at this path, and lists it in the OpenAPI description.
    pub fn api(self, path: &'static str, summary: &'static str) -> Self {
        Self { api: Some(path), summary, ..self }
    }

    /// Describes its query, or its body.
    pub fn takes(self, input: Fields) -> Self {
        Self { input, ..self }
    }

    /// Describes the members of its answer.
    pub fn gives(self, output: Fields) -> Self {
        Self { output, ..self }
    }

    /// For an answer that is not JSON.
    pub fn media_type(self, media_type: &'static str) -> Self {
        Self { media_type, ..self }
    }

    /// Opens it to anyone. The tests list the routes that may be.
    pub fn anonymous(self) -> Self {
        Self { role: None, ..self }
    }

    fn new(method: Method, role: Role, handler: MethodRouter) -> Self {
        Self {
            method,
            page: None,
            api: None,
            role: Some(role),
            summary: "",
            input: &[],
            output: &[],
            media_type: "application/json",
            handler,
        }
    }
}

pub(super) fn router(console: &Arc<Console>, routes: Vec<Route>) -> Router {
    let guarded = |role, is_api: Option<bool>| {
        let console = console.clone();
        move |request: Request, next| {
            let is_api = is_api.unwrap_or_else(|| request.uri().path().starts_with("/api/"));
            guard(Visit::new(console.clone(), request.uri(), is_api), role, request, next)
        }
    };
    let missing = routing::any(async || Problem::not_found("There is no such page."));
    let mut router =
        Router::new().fallback_service(missing.layer(from_fn(guarded(Some(Role::Viewer), None))));
    for route in routes {
        for (path, is_api) in [(route.page, false), (route.api, true)] {
            let Some(path) = path else { continue };
            router = router.route(
                path,
                route.handler.clone().route_layer(from_fn(guarded(route.role, Some(is_api)))),
            );
        }
    }
    router.layer(DefaultBodyLimit::disable())
}

async fn guard(mut visit: Visit, role: Option<Role>, request: Request, next: Next) -> Response {
    // AuthZEN asks for this, and it helps any caller to match answers with its log.
    let request_id = request.headers().get(REQUEST_ID).cloned();
    let mut response = match admit(&mut visit, role, request).await {
        Ok(request) => next.run(request).await,
        Err(problem) => problem.into_response(),
    };
    if let Some(problem) = response.extensions_mut().remove::<Problem>() {
        response = problem.answer(&visit);
    }
    response.headers_mut().extend(request_id.map(|id| (REQUEST_ID, id)));
    for (name, value) in [
        // With it, an IdP that is set to observe knows an enforcing pactgate even by its errors.
        (HeaderName::from_static("pactgate-mode"), visit.snapshot.home.settings.mode.name()),
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, CSP),
        (REFERRER_POLICY, "same-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

async fn admit(
    visit: &mut Visit,
    role: Option<Role>,
    request: Request,
) -> Result<Request, Problem> {
    let (mut parts, mut body) = request.into_parts();
    if let Some(needed) = role {
        visit.caller = access::identify(visit, &parts).await?;
        if !visit.may(needed) {
            return Err(Problem::forbidden(format!("This needs the {} role.", needed.name())));
        }
    }
    if !parts.method.is_safe() {
        let limit = if role.is_some() { MAX_BODY_BYTES } else { MAX_ANONYMOUS_BODY_BYTES };
        let Ok(Ok(bytes)) =
            tokio::time::timeout(BODY_PATIENCE, axum::body::to_bytes(body, limit)).await
        else {
            return Err(Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "The request is too large, or did not arrive in time.",
            ));
        };
        access::check_intent(visit, &parts.headers, &bytes)?;
        body = Body::from(bytes);
    }
    parts.extensions.insert(visit.clone());
    Ok(Request::from_parts(parts, body))
}
