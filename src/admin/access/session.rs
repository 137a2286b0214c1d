//! A session lives in a sealed cookie, so every replica can read it. The log says which have been ended.

use std::time::Duration;

use axum::response::{IntoResponse, Redirect};
use http::HeaderMap;
use http::header::SET_COOKIE;
use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Caller;
use crate::admin::{Problem, Reply, Visit};
use crate::keys::{Secret, random};
use crate::settings::Role;
use crate::store::{SignIn, SignOut};

const SESSION: &str = "pactgate-console";

/// Someone who has proved who they are.
#[derive(Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub role: Role,
    /// The credential's. The session ends when that is no longer accepted.
    pub fingerprint: String,
}

/// Starts a session, and sends the browser on to `next` if that is a page of the console.
pub async fn begin(visit: &Visit, identity: Identity, next: &str) -> Reply {
    let id = hex::encode(random::<16>());
    let event =
        SignIn { session: id.clone(), name: identity.name.clone(), role: identity.role.name() };
    visit.store().append(&event, visit.now, Vec::new()).await?;
    let lifetime = visit.console.access.load().settings.session.0;
    let cookie = set_cookie(visit, SESSION, &(id, identity), lifetime)?;
    let is_local = next.starts_with('/')
        && !next.starts_with("//")
        && next.bytes().all(|it| it.is_ascii_graphic() && it != b'\\');
    Ok(([(SET_COOKIE, cookie)], Redirect::to(if is_local { next } else { "/" })).into_response())
}

pub async fn resume(visit: &Visit, headers: &HeaderMap) -> Result<Option<Caller>, Problem> {
    let Some((id, identity)) = cookie::<(String, Identity)>(visit, SESSION, headers) else {
        return Ok(None);
    };
    let is_accepted =
        visit.console.access.load().still_accepts(&identity.fingerprint, identity.role);
    let is_live = is_accepted && visit.store().events_about::<SignOut>(&id, 1).await?.is_empty();
    Ok(is_live.then_some(Caller {
        name: identity.name,
        role: Some(identity.role),
        session: Some(id),
    }))
}

pub async fn end(visit: Visit) -> Reply {
    if let Some(session) = visit.caller.session.clone() {
        visit.store().append(&SignOut { session }, visit.now, Vec::new()).await?;
    }
    let cookie = set_cookie(&visit, SESSION, &(), Duration::ZERO)?;
    Ok(([(SET_COOKIE, cookie)], Redirect::to("/login")).into_response())
}

/// The value of a `Set-Cookie` header whose content only pactgate can read or make.
pub fn set_cookie(
    visit: &Visit,
    name: &str,
    content: &impl Serialize,
    lifetime: Duration,
) -> Result<String, Problem> {
    let sealed = seal(&visit.gate().secret, name, content, visit.now + lifetime)?;
    let secure = if visit.console.access.load().is_https() { "; Secure" } else { "" };
    let (name, seconds) = (cookie_name(visit, name), lifetime.as_secs());
    Ok(format!("{name}={sealed}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"))
}

pub fn cookie<T: DeserializeOwned>(visit: &Visit, name: &str, headers: &HeaderMap) -> Option<T> {
    crate::http::headers::cookies(headers, &cookie_name(visit, name))
        .find_map(|sealed| open(&visit.gate().secret, name, sealed, visit.now))
}

pub fn seal(
    secret: &Secret,
    purpose: &str,
    content: &impl Serialize,
    expires: Timestamp,
) -> Result<String, Problem> {
    Ok(secret.seal(purpose, &serde_json::to_vec(&(expires, content))?)?)
}

pub fn open<T: DeserializeOwned>(
    secret: &Secret,
    purpose: &str,
    sealed: &str,
    now: Timestamp,
) -> Option<T> {
    let (expires, content): (Timestamp, T) =
        serde_json::from_slice(&secret.open(purpose, sealed).ok()?).ok()?;
    (now < expires).then_some(content)
}

/// The prefix keeps a neighbouring subdomain from planting the cookie.
fn cookie_name(visit: &Visit, name: &str) -> String {
    format!("{}{name}", if visit.console.access.load().is_https() { "__Host-" } else { "" })
}
