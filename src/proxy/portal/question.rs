//! Holds a SAML login while its user is asked, and lets it go on when they have answered.
//!
//! The IdP's page is kept unfiltered, sealed, and goes through the gate again. So an answer can release only what the
//! policies of that moment allow, and only once its record is durable.

use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Redirect};
use bytes::Bytes;
use http::response::Parts;
use http::{HeaderMap, Method, Request, Response, StatusCode, header};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::sign_in::fields;
use crate::keys::{base64, from_base64};
use crate::portal::{CookieKey, Locale, ME, QuestionPage};
use crate::proxy::Proxy;
use crate::release::{Asking, Consent};
use crate::saml::{Channel, SamlError, Turn};
use crate::store::{StoreError, Ticket};
use crate::transport::body::Whole;

/// Assertions are commonly good for five minutes. After that, the partner would refuse the login anyway.
const LIFETIME: Duration = Duration::from_secs(300);

#[derive(Serialize, Deserialize)]
struct Held {
    asking: Asking,
    /// The IdP's answer, decompressed, with values and body in base64.
    headers: Vec<(String, String)>,
    body: String,
}

impl Ticket for Held {
    const KIND: &str = "held login";
}

impl Proxy {
    /// pactgate's pages cannot be shown in a frame, nor to a script that fetches the login.
    pub(crate) fn turn(&self, headers: &HeaderMap) -> Turn {
        let is_shown = headers.get("sec-fetch-dest").is_none_or(|it| it == "document");
        if self.saml.may_ask && is_shown { Turn::MayAsk } else { Turn::Silent }
    }

    /// Filters the IdP's answer, unless the user must be asked first.
    pub(crate) async fn filter_or_ask(
        &self,
        head: Parts,
        body: Whole,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Response<Body>, SamlError> {
        if channel.turn != Turn::MayAsk {
            return self.filter_body(head, body, channel, now).await;
        }
        match self.filter_body(head.clone(), body.clone(), channel, now).await {
            Err(SamlError::Asking { request: Some(id), .. })
                if self.saml.was_passive(&id, now).await? =>
            {
                self.filter_body(
                    head,
                    body,
                    &Channel { turn: Turn::Silent, ..channel.clone() },
                    now,
                )
                .await
            }
            Err(SamlError::Asking { asking, .. }) => {
                Ok(self.hold(*asking, &head.headers, &body.text, now).await?)
            }
            outcome => outcome,
        }
    }

    /// Shows the question, or takes its answer.
    pub(crate) async fn question(
        &self,
        request: &Request<Bytes>,
        locale: &Locale,
        now: Timestamp,
    ) -> Result<Response<Body>, StoreError> {
        let (store, secret, fields) = (&self.gate.store, &self.gate.secret, fields(request));
        let gone = || Ok(locale.notice(StatusCode::GONE, "expired"));
        let field = |name| fields.get(name).map_or("", String::as_str);
        let cookie = cookie_name(field("id"));
        let Some(key) = self.jar.get(request.headers(), &cookie) else { return gone() };
        if request.method() == Method::GET {
            let Some(Held { asking, .. }) = store.ticket(&key.0, now).await? else { return gone() };
            let snapshot = self.gate.federation.snapshot();
            let service = snapshot.known(&asking.partner).map_or(&*asking.partner, |it| it.name());
            let (home, questions) = (&snapshot.home.policy, &asking.questions);
            return Ok(locale.render(
                StatusCode::OK,
                &QuestionPage { locale, home, service, questions, csrf: key.csrf(secret) },
            ));
        }
        let answer = field("answer");
        if !key.accepts(secret, field("csrf")) || !["share", "without", "cancel"].contains(&answer)
        {
            return Ok(locale.notice(StatusCode::FORBIDDEN, "stale"));
        }
        let Some(held) = store.redeem::<Held>(&key.0, now).await? else { return gone() };
        let turn = match answer {
            "cancel" => Turn::Cancelled,
            _ => self.remember(&held.asking, answer == "share").await.map(|()| Turn::Silent)?,
        };
        let (head, body) = held.response();
        let channel = Channel { is_interactive: true, turn, ..Channel::default() };
        let mut response = match self.filter_body(head, body, &channel, now).await {
            Ok(response) => response,
            Err(error) => self.refusal(error, false, locale, now).await,
        };
        response.headers_mut().append(header::SET_COOKIE, self.jar.clear(&cookie));
        Ok(response)
    }

    async fn hold(
        &self,
        asking: Asking,
        headers: &HeaderMap,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Response<Body>, StoreError> {
        // The IdP's cookies go out now, so that its session holds whatever the user answers.
        let (cookies, rest): (Vec<_>, Vec<_>) =
            headers.iter().partition(|it| it.0 == header::SET_COOKIE);
        let headers =
            rest.into_iter().map(|(name, value)| (name.to_string(), base64(value))).collect();
        let key = CookieKey::generate();
        self.gate
            .store
            .issue(&key.0, &Held { asking, headers, body: base64(body) }, now + LIFETIME)
            .await?;

        // Each question has a cookie of its own, as logins in several tabs can wait at once.
        let id = hex::encode(crate::keys::random::<6>());
        let mut response = Redirect::to(&format!("{ME}/question?id={id}")).into_response();
        let own = self.jar.set(&cookie_name(&id), &key.0, LIFETIME);
        for cookie in cookies.into_iter().map(|it| it.1.clone()).chain([own]) {
            response.headers_mut().append(header::SET_COOKIE, cookie);
        }
        crate::transport::headers::set(response.headers_mut(), header::CACHE_CONTROL, "no-store");
        Ok(response)
    }

    async fn remember(&self, asking: &Asking, share: bool) -> Result<(), StoreError> {
        let answer = Consent { share, version: asking.version.clone() };
        let answers = || asking.questions.iter().map(|it| (it.term.to_string(), answer.clone()));
        self.gate
            .choose(&asking.user, |chosen| {
                chosen.partner(&asking.partner).answers.extend(answers())
            })
            .await
    }
}

impl Held {
    fn response(&self) -> (Parts, Whole) {
        let (mut head, ()) = Response::new(()).into_parts();
        let header = |(name, value): &(String, String)| {
            Some((name.parse::<http::HeaderName>().ok()?, from_base64(value)?.try_into().ok()?))
        };
        head.headers = self.headers.iter().filter_map(header).collect();
        head.headers.remove(header::CONTENT_ENCODING);
        head.headers.remove(header::CONTENT_LENGTH);
        let text = Bytes::from(from_base64(&self.body).unwrap_or_default());
        (head, Whole { sent: text.clone(), text })
    }
}

fn cookie_name(id: &str) -> String {
    format!("question-{id}")
}
