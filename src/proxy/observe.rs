//! Observe mode: every exchange streams through unchanged, and the gates see a copy of it afterwards.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::{Method, Request, Response, StatusCode, header};
use jiff::Timestamp;

use super::{Fault, Proxy};
use crate::input::abridge;
use crate::refusal::{Code, IdpFault};
use crate::release::{BlockKind, Blocked, Gate};
use crate::settings::Settings;
use crate::store::{Mode, Undecided};
use crate::transport::body::{self, MAX_REQUEST_BYTES, MAX_RESPONSE_BYTES};
use crate::transport::budget::Charge;
use crate::transport::paths::Route;
use crate::transport::tap::{self, Copied};
use crate::transport::upstream::Recorded;
use crate::transport::{PassRule, content};

/// What follows one of these in a path is likely to be somebody's name.
const PEOPLE: [&str; 9] =
    ["u", "user", "member", "people", "person", "account", "profile", "home", "staff"];

/// An extension of an answer that is pactgate's own, in place of the IdP's.
#[derive(Clone)]
pub(super) enum Stopped {
    Http(Fault),
    Gate(Blocked),
    Request(String),
}

/// The copy of an exchange.
struct Exchange {
    request: Request<Copied>,
    response: Response<Copied>,
    at: Timestamp,
    took: Duration,
}

impl Stopped {
    fn of(response: &Response<Body>) -> Option<Self> {
        let marks = response.extensions();
        marks.get().cloned().or_else(|| marks.get().copied().map(Self::Http))
    }

    pub(super) fn mark(self, mut response: Response<Body>) -> Response<Body> {
        response.extensions_mut().insert(self);
        response
    }
}

impl Proxy {
    pub(super) async fn observe(
        self: Arc<Self>,
        request: Request<Body>,
    ) -> Result<Response<Body>, Fault> {
        self.paths.refuse_local(request.uri().path())?;
        let (head, body) = request.into_parts();
        let mut copy = Request::new(());
        (*copy.method_mut(), *copy.uri_mut(), *copy.headers_mut()) =
            (head.method.clone(), head.uri.clone(), head.headers.clone());
        let sent = Arc::new(OnceLock::new());
        let keep = sent.clone();
        let body = tap::copy(body, MAX_REQUEST_BYTES, move |body| drop(keep.set(body)));

        let (at, started) = (Timestamp::now(), Instant::now());
        let response = self
            .streaming
            .stream(
                Request::from_parts(head, body),
                u64::MAX,
                self.gate.federation.clone(),
                withholds_nothing,
            )
            .await?
            .pass(PassRule::Observe);
        if !self.is_of_interest(&copy, &response) {
            return Ok(response);
        }
        let (took, mut answer) = (started.elapsed(), Response::new(()));
        (*answer.status_mut(), *answer.headers_mut()) =
            (response.status(), response.headers().clone());
        let is_asset = content::is_asset(copy.method(), response.headers());
        let submit = move |received: Copied| {
            let request = copy.map(|()| sent.get().cloned().unwrap_or(Copied::BROKEN_OFF));
            self.submit(Exchange { request, response: answer.map(|()| received), at, took });
        };
        if is_asset {
            submit(Copied::Whole(Bytes::new()));
            return Ok(response);
        }
        Ok(response.map(|body| tap::copy(body, MAX_RESPONSE_BYTES, submit)))
    }

    /// Whether the stricter modes could do anything but pass it on.
    fn is_of_interest(&self, request: &Request<()>, response: &Response<Body>) -> bool {
        let (path, status) = (request.uri().path(), response.status());
        let is_plain_asset = content::is_asset(request.method(), response.headers())
            && !request.headers().contains_key(header::AUTHORIZATION)
            && self.paths.route(path) == Ok(Route::Upstream);
        !is_plain_asset
            && !matches!(*request.method(), Method::HEAD | Method::OPTIONS)
            && !matches!(status, StatusCode::NOT_MODIFIED | StatusCode::NOT_FOUND)
    }

    fn submit(self: Arc<Self>, exchange: Exchange) {
        let heads =
            body::weight(exchange.request.headers()) + body::weight(exchange.response.headers());
        let Ok(charge) = Charge::of(heads + exchange.request.uri().query().map_or(0, str::len))
        else {
            return self.gate.count(Undecided::dropped(tap::NO_MEMORY));
        };
        self.gate.clone().later(async move {
            if let Some(undecided) = self.judge(exchange).await {
                self.gate.count(undecided);
            }
            drop(charge);
        });
    }

    /// Takes a copy the way that `enforce` takes the real thing. The gates record their decisions as they go.
    async fn judge(&self, exchange: Exchange) -> Option<Undecided> {
        let (request, response) = (&exchange.request, &exchange.response);
        let path = request.uri().path();
        let is_large = matches!(request.body(), Copied::TooLarge);
        let length = content_length(request).unwrap_or(if is_large {
            MAX_REQUEST_BYTES as u64 + 1
        } else {
            0
        });
        let is_named =
            self.settings.unfiltered(path).is_some_and(|it| length <= u64::from(it.max_mib) << 20);
        let fits_unfiltered = async || self.would_pass_unfiltered(request, response).await;
        if is_named && fits_unfiltered().await {
            return None;
        }
        let stopped = match self.replay(&exchange).await {
            Ok(answer) => Stopped::of(&answer)?,
            Err(stopped) => stopped,
        };
        let (mut partner, mut setting) = (String::new(), None);
        let cause = match stopped {
            Stopped::Gate(blocked) if blocked.kind == BlockKind::Unavailable => {
                return Some(Undecided::dropped(Gate::NOT_RECORDED));
            }
            Stopped::Http(Fault::Overloaded) => {
                return Some(Undecided::dropped(tap::NO_MEMORY));
            }
            Stopped::Http(Fault::Incomplete) => return lost(&exchange).map(Undecided::dropped),
            // What the IdP itself turns down does not work today either.
            _ if response.status().as_u16() >= 400 => return None,
            Stopped::Gate(blocked) => {
                let record = self.gate.store.decision(&blocked.reference).await.ok().flatten();
                partner = record.map(|it| it.partner).unwrap_or_default();
                blocked.cause
            }
            Stopped::Http(fault) => {
                setting = admitting(fault, path, exchange.took);
                fault.to_string()
            }
            Stopped::Request(cause) => cause,
        };
        let is_known = self.paths.route(path) == Err(Fault::RefusedPath);
        let path = without_names(path, is_known);
        if setting.is_none()
            && partner.is_empty()
            && self.may_name(&path)
            && fits_unfiltered().await
        {
            setting = Some(unfiltered_setting(&path, request));
        }
        Some(Undecided::Refused { partner, path, cause: abridge(&cause, 300).to_string(), setting })
    }

    async fn replay(
        &self,
        Exchange { request, response, at, took }: &Exchange,
    ) -> Result<Response<Body>, Stopped> {
        let route = self.paths.route(request.uri().path()).map_err(Stopped::Http)?;
        let (sent, received) = match (request.body(), response.body()) {
            _ if response.status() == StatusCode::SWITCHING_PROTOCOLS => {
                return Err(Stopped::Request("a WebSocket cannot be filtered".to_owned()));
            }
            (Copied::TooLarge, _) => return Err(Stopped::Http(Fault::TooLarge)),
            (_, Copied::TooLarge) => {
                return Err(Stopped::Request(Code::from(IdpFault::TooLarge).text().to_owned()));
            }
            _ if *took > self.settings.timeout.0 => return Err(Stopped::Http(Fault::UpstreamSlow)),
            (Copied::Whole(sent), Copied::Whole(received)) => (sent.clone(), received.clone()),
            _ => return Err(Stopped::Http(Fault::Incomplete)),
        };
        let mut request = request.clone().map(|_| sent);
        request.extensions_mut().insert(Recorded::new(response.clone().map(|_| received.into())));
        let answer = async { self.realm_of(&request)?.dispatch(route, request, *at).await };
        Ok(answer.await.into_response())
    }
}

fn withholds_nothing(settings: &Settings) -> bool {
    settings.observes() || !settings.modes().any(Mode::withholds)
}

fn lost(exchange: &Exchange) -> Option<&'static str> {
    [exchange.request.body(), exchange.response.body()].into_iter().find_map(|body| match body {
        Copied::Lost(cause) => Some(*cause),
        _ => None,
    })
}

/// The setting that admits what the proxy refuses for this reason, where there is one besides `unfiltered_paths`.
fn admitting(fault: Fault, path: &str, took: Duration) -> Option<String> {
    match fault {
        Fault::UpstreamSlow => {
            Some(format!("[proxy] timeout = \"{}min\"", took.as_secs() / 60 + 1))
        }
        Fault::UnlistedRealm => {
            let name = path.split('/').skip_while(|it| *it != "realms").nth(1)?;
            Some(format!("[[realms]] name = {}", toml::Value::from(name)))
        }
        _ => None,
    }
}

fn content_length(request: &Request<Copied>) -> Option<u64> {
    request.headers().get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

fn unfiltered_setting(path: &str, request: &Request<Copied>) -> String {
    let length = content_length(request).and_then(|it| u32::try_from(it >> 20).ok());
    let limit = match request.body() {
        // With room to spare, and in few enough steps that like requests are counted together.
        Copied::TooLarge => {
            format!(
                ", max_mib = {}",
                length.map_or(1024, |it| u64::from(it).next_power_of_two() * 4)
            )
        }
        _ => String::new(),
    };
    format!("[proxy] unfiltered_paths = [{{ path = {}{limit} }}]", toml::Value::from(path))
}

/// The start of a path, which ends before a segment could name one user or one object. Of an endpoint that is not
/// known, that is at most two segments, besides those that name a realm.
fn without_names(path: &str, is_known: bool) -> String {
    let is_plain = |segment: &&str| {
        segment.len() <= 32
            && segment.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it))
            && segment.bytes().filter(u8::is_ascii_digit).count() <= 2
    };
    let (mut kept, mut room) = (String::new(), if is_known { 4 } else { 2 });
    for segment in path.split('/').skip(1).take(8).take_while(is_plain) {
        let is_realm = segment == "realms" || kept.ends_with("/realms");
        kept = kept + "/" + segment;
        room -= u8::from(!is_realm && segment != "auth");
        let is_people = PEOPLE.contains(&segment.to_lowercase().trim_end_matches('s'));
        if room == 0 || (is_people && !is_known && !is_realm) {
            break;
        }
    }
    if kept.is_empty() { "/".to_owned() } else { kept }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_counted_path_ends_before_what_names_somebody() {
        for (path, kept) in [
            ("/api/v3/kim/avatar", "/api/v3"),
            ("/Users/kim", "/Users"),
            ("/realms/staff/account/kim", "/realms/staff/account"),
            ("/files/0b6f1c1e-6d0a/raw", "/files"),
            ("/mail/kim@example.edu", "/mail"),
            ("/idp/profile/cas/serviceValidate", "/idp/profile/cas/serviceValidate"),
            ("/12345", "/"),
        ] {
            assert_eq!(super::without_names(path, path.contains("/cas/")), kept);
        }
    }
}
