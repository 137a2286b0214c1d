//! A client's request: who it says it is, and the tokens in it, which the provider must get back as it issued them.

use std::collections::HashSet;

use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderValue, Request};
use jiff::Timestamp;
use url::form_urlencoded;

use super::vault::marked;
use super::{Grant, Oidc};
use crate::jose::{Jwt, text, texts};
use crate::keys::from_base64;
use crate::refusal::RequestFault;
use crate::release::GateError;

const FORM: &str = "application/x-www-form-urlencoded";
const REPEATABLE: [&str; 3] = ["resource", "audience", "permission"];

/// A client's request to one of the provider's endpoints, as its parameters and its credentials.
pub struct Call {
    /// Those of the query first.
    parameters: Vec<Parameter>,
    /// The scheme and the credentials.
    authorization: Option<(String, String)>,
    /// Each original that was put back, with the token that the client sent.
    pub restored: Vec<(String, String)>,
    has_lost_hint: bool,
}

struct Parameter {
    name: String,
    value: String,
    is_in_query: bool,
}

impl Call {
    /// Refuses a request that the provider might read otherwise than pactgate does.
    pub(crate) fn parse(request: &Request<Bytes>) -> Result<Self, GateError> {
        let headers = request.headers();
        let is_form = crate::http::headers::media_type(headers) == FORM;
        if !request.body().is_empty() && (!is_form || headers.contains_key(CONTENT_ENCODING)) {
            return Err(RequestFault::NotForm.into());
        }
        let query = request.uri().query().unwrap_or_default().as_bytes();
        let (mut parameters, mut names) = (Vec::new(), HashSet::new());
        for (text, is_in_query) in [(query, true), (&request.body()[..], false)] {
            for (name, value) in form_urlencoded::parse(text).into_owned() {
                // PHP reads `client.id` as `client_id`, and ASP.NET ignores case.
                let folded = fold(&name);
                if !REPEATABLE.contains(&name.as_str()) && !names.insert(folded) {
                    return Err(RequestFault::RepeatedParameter.into());
                }
                parameters.push(Parameter { name, value, is_in_query });
            }
        }
        let authorization = match headers.get_all(AUTHORIZATION).iter().collect::<Vec<_>>()[..] {
            [] => None,
            [one]
                if let Some((scheme, rest)) =
                    one.to_str().ok().and_then(|it| it.split_once(' ')) =>
            {
                Some((scheme.to_owned(), rest.trim().to_owned()))
            }
            _ => return Err(RequestFault::AuthorizationHeader.into()),
        };
        Ok(Self { parameters, authorization, restored: Vec::new(), has_lost_hint: false })
    }

    /// Writes the request anew, so that the provider gets just what was read.
    pub(crate) fn write_to(&self, request: &mut Request<Bytes>) -> Result<(), GateError> {
        let [query, body] = [true, false].map(|is_in_query| {
            let part = self.parameters.iter().filter(|it| it.is_in_query == is_in_query);
            form_urlencoded::Serializer::new(String::new())
                .extend_pairs(part.map(|it| (&it.name, &it.value)))
                .finish()
        });
        let separator = if query.is_empty() { "" } else { "?" };
        let target = format!("{}{separator}{query}", request.uri().path());
        *request.uri_mut() = target.parse().map_err(|_| GateError::from(RequestFault::TooLong))?;
        if !body.is_empty() {
            request.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(FORM));
        }
        *request.body_mut() = body.into();
        if let Some((scheme, credentials)) = &self.authorization {
            let value = format!("{scheme} {credentials}")
                .parse()
                .map_err(|_| GateError::from(RequestFault::TooLong))?;
            request.headers_mut().insert(AUTHORIZATION, value);
        }
        Ok(())
    }

    /// Whether a token was put back or a hint dropped, so that the request must be written anew.
    pub fn is_changed(&self) -> bool {
        self.has_lost_hint || !self.restored.is_empty()
    }

    /// A parameter of the query or of the form.
    pub fn get(&self, name: &str) -> Option<&str> {
        Some(&self.parameters[self.place(name)?].value)
    }

    /// The client that the request names. All its ways of naming one must agree, so that whichever the provider
    /// checks, it has checked this one. It is to be believed only once the provider has accepted the request.
    pub(crate) fn client_id(&self) -> Result<Option<String>, GateError> {
        let mut names = Vec::new();
        if let Some((scheme, credentials)) = &self.authorization {
            let pair = from_base64(credentials).filter(|_| scheme.eq_ignore_ascii_case("basic"));
            let pair =
                pair.and_then(|it| String::from_utf8(it).ok()).ok_or(RequestFault::Credentials)?;
            // RFC 6749, section 2.3.1: the name is form-encoded.
            let name = pair.split_once(':').ok_or(RequestFault::Credentials)?.0.replace('+', " ");
            let name = percent_encoding::percent_decode_str(&name).decode_utf8();
            names.push(name.map_err(|_| GateError::from(RequestFault::Credentials))?.into_owned());
        }
        self.agreed_client(names)
    }

    /// The one client that these names and the parameters give.
    pub(super) fn agreed_client(
        &self,
        mut names: Vec<String>,
    ) -> Result<Option<String>, GateError> {
        names.extend(self.get("client_id").map(str::to_owned));
        if let Some(assertion) = self.get("client_assertion") {
            let claims = Jwt::parse(assertion)
                .map_err(|_| GateError::from(RequestFault::Credentials))?
                .unverified_claims;
            for name in ["sub", "iss"] {
                names.push(text(&claims, name).ok_or(RequestFault::Credentials)?.to_owned());
            }
        }
        names.dedup();
        if names.len() > 1 { Err(RequestFault::SeveralClients.into()) } else { Ok(names.pop()) }
    }

    pub(crate) fn bearer(&self) -> Option<&str> {
        let (scheme, token) = self.authorization.as_ref()?;
        scheme.eq_ignore_ascii_case("bearer").then_some(token)
    }

    /// Whether it offers the provider more proof than a name. An empty secret is none (RFC 6749, section 3.2).
    pub fn has_credentials(&self) -> bool {
        let pair =
            self.authorization.as_ref().and_then(|(_, credentials)| from_base64(credentials));
        let password = pair.as_ref().and_then(|it| str::from_utf8(it).ok()?.split_once(':'));
        let proofs =
            [password.map(|it| it.1), self.get("client_secret"), self.get("client_assertion")];
        proofs.into_iter().flatten().any(|proof| !proof.is_empty())
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|it| fold(&it.name) == name)
    }
}

impl Oidc {
    /// Puts the original back in one parameter, and returns what is known of the token.
    pub(crate) async fn restore_parameter(
        &self,
        call: &mut Call,
        name: &str,
        now: Timestamp,
    ) -> Result<Option<Grant>, GateError> {
        let Some(place) = call.place(name) else { return Ok(None) };
        let token = &mut call.parameters[place].value;
        let grant = self.vault.find(token, now).await?;
        Ok(grant.inspect(|grant| swap(token, grant, &mut call.restored)))
    }

    /// The same for the access token of a call to userinfo. Where a policy is enforced, it must be known.
    pub(crate) async fn restore_access_token(
        &self,
        call: &mut Call,
        now: Timestamp,
    ) -> Result<Grant, GateError> {
        let token = match (call.place("access_token"), &mut call.authorization) {
            (Some(_), Some(_)) => {
                return Err(RequestFault::SeveralTokens.into());
            }
            (None, Some((_, token))) => token,
            (Some(place), None) => &mut call.parameters[place].value,
            (None, None) => return Err(RequestFault::UnknownToken.into()),
        };
        let grant = self.access_grant(token, now).await?;
        swap(token, &grant, &mut call.restored);
        Ok(grant)
    }

    /// A hint whose original is forgotten would fail a logout. Without it, the provider asks the user to confirm.
    pub fn drop_forgotten_hint(&self, call: &mut Call) {
        let Some(place) = call.place("id_token_hint") else { return };
        // Its signature need not be checked: the sender could as well have named that client.
        let Some(hint) = marked(&call.parameters[place].value) else { return };
        let claims = hint.unverified_claims;
        let hint = call.parameters.remove(place);
        call.has_lost_hint = true;
        let client = text(&claims, "azp").or(texts(&claims, "aud").first().copied());
        if let Some(client) = client.filter(|_| call.place("client_id").is_none()) {
            let (name, value) = ("client_id".to_owned(), client.to_owned());
            call.parameters.push(Parameter { name, value, ..hint });
        }
    }
}

fn swap(token: &mut String, grant: &Grant, restored: &mut Vec<(String, String)>) {
    if let Some(original) = grant.original.clone() {
        restored.push((original.clone(), std::mem::replace(token, original)));
    }
}

/// A parameter's name as the most lenient server reads it.
pub(crate) fn fold(name: &str) -> String {
    let name = name.trim().split('\0').next().unwrap_or_default();
    let name = name.split_once('[').filter(|it| it.1.contains(']')).map_or(name, |it| it.0);
    name.to_lowercase().replace([' ', '.', '['], "_")
}
