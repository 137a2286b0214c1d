//! pactgate in front of the scripted IdP, with two partners that exist only as metadata and keys.

use axum::response::{Html, IntoResponse};
use pactgate::xml::Document;
use pactgate::xml::ns::{DSIG, METADATA, PROTOCOL, SOAP};
use reqwest::Method;

pub use super::real::PARTNER;
use super::real::{CONTRACT, HOME};
use crate::support::browser::{Browser, Page};
use crate::support::keys::Keys;
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, Login, MockIdp, post_page};
use crate::support::refusal::{Cause, assert_cause};
use crate::support::sidecar::{Plan, Sidecar};

/// It has the same contract as [`PARTNER`], and no keys.
pub const OTHER: &str = "https://other.example.org/sp";
pub const LOGOUT: &str = "https://sp.example.org/logout";
pub const EMAIL: &str = "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress";
pub const MAIL: &str = "canary-inbox@mail.example.org";
pub const SURNAME: &str = "Canary-Müller";
/// Withheld by an obligation, by the default, for want of a mapping, and as a single value.
pub const WITHHELD: [&str; 4] = [MAIL, "canary-uid", "canary-locker", "student@canary.example.org"];
pub const RELEASED: [&str; 2] = [SURNAME, "member@canary.example.org"];

pub struct Rig {
    pub idp: MockIdp,
    pub sidecar: Sidecar,
    pub partner_keys: Keys,
}

/// More lines for each section of the configuration.
#[derive(Default)]
pub struct Setup<'a> {
    pub top: &'a str,
    pub proxy: &'a str,
    pub saml: &'a str,
    pub partner: &'a str,
    /// The EncryptionMethods of the partner's key. Without them, the key only signs.
    pub ciphers: Option<&'a [&'a str]>,
    /// The partner's metadata, in place of the usual.
    pub metadata: Option<&'a str>,
    /// The home policy and the contract, in place of the usual ones.
    pub policies: Option<(&'a str, &'a str)>,
}

pub fn user() -> Login {
    Login::new(
        PARTNER,
        &[
            ("urn:oid:2.5.4.4", &[SURNAME]),
            ("urn:oid:0.9.2342.19200300.100.1.3", &[MAIL]),
            ("uid", &[WITHHELD[1]]),
            ("urn:example:locker-code", &[WITHHELD[2]]),
            ("eduPersonScopedAffiliation", &[RELEASED[1], WITHHELD[3]]),
        ],
    )
}

impl Rig {
    pub fn new() -> Self {
        Setup::default().start()
    }

    pub fn url(&self, path: &str) -> String {
        self.sidecar.url() + path
    }

    /// What a browser gets when the IdP answers so.
    pub fn fetch(&self, answer: impl IntoResponse + Clone + Send + Sync + 'static) -> Page {
        Browser::new().get(&self.url(&self.idp.script(move || answer.clone())))
    }

    /// What a browser gets when the IdP's page posts this XML.
    pub fn deliver(&self, xml: &str) -> Page {
        self.fetch(Html(post_page("SAMLResponse", xml)))
    }

    pub fn login(&self, login: &Login) -> Page {
        Browser::new().get(&self.url(&self.idp.login(login)))
    }

    /// What a partner gets for its SOAP request when the IdP answers with this message.
    pub fn soap(&self, request: &str, answer: &str) -> Page {
        let envelope =
            |xml| format!(r#"<S:Envelope xmlns:S="{SOAP}"><S:Body>{xml}</S:Body></S:Envelope>"#);
        let answer = ([("content-type", "text/xml")], envelope(answer));
        let url = self.url(&self.idp.script(move || answer.clone()));
        Browser::new().send(Method::POST, &url, |it| {
            it.header("content-type", "text/xml").body(envelope(request))
        })
    }

    /// What `doctor` has found, as `check: detail`.
    pub fn doctor_findings(&self) -> String {
        let report = self.sidecar.run(&["doctor", "--json"]).json();
        let findings =
            report["checks"].as_array().unwrap().iter().filter(|it| it["result"] == "finding");
        let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
        findings.map(|it| format!("{}: {}\n", text(&it["check"]), text(&it["detail"]))).collect()
    }

    /// Asserts that nothing left, and that the record that the page cites gives this cause.
    #[track_caller]
    pub fn assert_blocked<'a>(&self, page: &Page, cause: impl Into<Cause<'a>>) {
        let cause: Cause<'a> = cause.into();
        assert!(page.status.as_u16() >= 400 && page.saml().is_none(), "{cause:?}: {page:#?}");
        assert!(!page.body.to_lowercase().contains("canary"), "{page:#?}");
        let record = self.sidecar.records().into_iter().find(|it| page.body.contains(&it.id));
        assert_cause(&record.unwrap_or_else(|| panic!("no record of {cause:?}: {page:#?}")), cause);
    }
}

impl Setup<'_> {
    pub fn start(self) -> Rig {
        self.start_with(Plan::new(), MockIdp::start())
    }

    pub fn start_with(self, plan: Plan, idp: MockIdp) -> Rig {
        let Self { top, proxy, saml, partner, ciphers, metadata, policies } = self;
        let partner_keys = Keys::generate("partner");
        let (home, contract) = policies.unwrap_or((HOME, CONTRACT));
        plan.dir.write("home.yaml", home);
        plan.dir.write("contract.yaml", contract);
        plan.dir.write("other.yaml", contract.replace(PARTNER, OTHER));
        plan.dir.write(
            "sp.xml",
            metadata.map_or_else(|| usual_metadata(&partner_keys, ciphers), str::to_owned),
        );
        let configuration = format!(
            "policy.home = 'home.yaml'\n{top}\n{}{proxy}\n{}{saml}\n[[metadata]]\npath = 'sp.xml'\n\
             [[partners]]\nid = '{OTHER}'\npolicy = 'other.yaml'\n\
             [[partners]]\nid = '{PARTNER}'\npolicy = 'contract.yaml'\n{partner}\n",
            plan.proxy_section(&idp.url),
            plan.saml_section(ENTITY_ID, &idp.keys),
        );
        Rig { sidecar: plan.start(&configuration), idp, partner_keys }
    }
}

/// The text of every element with this local name.
pub fn texts(xml: &str, name: &str) -> Vec<String> {
    let document = Document::parse(xml.as_bytes()).unwrap();
    let found = document.root().subtree().filter(|it| it.local_name() == name);
    found.map(|it| it.text().into_owned()).collect()
}

#[track_caller]
pub fn message_of(page: &Page) -> String {
    page.saml().unwrap_or_else(|| panic!("no SAML message: {page:#?}"))
}

/// Asserts that a message made from [`user`] has the released values and no trace of the others.
#[track_caller]
pub fn assert_filtered(xml: &str) {
    assert_eq!(texts(xml, "AttributeValue"), RELEASED);
    assert!(!WITHHELD.iter().any(|value| xml.contains(value)), "{xml}");
}

/// The partner's metadata, with these KeyDescriptors.
pub fn metadata_with(descriptors: &str) -> String {
    let binding = r#"Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST""#;
    format!(
        "<EntityDescriptor xmlns=\"{METADATA}\" xmlns:ds=\"{DSIG}\" entityID=\"{PARTNER}\">\
         <SPSSODescriptor protocolSupportEnumeration=\"{PROTOCOL}\">{descriptors}\
         <SingleLogoutService {binding} Location=\"{LOGOUT}\"/>\
         <AssertionConsumerService {binding} Location=\"{CONSUMER}\" index=\"1\"/></SPSSODescriptor></EntityDescriptor>",
    )
}

/// With an X509Certificate for each text, and an EncryptionMethod for each URI.
pub fn key_descriptor(certificates: &[&str], methods: &[&str]) -> String {
    let certificate = |text: &&str| format!("<ds:X509Certificate>{text}</ds:X509Certificate>");
    let method = |uri: &&str| format!(r#"<EncryptionMethod Algorithm="{uri}"/>"#);
    format!(
        "<KeyDescriptor><ds:KeyInfo><ds:X509Data>{}</ds:X509Data></ds:KeyInfo>{}</KeyDescriptor>",
        certificates.iter().map(certificate).collect::<String>(),
        methods.iter().map(method).collect::<String>(),
    )
}

fn usual_metadata(keys: &Keys, ciphers: Option<&[&str]>) -> String {
    let key = key_descriptor(&[&keys.certificate_base64()], ciphers.unwrap_or_default());
    metadata_with(&match ciphers {
        Some(_) => key,
        None => key.replace("<KeyDescriptor>", "<KeyDescriptor use=\"signing\">"),
    })
}
