//! Single logout, when the IdP's key is not the published one and the NameID may have been replaced.

use axum::response::{Html, Redirect as Found};
use pactgate::refusal::{IdpFault, SetupFault};
use pactgate::saml::binding::Redirect;

use super::real::Deployment;
use super::scripted::{EMAIL, LOGOUT, MAIL, PARTNER, Rig, Setup, message_of, texts, user};
use crate::support::browser::Browser;
use crate::support::mock_idp::{ENTITY_ID, SUCCESS, message, post_page, sign, status};
use crate::support::shibboleth::Sp;
use crate::support::simplesamlphp::{NameIdFormat, PartnerOptions};
use crate::support::{Binding, saml_available};

pub fn request(issuer: &str, name: &str) -> String {
    message(
        "LogoutRequest",
        issuer,
        &format!(r#"<saml:NameID Format="{EMAIL}">{name}</saml:NameID>"#),
    )
    .replacen(" ID=", &format!(" Destination=\"{LOGOUT}\" ID="), 1)
}

pub fn pseudonym(rig: &Rig) -> String {
    texts(&message_of(&rig.login(&user().named(EMAIL, MAIL))), "NameID").remove(0)
}

/// Logs in and out between the real peers, from each side.
fn both_ways(logout_binding: Binding, name_id: NameIdFormat, encrypt: bool, saml: &str) {
    if !saml_available() {
        return;
    }
    let is_restored = saml.is_empty() && (encrypt || name_id == NameIdFormat::EmailAddress);
    let sp = Sp::reserve(PARTNER).logout_binding(logout_binding).encrypt_logout(encrypt);
    let options = |plan: &crate::support::sidecar::Plan| PartnerOptions {
        logout_binding,
        name_id,
        encrypt_name_id: encrypt,
        encrypt_to: encrypt.then(|| plan.keys.certificate_pem.clone()),
        also_signed_by: is_restored.then(|| plan.keys.certificate_pem.clone()),
        ..PartnerOptions::default()
    };
    let Deployment { idp, sp, .. } = &Deployment::start(sp, options, saml, "");
    for (url, end) in
        [(sp.logout_url(), "Logout completed successfully"), (idp.logout_url(), "logged out")]
    {
        let browser = Browser::new();
        assert!(!sp.login(&browser).name_id.unwrap().value.contains('@'));
        let leaving = browser.unrecorded();
        let page = leaving.visit(&url);
        assert!(page.body.contains(end), "{page:#?}");
        let messages = leaving.saml_messages();
        assert!(
            messages[0].contains("LogoutRequest") && messages[1].contains(SUCCESS),
            "{messages:#?}"
        );
        assert!(!leaving.saw("zofia.inbox") && !browser.saw("zofia.inbox"));
        assert_eq!(sp.session(&browser), None);
        let next = browser.follow(browser.get(&sp.protected_url()), |page| page.form().is_some());
        assert!(next.form().unwrap().get("password").is_some(), "the IdP's session lives on");
    }
}

#[test]
fn real_logout_with_a_plain_name_id() {
    both_ways(Binding::Redirect, NameIdFormat::Transient, false, "");
    both_ways(Binding::Post, NameIdFormat::Persistent, false, "");
}

#[test]
fn real_logout_with_a_replaced_name_id() {
    both_ways(Binding::Redirect, NameIdFormat::EmailAddress, false, "");
    both_ways(Binding::Post, NameIdFormat::EmailAddress, false, "");
}

#[test]
fn real_logout_with_an_encrypted_name_id() {
    both_ways(Binding::Redirect, NameIdFormat::Transient, true, "");
    both_ways(Binding::Post, NameIdFormat::EmailAddress, true, "");
}

#[test]
fn real_logout_that_keeps_the_pseudonym() {
    both_ways(Binding::Redirect, NameIdFormat::EmailAddress, false, "logout_name_id = 'keep'");
}

#[test]
fn the_idp_gets_its_own_name_id_back_unless_it_is_to_be_kept() {
    for (saml, is_restored) in [("", true), ("logout_name_id = 'keep'", false)] {
        let rig = Setup { saml, ..Setup::default() }.start();
        let (pseudonym, keys) = (pseudonym(&rig), rig.partner_keys.credential());
        let query =
            Redirect::build("SAMLRequest", &request(PARTNER, &pseudonym), Some(&keys)).unwrap();
        Browser::new().get(&rig.url(&format!("/logout?{query}")));
        let seen = Redirect::from_query(rig.idp.requests().pop().unwrap().uri().query().unwrap())
            .unwrap()
            .unwrap();
        let xml = String::from_utf8(seen.message().unwrap()).unwrap();
        assert_eq!(texts(&xml, "NameID"), [if is_restored { MAIL } else { &pseudonym }]);
    }
}

#[test]
fn only_a_request_that_the_idp_signed_gets_the_pseudonym() {
    let rig = Rig::new();
    let (pseudonym, unsigned) = (pseudonym(&rig), request(ENTITY_ID, MAIL));
    let signed = sign(&unsigned, &["LogoutRequest"], &rig.idp.keys);
    assert_eq!(
        texts(&message_of(&rig.fetch(Html(post_page("SAMLRequest", &signed)))), "NameID"),
        [pseudonym]
    );
    // As when a partner names this URL as the place to return to.
    let query = Redirect::build("SAMLRequest", &unsigned, None).unwrap();
    rig.assert_blocked(
        &rig.fetch(Found::to(&format!("{LOGOUT}?{query}"))),
        SetupFault::UnsignedLogout,
    );
}

#[test]
fn an_answer_that_quotes_the_restored_name_is_blocked() {
    let rig = Rig::new();
    let asked = request(PARTNER, &pseudonym(&rig));
    let asked =
        Redirect::build("SAMLRequest", &asked, Some(&rig.partner_keys.credential())).unwrap();
    for name in ["that user", MAIL] {
        let note = format!("<samlp:StatusMessage>No session for {name}</samlp:StatusMessage>");
        let xml = sign(
            &message("LogoutResponse", ENTITY_ID, &status(SUCCESS, &note)),
            &["LogoutResponse"],
            &rig.idp.keys,
        );
        let (html, url) = (
            post_page("SAMLResponse", &xml),
            format!("{LOGOUT}?{}", Redirect::build("SAMLResponse", &xml, None).unwrap()),
        );
        for path in
            [rig.idp.script(move || Html(html.clone())), rig.idp.script(move || Found::to(&url))]
        {
            let page = Browser::new().get(&rig.url(&format!("{path}?{asked}")));
            if name == MAIL {
                rig.assert_blocked(&page, IdpFault::RepeatedIdentifier);
            } else {
                assert!(message_of(&page).contains(name));
            }
        }
    }
}

#[test]
fn an_unsigned_answer_in_a_redirect_passes_as_it_is() {
    let rig = Rig::new();
    let xml = message("LogoutResponse", ENTITY_ID, &status(SUCCESS, ""));
    let url = format!("{LOGOUT}?{}", Redirect::build("SAMLResponse", &xml, None).unwrap());
    // SimpleSAMLphp, which does not sign logout unless told to, repeats the URL in the body.
    let body = Html(format!("<meta http-equiv=refresh content=\"0;URL='{url}'\">"));
    let page = rig.fetch((http::StatusCode::FOUND, [("location", url.clone())], body));
    assert_eq!(page.location().map(String::from), Some(url));
}

#[test]
fn a_logout_that_cannot_be_rewritten_is_blocked_however_its_url_is_wrapped() {
    let rig = Rig::new();
    for (issuer, name) in
        [ENTITY_ID, PARTNER].into_iter().flat_map(|it| (0..4).map(move |n| (it, n)))
    {
        let xml = request(issuer, &"canary".repeat(1 + name));
        let url = format!("{LOGOUT}?{}", Redirect::build("SAMLRequest", &xml, None).unwrap());
        let nested: String = url::form_urlencoded::byte_serialize(url.as_bytes()).collect();
        for html in [
            format!("<meta http-equiv=refresh content='0;url={}'>", url.replace('%', "&#x25;")),
            format!("<script>location = '{}'</script>", url.replace('%', "\\x25")),
            format!("<a href='/out?next={}'>", nested.replace('%', "&#37;")),
            format!("<p>Open {} again</p>", url.replace("%3D", "")),
        ] {
            let page = rig.fetch(Html(html.clone()));
            // A page may repeat a partner's request, which tells that partner nothing.
            if issuer == PARTNER {
                assert_eq!(page.body, html);
            } else {
                rig.assert_blocked(&page, IdpFault::UnrewritableMessage);
            }
        }
        let encoded = url.replace("%3D", "").replace("%2B", "+").replace("%2F", "/");
        rig.assert_blocked(
            &rig.fetch(Found::to(&encoded[..encoded.len() - 8])),
            IdpFault::UnrewritableMessage,
        );
    }
    assert_eq!(rig.fetch(Found::to(&format!("{LOGOUT}?SAMLRequest=nonsense"))).status, 303);
}
