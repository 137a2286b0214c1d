//! pactgate as a service provider of its own IdP, through which users enter their page.
//!
//! The IdP's answer passes through the proxy like any other. It is verified there, and the browser gets a sealed
//! voucher in its place, so that no attribute leaves and the consumer has no XML to read.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Saml;
use super::assertion::Contents;
use super::binding::{FIELDS, Redirect};
use super::message::SUBJECT;
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::Protocol;
use crate::refusal::IdpFault;
use crate::release::{GateError, Request};
use crate::settings::Settings;
use crate::store::{Flow, StoreError};
use crate::xml::ns::{DSIG, METADATA, PROTOCOL, SAML};
use crate::xml::{Document, Node, NodeId, escape, key_info};

const POST: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST";
const REDIRECT: &str = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";
const SEALED_VOUCHER: &str = "voucher";
const SKEW: SignedDuration = SignedDuration::from_mins(3);
const VOUCHER_LIFETIME: SignedDuration = SignedDuration::from_mins(2);

/// The addresses of the portal as a service provider.
pub struct OwnProvider {
    /// Where its metadata is served, too.
    pub entity_id: String,
    consumer: String,
    login: String,
    /// Its own logout endpoint, and the IdP's.
    logout: [String; 2],
}

/// Proof that the IdP answered one request of pactgate's own.
#[derive(Serialize, Deserialize)]
pub struct Voucher {
    /// `None` if the answer did not say who the user is.
    pub user: Option<String>,
    pub request: String,
    expires: Timestamp,
}

impl OwnProvider {
    /// `None` unless `saml_login` is set under `[preferences]`, and there is a proxy.
    pub fn new(settings: &Settings) -> Option<Self> {
        let preferences = settings.preferences.as_ref()?;
        let login = preferences.saml_login.as_ref()?.to_string();
        let theirs = preferences
            .saml_logout
            .as_ref()
            .map_or_else(|| logout_beside(&login), |it| it.to_string());
        let base =
            settings.proxy.as_ref()?.public_url.origin().ascii_serialization() + "/pactgate/me";
        let logout = [format!("{base}/logout"), theirs];
        Some(Self {
            entity_id: format!("{base}/metadata"),
            consumer: format!("{base}/acs"),
            login,
            logout,
        })
    }
}

impl Saml {
    /// What the operator registers with the IdP. It asks for the attribute that identifies users.
    pub fn own_metadata(&self, own: &OwnProvider, snapshot: &Snapshot) -> String {
        // Keycloak passes over a key that states no use.
        let keys = self.credentials.iter().flat_map(|it| {
            let key = key_info(&it.certificate);
            ["signing", "encryption"]
                .map(|it| format!("<KeyDescriptor use=\"{it}\">{key}</KeyDescriptor>"))
        });
        let home = &snapshot.home;
        let names = home
            .settings
            .release
            .user_id
            .iter()
            .filter_map(|it| home.mappings.names(Protocol::Saml, it).first());
        let requests = names.map(|name| {
            format!(r#"<RequestedAttribute Name="{}" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri"/>"#, escape(name))
        });
        format!(
            r#"<EntityDescriptor xmlns="{METADATA}" xmlns:ds="{DSIG}" entityID="{}">
  <SPSSODescriptor protocolSupportEnumeration="{PROTOCOL}" AuthnRequestsSigned="true">
    {}
    <SingleLogoutService Binding="{REDIRECT}" Location="{}"/>
    <AssertionConsumerService index="0" Binding="{POST}" Location="{}"/>
    <AttributeConsumingService index="0">
      <ServiceName xml:lang="en">Privacy preferences</ServiceName>
      {}
    </AttributeConsumingService>
  </SPSSODescriptor>
</EntityDescriptor>
"#,
            escape(&own.entity_id),
            keys.collect::<String>(),
            escape(&own.logout[0]),
            escape(&own.consumer),
            requests.collect::<Vec<_>>().join("\n      "),
        )
    }

    /// Where to send a browser, with a signed AuthnRequest that has this ID.
    pub(crate) async fn own_login_url(
        self: &Arc<Self>,
        own: &OwnProvider,
        id: &str,
        now: Timestamp,
    ) -> Result<String, GateError> {
        let request = format!(
            "<AuthnRequest xmlns=\"{PROTOCOL}\" ID=\"{id}\" Version=\"2.0\" IssueInstant=\"{now:.0}\" Destination=\"{}\" \
             AssertionConsumerServiceURL=\"{}\" ProtocolBinding=\"{POST}\"><Issuer xmlns=\"{SAML}\">{}</Issuer></AuthnRequest>",
            escape(&own.login),
            escape(&own.consumer),
            escape(&own.entity_id),
        );
        let saml = self.clone();
        let query = cpu::queued(move || Redirect::build(FIELDS[0], &request, Some(saml.signer()?)))
            .await??;
        Ok(with_query(&own.login, &query))
    }

    /// Where to send a browser that came with the IdP's LogoutRequest in this query. `None` if it has none.
    ///
    /// The request need not be signed, as some IdPs sign none. All that it can end is its own browser's session.
    pub(crate) async fn own_logout(
        self: &Arc<Self>,
        own: &OwnProvider,
        query: &str,
        now: Timestamp,
    ) -> Result<Option<String>, GateError> {
        let Some(redirect) = Redirect::from_query(query).ok().flatten() else { return Ok(None) };
        let request = redirect.message().and_then(|xml| Document::parse(&xml).ok());
        let request =
            request.as_ref().map(Document::root).filter(|it| it.is((PROTOCOL, "LogoutRequest")));
        let Some(id) = request.and_then(|it| it.attribute("ID")).filter(|it| it.len() <= 256)
        else {
            return Ok(None);
        };
        let response = format!(
            "<LogoutResponse xmlns=\"{PROTOCOL}\" ID=\"_{}\" InResponseTo=\"{}\" Version=\"2.0\" IssueInstant=\"{now:.0}\" \
             Destination=\"{}\"><Issuer xmlns=\"{SAML}\">{}</Issuer>\
             <Status><StatusCode Value=\"urn:oasis:names:tc:SAML:2.0:status:Success\"/></Status></LogoutResponse>",
            hex::encode(crate::keys::random::<16>()),
            escape(id),
            escape(&own.logout[1]),
            escape(&own.entity_id),
        );
        // The answer has the request's RelayState, and none of its other parameters.
        let relay_state =
            query.split('&').find(|it| it.starts_with("RelayState=")).unwrap_or_default();
        let Some(answer) = Redirect::from_query(&format!("{}=&{relay_state}", FIELDS[1]))? else {
            return Ok(None);
        };
        let saml = self.clone();
        let query =
            cpu::queued(move || answer.with_message(&response, Some(saml.signer()?))).await??;
        Ok(Some(with_query(&own.logout[1], &query)))
    }

    /// What the browser posted in place of the Response. `None` if it is forged or has expired.
    pub fn open_voucher(&self, sealed: &[u8], now: Timestamp) -> Option<Voucher> {
        let json = self.gate.secret.open(SEALED_VOUCHER, str::from_utf8(sealed).ok()?).ok()?;
        serde_json::from_slice::<Voucher>(&json).ok().filter(|it| now < it.expires)
    }

    /// Checks verified assertions as a service provider must (SAML Profiles, 4.1.4.3), and seals a voucher.
    pub(super) async fn vouch(
        &self,
        own: &OwnProvider,
        document: &Document,
        assertions: &[NodeId],
        contents: &Contents,
        now: Timestamp,
    ) -> Result<String, GateError> {
        let requests: Option<Vec<_>> =
            assertions.iter().map(|id| answered(document.node(*id), own, now)).collect();
        let request = requests
            .and_then(|all| all.first().copied().filter(|first| all.iter().all(|it| it == first)))
            .filter(|_| contents.is_login)
            .ok_or(IdpFault::PortalLogin)?;
        let evidence = Request {
            protocol: Protocol::Saml,
            flow: Flow::Preview.name(),
            partner: String::new(),
            attributes: contents.attributes(document),
            subject: None,
            is_interactive: true,
        };
        let user = self.gate.user_of(&self.gate.federation.snapshot(), &evidence).await?;
        let voucher =
            Voucher { user, request: request.to_owned(), expires: now + VOUCHER_LIFETIME };
        let json = serde_json::to_vec(&voucher).map_err(StoreError::from)?;
        Ok(self.gate.secret.seal(SEALED_VOUCHER, &json).map_err(StoreError::from)?)
    }
}

fn with_query(url: &str, query: &str) -> String {
    format!("{url}{}{query}", if url.contains('?') { '&' } else { '?' })
}

/// The logout endpoint of Shibboleth, or of SimpleSAMLphp 1 or 2. Keycloak and AD FS have one endpoint for both.
fn logout_beside(login: &str) -> String {
    let known = [
        ("/Redirect/SSO", "/Redirect/SLO"),
        ("/SSOService.php", "/SingleLogoutService.php"),
        ("/singleSignOnService", "/singleLogout"),
    ];
    let found =
        known.iter().find_map(|(end, other)| Some(login.strip_suffix(end)?.to_owned() + other));
    found.unwrap_or_else(|| login.to_owned())
}

/// The ID of the request that an assertion answers, if it is good here and now.
fn answered<'d>(assertion: Node<'d>, own: &OwnProvider, now: Timestamp) -> Option<&'d str> {
    let is_current = |node: Node<'_>| {
        let holds = |name, test: &dyn Fn(Timestamp) -> bool| {
            node.attribute(name).is_none_or(|it| it.trim().parse().is_ok_and(test))
        };
        holds("NotBefore", &|from| from <= now + SKEW)
            && holds("NotOnOrAfter", &|until| now - SKEW < until)
    };
    let confirmations = assertion.child(SUBJECT)?.children((SAML, "SubjectConfirmation"));
    let data = confirmations
        .filter(|it| it.attribute("Method") == Some("urn:oasis:names:tc:SAML:2.0:cm:bearer"))
        .filter_map(|it| it.child((SAML, "SubjectConfirmationData")))
        .find(|it| {
            it.attribute("Recipient") == Some(&own.consumer)
                && it.attribute("NotOnOrAfter").is_some()
                && is_current(*it)
        })?;
    data.attribute("InResponseTo")
        .filter(|_| assertion.children((SAML, "Conditions")).all(is_current))
}
