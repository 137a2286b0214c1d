//! Signing in to the console and out of it. Both are logged.

use axum::response::{IntoResponse, Redirect};
use http::HeaderMap;
use http::header::SET_COOKIE;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Caller;
use crate::admin::{Problem, Reply, Visit};
use crate::session::{Holder, Jar, Session, random_key};
use crate::settings::Role;
use crate::store::{SignIn, SignOut, Ticket};

/// Someone who has proved who they are.
#[derive(Serialize, Deserialize)]
pub(super) struct Identity {
    pub name: String,
    pub role: Role,
    /// The credential's. The session ends when that is no longer accepted.
    pub fingerprint: String,
}

#[derive(Serialize, Deserialize)]
struct Operator {
    /// What the log calls the session. Unlike the cookie's key, it opens nothing.
    id: String,
    identity: Identity,
    /// Whoever can write to the store could change a ticket's own expiry.
    expires: Timestamp,
}

impl Ticket for Operator {
    const KIND: &str = "console session";
}

impl Holder for Operator {
    const COOKIE: &str = "console";
}

/// Starts a session, and sends the browser on to `next` if that is a page of the console.
pub(super) async fn begin(visit: &Visit, identity: Identity, next: &str) -> Reply {
    let id = random_key();
    let event =
        SignIn { session: id.clone(), name: identity.name.clone(), role: identity.role.name() };
    visit.store().append(&event, visit.now, Vec::new()).await?;
    let lifetime = visit.console.access.load().settings.session.0;
    let cookie = Session::begin(
        visit.store(),
        jar(visit),
        &Operator { id, identity, expires: visit.now + lifetime },
        lifetime,
        visit.now,
    )
    .await?;
    let is_local = next.starts_with('/')
        && !next.starts_with("//")
        && next.bytes().all(|it| it.is_ascii_graphic() && it != b'\\');
    Ok(([(SET_COOKIE, cookie)], Redirect::to(if is_local { next } else { "/" })).into_response())
}

pub(super) async fn resume(visit: &Visit, headers: &HeaderMap) -> Result<Option<Caller>, Problem> {
    let session = Session::resume(visit.store(), jar(visit), headers, visit.now).await?;
    let Some(Operator { id, identity, expires }) = session.map(|it| it.holder) else {
        return Ok(None);
    };
    let is_accepted =
        visit.console.access.load().still_accepts(&identity.fingerprint, identity.role);
    // A ticket could be put back, whereas the log cannot lose a sign-out unnoticed.
    let is_live = is_accepted
        && visit.now < expires
        && visit.store().events_about::<SignOut>(&id, 1).await?.is_empty();
    Ok(is_live.then_some(Caller {
        name: identity.name,
        role: Some(identity.role),
        session: Some(id),
    }))
}

pub(super) async fn end(visit: Visit, headers: HeaderMap) -> Reply {
    let (store, jar) = (visit.store(), jar(&visit));
    if let Some(session) = Session::<Operator>::resume(store, jar, &headers, visit.now).await? {
        store
            .append(&SignOut { session: session.holder.id.clone() }, visit.now, Vec::new())
            .await?;
        session.end(store, jar, visit.now).await?;
    }
    Ok(([(SET_COOKIE, jar.clear(Operator::COOKIE))], Redirect::to("/login")).into_response())
}

pub(super) fn jar(visit: &Visit) -> Jar {
    Jar::at("/", visit.console.access.load().is_https())
}
