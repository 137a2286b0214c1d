//! The start page, and the partners: each checks pactgate's signature, decrypts, and shows what it was given.

use std::sync::Arc;

use askama::Template;
use axum::extract::{Path, Query, State};
use axum::response::{IntoResponse, Redirect as SeeOther, Response};
use axum::routing::get;
use axum::{Form, Json, Router};
use http::{HeaderMap, StatusCode, header};
use serde::{Deserialize, Serialize};

use super::cast::{HOME_POLICY, PARTNERS, Partner, USERS};
use super::provider::Code;
use super::{Addresses, Error, Keys, client};
use crate::html;
use crate::jose::{text, texts};
use crate::keys::{Credential, from_base64, random};
use crate::policy::Protocol;
use crate::release::{Gate, Permit};
use crate::saml::binding::Redirect;
use crate::store::{AttributeRecord, Record};
use crate::xml::ns::{PROTOCOL, SAML};
use crate::xml::{Document, Node, Trust};

pub(super) struct Site {
    /// A real partner could not see the records. The demonstration does, in order to say why.
    gate: Arc<Gate>,
    addresses: Addresses,
    trust: Trust,
    credentials: [Credential; 1],
}

/// What reached a partner, beside pactgate's record of the decision.
#[derive(Serialize, Deserialize)]
pub struct Arrival {
    /// The partner's display name, not its entity ID or client ID.
    pub partner: String,
    /// The login name of the sample user. Empty if the record matches none of them.
    pub user: String,
    /// The NameID or the `sub` claim, as the partner received it. Empty if there was none.
    pub subject: String,
    /// The name and the values of each attribute in the message.
    pub received: Vec<(String, Vec<String>)>,
    /// The partner's newest decision in the audit log, which is taken to be this login's.
    pub record: Record,
}

#[derive(Template)]
#[template(path = "demo/start.html")]
struct StartPage<'a> {
    partners: &'a [Partner],
    home: &'a str,
}

#[derive(Template)]
#[template(path = "demo/arrival.html")]
struct ArrivalPage<'a> {
    arrival: &'a Arrival,
    partner: &'a Partner,
    policy: String,
}

#[derive(Deserialize)]
struct Posted {
    #[serde(rename = "SAMLResponse")]
    response: String,
}

pub(super) fn routes(site: Arc<Site>) -> Router {
    let start = async || {
        html::render(StatusCode::OK, &StartPage { partners: &PARTNERS, home: HOME_POLICY })
    };
    Router::new()
        .route("/", get(start))
        .route(
            "/preferences",
            get(SeeOther::to(&format!("{}{}", site.addresses.proxy, crate::portal::ME))),
        )
        .route("/partners/{key}/login", get(log_in))
        .route("/partners/{key}/acs", get(call_back).post(consume))
        .with_state(site)
}

async fn log_in(
    State(site): State<Arc<Site>>,
    Path(key): Path<String>,
) -> Result<SeeOther, StatusCode> {
    let partner = Partner::with_key(&key).ok_or(StatusCode::NOT_FOUND)?;
    if partner.protocol == Protocol::Oidc {
        return Ok(SeeOther::to(&client::login_url(&site.addresses, partner)));
    }
    let request = format!(
        r#"<AuthnRequest xmlns="{PROTOCOL}" ID="_{}" Version="2.0" IssueInstant="{:.0}"><Issuer xmlns="{SAML}">{}</Issuer></AuthnRequest>"#,
        hex::encode(random::<16>()),
        jiff::Timestamp::now(),
        partner.id,
    );
    let query = Redirect::build("SAMLRequest", &request, None)
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(SeeOther::to(&format!("{}/sso?{query}", site.addresses.proxy)))
}

async fn consume(
    State(site): State<Arc<Site>>,
    Path(key): Path<String>,
    headers: HeaderMap,
    Form(posted): Form<Posted>,
) -> Response {
    let Some(partner) = Partner::with_key(&key) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    site.show(partner, site.receive(partner, &posted.response).await, &headers)
}

async fn call_back(
    State(site): State<Arc<Site>>,
    Path(key): Path<String>,
    headers: HeaderMap,
    Query(Code { code }): Query<Code>,
) -> Result<Response, StatusCode> {
    let partner = Partner::with_key(&key).ok_or(StatusCode::NOT_FOUND)?;
    Ok(site.show(partner, site.redeem(partner, &code).await, &headers))
}

impl Site {
    pub(super) fn new(gate: Arc<Gate>, addresses: Addresses, keys: &Keys) -> Result<Self, Error> {
        let trust = Trust {
            certificates: vec![keys.pactgate.credential()?.certificate],
            allow_sha1: false,
        };
        Ok(Self { gate, addresses, trust, credentials: [keys.partners.credential()?] })
    }

    async fn receive(&self, partner: &Partner, posted: &str) -> Result<Arrival, Error> {
        let mut document = Document::parse(&from_base64(posted).ok_or("it is not base64")?)?;
        document.verify(document.root().id, &self.trust)?.ok_or("it is not signed")?;
        let encrypted =
            document.root().child((SAML, "EncryptedAssertion")).ok_or("it is not encrypted")?.id;
        document.decrypt(encrypted, &self.credentials)?;

        let read = |attribute: Node<'_>| {
            let name = attribute.attribute("Name").unwrap_or_default().to_owned();
            (name, attribute.elements().map(Node::trimmed_text).collect())
        };
        let received =
            document.root().subtree().filter(|it| it.is((SAML, "Attribute"))).map(read).collect();
        let subject =
            document.root().subtree().find(|it| it.is((SAML, "NameID"))).map(Node::trimmed_text);
        self.arrival(partner, subject.unwrap_or_default(), received).await
    }

    async fn redeem(&self, partner: &Partner, code: &str) -> Result<Arrival, Error> {
        let claims = client::redeem(&self.addresses, partner, code).await?;
        let names =
            claims.keys().filter(|it| !["iss", "sub", "aud", "iat", "exp"].contains(&it.as_str()));
        let read = |name: &String| {
            (name.clone(), texts(&claims, name).into_iter().map(str::to_owned).collect())
        };
        let subject = text(&claims, "sub").unwrap_or_default().to_owned();
        self.arrival(partner, subject, names.map(read).collect()).await
    }

    /// Puts what was received beside the partner's newest record.
    async fn arrival(
        &self,
        partner: &Partner,
        subject: String,
        received: Vec<(String, Vec<String>)>,
    ) -> Result<Arrival, Error> {
        let records = self.gate.store.recent_decisions(20).await?;
        let record = records
            .into_iter()
            .find(|record| record.partner == partner.id)
            .ok_or("it has no record")?;
        let user = USERS.iter().find(|user| record.user == Some(self.gate.user_hash(user.login)));
        Ok(Arrival {
            partner: partner.name.to_owned(),
            user: user.map_or("", |it| it.login).to_owned(),
            subject,
            received,
            record,
        })
    }

    fn show(
        &self,
        partner: &Partner,
        arrival: Result<Arrival, Error>,
        request: &HeaderMap,
    ) -> Response {
        let arrival = match arrival {
            Ok(arrival) => arrival,
            Err(error) => {
                let text = format!("The partner refused the response: {error}\n");
                return (StatusCode::BAD_REQUEST, text).into_response();
            }
        };
        if request.get(header::ACCEPT).is_some_and(|accepted| accepted == "application/json") {
            return Json(arrival).into_response();
        }
        let (snapshot, at) = (self.gate.federation.snapshot(), arrival.record.at);
        let pair = snapshot.partner(partner.id, at).and_then(|it| it.policy(at).ok());
        let policy = pair.map(|pair| pair.partner.text.to_string()).unwrap_or_default();
        html::render(StatusCode::OK, &ArrivalPage { arrival: &arrival, partner, policy })
    }
}

impl Arrival {
    /// What the partner has of an attribute that the IdP sent.
    pub fn values(&self, attribute: &AttributeRecord) -> Vec<&str> {
        if attribute.is_subject() {
            return vec![&self.subject];
        }
        self.named(&attribute.name)
    }

    /// The user's preferences that travelled with the release, as the partner received them.
    pub fn preferences(&self) -> Vec<&str> {
        self.named(Permit::PREFERENCES)
    }

    fn named(&self, name: &str) -> Vec<&str> {
        self.received
            .iter()
            .filter(|(it, _)| it == name)
            .flat_map(|(_, values)| values)
            .map(String::as_str)
            .collect()
    }
}
