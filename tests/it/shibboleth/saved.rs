//! Messages that a Shibboleth IdP 5.2.3 and a Shibboleth SP 3.4.1 have sent, for a sample user.

use axum::response::Html;
use pactgate::refusal::IdpFault;
use pactgate::saml::binding::Redirect;
use pactgate::xml::Trust;
use reqwest::Method;

use super::site::entity;
use crate::saml::real::{CONTRACT, HOME, PARTNER};
use crate::saml::scripted::{message_of, texts};
use crate::support::browser::{Browser, Page};
use crate::support::mock_idp::{MockIdp, post_page};
use crate::support::refusal::{Saying, assert_cause};
use crate::support::shibboleth_idp::ENTITY_ID;
use crate::support::sidecar::{Plan, Sidecar};

macro_rules! saved {
    ($name:literal) => {
        include_str!(concat!("../../peers/shibboleth/saved/", $name))
    };
}

const RELEASED: [&str; 3] = ["member@example.org", "Müller", "Alice Müller & Co"];
const WITHHELD: [&str; 4] = ["alice.m@", "student@", "+1 555 0100", "counselling"];

struct Rig {
    idp: MockIdp,
    sidecar: Sidecar,
}

impl Rig {
    fn new() -> Self {
        let (plan, idp) = (Plan::new(), MockIdp::start());
        plan.dir.write("home.yaml", HOME);
        plan.dir.write("idp.crt", saved!("idp-inner-signing.crt"));
        let (mut partners, mut entities) = (String::new(), String::new());
        for (index, id) in
            ["https://ctl.test/shibboleth", "https://ctl2.test/shibboleth"].iter().enumerate()
        {
            plan.dir.write(&format!("{index}.yaml"), CONTRACT.replace(PARTNER, id));
            partners += &format!("[[partners]]\nid = '{id}'\npolicy = '{index}.yaml'\n");
            entities += &entity(id, "");
        }
        let namespace = pactgate::xml::ns::METADATA;
        plan.dir.write(
            "md.xml",
            format!("<EntitiesDescriptor xmlns='{namespace}'>{entities}</EntitiesDescriptor>"),
        );
        let configuration = format!(
            "policy.home = 'home.yaml'\n{}[saml]\nentity_id = '{ENTITY_ID}'\nidp_certificates = ['idp.crt']\n\
             [[metadata]]\npath = 'md.xml'\n{partners}",
            plan.proxy_section(&idp.url)
        );
        Self { sidecar: plan.start(&configuration), idp }
    }

    fn post(&self, xml: &str) -> Page {
        let page = Html(post_page("SAMLResponse", xml));
        Browser::new().get(&(self.sidecar.url() + &self.idp.script(move || page.clone())))
    }

    fn soap(&self, xml: &'static str) -> Page {
        let url =
            self.sidecar.url() + &self.idp.script(move || ([("content-type", "text/xml")], xml));
        Browser::new()
            .send(Method::POST, &url, |it| it.header("content-type", "text/xml").body("<x/>"))
    }

    #[track_caller]
    fn assert_signed(&self, xml: &str) {
        let mut document = pactgate::xml::Document::parse(xml.as_bytes()).unwrap();
        let response = document
            .root()
            .subtree()
            .find(|it| it.is((pactgate::xml::ns::PROTOCOL, "Response")))
            .unwrap()
            .id;
        let trust = Trust {
            certificates: vec![self.sidecar.keys.credential().certificate],
            allow_sha1: false,
        };
        assert!(document.verify(response, &trust).unwrap().is_some());
    }
}

#[test]
fn each_plain_message_is_filtered_and_signed_again() {
    let rig = Rig::new();
    let logins = [saved!("plain-response.xml"), saved!("plain-response-persistent.xml")];
    let logins = logins.map(|xml| (xml, message_of(&rig.post(xml))));
    let back_channel = [saved!("plain-ecp.xml"), saved!("plain-attribute-query.xml")];
    for (sent, filtered) in
        logins.into_iter().chain(back_channel.map(|xml| (xml, rig.soap(xml).body)))
    {
        assert!(
            WITHHELD.iter().all(|it| sent.contains(it) && !filtered.contains(it)),
            "{filtered}"
        );
        assert_eq!(texts(&filtered, "AttributeValue"), RELEASED);
        assert_eq!(texts(&filtered, "NameID"), texts(sent, "NameID"));
        rig.assert_signed(&filtered);
    }
}

#[test]
fn the_attributes_of_the_stock_registry_keep_their_types() {
    let rig = Rig::new();
    for xml in [saved!("typed-all-response.xml"), saved!("eptid-response-persistent.xml")] {
        let filtered = message_of(&rig.post(xml));
        rig.assert_signed(&filtered);
        let record = rig.sidecar.records().remove(0);
        let released =
            record.attributes.iter().filter(|it| it.release != pactgate::store::Release::Withheld);
        let mut terms: Vec<_> = released.filter_map(|it| it.term.as_deref()).collect();
        terms.sort_unstable();
        assert_eq!(
            terms,
            ["displayName", "eduPersonScopedAffiliation", "eduPersonTargetedID", "sn"]
        );
        assert_eq!(filtered.matches("FriendlyName=").count(), terms.len());
        assert_eq!(filtered.contains("xsi:type"), xml.contains("xsi:type"));
        assert_eq!(texts(&filtered, "NameID"), texts(xml, "NameID"));
    }
}

#[test]
fn what_the_idp_has_encrypted_to_the_partner_is_blocked() {
    let rig = Rig::new();
    for xml in [saved!("stock-response.xml"), saved!("stock-response-persistent.xml")] {
        let page = rig.post(xml);
        assert!(page.status == 502 && page.form().is_none(), "{page:#?}");
        let cause = IdpFault::Decryption.saying("not encrypted to pactgate's key");
        assert_cause(&rig.sidecar.records()[0], cause);
    }
}

#[test]
fn the_installers_three_keys_give_way_to_pactgates() {
    let rig = Rig::new();
    let url = rig.sidecar.url()
        + &rig.idp.script(|| ([("content-type", "application/xml")], saved!("idp-metadata.xml")));
    let mut published = texts(&Browser::new().get(&url).body, "X509Certificate");
    published.dedup();
    assert_eq!(published, [rig.sidecar.keys.certificate_base64()]);
}

#[test]
fn a_logout_request_that_pactgate_cannot_vouch_for_reaches_the_idp_as_it_was() {
    let rig = Rig::new();
    let query = Redirect::build(
        "SAMLRequest",
        saved!("stock-sp-logout-persistent-request-from-sp.xml"),
        None,
    )
    .unwrap();
    Browser::new().get(&format!("{}/idp/profile/SAML2/Redirect/SLO?{query}", rig.sidecar.url()));
    assert_eq!(rig.idp.requests().pop().unwrap().uri().query(), Some(&*query));
}
