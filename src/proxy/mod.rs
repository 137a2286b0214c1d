//! The public listener: a reverse proxy for the IdP, through which no personal data passes unfiltered.

mod exchange;
pub mod inspect;
mod observe;
mod oidc;
mod realms;
mod saml;
mod unfiltered;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::response::IntoResponse;
use bytes::Bytes;
use http::{Method, Request, Response};
use jiff::Timestamp;
use observe::Stopped;
pub(crate) use oidc::logout::PATH as LOGOUT_RELAY_PATH;
use tokio::sync::Semaphore;
use tower_service::Service;
pub(crate) use unfiltered::check_unfiltered;

#[doc(hidden)]
pub use crate::compat::proxy::*;
use crate::input::InputError;
use crate::oidc::Oidc;
use crate::portal::{Portal, Served};
use crate::release::Gate;
use crate::saml::{Issuers, Saml};
use crate::settings::{ProxySettings, Settings};
use crate::transport::Fault;
pub use crate::transport::Upstream;
use crate::transport::paths::{PathGuard, Route};
use crate::transport::{body, content};

/// The handler of the public listener. A reload replaces it whole.
pub struct Proxy {
    settings: ProxySettings,
    gate: Arc<Gate>,
    saml: Arc<Saml>,
    /// That gate, and those of the IdP's further entityIDs.
    issuers: Issuers,
    oidc: Option<Arc<Oidc>>,
    logout_client: Option<reqwest::Client>,
    cors: oidc::cors::Cors,
    /// What the gates ask. In observe mode it is not connected to the IdP.
    upstream: Upstream,
    streaming: Upstream,
    paths: PathGuard,
    /// pactgate's own pages, under `/pactgate/`.
    own: Router,
    portal: Portal,
    capacity: Semaphore,
    unfiltered_capacity: Semaphore,
    /// The provider's further realms, each of which serves the requests for its own paths.
    realms: Vec<Proxy>,
}

impl Proxy {
    /// Reads the keys, and asks the IdP nothing yet. `own` serves the paths under `/pactgate/`.
    pub fn new(
        all: &Settings,
        settings: &ProxySettings,
        gate: Arc<Gate>,
        own: Router,
    ) -> Result<Self, InputError> {
        check_unfiltered(all, settings)?;
        let gate = if all.observes() { Arc::new(gate.for_copies()) } else { gate };
        let first = Self::for_issuer(all, settings, gate, own)?;
        Ok(Self { realms: Self::further_realms(all, settings, &first.gate)?, ..first })
    }

    fn for_issuer(
        all: &Settings,
        settings: &ProxySettings,
        gate: Arc<Gate>,
        own: Router,
    ) -> Result<Self, InputError> {
        let saml = match (&all.saml, &all.oidc) {
            (Some(saml), _) => Saml::load(all, saml, gate.clone())?,
            (None, Some(_)) => Saml::closed(gate.clone()),
            (None, None) => {
                return Err(InputError::new("the proxy needs a [saml] or an [oidc] section"));
            }
        };
        let oidc = all.oidc.as_ref().map(|oidc| {
            let upstream = Box::new(Upstream::new(all, settings)?);
            Oidc::load(all, oidc, &settings.public_url, gate.clone(), upstream)
        });
        let logout_client =
            all.oidc.as_ref().map(|it| oidc::logout::client(it, settings.timeout.0));
        let saml = Arc::new(saml);
        let oidc = oidc.transpose()?.map(Arc::new);
        let upstream = Upstream::new(all, settings)?;
        let upstream = if all.observes() { upstream.disconnected() } else { upstream };
        Ok(Self {
            portal: Portal::new(all, settings, saml.clone(), oidc.clone(), upstream.clone())?,
            issuers: Issuers::load(all, saml.clone())?,
            saml,
            oidc,
            logout_client: logout_client.transpose()?.flatten(),
            cors: Default::default(),
            upstream,
            streaming: Upstream::in_http_1(all, settings)?,
            unfiltered_capacity: Semaphore::new(
                settings.max_requests.div_ceil(4).min(Semaphore::MAX_PERMITS),
            ),
            paths: PathGuard::new(&settings.refuse_paths, &settings.open_paths),
            capacity: Semaphore::new(settings.max_requests.min(Semaphore::MAX_PERMITS)),
            settings: settings.clone(),
            realms: Vec::new(),
            gate,
            own,
        })
    }

    /// Serves one request. A failure is answered too, and never with anything that the IdP sent.
    pub async fn answer(self: Arc<Self>, request: Request<Body>) -> Response<Body> {
        let asker = self.cross_origin(&request);
        match self.try_answer(request).await {
            Ok(response) => response,
            Err(fault) => Box::pin(self.fault_with_cors(asker, fault)).await,
        }
    }

    /// A future is as large as its largest branch, and is copied several times. So the rare branches are boxed.
    async fn try_answer(self: &Arc<Self>, request: Request<Body>) -> Result<Response<Body>, Fault> {
        if matches!(*request.method(), Method::CONNECT | Method::TRACE) {
            return Err(Fault::BadMethod);
        }
        let route = self.paths.route(request.uri().path());
        if self.gate.takes_copies() && route != Ok(Route::Own) {
            return Box::pin(self.clone().observe(request)).await;
        }
        let route = route?;
        if let Some(named) = self.settings.unfiltered(request.uri().path())
            && let Some(realm) = Box::pin(self.unfiltered_realm(request.uri())).await
        {
            return Box::pin(realm.pass_unfiltered(named, request)).await;
        }
        // The IdP gets only whole requests, so a slow client ties up none of its threads, nor a place here.
        let (request, _charge) = body::read_request(request, self.settings.timeout.0).await?;
        let _place = self.capacity.try_acquire().map_err(|_| Fault::Overloaded)?;
        let method = request.method().clone();
        let response = self.realm_of(&request)?.dispatch(route, request, Timestamp::now()).await?;
        let streams = content::is_asset(&method, response.headers());
        body::hold_until_read(response, streams)
    }

    async fn dispatch(
        &self,
        route: Route,
        request: Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Fault> {
        match (route, &self.oidc) {
            (_, Some(oidc)) if request.uri().path() == oidc::logout::PATH => {
                Ok(Box::pin(self.relay_logout(oidc, &request, now)).await)
            }
            (Route::Own, _) => match Box::pin(self.portal.serve(&request, now)).await {
                Some(Served::Page(page)) => Ok(page),
                Some(Served::Answered(answered)) => Box::pin(self.resume(answered, now)).await,
                None => Ok(self.own.clone().call(request.map(Body::from)).await.into_response()),
            },
            (_, Some(oidc)) => Ok(Box::pin(self.exchange_oidc(oidc, request, route, now)).await),
            (Route::Oidc, None) => Err(Fault::RefusedPath),
            (Route::Upstream, None) => self.exchange(request, None, now).await,
        }
    }
}
