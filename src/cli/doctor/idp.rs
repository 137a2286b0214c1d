//! The IdP: it answers, its clock agrees, pactgate trusts its keys, and partners trust pactgate's.

use std::time::Duration;

use bytes::Bytes;
use http::{StatusCode, header};
use jiff::SignedDuration;
use jiff::fmt::rfc2822::DateTimeParser;
use url::Url;

use super::Report;
use super::keys::Own;
use crate::http::{FetchError, Fetcher, Validators};
use crate::input::{InputError, read_limited};
use crate::keys::Certificate;
use crate::saml::{IdpMetadata, idp_certificates};
use crate::settings::{ProxySettings, SamlSettings, Settings};
use crate::shibboleth::installation::Installation;
use crate::transport::Upstream;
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
pub(super) const SHARED_KEY: &str = "The IdP has a key that partners trust, so whatever gets around pactgate is accepted unfiltered.";

pub(super) struct Idp<'a> {
    pub report: &'a mut Report,
    pub settings: &'a Settings,
    pub proxy: &'a ProxySettings,
    pub upstream: Upstream,
    pub own: &'a Own,
}

/// Returns a login endpoint of the SAML IdP, if it serves its metadata.
pub(super) async fn check(
    report: &mut Report,
    settings: &Settings,
    own: &Own,
    path: Option<&str>,
    installation: Option<&Installation>,
) -> Option<Url> {
    if super::is_call_out(settings) {
        report.fine("idp", "There is no [proxy], so the IdP must call the decision API.");
        return None;
    }
    let fix = "Correct [proxy].";
    let proxy = report.need("idp", settings.proxy(), fix)?;
    let upstream = report.need("idp", Upstream::new(settings, proxy), fix)?;
    let mut idp = Idp { report, settings, proxy, upstream, own };
    let answers = idp.answers().await;
    idp.oidc_secrets();
    if answers && idp.keycloak().await {
        return None;
    }
    let mut login = None;
    if let Some(saml) = &settings.saml {
        let served = if answers { idp.metadata(saml, path).await } else { None };
        login = served.as_ref().and_then(|it| it.login.clone());
        idp.saml(saml, served, answers, installation).await;
    }
    match &settings.oidc {
        Some(oidc) if answers => {
            idp.oidc(oidc).await;
            idp.oidc_realms().await;
        }
        None if settings.saml.is_none() => {
            idp.report.finding("idp", "No protocol is set up.", "Add [saml] or [oidc].");
        }
        _ => {}
    }
    login
}

/// The metadata that the IdP serves about itself.
struct Served {
    path: String,
    signing: Vec<Certificate>,
    login: Option<Url>,
    is_broker: bool,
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

    async fn saml(
        &mut self,
        saml: &SamlSettings,
        served: Option<Served>,
        answers: bool,
        installation: Option<&Installation>,
    ) {
        let trusted = idp_certificates(self.settings, saml).and_then(|all| {
            (!all.is_empty()).then_some(all).ok_or_else(|| InputError::new("no key is trusted"))
        });
        let fix = "Name the IdP's signing certificate in `idp_certificates` under [saml].";
        let Some(trusted) = self.report.need("idp keys", trusted, fix) else { return };
        // Shibboleth serves a file, which goes on showing the key that pactgate has taken over.
        let is_static =
            served.iter().flat_map(|it| &it.login).any(|it| it.path().contains("/profile/"));
        let mut theirs = served.as_ref().map(|it| it.signing.clone());
        let mut source = "in its metadata".to_owned();
        if let Some(idp) = installation {
            const PROPERTY: &str = "idp.signing.cert";
            let real = idp.file_in(PROPERTY).and_then(|it| Certificate::read_all(&it));
            theirs =
                self.report.need("idp keys", real, "Let this user read the IdP's certificate.");
            theirs.iter_mut().for_each(|chain| chain.truncate(1));
            source = format!("that {} names", idp.place_of(PROPERTY));
        }
        let is_own = |it: &Certificate| holds(&self.own.certificates, it);
        let is_outdated =
            installation.is_none() && is_static && theirs.iter().flatten().any(is_own);

        if trusted.iter().any(is_own) || (!is_outdated && theirs.iter().flatten().any(is_own)) {
            let fix =
                "Give the IdP a key of its own, and name its certificate in `idp_certificates`.";
            self.report.finding("separate keys", SHARED_KEY, fix);
        } else if !self.own.certificates.is_empty() && !is_outdated {
            self.report.fine("separate keys", "The IdP does not sign with the published key.");
        }
        match theirs.map(|theirs| (theirs.iter().filter(|it| holds(&trusted, it)).count(), theirs.len())) {
            None if !answers || installation.is_some() => {}
            None => self.report.note(
                "idp keys",
                format!("The IdP serves no metadata for {} where it was sought.", saml.entity_id),
                "Check `entity_id` under [saml], or give --metadata-path.",
            ),
            _ if is_outdated => self.report.note(
                "idp keys",
                "Its metadata is a file that shows the key that pactgate has taken over, and not the one that it signs with.",
                "Set `shibboleth_home` under [doctor], so that the real key can be checked.",
            ),
            Some((0, _)) => self.report.finding("idp keys", format!("No key {source} is trusted."), fix),
            Some((some, all)) if some == all => {
                self.report.fine("idp keys", format!("Each signing key {source} is trusted."));
            }
            _ => self.report.note("idp keys", format!("A signing key {source} is not trusted."), fix),
        }
        let file = self.settings.path("idp-metadata.xml");
        if let Ok(xml) = read_limited(&file, Document::MAX_BYTES) {
            self.keys_beside_ours(&file.display().to_string(), &xml, saml, &trusted);
        }
        if let Some(Served { path, is_broker, .. }) = served {
            if is_broker && !saml.sign_requests {
                self.report.note(
                    "upstream",
                    "The IdP is also a service. In that role its published metadata has pactgate's key, but its messages do not.",
                    "If upstream IdPs load that metadata, set `sign_requests = true` under [saml].",
                );
            }
            let ours = self.own.certificates.first();
            let shows_ours = |body: &[u8]| {
                let published =
                    find(body, saml).map(|it| it.signing_certificates()).unwrap_or_default();
                ours.is_some_and(|ours| holds(&published, ours))
            };
            if let Some(xml) = self.public_side(&path, shows_ours).await {
                self.keys_beside_ours("The metadata at `public_url`", &xml, saml, &trusted);
            }
        }
    }

    /// Metadata that has pactgate's key is meant for partners, and so must have none that the IdP signs with.
    fn keys_beside_ours(
        &mut self,
        place: &str,
        xml: &[u8],
        saml: &SamlSettings,
        idps: &[Certificate],
    ) {
        let all = find(xml, saml).map(|it| it.certificates()).unwrap_or_default();
        let (ours, others): (Vec<_>, Vec<_>) =
            all.iter().partition(|it| holds(&self.own.certificates, it));
        if !ours.is_empty() && others.iter().any(|it| holds(idps, it)) {
            self.report.finding(
                "separate keys",
                format!("{place} has the IdP's own key beside pactgate's, so partners may accept what gets around pactgate."),
                "Take that key out of every role, and have partners and the federation load the metadata again.",
            );
        }
    }

    async fn metadata(&self, saml: &SamlSettings, given: Option<&str>) -> Option<Served> {
        let id = Url::parse(&saml.entity_id).ok().filter(Url::has_host);
        let usual = id.iter().map(Url::path).chain(METADATA_PATHS).filter(|_| given.is_none());
        for path in given.into_iter().chain(usual) {
            if let Some(found) = self.get(path).await.and_then(|it| find(&it, saml)) {
                let login = found.login_url().and_then(|it| Url::parse(it.trim()).ok());
                return Some(Served {
                    path: path.to_owned(),
                    signing: found.signing_certificates(),
                    login,
                    is_broker: found.is_broker(),
                });
            }
        }
        None
    }

    /// Fetches the keys as a partner would, and returns them if pactgate served them.
    pub(super) async fn public_side(
        &mut self,
        path: &str,
        shows_ours: impl Fn(&[u8]) -> bool,
    ) -> Option<Vec<u8>> {
        let mut url = self.proxy.public_url.0.clone();
        let observes = self.settings.observes();
        url.set_path(if observes { crate::server::OBSERVING } else { path });
        let authorities = self.settings.authorities();
        // The check of the feeds reports authorities that cannot be read.
        let client = Fetcher::new(authorities.as_deref(), None, Duration::from_secs(10)).ok()?;
        match client.get(&url, "*/*", &Validators::default(), Document::MAX_BYTES).await {
            Ok(fetched) if observes && fetched.body.as_deref().is_some_and(|it| it.trim_ascii() == b"observe") => {
                self.report.fine("public url", format!("{url} is answered by pactgate."));
            }
            Ok(_) | Err(FetchError::Status(_)) if observes => self.report.finding(
                "public url",
                format!("{url} is not answered by a pactgate that observes, so logins are not being seen."),
                "Point the load balancer or DNS at `listen` under [proxy], and reload pactgate.",
            ),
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

    pub(super) async fn get(&self, path: &str) -> Option<Bytes> {
        let (status, _, body) = self.upstream.look_at(path).await?;
        (status == StatusCode::OK).then_some(body)
    }
}

pub(super) fn find(xml: &[u8], saml: &SamlSettings) -> Option<IdpMetadata> {
    IdpMetadata::find(xml, Some(&saml.entity_id)).ok()?
}

/// Two certificates may carry one key.
pub(super) fn holds(all: &[Certificate], one: &Certificate) -> bool {
    all.iter().any(|it| it.public_key() == one.public_key())
}
