//! SATOSA as a proxy for a SAML IdP under gunicorn, from the environment that scripts/install-tools makes.

use std::collections::BTreeMap;

use reqwest::Method;
use serde_json::{Map, Value, json};
use url::Url;

use super::Binding;
use super::browser::{Browser, Page};
use super::keys::Keys;
use super::process::{self, Port, Process, Scratch};
use super::simplesamlphp::{NameIdFormat, USER};

/// Its entityID as the IdP's partner.
pub const BACKEND_ID: &str = "https://proxy.example.org/sp";
/// The clients of its OIDC front end.
pub const CLIENTS: [&str; 2] = ["wiki", "library"];

const CLIENT_SECRET: &str = "secret-for-tests";
const GUNICORN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/venv/bin/gunicorn");
const PLUG_INS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/satosa");
const PEERS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/satosa");

/// Each attribute's internal name, SAML name and claim. The first three are named as in SATOSA's example.
const CLAIMS: [(&str, &str, &str); 4] = [
    ("mail", "mail", "email"),
    ("givenname", "givenName", "given_name"),
    ("surname", "sn", "family_name"),
    ("urn:oid:1.3.6.1.4.1.5923.1.1.1.9", "eduPersonScopedAffiliation", "affiliation"),
];

pub fn available() -> bool {
    process::installed("SATOSA with scripts/install-tools", &[GUNICORN])
}

pub struct Satosa {
    pub process: Process,
    pub keys: Keys,
    port: Port,
    dir: Scratch,
}

#[derive(Default)]
pub struct Options {
    pub micro_services: Vec<Value>,
    /// The only attributes that SATOSA itself lets through. Empty means all.
    pub only: Vec<String>,
    pub encrypt: bool,
    /// At least one is started.
    pub workers: usize,
    /// The class in oidc_frontends.py of a second front end, which is called `op`.
    pub oidc_frontend: Option<&'static str>,
    /// Whether that one has its default store, which keeps one set of claims for each user.
    pub is_stateful: bool,
}

impl Satosa {
    pub fn start(idp_metadata: &str, sp_metadata: &str, options: &Options) -> Self {
        let mut satosa = Self::spawn(idp_metadata, sp_metadata, options);
        satosa.process.wait_until(|| satosa.port.is_listening());
        satosa
    }

    /// The same, without waiting for it to listen.
    pub fn spawn(idp_metadata: &str, sp_metadata: &str, options: &Options) -> Self {
        let (port, dir, keys) = (Port::reserve(), Scratch::new("satosa"), Keys::generate("satosa"));
        keys.write(&dir, "proxy");
        dir.write("idp.xml", idp_metadata);
        dir.write("sp.xml", sp_metadata);
        let client = json!({
            "client_secret": CLIENT_SECRET,
            "redirect_uris": [redirect_uri(&port)],
            "response_types": ["code"],
            "subject_type": "public",
        });
        dir.write(
            "clients.json",
            Value::from_iter(CLIENTS.map(|id| (id, client.clone()))).to_string(),
        );
        // JSON is YAML too.
        let file = dir.write("proxy_conf.yaml", configuration(&port.url(), options).to_string());

        let mut gunicorn = process::command(GUNICORN);
        gunicorn
            .args([
                "-b",
                &port.address(),
                "-w",
                &options.workers.max(1).to_string(),
                "--no-control-socket",
                "satosa.wsgi:app",
            ])
            .env("PYTHONPATH", format!("{PLUG_INS}:{PEERS}"))
            .env("PYTHONDONTWRITEBYTECODE", "1")
            .env("SATOSA_CONFIG", file)
            // Each run of xmlsec1 would otherwise spend most of its time on the system's certificate authorities.
            .env("SSL_CERT_FILE", dir.write("no-authorities.pem", ""))
            .current_dir(dir.path());
        let process = Process::spawn("satosa", &mut gunicorn, &dir);
        Self { process, keys, port, dir }
    }

    /// Its metadata as the partner's IdP.
    pub fn metadata(&self) -> String {
        let page = Browser::new().get(&format!("{}/front/metadata", self.port.url()));
        assert!(page.body.contains("EntityDescriptor"), "no metadata: {page:#?}");
        page.body
    }

    /// Where the IdP's responses go.
    pub fn consumer_url(&self) -> String {
        format!("{}/back/acs/post", self.port.url())
    }

    /// For [`Idp::register_entry`](super::simplesamlphp::Idp::register_entry).
    pub fn entry_at_idp(&self, name_id: NameIdFormat) -> Value {
        json!({"AssertionConsumerService": self.consumer_url(), "NameIDFormat": name_id.uri()})
    }

    /// Runs a client's code flow, and returns the access token or the `error` that the client was sent.
    pub fn oidc_login(&self, client: &str) -> Result<String, String> {
        let (browser, base, back) = (Browser::new(), self.port.url(), redirect_uri(&self.port));
        let query = [
            ("client_id", client),
            ("redirect_uri", &back),
            ("response_type", "code"),
            ("scope", "openid profile email affiliation"),
        ];
        let start =
            Url::parse_with_params(&format!("{base}/back/op/authorization"), query).unwrap();
        let answer = |page: &Page| page.location().filter(|it| it.as_str().starts_with(&back));
        let page = browser.follow(browser.get(start.as_str()), |page| answer(page).is_some());
        let answer = answer(&page).unwrap_or_else(|| panic!("no answer to the client: {page:#?}"));
        let answer: BTreeMap<_, _> = answer.query_pairs().into_owned().collect();
        let code = answer.get("code").ok_or_else(|| answer["error"].clone())?;

        let form = [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", &back)];
        let page = browser.send(Method::POST, &format!("{base}/op/token"), |request| {
            request.basic_auth(client, Some(CLIENT_SECRET)).form(&form)
        });
        let tokens: Value = serde_json::from_str(&page.body).unwrap();
        Ok(tokens["access_token"].as_str().unwrap().to_owned())
    }

    pub fn userinfo(&self, token: &str) -> Value {
        let url = format!("{}/op/userinfo", self.port.url());
        let page = Browser::new().send(Method::GET, &url, |request| request.bearer_auth(token));
        serde_json::from_str(&page.body).unwrap()
    }
}

impl Drop for Satosa {
    /// Killed outright, gunicorn would leave its workers behind.
    fn drop(&mut self) {
        if self.port.is_listening() {
            self.process.terminate();
            self.process.exit_code();
        }
    }
}

/// The whole of proxy_conf.yaml. Its files are relative to the working directory.
pub fn configuration(base: &str, options: &Options) -> Value {
    let attribute = |name: &str| match CLAIMS.iter().find(|(_, saml, _)| *saml == name) {
        Some((internal, _, claim)) if options.oidc_frontend.is_some() => {
            (internal.to_string(), json!({"saml": [name], "openid": [claim]}))
        }
        _ => (name.to_owned(), json!({"saml": [name]})),
    };
    let attributes: Map<_, _> = USER.iter().map(|(name, _)| attribute(name)).collect();
    let only: Map<_, _> = options.only.iter().map(|name| (name.clone(), Value::Null)).collect();
    let backend = json!({
        "entityid": BACKEND_ID,
        "key_file": "proxy.key",
        "cert_file": "proxy.crt",
        "encryption_keypairs": [{"key_file": "proxy.key", "cert_file": "proxy.crt"}],
        "metadata": {"local": ["idp.xml"]},
        "service": {"sp": {
            // Each worker remembers only its own requests.
            "allow_unsolicited": true,
            "want_response_signed": true,
            "want_assertions_signed": true,
            "endpoints": {"assertion_consumer_service": [[format!("{base}/back/acs/post"), Binding::Post.uri()]]},
        }},
    });
    let frontend = json!({
        "entityid": format!("{base}/front/metadata"),
        "key_file": "proxy.key",
        "cert_file": "proxy.crt",
        "metadata": {"local": ["sp.xml"]},
        "service": {"idp": {
            "endpoints": {"single_sign_on_service": []},
            "scope": ["example.org"],
            "signing_algorithm": pactgate::xml::RSA_SHA256,
            "digest_algorithm": pactgate::xml::SHA256,
            "policy": {"default": {
                "name_form": "urn:oasis:names:tc:SAML:2.0:attrname-format:uri",
                "attribute_restrictions": Some(only).filter(|it| !it.is_empty()),
                "sign_response": true,
                "sign_assertion": true,
                "encrypt_assertion": options.encrypt,
            }},
        }},
    });
    let mut frontends =
        vec![json!({"module": "satosa.frontends.saml2.SAMLFrontend", "name": "front", "config": {
            "entityid_endpoint": true,
            "endpoints": {"single_sign_on_service": {Binding::Redirect.uri(): "sso/redirect"}},
            "idp_config": frontend,
        }})];
    frontends.extend(options.oidc_frontend.map(|class| oidc_frontend(class, options.is_stateful)));
    json!({
        "BASE": base,
        "COOKIE_STATE_NAME": "SATOSA_STATE",
        "COOKIE_SECURE": false,
        "COOKIE_SAMESITE": "Lax",
        "STATE_ENCRYPTION_KEY": pactgate::keys::Secret::generate(),
        "INTERNAL_ATTRIBUTES": {"attributes": attributes},
        "BACKEND_MODULES": [{"module": "satosa.backends.saml2.SAMLBackend", "name": "back", "config": {"sp_config": backend}}],
        "FRONTEND_MODULES": frontends,
        "MICRO_SERVICES": options.micro_services,
        "LOGGING": {"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}}, "root": {"level": "ERROR", "handlers": ["stderr"]}},
    })
}

fn oidc_frontend(class: &str, is_stateful: bool) -> Value {
    let key = hex::encode(pactgate::keys::random::<16>());
    json!({"module": format!("oidc_frontends.{class}"), "name": "op", "config": {
        "signing_key_path": "proxy.key",
        "client_db_path": "clients.json",
        "db_uri": (!is_stateful).then(|| format!("stateless://user:{key}@localhost")),
        // The subject leaves as it is, and not as a hash.
        "sub_mirror_public": true,
        "provider": {
            "response_types_supported": ["code"],
            "subject_types_supported": ["public"],
            "scopes_supported": ["openid", "profile", "email", "affiliation"],
            "extra_scopes": {"affiliation": ["affiliation"]},
        },
    }})
}

/// Nothing is served there: a login stops at the redirect.
fn redirect_uri(port: &Port) -> String {
    format!("{}/client", port.url())
}
