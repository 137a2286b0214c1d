//! What the provider sends to a browser: tokens in redirects and forms are filtered, and any others stop it.

use axum::body::Body;
use futures_util::future::BoxFuture;
use http::response::Parts;
use http::{HeaderMap, HeaderValue, Response, header};
use jiff::Timestamp;
use url::form_urlencoded;

use super::Purpose;
use super::cors::CrossOrigin;
use super::errors::Failure;
use super::leaks::{Kind, Search};
use crate::jose::{Claims, decode_part, text};
use crate::oidc::{Issuance, Oidc, TOKEN_FIELDS, is_hmac};
use crate::portal::Locale;
use crate::proxy::Proxy;
use crate::proxy::inspect::page::{self, SpotKind};
use crate::refusal::{IdpFault, PartnerFault};
use crate::release::{Disposition, GateError, Outcome};
use crate::store::Flow;
use crate::transport::{Content, Inspector, Plain};

/// The fields of an authorisation response that the gate reads besides the tokens.
const OTHER_FIELDS: [&str; 3] = ["token_type", "expires_in", "response"];

/// The OIDC gate's part in one exchange.
pub(in crate::proxy) struct FrontChannel<'a> {
    pub(super) proxy: &'a Proxy,
    pub(super) oidc: &'a Oidc,
    pub(super) search: Search,
    /// Each original that was put back into the request, with the token that the client has.
    pub(super) restored: Vec<(String, String)>,
    pub(super) locale: Locale,
    pub(super) asker: Option<CrossOrigin>,
    pub(super) now: Timestamp,
}

impl Inspector for FrontChannel<'_> {
    fn headers<'a>(&'a self, headers: &'a mut HeaderMap) -> BoxFuture<'a, Outcome<String>> {
        Box::pin(self.filter_headers(headers))
    }

    fn body<'a>(
        &'a self,
        head: &'a mut Parts,
        content: &'a Content,
    ) -> BoxFuture<'a, Outcome<Vec<u8>>> {
        Box::pin(self.filter_body(Kind::of(&head.headers), content))
    }

    fn refuse<'a>(
        &'a self,
        error: GateError,
        theirs: &'a HeaderMap,
    ) -> BoxFuture<'a, Response<Body>> {
        let Self { proxy, oidc, now, .. } = *self;
        Box::pin(async move {
            let refusal = match Kind::of(theirs) {
                Kind::Json => Failure::Gate(error).respond(oidc, &Purpose::unknown(), now).await,
                _ => proxy.blocked_page(oidc, error, &self.locale, now).await,
            };
            proxy.with_cors(self.asker.as_ref(), refusal, false).await
        })
    }
}

impl FrontChannel<'_> {
    /// Filters the tokens in a redirect, and searches the other headers.
    async fn filter_headers(&self, headers: &mut HeaderMap) -> Outcome<String> {
        self.proxy.cors.note(self.asker.as_ref(), headers);
        let mut location = None;
        for (name, value) in headers {
            if let Some(swapped) = self.swap_back(value.as_bytes()) {
                *value =
                    HeaderValue::from_bytes(&swapped).map_err(|_| IdpFault::UnrewritableToken)?;
            }
            match *name {
                // The provider's cookies go back to it alone, and some are its own JWTs.
                header::SET_COOKIE => {}
                header::LOCATION if location.is_none() => {
                    location = Some(String::from_utf8_lossy(value.as_bytes()).into_owned());
                }
                _ => self.search.header(self.oidc, value.as_bytes())?,
            }
        }
        let Some(url) = location else { return Ok(Disposition::Pass) };
        Ok(Disposition::replacing(Box::pin(self.url(&url)).await?))
    }

    async fn url(&self, url: &str) -> Result<Option<String>, GateError> {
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
        self.search.header(self.oidc, rewrite(&Claims::new()).as_bytes())?;
        // A client can sign with its secret too, and could plant such a token through its redirect URI.
        let query = url.split('#').next().unwrap_or_default().split(['?', '&']);
        if query.filter_map(field).any(|(_, value)| is_hmac(&value)) {
            return Err(PartnerFault::PlantedToken.into());
        }
        Ok(self.issue(response).await?.map(|tokens| rewrite(&tokens)))
    }

    async fn filter_body(&self, kind: Kind, content: &Content) -> Outcome<Vec<u8>> {
        let swapped = self.swap_back(&content.text).map(|it| Content::new(it.into()));
        let Content { text, plain } = swapped.as_ref().unwrap_or(content);
        let mut filtered = None;
        if plain.contains("_token") || plain.contains("eyJ") {
            filtered = Box::pin(self.form(text, kind)).await?;
        } else {
            self.search.body(self.oidc, plain, kind, self.now).await?;
        }
        Ok(Disposition::replacing(filtered.or(swapped.map(|it| it.text.into()))))
    }

    /// Filters the tokens in a `form_post` page.
    async fn form(&self, html: &[u8], kind: Kind) -> Result<Option<Vec<u8>>, GateError> {
        let spots = page::find_spots(html, is_field, |_| false)?;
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
        self.search.body(self.oidc, &rest, kind, self.now).await?;
        Ok(self.issue(response).await?.map(|tokens| rewrite(&tokens)))
    }

    async fn issue(&self, response: Option<Claims>) -> Result<Option<Claims>, GateError> {
        let Some(response) = response else { return Ok(None) };
        let mut tokens = TOKEN_FIELDS.iter().filter_map(|name| text(&response, name));
        let sent = || Plain::of(self.search.sent.as_ref());
        if tokens.any(|token| is_hmac(token) && sent().contains(token)) {
            return Err(PartnerFault::PlantedToken.into());
        }
        let issue = Issuance {
            flow: Flow::FrontChannel,
            client: None,
            refreshed: None,
            is_interactive: true,
        };
        self.oidc.filter_tokens(&response, issue, self.now).await.map(|it| Some(it.into_members()))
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
        self.restored.iter().fold(None, |swapped: Option<Vec<u8>>, pair| {
            swap(swapped.as_deref().unwrap_or(text), pair).or(swapped)
        })
    }
}

fn is_field(name: &str) -> bool {
    TOKEN_FIELDS.contains(&name) || OTHER_FIELDS.contains(&name)
}

/// The fields as a token response, if they hold a token.
fn response(fields: impl Iterator<Item = (String, String)>) -> Result<Option<Claims>, GateError> {
    let (mut response, mut is_ambiguous) = (Claims::new(), false);
    for (name, value) in fields.filter(|(_, value)| !value.is_empty()) {
        if name != "response" {
            is_ambiguous |=
                response.insert(name, value.as_str().into()).is_some_and(|it| it != value);
        } else if value.split_once('.').is_some_and(|(header, _)| decode_part(header).is_some()) {
            return Err(PartnerFault::Jarm.into());
        }
    }
    match TOKEN_FIELDS.iter().any(|name| response.contains_key(*name)) {
        true if is_ambiguous => Err(IdpFault::RepeatedField.into()),
        has_token => Ok(has_token.then_some(response)),
    }
}
