//! A SimpleSAMLphp identity provider with one user, run by PHP's built-in server.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::Binding;
use super::browser::{Browser, PASSWORD, USERNAME};
use super::keys::{Keys, pem_body};
use super::process::{self, Port, Process, Scratch};
use super::shibboleth::ReservedSp;

pub const ENTITY_ID: &str = "https://idp.example.org/idp";

pub const METADATA_PATH: &str = "/saml2/idp/metadata.php";
/// Takes browser requests and ECP's SOAP requests alike.
pub const SSO_PATH: &str = "/saml2/idp/SSOService.php";
pub const ARTIFACT_PATH: &str = "/saml2/idp/ArtifactResolutionService.php";
pub const LOGOUT_PATH: &str = "/saml2/idp/SingleLogoutService.php";

/// An attribute that no vocabulary knows.
pub const PRIVATE_ATTRIBUTE: &str = "urn:example:locker-code";

/// The user's attributes. No value contains another, so each can serve as a canary, though a year
/// is short enough to turn up in random text. The IdP adds an `eduPersonTargetedID` per partner.
pub const USER: &[(&str, &[&str])] = &[
    ("uid", &["u7301942"]),
    ("eduPersonPrincipalName", &["zmueller@example.org"]),
    ("mail", &["zofia.inbox@mail.example.org"]),
    ("givenName", &["Zofia-Maria"]),
    ("sn", &["Müller-Żak"]),
    ("displayName", &["Zośka <ゾフィア> & Co"]),
    ("eduPersonScopedAffiliation", &["member@example.org", "student@example.org"]),
    ("eduPersonEntitlement", &["urn:mace:dir:entitlement:common-lib-terms"]),
    ("schacYearOfBirth", &["1985"]),
    (PRIVATE_ATTRIBUTE, &["locker-4471-heron"]),
];

const PHP: &str = "/usr/bin/php";
const WWW: &str = "/usr/share/simplesamlphp/www";
const CONFIG: [(&str, &str); 6] = [
    ("run-filter.php", include_str!("../../peers/saml/idp/run-filter.php")),
    ("Release.php", include_str!("../../../deploy/simplesamlphp/Release.php")),
    ("config.php", include_str!("../../peers/saml/idp/config.php")),
    ("authsources.php", include_str!("../../peers/saml/idp/authsources.php")),
    ("saml20-idp-hosted.php", include_str!("../../peers/saml/idp/saml20-idp-hosted.php")),
    ("saml20-sp-remote.php", include_str!("../../peers/saml/idp/saml20-sp-remote.php")),
];

pub fn available() -> bool {
    let has_extensions = || {
        let output = process::command(PHP).arg("-m").output().unwrap();
        let loaded = String::from_utf8_lossy(&output.stdout);
        ["dom", "mbstring", "pdo_sqlite"]
            .iter()
            .all(|name| loaded.lines().any(|line| line == *name))
    };
    process::installed("simplesamlphp php-cli", &[PHP, WWW])
        && (has_extensions() || process::skip("install php-mbstring php-sqlite3 php-xml"))
}

pub struct Idp {
    pub process: Process,
    /// What the IdP signs with.
    pub keys: Keys,
    public_url: String,
    partners: Map<String, Value>,
    port: Port,
    dir: Scratch,
}

pub struct IdpBuilder {
    public_url: Option<String>,
    attributes: BTreeMap<String, Value>,
    pactgate_filter: Option<Value>,
}

/// How the IdP treats one service provider.
#[derive(Clone)]
pub struct PartnerOptions {
    pub sign_response: bool,
    pub sign_assertion: bool,
    /// A certificate in PEM. The cipher is always AES-128-CBC.
    ///
    /// In a SOAP envelope SimpleSAMLphp renames a prefix of the encrypted assertion after signing,
    /// which breaks the outer signature. Artifact logins then fail, and ECP needs
    /// `sign_response` off.
    pub encrypt_to: Option<String>,
    /// Encrypts the NameID to `encrypt_to` as well, in assertions and logout requests.
    pub encrypt_name_id: bool,
    pub name_id: NameIdFormat,
    /// Signs logout messages, and refuses unsigned ones.
    pub signed_logout: bool,
    pub logout_binding: Binding,
    /// A second certificate, in PEM, that the service provider's requests may be signed with.
    pub also_signed_by: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NameIdFormat {
    Transient,
    Persistent,
    /// The value is the user's `mail`.
    EmailAddress,
}

impl Idp {
    pub fn builder() -> IdpBuilder {
        let attributes = USER.iter().map(|(name, values)| (name.to_string(), json!(values)));
        IdpBuilder { public_url: None, attributes: attributes.collect(), pactgate_filter: None }
    }

    /// Adds a service provider or changes its options, from the next request on.
    pub fn register(&mut self, sp: &ReservedSp, options: &PartnerOptions) {
        self.register_entry(&sp.entity_id, partner_entry(sp, options));
    }

    /// The same for any other software, given its entry in saml20-sp-remote.php.
    pub fn register_entry(&mut self, entity_id: &str, entry: Value) {
        self.partners.insert(entity_id.to_owned(), entry);
        self.dir.write("partners.json", json!(self.partners).to_string());
    }

    /// Adds a service provider by its metadata. It must sign its requests, and gets encrypted assertions.
    pub fn register_metadata(&mut self, xml: &str) {
        let part = |start, end| super::between(xml, start, end).unwrap();
        let entry = json!({
            "certData": part("X509Certificate>", "<"),
            "AssertionConsumerService": part("HTTP-POST\" Location=\"", "\""),
            "SingleLogoutService": part("HTTP-Redirect\" Location=\"", "\""),
            "validate.authnrequest": true,
            "assertion.encryption": true,
        });
        self.partners.insert(part("entityID=\"", "\"").to_owned(), entry);
        self.dir.write("partners.json", json!(self.partners).to_string());
    }

    /// Adds a service provider that has no keys and no logout.
    pub fn register_consumer(&mut self, entity_id: &str, url: &str) {
        self.partners.insert(entity_id.to_owned(), json!({"AssertionConsumerService": url}));
        self.dir.write("partners.json", json!(self.partners).to_string());
    }

    /// Where the IdP listens: a proxy's upstream.
    pub fn private_url(&self) -> String {
        self.port.url()
    }

    /// One of the `*_PATH`s as browsers and partners reach it.
    pub fn public_url(&self, path: &str) -> String {
        format!("{}{path}", self.public_url)
    }

    /// The IdP's own metadata: public URLs and its own certificate.
    pub fn metadata(&self) -> String {
        let page = Browser::new().get(&format!("{}{METADATA_PATH}", self.private_url()));
        assert!(page.body.contains("EntityDescriptor"), "no metadata: {page:#?}");
        page.body
    }

    /// Runs pactgate's filter alone on a login's state, and returns what it leaves or the message of its exception.
    pub fn run_filter(&self, settings: &Value, state: &Value) -> Result<Value, String> {
        let output = process::command(PHP)
            .env("SIMPLESAMLPHP_CONFIG_DIR", self.dir.path())
            .arg(self.dir.path().join("run-filter.php"))
            .args([settings.to_string(), state.to_string()])
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        match output.status.success() {
            true => Ok(serde_json::from_str(&printed).unwrap()),
            false => Err(printed.into_owned()),
        }
    }

    /// Adds a file to its configuration.
    pub fn configure(&self, name: &str, contents: &str) {
        self.dir.write(name, contents);
    }

    /// Starts a login that the service provider did not ask for.
    pub fn unsolicited_login_url(&self, sp: &ReservedSp) -> String {
        let query = [("spentityid", sp.entity_id.clone()), ("RelayState", sp.protected_url())];
        url::Url::parse_with_params(&self.public_url(SSO_PATH), query).unwrap().into()
    }

    /// Logs out of every service provider, and ends on a page whose path is `/logout.php`.
    pub fn logout_url(&self) -> String {
        let query = [("ReturnTo", self.public_url("/logout.php"))];
        url::Url::parse_with_params(&self.public_url(LOGOUT_PATH), query).unwrap().into()
    }
}

impl IdpBuilder {
    /// The origin of the proxy in front of the IdP. By default the IdP uses its own.
    pub fn public_url(mut self, url: &str) -> Self {
        self.public_url = Some(url.trim_end_matches('/').to_owned());
        self
    }

    /// Adds or replaces one of the user's attributes. Known LDAP names travel as OIDs.
    pub fn attribute(mut self, name: &str, values: &[&str]) -> Self {
        self.attributes.insert(name.to_owned(), json!(values));
        self
    }

    /// Runs the filter in deploy/simplesamlphp last, with these settings.
    pub fn pactgate_filter(self, pactgate_filter: Option<Value>) -> Self {
        Self { pactgate_filter, ..self }
    }

    pub fn start(self) -> Idp {
        let (port, dir, keys) = (Port::reserve(), Scratch::new("idp"), Keys::generate("idp"));
        let public_url = self.public_url.unwrap_or_else(|| port.url());
        let settings = json!({
            "entity_id": ENTITY_ID,
            "public_url": public_url,
            "credentials": format!("{USERNAME}:{PASSWORD}"),
            "attributes": self.attributes,
            "pactgate_filter": self.pactgate_filter,
        });
        dir.write("settings.json", settings.to_string());
        dir.write("partners.json", "{}");
        keys.write(&dir, "idp");
        for (name, contents) in CONFIG {
            dir.write(name, contents);
        }

        let mut php = process::command(PHP);
        php.env("SIMPLESAMLPHP_CONFIG_DIR", dir.path()).args([
            "-q",
            "-S",
            &port.address(),
            "-t",
            WWW,
        ]);
        let mut process = Process::spawn("simplesamlphp", &mut php, &dir);
        process.wait_until(|| port.is_listening());
        Idp { process, keys, public_url, partners: Map::new(), port, dir }
    }
}

impl Default for PartnerOptions {
    fn default() -> Self {
        Self {
            sign_response: true,
            sign_assertion: true,
            encrypt_to: None,
            encrypt_name_id: false,
            name_id: NameIdFormat::Transient,
            signed_logout: true,
            logout_binding: Binding::Redirect,
            also_signed_by: None,
        }
    }
}

impl NameIdFormat {
    pub fn uri(self) -> &'static str {
        match self {
            Self::Transient => "urn:oasis:names:tc:SAML:2.0:nameid-format:transient",
            Self::Persistent => "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent",
            Self::EmailAddress => "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress",
        }
    }
}

fn partner_entry(sp: &ReservedSp, options: &PartnerOptions) -> Value {
    let key = |pem: &str, signing: bool| {
        json!({
            "type": "X509Certificate",
            "X509Certificate": pem_body(pem),
            "signing": signing,
            "encryption": !signing,
        })
    };
    let mut keys = vec![key(&sp.signing_keys.certificate_pem, true)];
    keys.extend(options.also_signed_by.as_deref().map(|pem| key(pem, true)));
    keys.extend(options.encrypt_to.as_deref().map(|pem| key(pem, false)));

    let consumer = |binding: &str, handler: &str| {
        json!({
            "Binding": format!("urn:oasis:names:tc:SAML:2.0:bindings:{binding}"),
            "Location": sp.handler_url(handler),
        })
    };
    let logout_handler = match options.logout_binding {
        Binding::Redirect => "SLO/Redirect",
        Binding::Post => "SLO/POST",
    };
    json!({
        "keys": keys,
        "AssertionConsumerService": [
            consumer("HTTP-POST", "SAML2/POST"),
            consumer("HTTP-Artifact", "SAML2/Artifact"),
            consumer("PAOS", "SAML2/ECP"),
        ],
        "SingleLogoutService": [{
            "Binding": options.logout_binding.uri(),
            "Location": sp.handler_url(logout_handler),
        }],
        "NameIDFormat": options.name_id.uri(),
        "saml20.sign.response": options.sign_response,
        "saml20.sign.assertion": options.sign_assertion,
        "assertion.encryption": options.encrypt_to.is_some(),
        "nameid.encryption": options.encrypt_name_id,
        "validate.authnrequest": true,
        "sign.logout": options.signed_logout,
        "validate.logout": options.signed_logout,
    })
}
