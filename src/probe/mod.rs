//! A test service provider. samael, on libxmlsec1, checks and reads each login, so it shares no signature code with
//! the proxy.

mod identity;
mod login;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Form, Router};
use http::StatusCode;
use http::header::CONTENT_TYPE;
pub use identity::Identity;
pub use login::{Login, Received};
use moka::sync::Cache;
use samael::crypto::AllowedSignatureAlgorithm::{EcdsaSha256, RsaSha256, RsaSha384, RsaSha512};
use samael::metadata::HTTP_REDIRECT_BINDING;
use samael::service_provider::ServiceProvider;
use serde::Deserialize;
use tokio::sync::mpsc;

use crate::input::InputError;
use crate::keys::{from_base64, random};
use crate::xml::{self, Document};
use crate::{cpu, html};

/// A SAML service provider that sends the browser to one IdP, and reports what comes back.
pub struct Probe {
    provider: ServiceProvider,
    metadata: String,
    login_url: String,
    /// The requests that await their one answer.
    pending: Cache<String, ()>,
    logins: mpsc::Sender<Login>,
}

#[derive(Deserialize)]
struct Posted {
    #[serde(rename = "SAMLResponse")]
    response: String,
    /// The ID of the request.
    #[serde(rename = "RelayState", default)]
    request: String,
}

impl Probe {
    /// Also returns the logins, as they arrive.
    pub fn new(
        identity: Identity,
        idp_metadata: &[u8],
        allow_sha1: bool,
    ) -> Result<(Self, mpsc::Receiver<Login>), InputError> {
        Document::parse(idp_metadata)?;
        let parsed = xml::decode(idp_metadata)?.parse();
        let metadata = identity.metadata();
        let provider = ServiceProvider {
            idp_metadata: parsed
                .map_err(|error| InputError::new(format!("samael cannot read it: {error}")))?,
            allowed_signature_algorithms: (!allow_sha1)
                .then(|| vec![RsaSha256, RsaSha384, RsaSha512, EcdsaSha256]),
            ..identity.provider
        };
        // Without one, samael would accept any response unchecked.
        if !matches!(provider.idp_signing_certs(), Ok(Some(_))) {
            return Err(InputError::new("it has no identity provider with a signing certificate"));
        }
        let login_url = provider
            .sso_binding_location(HTTP_REDIRECT_BINDING)
            .ok_or_else(|| InputError::new("it has no SingleSignOnService for HTTP-Redirect"))?;
        let pending = Cache::builder().max_capacity(1000).time_to_live(Duration::from_secs(900));
        let (logins, arrivals) = mpsc::channel(16);
        Ok((Self { provider, metadata, login_url, pending: pending.build(), logins }, arrivals))
    }

    /// Serves `/`, which starts a login, `/metadata`, and `/acs`, to which the response is posted.
    pub fn router(self) -> Router {
        let metadata = ([(CONTENT_TYPE, "application/samlmetadata+xml")], self.metadata.clone());
        Router::new()
            .route("/", get(start))
            .route("/metadata", get(metadata))
            .route("/acs", post(consume))
            .with_state(Arc::new(self))
    }

    fn request(&self) -> Result<String, Box<dyn std::error::Error>> {
        let mut request = self.provider.make_authentication_request(&self.login_url)?;
        // samael's own has only 32 random bits.
        request.id = format!("_{}", hex::encode(random::<20>()));
        self.pending.insert(request.id.clone(), ());
        Ok(request.redirect(&request.id)?.ok_or("the request has no destination")?.into())
    }

    fn read(&self, posted: &Posted) -> Result<Login, Box<dyn std::error::Error>> {
        self.pending.remove(&posted.request).ok_or("it answers no request that is still open")?;
        let bytes = from_base64(&posted.response).ok_or("it is not base64")?;
        // This keeps a DTD away from libxml2.
        Document::parse(&bytes)?;
        let requests = [posted.request.as_str()];
        Ok(self.provider.parse_xml_response(&xml::decode(&bytes)?, Some(&requests))?.into())
    }
}

async fn start(State(probe): State<Arc<Probe>>) -> Response {
    match probe.request() {
        Ok(url) => Redirect::to(&url).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn consume(State(probe): State<Arc<Probe>>, Form(posted): Form<Posted>) -> Response {
    let reader = probe.clone();
    let read = move || reader.read(&posted).unwrap_or_else(|error| Login::refused(&*error));
    let login = cpu::queued(read).await.unwrap_or_else(|error| Login::refused(&error));
    let status = if login.accepted { StatusCode::OK } else { StatusCode::FORBIDDEN };
    let page = html::render(status, &login);
    // Nobody listens once the command is on its way out.
    let _ = probe.logins.send(login).await;
    page
}
