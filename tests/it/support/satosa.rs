//! SATOSA as a SAML-to-SAML proxy under gunicorn, from the environment that scripts/install-tools makes.

use serde_json::{Map, Value, json};

use super::Binding;
use super::browser::Browser;
use super::keys::Keys;
use super::process::{self, Port, Process, Scratch};
use super::simplesamlphp::{NameIdFormat, USER};

/// Its entityID as the IdP's partner.
pub const BACKEND_ID: &str = "https://proxy.example.org/sp";

const GUNICORN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/venv/bin/gunicorn");
const PLUG_INS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/satosa");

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
}

impl Satosa {
    pub fn start(idp_metadata: &str, sp_metadata: &str, options: &Options) -> Self {
        let (port, dir, keys) = (Port::reserve(), Scratch::new("satosa"), Keys::generate("satosa"));
        keys.write(&dir, "proxy");
        dir.write("idp.xml", idp_metadata);
        dir.write("sp.xml", sp_metadata);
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
            .envs([("PYTHONPATH", PLUG_INS), ("PYTHONDONTWRITEBYTECODE", "1")])
            .env("SATOSA_CONFIG", file)
            // Each run of xmlsec1 would otherwise spend most of its time on the system's certificate authorities.
            .env("SSL_CERT_FILE", dir.write("no-authorities.pem", ""))
            .current_dir(dir.path());
        let mut process = Process::spawn("satosa", &mut gunicorn, &dir);
        process.wait_until(|| port.is_listening());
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
    let attributes: Map<_, _> =
        USER.iter().map(|(name, _)| (name.to_string(), json!({"saml": [name]}))).collect();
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
    json!({
        "BASE": base,
        "COOKIE_STATE_NAME": "SATOSA_STATE",
        "COOKIE_SECURE": false,
        "COOKIE_SAMESITE": "Lax",
        "STATE_ENCRYPTION_KEY": pactgate::keys::Secret::generate(),
        "INTERNAL_ATTRIBUTES": {"attributes": attributes},
        "BACKEND_MODULES": [{"module": "satosa.backends.saml2.SAMLBackend", "name": "back", "config": {"sp_config": backend}}],
        "FRONTEND_MODULES": [{"module": "satosa.frontends.saml2.SAMLFrontend", "name": "front", "config": {
            "entityid_endpoint": true,
            "endpoints": {"single_sign_on_service": {Binding::Redirect.uri(): "sso/redirect"}},
            "idp_config": frontend,
        }}],
        "MICRO_SERVICES": options.micro_services,
        "LOGGING": {"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}}, "root": {"level": "ERROR", "handlers": ["stderr"]}},
    })
}
