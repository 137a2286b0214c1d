//! What a handler is given. The user comes from the session alone, and a form counts only with its CSRF token.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Form;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::response::{IntoResponse, Redirect, Response};
use http::request::Parts;
use http::{StatusCode, Uri};
use jiff::Timestamp;

use super::Site;
use crate::federation::Snapshot;
use crate::portal::{Locale, ME, User};
use crate::release::{Chosen, Earlier};
use crate::session::{Session, csrf};
use crate::store::StoreError;

pub(super) type PageResult = Result<Response, OtherPage>;

/// The page that is shown in place of the one that was asked for.
pub(super) struct OtherPage(Box<Response>);

pub(super) struct Visit {
    pub(super) site: Arc<Site>,
    pub session: Session<User>,
    pub chosen: Chosen,
    pub locale: Locale,
    pub snapshot: Arc<Snapshot>,
    pub now: Timestamp,
    uri: Uri,
}

pub(super) struct Posted(pub Visit, pub HashMap<String, String>);

impl Visit {
    /// Changes the user's choices, and sends them on to `page`.
    pub(super) async fn choose(&self, page: &str, change: impl Fn(&mut Chosen)) -> PageResult {
        self.site.gate.choose(self.user(), change).await.map_err(|error| self.failed(&error))?;
        Ok(Redirect::to(&format!("{page}?saved")).into_response())
    }

    pub(super) async fn earlier_releases(&self) -> Result<Vec<Earlier>, OtherPage> {
        let earlier = self.site.gate.earlier_releases(self.user(), self.now).await;
        earlier.map_err(|error| self.failed(&error))
    }

    /// A keyed hash.
    pub(super) fn user(&self) -> &str {
        &self.session.holder.0
    }

    pub(super) fn failed(&self, error: &StoreError) -> OtherPage {
        self.locale.unavailable(error).into()
    }

    /// For a form that names something which is not, or no longer, there.
    pub(super) fn stale(&self) -> OtherPage {
        self.locale.notice(StatusCode::BAD_REQUEST, "stale").into()
    }

    pub(super) fn csrf(&self) -> String {
        csrf::token(&self.site.gate.secret, &self.session.key)
    }

    pub(super) fn data<'a>(&'a self, term: &'a str) -> &'a str {
        self.locale.term(&self.snapshot.home.policy.vocabulary.data, term)
    }

    pub(super) fn is_data(&self, term: &str) -> bool {
        self.snapshot.home.policy.vocabulary.data.contains(term)
    }

    pub(super) fn is_at(&self, path: &str) -> bool {
        self.uri.path() == path
    }

    /// The text that tells what the last form did.
    pub(super) fn news(&self) -> Option<&'static str> {
        match self.uri.query()? {
            "saved" => Some("page.saved"),
            "erased" => Some("page.erased"),
            _ => None,
        }
    }

    pub(super) fn warnings(&self) -> Vec<&'static str> {
        let home = &self.snapshot.home;
        let choices = self.site.gate.read_choices(&home.policy, self.chosen.clone());
        let all = [
            (!home.settings.mode.withholds(), "page.monitor"),
            (choices.is_unreadable(), "page.unreadable"),
        ];
        all.into_iter().filter_map(|(applies, key)| applies.then_some(key)).collect()
    }
}

impl FromRequestParts<Arc<Site>> for Visit {
    type Rejection = OtherPage;

    async fn from_request_parts(parts: &mut Parts, site: &Arc<Site>) -> Result<Self, OtherPage> {
        let (locale, now) = (site.theme.locale(&parts.headers), Timestamp::now());
        let session =
            Session::<User>::resume(&site.gate.store, site.jar, &parts.headers, now).await;
        let session = match session.map_err(|error| locale.unavailable(&error))? {
            Some(session) => session,
            None if parts.method.is_safe() => {
                return Err(Redirect::to(&format!("{ME}/login")).into_response().into());
            }
            None => return Err(locale.notice(StatusCode::FORBIDDEN, "stale").into()),
        };
        let chosen = site
            .gate
            .chosen(&session.holder.0)
            .await
            .map_err(|error| locale.unavailable(&error))?;
        let (snapshot, uri) = (site.gate.federation.snapshot(), parts.uri.clone());
        Ok(Self { site: site.clone(), session, chosen, locale, snapshot, now, uri })
    }
}

impl FromRequest<Arc<Site>> for Posted {
    type Rejection = OtherPage;

    async fn from_request(request: Request, site: &Arc<Site>) -> Result<Self, OtherPage> {
        let (mut parts, body) = request.into_parts();
        let visit = Visit::from_request_parts(&mut parts, site).await?;
        let headers = parts.headers.clone();
        let form =
            Form::<HashMap<String, String>>::from_request(Request::from_parts(parts, body), site)
                .await;
        let Form(fields) = form.map_err(|_| visit.stale())?;
        let given = fields.get("csrf").map(String::as_str);
        if !csrf::is_intended(&site.gate.secret, &headers, Some(&visit.session.key), given) {
            return Err(visit.locale.notice(StatusCode::FORBIDDEN, "stale").into());
        }
        Ok(Self(visit, fields))
    }
}

impl From<Response> for OtherPage {
    fn from(response: Response) -> Self {
        Self(Box::new(response))
    }
}

impl IntoResponse for OtherPage {
    fn into_response(self) -> Response {
        *self.0
    }
}
