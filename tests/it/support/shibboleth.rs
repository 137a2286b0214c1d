//! A Shibboleth service provider: `shibd`, and Apache with `mod_shib`.

use std::collections::BTreeMap;
use std::ops::Deref;

use regex::Regex;
use reqwest::Method;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use serde_json::Value;

use super::browser::{Browser, PASSWORD, Page, USERNAME};
use super::keys::Keys;
use super::process::{self, Port, Process, Scratch};
use super::{Binding, between, fill};

/// The body of the page that needs a session.
pub const PROTECTED_PAGE: &str = "protected page";

const SHIBD: &str = "/usr/sbin/shibd";
const APACHE: &str = "/usr/sbin/apache2";
const PAOS: &str = "application/vnd.paos+xml";
const SOAP: &str = "http://schemas.xmlsoap.org/soap/envelope/";
const METADATA: &str = include_str!("../../peers/saml/sp/metadata.xml");
const CONFIG: [(&str, &str); 6] = [
    ("shibboleth2.xml", include_str!("../../peers/saml/sp/shibboleth2.xml")),
    ("attribute-map.xml", include_str!("../../peers/saml/sp/attribute-map.xml")),
    ("attribute-policy.xml", include_str!("../../peers/saml/sp/attribute-policy.xml")),
    ("console.logger", include_str!("../../peers/saml/sp/console.logger")),
    ("shibd.logger", include_str!("../../peers/saml/sp/shibd.logger")),
    ("httpd.conf", include_str!("../../peers/saml/sp/httpd.conf")),
];

pub fn available() -> bool {
    process::installed(
        "apache2 libapache2-mod-shib shibboleth-sp-utils",
        &[SHIBD, APACHE, "/usr/lib/apache2/modules/mod_shib.so"],
    )
}

/// A service provider that has its URL and keys but does not run yet.
pub struct ReservedSp {
    pub entity_id: String,
    pub signing_keys: Keys,
    pub encryption_keys: Keys,
    request_binding: Binding,
    logout_binding: Binding,
    encrypt_logout: bool,
    has_default_security: bool,
    attributes: String,
    port: Port,
}

pub struct Sp {
    pub apache: Process,
    pub shibd: Process,
    reserved: ReservedSp,
    _dir: Scratch,
}

/// What the service provider accepted at a login.
#[derive(Debug, PartialEq, Eq)]
pub struct Session {
    /// By data term. An `eduPersonTargetedID` reads `IDP!SP!VALUE`.
    pub attributes: BTreeMap<String, Vec<String>>,
    pub name_id: Option<NameId>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct NameId {
    pub format: String,
    pub value: String,
}

impl ReservedSp {
    /// The binding of the AuthnRequest. The default is Redirect.
    pub fn request_binding(self, request_binding: Binding) -> Self {
        Self { request_binding, ..self }
    }

    /// The binding of the logout messages that it sends. The default is Redirect.
    pub fn logout_binding(self, logout_binding: Binding) -> Self {
        Self { logout_binding, ..self }
    }

    /// Whether logout requests encrypt the NameID to the key in the IdP's metadata. Off by default.
    pub fn encrypt_logout(self, encrypt_logout: bool) -> Self {
        Self { encrypt_logout, ..self }
    }

    /// Signs, encrypts and logs out as the package's own `shibboleth2.xml` does, and generates its metadata.
    pub fn at_defaults(self) -> Self {
        Self { has_default_security: true, ..self }
    }

    /// Decodes one more attribute, whose SAML `name` shows in the session as `id`.
    pub fn attribute(mut self, id: &str, name: &str) -> Self {
        self.attributes.push_str(&format!(r#"<Attribute id="{id}" name="{name}"/>"#));
        self
    }

    pub fn metadata(&self) -> String {
        let values = [
            ("entity_id", self.entity_id.as_str()),
            ("url", &self.url()),
            ("signing_certificate", &self.signing_keys.certificate_base64()),
            ("encryption_certificate", &self.encryption_keys.certificate_base64()),
        ];
        fill(METADATA, &values)
    }

    pub fn url(&self) -> String {
        self.port.url()
    }

    /// A visit starts a login whose response comes by POST.
    pub fn protected_url(&self) -> String {
        format!("{}/protected", self.url())
    }

    /// A visit starts a login whose response comes as an artifact.
    pub fn artifact_login_url(&self) -> String {
        // The index is the binding's place in Shibboleth's protocols.xml.
        self.handler_url(&format!("Login?acsIndex=3&target={}", self.protected_url()))
    }

    /// A visit starts single logout.
    pub fn logout_url(&self) -> String {
        self.handler_url("Logout")
    }

    pub fn handler_url(&self, handler: &str) -> String {
        format!("{}/Shibboleth.sso/{handler}", self.url())
    }

    /// Starts the service provider, which trusts nothing but this metadata of one IdP.
    pub fn start(self, idp_metadata: &str) -> Sp {
        let dir = Scratch::new("sp");
        self.write_config(&dir, idp_metadata);

        let mut command = process::command(SHIBD);
        command.args(["-F", "-f", "-c"]).arg(dir.path().join("shibboleth2.xml"));
        let mut shibd = Process::spawn("shibd", &mut command, &dir);

        // With -X Apache stays one process, so killing it leaves no workers behind.
        let mut command = process::command(APACHE);
        command.args(["-X", "-f"]).arg(dir.path().join("httpd.conf"));
        let mut apache = Process::spawn("apache2", &mut command, &dir);

        shibd.wait_until(|| dir.path().join("shibd.sock").exists());
        apache.wait_until(|| self.port.is_listening());
        // Ask through Apache: shibd has crashed after a bare connect and close on its socket.
        let probe = Browser::new();
        shibd.wait_until(|| probe.get(&self.handler_url("Status")).body.contains("<OK/>"));
        // shibd carries on without metadata or keys that it cannot load.
        let log = shibd.log();
        let errors: Vec<_> = log
            .lines()
            .filter(|line| line.starts_with("ERROR") || line.starts_with("CRIT"))
            .collect();
        assert!(errors.is_empty(), "shibd refused its configuration: {errors:#?}");
        Sp { apache, shibd, reserved: self, _dir: dir }
    }

    fn write_config(&self, dir: &Scratch, idp_metadata: &str) {
        let idp = between(idp_metadata, "entityID=\"", "\"").expect("no entityID in the metadata");
        let values = [
            ("dir", dir.path().to_str().unwrap()),
            ("port", &self.port.number().to_string()),
            ("entity_id", &self.entity_id),
            ("idp_entity_id", idp),
            ("request_binding", self.request_binding.uri()),
            ("logout_binding", self.logout_binding.uri()),
            ("encrypt_logout", &self.encrypt_logout.to_string()),
            ("attributes", &self.attributes),
        ];
        for (name, template) in CONFIG {
            let text = fill(template, &values);
            dir.write(name, if self.has_default_security { without_settings(&text) } else { text });
        }
        dir.write("idp-metadata.xml", idp_metadata);
        dir.write("www/protected", PROTECTED_PAGE);
        self.signing_keys.write(dir, "signing");
        self.encryption_keys.write(dir, "encryption");
    }
}

impl Sp {
    pub fn reserve(entity_id: &str) -> ReservedSp {
        ReservedSp {
            entity_id: entity_id.to_owned(),
            signing_keys: Keys::generate("sp-signing"),
            encryption_keys: Keys::generate("sp-encryption"),
            request_binding: Binding::Redirect,
            logout_binding: Binding::Redirect,
            encrypt_logout: false,
            has_default_security: false,
            attributes: String::new(),
            port: Port::reserve(),
        }
    }

    /// Logs in by POST, and fails the test unless that works.
    pub fn login(&self, browser: &Browser) -> Session {
        let page = browser.visit(&self.protected_url());
        assert!(page.body == PROTECTED_PAGE, "the login failed: {page:#?}");
        self.session(browser).unwrap()
    }

    /// Logs in as an enhanced client (SAML profiles 4.2). Returns the last page, which is the
    /// IdP's if it answered with an HTTP error.
    pub fn ecp_login(&self, browser: &Browser, idp_sso_url: &str) -> Page {
        let service =
            r#"ver="urn:liberty:paos:2003-08";"urn:oasis:names:tc:SAML:2.0:profiles:SSO:ecp""#;
        let request = browser.send(Method::GET, &self.protected_url(), |request| {
            request.header(ACCEPT, format!("text/html; {PAOS}")).header("PAOS", service)
        });
        let response = browser.send(Method::POST, idp_sso_url, |post| {
            post.basic_auth(USERNAME, Some(PASSWORD))
                .header(CONTENT_TYPE, "text/xml")
                .body(with_soap_header(&request.body, ""))
        });
        if !response.status.is_success() {
            return response;
        }

        let consumer = between(&request.body, "responseConsumerURL=\"", "\"").unwrap();
        let echoed = between(&response.body, "AssertionConsumerServiceURL=\"", "\"");
        assert_eq!(echoed, Some(consumer), "the IdP's ecp:Response header: {response:#?}");
        let relay_state = between(&request.body, "<ecp:RelayState ", "</ecp:RelayState>").unwrap();
        let header = format!(r#"<ecp:RelayState xmlns:S="{SOAP}" {relay_state}</ecp:RelayState>"#);
        let page = browser.send(Method::POST, consumer, |post| {
            post.header(CONTENT_TYPE, PAOS).body(with_soap_header(&response.body, &header))
        });
        browser.follow(page, |_| false)
    }

    /// The browser's session, if it has one. Asking does not add to the browser's history.
    pub fn session(&self, browser: &Browser) -> Option<Session> {
        let page = browser.unrecorded().get(&self.handler_url("Session"));
        let session: Value = serde_json::from_str(&page.body)
            .unwrap_or_else(|error| panic!("the session is not JSON ({error}): {page:#?}"));
        session.get("identity_provider")?;

        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let mut attributes = BTreeMap::<_, Vec<_>>::new();
        for attribute in session["attributes"].as_array().into_iter().flatten() {
            let values = attribute["values"].as_array().unwrap().iter().map(text);
            attributes.entry(text(&attribute["name"])).or_default().extend(values);
        }
        let name_id = attributes.remove("NameID").map(|values| {
            let (format, value) = values[0].split_once(' ').unwrap();
            NameId { format: format.to_owned(), value: value.to_owned() }
        });
        Some(Session { attributes, name_id })
    }
}

impl Deref for Sp {
    type Target = ReservedSp;

    fn deref(&self) -> &ReservedSp {
        &self.reserved
    }
}

impl Session {
    /// The attributes' names, sorted.
    pub fn names(&self) -> Vec<&str> {
        self.attributes.keys().map(String::as_str).collect()
    }
}

fn without_settings(configuration: &str) -> String {
    let settings = r#"\s(signing|encryption|requireConfidentiality|requireTransportAuth|outgoingBindings)="[^"]*""#;
    let logout =
        r#"<Logout>SAML2 Local</Logout><Handler type="MetadataGenerator" Location="/Metadata"/>"#;
    let text = Regex::new(r"(?s)<Logout .*</Logout>").unwrap().replace(configuration, logout);
    Regex::new(settings).unwrap().replace_all(&text, "").into_owned()
}

/// Replaces the contents of an envelope's header as text, which leaves the signed body untouched.
fn with_soap_header(envelope: &str, contents: &str) -> String {
    let start = envelope.find(":Header>").map(|at| at + ":Header>".len());
    let end = envelope.rfind(":Header>").and_then(|at| envelope[..at].rfind("</"));
    let (start, end) = start.zip(end).unwrap_or_else(|| panic!("no SOAP header:\n{envelope}"));
    format!("{}{contents}{}", &envelope[..start], &envelope[end..])
}
