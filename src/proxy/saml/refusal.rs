//! What a browser, or a partner that speaks SOAP, gets in place of a message that is refused.

use axum::body::Body;
use axum::response::IntoResponse;
use http::{Response, StatusCode, header};
use jiff::Timestamp;

use crate::portal::{BlockedPage, Locale};
use crate::proxy::{Proxy, Stopped};
use crate::release::GateError;
use crate::xml::escape;
use crate::xml::ns::SOAP;

impl Proxy {
    pub(in crate::proxy) async fn saml_refusal(
        &self,
        error: GateError,
        is_soap: bool,
        locale: &Locale,
        now: Timestamp,
    ) -> Response<Body> {
        if self.saml.is_end_of_copy(&error) {
            return Response::default();
        }
        let blocked = self.saml.refuse(error, now).await;
        let stopped = Stopped::Gate(blocked.clone());
        let snapshot = self.gate.federation.snapshot();
        let page = BlockedPage { blocked: &blocked, home: &snapshot.home, locale };
        if !is_soap {
            return stopped.mark(page.respond());
        }
        let fault = format!(
            "<S:Envelope xmlns:S=\"{SOAP}\"><S:Body><S:Fault><faultcode>S:Server</faultcode>\
             <faultstring>{} (reference {})</faultstring></S:Fault></S:Body></S:Envelope>",
            escape(page.heading()),
            escape(&blocked.reference),
        );
        let kind = [(header::CONTENT_TYPE, "text/xml; charset=utf-8")];
        stopped.mark((StatusCode::INTERNAL_SERVER_ERROR, kind, fault).into_response())
    }
}
