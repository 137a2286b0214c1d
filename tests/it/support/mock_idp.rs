//! A scripted identity provider on loopback. It needs no system package, and sends whatever a test tells it to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::body::Body;
use axum::response::{Html, IntoResponse};
use bytes::Bytes;
use http::{Request, Response, StatusCode};
use pactgate::http::Listener;
use pactgate::keys::base64;
use pactgate::xml::ns::{PROTOCOL, SAML, XSI};
use pactgate::xml::{Document, escape};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use super::keys::Keys;
pub use super::simplesamlphp::ENTITY_ID;

pub const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
pub const SUCCESS: &str = "urn:oasis:names:tc:SAML:2.0:status:Success";
/// Where every scripted form is addressed. Nothing is ever sent there.
pub const CONSUMER: &str = "https://sp.example.org/acs";

type Handler = Arc<dyn Fn() -> Response<Body> + Send + Sync>;

pub struct MockIdp {
    pub keys: Keys,
    /// Where it listens: a proxy's upstream.
    pub url: String,
    script: Arc<Mutex<Script>>,
    _runtime: Runtime,
}

#[derive(Default)]
struct Script {
    handlers: HashMap<String, Handler>,
    requests: Vec<Request<Bytes>>,
}

/// The content of a Response, whose ID is `_response`, with one assertion, whose ID is `_assertion`.
#[derive(Clone)]
pub struct Login {
    pub audience: String,
    pub name_id_format: String,
    pub name_id: String,
    pub attributes: Vec<(String, Vec<String>)>,
}

impl MockIdp {
    pub fn start() -> Self {
        Self::listen(None)
    }

    /// With `tls`, it speaks HTTP/2 as well.
    pub fn listen(tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).enable_all().build().unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let listener = runtime.block_on(Listener::bind(([127, 0, 0, 1], 0).into(), tls)).unwrap();
        let url = format!("{scheme}://{}", listener.address().unwrap());
        let script = Arc::new(Mutex::new(Script::default()));
        let shared = script.clone();
        let answer = move |request| answer(shared.clone(), request);
        runtime.spawn(listener.serve(answer, CancellationToken::new()));
        Self { keys: Keys::generate("idp"), url, script, _runtime: runtime }
    }

    /// Answers at a fresh path, and returns that. The handler may block.
    pub fn script<R: IntoResponse>(
        &self,
        handler: impl Fn() -> R + Send + Sync + 'static,
    ) -> String {
        let mut script = self.script.lock().unwrap();
        let path = format!("/step/{}", script.handlers.len());
        script.handlers.insert(path.clone(), Arc::new(move || handler().into_response()));
        path
    }

    /// Answers at this path from now on.
    pub fn at<R: IntoResponse>(&self, path: &str, handler: impl Fn() -> R + Send + Sync + 'static) {
        let handler = Arc::new(move || handler().into_response());
        self.script.lock().unwrap().handlers.insert(path.to_owned(), handler);
    }

    /// The path of a page that posts this login, with both the assertion and the Response signed.
    pub fn login(&self, login: &Login) -> String {
        let page = post_page("SAMLResponse", &self.sign(&login.xml()));
        self.script(move || Html(page.clone()))
    }

    /// Signs the assertion and then the Response.
    pub fn sign(&self, xml: &str) -> String {
        sign(xml, &["Assertion", "Response"], &self.keys)
    }

    /// What it has been asked, the oldest first.
    pub fn requests(&self) -> Vec<Request<Bytes>> {
        self.script.lock().unwrap().requests.clone()
    }
}

impl Login {
    /// With a transient NameID. An attribute may be named by its data term.
    pub fn new(audience: &str, attributes: &[(&str, &[&str])]) -> Self {
        let owned = |(name, values): &(&str, &[&str])| {
            (name.to_string(), values.iter().map(|it| it.to_string()).collect())
        };
        Self {
            audience: audience.to_owned(),
            name_id_format: TRANSIENT.to_owned(),
            name_id: "_transient".to_owned(),
            attributes: attributes.iter().map(owned).collect(),
        }
    }

    pub fn named(self, format: &str, name_id: &str) -> Self {
        Self { name_id_format: format.to_owned(), name_id: name_id.to_owned(), ..self }
    }

    /// The Response, unsigned.
    pub fn xml(&self) -> String {
        message("Response", ENTITY_ID, &(status(SUCCESS, "") + &self.assertion()))
    }

    pub fn assertion(&self) -> String {
        let value = |value: &String| {
            format!(
                r#"<saml:AttributeValue xsi:type="xs:string">{}</saml:AttributeValue>"#,
                escape(value)
            )
        };
        let attribute = |(name, values): &(String, Vec<String>)| {
            let values: String = values.iter().map(value).collect();
            format!(r#"<saml:Attribute Name="{}">{values}</saml:Attribute>"#, escape(name))
        };
        format!(
            "<saml:Assertion xmlns:saml=\"{SAML}\" xmlns:xs=\"http://www.w3.org/2001/XMLSchema\" xmlns:xsi=\"{XSI}\" \
             ID=\"_assertion\" IssueInstant=\"2026-01-01T00:00:00Z\" Version=\"2.0\"><saml:Issuer>{ENTITY_ID}</saml:Issuer>\
             <saml:Subject><saml:NameID Format=\"{}\">{}</saml:NameID>\
             <saml:SubjectConfirmation Method=\"urn:oasis:names:tc:SAML:2.0:cm:bearer\">\
             <saml:SubjectConfirmationData Recipient=\"{CONSUMER}\"/></saml:SubjectConfirmation></saml:Subject>\
             <saml:Conditions><saml:AudienceRestriction><saml:Audience>{}</saml:Audience></saml:AudienceRestriction>\
             </saml:Conditions><saml:AuthnStatement AuthnInstant=\"2026-01-01T00:00:00Z\"/>\
             <saml:AttributeStatement>{}</saml:AttributeStatement></saml:Assertion>",
            self.name_id_format,
            escape(&self.name_id),
            escape(&self.audience),
            self.attributes.iter().map(attribute).collect::<String>(),
        )
    }
}

/// A protocol message whose ID is its name in lower case, after an underscore.
pub fn message(name: &str, issuer: &str, content: &str) -> String {
    format!(
        "<samlp:{name} xmlns:samlp=\"{PROTOCOL}\" xmlns:saml=\"{SAML}\" ID=\"_{}\" IssueInstant=\"2026-01-01T00:00:00Z\" \
         Version=\"2.0\"><saml:Issuer>{issuer}</saml:Issuer>{content}</samlp:{name}>",
        name.to_lowercase(),
    )
}

pub fn status(code: &str, more: &str) -> String {
    format!(r#"<samlp:Status><samlp:StatusCode Value="{code}"/>{more}</samlp:Status>"#)
}

/// Signs the first element with each of these local names, in order.
pub fn sign(xml: &str, elements: &[&str], keys: &Keys) -> String {
    let (mut document, credential) = (Document::parse(xml.as_bytes()).unwrap(), keys.credential());
    for name in elements {
        let element = document.root().subtree().find(|it| it.local_name() == *name).unwrap().id;
        document.sign(element, &credential).unwrap();
    }
    document.to_xml()
}

/// A page of the HTTP-POST binding.
pub fn post_page(field: &str, xml: &str) -> String {
    format!(
        "<!DOCTYPE html><html><body><form method=\"post\" action=\"{CONSUMER}\">\
         <input type=\"hidden\" name=\"{field}\" value=\"{}\"/></form></body></html>",
        base64(xml),
    )
}

async fn answer(script: Arc<Mutex<Script>>, request: Request<Body>) -> Response<Body> {
    let (head, body) = request.into_parts();
    let body = axum::body::to_bytes(body, usize::MAX).await.unwrap();
    let handler = {
        let mut script = script.lock().unwrap();
        let handler = script.handlers.get(head.uri.path()).cloned();
        script.requests.push(Request::from_parts(head, body));
        handler
    };
    match handler {
        Some(handler) => tokio::task::spawn_blocking(move || handler()).await.unwrap(),
        None => StatusCode::NOT_FOUND.into_response(),
    }
}
