//! What `pactgate init` writes for a Keycloak realm behind the proxy: SAML and OpenID Connect at once.

use url::Host;

use super::Arguments;
use super::oidc::files;
use super::plan::{File, Plan, shell_word};
use crate::input::InputError;
use crate::jose::{Claims, text};
use crate::oidc::DISCOVERY_PATH;
use crate::saml::{IdpMetadata, UNSPECIFIED};
use crate::settings::{HttpUrl, RealmUrl};

/// The realm that a discovery document describes, if it is Keycloak's.
pub(super) fn realm(discovery: &Claims) -> Option<RealmUrl> {
    let login = text(discovery, "authorization_endpoint")?;
    RealmUrl::of(text(discovery, "issuer")?)
        .filter(|_| login.ends_with("/protocol/openid-connect/auth"))
}

pub(super) async fn plan(
    arguments: &Arguments,
    present: &RealmUrl,
    discovery: &Claims,
) -> Result<Plan, InputError> {
    let public = public_url(arguments, present)?;
    let issuer = format!("{}{}", public.without_slash(), present.path());
    let certificates = certificates(arguments, present).await?;
    let mut files = files(arguments, &public, &issuer, discovery, |configuration| {
        let configuration = configuration
            .set("oidc", "protocol_claims", vec!["allowed-origins"])
            // A SAML login without the attribute then goes by its NameID, which is the user name too.
            .set("release", "user_id", vec!["uid"])
            .set("attributes", &format!("\"{UNSPECIFIED}\""), "uid")
            .set("saml", "entity_id", issuer.as_str())
            .set("saml", "logout_name_id", "keep");
        if certificates.is_some() { configuration } else { configuration.without("saml") }
    })?;
    let lines = format!(
        "# Add these lines to Keycloak's conf/keycloak.conf, in place of any that set the same.\n\
         hostname={}{}\nproxy-headers=xforwarded\n{}",
        public.without_slash(),
        present.base,
        listener(&arguments.upstream),
    );
    files.push(File::new("keycloak.conf", "the lines that Keycloak needs", lines));
    let has_saml = certificates.is_some();
    files.extend(certificates.map(|it| File::new("keys/idp.crt", "the realm's keys for SAML", it)));
    Ok(Plan {
        files,
        steps: steps(arguments, &public, &issuer, has_saml),
        undo: undo(arguments, &public),
        ..Plan::default()
    })
}

/// Keycloak's own address becomes pactgate's. Where that is the upstream, as in a first trial, pactgate needs another.
fn public_url(arguments: &Arguments, realm: &RealmUrl) -> Result<HttpUrl, InputError> {
    let parse = |text: String| HttpUrl::try_from(text).map_err(InputError::new);
    let (own, upstream) = (parse(realm.issuer())?, &arguments.upstream);
    let is_upstream = own.origin() == upstream.origin()
        || (is_loopback(&own) && is_loopback(upstream) && own.port() == upstream.port());
    match is_upstream {
        true if arguments.listen.ip().is_unspecified() => {
            let help = "set `hostname` in Keycloak's keycloak.conf first".to_owned();
            Err(InputError::new("Keycloak's public address cannot be told from it").help(help))
        }
        true => parse(format!("http://{}", arguments.listen)),
        false => parse(own.origin().ascii_serialization()),
    }
}

/// The realm's SAML keys in PEM, from beside the discovery document. `None` if that was a file.
async fn certificates(
    arguments: &Arguments,
    realm: &RealmUrl,
) -> Result<Option<String>, InputError> {
    let address = arguments.source.strip_suffix(DISCOVERY_PATH);
    let Some(address) = address.filter(|it| super::http_url(it).is_ok()) else { return Ok(None) };
    let url = format!("{address}/protocol/saml/descriptor");
    let metadata = IdpMetadata::find(&super::fetch(&url).await?, Some(&realm.issuer()))?;
    let all = metadata.map(|it| it.signing_certificates()).filter(|it| !it.is_empty());
    let all = all.ok_or_else(|| InputError::new("it has no key of this realm").in_file(url))?;
    Ok(Some(all.iter().map(|it| it.to_pem()).collect()))
}

/// The lines with which Keycloak listens at `upstream`, and nowhere else if that is loopback.
fn listener(upstream: &HttpUrl) -> String {
    let port = upstream.port_or_known_default().unwrap_or_default();
    let host = upstream.host_str().filter(|_| is_loopback(upstream));
    let host = host.map(|it| format!("http-host={}\n", it.trim_matches(['[', ']'])));
    match upstream.scheme() {
        "http" => format!("http-enabled=true\n{}http-port={port}\n", host.unwrap_or_default()),
        _ => format!("{}https-port={port}\n", host.unwrap_or_default()),
    }
}

fn is_loopback(url: &HttpUrl) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn steps(arguments: &Arguments, public: &HttpUrl, issuer: &str, has_saml: bool) -> Vec<String> {
    let (address, listen) = (public.without_slash(), arguments.listen);
    let lines = shell_word(&arguments.dir.join("keycloak.conf"));
    let mut steps =
        vec![format!("Add the lines in {lines} to Keycloak's conf/keycloak.conf, and restart it.")];
    steps.push(match public.scheme() {
        _ if address == format!("http://{listen}") => {
            format!("Send browsers and clients to {address}. Nothing else may reach Keycloak.")
        }
        "https" => format!(
            "Send the traffic for {address} to pactgate, at {listen}. Either your load balancer ends TLS, and you name \
             it in `trusted_proxies` under [proxy], or you move Keycloak's certificate to `tls` there, set `listen`, \
             and remove Keycloak's https-* lines. Nothing else may reach Keycloak."
        ),
        _ => format!(
            "Send the traffic for {address} to pactgate, at {listen}. Nothing else may reach Keycloak."
        ),
    });
    steps.push(
        "List each OpenID Connect client under [[partners]], with its client ID as `id`, `protocol = \"oidc\"`, and a \
         policy, a feed or categories. List any other realm under [[realms]]."
            .to_owned(),
    );
    steps.push(match has_saml {
        true if arguments.observes() => "Put each SAML client's metadata in partners/.".to_owned(),
        true => format!(
            "Put each SAML client's metadata in partners/. In the admin console, turn the client's \"Encrypt \
             assertions\" off, as pactgate does that now. Have the client load the realm's metadata again, which now \
             has pactgate's key:\n {issuer}/protocol/saml/descriptor"
        ),
        false => "SAML is off. For SAML too, give `init` the discovery document's URL in place of a file.".to_owned(),
    });
    steps.push(
        "So that `doctor` can check every realm and client, set KEYCLOAK_ADMIN and KEYCLOAK_ADMIN_PASSWORD in its \
         environment."
            .to_owned(),
    );
    steps
}

fn undo(arguments: &Arguments, public: &HttpUrl) -> Vec<String> {
    let mut steps = vec![
        format!(
            "Take those lines out of conf/keycloak.conf, restart Keycloak, and send the traffic for {} to it again.",
            public.without_slash()
        ),
        "Turn \"Encrypt assertions\" back on where it was, and have SAML clients load the metadata again. Users sign \
         in anew, and one whom a client knew by a pseudonym is new to it."
            .to_owned(),
    ];
    steps.truncate(if arguments.observes() { 1 } else { 2 });
    steps
}
