//! The sections on policies, metadata, feeds and partners.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;

use super::{HttpUrl, Interval, MissingRequired, WithheldSubject};
use crate::input::InputError;
use crate::policy::Protocol;
use crate::store::Mode;

/// `[policy]`: the files that the home policy is made from, and whether it is published.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PolicySettings {
    /// Without it, the shipped home policy applies.
    pub home: Option<PathBuf>,
    /// In place of `home`: the policy files that `compose` joins, by name.
    pub layers: BTreeMap<String, PathBuf>,
    /// How the `layers` make the home policy, such as `law and (department over institution)`.
    pub compose: Option<String>,
    /// Whether the public listener serves the home policy.
    pub publish: bool,
    /// More profiles for entity categories. One with the name of a built-in profile replaces it.
    pub profiles: Option<PathBuf>,
}

/// One place that SAML metadata comes from: a `path`, a `url` or an `mdq` service.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct MetadataSource {
    /// A local file, or a folder of `.xml` files.
    pub path: Option<PathBuf>,
    /// Where a federation's signed aggregate is downloaded from.
    pub url: Option<HttpUrl>,
    /// The base URL of a Metadata Query service, which is asked for one entity at a time.
    pub mdq: Option<HttpUrl>,
    /// The signer's certificate. A remote source must have one.
    pub certificate: Option<PathBuf>,
    /// Whether its signature may use SHA-1, or an RSA key of 1024 bits. The default is false.
    pub allow_sha1: bool,
    /// How often a remote source is fetched, at the least. `None` means every hour.
    pub refresh: Option<Interval>,
}

/// `[feeds]`: how partners' feeds are fetched, and which changes wait for an operator.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct FeedSettings {
    /// How often a feed is fetched, unless its cache headers ask for sooner.
    pub refresh: Interval,
    /// How long one fetch may take in all. The default is 10 seconds.
    pub timeout: Interval,
    /// How many feeds are fetched at once. The default is 8, and 0 counts as 1.
    pub concurrency: usize,
    /// Loopback, private or link-local networks that a feed may nevertheless be fetched from.
    pub allow_networks: Vec<IpNet>,
    /// More certificate authorities for feeds, metadata and webhooks.
    pub ca: Option<PathBuf>,
    /// The least time between two fetches that a partner's announcement can bring about.
    pub announce_gap: Interval,
    /// Withholds the data that a new feed loosens, until an operator approves it.
    pub hold_looser: bool,
    /// Withholds the data on which a feed goes beyond its partner's categories, until an operator approves it.
    pub hold_beyond_category: bool,
    /// The `user.*` variables that every feed's conditions may use, although its partner does not receive their data.
    pub open_variables: Vec<String>,
}

/// `[sweep]`: the regular check of every partner against every data term.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct SweepSettings {
    /// The time between sweeps, by default a day. One also runs at the start, and after each change.
    pub every: Interval,
    /// How many sweeps the store keeps.
    pub keep: u32,
    /// Told of each sweep that finds a regression.
    pub webhook: Option<HttpUrl>,
    /// The file with the key that signs each call of `webhook`. Without it, the calls are unsigned.
    pub webhook_secret: Option<PathBuf>,
}

/// One `[[partners]]` entry. It adds to what a partner's metadata says, or declares one that has none.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PartnerSettings {
    /// The entityID or client_id.
    #[serde(deserialize_with = "super::types::trimmed")]
    pub id: String,
    /// The one protocol that this entry is for.
    pub protocol: Option<Protocol>,
    /// The name to show, in place of the one in its metadata.
    pub name: Option<String>,
    /// A file that records a bilateral contract.
    pub policy: Option<PathBuf>,
    /// Whether that contract adds to what the partner's categories give. Otherwise it replaces that.
    #[serde(default)]
    pub with_categories: bool,
    /// The https URL of its signed feed, in place of any in its metadata. It cannot be combined with `policy`.
    pub feed: Option<HttpUrl>,
    /// The key that the feed is checked against, in place of those in the partner's metadata.
    pub feed_certificate: Option<PathBuf>,
    /// Entity categories that the operator assigns, by URI or by the name of their profile.
    #[serde(default)]
    pub categories: Vec<String>,
    /// Data terms that it asks for, besides those in its metadata.
    #[serde(default)]
    pub requests: Vec<String>,
    /// Data terms that it cannot do without, besides those in its metadata.
    #[serde(default)]
    pub requires: Vec<String>,
    /// The `user.*` variables that its feed's conditions may use, although it does not receive their data.
    #[serde(default)]
    pub open_variables: Vec<String>,
    /// Overrides the general `mode`, unless that is `observe`. It cannot be `observe` itself.
    pub mode: Option<Mode>,
    /// Overrides `[saml] encrypt` for this partner.
    pub encrypt: Option<bool>,
    /// Overrides `[release] missing_required` for this partner.
    pub missing_required: Option<MissingRequired>,
    /// Overrides `[release] withheld_subject` for this partner.
    pub withheld_subject: Option<WithheldSubject>,
    /// Whether a duty that it has not confirmed by its deadline is violated.
    #[serde(default)]
    pub confirms: bool,
    /// What follows each violation, besides what its own policy says.
    #[serde(default)]
    pub sanctions: Vec<String>,
}

impl PolicySettings {
    pub(super) fn validate(&self) -> Result<(), InputError> {
        match (&self.home, &self.compose, self.layers.is_empty()) {
            (_, None, true) | (None, Some(_), false) => Ok(()),
            _ => {
                Err(InputError::new("[policy] needs either `home`, or both `layers` and `compose`"))
            }
        }
    }
}

impl FeedSettings {
    /// Whether a feed may have to wait for an operator.
    pub fn holds(&self) -> bool {
        self.hold_looser || self.hold_beyond_category
    }
}

impl MetadataSource {
    /// How often a remote source is fetched, at the least.
    pub fn interval(&self) -> Duration {
        self.refresh.unwrap_or(Interval::seconds(3600)).0
    }

    /// The path or URL, as the operator wrote it.
    pub fn location(&self) -> String {
        let remote =
            self.url.as_ref().or(self.mdq.as_ref()).map(|url| url.without_slash().to_owned());
        remote
            .or_else(|| self.path.as_ref().map(|path| path.display().to_string()))
            .unwrap_or_default()
    }

    pub(super) fn validate(&self) -> Result<(), InputError> {
        match (&self.path, &self.url, &self.mdq) {
            (Some(_), None, None) => Ok(()),
            (None, Some(_), None) | (None, None, Some(_)) if self.certificate.is_some() => Ok(()),
            (None, Some(_), None) | (None, None, Some(_)) => {
                let help = "give the certificate that the federation signs with".to_owned();
                Err(InputError::new("metadata from the network needs a `certificate`").help(help))
            }
            _ => Err(InputError::new(
                "each [[metadata]] needs exactly one of `path`, `url` and `mdq`",
            )),
        }
    }
}

impl PartnerSettings {
    /// Whether an entity with its id in SAML metadata is this partner. A federation checks who owns the domain in a
    /// URI, but anyone may register a bare name such as a client's.
    pub fn takes_metadata(&self) -> bool {
        self.protocol.map_or_else(|| Self::is_uri(&self.id), |it| it == Protocol::Saml)
    }

    /// Whether an id begins with a scheme.
    pub fn is_uri(id: &str) -> bool {
        id.split_once(':').is_some_and(|(scheme, _)| {
            scheme.starts_with(|c: char| c.is_ascii_alphabetic())
                && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
        })
    }

    pub(super) fn validate(&self) -> Result<(), InputError> {
        let fault = match (&self.policy, &self.feed) {
            _ if self.id.trim().is_empty() => "a partner's `id` is empty",
            (Some(_), Some(_)) => "a partner has either a `policy` or a `feed`, not both",
            (_, Some(feed)) if feed.scheme() != "https" => "a `feed` must be an https URL",
            _ => return Ok(()),
        };
        Err(InputError::new(fault))
    }
}

impl Default for FeedSettings {
    fn default() -> Self {
        Self {
            refresh: Interval::seconds(3600),
            timeout: Interval::seconds(10),
            concurrency: 8,
            allow_networks: Vec::new(),
            ca: None,
            announce_gap: Interval::seconds(30),
            hold_looser: false,
            hold_beyond_category: false,
            open_variables: Vec::new(),
        }
    }
}

impl Default for PolicySettings {
    fn default() -> Self {
        Self { home: None, layers: BTreeMap::new(), compose: None, publish: true, profiles: None }
    }
}

impl Default for SweepSettings {
    fn default() -> Self {
        Self { every: Interval::seconds(86_400), keep: 100, webhook: None, webhook_secret: None }
    }
}
