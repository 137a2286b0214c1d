//! Signs users in to their own page and out of it, through the IdP that the proxy stands in front of.
//!
//! Nothing is stored until a login succeeds, and then only the session, and that its attempt has been used.

use std::time::Duration;

use axum::body::Body;
use axum::response::{AppendHeaders, IntoResponse, Redirect};
use bytes::Bytes;
use http::{Request, Response, StatusCode, header};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Error, Locale, ME, Portal, fields};
use crate::input::{InputError, Source};
use crate::keys::from_base64;
use crate::oidc::client::CodeFlow;
use crate::oidc::{Endpoint, Oidc};
use crate::refusal::ServiceFault;
use crate::release::GateError;
use crate::saml::binding::FIELDS;
use crate::session::{Attempt, Holder, Session};
use crate::settings::{OwnClient, Settings};
use crate::store::Ticket;

const COOKIE: &str = "login";

/// Who has signed in, as a keyed hash.
#[derive(Serialize, Deserialize)]
pub(crate) struct User(pub String);

impl Ticket for User {
    const KIND: &str = "session";
}

impl Holder for User {
    const COOKIE: &str = "session";
}

pub(super) struct SignIn {
    /// With its secret. Without one, users enter by SAML.
    client: Option<(OwnClient, String)>,
    session: Duration,
}

#[derive(Serialize, Deserialize)]
struct Used;

impl Ticket for Used {
    const KIND: &str = "used login";
}

impl SignIn {
    pub(super) fn load(all: &Settings) -> Result<Option<Self>, InputError> {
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

impl Portal {
    pub(super) async fn begin_login(
        &self,
        sign_in: &SignIn,
        now: Timestamp,
    ) -> Result<Response<Body>, Error> {
        let (attempt, cookie) =
            Attempt::begin(&self.gate.secret, self.jar, COOKIE, String::new(), now)?;
        let url = match (&self.saml.own, self.oidc.as_ref().zip(sign_in.client.as_ref())) {
            (Some(own), _) => self.saml.own_login_url(own, &attempt.state, now).await?,
            (None, Some((oidc, (client, _)))) => {
                let endpoint =
                    self.public_url.join(&oidc.endpoint_path(Endpoint::Authorization).await?)?;
                let flow = CodeFlow {
                    client_id: &client.client_id,
                    redirect_uri: &self.callback(),
                    attempt: &attempt,
                };
                flow.authorization_url(endpoint, &client.scopes).into()
            }
            (None, None) => return Err("no login is configured".into()),
        };
        Ok(([(header::SET_COOKIE, cookie)], Redirect::to(&url)).into_response())
    }

    pub(super) async fn end_login(
        &self,
        sign_in: &SignIn,
        request: &Request<Bytes>,
        locale: &Locale,
        now: Timestamp,
    ) -> Result<Response<Body>, Error> {
        let failed = || Ok(locale.notice(StatusCode::FORBIDDEN, "failed"));
        let attempt = Attempt::resume(&self.gate.secret, self.jar, COOKIE, request.headers(), now);
        let Some(attempt) = attempt else { return failed() };
        let (state, fields) = (&attempt.state, fields(request));
        let user = match self.oidc.as_ref().zip(sign_in.client.as_ref()) {
            Some((oidc, client)) => {
                let Some(code) = fields.get("code").filter(|_| fields.get("state") == Some(state))
                else {
                    return failed();
                };
                match self.redeem_code(oidc, client, code, &attempt, now).await {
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
                Some(voucher) if voucher.request == *state => voucher.user,
                _ => return failed(),
            },
        };
        let Some(user) = user else {
            tracing::warn!(
                "a login to the preferences page has none of the attributes in `[release] user_id`"
            );
            return Ok(locale.notice(StatusCode::FORBIDDEN, "unidentified"));
        };
        if !self.gate.store.claim(state, &Used, now + Attempt::LIFETIME).await? {
            return failed();
        }
        let session =
            Session::begin(&self.gate.store, self.jar, &User(user), sign_in.session, now).await;
        let cookies = [session?, self.jar.clear(COOKIE)].map(|it| (header::SET_COOKIE, it));
        Ok((AppendHeaders(cookies), Redirect::to(ME)).into_response())
    }

    /// The IdP's single logout, or an OpenID provider's by the front channel. Both come in a frame.
    pub(super) async fn log_out(
        &self,
        request: &Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Error> {
        if let Some(session) =
            Session::<User>::resume(&self.gate.store, self.jar, request.headers(), now).await?
        {
            session.end(&self.gate.store, self.jar, now).await?;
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
        attempt: &Attempt,
        now: Timestamp,
    ) -> Result<Option<String>, Error> {
        let flow =
            CodeFlow { client_id: &client.client_id, redirect_uri: &self.callback(), attempt };
        let (headers, form) = flow.token_request(code, secret)?;
        let mut request =
            Request::post(oidc.endpoint_path(Endpoint::Token).await?).body(Bytes::from(form))?;
        *request.headers_mut() = headers;
        let (status, _, body) = self
            .upstream
            .call(request)
            .await
            .ok_or(GateError::from(ServiceFault::ProviderUnreachable))?;
        let response = serde_json::from_slice(&body).ok().filter(|_| status == StatusCode::OK);
        let response =
            response.ok_or_else(|| format!("the token endpoint answered with status {status}"))?;
        Ok(oidc.signed_in_user(&response, flow.client_id, &attempt.nonce, now).await?)
    }

    fn callback(&self) -> String {
        format!("{}{ME}/callback", self.public_url.origin().ascii_serialization())
    }
}
