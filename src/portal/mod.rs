//! All that a user sees of pactgate: their own page, the question during a login, and the page for a blocked one.

mod blocked;
mod held_login;
mod language;
pub(crate) mod me;
mod question;
mod sign_in;
mod theme;

use std::collections::HashMap;
use std::sync::Arc;

use axum::body::Body;
use axum::response::IntoResponse;
pub(crate) use blocked::BlockedPage;
use bytes::Bytes;
pub(crate) use held_login::Answered;
use http::{Method, Request, Response, header};
use jiff::Timestamp;
pub(crate) use question::QuestionPage;
use sign_in::SignIn;
pub(crate) use sign_in::User;
pub(crate) use theme::{Locale, Theme};
use url::form_urlencoded;

use crate::input::InputError;
use crate::oidc::Oidc;
use crate::release::Gate;
use crate::saml::Saml;
use crate::session::Jar;
use crate::settings::{HttpUrl, ProxySettings, Settings};
use crate::transport::{Upstream, headers};

/// Where the user's page lies.
pub const ME: &str = "/pactgate/me";

/// The parts of the portal that involve the IdP. The pages that do not are in [`me`].
pub(crate) struct Portal {
    pub theme: Arc<Theme>,
    gate: Arc<Gate>,
    saml: Arc<Saml>,
    oidc: Option<Arc<Oidc>>,
    upstream: Upstream,
    public_url: HttpUrl,
    jar: Jar,
    /// Present if users have a page of their own.
    sign_in: Option<SignIn>,
}

pub(crate) enum Served {
    Page(Response<Body>),
    Answered(Answered),
}

type Error = Box<dyn std::error::Error + Send + Sync>;

impl Portal {
    pub(crate) fn new(
        all: &Settings,
        proxy: &ProxySettings,
        saml: Arc<Saml>,
        oidc: Option<Arc<Oidc>>,
        upstream: Upstream,
    ) -> Result<Self, InputError> {
        Ok(Self {
            sign_in: SignIn::load(all)?.filter(|_| !all.observes()),
            theme: Theme::load(all)?,
            gate: saml.gate.clone(),
            public_url: proxy.public_url.clone(),
            jar: jar(all),
            saml,
            oidc,
            upstream,
        })
    }

    /// `None` for any other path.
    pub(crate) async fn serve(&self, request: &Request<Bytes>, now: Timestamp) -> Option<Served> {
        let (sign_in, path) = self.sign_in.as_ref().zip(request.uri().path().strip_prefix(ME))?;
        let locale = self.theme.locale(request.headers());
        let page = match (request.method(), path) {
            (&Method::GET, "/metadata") => {
                let xml = self
                    .saml
                    .own_metadata(self.saml.own.as_ref()?, &self.gate.federation.snapshot());
                Ok(([(header::CONTENT_TYPE, "application/samlmetadata+xml")], xml).into_response())
            }
            (&Method::GET, "/login") => self.begin_login(sign_in, now).await,
            (&Method::POST, "/acs") | (&Method::GET, "/callback") => {
                self.end_login(sign_in, request, &locale, now).await
            }
            (&Method::GET, "/logout") => self.log_out(request, now).await,
            (&Method::GET | &Method::POST, "/question") => {
                match self.question(request, &locale, now).await {
                    Ok(Served::Page(page)) => Ok(page),
                    Ok(answered) => return Some(answered),
                    Err(error) => Err(error.into()),
                }
            }
            _ => return None,
        };
        let mut page = page.unwrap_or_else(|error| locale.unavailable(&error));
        headers::set(page.headers_mut(), header::CACHE_CONTROL, "no-store");
        Some(Served::Page(page))
    }
}

pub(crate) fn jar(settings: &Settings) -> Jar {
    Jar::at(ME, settings.proxy.as_ref().is_none_or(|it| it.public_url.scheme() == "https"))
}

/// The parameters of the query, and the fields of the form.
fn fields(request: &Request<Bytes>) -> HashMap<String, String> {
    let query = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
    query.into_owned().chain(form_urlencoded::parse(request.body()).into_owned()).collect()
}

/// A partner's name for use in a sentence, whose direction it then cannot change.
fn isolated(name: &str) -> String {
    let is_directional = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    format!("\u{2068}{}\u{2069}", name.replace(is_directional, ""))
}
