//! What `pactgate init` writes for an OpenID provider.

use rcgen::{KeyPair, PKCS_ECDSA_P256_SHA256, PKCS_ED25519};

use super::init::{Arguments, File, common_files, set};
use crate::input::InputError;
use crate::jose::{Claims, text};
use crate::keys::PemPair;
use crate::settings::HttpUrl;

pub const STEPS: &str = "\
1. List each client under [[partners]], with its client_id as `id` and a policy, a feed or categories.
2. Send the issuer's traffic to pactgate, and let nothing else reach the provider. Clients change nothing.
3. If users also log in by SAML, have both protocols send the same first attribute of `user_id` under [release],
   so that one person has one history and one set of preferences.";

pub fn files(arguments: &Arguments, discovery: &Claims) -> Result<Vec<File>, InputError> {
    let issuer = text(discovery, "issuer").ok_or_else(|| {
        let help = "give the URL that ends in /.well-known/openid-configuration".to_owned();
        InputError::new("it has no `issuer`, so it is no discovery document").help(help)
    })?;
    let url = HttpUrl::try_from(issuer.to_owned()).map_err(InputError::new)?;
    let fault = |error: rcgen::Error| InputError::new(error.to_string());
    let pair = PemPair::generate(url.host_str().unwrap_or("pactgate"), false).map_err(fault)?;
    let mut files = common_files(arguments, &url, issuer, pair, |configuration| {
        let without_saml = ["[saml]", "entity_id = ", "idp_certificates = "]
            .iter()
            .fold(configuration, |text, it| {
                text.replacen(&format!("\n{it}"), &format!("\n# {it}"), 1)
            });
        let with_oidc = without_saml
            .replacen("\n# [oidc]\n# issuer = ", "\n[oidc]\nissuer = ", 1)
            .replacen("\n# keys = ", "\nkeys = ", 1);
        set(&with_oidc, "issuer = ", &toml::Value::from(issuer).to_string())
    });
    for (name, purpose, kind) in [
        ("keys/es256.key", "a new signing key for ES256", &PKCS_ECDSA_P256_SHA256),
        ("keys/eddsa.key", "a new signing key for EdDSA", &PKCS_ED25519),
    ] {
        let content = KeyPair::generate_for(kind).map_err(fault)?.serialize_pem();
        files.push(File { name, purpose, content });
    }
    Ok(files)
}
