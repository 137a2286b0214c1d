//! The portal of LemonLDAP::NG, which speaks OpenID Connect, CAS and SAML at one address.

use pactgate::refusal::PartnerFault;
use pactgate::store::Mode;
use serde_json::json;

use super::deployment::Draft;
use super::modes::{Enforced, Provider, go_through_the_modes};
use super::{MAIL, NAME};
use crate::keycloak::application::Application;
use crate::oidc::cast::{CANARY, CLIENT};
use crate::oidc::scripted::body;
use crate::support::browser::{Browser, Page, USERNAME};
use crate::support::fill;
use crate::support::keys::Keys;
use crate::support::oidc_provider::{self, CLIENT_SECRET};
use crate::support::process::{self, Port, Process, Scratch};
use crate::support::refusal::Saying;
use crate::support::shibboleth::{self, PROTECTED_PAGE, Sp};
use crate::support::site::eventually;

const PLACKUP: &str = "/usr/bin/plackup";
const PORTAL: &str = "/usr/share/perl5/Lemonldap/NG/Portal/Main.pm";
const FILES: [(&str, &str); 3] = [
    ("portal.psgi", include_str!("../../peers/lemonldap/portal.psgi")),
    ("lemonldap-ng.ini", include_str!("../../peers/lemonldap/lemonldap-ng.ini")),
    ("lmConf-1.json", include_str!("../../peers/lemonldap/lmConf-1.json")),
];
const SERVICE: &str = "https://wiki.example.org/shibboleth";

struct Portal {
    url: String,
    keys: Keys,
    client_url: String,
    algorithm: &'static str,
    has_jwt_access_tokens: bool,
    /// The metadata of a SAML service. Without it, SAML is off.
    service: String,
    process: Option<Process>,
    dir: Scratch,
}

#[test]
fn a_client_with_hs512_works_in_every_mode() {
    if !available() {
        return;
    }
    let (public, client) = (Port::reserve(), Port::reserve());
    let mut portal = Portal::new(&public, &client.url());
    portal.listen(&public);
    let start_application = portal.application(&client);
    go_through_the_modes(&mut portal, public, start_application, |draft| {
        draft.plan.dir.write("keys/wiki.secret", CLIENT_SECRET);
        draft.set("oidc", "client_secret_files = { wiki = \"keys/wiki.secret\" }")
    });
}

#[test]
fn a_client_with_rs256_and_jwt_access_tokens_works_in_every_mode() {
    if !available() {
        return;
    }
    let (public, client) = (Port::reserve(), Port::reserve());
    let plain = Portal::new(&public, &client.url());
    let mut portal = Portal { algorithm: "RS256", has_jwt_access_tokens: true, ..plain };
    portal.listen(&public);
    let start_application = portal.application(&client);
    let Enforced { login, .. } =
        go_through_the_modes(&mut portal, public, start_application, |it| it);
    assert_eq!(login["access"]["name"], NAME);
}

#[test]
fn observing_needs_no_secret_and_lets_cas_pass() {
    if !available() {
        return;
    }
    let (public, client) = (Port::reserve(), Port::reserve());
    let mut portal = Portal::new(&public, &client.url());
    portal.listen(&public);
    let _application = portal.application(&client)();
    assert!(portal.log_in_by_cas().body.contains(MAIL));

    let draft = Draft::init(&portal.discovery_url(), public).partner(CLIENT, "oidc");
    let deployment = draft.start(|port| portal.listen(port));
    assert!(portal.log_in_by_cas().body.contains(MAIL));
    assert_eq!(body(&portal.log_in(&Browser::new()))["id"]["email"], MAIL);
    eventually("a record named the setting that the stricter modes need", || {
        let cause = PartnerFault::TokenAlgorithm.saying("`client_secret_files`");
        deployment.sidecar.records().iter().any(|it| cause.is_in(it))
    });

    deployment.add_keys();
    deployment.change_mode(Mode::Observe, Mode::Enforce);
    let page = portal.log_in_by_cas();
    assert!(page.status == 403 && !page.body.contains(CANARY), "{page:#?}");
}

#[test]
fn a_saml_service_works_in_every_mode() {
    if !available() || !shibboleth::available() {
        return;
    }
    let (public, service) = (Port::reserve(), Sp::reserve(SERVICE));
    let mut portal = Portal { service: service.metadata(), ..Portal::new(&public, &service.url()) };
    portal.listen(&public);
    let source = format!("{}/saml/metadata/idp", portal.url);
    let metadata = Browser::new().get(&source).body;
    let service = service.start(&metadata);
    let log_in = |mail: Option<&str>| {
        let browser = Browser::new();
        let page = log_in_from(&browser, &service.protected_url());
        assert_eq!(page.body, PROTECTED_PAGE, "{page:#?}");
        let session = service.session(&browser).unwrap();
        let first = |term| session.attributes.get(term).map(|it: &Vec<String>| it[0].as_str());
        assert_eq!((first("displayName"), first("mail")), (Some(NAME), mail));
        (browser, session)
    };
    log_in(Some(MAIL));

    let draft = Draft::init(&source, public).partner(SERVICE, "saml");
    draft.plan.dir.write("partners/wiki.xml", &portal.service);
    let deployment = draft.start(|port| portal.listen(port));
    assert_eq!(Browser::new().get(&source).body, metadata);
    log_in(Some(MAIL));
    deployment.assert_recorded(Mode::Observe, &["login"]);

    // pactgate takes over the portal's key, so that the service changes nothing.
    deployment.add_keys();
    portal.keys.write(&deployment.sidecar.dir, "keys/pactgate");
    portal.keys = Keys::generate("portal");
    portal.listen(&deployment.upstream);
    deployment.sidecar.dir.write("keys/idp.crt", &portal.keys.certificate_pem);
    deployment.change_mode(Mode::Observe, Mode::Monitor);
    log_in(Some(MAIL));
    deployment.assert_recorded(Mode::Monitor, &["login"]);

    deployment.change_mode(Mode::Monitor, Mode::Enforce);
    let (browser, session) = log_in(None);
    assert!(!browser.saw(CANARY) && !format!("{session:?}").contains(CANARY), "{session:#?}");
    deployment.assert_recorded(Mode::Enforce, &["login"]);
    portal.assert_own_pages_work(&browser);
}

impl Portal {
    fn new(public: &Port, client_url: &str) -> Self {
        Self {
            url: public.url(),
            keys: Keys::generate("portal"),
            client_url: client_url.to_owned(),
            algorithm: "HS512",
            has_jwt_access_tokens: false,
            service: String::new(),
            process: None,
            dir: Scratch::new("lemonldap"),
        }
    }

    /// The way to start its client.
    fn application<'a>(&self, port: &'a Port) -> impl Fn() -> Application + use<'a> {
        let (algorithm, issuer) = (self.algorithm, format!("{}/", self.url));
        move || Application::expecting(algorithm, port, &issuer, CLIENT)
    }

    /// Returns what the service gets for its ticket.
    fn log_in_by_cas(&self) -> Page {
        let (browser, service) = (Browser::new(), format!("service={}/gone", self.client_url));
        let arrival = log_in_from(&browser, &format!("{}/cas/login?{service}", self.url));
        let ticket = arrival.url.query().filter(|it| it.starts_with("ticket=ST-"));
        assert!(ticket.is_some(), "{arrival:#?}");
        Browser::new().get(&format!(
            "{}/cas/p3/serviceValidate?{service}&{}",
            self.url,
            ticket.unwrap()
        ))
    }
}

impl Provider for Portal {
    fn discovery_url(&self) -> String {
        format!("{}/.well-known/openid-configuration", self.url)
    }

    fn listen(&mut self, port: &Port) {
        self.process = None;
        let quoted = |text: &str| json!(text).to_string();
        let public_key = rcgen::KeyPair::from_pem(&self.keys.key_pem).unwrap().public_key_pem();
        let values = [
            ("dir", self.dir.path().to_str().unwrap()),
            ("url", &self.url),
            ("user", USERNAME),
            ("name", NAME),
            ("mail", MAIL),
            ("secret", CLIENT_SECRET),
            ("key", &quoted(&self.keys.key_pem)),
            ("public_key", &quoted(&public_key)),
            ("certificate", &quoted(&self.keys.certificate_pem)),
            ("redirect_uri", &format!("{}/callback", self.client_url)),
            ("algorithm", self.algorithm),
            ("jwt_access_tokens", if self.has_jwt_access_tokens { "1" } else { "0" }),
            ("has_saml", if self.service.is_empty() { "0" } else { "1" }),
            ("service", &quoted(&self.service)),
        ];
        let [script, settings, _] = FILES.map(|(name, it)| self.dir.write(name, fill(it, &values)));
        let mut command = process::command(PLACKUP);
        command.args(["-E", "deployment", "--listen", &port.address()]).arg(script);
        // Perl would otherwise shuffle the members of each JSON answer.
        command.env("LLNG_DEFAULTCONFFILE", settings).env("PERL_HASH_SEED", "0");
        let process = self.process.insert(Process::spawn("lemonldap", &mut command, &self.dir));
        process.wait_until(|| port.is_listening());
    }

    fn log_in(&self, browser: &Browser) -> Page {
        log_in_from(browser, &format!("{}/login", self.client_url))
    }

    fn assert_own_pages_work(&self, browser: &Browser) {
        let menu = browser.get(&self.url);
        assert!(menu.status == 200 && menu.body.contains(USERNAME), "{menu:#?}");
        let page = browser.get(&format!("{}/mysession/?whoami", self.url));
        assert_eq!(body(&page)["result"], USERNAME);
    }
}

fn available() -> bool {
    process::installed("LemonLDAP::NG with scripts/install-tools", &[PORTAL, PLACKUP])
        && oidc_provider::available()
}

/// Follows the redirects to the portal's form, fills it in, and carries on.
fn log_in_from(browser: &Browser, start: &str) -> Page {
    let page = browser.follow(browser.get(start), |it| it.form().is_some());
    assert!(page.form().is_some(), "{page:#?}");
    let mut form = page.form().unwrap();
    form.set("user", USERNAME);
    form.set("password", USERNAME);
    form.fields.retain(|it| it.0 != "checkLogins");
    browser.submit(&form)
}
