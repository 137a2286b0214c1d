//! One partner, as a login or a sweep sees it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::facts::Facts;
use super::{Entity, FeedState, Screened, Snapshot};
use crate::analysis::Pair;
use crate::policy::{Bindings, Protocol, Value, Version};
use crate::settings::PartnerSettings;

/// A service provider or client, with its metadata, its settings and the policy that it has declared.
#[derive(Debug, Clone)]
pub struct Partner {
    /// Its entityID or client_id.
    pub id: String,
    /// Its SAML metadata. `None` if it is known only from the configuration.
    pub entity: Option<Arc<Entity>>,
    /// Its `[[partners]]` entry. `None` if it is known only from metadata.
    pub settings: Option<Arc<PartnerSettings>>,
    /// The only one by which it can be sent anything. `None` if either will do.
    pub(super) protocol: Option<Protocol>,
    /// Where its policy comes from, even if that policy cannot be used.
    pub source: PolicySource,
    /// Its policy paired with home's, or why it has none that can be used.
    pub(super) policy: Result<Arc<Pair>, String>,
    /// Present if it is a feed that uses variables which are not open to the partner.
    pub screened: Option<Arc<Screened>>,
    /// Present if its source is a feed.
    pub feed_url: Option<String>,
    /// What is known of its feed. It is present whenever `feed_url` is, even before the first fetch.
    pub feed: Option<Arc<FeedState>>,
    /// When its feed runs out.
    pub policy_expires: Option<Timestamp>,
    /// The `partner.*` variables that are the same for every data term.
    pub(super) facts: Facts,
    /// The data terms that it asks for, and whether it requires each.
    pub requests: BTreeMap<Arc<str>, bool>,
    /// The same for names that map to no term.
    pub unmapped_requests: BTreeMap<String, bool>,
    /// Equal for partners whose policies, and whose facts as far as any rule asks, are equal.
    pub version: Version,
}

/// Where a partner's policy comes from. A contract comes first, then a feed, then its entity categories.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PolicySource {
    /// The signed feed that the partner publishes.
    Feed,
    /// A contract: the file that `policy` names in its `[[partners]]` entry.
    Local,
    /// The profiles of its entity categories, with the attributes that it requests.
    Derived,
    /// It has declared nothing, and so gets nothing.
    None,
}

/// The `partner.*` variables for one data term.
pub struct TermFacts<'a> {
    facts: &'a Facts,
    /// `partner.requests`: whether it asks for the term, in its metadata or through its settings.
    pub requests: bool,
    /// `partner.requires`: whether it says that it cannot do without the term.
    pub requires: bool,
}

impl Partner {
    /// The name to show, which is the partner's own text unless the operator gave one.
    pub fn name(&self) -> &str {
        let configured = self.settings.as_ref().and_then(|it| it.name.as_deref());
        configured.or(self.entity.as_ref().and_then(|it| it.name.as_deref())).unwrap_or(&self.id)
    }

    /// Whether a requester with its id, under this protocol, is this partner and not a namesake.
    pub fn speaks(&self, protocol: Protocol) -> bool {
        self.protocol.is_none_or(|it| it == protocol)
    }

    /// Its policy as at `now`, or why it has none. An expired feed does not fall back to another source.
    pub fn policy(&self, now: Timestamp) -> Result<&Arc<Pair>, String> {
        match self.policy_expires {
            Some(expiry) if expiry <= now => Err(format!("its feed expired at {expiry}")),
            _ => self.policy.as_ref().map_err(String::clone),
        }
    }

    /// The same, as it may be evaluated with a user's values.
    pub(crate) fn screened_policy(&self, now: Timestamp) -> Result<&Arc<Pair>, String> {
        self.policy(now).map(|pair| self.screened.as_ref().map_or(pair, |it| &it.pair))
    }

    /// Whether the metadata that it came from has run out.
    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.entity
            .as_ref()
            .and_then(|entity| entity.valid_until)
            .is_some_and(|expiry| expiry <= now)
    }

    /// Why its logins are blocked for want of metadata, if they are.
    pub fn metadata_fault(&self, snapshot: &Snapshot, now: Timestamp) -> Option<&'static str> {
        if self.is_expired(now) {
            return Some("its metadata has expired");
        }
        (self.speaks(Protocol::Saml) && snapshot.has_lost_key(&self.id)).then_some(
            match self.entity {
                Some(_) => "its metadata had an encryption key, and now has none",
                None => "its metadata, which had an encryption key, is gone",
            },
        )
    }

    /// Those in its metadata, and those that the operator assigned.
    pub fn categories(&self) -> &BTreeSet<String> {
        static NONE: BTreeSet<String> = BTreeSet::new();
        match self.facts.get("partner.categories") {
            Some(Value::Set(categories)) => categories,
            _ => &NONE,
        }
    }

    /// Whether a term is withheld until an operator approves the feed that loosened it.
    pub fn is_held(&self, term: &str) -> bool {
        self.feed.as_ref().is_some_and(|feed| feed.held.contains(term))
    }

    /// The values that a policy's `partner.*` variables have when this data term is judged.
    pub fn facts(&self, term: &str) -> TermFacts<'_> {
        let request = self.requests.get(term);
        TermFacts {
            facts: &self.facts,
            requests: request.is_some(),
            requires: request == Some(&true),
        }
    }
}

impl Bindings for TermFacts<'_> {
    fn get(&self, name: &str) -> Option<&Value> {
        static TRUTH: [Value; 2] = [Value::Boolean(false), Value::Boolean(true)];
        match name {
            "partner.requests" => Some(&TRUTH[usize::from(self.requests)]),
            "partner.requires" => Some(&TRUTH[usize::from(self.requires)]),
            _ => self.facts.get(name),
        }
    }
}

impl fmt::Display for PolicySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Feed => "feed",
            Self::Local => "local",
            Self::Derived => "derived",
            Self::None => "none",
        })
    }
}
