//! One exchange with the IdP, with SAML messages filtered wherever HTTP can carry them.

mod form;

use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use form::{Form, SIGNATURE, field_of, is_page};
use http::response::Parts;
use http::{Request, Response, StatusCode, header};
use jiff::Timestamp;
use url::form_urlencoded;

use super::inspect::leaks::Plain;
use super::inspect::page::{self, Spot, SpotKind};
use super::{Fault, Proxy, Stopped};
use crate::keys::{base64, from_base64, from_sloppy_base64};
use crate::portal::{BlockedPage, Locale};
use crate::saml::binding::{FIELDS, Inflated};
use crate::saml::{Channel, Inbound, SamlError, Turn};
use crate::transport::body::{Whole, replaced};
use crate::transport::content::{is_asset, is_xml};
use crate::transport::{body, headers};
use crate::xml::ns::{METADATA, SOAP};
use crate::xml::{Document, escape};

const UNRECOGNISED: SamlError = SamlError::Refused(
    "a response holds a SAML or CAS message in a form that pactgate cannot rewrite",
);

const BEYOND_LIMITS: SamlError = SamlError::Refused(
    "a response holds deflated messages that pactgate cannot rewrite or check: one of more than 256 KiB, more than 64 of \
     them, or one under more than 12 layers of escapes",
);

impl Proxy {
    pub(super) async fn exchange_saml(
        &self,
        mut request: Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Fault> {
        let is_soap = is_xml(request.headers(), request.body());
        let method = request.method().clone();
        let (locale, turn) = (self.theme.locale(request.headers()), self.turn(request.headers()));
        let result = match self.restore_subject(&mut request, now).await {
            Ok(inbound) => {
                let (mut head, body) = self.send(request, now).await?.into_parts();
                let channel =
                    Channel { is_interactive: !is_soap, inbound, turn, ..Channel::default() };
                match self.filter_head(&mut head, &channel, now).await {
                    // The body of a redirect repeats its URL.
                    Ok(true) => Ok(replaced(head, Vec::new())),
                    Ok(false) if is_asset(&method, &head.headers) => {
                        Ok(Response::from_parts(head, body))
                    }
                    Ok(false) => {
                        match body::read_response(&head.headers, body, self.settings.timeout.0)
                            .await?
                        {
                            Ok(body) => self.filter_or_ask(head, body, &channel, now).await,
                            Err(cause) => Err(SamlError::Refused(cause)),
                        }
                    }
                    Err(error) => Err(error),
                }
            }
            Err(error) => Err(error),
        };
        match result {
            Ok(response) => Ok(response),
            Err(error) => Ok(self.refusal(error, is_soap, &locale, now).await),
        }
    }

    /// Lets the SAML gate see, and perhaps rewrite, a partner's request in any of its three bindings.
    async fn restore_subject(
        &self,
        request: &mut Request<Bytes>,
        now: Timestamp,
    ) -> Result<Inbound, SamlError> {
        if is_xml(request.headers(), request.body()) {
            let (inbound, xml) = self.saml.inbound(request.body(), None, now).await?;
            xml.into_iter().for_each(|xml| *request.body_mut() = xml.into());
            return Ok(inbound);
        }
        if let Some(query) = request.uri().query().filter(|query| query.contains(FIELDS[0])) {
            let (inbound, query) = self.saml.inbound_query(query, now).await?;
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
        let (inbound, xml) = self.saml.inbound(&xml, None, now).await?;
        if let Some(xml) = xml {
            let mut form = form_urlencoded::Serializer::new(String::new());
            form.append_pair(FIELDS[0], &base64(xml))
                .extend_pairs(fields().filter(|(name, _)| name != FIELDS[0]));
            *request.body_mut() = form.finish().into();
        }
        Ok(inbound)
    }

    /// Filters the message in a redirect, and says whether there was one.
    async fn filter_head(
        &self,
        head: &mut Parts,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<bool, SamlError> {
        let location = head
            .headers
            .get(header::LOCATION)
            .map(|url| String::from_utf8_lossy(url.as_bytes()).into_owned());
        let rewritten = match &location {
            Some(url) => self.issuers.outbound_url(url, &channel.inbound, now).await?,
            None => None,
        };
        if rewritten.is_some() {
            head.headers.remove(header::LOCATION);
        }
        for name in [header::LOCATION, header::REFRESH, header::LINK, header::CONTENT_LOCATION] {
            head.headers.get_all(name).iter().try_for_each(|value| {
                self.check_for_leaks(&Plain::of(value.as_bytes()), channel)
            })?;
        }
        Ok(rewritten.map(|url| headers::set(&mut head.headers, header::LOCATION, url)).is_some())
    }

    pub(super) async fn filter_body(
        &self,
        mut head: Parts,
        Whole { sent, text: decompressed }: Whole,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Response<Body>, SamlError> {
        if head.status == StatusCode::PARTIAL_CONTENT {
            return Err(SamlError::Refused(
                "part of a page was asked for, and only a whole one can be checked",
            ));
        }
        let mut text = decompressed.clone();
        let is_utf16 =
            matches!(text[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'<', 0, ..] | [0, b'<', ..]);
        if is_utf16 {
            text = crate::input::decode(&text)
                .map_or(text.clone(), |decoded| decoded.into_owned().into());
        }
        let plain = Plain::of(&text);
        let is_document = is_xml(&head.headers, &text)
            && (plain.contains("urn:oasis:names:tc:SAML:") || plain.contains(SOAP));
        let rewritten = match is_document.then(|| Document::parse(&text)) {
            Some(Ok(document)) if !is_page(document.root(), &plain) => {
                self.filter_document(document, &text, &plain, channel, now).await?
            }
            Some(Err(error)) if !headers::media_type(&head.headers).contains("html") => {
                return Err(error.into());
            }
            _ => self.filter_page(&text, &plain, channel, now).await?,
        };
        let Some(body) = rewritten else { return Ok(Response::from_parts(head, sent.into())) };
        if is_utf16
            || (is_document
                && body.first() == Some(&b'<')
                && !headers::media_type(&head.headers).contains("html"))
        {
            let media_type = headers::media_type(&head.headers);
            headers::set(
                &mut head.headers,
                header::CONTENT_TYPE,
                format!("{media_type}; charset=utf-8"),
            );
        }
        Ok(replaced(head, body))
    }

    /// Metadata, a SOAP envelope or a bare message.
    async fn filter_document(
        &self,
        document: Document,
        xml: &Bytes,
        plain: &Plain,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Option<Vec<u8>>, SamlError> {
        let namespace = document.root().namespace();
        if namespace == SOAP
            || (namespace.starts_with("urn:oasis:names:tc:SAML:") && namespace != METADATA)
        {
            let channel = Channel { is_interactive: false, ..channel.clone() };
            let filtered = self.issuers.outbound(xml.to_vec(), &channel, now).await?;
            if filtered.record.is_none() {
                self.check_unrestored(plain, &channel)?;
            }
            return Ok(filtered.xml.map(String::into_bytes));
        }
        self.check_for_leaks(plain, channel)?;
        Ok(self.issuers.publish_metadata(xml).await?.map(String::into_bytes))
    }

    /// Rewrites the messages in a page's forms and links. `None` means that the page can go as it came.
    async fn filter_page(
        &self,
        html: &[u8],
        plain: &Plain,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Option<Vec<u8>>, SamlError> {
        if self.oidc.is_none() && plain.contains("\"id_token\":\"") {
            return Err(SamlError::Refused(
                "a response holds an ID token, and there is no [oidc] section",
            ));
        }
        let Some(Form { spots, is_json }) = Form::find(html, plain).map_err(SamlError::Refused)?
        else {
            return self.check_unrestored(plain, channel).map(|()| None);
        };
        // The script that fetches JSON would not show a question.
        let turn =
            if is_json && channel.turn == Turn::MayAsk { Turn::Silent } else { channel.turn };
        let channel = &Channel { turn, ..channel.clone() };
        let (detached, spots): (Vec<_>, Vec<_>) =
            spots.into_iter().partition(|it| field_of(it) == Some(SIGNATURE));
        // A signature over the unfiltered message would let a partner test guesses at what was withheld.
        let response = spots.iter().find(|it| field_of(it) == Some(FIELDS[1]));
        if let Some(response) = response.filter(|_| !detached.is_empty()) {
            let error = SamlError::Refused("a response uses the POST-SimpleSign binding");
            let xml = from_sloppy_base64(&response.value).unwrap_or_default();
            return Err(self.saml.blame(error, xml, now).await);
        }
        // What is left over is checked first, so that no record speaks of a release that was then stopped.
        let blanks: Vec<_> = spots.iter().map(|spot| (spot, String::new())).collect();
        self.check_for_leaks(&Plain::of(&page::rewrite(html, &blanks)), channel)?;

        let mut edits: Vec<(&Spot, String)> = Vec::new();
        for spot in &spots {
            let repeated = edits
                .iter()
                .find(|(earlier, _)| earlier.kind == spot.kind && earlier.value == spot.value);
            let value = match (repeated, &spot.kind) {
                (Some((_, value)), _) => Some(value.clone()),
                (None, SpotKind::Link) => {
                    self.issuers.outbound_url(spot.value.trim(), &channel.inbound, now).await?
                }
                (None, SpotKind::Field(_)) => self.filter_field(spot, channel, now).await?,
            };
            match value {
                Some(value) => edits.push((spot, value)),
                None if spot.kind == SpotKind::Link => {
                    self.check_for_leaks(&Plain::of(spot.value.as_bytes()), channel)?
                }
                None => {}
            }
        }
        Ok((!edits.is_empty()).then(|| page::rewrite(html, &edits)))
    }

    async fn filter_field(
        &self,
        spot: &Spot,
        channel: &Channel,
        now: Timestamp,
    ) -> Result<Option<String>, SamlError> {
        let is_request = field_of(spot) == Some(FIELDS[0]);
        let bytes = from_sloppy_base64(&spot.value)
            .ok_or(SamlError::Refused("a SAML form field is not base64"))?;
        // A login page may repeat a request from the Redirect binding, which is deflated.
        let xml = match is_request.then(|| Inflated::of(&bytes)) {
            Some(Inflated::Message(xml)) => xml,
            Some(Inflated::TooLarge) => return Err(BEYOND_LIMITS),
            Some(Inflated::Broken(_)) | None => bytes,
        };
        if xml.is_empty() || !self.saml.may_concern_a_user(&xml, is_request) {
            return Ok(self.issuers.of(&xml).sign_posted_request(&xml).await?.map(base64));
        }
        Ok(self.issuers.outbound(xml, channel, now).await?.xml.map(base64))
    }

    fn check_for_leaks(&self, plain: &Plain, channel: &Channel) -> Result<(), SamlError> {
        let is_sensitive = |(xml, is_request): (Vec<u8>, bool)| {
            self.saml.may_concern_a_user(&xml, is_request)
                && (self.issuers.of(&xml).is_issuer_of(&xml)
                    || self.check_unrestored(&Plain::of(&xml), channel).is_err())
        };
        if plain.has_marker() {
            return Err(UNRECOGNISED);
        }
        if plain.may_hold_deflated(is_sensitive) {
            return Err(if plain.may_hold_deflated(|_| false) {
                BEYOND_LIMITS
            } else {
                UNRECOGNISED
            });
        }
        self.check_unrestored(plain, channel)
    }

    /// A partner can send its own requests and read the answers, so those must not repeat the name that was restored.
    fn check_unrestored(&self, plain: &Plain, channel: &Channel) -> Result<(), SamlError> {
        match channel.inbound.restored().map(|name| name.split_whitespace().collect::<String>()) {
            Some(name) if plain.contains(&name) => {
                Err(SamlError::Refused("the IdP's answer repeats an identifier that is withheld"))
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn refusal(
        &self,
        error: SamlError,
        is_soap: bool,
        locale: &Locale,
        now: Timestamp,
    ) -> Response<Body> {
        if self.saml.is_end_of_copy(&error) {
            return Response::default();
        }
        let blocked = self.saml.block(error, now).await;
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
