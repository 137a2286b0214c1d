//! An IdP and OpenID provider that answer from messages made in advance, so that they take little of the machine.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::response::{Html, IntoResponse};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use http::Response;
use jiff::{SignedDuration, Timestamp};
use pactgate::http::Listener;
use pactgate::keys::{Credential, base64, from_base64};
use pactgate::xml::ns::{PROTOCOL, SAML, XSI};
use pactgate::xml::{Cipher, Document, Recipient, Trust};
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::sidecar::Keys;
use super::{Outcome, aggregate};

pub const ORIGIN: &str = "http://idp.example.edu";
pub const ENTITY_ID: &str = "https://idp.example.edu/idp";
pub const CLIENT: &str = "wiki";
/// The settings that put the OpenID provider behind the sidecar too.
pub const OIDC_SETTINGS: &str = "[oidc]\nissuer = 'http://idp.example.edu'\n[[partners]]\nid = 'wiki'\ncategories = ['research-and-scholarship']\n";

const USERS: usize = 500;
/// Six of these are released to a Research and Scholarship partner. `#` stands for the user's number.
const ATTRIBUTES: [(&str, &[&str]); 8] = [
    ("0.9.2342.19200300.100.1.1", &["user#"]),
    ("1.3.6.1.4.1.5923.1.1.1.6", &["user#@example.edu"]),
    ("0.9.2342.19200300.100.1.3", &["sample.user#@example.edu"]),
    ("2.5.4.42", &["Sample"]),
    ("2.5.4.4", &["Müller"]),
    ("2.16.840.1.113730.3.1.241", &["Sample Müller"]),
    ("1.3.6.1.4.1.5923.1.1.1.9", &["member@example.edu", "student@example.edu"]),
    ("1.3.6.1.4.1.5923.1.1.1.7", &["urn:mace:dir:entitlement:common-lib-terms"]),
];
const RELEASED: usize = 6;

/// Serves `/sso`, `/plain-sso`, `/token` and a style sheet, for as long as the runtime lasts. The logins go to twelve partners.
pub async fn start(keys: &Keys) -> Outcome<SocketAddr> {
    start_with(keys, HashMap::new()).await
}

/// The same, with more answers by their path.
pub async fn start_with(
    keys: &Keys,
    more: HashMap<&'static str, Response<Bytes>>,
) -> Outcome<SocketAddr> {
    let more = Arc::new(more);
    let (signer, proxy) = (keys.idp.credential()?, keys.pactgate.credential()?);
    let page = |user: usize, proxy: Option<&Credential>| {
        let partner = aggregate::entity_id(1 + 8 * (user % 12));
        let response = response(user, &partner, &format!("{partner}/acs"), &signer, proxy)?;
        Ok(Bytes::from(format!(
            "<!DOCTYPE html><html><body onload=\"document.forms[0].submit()\"><form method=\"post\" action=\"{partner}/acs\">\
             <input type=\"hidden\" name=\"SAMLResponse\" value=\"{}\"/></form></body></html>",
            base64(response)
        )))
    };
    let pages: Arc<[Bytes]> =
        (0..USERS).map(|user| page(user, Some(&proxy))).collect::<Outcome<_>>()?;
    let plain: Arc<[Bytes]> = (0..USERS).map(|user| page(user, None)).collect::<Outcome<_>>()?;
    let tokens: Arc<[String]> =
        (0..USERS).map(|user| id_token(user, &signer)).collect::<Outcome<_>>()?;
    let (documents, served) = (Arc::new(documents(&signer)), Arc::new(AtomicUsize::new(0)));
    let answer = move |request: http::Request<axum::body::Body>| {
        let (number, json) =
            (served.fetch_add(1, Ordering::Relaxed), [("content-type", "application/json")]);
        std::future::ready(match request.uri().path() {
            "/sso" => Html(pages[number % USERS].clone()).into_response(),
            "/plain-sso" => Html(plain[number % USERS].clone()).into_response(),
            "/token" => {
                let token = &tokens[number % USERS];
                (json, format!(r#"{{"access_token":"opaque-{number:032}","token_type":"Bearer","expires_in":60,"id_token":"{token}"}}"#)).into_response()
            }
            "/.well-known/openid-configuration" => (json, documents[0].clone()).into_response(),
            "/jwks" => (json, documents[1].clone()).into_response(),
            path => match more.get(path) {
                Some(answer) => answer.clone().map(Into::into),
                None => ([("content-type", "text/css")], "body { margin: 0 }").into_response(),
            },
        })
    };
    let listener = Listener::bind(([127, 0, 0, 1], 0).into(), None).await?;
    let address = listener.address()?;
    tokio::spawn(listener.serve(answer, CancellationToken::new()));
    Ok(address)
}

/// A Response in which the assertion is signed and then encrypted to any `proxy`, and the whole is signed.
pub fn response(
    user: usize,
    audience: &str,
    consumer: &str,
    signer: &Credential,
    proxy: Option<&Credential>,
) -> Outcome<String> {
    let (now, until) = (Timestamp::now(), Timestamp::now() + SignedDuration::from_hours(1));
    let attribute = |(oid, values): &(&str, &[&str])| {
        let value = |text: &&str| {
            format!(
                r#"<saml:AttributeValue xsi:type="xs:string">{}</saml:AttributeValue>"#,
                text.replace('#', &user.to_string())
            )
        };
        format!(
            r#"<saml:Attribute Name="urn:oid:{oid}" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri">{}</saml:Attribute>"#,
            values.iter().map(value).collect::<String>()
        )
    };
    let xml = format!(
        "<samlp:Response xmlns:samlp=\"{PROTOCOL}\" xmlns:saml=\"{SAML}\" ID=\"_response{user}\" Version=\"2.0\" IssueInstant=\"{now:.0}\" \
         Destination=\"{consumer}\"><saml:Issuer>{ENTITY_ID}</saml:Issuer><samlp:Status>\
         <samlp:StatusCode Value=\"urn:oasis:names:tc:SAML:2.0:status:Success\"/></samlp:Status>\
         <saml:Assertion xmlns:xsi=\"{XSI}\" xmlns:xs=\"http://www.w3.org/2001/XMLSchema\" ID=\"_assertion{user}\" Version=\"2.0\" \
         IssueInstant=\"{now:.0}\"><saml:Issuer>{ENTITY_ID}</saml:Issuer><saml:Subject>\
         <saml:NameID Format=\"urn:oasis:names:tc:SAML:2.0:nameid-format:transient\">_{user:040}</saml:NameID>\
         <saml:SubjectConfirmation Method=\"urn:oasis:names:tc:SAML:2.0:cm:bearer\">\
         <saml:SubjectConfirmationData NotOnOrAfter=\"{until:.0}\" Recipient=\"{consumer}\"/></saml:SubjectConfirmation></saml:Subject>\
         <saml:Conditions NotBefore=\"{now:.0}\" NotOnOrAfter=\"{until:.0}\"><saml:AudienceRestriction><saml:Audience>{audience}</saml:Audience>\
         </saml:AudienceRestriction></saml:Conditions><saml:AuthnStatement AuthnInstant=\"{now:.0}\" SessionIndex=\"_session{user}\">\
         <saml:AuthnContext><saml:AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:Password</saml:AuthnContextClassRef>\
         </saml:AuthnContext></saml:AuthnStatement><saml:AttributeStatement>{}</saml:AttributeStatement></saml:Assertion></samlp:Response>",
        ATTRIBUTES.iter().map(attribute).collect::<String>(),
    );
    let mut document = Document::parse(xml.as_bytes())?;
    let assertion = document.root().child((SAML, "Assertion")).ok_or("there is no assertion")?.id;
    document.sign(assertion, signer)?;
    if let Some(proxy) = proxy {
        let recipient =
            Recipient { certificate: proxy.certificate.clone(), cipher: Cipher::Aes128Cbc };
        document.encrypt(assertion, "EncryptedAssertion", &recipient)?;
    }
    document.sign(document.root().id, signer)?;
    Ok(document.to_xml())
}

/// Fails unless a page holds a Response that the proxy signed twice, encrypted, and cut down to the released attributes.
pub fn check_page(page: &[u8], keys: &Keys) -> Outcome {
    let page = String::from_utf8_lossy(page);
    let field = page
        .split_once("name=\"SAMLResponse\" value=\"")
        .and_then(|(_, rest)| from_base64(rest.split('"').next()?));
    let mut document =
        Document::parse(&field.ok_or_else(|| format!("this is no SAML form: {page}"))?)?;
    let trust =
        Trust { certificates: vec![keys.pactgate.credential()?.certificate], allow_sha1: false };
    document.verify(document.root().id, &trust)?.ok_or("the Response is not signed")?;
    // SATOSA encrypts with Triple DES, which pactgate does not read.
    let folder = super::sidecar::scratch()?;
    std::fs::write(folder.path().join("key"), &keys.partner.key)?;
    std::fs::write(folder.path().join("xml"), document.to_xml())?;
    let mut xmlsec = std::process::Command::new("xmlsec1");
    let decrypted = xmlsec
        .args(["--decrypt", "--privkey-pem", "key", "xml"])
        .current_dir(folder.path())
        .output()?;
    let document = Document::parse(&decrypted.stdout)
        .map_err(|_| "the assertion is not encrypted to the partner")?;
    let signed = document.root().subtree().any(|it| it.is((pactgate::xml::ns::DSIG, "Signature")));
    let attributes = document.root().subtree().filter(|it| it.is((SAML, "Attribute"))).count();
    if signed && attributes == RELEASED {
        Ok(())
    } else {
        Err(format!("{attributes} attributes arrived; signed: {signed}").into())
    }
}

/// Fails unless a token response holds an ID token with the address, and without the phone number.
pub fn check_tokens(body: &[u8]) -> Outcome {
    let answer: serde_json::Value = serde_json::from_slice(body)?;
    let payload = answer["id_token"]
        .as_str()
        .and_then(|token| token.split('.').nth(1))
        .ok_or("there is no ID token")?;
    let claims: serde_json::Value = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(payload)?)?;
    if claims["email"].is_string() && claims["phone_number"].is_null() {
        Ok(())
    } else {
        Err("the ID token is not filtered".into())
    }
}

fn id_token(user: usize, signer: &Credential) -> Outcome<String> {
    let now = Timestamp::now().as_second();
    let claims = json!({
        "iss": ORIGIN, "aud": CLIENT, "sub": format!("{user:036}"), "iat": now, "exp": now + 3600, "nonce": "n-0S6_WzA2Mj",
        "preferred_username": format!("user{user}"), "name": "Sample Müller", "given_name": "Sample", "family_name": "Müller",
        "email": format!("sample.user{user}@example.edu"), "email_verified": true, "phone_number": "+1 555 0100", "birthdate": "2000-01-02",
    });
    let signed = [json!({"alg": "RS256", "kid": "1"}), claims]
        .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".");
    Ok(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signer.sign(signed.as_bytes())?)))
}

/// Discovery, and the JWK Set.
fn documents(signer: &Credential) -> [String; 2] {
    let discovery = json!({
        "issuer": ORIGIN, "authorization_endpoint": format!("{ORIGIN}/authorize"), "token_endpoint": format!("{ORIGIN}/token"),
        "jwks_uri": format!("{ORIGIN}/jwks"), "response_types_supported": ["code"], "id_token_signing_alg_values_supported": ["RS256"],
    });
    let public = aws_lc_rs::signature::KeyPair::public_key(signer.key_pair());
    let [n, e] = [public.modulus(), public.exponent()]
        .map(|it| URL_SAFE_NO_PAD.encode(it.big_endian_without_leading_zero()));
    [
        discovery.to_string(),
        json!({"keys": [{"kty": "RSA", "kid": "1", "use": "sig", "n": n, "e": e}]}).to_string(),
    ]
}
