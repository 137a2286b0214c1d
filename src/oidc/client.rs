//! The client's side of the authorization code flow with PKCE, for users' and operators' sign-ins alike.

use aws_lc_rs::digest::{SHA256, digest};
use http::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use url::{Url, form_urlencoded};

use crate::jose::{Claims, base64url, text, texts};
use crate::keys::base64;
use crate::session::Attempt;

/// One sign-in.
pub(crate) struct CodeFlow<'a> {
    pub client_id: &'a str,
    pub redirect_uri: &'a str,
    pub attempt: &'a Attempt,
}

impl CodeFlow<'_> {
    pub(crate) fn authorization_url(&self, mut endpoint: Url, scopes: &[String]) -> Url {
        let scopes = scopes.iter().map(String::as_str).filter(|it| *it != "openid");
        endpoint.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", self.client_id),
            ("redirect_uri", self.redirect_uri),
            ("scope", &["openid"].into_iter().chain(scopes).collect::<Vec<_>>().join(" ")),
            ("state", &self.attempt.state),
            ("nonce", &self.attempt.nonce),
            ("code_challenge", &base64url(digest(&SHA256, self.attempt.verifier.as_bytes()))),
            ("code_challenge_method", "S256"),
        ]);
        endpoint
    }

    /// The headers and the body of the token request (RFC 6749, sections 2.3.1 and 4.1.3).
    pub(crate) fn token_request(
        &self,
        code: &str,
        secret: &str,
    ) -> Result<(HeaderMap, String), http::Error> {
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", self.redirect_uri),
            ("code_verifier", &self.attempt.verifier),
        ];
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish();
        let credentials = [self.client_id, secret]
            .map(|it| form_urlencoded::byte_serialize(it.as_bytes()).collect::<String>());
        let mut basic = HeaderValue::try_from(format!("Basic {}", base64(credentials.join(":"))))?;
        basic.set_sensitive(true);
        let kind = HeaderValue::from_static("application/x-www-form-urlencoded");
        Ok((HeaderMap::from_iter([(AUTHORIZATION, basic), (CONTENT_TYPE, kind)]), form))
    }
}

/// Whether a verified ID token was made for this client and this sign-in (OpenID Connect Core, 3.1.3.7).
pub(crate) fn answers(claims: &Claims, client_id: &str, nonce: &str) -> bool {
    texts(claims, "aud").contains(&client_id)
        && text(claims, "azp").is_none_or(|it| it == client_id)
        && text(claims, "nonce") == Some(nonce)
}
