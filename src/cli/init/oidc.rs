//! What `pactgate init` writes for an OpenID provider.

use super::basics::{Configuration, proxy_files};
use super::plan::{File, Plan};
use super::{Arguments, keycloak};
use crate::input::{InputError, abridge};
use crate::jose::{Algorithm, Claims, text, texts};
use crate::keys::PemPair;
use crate::oidc::{Endpoint, ID_TOKEN_ALGORITHMS, endpoints};
use crate::settings::HttpUrl;

const STEPS: [&str; 3] = [
    "List each client under [[partners]], with its client_id as `id` and a policy, a feed or categories.",
    "Send the issuer's traffic to pactgate, and let nothing else reach the provider. Clients change nothing.",
    "If users also log in by SAML, have both protocols send the same first attribute of `user_id` under [release], \
     so that one person has one history and one set of preferences.",
];

const SECRETS_STEP: &str = "The provider can sign with a client's secret (HS256, HS384 or HS512). For each client \
    whose tokens it signs so, save the secret in a file, and name that in `client_secret_files` under [oidc].";

/// The domains of hosted providers. No customer can take over the traffic for a name under one of them.
#[rustfmt::skip]
const HOSTED: [&str; 11] = [
    "accounts.google.com", "auth0.com", "b2clogin.com", "ciamlogin.com", "logto.app", "microsoftonline.com", "okta.com",
    "okta-emea.com", "oktapreview.com", "onelogin.com", "zitadel.cloud",
];

const INSTEAD: &str = "if you run the provider, give all its endpoints the issuer's host. If it is hosted, run a \
    broker such as Keycloak between it and your clients, and put pactgate in front of that; or have the provider's \
    login hook call pactgate's decision API";

pub(super) fn issuer(discovery: &Claims) -> Result<&str, InputError> {
    text(discovery, "issuer").ok_or_else(|| {
        let help = "give the URL that ends in /.well-known/openid-configuration".to_owned();
        InputError::new("it has no `issuer`, so it is no discovery document").help(help)
    })
}

pub(super) async fn plan(arguments: &Arguments, discovery: &Claims) -> Result<Plan, InputError> {
    if let Some(realm) = keycloak::realm(discovery) {
        return keycloak::plan(arguments, &realm, discovery).await;
    }
    let issuer = issuer(discovery)?;
    let url = HttpUrl::try_from(issuer.to_owned()).map_err(InputError::new)?;
    check_reach(discovery, &url)?;
    let algorithms = texts(discovery, ID_TOKEN_ALGORITHMS);
    let has_hmac = algorithms.iter().any(|it| Algorithm::hmac(it).is_some());
    if !has_hmac
        && !algorithms.is_empty()
        && algorithms.iter().all(|it| Algorithm::named(it).is_none())
    {
        let names = abridge(&algorithms.join(", "), 100);
        let fault =
            format!("the provider signs ID tokens only with {names}, which pactgate refuses");
        return Err(InputError::new(fault).help("have it sign with RS256 or ES256".to_owned()));
    }
    let files =
        files(arguments, &url, issuer, discovery, |configuration| configuration.without("saml"))?;
    let steps = STEPS.into_iter().chain(has_hmac.then_some(SECRETS_STEP));
    Ok(Plan { files, steps: steps.map(str::to_owned).collect(), ..Plan::default() })
}

/// What every provider needs. `configure` says what this one needs besides.
pub(super) fn files(
    arguments: &Arguments,
    public: &HttpUrl,
    issuer: &str,
    discovery: &Claims,
    configure: impl FnOnce(Configuration) -> Configuration,
) -> Result<Vec<File>, InputError> {
    let fault = |error: rcgen::Error| InputError::new(error.to_string());
    let pair = PemPair::generate(public.host_str().unwrap_or("pactgate"), false).map_err(fault)?;
    let key = |name: &str, content: String| {
        let purpose = format!("a new signing key for {name}");
        File::new(format!("keys/{}.key", name.to_lowercase()), purpose, content)
    };
    // Some clients reject a whole JWK Set for one curve that they do not know, so the rarer ones must be in use.
    let offered = texts(discovery, ID_TOKEN_ALGORITHMS);
    let rarer = ["ES384", "ES512", "ES256K"].into_iter().filter(|it| offered.contains(it));
    let mut keys = Vec::new();
    for name in ["ES256"].into_iter().chain(rarer).chain(["EdDSA"]) {
        let content = Algorithm::named(name).and_then(Algorithm::generate_key);
        keys.push(key(name, content.ok_or_else(|| InputError::new("no key could be made"))?));
    }
    let mut files = proxy_files(arguments, public, issuer, pair, |configuration| {
        let names = Vec::from_iter(keys.iter().map(|it| it.name.as_str()));
        configure(configuration.set("oidc", "issuer", issuer).set("oidc", "keys", names))
    });
    files.extend(keys);
    Ok(files)
}

/// pactgate takes over the issuer's host, so that must be the operator's, and must have every endpoint.
fn check_reach(discovery: &Claims, issuer: &HttpUrl) -> Result<(), InputError> {
    let host = issuer.host_str().unwrap_or_default();
    let is_under = |domain: &&str| {
        host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    let cause = match endpoints(discovery, issuer) {
        Err(cause) => cause,
        _ if HOSTED.iter().any(is_under) => {
            format!(
                "{host} belongs to a hosted service, so you cannot send its traffic to pactgate"
            )
        }
        Ok(found) if found.iter().any(|it| it.0 == Endpoint::Keys) => return Ok(()),
        Ok(_) => return Err(InputError::new("it has no `jwks_uri`, so no token could be checked")),
    };
    let fault = format!("no proxy can stand in front of this provider: {cause}");
    Err(InputError::new(fault).help(INSTEAD.to_owned()))
}
