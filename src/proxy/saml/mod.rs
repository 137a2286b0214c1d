//! Finds SAML messages wherever HTTP can carry them, and hands each to the SAML gate.

mod form;
mod page;
mod refusal;
mod request;

use axum::body::Body;
use futures_util::future::BoxFuture;
use http::response::Parts;
use http::{HeaderMap, Response, StatusCode, header};
use jiff::Timestamp;

use super::Proxy;
use crate::portal::Locale;
use crate::refusal::{IdpFault, RequestFault};
use crate::release::{Disposition, GateError, Outcome};
use crate::saml::Delivery;
use crate::transport::content::is_xml;
use crate::transport::{Content, Inspector, Plain, headers};
use crate::xml::Document;
use crate::xml::ns::{METADATA, SOAP};

/// The SAML gate's part in one exchange.
pub(super) struct SamlFilter<'a> {
    pub proxy: &'a Proxy,
    pub delivery: Delivery,
    pub locale: Locale,
    pub now: Timestamp,
}

impl Inspector for SamlFilter<'_> {
    fn headers<'a>(&'a self, headers: &'a mut HeaderMap) -> BoxFuture<'a, Outcome<String>> {
        Box::pin(self.filter_headers(headers))
    }

    fn body<'a>(
        &'a self,
        head: &'a mut Parts,
        content: &'a Content,
    ) -> BoxFuture<'a, Outcome<Vec<u8>>> {
        Box::pin(self.filter_body(head, content))
    }

    fn refuse<'a>(&'a self, error: GateError, _: &'a HeaderMap) -> BoxFuture<'a, Response<Body>> {
        Box::pin(self.refusal(error))
    }
}

impl SamlFilter<'_> {
    pub(super) async fn refusal(&self, error: GateError) -> Response<Body> {
        let is_soap = !self.delivery.is_interactive;
        Box::pin(self.proxy.saml_refusal(error, is_soap, &self.locale, self.now)).await
    }

    /// Filters the message in a redirect, and searches the other headers that hold a URL.
    async fn filter_headers(&self, headers: &mut HeaderMap) -> Outcome<String> {
        let location = match headers.get(header::LOCATION) {
            Some(url) => self.filter_url(&String::from_utf8_lossy(url.as_bytes())).await?,
            None => Disposition::Pass,
        };
        if !matches!(location, Disposition::Pass) {
            headers.remove(header::LOCATION);
        }
        for name in [header::LOCATION, header::REFRESH, header::LINK, header::CONTENT_LOCATION] {
            headers
                .get_all(name)
                .iter()
                .try_for_each(|value| self.check_for_leaks(&Plain::of(value.as_bytes())))?;
        }
        Ok(location)
    }

    async fn filter_url(&self, url: &str) -> Outcome<String> {
        Box::pin(self.proxy.issuers.filter_url(url, &self.delivery.inbound, self.now)).await
    }

    async fn filter_body(&self, head: &mut Parts, content: &Content) -> Outcome<Vec<u8>> {
        if head.status == StatusCode::PARTIAL_CONTENT {
            return Err(RequestFault::PartialContent.into());
        }
        let is_utf16 = matches!(
            content.text[..],
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'<', 0, ..] | [0, b'<', ..]
        );
        let decoded = is_utf16.then(|| crate::input::decode(&content.text).ok()).flatten();
        let decoded = decoded.map(|text| Content::new(text.into_owned().into()));
        let content @ Content { text, plain } = decoded.as_ref().unwrap_or(content);

        let is_document = is_xml(&head.headers, text)
            && (plain.contains("urn:oasis:names:tc:SAML:") || plain.contains(SOAP));
        let is_html = || headers::media_type(&head.headers).contains("html");
        let filtered = match is_document.then(|| Document::parse(text)) {
            Some(Ok(document)) if !form::is_page(document.root(), plain) => {
                Box::pin(self.filter_document(document, content)).await?
            }
            Some(Err(error)) if !is_html() => return Err(error.into()),
            _ => self.filter_page(content).await?,
        };
        // What pactgate writes is in UTF-8.
        if let Disposition::Replace(body) = &filtered
            && (is_utf16 || (is_document && body.starts_with(b"<") && !is_html()))
        {
            let media_type = format!("{}; charset=utf-8", headers::media_type(&head.headers));
            headers::set(&mut head.headers, header::CONTENT_TYPE, media_type);
        }
        Ok(filtered)
    }

    /// Metadata, a SOAP envelope or a bare message.
    async fn filter_document(&self, document: Document, content: &Content) -> Outcome<Vec<u8>> {
        let (issuers, namespace) = (&self.proxy.issuers, document.root().namespace());
        let is_message = namespace == SOAP
            || (namespace.starts_with("urn:oasis:names:tc:SAML:") && namespace != METADATA);
        if !is_message {
            self.check_for_leaks(&content.plain)?;
            return Ok(Disposition::replacing(
                issuers.publish_metadata(&content.text).await?.map(String::into_bytes),
            ));
        }
        let delivery = Delivery { is_interactive: false, ..self.delivery.clone() };
        let filtered = issuers.filter(content.text.clone(), &delivery, self.now).await?;
        if !matches!(&filtered, Disposition::Replace(it) if it.record.is_some()) {
            self.check_unrestored(&content.plain)?;
        }
        Ok(filtered.map(|it| it.xml.into_bytes()))
    }

    /// Stops whatever holds a message that the filter has not taken out.
    fn check_for_leaks(&self, plain: &Plain) -> Result<(), GateError> {
        let is_sensitive = |(xml, is_request): (Vec<u8>, bool)| {
            self.proxy.saml.may_concern_a_user(&xml, is_request)
                && (self.proxy.issuers.of(&xml).is_issuer_of(&xml)
                    || self.check_unrestored(&Plain::of(&xml)).is_err())
        };
        if plain.has_marker() {
            return Err(IdpFault::UnrewritableMessage.into());
        }
        match plain.may_hold_deflated(is_sensitive) {
            true if plain.may_hold_deflated(|_| false) => Err(IdpFault::DeflatedLimits.into()),
            true => Err(IdpFault::UnrewritableMessage.into()),
            false => self.check_unrestored(plain),
        }
    }

    /// A partner can send its own requests and read the answers, so those must not repeat the name that was restored.
    fn check_unrestored(&self, plain: &Plain) -> Result<(), GateError> {
        let name = self
            .delivery
            .inbound
            .restored()
            .map(|name| name.split_whitespace().collect::<String>());
        match name {
            Some(name) if plain.contains(&name) => Err(IdpFault::RepeatedIdentifier.into()),
            _ => Ok(()),
        }
    }
}
