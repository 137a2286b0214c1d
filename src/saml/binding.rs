//! The HTTP-Redirect binding: a deflated message in a query string, signed as a whole (SAML Bindings, 3.4.4).

use std::io::{Read, Write};
use std::sync::Arc;

use flate2::Compression;
use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{Delivery, Inbound, Saml};
use crate::cpu;
use crate::keys::{Credential, base64, from_base64};
use crate::refusal::IdpFault;
use crate::release::{Disposition, GateError, Outcome};
use crate::xml::{Document, RSA_SHA256, Trust, XmlError};

/// The parameters, and form fields, that carry a message.
pub const FIELDS: [&str; 2] = ["SAMLRequest", "SAMLResponse"];

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// A URL holds a few kilobytes, and honest XML does not deflate a hundredfold.
const MAX_INFLATED: u64 = 256 << 10;

/// A query string with a message. Its parts are kept as they were encoded, because that is what is signed.
#[derive(Clone)]
pub struct Redirect {
    field: &'static str,
    parameters: Vec<(String, String)>,
}

impl Redirect {
    /// `None` if the query carries no message.
    pub fn from_query(query: &str) -> Result<Option<Self>, GateError> {
        let pairs = query
            .split('&')
            .filter(|pair| !pair.is_empty())
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        let parameters: Vec<_> =
            pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let field_of = |(name, _): &(String, String)| {
            FIELDS.into_iter().find(|field| decode(name) == field.as_bytes())
        };
        match parameters.iter().filter_map(field_of).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [field] => Ok(Some(Self { field, parameters })),
            _ => Err(IdpFault::SeveralMessages.into()),
        }
    }

    /// A new query string with a message, signed if there is a `signer`.
    pub fn build(
        field: &'static str,
        xml: &str,
        signer: Option<&Credential>,
    ) -> Result<String, XmlError> {
        Self { field, parameters: Vec::new() }.with_message(xml, signer)
    }

    /// Whether its parameter is `SAMLRequest`, and not `SAMLResponse`.
    pub fn is_request(&self) -> bool {
        self.field == FIELDS[0]
    }

    /// The XML. `None` if it is not base64, is not deflated, or inflates to more than 256 KiB.
    pub fn message(&self) -> Option<Vec<u8>> {
        inflate(&from_base64(decode(self.raw(self.field)?))?)
    }

    /// The message in a whole URL.
    pub(super) fn message_in(url: &str) -> Option<Vec<u8>> {
        Self::from_query(url.split('#').next()?.split_once('?')?.1).ok()??.message()
    }

    /// Why [`Self::message`] gives none.
    fn fault(&self) -> &'static str {
        match self
            .raw(self.field)
            .and_then(|it| from_base64(decode(it)))
            .map(|it| Inflated::of(&it))
        {
            None => "the SAMLResponse in a URL cannot be decoded: it is not base64",
            Some(Inflated::TooLarge) => "the SAMLResponse in a URL inflates to more than 256 KiB",
            Some(_) => "the SAMLResponse in a URL cannot be decoded: it is not deflated",
        }
    }

    /// Whether it has a signature. One that does not verify is an error.
    pub fn verify(&self, trust: &Trust) -> Result<bool, XmlError> {
        let Some(signature) = self.raw("Signature") else { return Ok(false) };
        let signature =
            from_base64(decode(signature)).ok_or(XmlError::Signature("its value is not base64"))?;
        let algorithm = self.raw("SigAlg").unwrap_or_default();
        let signed = self.signed_part(self.raw(self.field).unwrap_or_default(), Some(algorithm));
        trust
            .check(&String::from_utf8_lossy(&decode(algorithm)), signed.as_bytes(), &signature)
            .map(|()| true)
    }

    /// The same query string with another message.
    pub fn with_message(&self, xml: &str, signer: Option<&Credential>) -> Result<String, XmlError> {
        let mut deflater = flate2::write::DeflateEncoder::new(Vec::new(), Compression::default());
        let deflated = deflater
            .write_all(xml.as_bytes())
            .and_then(|()| deflater.finish())
            .map_err(|_| XmlError::Crypto)?;
        let mut query = self
            .signed_part(&encode(&base64(deflated)), signer.map(|_| encode(RSA_SHA256)).as_deref());
        if let Some(signer) = signer {
            query =
                format!("{query}&Signature={}", encode(&base64(signer.sign(query.as_bytes())?)));
        }
        let is_ours = |name: &str| {
            [self.field, "RelayState", "SigAlg", "Signature"]
                .iter()
                .any(|it| decode(name) == it.as_bytes())
        };
        let others = self.parameters.iter().filter(|(name, _)| !is_ours(name));
        let others = others.map(|(name, value)| {
            if value.is_empty() { format!("{name}&") } else { format!("{name}={value}&") }
        });
        Ok(others.chain([query]).collect())
    }

    fn signed_part(&self, message: &str, algorithm: Option<&str>) -> String {
        let parts = [
            (self.field, Some(message)),
            ("RelayState", self.raw("RelayState")),
            ("SigAlg", algorithm),
        ];
        parts
            .into_iter()
            .filter_map(|(name, value)| Some(format!("{name}={}", value?)))
            .collect::<Vec<_>>()
            .join("&")
    }

    fn raw(&self, wanted: &str) -> Option<&str> {
        self.parameters
            .iter()
            .find(|(name, _)| decode(name) == wanted.as_bytes())
            .map(|(_, value)| value.as_str())
    }
}

impl Saml {
    /// Filters the message in a URL that the IdP sends a browser to. It passes if it has none of the IdP's.
    pub(crate) async fn filter_url(
        self: &Arc<Self>,
        url: &str,
        inbound: &Inbound,
        now: Timestamp,
    ) -> Outcome<String> {
        let (address, fragment) = url.split_at(url.find('#').unwrap_or(url.len()));
        let Some((base, query)) = address.split_once('?') else { return Ok(Disposition::Pass) };
        let Some(redirect) = Redirect::from_query(query)? else { return Ok(Disposition::Pass) };
        let xml = match redirect.message() {
            Some(xml) if !self.may_concern_a_user(&xml, redirect.is_request()) => {
                let own =
                    self.request_to_sign(&xml).filter(|_| redirect.verify(&self.trust) == Ok(true));
                let Some(request) = own else { return Ok(Disposition::Pass) };
                let query = self.encode_redirect(redirect, request.to_xml(), true).await?;
                return Ok(Disposition::Replace(format!("{base}?{query}{fragment}")));
            }
            Some(xml) => xml,
            None if redirect.is_request() => return Ok(Disposition::Pass),
            None => return Err(GateError::detailed(IdpFault::UndecodableUrl, redirect.fault())),
        };
        // Another party's message has another party's signature. Whether it may pass is for `filter` to say.
        let verified = redirect.verify(&self.trust);
        let delivery = Delivery {
            is_interactive: true,
            is_signed: verified == Ok(true),
            inbound: inbound.clone(),
            ..Delivery::default()
        };
        let is_own = self.is_issuer_of(&xml);
        if is_own {
            verified?;
        }
        let xml = match self.filter(xml.into(), &delivery, now).await? {
            Disposition::Replace(rewritten) => rewritten.xml,
            Disposition::Hold(asking) => return Ok(Disposition::Hold(asking)),
            // The IdP's own has been checked, and is given back so that no search for leaks stops it.
            Disposition::Pass => return Ok(Disposition::replacing(is_own.then(|| url.to_owned()))),
        };
        let query = self.encode_redirect(redirect, xml, delivery.is_signed).await?;
        Ok(Disposition::Replace(format!("{base}?{query}{fragment}")))
    }

    /// Looks at the query string of a request to the IdP, and returns the one to send instead if it must change.
    pub(crate) async fn restore_query(
        self: &Arc<Self>,
        query: &str,
        now: Timestamp,
    ) -> Result<(Inbound, Option<String>), GateError> {
        let redirect = Redirect::from_query(query).ok().flatten().filter(Redirect::is_request);
        let Some((xml, redirect)) = redirect.and_then(|it| Some((it.message()?, it))) else {
            return Ok((Inbound::Other, None));
        };
        match self.restore(&xml, Some(&redirect), now).await? {
            (inbound, Some(xml)) => {
                Ok((inbound, Some(self.encode_redirect(redirect, xml, true).await?)))
            }
            unchanged => Ok(unchanged),
        }
    }

    /// False for a partner's AuthnRequest, which login pages often repeat, even one that pactgate cannot parse.
    pub fn may_concern_a_user(&self, xml: &[u8], is_request: bool) -> bool {
        let has = |text: &str| memchr::memmem::find(xml, text.as_bytes()).is_some();
        !is_request
            || !has("AuthnRequest")
            || ["LogoutRequest", "Assertion>", "AttributeStatement"].into_iter().any(has)
    }

    /// Whether the IdP issued a message. One that cannot be read might be its own.
    pub fn is_issuer_of(&self, xml: &[u8]) -> bool {
        let issuer =
            Document::parse(xml).ok().and_then(|document| super::message::issuer(document.root()));
        issuer.zip(self.issuer.as_ref()).is_none_or(|(theirs, ours)| theirs == *ours)
    }

    async fn encode_redirect(
        self: &Arc<Self>,
        redirect: Redirect,
        xml: String,
        sign: bool,
    ) -> Result<String, GateError> {
        let saml = self.clone();
        Ok(cpu::queued(move || redirect.with_message(&xml, Some(saml.signer()?).filter(|_| sign)))
            .await??)
    }
}

/// Raw DEFLATE, up to a limit.
pub fn inflate(deflated: &[u8]) -> Option<Vec<u8>> {
    match Inflated::of(deflated) {
        Inflated::Message(xml) => Some(xml),
        Inflated::TooLarge | Inflated::Broken(_) => None,
    }
}

pub(crate) enum Inflated {
    Message(Vec<u8>),
    /// It was not read to its end, so it may hold anything.
    TooLarge,
    /// What could be read before the stream broke off. Text that was never deflated gives little or nothing.
    Broken(Vec<u8>),
}

impl Inflated {
    pub(crate) fn of(deflated: &[u8]) -> Self {
        let (decoder, mut xml) = (flate2::read::DeflateDecoder::new(deflated), Vec::new());
        match decoder.take(MAX_INFLATED + 1).read_to_end(&mut xml) {
            Ok(length) if length as u64 > MAX_INFLATED => Self::TooLarge,
            Ok(_) => Self::Message(xml),
            Err(_) => Self::Broken(xml),
        }
    }
}

/// A `+` stays: in base64 it is never a space.
fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}
