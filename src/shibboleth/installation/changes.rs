//! What each way of connecting needs of the IdP. `init` writes these changes, and `doctor` looks for them.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use askama::Template;
use serde_json::json;

use super::edits::Edits;
use super::{Installation, Service};
use crate::input::InputError;
use crate::settings::Settings;
use crate::shibboleth::names;

/// Where pactgate's own files lie, in the IdP's folder.
pub(crate) const FOLDER: &str = "conf/pactgate";
pub(crate) const TRUSTED_CERTIFICATE: &str = "credentials/pactgate.crt";
/// The key that the IdP signs with behind the proxy, without its extension.
pub(crate) const INNER_KEY: &str = "credentials/idp-signing-behind-pactgate";
pub(crate) const CLIENT_PROPERTIES: &str = "credentials/pactgate.properties";
pub(crate) const CONSENT_CONFIGURATION: &str = "conf/intercept/consent-intercept-config.xml";
pub(crate) const FILTER_PATH: &str = "/local/attribute-filter.xml";
/// Of the files that follow from the IdP's attributes.
pub(crate) const STALE: &str = "It does not fit the IdP's attributes: a new one is withheld from every partner, and one \
    that is gone fails the resolver.";
const TRUST_ENGINE: &str = "pactgate.TrustEngine";
const TRUST_PROPERTY: &str = "idp.trust.signatures";

/// One thing that must hold, and what happens to logins if it does not.
pub(crate) struct Change {
    pub what: What,
    pub otherwise: &'static str,
}

pub(crate) enum What {
    /// A file of pactgate's, by its path in the IdP's folder.
    File(String, String),
    Property(&'static str, String),
    /// The file of pactgate's URL and token is among the properties files.
    ClientProperties,
    /// A service loads this file of pactgate's.
    Loads(Service, &'static str),
    /// The filter service loads this URL, and nothing else.
    Polls(String),
    /// The consent flow imports this file of pactgate's.
    ConsentImports(&'static str),
}

pub(crate) struct Edited {
    /// `None` for a file of pactgate's own.
    pub before: Option<Vec<u8>>,
    pub after: Vec<u8>,
}

#[derive(Template)]
#[template(path = "shibboleth/proxy.xml")]
struct ProxyBeans {
    trust_engine: String,
}

#[derive(Template)]
#[template(path = "shibboleth/client.xml")]
struct ClientBeans;

#[derive(Template)]
#[template(path = "shibboleth/consent.xml")]
struct ConsentBeans;

#[derive(Template)]
#[template(path = "shibboleth/attribute-resolver.xml")]
struct Resolver {
    inputs: Vec<Input>,
}

struct Input {
    connector: Option<String>,
    ids: Vec<String>,
}

#[derive(Template)]
#[template(path = "shibboleth/attribute-filter.xml")]
struct Filter<'a> {
    offered: &'a [String],
}

#[derive(Template)]
#[template(path = "shibboleth/preferences.xml")]
struct PreferenceRule;

macro_rules! script {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../../templates/shibboleth/", $name)), "\n"),+)
    };
}

impl Installation {
    /// Those of the way that a deployment is set up for.
    pub(crate) fn for_deployment(&self, settings: &Settings) -> Result<Vec<Change>, InputError> {
        match &settings.admin {
            _ if settings.proxy.is_some() && settings.observes() => Ok(Vec::new()),
            _ if settings.proxy.is_some() => self.for_proxy(),
            Some(admin) if admin.local_filter => Ok(self.for_polling(&local_url(admin.listen))),
            _ => self.for_call_out(),
        }
    }

    /// Behind the proxy, apart from the keys.
    pub(crate) fn for_proxy(&self) -> Result<Vec<Change>, InputError> {
        const UNREAD: &str =
            "The IdP encrypts to partners, so pactgate can read no login and blocks each.";
        const UNTRUSTED: &str =
            "The IdP refuses a partner's logout once pactgate has restored its NameID.";
        let beans = ProxyBeans { trust_engine: self.own_trust_engine() };
        let mut changes = vec![
            own_file("relying-party.xml", render(&beans)?, UNREAD),
            change(What::Loads(Service::RelyingParties, "relying-party.xml"), UNREAD),
            change(What::Property(TRUST_PROPERTY, TRUST_ENGINE.to_owned()), UNTRUSTED),
        ];
        if self.asks_consent() {
            const ASKS: &str = "The consent page lists attributes that pactgate then withholds.";
            changes.extend([
                own_file("client.xml", render(&ClientBeans)?, ASKS),
                own_file("consent.xml", render(&ConsentBeans)?, ASKS),
                own_file(
                    "consent.js",
                    script!("text.js", "names.js", "client.js", "consent.js").to_owned(),
                    ASKS,
                ),
                change(What::ClientProperties, ASKS),
                change(What::ConsentImports("consent.xml"), ASKS),
            ]);
        }
        Ok(changes)
    }

    pub(crate) fn for_call_out(&self) -> Result<Vec<Change>, InputError> {
        const UNASKED: &str =
            "The IdP does not ask pactgate, and so releases nothing or fails each login.";
        const UNFILTERED: &str = "The IdP releases what pactgate withholds.";
        const UNSENT: &str = "Users' preferences do not travel with a release.";
        let (attributes, permitted) = (self.attributes()?, self.permitted()?);
        let mut inputs = BTreeMap::<_, Vec<_>>::new();
        let (mut offered, mut known, mut exempt) = (Vec::new(), Vec::new(), Vec::new());
        for attribute in attributes {
            // Old filters permit these so that a NameID can be made. With no name, they cannot leave as attributes.
            if names::is_name_id_source(&attribute.id) && attribute.names.is_empty() {
                exempt.push(attribute.id);
                continue;
            }
            let may_leave = permitted.as_ref().is_none_or(|it| it.contains(&attribute.id));
            if may_leave { &mut offered } else { &mut known }.push(attribute.id.clone());
            inputs.entry(attribute.connector).or_default().push(attribute.id);
        }
        let inputs = inputs.into_iter().map(|(connector, ids)| Input { connector, ids }).collect();
        let lists = [("OFFERED", &offered), ("KNOWN", &known), ("EXEMPT", &exempt)];
        let lists = lists.map(|(name, ids)| format!("var {name} = {};\n", json!(ids))).concat();
        let mut changes = vec![
            own_file("client.xml", render(&ClientBeans)?, UNASKED),
            own_file("attribute-resolver.xml", render(&Resolver { inputs })?, STALE),
            own_file("attribute-filter.xml", render(&Filter { offered: &offered })?, STALE),
            own_file(
                "ask.js",
                format!("{lists}\n{}", script!("text.js", "names.js", "client.js", "ask.js")),
                STALE,
            ),
            own_file("deny.js", script!("text.js", "deny.js").to_owned(), UNFILTERED),
            own_file(
                "others.js",
                format!("{lists}\n{}", script!("text.js", "names.js", "others.js")),
                STALE,
            ),
            change(What::ClientProperties, UNASKED),
            change(What::Loads(Service::Resolver, "client.xml"), UNASKED),
            change(What::Loads(Service::Resolver, "attribute-resolver.xml"), UNASKED),
            change(What::Loads(Service::Filter, "client.xml"), UNFILTERED),
            change(What::Loads(Service::Filter, "attribute-filter.xml"), UNFILTERED),
            unmasked("idp.service.attribute.resolver.maskFailures"),
            unmasked("idp.service.attribute.filter.maskFailures"),
        ];
        // An IdP that was upgraded from version 3 has no such list, and then sends no preferences.
        if self.resources(Service::Registry).is_ok() {
            changes.extend([
                own_file("preferences.xml", render(&PreferenceRule)?, UNSENT),
                change(What::Loads(Service::Registry, "preferences.xml"), UNSENT),
            ]);
        }
        Ok(changes)
    }

    /// `pactgate` is the origin of the admin listener.
    pub(crate) fn for_polling(&self, pactgate: &str) -> Vec<Change> {
        const INTERVAL: &str = "idp.service.attribute.filter.checkInterval";
        let url = format!("{pactgate}{FILTER_PATH}");
        let mut changes = vec![
            change(What::Polls(url), "The IdP releases what another filter permits."),
            unmasked("idp.service.attribute.filter.maskFailures"),
        ];
        if self.property(INTERVAL).is_none_or(|it| !it.contains(|it| matches!(it, '1'..='9'))) {
            let never = "The IdP never fetches the filter again.";
            changes.push(change(What::Property(INTERVAL, "PT15M".to_owned()), never));
        }
        changes
    }

    /// Each file that the changes touch, by its path in the IdP's folder.
    pub(crate) fn edit(&self, changes: &[Change]) -> Result<BTreeMap<PathBuf, Edited>, InputError> {
        let mut edits = Edits::new(self);
        changes.iter().try_for_each(|change| edits.make(&change.what))?;
        edits.finish()
    }

    /// The engine that it had before pactgate's was put around it.
    fn own_trust_engine(&self) -> String {
        let named = self.property(TRUST_PROPERTY).filter(|it| it != TRUST_ENGINE);
        let wrapped = || {
            let beans =
                std::fs::read_to_string(self.home.join(FOLDER).join("relying-party.xml")).ok()?;
            Some(beans.split_once("<ref bean=\"")?.1.split_once('"')?.0.to_owned())
        };
        named
            .or_else(wrapped)
            .unwrap_or_else(|| "shibboleth.ChainingSignatureTrustEngine".to_owned())
    }
}

pub(crate) fn change(what: What, otherwise: &'static str) -> Change {
    Change { what, otherwise }
}

/// Where a program on the same machine reaches a listener.
pub(crate) fn local_url(mut listen: SocketAddr) -> String {
    if listen.ip().is_unspecified() {
        listen.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{listen}")
}

/// How the IdP's own files name one of pactgate's.
pub(crate) fn reference(name: &str) -> String {
    format!("%{{idp.home}}/{FOLDER}/{name}")
}

fn own_file(name: &str, content: String, otherwise: &'static str) -> Change {
    change(What::File(format!("{FOLDER}/{name}"), content), otherwise)
}

fn unmasked(property: &'static str) -> Change {
    const GOES_ON: &str = "When pactgate gives no answer, a login goes on without its persistent NameID, and the partner creates a second account.";
    change(What::Property(property, "false".to_owned()), GOES_ON)
}

fn render(template: &impl Template) -> Result<String, InputError> {
    template.render().map(|text| text + "\n").map_err(|error| InputError::new(error.to_string()))
}
