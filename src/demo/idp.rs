//! A SAML identity provider that asks for no password and holds nothing back. It knows nothing of pactgate's policies.

use std::sync::Arc;

use askama::Template;
use axum::extract::{RawQuery, State};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Form, Router};
use http::StatusCode;
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::Addresses;
use super::cast::{IDP, PARTNERS, PREFERENCES, Partner, USERS, User};
use crate::html;
use crate::keys::{Credential, base64, random};
use crate::policy::Protocol;
use crate::release::Gate;
use crate::saml::binding::Redirect;
use crate::xml::ns::{PROTOCOL, SAML};
use crate::xml::{Document, XmlError, escape};

pub(super) struct Idp {
    /// Only to look up the OIDs of attributes.
    pub gate: Arc<Gate>,
    pub addresses: Addresses,
    pub credential: Credential,
}

#[derive(Template)]
#[template(path = "demo/login.html")]
pub(super) struct LoginPage<'a> {
    pub partner: &'a Partner,
    pub request: &'a str,
    pub users: &'a [User],
}

#[derive(Template)]
#[template(path = "demo/post.html")]
struct PostPage {
    action: String,
    response: String,
}

#[derive(Deserialize)]
pub(super) struct Login {
    pub partner: String,
    pub request: String,
    pub user: String,
}

pub(super) fn routes(idp: Arc<Idp>) -> Router {
    Router::new().route("/sso", get(ask).post(answer)).with_state(idp)
}

async fn ask(
    State(idp): State<Arc<Idp>>,
    RawQuery(query): RawQuery,
) -> Result<Response, StatusCode> {
    let xml = query.and_then(|query| Redirect::from_query(&query).ok()??.message());
    let document = xml.and_then(|xml| Document::parse(&xml).ok()).ok_or(StatusCode::BAD_REQUEST)?;
    let issuer = document.root().child((SAML, "Issuer")).map(|issuer| issuer.trimmed_text());
    let partner = PARTNERS
        .iter()
        .chain([&PREFERENCES])
        .find(|it| Some(idp.addresses.entity_id(it)) == issuer)
        .ok_or(StatusCode::BAD_REQUEST)?;
    let request = document.root().attribute("ID").unwrap_or_default();
    Ok(html::render(StatusCode::OK, &LoginPage { partner, request, users: &USERS }))
}

async fn answer(
    State(idp): State<Arc<Idp>>,
    Form(login): Form<Login>,
) -> Result<Response, StatusCode> {
    let (partner, user) = Partner::with_key(&login.partner)
        .zip(User::named(&login.user))
        .ok_or(StatusCode::BAD_REQUEST)?;
    let response =
        idp.response(partner, user, &login.request).map_err(|_| StatusCode::BAD_REQUEST)?;
    let page = PostPage { action: idp.addresses.consumer(partner), response: base64(response) };
    Ok(Html(page.render().map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?).into_response())
}

impl Idp {
    /// Signed as the Shibboleth IdP does by default: the Response, and not the Assertion.
    fn response(&self, partner: &Partner, user: &User, request: &str) -> Result<String, XmlError> {
        let id = || format!("_{}", hex::encode(random::<16>()));
        let now = Timestamp::now();
        let (format, subject) =
            match user.values("mail").first().filter(|_| partner.wants_address_as_subject) {
                Some(address) => ("1.1:nameid-format:emailAddress", (*address).to_owned()),
                None => ("2.0:nameid-format:transient", id()),
            };
        let xml = format!(
            r#"<p:Response xmlns:p="{PROTOCOL}" xmlns="{SAML}" ID="{}" Version="2.0" IssueInstant="{now:.0}" Destination="{consumer}" InResponseTo="{request}">
  <Issuer>{IDP}</Issuer>
  <p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
  <Assertion ID="{}" Version="2.0" IssueInstant="{now:.0}">
    <Issuer>{IDP}</Issuer>
    <Subject>
      <NameID Format="urn:oasis:names:tc:SAML:{format}">{subject}</NameID>
      <SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
        <SubjectConfirmationData Recipient="{consumer}" InResponseTo="{request}" NotOnOrAfter="{until:.0}"/>
      </SubjectConfirmation>
    </Subject>
    <Conditions NotOnOrAfter="{until:.0}"><AudienceRestriction><Audience>{audience}</Audience></AudienceRestriction></Conditions>
    <AuthnStatement AuthnInstant="{now:.0}">
      <AuthnContext><AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified</AuthnContextClassRef></AuthnContext>
    </AuthnStatement>
    <AttributeStatement>{attributes}</AttributeStatement>
  </Assertion>
</p:Response>"#,
            id(),
            id(),
            consumer = self.addresses.consumer(partner),
            request = escape(request),
            until = now + SignedDuration::from_mins(5),
            audience = self.addresses.entity_id(partner),
            attributes = self.attributes(partner, user),
        );
        let mut document = Document::parse(xml.as_bytes())?;
        document.sign(document.root().id, &self.credential)?;
        Ok(document.to_xml())
    }

    fn attributes(&self, partner: &Partner, user: &User) -> String {
        let snapshot = self.gate.federation.snapshot();
        let attribute = |term: &str| {
            let name = snapshot
                .home
                .mappings
                .names(Protocol::Saml, term)
                .first()
                .map_or(term, String::as_str);
            let values = user
                .values(term)
                .iter()
                .map(|value| format!("<AttributeValue>{}</AttributeValue>", escape(value)));
            format!(
                r#"<Attribute Name="{name}" FriendlyName="{term}">{}</Attribute>"#,
                values.collect::<String>()
            )
        };
        partner.is_sent().map(attribute).collect()
    }
}
