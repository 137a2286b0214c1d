//! SATOSA as a SAML proxy that does the same work on the same Response, with the same keys.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use http::header;
use pactgate::keys::{PemPair, base64};
use pactgate::saml::binding::Redirect;
use pactgate::xml::key_info;
use pactgate::xml::ns::{DSIG, METADATA, PROTOCOL, SAML};
use serde_json::{Value, json};

use crate::support::load::{Load, Measured};
use crate::support::sidecar::{Keys, Process, free_address, scratch};
use crate::support::{Outcome, idp};

const PARTNER: &str = "https://sp.example.org/shibboleth";
const AS_PARTNER: &str = "https://proxy.example.edu/sp";
const POST: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST";
const REDIRECT: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";
const RELEASED: [&str; 6] = [
    "eduPersonPrincipalName",
    "mail",
    "givenName",
    "sn",
    "displayName",
    "eduPersonScopedAffiliation",
];

/// Times only the post to its AssertionConsumerService, with a worker for each core and twice as many clients.
pub async fn measure(keys: &Keys) -> Outcome<Measured> {
    let (folder, address, cores) =
        (scratch()?, free_address()?, std::thread::available_parallelism()?.get());
    let role = |name: &str, keys: &PemPair, endpoint: String| {
        let key = key_info(&keys.credential()?.certificate);
        Outcome::Ok(format!(
            r#"<{name} protocolSupportEnumeration="{PROTOCOL}"><KeyDescriptor>{key}</KeyDescriptor>{endpoint}</{name}>"#
        ))
    };
    let entity = |id: &str, role: String| {
        format!(
            r#"<EntityDescriptor xmlns="{METADATA}" xmlns:ds="{DSIG}" entityID="{id}">{role}</EntityDescriptor>"#
        )
    };
    let login =
        format!(r#"<SingleSignOnService Binding="{REDIRECT}" Location="{}/sso"/>"#, idp::ORIGIN);
    let consumer = format!(
        r#"<AssertionConsumerService index="1" Binding="{POST}" Location="{PARTNER}/acs"/>"#
    );
    for (name, text) in [
        ("satosa.json", configuration(address).to_string()),
        ("idp.xml", entity(idp::ENTITY_ID, role("IDPSSODescriptor", &keys.idp, login)?)),
        ("sp.xml", entity(PARTNER, role("SPSSODescriptor", &keys.partner, consumer)?)),
        ("key", keys.pactgate.key.clone()),
        ("crt", keys.pactgate.certificate.clone()),
        ("no-authorities.pem", String::new()),
    ] {
        std::fs::write(folder.path().join(name), text)?;
    }
    let mut gunicorn =
        Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("target/venv/bin/gunicorn"));
    gunicorn
        .args([
            "--no-control-socket",
            "-b",
            &address.to_string(),
            "-w",
            &cores.to_string(),
            "satosa.wsgi:app",
        ])
        .current_dir(folder.path());
    // It starts xmlsec1 a dozen times for each login, and loading the system's authorities would double its time.
    gunicorn.env("SATOSA_CONFIG", "satosa.json").env("SSL_CERT_FILE", "no-authorities.pem");
    let _server = Process::start(&mut gunicorn, address, &folder.path().join("log"))?;

    let response = idp::response(
        0,
        AS_PARTNER,
        &format!("http://{address}/up/acs"),
        &keys.idp.credential()?,
        Some(&keys.pactgate.credential()?),
    )?;
    let form = url::form_urlencoded::Serializer::new(String::new())
        .append_pair("SAMLResponse", &base64(response))
        .append_pair("RelayState", "")
        .finish();
    let (cookie, relay_state) = begin_login(address).await?;
    let mut load = Load::post(address, "/up/acs", form + &relay_state, 2 * cores)?;
    load.request.headers_mut().insert(header::COOKIE, cookie.parse()?);
    let with_log = |error| {
        format!(
            "{error}\n{}",
            std::fs::read_to_string(folder.path().join("log")).unwrap_or_default()
        )
    };
    load.run(3.0).await.map_err(with_log)?;
    let measured = load.run(10.0).await?;
    measured.samples.iter().try_for_each(|page| idp::check_page(page, keys)).map(|()| measured)
}

/// The state cookie and the encoded RelayState, which SATOSA accepts any number of times.
async fn begin_login(address: SocketAddr) -> Outcome<(String, String)> {
    let now = jiff::Timestamp::now();
    let request = format!(
        r#"<AuthnRequest xmlns="{PROTOCOL}" ID="_1" Version="2.0" IssueInstant="{now:.0}"><Issuer xmlns="{SAML}">{PARTNER}</Issuer></AuthnRequest>"#
    );
    let client = reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .build()?;
    let answer = client
        .get(format!("http://{address}/up/sso?{}", Redirect::build("SAMLRequest", &request, None)?))
        .send()
        .await?;
    let text = |name| answer.headers().get(name).and_then(|value| value.to_str().ok());
    let cookie = text(header::SET_COOKIE).and_then(|cookie| cookie.split(';').next());
    let relay_state =
        text(header::LOCATION).and_then(|url| url.split_once("RelayState=")?.1.split('&').next());
    let (cookie, relay_state) = cookie
        .zip(relay_state)
        .ok_or_else(|| format!("SATOSA answered a login with {}", answer.status()))?;
    Ok((cookie.to_owned(), relay_state.to_owned()))
}

fn configuration(address: SocketAddr) -> Value {
    let names = RELEASED.into_iter().chain(["uid", "eduPersonEntitlement"]);
    let towards_idp = json!({
        "entityid": AS_PARTNER, "key_file": "key", "cert_file": "crt", "metadata": {"local": ["idp.xml"]},
        "service": {"sp": {
            "endpoints": {"assertion_consumer_service": [[format!("http://{address}/up/acs"), POST]]},
            "allow_unsolicited": true, "want_response_signed": true, "want_assertions_signed": true,
        }},
    });
    let towards_partner = json!({
        "entityid": format!("http://{address}/down"), "key_file": "key", "cert_file": "crt", "metadata": {"local": ["sp.xml"]},
        "service": {"idp": {
            "endpoints": {"single_sign_on_service": []},
            "signing_algorithm": pactgate::xml::RSA_SHA256, "digest_algorithm": pactgate::xml::SHA256,
            "policy": {"default": {
                "name_form": "urn:oasis:names:tc:SAML:2.0:attrname-format:uri",
                "attribute_restrictions": Value::from_iter(RELEASED.map(|name| (name, Value::Null))),
                "sign_response": true, "sign_assertion": true, "encrypt_assertion": true,
            }},
        }},
    });
    json!({
        "BASE": format!("http://{address}"),
        "COOKIE_STATE_NAME": "state", "COOKIE_SECURE": false, "STATE_ENCRYPTION_KEY": hex::encode(pactgate::keys::random::<16>()),
        "INTERNAL_ATTRIBUTES": {"attributes": Value::from_iter(names.map(|name| (name, json!({"saml": [name]}))))},
        "BACKEND_MODULES": [{"name": "up", "module": "satosa.backends.saml2.SAMLBackend", "config": {"sp_config": towards_idp}}],
        "FRONTEND_MODULES": [{"name": "down", "module": "satosa.frontends.saml2.SAMLFrontend", "config": {
            "endpoints": {"single_sign_on_service": {REDIRECT: "sso"}}, "idp_config": towards_partner,
        }}],
        "LOGGING": {"version": 1, "handlers": {"log": {"class": "logging.StreamHandler"}}, "root": {"level": "ERROR", "handlers": ["log"]}},
    })
}
