//! Artifact resolution, ECP and attribute queries.

use pactgate::refusal::PolicyBlock;

use super::real::{Deployment, PERMITTED};
use super::scripted::{EMAIL, MAIL, OTHER, PARTNER, Rig, assert_filtered, message_of, texts, user};
use crate::support::browser::Browser;
use crate::support::mock_idp::{message, sign};
use crate::support::saml_available;
use crate::support::shibboleth::{PROTECTED_PAGE, Sp};
use crate::support::simplesamlphp::{PartnerOptions, SSO_PATH};

fn query(rig: &Rig, before: &str, name: &str) -> String {
    let subject = format!("{before}<saml:Subject><saml:NameID>{name}</saml:NameID></saml:Subject>");
    sign(&message("AttributeQuery", PARTNER, &subject), &["AttributeQuery"], &rig.partner_keys)
}

fn answer(rig: &Rig, name: &str) -> String {
    let statement = r#"<saml:AuthnStatement AuthnInstant="2026-01-01T00:00:00Z"/>"#;
    rig.idp.sign(&user().named(EMAIL, name).xml().replace(statement, ""))
}

fn last_request(rig: &Rig) -> String {
    String::from_utf8(rig.idp.requests().pop().unwrap().body().to_vec()).unwrap()
}

#[test]
fn real_artifact_and_ecp_logins_are_filtered() {
    if !saml_available() {
        return;
    }
    let Deployment { idp, sidecar, sp } =
        &Deployment::start(Sp::reserve(PARTNER), |_| PartnerOptions::default(), "", "");
    let (artifact, ecp) = (Browser::new(), Browser::new());
    assert_eq!(artifact.visit(&sp.artifact_login_url()).body, PROTECTED_PAGE);
    assert_eq!(sp.ecp_login(&ecp, &idp.public_url(SSO_PATH)).body, PROTECTED_PAGE);
    for browser in [artifact, ecp] {
        assert_eq!(sp.session(&browser).unwrap().names(), PERMITTED);
    }
    assert_eq!(
        sidecar.records().iter().map(|it| &it.flow).collect::<Vec<_>>(),
        ["ecp", "artifact"]
    );
}

#[test]
fn a_query_by_pseudonym_is_translated_both_ways_and_filtered() {
    let rig = Rig::new();
    let pseudonym = texts(&message_of(&rig.login(&user().named(EMAIL, MAIL))), "NameID").remove(0);
    let page = rig.soap(&query(&rig, "", &pseudonym), &answer(&rig, MAIL));
    assert_eq!(texts(&last_request(&rig), "NameID"), [MAIL]);
    assert_filtered(&page.body);
    assert_eq!(texts(&page.body, "NameID"), [pseudonym.as_str()]);
    assert!(rig.sidecar.records().iter().any(|it| it.flow == "attribute-query"));

    let page = rig.soap(&query(&rig, "", &pseudonym), &answer(&rig, "someone-else@example.org"));
    rig.assert_blocked(&page, PolicyBlock::SubjectWithheld);
}

#[test]
fn a_query_by_a_guessed_address_does_not_reveal_the_pseudonym() {
    let rig = Rig::new();
    let plain = query(&rig, "", MAIL);
    // An IdP's parser accepts the last two, which pactgate does not read.
    for request in [plain.clone(), format!("<?x?>{plain}"), plain + &" ".repeat(70_000)] {
        let page = rig.soap(&request, &answer(&rig, MAIL));
        rig.assert_blocked(&page, PolicyBlock::SubjectWithheld);
        assert_eq!(texts(&page.body, "faultcode"), ["S:Server"]);
    }
}

#[test]
fn pactgate_signs_only_a_plain_request_that_the_partner_signed() {
    let rig = Rig::new();
    let pseudonym = texts(&message_of(&rig.login(&user().named(EMAIL, MAIL))), "NameID").remove(0);
    let is_vouched_for = |request: &str| {
        rig.soap(request, &answer(&rig, MAIL));
        let seen = last_request(&rig);
        seen.contains(MAIL) || seen.contains(&rig.sidecar.keys.certificate_base64())
    };
    assert!(is_vouched_for(&query(&rig, "", &pseudonym)));
    let subject = format!("<saml:Subject><saml:NameID>{pseudonym}</saml:NameID></saml:Subject>");
    let unsigned = message("AttributeQuery", PARTNER, &subject);
    assert!(!is_vouched_for(&unsigned));
    assert!(!is_vouched_for(&sign(&unsigned, &["AttributeQuery"], &rig.idp.keys)));
    for stowaway in [
        format!("<saml:Issuer>{OTHER}</saml:Issuer>"),
        "<samlp:Extensions><saml:NameID>guess@example.org</saml:NameID></samlp:Extensions>"
            .to_owned(),
        "<samlp:Extensions><saml:Assertion/></samlp:Extensions>".to_owned(),
    ] {
        assert!(!is_vouched_for(&query(&rig, &stowaway, &pseudonym)), "{stowaway}");
    }
}
