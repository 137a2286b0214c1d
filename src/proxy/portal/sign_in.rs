//! Signs users in to their own page and out of it, through the IdP that the proxy stands in front of.
//!
//! A login is bound to a random cookie: the request's ID, or the state, nonce and PKCE verifier, all follow from it.
//! So nothing is stored until it succeeds, and then only that the cookie has been used.

use std::collections::HashMap;
use std::time::Duration;

use axum::body::Body;
use axum::response::{AppendHeaders, IntoResponse, Redirect};
use bytes::Bytes;
use http::{Method, Request, Response, StatusCode, header};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use url::form_urlencoded;

use crate::input::{InputError, Source};
use crate::jose::base64url;
use crate::keys::from_base64;
use crate::oidc::client::CodeFlow;
use crate::oidc::{Endpoint, Oidc, OidcError};
use crate::portal::{CookieKey, Locale, ME, Session};
use crate::proxy::Proxy;
use crate::saml::binding::FIELDS;
use crate::settings::{OwnClient, Settings};
use crate::store::Ticket;

const COOKIE: &str = "login";
const LOGIN_LIFETIME: Duration = Duration::from_secs(900);

pub struct SignIn {
    /// With its secret. Without one, users enter by SAML.
    client: Option<(OwnClient, String)>,
    session: Duration,
}

#[derive(Serialize, Deserialize)]
struct Used;

impl Ticket for Used {
    const KIND: &str = "used login";
}

type Error = Box<dyn std::error::Error + Send + Sync>;

impl SignIn {
    pub fn load(all: &Settings) -> Result<Option<Self>, InputError> {
        let Some(settings) = &all.preferences else { return Ok(None) };
        let origin = all.proxy()?.public_url.origin();
        let fault = |message: &str| Err(InputError::new(message).in_file("[preferences]"));
        if all.release.user_id.len() != 1 {
            return fault(
                "`user_id` under [release] must list exactly one term, such as [\"uid\"], or one person's choices could miss some of their logins",
            );
        }
        let client = match (&settings.saml_login, &settings.oidc_login) {
            (Some(_), None) if all.saml.is_none() => {
                return fault("`saml_login` needs a [saml] section");
            }
            (Some(url), None) if url.origin() != origin => {
                return fault("`saml_login` must be a URL under `public_url`");
            }
            (Some(_), None) => None,
            (None, Some(_)) if all.oidc.is_none() => {
                return fault("`oidc_login` needs an [oidc] section");
            }
            (None, Some(client)) => {
                let secret = Source::read(&all.path(&client.client_secret_file))?;
                Some((client.clone(), secret.text.trim().to_owned()))
            }
            _ => return fault("it needs exactly one of `saml_login` and `oidc_login`"),
        };
        Ok(Some(Self { client, session: settings.session.0 }))
    }
}

impl Proxy {
    /// Serves the parts of the user's page that involve the IdP. `None` for any other path.
    pub(crate) async fn serve_user(
        &self,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Option<Response<Body>> {
        let (sign_in, path) = self.sign_in.as_ref().zip(request.uri().path().strip_prefix(ME))?;
        let locale = self.theme.locale(request.headers());
        let outcome = match (request.method(), path) {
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
                self.question(request, &locale, now).await.map_err(Error::from)
            }
            _ => return None,
        };
        let mut response = outcome.unwrap_or_else(|error| locale.unavailable(&error));
        crate::transport::headers::set(response.headers_mut(), header::CACHE_CONTROL, "no-store");
        Some(response)
    }

    async fn begin_login(&self, sign_in: &SignIn, now: Timestamp) -> Result<Response<Body>, Error> {
        let key = CookieKey(format!(
            "{}.{}",
            (now + LOGIN_LIFETIME).as_second(),
            CookieKey::generate().0
        ));
        let url = match (&self.saml.own, self.oidc.as_ref().zip(sign_in.client.as_ref())) {
            (Some(own), _) => self.saml.own_login(own, &self.derive("state", &key), now).await?,
            (None, Some((oidc, (client, _)))) => {
                let endpoint =
                    self.settings.public_url.join(&oidc.path_of(Endpoint::Authorization).await?)?;
                let (parts, state) = (self.flow_parts(&key), self.derive("state", &key));
                flow(client, &parts).authorization_url(endpoint, &client.scopes, &state).into()
            }
            (None, None) => return Err("no login is configured".into()),
        };
        let cookie = self.jar.set(COOKIE, &key.0, LOGIN_LIFETIME);
        Ok(([(header::SET_COOKIE, cookie)], Redirect::to(&url)).into_response())
    }

    async fn end_login(
        &self,
        sign_in: &SignIn,
        request: &Request<Bytes>,
        locale: &Locale,
        now: Timestamp,
    ) -> Result<Response<Body>, Error> {
        let failed = || Ok(locale.notice(StatusCode::FORBIDDEN, "failed"));
        // The expiry cannot be edited, as the state follows from the whole cookie.
        let key = self.jar.get(request.headers(), COOKIE).and_then(|key| {
            let expires = Timestamp::from_second(key.0.split_once('.')?.0.parse().ok()?).ok()?;
            (now < expires && expires <= now + 2 * LOGIN_LIFETIME).then_some((key, expires))
        });
        let Some((key, expires)) = key else { return failed() };
        let (state, fields) = (self.derive("state", &key), fields(request));
        let user = match self.oidc.as_ref().zip(sign_in.client.as_ref()) {
            Some((oidc, client)) => {
                let Some(code) = fields.get("code").filter(|_| fields.get("state") == Some(&state))
                else {
                    return failed();
                };
                match self.redeem_code(oidc, client, code, &key, now).await {
                    Ok(user) => user,
                    Err(error) => {
                        tracing::warn!(%error, "a login to the preferences page failed");
                        return failed();
                    }
                }
            }
            None => match fields
                .get(FIELDS[1])
                .and_then(|it| self.saml.open_voucher(&from_base64(it)?, now))
            {
                Some(voucher) if voucher.request == state => voucher.user,
                _ => return failed(),
            },
        };
        let Some(user) = user else {
            tracing::warn!(
                "a login to the preferences page has none of the attributes in `[release] user_id`"
            );
            return Ok(locale.notice(StatusCode::FORBIDDEN, "unidentified"));
        };
        if !self.gate.store.claim(&key.0, &Used, expires).await? {
            return failed();
        }
        let session = Session::begin(&self.gate, self.jar, user, sign_in.session, now).await;
        let cookies = [session?, self.jar.clear(COOKIE)].map(|it| (header::SET_COOKIE, it));
        Ok((AppendHeaders(cookies), Redirect::to(ME)).into_response())
    }

    /// The IdP's single logout, or an OpenID provider's by the front channel. Both come in a frame.
    async fn log_out(
        &self,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Error> {
        if let Some(session) = Session::resume(&self.gate, self.jar, request.headers(), now).await?
        {
            session.end(&self.gate, self.jar, now).await?;
        }
        let answer = match self.saml.own.as_ref().zip(request.uri().query()) {
            Some((own, query)) => self.saml.own_logout(own, query, now).await?,
            None => None,
        };
        Ok(answer.map_or(StatusCode::OK.into_response(), |url| Redirect::to(&url).into_response()))
    }

    /// It asks the provider directly: nothing is released here, so there is nothing to filter.
    async fn redeem_code(
        &self,
        oidc: &Oidc,
        (client, secret): &(OwnClient, String),
        code: &str,
        key: &CookieKey,
        now: Timestamp,
    ) -> Result<Option<String>, Error> {
        let parts = self.flow_parts(key);
        let flow = flow(client, &parts);
        let (headers, form) = flow.token_request(code, secret)?;
        let mut request =
            Request::post(oidc.path_of(Endpoint::Token).await?).body(Bytes::from(form))?;
        *request.headers_mut() = headers;
        let (status, _, body) =
            self.upstream.fetch(request).await.map_err(|_| OidcError::Unreachable)?;
        let response = serde_json::from_slice(&body).ok().filter(|_| status == StatusCode::OK);
        let response =
            response.ok_or_else(|| format!("the token endpoint answered with status {status}"))?;
        Ok(oidc.identify(&response, flow.client_id, flow.nonce, now).await?)
    }

    /// It begins with an underscore, as a SAML ID cannot begin with a digit.
    fn derive(&self, purpose: &str, key: &CookieKey) -> String {
        format!("_{}", self.gate.secret.hash("own login", &[purpose, &key.0]))
    }

    /// The redirect URI, the nonce and the PKCE verifier.
    fn flow_parts(&self, key: &CookieKey) -> [String; 3] {
        [
            format!("{}{ME}/callback", self.settings.public_url.origin().ascii_serialization()),
            self.derive("nonce", key),
            base64url(self.gate.secret.mac("own login's verifier", &[key.0.as_bytes()])),
        ]
    }
}

fn flow<'a>(
    client: &'a OwnClient,
    [redirect_uri, nonce, verifier]: &'a [String; 3],
) -> CodeFlow<'a> {
    CodeFlow { client_id: &client.client_id, redirect_uri, nonce, verifier }
}

/// The parameters of the query, and the fields of the form.
pub(crate) fn fields(request: &Request<Bytes>) -> HashMap<String, String> {
    let query = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
    query.into_owned().chain(form_urlencoded::parse(request.body()).into_owned()).collect()
}
