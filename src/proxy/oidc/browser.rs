//! Everything else that the provider serves: tokens in redirects and forms are filtered, and any others stop it.

use std::sync::Arc;

use axum::body::Body;
use bytes::Bytes;
use http::response::Parts;
use http::{HeaderValue, Request, Response, header};
use jiff::Timestamp;
use url::form_urlencoded;

use super::Purpose;
use super::errors::{Failure, OAuthError};
use super::leaks::{JWT, Kind, Search};
use super::request::{Visit, has_access_token};
use crate::jose::{Claims, decode_part, text};
use crate::oidc::{Call, Endpoint, Issue, Oidc, OidcError, TOKEN_FIELDS, is_hmac};
use crate::portal::{BlockedPage, Locale};
use crate::proxy::inspect::leaks::Plain;
use crate::proxy::inspect::page::{self, SpotKind};
use crate::proxy::{Fault, Proxy, Stopped};
use crate::transport::body::{Whole, replaced};
use crate::transport::content::is_asset;
use crate::transport::{body, headers};

const FLOW: &str = "front-channel";
/// The fields of an authorisation response that the gate reads besides the tokens.
const OTHER_FIELDS: [&str; 3] = ["token_type", "expires_in", "response"];
const JARM: &str = "JWT-secured authorisation responses (JARM) cannot be filtered";
const PLANTED: OidcError = OidcError::Unfilterable(
    "a token that is signed with a client's secret is in a query or in the request, so the client could have made it",
);

/// What is known of a request's path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Endpoint(Endpoint),
    Elsewhere,
    /// The provider's discovery document has never been read.
    Unknown,
}

/// What the client sent, which travels with its request.
struct Sent {
    search: Search,
    /// Each original that was put back, with the token that the client has.
    restored: Vec<(String, String)>,
}

/// One response on its way out.
struct Outbound<'a> {
    oidc: &'a Oidc,
    sent: &'a Sent,
    now: Timestamp,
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
            && let Ok(mut call) = Call::read(&request)
        {
            if call.get("response_mode").is_some_and(|mode| mode.ends_with("jwt")) {
                return Err(OidcError::Unfilterable(JARM).into());
            }
            let hint = oidc.restore(&mut call, "id_token_hint", now).await?;
            if endpoint == Endpoint::Session {
                if hint.is_none() {
                    oidc.drop_forgotten_hint(&mut call);
                }
                // Keycloak's clients can also log out with their refresh token.
                oidc.restore(&mut call, "refresh_token", now).await?;
            }
            if call.is_changed() {
                call.write(&mut request)?;
            }
            restored = call.restored;
        }
        let origin = self.settings.public_url.without_slash();
        let visit = (place == Place::Elsewhere).then(|| Visit::of(&request, origin)).flatten();
        let search = Search { sent: plain, visit, is_blind: place == Place::Unknown };
        request.extensions_mut().insert(Arc::new(Sent { search, restored }));
        Ok(self.exchange_saml(request, now).await?)
    }

    /// Sends a request to the IdP. Where that is an OpenID provider, its answer goes through the OIDC gate.
    pub(crate) async fn send(
        &self,
        mut request: Request<Bytes>,
        now: Timestamp,
    ) -> Result<Response<Body>, Fault> {
        let sent = request.extensions_mut().remove::<Arc<Sent>>();
        let method = request.method().clone();
        let locale = self.theme.locale(request.headers());
        let asker = self.cross_origin(&request);
        let response = self.upstream.send(request).await?;
        let Some((oidc, sent)) = self.oidc.as_ref().zip(sent) else { return Ok(response) };

        let (mut head, body) = response.into_parts();
        self.cors.note(asker.as_ref(), &head.headers);
        let kind = match headers::media_type(&head.headers) {
            name if name.contains("json") => Kind::Json,
            name if name.contains("html") => Kind::Page,
            _ => Kind::Other,
        };
        let outbound = Outbound { oidc, sent: &sent, now };
        let outcome = match outbound.head(&mut head).await {
            // The body of a redirect repeats its URL.
            Ok(true) => Ok(replaced(head, Vec::new())),
            Ok(false) if is_asset(&method, &head.headers) => Ok(Response::from_parts(head, body)),
            Ok(false) => {
                match body::read_response(&head.headers, body, self.settings.timeout.0).await? {
                    Ok(body) => outbound.body(head, body, kind).await,
                    Err(cause) => Err(OidcError::Refused(cause)),
                }
            }
            Err(error) => Err(error),
        };
        let refusal = match outcome {
            Ok(response) => return Ok(response),
            Err(error) if kind == Kind::Json => {
                let purpose = Purpose { flow: "message", client: String::new() };
                Failure::Gate(error).respond(oidc, &purpose, now).await
            }
            Err(error) => self.blocked_page(oidc, error, &locale, now).await,
        };
        Ok(self.with_cors(asker.as_ref(), refusal, false).await)
    }

    pub(super) async fn blocked_page(
        &self,
        oidc: &Oidc,
        error: OidcError,
        locale: &Locale,
        now: Timestamp,
    ) -> Response<Body> {
        let blocked = oidc.block(error, FLOW, "", now).await;
        let snapshot = self.gate.federation.snapshot();
        let page = BlockedPage { blocked: &blocked, home: &snapshot.home, locale }.respond();
        Stopped::Gate(blocked).mark(page)
    }
}

impl Outbound<'_> {
    /// Filters the tokens in a redirect, and says whether there were any.
    async fn head(&self, head: &mut Parts) -> Result<bool, OidcError> {
        let mut location = None;
        for (name, value) in &mut head.headers {
            if let Some(swapped) = self.swap_back(value.as_bytes()) {
                *value = HeaderValue::from_bytes(&swapped).map_err(|_| JWT)?;
            }
            match *name {
                // The provider's cookies go back to it alone, and some are its own JWTs.
                header::SET_COOKIE => {}
                header::LOCATION if location.is_none() => {
                    location = Some(String::from_utf8_lossy(value.as_bytes()).into_owned());
                }
                _ => self.sent.search.header(self.oidc, value.as_bytes())?,
            }
        }
        let Some(url) = location else { return Ok(false) };
        let Some(url) = self.url(&url).await? else { return Ok(false) };
        headers::set(&mut head.headers, header::LOCATION, url);
        Ok(true)
    }

    async fn url(&self, url: &str) -> Result<Option<String>, OidcError> {
        // Each piece is a parameter of the query or of the fragment, with the separator that follows it.
        let pieces: Vec<_> = url.split_inclusive(['?', '#', '&']).collect();
        let field = |piece: &str| {
            let pair = piece.trim_end_matches(['?', '#', '&']);
            form_urlencoded::parse(pair.as_bytes()).into_owned().next().filter(|it| is_field(&it.0))
        };
        let rewrite = |tokens: &Claims| {
            let each = pieces.iter().map(|piece| match field(piece) {
                Some((name, _)) if TOKEN_FIELDS.contains(&name.as_str()) => {
                    let token = text(tokens, &name).unwrap_or_default().as_bytes();
                    let token: String = form_urlencoded::byte_serialize(token).collect();
                    let separator = &piece[piece.trim_end_matches(['?', '#', '&']).len()..];
                    format!("{name}={token}{separator}")
                }
                _ => (*piece).to_owned(),
            });
            each.collect::<String>()
        };
        let response = response(pieces.iter().filter_map(|piece| field(piece)))?;
        self.sent.search.header(self.oidc, rewrite(&Claims::new()).as_bytes())?;
        // A client can sign with its secret too, and could plant such a token through its redirect URI.
        let query = url.split('#').next().unwrap_or_default().split(['?', '&']);
        if query.filter_map(field).any(|(_, value)| is_hmac(&value)) {
            return Err(PLANTED);
        }
        Ok(self.issue(response).await?.map(|tokens| rewrite(&tokens)))
    }

    async fn body(
        &self,
        head: Parts,
        Whole { sent, text: html }: Whole,
        kind: Kind,
    ) -> Result<Response<Body>, OidcError> {
        let swapped = self.swap_back(&html);
        let html = swapped.as_deref().unwrap_or(&html);
        let plain = Plain::of(html);
        let mut filtered = None;
        if plain.contains("_token") || plain.contains("eyJ") {
            filtered = self.form(html, kind).await?;
        } else {
            self.sent.search.body(self.oidc, &plain, kind, self.now).await?;
        }
        Ok(match filtered.or(swapped) {
            Some(body) => replaced(head, body),
            None => Response::from_parts(head, sent.into()),
        })
    }

    /// Filters the tokens in a `form_post` page.
    async fn form(&self, html: &[u8], kind: Kind) -> Result<Option<Vec<u8>>, OidcError> {
        let spots = page::find(html, is_field, |_| false).map_err(OidcError::Refused)?;
        let named = || {
            spots.iter().filter_map(|spot| match &spot.kind {
                SpotKind::Field(name) => Some((name, spot)),
                SpotKind::Link => None,
            })
        };
        let rewrite = |tokens: &Claims| {
            let edits = named()
                .filter(|(name, _)| TOKEN_FIELDS.contains(&name.as_str()))
                .map(|(name, spot)| (spot, text(tokens, name).unwrap_or_default().to_owned()));
            page::rewrite(html, &edits.collect::<Vec<_>>())
        };
        let response = response(named().map(|(name, spot)| (name.clone(), spot.value.clone())))?;
        // What is left over is checked first, so that no record speaks of a release that was then stopped.
        let rest = Plain::of(&rewrite(&Claims::new()));
        self.sent.search.body(self.oidc, &rest, kind, self.now).await?;
        Ok(self.issue(response).await?.map(|tokens| rewrite(&tokens)))
    }

    async fn issue(&self, response: Option<Claims>) -> Result<Option<Claims>, OidcError> {
        let Some(response) = response else { return Ok(None) };
        let mut tokens = TOKEN_FIELDS.iter().filter_map(|name| text(&response, name));
        let sent = || Plain::of(self.sent.search.sent.as_ref());
        if tokens.any(|token| is_hmac(token) && sent().contains(token)) {
            return Err(PLANTED);
        }
        let issue = Issue { flow: FLOW, client: None, refreshed: None, is_interactive: true };
        self.oidc.issue(&response, issue, self.now).await.map(Some)
    }

    /// A provider may repeat a hint. The client must see the one that it sent, and not the original.
    fn swap_back(&self, text: &[u8]) -> Option<Vec<u8>> {
        let swap = |text: &[u8], (original, own): &(String, String)| {
            let (mut swapped, mut done) = (Vec::new(), 0);
            for start in memchr::memmem::find_iter(text, original) {
                swapped.extend([&text[done..start], own.as_bytes()].concat());
                done = start + original.len();
            }
            (done > 0).then(|| [&swapped, &text[done..]].concat())
        };
        self.sent.restored.iter().fold(None, |swapped: Option<Vec<u8>>, pair| {
            swap(swapped.as_deref().unwrap_or(text), pair).or(swapped)
        })
    }
}

fn is_field(name: &str) -> bool {
    TOKEN_FIELDS.contains(&name) || OTHER_FIELDS.contains(&name)
}

/// The fields as a token response, if they hold a token.
fn response(fields: impl Iterator<Item = (String, String)>) -> Result<Option<Claims>, OidcError> {
    let (mut response, mut is_ambiguous) = (Claims::new(), false);
    for (name, value) in fields.filter(|(_, value)| !value.is_empty()) {
        if name != "response" {
            is_ambiguous |=
                response.insert(name, value.as_str().into()).is_some_and(|it| it != value);
        } else if value.split_once('.').is_some_and(|(header, _)| decode_part(header).is_some()) {
            return Err(OidcError::Unfilterable(JARM));
        }
    }
    match TOKEN_FIELDS.iter().any(|name| response.contains_key(*name)) {
        true if is_ambiguous => Err(OidcError::Refused("a response has two values for one field")),
        has_token => Ok(has_token.then_some(response)),
    }
}
