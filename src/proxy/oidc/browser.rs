//! A browser's request to the provider, on its way there.

use axum::body::Body;
use bytes::Bytes;
use http::{Request, Response};
use jiff::Timestamp;

use super::FrontChannel;
use super::errors::{Failure, OAuthError};
use super::leaks::Search;
use super::request::{Visit, has_access_token};
use crate::oidc::{Call, Endpoint, Oidc};
use crate::portal::{BlockedPage, Locale};
use crate::proxy::{Proxy, Stopped};
use crate::refusal::PartnerFault;
use crate::release::GateError;
use crate::store::Flow;
use crate::transport::Plain;

/// What is known of a request's path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Endpoint(Endpoint),
    Elsewhere,
    /// The provider's discovery document has never been read.
    Unknown,
}

impl Proxy {
    pub(super) async fn browse(
        &self,
        oidc: &Oidc,
        mut request: Request<Bytes>,
        place: Place,
        now: Timestamp,
    ) -> Result<Response<Body>, Failure> {
        let query = request.uri().query().unwrap_or_default().as_bytes();
        let plain = Plain::of(&[query, b"&", request.body()].concat());
        if has_access_token(&request, &plain) {
            return Err(OAuthError::CLOSED_TO_TOKENS.into());
        }
        let mut restored = Vec::new();
        // A request that cannot be read goes as it came. Its hint is then not restored, and its answer is checked.
        if let Place::Endpoint(endpoint) = place
            && let Ok(mut call) = Call::parse(&request)
        {
            if call.get("response_mode").is_some_and(|mode| mode.ends_with("jwt")) {
                return Err(GateError::from(PartnerFault::Jarm).into());
            }
            let hint = oidc.restore_parameter(&mut call, "id_token_hint", now).await?;
            if endpoint == Endpoint::Session {
                if hint.is_none() {
                    oidc.drop_forgotten_hint(&mut call);
                }
                // Keycloak's clients can also log out with their refresh token.
                oidc.restore_parameter(&mut call, "refresh_token", now).await?;
            }
            if call.is_changed() {
                call.write_to(&mut request)?;
            }
            restored = call.restored;
        }
        let origin = self.settings.public_url.without_slash();
        let visit = (place == Place::Elsewhere).then(|| Visit::of(&request, origin)).flatten();
        let search = Search { sent: plain, visit, is_blind: place == Place::Unknown };
        let (locale, asker) =
            (self.portal.theme.locale(request.headers()), self.cross_origin(&request));
        let gate = FrontChannel { proxy: self, oidc, search, restored, locale, asker, now };
        Ok(self.exchange(request, Some(gate), now).await?)
    }

    pub(super) async fn blocked_page(
        &self,
        oidc: &Oidc,
        error: GateError,
        locale: &Locale,
        now: Timestamp,
    ) -> Response<Body> {
        let blocked = oidc.refuse(error, Flow::FrontChannel.name(), "", now).await;
        let snapshot = self.gate.federation.snapshot();
        let page = BlockedPage { blocked: &blocked, home: &snapshot.home, locale }.respond();
        Stopped::Gate(blocked).mark(page)
    }
}
