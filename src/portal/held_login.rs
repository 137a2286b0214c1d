//! Holds a SAML login while its user is asked, and lets it go on when they have answered.
//!
//! The IdP's page is kept unfiltered, sealed, and goes through the gate again. So an answer can release only what the
//! policies of that moment allow, and only once its record is durable.

use std::time::Duration;

use axum::body::Body;
use axum::response::{IntoResponse, Redirect};
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, header};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Locale, ME, Portal, QuestionPage, Served, fields};
use crate::release::{Asking, Consent};
use crate::saml::Prompt;
use crate::session::{csrf, random_key};
use crate::store::{StoreError, Ticket};
use crate::transport::{Suspended, UpstreamResponse, headers};

/// Assertions are commonly good for five minutes. After that, the partner would refuse the login anyway.
const LIFETIME: Duration = Duration::from_secs(300);

#[derive(Serialize, Deserialize)]
struct Held {
    asking: Asking,
    #[serde(flatten)]
    response: Suspended,
}

/// A held login whose user has answered. It still has to pass the gate.
pub(crate) struct Answered {
    pub response: UpstreamResponse,
    pub prompt: Prompt,
    pub locale: Locale,
    /// It removes the question's cookie.
    pub cookie: HeaderValue,
}

impl Ticket for Held {
    const KIND: &str = "held login";
}

impl Portal {
    /// pactgate's pages cannot be shown in a frame, nor to a script that fetches the login.
    pub(crate) fn prompt(&self, headers: &HeaderMap) -> Prompt {
        let is_shown = || headers.get("sec-fetch-dest").is_none_or(|it| it == "document");
        if self.saml.may_ask && is_shown() { Prompt::MayAsk } else { Prompt::Silent }
    }

    /// Keeps the IdP's response, and returns the redirect to the question.
    pub(crate) async fn hold(
        &self,
        asking: Asking,
        mut response: Suspended,
        now: Timestamp,
    ) -> Result<Response<Body>, StoreError> {
        // The IdP's cookies go out now, so that its session holds whatever the user answers.
        let (cookies, key) = (response.take_cookies(), random_key());
        self.gate.store.issue(&key, &Held { asking, response }, now + LIFETIME).await?;

        // Each question has a cookie of its own, as logins in several tabs can wait at once.
        let id = hex::encode(crate::keys::random::<6>());
        let mut redirect = Redirect::to(&format!("{ME}/question?id={id}")).into_response();
        for cookie in cookies.into_iter().chain([self.jar.set(&cookie_name(&id), &key, LIFETIME)]) {
            redirect.headers_mut().append(header::SET_COOKIE, cookie);
        }
        headers::set(redirect.headers_mut(), header::CACHE_CONTROL, "no-store");
        Ok(redirect)
    }

    /// Shows the question, or takes its answer.
    pub(super) async fn question(
        &self,
        request: &Request<Bytes>,
        locale: &Locale,
        now: Timestamp,
    ) -> Result<Served, StoreError> {
        let (store, secret, fields) = (&self.gate.store, &self.gate.secret, fields(request));
        let gone = || Ok(Served::Page(locale.notice(StatusCode::GONE, "expired")));
        let field = |name| fields.get(name).map_or("", String::as_str);
        let cookie = cookie_name(field("id"));
        let Some(key) = self.jar.value(request.headers(), &cookie) else { return gone() };
        if request.method() == Method::GET {
            let Some(Held { asking, .. }) = store.ticket(&key, now).await? else { return gone() };
            let snapshot = self.gate.federation.snapshot();
            let service = snapshot.known(&asking.partner).map_or(&*asking.partner, |it| it.name());
            let (home, questions) = (&snapshot.home.policy, &asking.questions);
            let page =
                QuestionPage { locale, home, service, questions, csrf: csrf::token(secret, &key) };
            return Ok(Served::Page(locale.render(StatusCode::OK, &page)));
        }
        let answer = field("answer");
        if !csrf::is_intended(secret, request.headers(), Some(&key), Some(field("csrf")))
            || !["share", "without", "cancel"].contains(&answer)
        {
            return Ok(Served::Page(locale.notice(StatusCode::FORBIDDEN, "stale")));
        }
        let Some(held) = store.redeem::<Held>(&key, now).await? else { return gone() };
        let prompt = match answer {
            "cancel" => Prompt::Cancelled,
            _ => self.remember(&held.asking, answer == "share").await.map(|()| Prompt::Silent)?,
        };
        let response = held.response.resume(self.upstream.patience());
        Ok(Served::Answered(Answered {
            response,
            prompt,
            locale: locale.clone(),
            cookie: self.jar.clear(&cookie),
        }))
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

fn cookie_name(id: &str) -> String {
    format!("question-{id}")
}
