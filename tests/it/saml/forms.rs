//! A form that is delivered as JSON, or in HTML that only a browser's patience makes work.

use axum::Json;
use axum::response::Html;
use pactgate::keys::{base64, from_base64};
use pactgate::refusal::{Code, IdpFault, PartnerFault};
use pactgate::saml::binding::Redirect;
use serde_json::{Value, json};

use super::scripted::{PARTNER, Rig, SURNAME, assert_filtered, message_of, user};
use crate::support::mock_idp::{CONSUMER, ENTITY_ID, SUCCESS, message, sign, status};
use crate::support::refusal::Saying;
use crate::support::{between, xmlsec};

fn decoded(value: &str) -> String {
    String::from_utf8(from_base64(value).unwrap()).unwrap()
}

#[test]
fn a_response_in_json_is_filtered_and_the_rest_stays_byte_for_byte() {
    if !xmlsec::available() {
        return;
    }
    let rig = Rig::new();
    let xml = rig.idp.sign(&user().xml());
    for (before, after) in [
        (
            r#"{"component":"ak-stage-autosubmit","url":"https://sp.example.org/acs","attrs":{"SAMLResponse":""#,
            r#""}}"#,
        ),
        ("\u{feff}[ {\"n\": 1.50, \"saml_response\" :\n\"", r#"", "RelayState": "a\/b\"" } ]"#),
        (r#"{"inputs": [{"name": "SAMLResponse", "value": ""#, r#""}]}"#),
    ] {
        let fetch = |xml: &str| {
            let value = base64(xml).replace('/', "\\/").replace('=', "\\u003d");
            rig.fetch(([("content-type", "application/json")], format!("{before}{value}{after}")))
        };
        let page = fetch(&xml);
        let value = page
            .body
            .trim_start_matches('\u{feff}')
            .strip_prefix(before.trim_start_matches('\u{feff}'));
        let sent = decoded(value.and_then(|it| it.strip_suffix(after)).unwrap());
        assert_filtered(&sent);
        xmlsec::verify(&sent, "Response", &rig.sidecar.keys.certificate_pem).unwrap();
        assert_eq!(page.headers["content-type"], "application/json");
        assert_eq!(rig.sidecar.records()[0].flow, "login");
        rig.assert_blocked(
            &fetch(&xml.replace(SURNAME, "Forged")),
            IdpFault::Signature.saying("changed after"),
        );
    }
}

#[test]
fn a_redirect_and_a_logout_in_json_are_signed_again() {
    let rig = Rig::new();
    let query =
        Redirect::build("SAMLResponse", &user().xml(), Some(&rig.idp.keys.credential())).unwrap();
    let page = rig.fetch(Json(
        json!({"component": "xak-flow-redirect", "to": format!("{CONSUMER}?{query}")}),
    ));
    let answer: Value = serde_json::from_str(&page.body).unwrap();
    let sent = Redirect::from_query(answer["to"].as_str().unwrap().split_once('?').unwrap().1);
    assert_filtered(str::from_utf8(&sent.unwrap().unwrap().message().unwrap()).unwrap());

    let logout = sign(
        &message("LogoutResponse", ENTITY_ID, &status(SUCCESS, "")),
        &["LogoutResponse"],
        &rig.idp.keys,
    );
    let page = rig.fetch(Json(json!({"saml_response": base64(logout)})));
    let sent = decoded(between(&page.body, ":\"", "\"").unwrap());
    assert!(sent.contains(&rig.sidecar.keys.certificate_base64()));
}

#[test]
fn json_passes_as_it_is_without_a_message_and_is_blocked_with_one_elsewhere() {
    let rig = Rig::new();
    let request = base64(message("AuthnRequest", PARTNER, ""));
    for harmless in [
        json!({"SAMLResponse": "The answer of the IdP", "signature": "x"}),
        json!({"SAMLRequest": request}),
    ] {
        assert_eq!(rig.fetch(Json(harmless.clone())).body, harmless.to_string());
    }
    let value = base64(rig.idp.sign(&user().xml()));
    let unrewritable = Code::from(IdpFault::UnrewritableMessage);
    for (body, cause) in [
        (json!({"SAMLResponse": value, "copy": value}).to_string(), unrewritable),
        (json!({"SAMLResponse": [value]}).to_string(), unrewritable),
        (format!(r#"{{"SAMLResponse": "{value}""#), unrewritable),
        (
            json!({"SAMLResponse": value, "Signature": "AAAA"}).to_string(),
            PartnerFault::SimpleSign.into(),
        ),
    ] {
        rig.assert_blocked(&rig.fetch(([("content-type", "application/json")], body)), cause);
    }
}

#[test]
fn a_response_in_sloppy_html_is_filtered() {
    let rig = Rig::new();
    let xml = rig.idp.sign(&user().xml());
    let form =
        |fields: &str| format!("<form method=\"post\" action=\"{CONSUMER}\">{fields}</form>");
    let field = |value: &str| form(&format!("<input name='SAMLResponse' value='{value}'/>"));
    let pages = |xml: &str| {
        let value = base64(xml);
        let lines: Vec<_> = value.as_bytes().chunks(76).map(String::from_utf8_lossy).collect();
        let relay_state = "<input name='RelayState' value='urn:oasis:names:tc:SAML:2.0'/><input";
        [
            format!("<script>for (i = 0; i<n; i++) s = 'a</script>{}", field(&value)),
            format!("<script><!--\nonload = submit</script>{}", field(&value)),
            format!("<title>1<a b=\"</title>{}", field(&value)),
            form(&format!("<input type=hidden name=SAMLResponse value={value}/>")),
            form(&format!("<input type=\"hidden\"name=\"SAMLResponse\"value=\"{value}\"<br>")),
            field(&value).replace("<input", relay_state),
            field(&lines.join("&amp;#13;\n")),
            field(&lines.join("\\n")),
            field(&value.replace('+', "%2B").replace('=', "%3D")),
        ]
    };
    // Each length ends its base64 in another way.
    for padding in ["", " ", "  "] {
        for html in pages(&format!("{xml}{padding}")) {
            assert_filtered(&message_of(&rig.fetch(Html(html))));
        }
    }
    for html in pages(&xml.replace(SURNAME, "Forged")) {
        rig.assert_blocked(&rig.fetch(Html(html)), IdpFault::Signature.saying("changed after"));
    }
    let page = rig.fetch(Html(field(&base64(&xml)).replace("SAMLResponse", "samlresponse")));
    assert_filtered(&decoded(page.form().unwrap().get("samlresponse").unwrap()));
}
