//! The ways in which an IdP can write a Response into HTTP.

use std::io::Read;

use axum::response::{AppendHeaders, Html, Redirect as Found};
use flate2::{Compression, read};
use pactgate::keys::base64;
use pactgate::refusal::{IdpFault, PartnerFault, RequestFault};
use pactgate::saml::binding::Redirect;
use pactgate::xml::Trust;

use super::scripted::{PARTNER, Rig, Setup, assert_filtered, message_of, user};
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, message, post_page, sign};

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn only_a_login_request_that_the_idp_signed_gets_pactgates_signature() {
    for (saml, is_on) in [("sign_requests = true", true), ("", false)] {
        let rig = Setup { saml, ..Default::default() }.start();
        let ours = rig.sidecar.keys.credential().certificate;
        let trust = Trust { certificates: vec![ours], allow_sha1: false };
        for (issuer, keys, is_own) in [
            (ENTITY_ID, &rig.idp.keys, true),
            (ENTITY_ID, &rig.partner_keys, false),
            (PARTNER, &rig.idp.keys, false),
        ] {
            let request = message("AuthnRequest", issuer, "");
            let posted =
                rig.fetch(Html(post_page("SAMLRequest", &sign(&request, &["AuthnRequest"], keys))));
            let is_ours = message_of(&posted).contains(&rig.sidecar.keys.certificate_base64());
            let query = Redirect::build("SAMLRequest", &request, Some(&keys.credential())).unwrap();
            let sent = rig.fetch(Found::to(&format!("https://upstream.example.org/sso?{query}")));
            let sent =
                Redirect::from_query(sent.location().unwrap().query().unwrap()).unwrap().unwrap();
            assert_eq!([is_ours, sent.verify(&trust) == Ok(true)], [is_on && is_own; 2]);
        }
    }
}

#[test]
fn a_response_is_found_however_the_form_is_written() {
    let rig = Rig::new();
    let value = base64(rig.idp.sign(&user().xml()));
    let lines: Vec<_> = value.as_bytes().chunks(76).map(String::from_utf8_lossy).collect();
    let references: String = value.bytes().map(|byte| format!("&#x{byte:x};")).collect();
    for field in [
        // Keycloak, and AD FS.
        format!(r#"<INPUT TYPE="HIDDEN" NAME="SAMLResponse" VALUE="{value}"/>"#),
        format!(
            r#"<input type="hidden" name="SAMLResponse" value="{value}" /><noscript><p>Script is disabled.</p></noscript>"#
        ),
        format!("<input value='{}' name='SAMLResponse'>", lines.join("\r\n")),
        format!("<input value='{}' name='SAMLResponse'>", lines.join("&#13;&#10;")),
        format!("<input\nname = SAMLResponse\nvalue = {value} >"),
        format!("<input name=\"SAML&#82;esponse\" value=\"{references}\">"),
    ] {
        let html = format!(
            "<HTML><BODY><FORM METHOD=\"POST\" ACTION=\"{CONSUMER}\">{field}</FORM></BODY></HTML>"
        );
        for html in [html.clone(), format!("<?xml version=\"1.0\"?>\n<!DOCTYPE html>{html}")] {
            assert_filtered(&message_of(&rig.fetch(Html(html))));
        }
    }
    let html = post_page("SAMLResponse", &rig.idp.sign(&user().xml()));
    let utf16: Vec<u8> =
        format!("\u{feff}{html}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_filtered(&message_of(
        &rig.fetch(([("content-type", "text/html; charset=utf-16")], utf16)),
    ));
    assert_filtered(&message_of(&rig.fetch((http::StatusCode::NOT_FOUND, html))));
}

#[test]
fn the_shibboleth_page_keeps_its_handler_and_both_policies() {
    let rig = Rig::new();
    let before = "\n<!DOCTYPE html>\n<html><body onload=\"document.forms[0].submit()\">\n\
        <form action=\"https&#x3a;&#x2f;&#x2f;sp.example.org&#x2f;acs\" method=\"post\"><div>\n\
        <input type=\"hidden\" name=\"RelayState\" value=\"ss&#x3a;mem&#x3a;1\"/>\n\
        <input type=\"hidden\" name=\"SAMLResponse\" value=\"";
    let after = "\"/>\n</div><noscript><input type=\"submit\" value=\"Continue\"/></noscript></form></body></html>";
    let policies = [
        "frame-ancestors 'none'; base-uri 'none';",
        "script-src-attr 'unsafe-hashes' 'sha256-abc='",
    ];
    let html = format!("{before}{}{after}", base64(rig.idp.sign(&user().xml())));
    let page =
        rig.fetch((AppendHeaders(policies.map(|it| ("content-security-policy", it))), Html(html)));
    assert_filtered(&message_of(&page));
    assert!(page.body.starts_with(before) && page.body.ends_with(after), "{}", page.body);
    assert_eq!(
        page.headers.get_all("content-security-policy").iter().collect::<Vec<_>>(),
        policies
    );
    assert_eq!(page.headers["cache-control"], "no-store");
}

#[test]
fn a_response_is_found_under_each_compression() {
    let rig = Rig::new();
    let (html, level) =
        (post_page("SAMLResponse", &rig.idp.sign(&user().xml())), Compression::fast());
    let html = html.as_bytes();
    let fetch = |coding: &'static str, body: Vec<u8>| {
        rig.fetch(([("content-encoding", coding)], Html(body)))
    };
    let gzip = read_all(read::GzEncoder::new(html, level));
    for (coding, body) in [
        ("gzip", gzip.clone()),
        ("deflate", read_all(read::ZlibEncoder::new(html, level))),
        ("deflate", read_all(read::DeflateEncoder::new(html, level))),
        ("br", read_all(brotli::CompressorReader::new(html, 4096, 3, 20))),
        ("zstd", zstd::encode_all(html, 1).unwrap()),
        ("GZIP, zstd", zstd::encode_all(&gzip[..], 1).unwrap()),
    ] {
        assert_filtered(&message_of(&fetch(coding, body)));
    }
    rig.assert_blocked(&fetch("compress", gzip.clone()), IdpFault::Compression);
    rig.assert_blocked(&fetch("gzip", gzip[..200].to_vec()), IdpFault::Compression);
    rig.assert_blocked(
        &fetch("zstd", zstd::encode_all(&vec![b' '; 9 << 20][..], 1).unwrap()),
        IdpFault::TooLarge,
    );
}

#[test]
fn a_response_in_a_redirect_is_filtered_and_signed_again() {
    let rig = Rig::new();
    let query = |signer| Redirect::build("SAMLResponse", &user().xml(), signer).unwrap();
    let idp = rig.idp.keys.credential();
    let page = rig.fetch(Found::to(&format!("{CONSUMER}?{}", query(Some(&idp)))));
    assert_filtered(&message_of(&page));
    let trust =
        Trust { certificates: vec![rig.sidecar.keys.credential().certificate], allow_sha1: false };
    let sent = Redirect::from_query(page.location().unwrap().query().unwrap()).unwrap().unwrap();
    assert_eq!(sent.verify(&trust), Ok(true));
    rig.assert_blocked(
        &rig.fetch(Found::to(&format!("{CONSUMER}?{}", query(None)))),
        IdpFault::UnsignedAssertion,
    );
}

#[test]
fn a_response_that_cannot_be_rewritten_is_blocked() {
    let rig = Rig::new();
    let xml = rig.idp.sign(&user().xml());
    let (page, query) =
        (post_page("SAMLResponse", &xml), Redirect::build("SAMLResponse", &xml, None).unwrap());
    for html in [
        format!("<script>post({{SAMLResponse: '{}'}})</script>", base64(&xml)),
        format!("{page}<!-- {} -->", base64(&xml)),
        format!(
            "<form><input name=wresult value='{}'></form>",
            pactgate::xml::escape(&xml).replace('\'', "")
        ),
        format!("<meta http-equiv=refresh content='0;url={CONSUMER}?{query}'>"),
        "<input name=wresult value='&lt;t:RequestedSecurityToken>&lt;e:EncryptedData/>'>"
            .to_owned(),
        "<cas:authenticationSuccess><cas:user>canary</cas:user></cas:authenticationSuccess>"
            .to_owned(),
    ] {
        rig.assert_blocked(&rig.fetch(Html(html)), IdpFault::UnrewritableMessage);
    }
    let simple_sign = page.replace("</form>", "<input name=Signature value=AAAA></form>");
    rig.assert_blocked(&rig.fetch(Html(simple_sign)), PartnerFault::SimpleSign);
    rig.assert_blocked(
        &rig.fetch((http::StatusCode::PARTIAL_CONTENT, Html(page))),
        RequestFault::PartialContent,
    );
}

#[test]
fn a_login_page_that_repeats_the_request_is_untouched() {
    let rig = Rig::new();
    let request = message("AuthnRequest", super::scripted::PARTNER, "");
    let query =
        Redirect::build("SAMLRequest", &request, Some(&rig.partner_keys.credential())).unwrap();
    for html in [
        format!(
            "<form action=\"/adfs/ls/?{query}&amp;client-request-id=1\"><a href='https://idp.example.org/?{query}'>"
        ),
        post_page("SAMLRequest", &request)
            .replace("</form>", "<input name=Signature value=AAAA></form>"),
        // An IdP that is itself a proxy sends requests of its own.
        post_page("SAMLRequest", &message("AuthnRequest", ENTITY_ID, "")),
    ] {
        assert_eq!(rig.fetch(Html(html.clone())).body, html);
    }
}
