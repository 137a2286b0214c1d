//! What `pactgate init` writes for an OpenID provider.

use rcgen::{KeyPair, PKCS_ECDSA_P256_SHA256, PKCS_ED25519};

use super::basics::{Configuration, proxy_files};
use super::plan::{File, Plan};
use super::{Arguments, keycloak};
use crate::input::InputError;
use crate::jose::{Claims, text};
use crate::keys::PemPair;
use crate::settings::HttpUrl;

const STEPS: [&str; 3] = [
    "List each client under [[partners]], with its client_id as `id` and a policy, a feed or categories.",
    "Send the issuer's traffic to pactgate, and let nothing else reach the provider. Clients change nothing.",
    "If users also log in by SAML, have both protocols send the same first attribute of `user_id` under [release], \
     so that one person has one history and one set of preferences.",
];

pub fn issuer(discovery: &Claims) -> Result<&str, InputError> {
    text(discovery, "issuer").ok_or_else(|| {
        let help = "give the URL that ends in /.well-known/openid-configuration".to_owned();
        InputError::new("it has no `issuer`, so it is no discovery document").help(help)
    })
}

pub async fn plan(arguments: &Arguments, discovery: &Claims) -> Result<Plan, InputError> {
    if let Some(realm) = keycloak::realm(discovery) {
        return keycloak::plan(arguments, &realm).await;
    }
    let issuer = issuer(discovery)?;
    let url = HttpUrl::try_from(issuer.to_owned()).map_err(InputError::new)?;
    let files = files(arguments, &url, issuer, |configuration| configuration.without("saml"))?;
    Ok(Plan { files, steps: STEPS.map(str::to_owned).into(), ..Plan::default() })
}

/// What every provider needs. `configure` says what this one needs besides.
pub fn files(
    arguments: &Arguments,
    public: &HttpUrl,
    issuer: &str,
    configure: impl FnOnce(Configuration) -> Configuration,
) -> Result<Vec<File>, InputError> {
    let fault = |error: rcgen::Error| InputError::new(error.to_string());
    let pair = PemPair::generate(public.host_str().unwrap_or("pactgate"), false).map_err(fault)?;
    let mut files = proxy_files(arguments, public, issuer, pair, |configuration| {
        let keys = vec!["keys/es256.key", "keys/eddsa.key"];
        configure(configuration.set("oidc", "issuer", issuer).set("oidc", "keys", keys))
    });
    for (name, purpose, kind) in [
        ("keys/es256.key", "a new signing key for ES256", &PKCS_ECDSA_P256_SHA256),
        ("keys/eddsa.key", "a new signing key for EdDSA", &PKCS_ED25519),
    ] {
        let content = KeyPair::generate_for(kind).map_err(fault)?.serialize_pem();
        files.push(File::new(name, purpose, content));
    }
    Ok(files)
}
