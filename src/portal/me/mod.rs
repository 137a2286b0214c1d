//! The user's own page: who received what, and their choices. The proxy signs them in.

mod preferences;
mod presets;
mod promises;
mod services;
mod visit;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::response::IntoResponse;
use axum::routing::{get, post};
use http::{StatusCode, header};
use presets::Preset;
use serde_json::json;
use visit::{PageResult, Posted, Visit};

use crate::federation::Home;
use crate::input::InputError;
use crate::portal::{ME, Theme};
use crate::release::Gate;
use crate::session::Jar;

const PREFERENCES: &str = "/pactgate/me/preferences";
const NAVIGATION: [(&str, &str); 2] = [(ME, "page.services"), (PREFERENCES, "page.preferences")];
const MAX_FORM_BYTES: usize = 128 << 10;

struct Site {
    gate: Arc<Gate>,
    theme: Arc<Theme>,
    jar: Jar,
    presets: Vec<Preset>,
}

pub(crate) fn routes(home: &Home, gate: &Arc<Gate>) -> Result<Router, InputError> {
    let theme = Theme::load(&home.settings)?;
    let mut router = Router::new();
    if let Some((media_type, logo)) = theme.logo.clone() {
        // An SVG that is opened by itself could otherwise run scripts in the IdP's origin.
        let headers = [
            (header::CONTENT_TYPE, media_type),
            (
                header::CONTENT_SECURITY_POLICY,
                "default-src 'none'; style-src 'unsafe-inline'; sandbox",
            ),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "max-age=3600"),
        ];
        router = router.route(Theme::LOGO, get((headers, logo)));
    }
    let Some(settings) = &home.settings.preferences else { return Ok(router) };
    let (presets, jar) = (Preset::load_all(home, settings)?, super::jar(&home.settings));
    let own = Router::new()
        .route(ME, get(services::show).post(services::change))
        .route(PREFERENCES, get(preferences::show).post(preferences::state))
        .route("/pactgate/me/preset", post(preferences::use_preset))
        .route("/pactgate/me/refusals", post(preferences::refuse))
        .route("/pactgate/me/export", get(export))
        .route("/pactgate/me/erase", post(erase))
        .route("/pactgate/me/sign-out", post(sign_out))
        .layer(DefaultBodyLimit::max(MAX_FORM_BYTES))
        .with_state(Arc::new(Site { gate: gate.clone(), theme, jar, presets }));
    Ok(router.merge(own))
}

async fn export(visit: Visit) -> PageResult {
    let earlier = visit.earlier_releases().await?;
    let releases = earlier.iter().map(|it| {
        json!({
            "partner": it.disclosure.partner,
            "since": it.disclosure.at,
            "data": it.disclosure.terms,
            "policy_version": it.disclosure.version,
            "policy": it.policy.as_ref().map(|policy| &policy.text),
            "preference": it.preference,
            "bound_to_old_terms": it.bound,
        })
    });
    let (store, user) = (&visit.site.gate.store, visit.user());
    let duties = store.duties_of_user(user).await.map_err(|error| visit.failed(&error))?;
    // A duty's note is left out: it names operators and the faults of home's servers.
    let duties = duties.iter().map(|it| {
        json!({
            "partner": it.partner,
            "by": it.terms.by,
            "do": it.terms.action,
            "data": it.terms.data,
            "event": it.terms.event,
            "state": it.state,
            "record": it.record,
            "released": it.released,
            "due": it.due,
            "ended": it.ended,
        })
    });
    let counters = store.counters_of(user).await.map_err(|error| visit.failed(&error))?;
    let document = json!({
        "choices": visit.chosen,
        "releases": releases.collect::<Vec<_>>(),
        "duties": duties.collect::<Vec<_>>(),
        "counters": counters,
    });
    let headers = [
        (header::CONTENT_TYPE, "application/json"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"preferences.json\""),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    Ok((headers, format!("{document:#}\n")).into_response())
}

async fn erase(Posted(visit, _): Posted) -> PageResult {
    visit.site.gate.erase_choices(visit.user()).await.map_err(|error| visit.failed(&error))?;
    Ok(axum::response::Redirect::to(&format!("{PREFERENCES}?erased")).into_response())
}

async fn sign_out(Posted(visit, _): Posted) -> PageResult {
    let ended = visit.session.end(&visit.site.gate.store, visit.site.jar, visit.now).await;
    let cookie = ended.map_err(|error| visit.failed(&error))?;
    Ok(([(header::SET_COOKIE, cookie)], visit.locale.notice(StatusCode::OK, "signed-out"))
        .into_response())
}
