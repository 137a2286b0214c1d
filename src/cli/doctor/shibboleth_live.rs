//! A running Shibboleth IdP behind the proxy, asked as a partner and a stranger would ask it.

use std::time::Duration;

use http::StatusCode;
use jiff::Timestamp;
use url::Url;

use super::Report;
use crate::federation::Snapshot;
use crate::keys::Credential;
use crate::saml::OwnProvider;
use crate::saml::binding::{FIELDS, Redirect};
use crate::settings::{ProxySettings, Settings};
use crate::transport::Upstream;
use crate::xml::escape;
use crate::xml::ns::{PROTOCOL, SAML};

const CHECK: &str = "container";
const CONTAINER_FIX: &str = "Give the container the file that `pactgate init IDP_HOME` writes for it: \
    Tomcat's context.xml.default with its RemoteIpValve, or Jetty's pactgate.ini with --module=http-forwarded.";
/// Some partners may be unknown to the IdP, or barred by it.
const PARTNERS_TRIED: usize = 3;

/// `login` is any of the IdP's login endpoints.
pub(super) async fn check(report: &mut Report, snapshot: &Snapshot, login: &Url) {
    let settings = &snapshot.home.settings;
    let Some((context, _)) = login.path().split_once("/profile/") else { return };
    let (Some(proxy), Ok(credentials)) = (&settings.proxy, settings.credentials()) else { return };
    let Ok(upstream) = Upstream::new(settings, proxy) else { return };
    if grants_a_stranger(settings, proxy, &format!("{context}/profile/admin/metrics")).await {
        let detail = "The IdP takes every client for the proxy, and so for its own operator.";
        report.finding(CHECK, detail, CONTAINER_FIX);
    }
    let idp = Login { upstream, proxy, path: format!("{context}/profile/SAML2/Redirect/SSO") };
    let entities = snapshot.partners().filter_map(|it| it.entity.as_ref());
    // The users' own page has pactgate's key anyway, and so would prove nothing.
    let own = OwnProvider::new(settings).map(|it| it.entity_id);
    let entities = entities.filter(|it| Some(&it.id) != own.as_ref());
    let mut partners: Vec<_> =
        entities.filter(|it| !it.consumers.is_empty()).map(|it| &it.id).collect();
    partners.sort_unstable();
    for partner in partners.iter().take(PARTNERS_TRIED) {
        if idp.accepts(partner, true, credentials.first()).await {
            if settings.observes() {
                return report
                    .fine(CHECK, "The IdP accepts a login request at its public address.");
            }
            return report.fine(
                CHECK,
                "The IdP accepts a login request at its public address, signed by pactgate.",
            );
        } else if idp.accepts(partner, true, None).await {
            return report.finding(
                "logout",
                "The running IdP does not accept pactgate's signature, so it refuses partners' logouts.",
                "Apply the changes that `pactgate init IDP_HOME` writes, and restart the IdP.",
            );
        } else if idp.accepts(partner, false, None).await {
            let public = proxy.public_url.without_slash();
            let detail = format!(
                "The IdP does not know that it is reached at {public}, so each login gets a 400."
            );
            return report.finding(CHECK, detail, CONTAINER_FIX);
        }
    }
    if let Some(partner) = partners.first() {
        let detail = format!("The IdP accepts no login request in the name of {partner}.");
        report.note(CHECK, detail, "See the cause in its idp-process.log.");
    }
}

struct Login<'a> {
    upstream: Upstream,
    proxy: &'a ProxySettings,
    path: String,
}

impl Login<'_> {
    /// Whether the IdP would go on to ask for a password. Nobody is logged in.
    async fn accepts(
        &self,
        partner: &str,
        is_addressed: bool,
        signer: Option<&Credential>,
    ) -> bool {
        let url =
            escape(&format!("{}{}", self.proxy.public_url.without_slash(), self.path)).to_string();
        let destination =
            if is_addressed { format!(" Destination=\"{url}\"") } else { String::new() };
        let request = format!(
            "<AuthnRequest xmlns=\"{PROTOCOL}\" ID=\"_{}\" Version=\"2.0\" IssueInstant=\"{:.0}\"{destination}>\
             <Issuer xmlns=\"{SAML}\">{}</Issuer></AuthnRequest>",
            hex::encode(crate::keys::random::<16>()),
            Timestamp::now(),
            escape(partner),
        );
        let Ok(query) = Redirect::build(FIELDS[0], &request, signer) else { return false };
        let answer = self.upstream.look_at(&format!("{}?{query}", self.path)).await;
        answer.is_some_and(|(status, ..)| status == StatusCode::FOUND)
    }
}

/// The address in the header is one that is kept for examples. Nothing is sent to it.
async fn grants_a_stranger(settings: &Settings, proxy: &ProxySettings, path: &str) -> bool {
    let authorities = proxy.upstream_ca.as_ref().map(|it| settings.path(it));
    let client = crate::http::client(authorities.as_deref(), proxy.upstream.scheme() == "https");
    let client =
        client.ok().and_then(|it| it.timeout(Duration::from_secs(10)).no_proxy().build().ok());
    let Some(client) = client else { return false };
    let request = client.get(format!("{}{path}", proxy.upstream.without_slash()));
    let answer = request.header("x-forwarded-for", "192.0.2.1").send().await;
    answer.is_ok_and(|it| it.status() == StatusCode::OK)
}
