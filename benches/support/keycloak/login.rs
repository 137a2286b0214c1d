//! Whole logins, with each HTTP exchange timed, and what the client gets checked.

use std::time::Instant;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use pactgate::saml::binding::Redirect;
use pactgate::xml::Document;
use pactgate::xml::ns::{PROTOCOL, SAML};
use reqwest::Method;
use serde_json::Value;
use url::Url;

use super::Deployment;
use super::realm::{self, CALLBACK, GIVEN_NAME, MAIL, OIDC_CLIENT, SAML_CLIENT, SECRET};
use crate::support::Outcome;
use crate::support::peers::browser::{Browser, PASSWORD, Page, USERNAME};

#[derive(Clone, Copy)]
pub enum Protocol {
    Oidc,
    Saml,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Direct,
    Proxied,
}

/// Logs in by one route, each time with a new browser, which has no cookies and no connection.
pub struct Client<'a> {
    deployment: &'a Deployment,
    route: Route,
    /// The application's own connection to the token endpoint, which it keeps.
    back_channel: Browser,
}

/// The milliseconds of each of [`Protocol::exchanges`]. The client's work between them is left out.
#[derive(Default)]
pub struct Login(pub Vec<f64>);

impl Protocol {
    pub const ALL: [Self; 2] = [Self::Oidc, Self::Saml];

    pub fn client(self) -> &'static str {
        match self {
            Self::Oidc => OIDC_CLIENT,
            Self::Saml => SAML_CLIENT,
        }
    }

    pub fn exchanges(self) -> &'static [&'static str] {
        match self {
            Self::Oidc => &["request to login form", "password to code", "code to tokens"],
            Self::Saml => &["request to login form", "password to Response"],
        }
    }
}

impl std::fmt::Display for Protocol {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Oidc => "oidc",
            Self::Saml => "saml",
        })
    }
}

impl<'a> Client<'a> {
    pub fn new(deployment: &'a Deployment, route: Route) -> Self {
        Self { deployment, route, back_channel: Browser::new() }
    }

    pub fn log_in(&self, protocol: Protocol) -> Outcome<Login> {
        match protocol {
            Protocol::Oidc => self.by_oidc(),
            Protocol::Saml => self.by_saml(),
        }
    }

    fn by_oidc(&self) -> Outcome<Login> {
        let mut request = self.public_url("openid-connect/auth")?;
        request.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", OIDC_CLIENT),
            ("redirect_uri", CALLBACK),
            ("scope", "openid profile email"),
            ("state", "af0ifjsldkj"),
            ("nonce", "n-0S6_WzA2Mj"),
        ]);
        let (mut login, page) = self.authenticate(request)?;
        let callback = page.location().ok_or_else(|| unexpected("a redirect", &page))?;
        let code = callback.query_pairs().find(|(name, _)| name == "code");
        let (_, code) = code.ok_or_else(|| unexpected("a code", &page))?;

        let url = self.routed(self.public_url("openid-connect/token")?)?;
        let grant =
            [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", CALLBACK)];
        let application = self.back_channel.unrecorded();
        let page = login.time(|| {
            application.send(Method::POST, url.as_str(), |it| {
                it.basic_auth(OIDC_CLIENT, Some(SECRET)).form(&grant)
            })
        });
        let tokens: Value = serde_json::from_str(&page.body).unwrap_or_default();
        for name in ["id_token", "access_token"] {
            let payload = tokens[name].as_str().and_then(|token| token.split('.').nth(1));
            let payload = payload.ok_or_else(|| unexpected(name, &page))?;
            self.check(&String::from_utf8(URL_SAFE_NO_PAD.decode(payload)?)?)?;
        }
        Ok(login)
    }

    fn by_saml(&self) -> Outcome<Login> {
        let partner = &self.deployment.partner;
        let (mut request, now) = (self.public_url("saml")?, Timestamp::now());
        let xml = format!(
            r#"<AuthnRequest xmlns="{PROTOCOL}" ID="_{}" Version="2.0" IssueInstant="{now:.0}" Destination="{request}"><Issuer xmlns="{SAML}">{SAML_CLIENT}</Issuer></AuthnRequest>"#,
            now.as_nanosecond()
        );
        request.set_query(Some(&Redirect::build("SAMLRequest", &xml, Some(partner))?));
        let (login, page) = self.authenticate(request)?;

        let response = page.saml().ok_or_else(|| unexpected("a Response", &page))?;
        let mut document = Document::parse(response.as_bytes())?;
        if self.route == Route::Proxied {
            let encrypted = document.root().child((SAML, "EncryptedAssertion"));
            let encrypted = encrypted.ok_or("the assertion is not encrypted")?.id;
            document.decrypt(encrypted, std::slice::from_ref(partner))?;
        }
        self.check(&document.to_xml()).map(|()| login)
    }

    /// Keycloak answers the request with its login form. Returns its answer to the password.
    fn authenticate(&self, request: Url) -> Outcome<(Login, Page)> {
        let (mut login, browser) = (Login::default(), Browser::new());
        let request = self.routed(request)?;
        let page = login.time(|| browser.get(request.as_str()));
        let form = page.form().filter(|it| it.get("password").is_some());
        let mut form = form.ok_or_else(|| unexpected("the login form", &page))?;
        form.set("username", USERNAME);
        form.set("password", PASSWORD);
        form.action = self.routed(form.action)?;
        let page = login.time(|| browser.post(&form));
        Ok((login, page))
    }

    /// Fails unless the given name arrived, and the address did so only without pactgate.
    fn check(&self, received: &str) -> Outcome {
        let route = self.route;
        if received.contains(GIVEN_NAME) && received.contains(MAIL) == (route == Route::Direct) {
            Ok(())
        } else {
            Err(format!("the route {route:?} gave the wrong attributes: {received}").into())
        }
    }

    fn public_url(&self, endpoint: &str) -> Outcome<Url> {
        let address = self.deployment.sidecar.process.address;
        Ok(format!("http://{address}/realms/{}/protocol/{endpoint}", realm::NAME).parse()?)
    }

    /// Both routes lead to one Keycloak, whose pages always name the public address.
    fn routed(&self, url: Url) -> Outcome<Url> {
        let path = &url[url::Position::BeforePath..];
        let origin = match self.route {
            Route::Direct => self.deployment.keycloak.url(),
            Route::Proxied => format!("http://{}", self.deployment.sidecar.process.address),
        };
        Ok((origin + path).parse()?)
    }
}

impl Login {
    pub fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    fn time(&mut self, exchange: impl FnOnce() -> Page) -> Page {
        let start = Instant::now();
        let page = exchange();
        self.0.push(start.elapsed().as_secs_f64() * 1000.0);
        page
    }
}

fn unexpected(wanted: &str, page: &Page) -> String {
    format!("{} answered {} without {wanted}: {}", page.url, page.status, page.body)
}
