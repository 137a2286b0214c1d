//! The IdP: it answers, its clock agrees, pactgate trusts its keys, and partners trust pactgate's.

use std::time::Duration;

use bytes::Bytes;
use http::{StatusCode, header};
use jiff::SignedDuration;
use jiff::fmt::rfc2822::DateTimeParser;
use serde_json::Value;
use url::Url;

use super::Report;
use super::keys::Own;
use crate::http::{Fetcher, Validators};
use crate::input::InputError;
use crate::jose::{Algorithm, Claims, KeySet, from_base64url, text};
use crate::keys::Certificate;
use crate::oidc::{DISCOVERY_PATH, Endpoint, endpoints};
use crate::proxy::Upstream;
use crate::saml::IdpMetadata;
use crate::settings::{OidcSettings, ProxySettings, SamlSettings, Settings};
use crate::xml::Document;

/// Partners commonly allow three minutes, but OIDC tokens may live for only one.
const TOLERANCE: SignedDuration = SignedDuration::from_secs(30);
/// Shibboleth's, and SimpleSAMLphp's at its usual places.
const METADATA_PATHS: [&str; 4] = [
    "/idp/shibboleth",
    "/simplesaml/saml2/idp/metadata.php",
    "/simplesamlphp/saml2/idp/metadata.php",
    "/saml2/idp/metadata.php",
];
const SHARED_KEY: &str = "The IdP has a key that partners trust, so whatever gets around pactgate is accepted unfiltered.";

struct Idp<'a> {
    report: &'a mut Report,
    settings: &'a Settings,
    proxy: &'a ProxySettings,
    upstream: Upstream,
    own: &'a Own,
}

pub async fn check(report: &mut Report, settings: &Settings, own: &Own, path: Option<&str>) {
    if super::is_call_out(settings) {
        return report.fine("idp", "There is no [proxy], so the IdP must call the decision API.");
    }
    let fix = "Correct [proxy].";
    let Some(proxy) = report.need("idp", settings.proxy(), fix) else { return };
    let Some(upstream) = report.need("idp", Upstream::new(settings, proxy), fix) else { return };
    let mut idp = Idp { report, settings, proxy, upstream, own };
    let answers = idp.answers().await;
    if let Some(saml) = &settings.saml {
        idp.saml(saml, path, answers).await;
    }
    match &settings.oidc {
        Some(oidc) if answers => idp.oidc(oidc).await,
        None if settings.saml.is_none() => {
            idp.report.finding("idp", "No protocol is set up.", "Add [saml] or [oidc].");
        }
        _ => {}
    }
}

impl Idp<'_> {
    async fn answers(&mut self) -> bool {
        let address = self.proxy.upstream.without_slash();
        let Some((_, headers, _)) = self.upstream.look_at("/").await else {
            let fix = "Start it, or correct `upstream` under [proxy]. For https, check `upstream_ca` too.";
            self.report.finding("idp", format!("It does not answer at {address}."), fix);
            return false;
        };
        self.report.fine("idp", format!("It answers at {address}."));
        let date = headers.get(header::DATE).map(|it| DateTimeParser::new().parse_timestamp(it));
        match date.and_then(Result::ok) {
            Some(date) => self.report.clock("the IdP's", date, TOLERANCE),
            None => {
                self.report.note("clock", "The IdP sends no date.", "Run NTP on both machines.")
            }
        }
        true
    }

    async fn saml(&mut self, saml: &SamlSettings, path: Option<&str>, answers: bool) {
        let read =
            saml.idp_certificates.iter().map(|it| Certificate::read_all(&self.settings.path(it)));
        let trusted = read.collect::<Result<Vec<_>, _>>().map(|all| all.concat()).and_then(|all| {
            (!all.is_empty()).then_some(all).ok_or_else(|| InputError::new("no key is trusted"))
        });
        let fix = "Name the IdP's signing certificate in `idp_certificates` under [saml].";
        let Some(trusted) = self.report.need("idp keys", trusted, fix) else { return };
        let found = if answers { self.metadata(saml, path).await } else { None };
        let theirs = found.as_ref().map_or(&[][..], |(_, certificates)| certificates);

        if trusted.iter().chain(theirs).any(|it| holds(&self.own.certificates, it)) {
            let fix = "Give the IdP a key of its own. Put that in its metadata and in `idp_certificates`.";
            self.report.finding("separate keys", SHARED_KEY, fix);
        } else if !self.own.certificates.is_empty() {
            self.report.fine("separate keys", "The IdP does not sign with the published key.");
        }
        match theirs.iter().filter(|it| holds(&trusted, it)).count() {
            _ if !answers => {}
            _ if found.is_none() => self.report.note(
                "idp keys",
                format!("The IdP serves no metadata for {} where it was sought.", saml.entity_id),
                "Check `entity_id` under [saml], or give --metadata-path.",
            ),
            0 => {
                self.report.finding("idp keys", "None of the keys in its metadata is trusted.", fix)
            }
            all if all == theirs.len() => {
                self.report.fine("idp keys", "Each signing key in its metadata is trusted.");
            }
            _ => self.report.note("idp keys", "A signing key in its metadata is not trusted.", fix),
        }
        if let Some((path, _)) = found {
            let ours = self.own.certificates.first();
            let shows_ours = |body: &[u8]| {
                let published = signing_certificates(body, saml).unwrap_or_default();
                ours.is_some_and(|ours| holds(&published, ours))
            };
            self.public_side(&path, shows_ours).await;
        }
    }

    /// Where the IdP serves its metadata, and the signing keys in it.
    async fn metadata(
        &self,
        saml: &SamlSettings,
        given: Option<&str>,
    ) -> Option<(String, Vec<Certificate>)> {
        let id = Url::parse(&saml.entity_id).ok().filter(Url::has_host);
        let usual = id.iter().map(Url::path).chain(METADATA_PATHS).filter(|_| given.is_none());
        for path in given.into_iter().chain(usual) {
            if let Some(found) = self.get(path).await.and_then(|it| signing_certificates(&it, saml))
            {
                return Some((path.to_owned(), found));
            }
        }
        None
    }

    async fn oidc(&mut self, oidc: &OidcSettings) {
        let (path, theirs) = match self.provider(oidc).await {
            Ok(found) => found,
            Err(cause) => {
                let fix = "Set the provider's public address to `public_url`, and copy its issuer to [oidc].";
                return self.report.finding(
                    "provider",
                    format!("It cannot be used: {cause}."),
                    fix,
                );
            }
        };
        self.report.fine("provider", "Its issuer, endpoints and keys can be used.");
        for (name, curve) in [("ES256", "P-256"), ("EdDSA", "Ed25519")] {
            let can_sign = Algorithm::named(name).is_some_and(|it| self.own.signer.can_sign(it));
            if !can_sign && theirs.iter().any(|key| key["crv"] == curve && key["use"] != "enc") {
                let detail = format!("It has a key for {name}, and such tokens would be refused.");
                self.report.note("provider", detail, &format!("Add a {curve} key under [oidc]."));
            }
        }
        let ours = self.own.signer.jwks();
        let published = self.public_side(&path, |body| shares_key(&ours, &key_list(body))).await;
        let signing: Vec<_> = theirs.into_iter().filter(|key| key["use"] != "enc").collect();
        if shares_key(&ours, &signing) {
            self.report.finding("separate keys", SHARED_KEY, "Give the provider a key of its own.");
        } else if published.is_some_and(|body| shares_key(&key_list(&body), &signing)) {
            self.report.note(
                "separate keys",
                "The provider's keys are published too, so clients accept a token that gets around pactgate.",
                "Once enforcing, set `publish_provider_keys = false`, with `logout_relays` for back-channel logout.",
            );
        } else {
            self.report.fine("separate keys", "The provider does not sign with pactgate's keys.");
        }
    }

    /// The path of its keys, and those keys.
    async fn provider(&self, oidc: &OidcSettings) -> Result<(String, Vec<Value>), String> {
        let issuer = Url::parse(&oidc.issuer).ok();
        let issuer = issuer.filter(|it| it.origin() == self.proxy.public_url.origin());
        let issuer = issuer.ok_or("`issuer` is not a URL under `public_url`")?;
        let path = format!("{}{DISCOVERY_PATH}", issuer.path().trim_end_matches('/'));
        let document = self.get(&path).await.and_then(|it| serde_json::from_slice(&it).ok());
        let document: Claims = document.ok_or(format!("it has no discovery document at {path}"))?;
        match text(&document, "issuer").unwrap_or_default() {
            named if named == oidc.issuer => {}
            named => return Err(format!("it calls itself `{named}`, and not `{}`", oidc.issuer)),
        }
        let keys = endpoints(&document, &issuer)?.into_iter().find(|it| it.0 == Endpoint::Keys);
        let (_, path) = keys.ok_or("it has no `jwks_uri`")?;
        let keys = key_list(&self.get(&path).await.unwrap_or_default());
        match KeySet::new(&keys).is_empty() {
            true => Err(format!("{path} holds no signing key that pactgate can use")),
            false => Ok((path, keys)),
        }
    }

    /// Fetches the keys as a partner would, and returns them if pactgate served them.
    async fn public_side(
        &mut self,
        path: &str,
        shows_ours: impl Fn(&[u8]) -> bool,
    ) -> Option<Vec<u8>> {
        let mut url = self.proxy.public_url.0.clone();
        url.set_path(path);
        let authorities = self.settings.authorities();
        // The check of the feeds reports authorities that cannot be read.
        let client = Fetcher::new(authorities.as_deref(), None, Duration::from_secs(10)).ok()?;
        match client.get(&url, "*/*", &Validators::default(), Document::MAX_BYTES).await {
            Ok(fetched) if shows_ours(fetched.body.as_deref().unwrap_or_default()) => {
                self.report.fine("public url", format!("{url} shows pactgate's key."));
                return fetched.body;
            }
            Ok(_) => self.report.finding(
                "public url",
                format!(
                    "{url} does not show pactgate's key, so logins are not passing through it."
                ),
                "Point the load balancer or DNS at `listen` under [proxy].",
            ),
            Err(error) => self.report.note(
                "public url",
                format!("{url} cannot be fetched from here: {error}."),
                "Start `pactgate serve`, and run this again.",
            ),
        }
        None
    }

    async fn get(&self, path: &str) -> Option<Bytes> {
        let (status, _, body) = self.upstream.look_at(path).await?;
        (status == StatusCode::OK).then_some(body)
    }
}

fn signing_certificates(xml: &[u8], saml: &SamlSettings) -> Option<Vec<Certificate>> {
    Some(IdpMetadata::find(xml, Some(&saml.entity_id)).ok()??.signing_certificates())
}

/// Two certificates may carry one key.
fn holds(all: &[Certificate], one: &Certificate) -> bool {
    all.iter().any(|it| it.public_key() == one.public_key())
}

fn key_list(jwks: &[u8]) -> Vec<Value> {
    let document: Value = serde_json::from_slice(jwks).unwrap_or_default();
    document["keys"].as_array().cloned().unwrap_or_default()
}

fn shares_key(ours: &[Value], theirs: &[Value]) -> bool {
    let number = |key: &Value| {
        let bytes = from_base64url(key.get("n").or(key.get("x"))?.as_str()?)?;
        Some(bytes.into_iter().skip_while(|byte| *byte == 0).collect::<Vec<_>>())
    };
    ours.iter().filter_map(number).any(|our| theirs.iter().filter_map(number).any(|it| it == our))
}
