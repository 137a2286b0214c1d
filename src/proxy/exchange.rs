//! The path of every login: the request goes to the IdP, and its response comes back through the gates.

use axum::body::Body;
use bytes::Bytes;
use http::{Request, Response, header};
use jiff::Timestamp;

use super::Proxy;
use super::oidc::FrontChannel;
use super::saml::SamlFilter;
use crate::portal::Answered;
use crate::saml::Delivery;
use crate::transport::content::is_xml;
use crate::transport::{Fault, Inspected, Inspector, UpstreamResponse, headers};

impl Proxy {
    /// `oidc` is present if the IdP is an OpenID provider. The SAML gate sees every response, since without a
    /// `[saml]` section it is what stops an assertion.
    pub(super) async fn exchange(
        &self,
        mut request: Request<Bytes>,
        oidc: Option<FrontChannel<'_>>,
        now: Timestamp,
    ) -> Result<Response<Body>, Fault> {
        let delivery = Delivery {
            is_interactive: !is_xml(request.headers(), request.body()),
            prompt: self.portal.prompt(request.headers()),
            ..Delivery::default()
        };
        let mut saml = SamlFilter {
            proxy: self,
            delivery,
            locale: self.portal.theme.locale(request.headers()),
            now,
        };
        match self.restore_subject(&mut request, now).await {
            Ok(inbound) => saml.delivery.inbound = inbound,
            Err(error) => return Ok(saml.refusal(error).await),
        }
        let response = self.upstream.send(request).await?;
        self.through_gates(response, oidc.as_ref(), &saml).await
    }

    /// A login that was held goes on. The OIDC gate has seen it already.
    pub(super) async fn resume(
        &self,
        answered: Answered,
        now: Timestamp,
    ) -> Result<Response<Body>, Fault> {
        let Answered { response, prompt, locale, cookie } = answered;
        let delivery = Delivery { is_interactive: true, prompt, ..Delivery::default() };
        let saml = SamlFilter { proxy: self, delivery, locale, now };
        let mut response = self.through_gates(response, None, &saml).await?;
        response.headers_mut().append(header::SET_COOKIE, cookie);
        headers::set(response.headers_mut(), header::CACHE_CONTROL, "no-store");
        Ok(response)
    }

    async fn through_gates(
        &self,
        response: UpstreamResponse,
        oidc: Option<&FrontChannel<'_>>,
        saml: &SamlFilter<'_>,
    ) -> Result<Response<Body>, Fault> {
        let gates: &[&dyn Inspector] = match oidc {
            Some(oidc) => &[oidc, saml],
            None => &[saml],
        };
        Ok(match response.inspect(gates).await? {
            Inspected::Send(response) => response,
            Inspected::Hold(asking, response) => {
                match Box::pin(self.portal.hold(*asking, response, saml.now)).await {
                    Ok(to_question) => to_question,
                    Err(error) => saml.refusal(error.into()).await,
                }
            }
        })
    }
}
