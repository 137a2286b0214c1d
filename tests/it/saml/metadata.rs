//! No key of the IdP's own reaches partners, in any role of its metadata.

use axum::response::{Html, Redirect as Found};
use pactgate::saml::binding::Redirect;
use pactgate::xml::ns::{DSIG, METADATA, PROTOCOL};
use pactgate::xml::{Document, Trust, key_info};

use super::logout::request;
use super::scripted::{LOGOUT, Rig, Setup, message_of};
use crate::command::Directory;
use crate::support::keys::{Keys, pem_body};
use crate::support::mock_idp::{ENTITY_ID, MockIdp, SUCCESS, message, post_page, sign, status};
use crate::support::sidecar::Plan;

const MODULUS: &str = "TW9kdWx1c09mVGhlSWRQ";
const KEY_NAME: &str = "name-of-the-idps-key";

fn key(purpose: &str, keys: &Keys) -> String {
    format!("<KeyDescriptor {purpose}>{}</KeyDescriptor>", key_info(&keys.credential().certificate))
}

fn role(name: &str, keys: &str, endpoint: &str) -> String {
    format!(
        "<{name} protocolSupportEnumeration='{PROTOCOL}'>{keys}<{endpoint} \
         Binding='urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST' Location='https://idp.example.org/{endpoint}'/></{name}>"
    )
}

fn entity(id: &str, content: &str) -> String {
    format!(
        "<EntityDescriptor xmlns='{METADATA}' xmlns:ds='{DSIG}' entityID='{id}'>{content}</EntityDescriptor>"
    )
}

fn group(content: &str) -> String {
    format!(
        "<EntitiesDescriptor xmlns='{METADATA}' xmlns:ds='{DSIG}'>{content}</EntitiesDescriptor>"
    )
}

fn idp_role(keys: &Keys) -> String {
    role("IDPSSODescriptor", &key("", keys), "SingleSignOnService")
}

fn broker_role(keys: &str) -> String {
    role("SPSSODescriptor", keys, "AssertionConsumerService")
}

/// An IdP that is also a service, with a key for each role.
pub fn of_broker(as_idp: &Keys, as_service: &Keys) -> String {
    entity(ENTITY_ID, &(idp_role(as_idp) + &broker_role(&key("", as_service))))
}

/// Documents that each have the IdP's key in its first role, and in one more place.
fn documents(keys: &Keys) -> Vec<String> {
    let bare = |content: String| {
        format!("<KeyDescriptor><ds:KeyInfo>{content}</ds:KeyInfo></KeyDescriptor>")
    };
    let forms = [
        key("use='signing'", keys),
        key("use='encryption'", keys),
        key("", keys),
        bare(format!("<ds:KeyValue><ds:RSAKeyValue><ds:Modulus>{MODULUS}</ds:Modulus></ds:RSAKeyValue></ds:KeyValue>")),
        bare(format!("<ds:KeyName>{KEY_NAME}</ds:KeyName>")),
    ]
    .concat();
    let authority = format!(
        "<Extensions><s:KeyAuthority xmlns:s='urn:mace:shibboleth:metadata:1.0'>{}</s:KeyAuthority></Extensions>",
        key_info(&keys.credential().certificate)
    );
    let idp = idp_role(keys);
    let beside = [
        broker_role(&forms),
        broker_role(&authority),
        role("IDPSSODescriptor", &forms, "SingleSignOnService"),
        role("AttributeAuthorityDescriptor", &forms, "AttributeService"),
        role("AuthnAuthorityDescriptor", &forms, "AuthnQueryService"),
        role("PDPDescriptor", &forms, "AuthzService"),
        role("RoleDescriptor", &forms, "PassiveRequestorEndpoint"),
    ];
    let mut all = beside.map(|it| entity(ENTITY_ID, &format!("{idp}{it}"))).to_vec();
    let plain = entity(ENTITY_ID, &idp);
    all.extend([
        entity(ENTITY_ID, &format!("{authority}{idp}")),
        group(&format!("{authority}{plain}")),
        group(&(entity(ENTITY_ID, &broker_role(&forms)) + &plain)),
        group(&plain.repeat(2)),
    ]);
    all
}

fn traces(xml: &str, keys: &Keys) -> usize {
    [&keys.certificate_base64(), MODULUS, KEY_NAME].map(|it| xml.matches(it).count()).iter().sum()
}

fn served(rig: &Rig, xml: &str) -> String {
    rig.fetch(([("content-type", "application/samlmetadata+xml")], xml.to_owned())).body
}

/// The use and the certificate of each key in the broker's role.
fn keys_of_broker(xml: &str) -> Vec<(String, String)> {
    let document = Document::parse(xml.as_bytes()).unwrap();
    let role = document.root().child((METADATA, "SPSSODescriptor")).unwrap();
    assert!(role.child((METADATA, "AssertionConsumerService")).is_some());
    let keys = role.children((METADATA, "KeyDescriptor"));
    keys.map(|it| (it.attribute("use").unwrap().to_owned(), it.trimmed_text())).collect()
}

fn init(xml: &str) -> (Directory, String) {
    let dir = Directory::with(&[("own.xml", xml)]);
    let output = dir.run(&["init", "own.xml", "--upstream", "http://127.0.0.1:1"]);
    assert_eq!(output.code, Some(0), "{output:?}");
    (dir, output.stdout)
}

fn read(dir: &Directory, name: &str) -> String {
    std::fs::read_to_string(dir.path().join(name)).unwrap()
}

#[test]
fn no_key_of_the_idp_stays_in_the_served_metadata_or_in_the_file_that_init_writes() {
    let rig = Rig::new();
    let theirs = &rig.idp.keys;
    for own in documents(theirs) {
        assert!(traces(&own, theirs) >= 2);
        let dir = init(&own).0;
        for (published, ours) in [
            (served(&rig, &own), rig.sidecar.keys.certificate_base64()),
            (read(&dir, "idp-metadata.xml"), pem_body(&read(&dir, "keys/pactgate.crt"))),
        ] {
            assert_eq!(traces(&published, theirs), 0, "{published}");
            assert!(published.contains(&ours) && published.contains("/SingleSignOnService"));
            assert!(!published.contains("<Extensions/>") && !published.contains("RoleDescriptor"));
        }
    }
    for name in ["AttributeAuthorityDescriptor", "RoleDescriptor"] {
        let alone =
            served(&rig, &entity(ENTITY_ID, &role(name, &key("", theirs), "AttributeService")));
        assert!(alone.contains(ENTITY_ID) && traces(&alone, theirs) == 0, "{alone}");
    }
}

#[test]
fn another_entity_and_a_document_for_upstream_alone_keep_their_keys() {
    let rig = Rig::new();
    let other = entity("urn:example:other", &broker_role(&key("", &rig.partner_keys)));
    let both = served(&rig, &group(&(other + &entity(ENTITY_ID, &idp_role(&rig.idp.keys)))));
    assert_eq!([&rig.partner_keys, &rig.idp.keys].map(|it| traces(&both, it)), [1, 0]);
    // Keycloak has one of these for each upstream IdP.
    let broker = entity(ENTITY_ID, &broker_role(&key("", &rig.idp.keys)));
    assert_eq!(served(&rig, &broker), broker);
}

#[test]
fn upstream_is_offered_only_a_key_for_encryption_that_both_the_idp_and_pactgate_hold() {
    let (plan, shared) = (Plan::new(), Keys::generate("encryption"));
    shared.write(&plan.dir, "keys/shared");
    let top = "keys.standby = [{ key = 'keys/shared.key', certificate = 'keys/shared.crt' }]";
    let rig = Setup { top, ..Setup::default() }.start_with(plan, MockIdp::start());
    let entry = |purpose: &str, keys: &Keys| (purpose.to_owned(), keys.certificate_base64());
    let mut expected = vec![entry("signing", &rig.sidecar.keys), entry("signing", &shared)];
    assert_eq!(keys_of_broker(&served(&rig, &of_broker(&rig.idp.keys, &rig.idp.keys))), expected);
    expected.push(entry("encryption", &shared));
    assert_eq!(keys_of_broker(&served(&rig, &of_broker(&rig.idp.keys, &shared))), expected);
}

#[test]
fn init_has_a_brokers_messages_signed_with_the_key_that_it_publishes() {
    let keys = Keys::generate("idp");
    for (own, is_broker) in
        [(of_broker(&keys, &keys), true), (entity(ENTITY_ID, &idp_role(&keys)), false)]
    {
        let (dir, steps) = init(&own);
        let signs = read(&dir, "pactgate.toml").contains("\nsign_requests = true");
        assert_eq!([signs, steps.contains("upstream IdPs")], [is_broker; 2]);
    }
}

#[test]
fn a_logout_reaches_upstream_under_the_same_key_as_a_login_request() {
    const UPSTREAM: &str = "https://upstream.example.org/logout";
    let answer = message("LogoutResponse", ENTITY_ID, &status(SUCCESS, ""));
    let answer = answer.replacen(" ID=", &format!(" Destination='{UPSTREAM}' ID="), 1);
    let request = request(ENTITY_ID, "as-upstream-said").replace(LOGOUT, UPSTREAM);
    for signs in [true, false] {
        let saml = format!("sign_requests = {signs}\nupstream_logout_urls = ['{UPSTREAM}']");
        let rig = Setup { saml: &saml, ..Setup::default() }.start();
        let (theirs, known) =
            (&rig.idp.keys, if signs { &rig.sidecar.keys } else { &rig.idp.keys });
        let trust = Trust { certificates: vec![known.credential().certificate], allow_sha1: false };
        for (field, name, xml) in [
            ("SAMLRequest", "LogoutRequest", &request),
            ("SAMLResponse", "LogoutResponse", &answer),
        ] {
            let posted =
                message_of(&rig.fetch(Html(post_page(field, &sign(xml, &[name], theirs)))));
            let mut document = Document::parse(posted.as_bytes()).unwrap();
            assert!(document.verify(document.root().id, &trust).unwrap().is_some());
            assert_eq!(posted.contains("as-upstream-said"), field == "SAMLRequest");

            let query = Redirect::build(field, xml, Some(&theirs.credential())).unwrap();
            let sent = rig.fetch(Found::to(&format!("{UPSTREAM}?{query}"))).location().unwrap();
            assert_eq!(
                Redirect::from_query(sent.query().unwrap()).unwrap().unwrap().verify(&trust),
                Ok(true)
            );
        }
    }
}
