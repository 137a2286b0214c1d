//! A partner's request on its way to the IdP.

use bytes::Bytes;
use http::Request;
use jiff::Timestamp;
use url::form_urlencoded;

use crate::keys::{base64, from_base64};
use crate::proxy::Proxy;
use crate::release::GateError;
use crate::saml::Inbound;
use crate::saml::binding::FIELDS;
use crate::transport::content::is_xml;

impl Proxy {
    /// Lets the SAML gate see, and perhaps rewrite, a partner's request in any of its three bindings.
    pub(in crate::proxy) async fn restore_subject(
        &self,
        request: &mut Request<Bytes>,
        now: Timestamp,
    ) -> Result<Inbound, GateError> {
        if is_xml(request.headers(), request.body()) {
            let (inbound, xml) = Box::pin(self.saml.restore(request.body(), None, now)).await?;
            xml.into_iter().for_each(|xml| *request.body_mut() = xml.into());
            return Ok(inbound);
        }
        if let Some(query) = request.uri().query().filter(|query| query.contains(FIELDS[0])) {
            let (inbound, query) = Box::pin(self.saml.restore_query(query, now)).await?;
            if let Some(uri) =
                query.and_then(|query| format!("{}?{query}", request.uri().path()).parse().ok())
            {
                *request.uri_mut() = uri;
            }
            return Ok(inbound);
        }
        let fields = || form_urlencoded::parse(request.body());
        let Some(xml) = fields()
            .find(|(name, _)| name == FIELDS[0])
            .and_then(|(_, value)| from_base64(value.as_bytes()))
        else {
            return Ok(Inbound::Other);
        };
        let (inbound, xml) = Box::pin(self.saml.restore(&xml, None, now)).await?;
        if let Some(xml) = xml {
            let mut form = form_urlencoded::Serializer::new(String::new());
            form.append_pair(FIELDS[0], &base64(xml))
                .extend_pairs(fields().filter(|(name, _)| name != FIELDS[0]));
            *request.body_mut() = form.finish().into();
        }
        Ok(inbound)
    }
}
