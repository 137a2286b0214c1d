//! An organisation with a real IdP at an HTTPS address, and its partners, before pactgate comes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use regex::Regex;

use super::gate::Gate;
use crate::support::browser::{Browser, Page};
use crate::support::process::{Port, Scratch};
use crate::support::shibboleth::{Session, Sp};
use crate::support::shibboleth_idp::{self, Home, Tomcat};

/// It gets a persistent NameID, and signs all that it sends.
pub const WIKI: &str = "https://wiki.example.org/sp";
/// An override gives it the user's address as the NameID.
pub const SHOP: &str = "https://shop.example.org/sp";
/// The IdP asks for consent at these two, which are only metadata. The second has no policy.
pub const ASKS: &str = "https://asks.example.org/sp";
pub const SILENT: &str = "https://silent.example.org/sp";

pub const MAIL: &str = "zuzana.n@mail.example.org";
/// Withheld by an obligation, by the default, for want of a mapping, and as a single value.
pub const WITHHELD: [&str; 4] = [MAIL, "znovakova", "locker-4711", "student@example.org"];
pub const PERMITTED: [&str; 3] = ["displayName", "eduPersonScopedAffiliation", "sn"];

pub struct Site {
    pub tomcat: Tomcat,
    pub home: Home,
    pub public: Port,
    /// The certificate of the public address, and its key.
    pub tls: [PathBuf; 2],
    pub wiki: Sp,
    /// The entities in the IdP's metadata of its partners.
    pub partners: Vec<String>,
    _dir: Scratch,
}

impl Site {
    /// `None` if the test must be skipped. The IdP does not run yet.
    pub fn new() -> Option<Self> {
        let (installation, public, dir) =
            (shibboleth_idp::installation()?, Port::reserve(), Scratch::new("tls"));
        let home = Home::copy_of(&installation, &format!("https://{}", public.address()));
        let issued = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let tls = [
            dir.write("tls.crt", issued.cert.pem()),
            dir.write("tls.key", issued.signing_key.serialize_pem()),
        ];
        let wiki = Sp::reserve(WIKI).start(&home.read("metadata/idp-metadata.xml"));
        let partners = vec![wiki.metadata(), entity(ASKS, ""), entity(SILENT, "")];
        home.register(&partners);
        Some(Self { tomcat: Tomcat::new(&home), home, public, tls, wiki, partners, _dir: dir })
    }

    pub fn add_partner(&mut self, metadata: String) {
        self.partners.push(metadata);
        self.home.register(&self.partners);
    }

    /// Starts, or restarts, the IdP at the public address itself.
    pub fn start_in_public(&mut self) {
        self.tomcat.start(&self.home, &self.public, Some([&self.tls[0], &self.tls[1]]));
    }

    pub fn url(&self, path: &str) -> String {
        format!("https://{}{path}", self.public.address())
    }

    pub fn browser(&self) -> Browser {
        Browser::trusting(&[&std::fs::read_to_string(&self.tls[0]).unwrap()])
    }

    /// The control: without pactgate the partner gets every value. Returns that session.
    pub fn assert_nothing_is_withheld(&self) -> Session {
        let session = self.wiki.login(&self.browser());
        let values: Vec<_> = session.attributes.values().flatten().collect();
        assert!(WITHHELD.iter().all(|it| values.iter().any(|value| value == it)), "{session:#?}");
        session
    }

    /// The page on which a login to a partner that is only metadata stops: the consent page, or the last one.
    pub fn unsolicited_login(&self, browser: &Browser, partner: &str) -> Page {
        let start = browser
            .get(&self.url(&format!("/idp/profile/SAML2/Unsolicited/SSO?providerId={partner}")));
        browser.follow(start, |page| page.form().is_some_and(|it| it.get("SAMLResponse").is_some()))
    }

    /// The ids that the consent page lists, after checking that the partner then gets no other value.
    pub fn consent(&self, partner: &str) -> Vec<String> {
        let browser = self.browser();
        let page = self.unsolicited_login(&browser, partner);
        let mut form = page.form().unwrap();
        let ids = form.fields.iter().filter(|it| it.0 == "_shib_idp_consentIds");
        let mut ids: Vec<_> = ids.map(|it| it.1.clone()).collect();
        if !ids.is_empty() {
            form.set("_shib_idp_consentOptions", "_shib_idp_rememberConsent");
            form.set("_eventId_proceed", "");
            let next = browser.follow(browser.post(&form), |page| page.saml().is_some());
            form = next.form().unwrap();
        }
        let sent = form.saml().unwrap();
        assert_eq!(
            Regex::new("<[a-z0-9]*:?Attribute ").unwrap().find_iter(&sent).count(),
            ids.len(),
            "{sent}"
        );
        assert_eq!(page.body.contains("student"), sent.contains("student"));
        ids.sort();
        ids
    }
}

/// Gives a deployment the tests' policies, and has it enforce them.
pub fn enforce(gate: &Gate, partners: &[&str]) {
    gate.configure("mode = \"monitor\"\n", "mode = \"enforce\"\n");
    gate.configure("# \"user.birth_year\"", "\"user.birth_year\"");
    gate.dir.write("home.yaml", crate::saml::real::HOME);
    for (index, id) in partners.iter().enumerate() {
        let contract = crate::saml::real::CONTRACT.replace(crate::saml::real::PARTNER, id);
        gate.dir.write(&format!("contract-{index}.yaml"), contract);
        gate.append(&format!("[[partners]]\nid = '{id}'\npolicy = 'contract-{index}.yaml'\n"));
    }
}

#[track_caller]
pub fn assert_filtered(session: &Session, names: &[&str]) {
    assert_eq!(session.names(), names);
    let expected = BTreeMap::from([
        ("displayName", "Zuzana & \"Zuzka\" Nováková"),
        ("eduPersonScopedAffiliation", "member@example.org"),
        ("sn", "Nováková"),
    ]);
    expected.iter().for_each(|(name, value)| assert_eq!(session.attributes[*name], [*value]));
}

/// A partner that has no keys and no server. `requests` are its RequestedAttributes.
pub fn entity(id: &str, requests: &str) -> String {
    let name = r#"<AttributeConsumingService index="1"><ServiceName xml:lang="en">A service</ServiceName>"#;
    let service = if requests.is_empty() {
        String::new()
    } else {
        format!("{name}{requests}</AttributeConsumingService>")
    };
    format!(
        r#"<EntityDescriptor entityID="{id}"><SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
        <AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="{id}/acs"/>
        {service}</SPSSODescriptor></EntityDescriptor>"#
    )
}
