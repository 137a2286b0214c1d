//! Puts metadata, contracts, feeds and settings together into the partners of one moment.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;

use super::contract::joined;
use super::facts::FactPool;
use super::requests::Requests;
use super::{Aggregate, Entity, FeedState, Home, Inputs, Partner, PolicySource, Screened};
use crate::input::Source;
use crate::keys::Certificate;
use crate::policy::{Protocol, Version};
use crate::settings::{MissingRequired, PartnerSettings, WithheldSubject};
use crate::store::{Exceptions, Mode};

/// Home, every partner and the exceptions at one moment. It never changes, so no login sees half an update.
#[derive(Debug)]
pub struct Snapshot {
    /// The settings and the home policy that it was built with.
    pub home: Arc<Home>,
    /// One for each `[[metadata]]` source, in the order of the configuration.
    pub metadata: Vec<Arc<Aggregate>>,
    /// The exceptions and suspensions, which override the verdicts.
    pub exceptions: Arc<Exceptions>,
    partners: HashMap<String, Arc<Partner>>,
    /// Those that are known only from metadata which had expired when it was read.
    left_out: HashMap<String, Arc<Partner>>,
    pub(super) encrypting: Arc<BTreeSet<String>>,
}

impl Snapshot {
    /// A partner, unless it is unknown or its metadata has run out.
    pub fn partner(&self, id: &str, now: Timestamp) -> Option<&Arc<Partner>> {
        self.known(id).filter(|partner| !partner.is_expired(now))
    }

    /// A partner, even if its metadata has run out. Its mode and its key still count, and its policy does not.
    pub fn known(&self, id: &str) -> Option<&Arc<Partner>> {
        self.partners.get(id).or_else(|| self.left_out.get(id))
    }

    /// The partners whose metadata has run out, those that were left out for it too, in no order.
    pub fn expired(&self, now: Timestamp) -> impl Iterator<Item = &Arc<Partner>> {
        self.partners.values().chain(self.left_out.values()).filter(move |it| it.is_expired(now))
    }

    /// Whether assertions for this id should be encrypted, to a key that was in metadata and is not at hand now.
    pub fn has_lost_key(&self, id: &str) -> bool {
        let partner = self.known(id);
        let own = partner.and_then(|it| it.settings.as_ref()?.encrypt);
        self.home.settings.saml.as_ref().is_some_and(|saml| own.unwrap_or(saml.encrypt))
            && !partner
                .and_then(|it| it.entity.as_ref())
                .is_some_and(|it| it.keys.iter().any(|it| it.encrypts))
            && self.encrypting.contains(id)
    }

    /// A partner's own mode, or else the general one. A sidecar that only observes can make no exception.
    pub fn mode_of(&self, partner: Option<&Partner>) -> Mode {
        let own = partner.and_then(|it| it.settings.as_ref()?.mode);
        own.filter(|_| !self.home.settings.observes()).unwrap_or(self.home.settings.mode)
    }

    /// A partner's own setting, or else the general one.
    pub(crate) fn withheld_subject(&self, partner: Option<&Partner>) -> WithheldSubject {
        let own = partner.and_then(|it| it.settings.as_ref()?.withheld_subject);
        own.unwrap_or(self.home.settings.release.withheld_subject)
    }

    /// The same for required data that is withheld.
    pub(crate) fn missing_required(&self, partner: Option<&Partner>) -> MissingRequired {
        let own = partner.and_then(|it| it.settings.as_ref()?.missing_required);
        own.unwrap_or(self.home.settings.release.missing_required)
    }

    /// Every partner, expired or not, in no order.
    pub fn partners(&self) -> impl ExactSizeIterator<Item = &Arc<Partner>> {
        self.partners.values()
    }

    /// Whether some source of metadata has no usable copy, so that partners may be missing.
    pub fn lacks_metadata(&self) -> bool {
        self.metadata.iter().any(|aggregate| aggregate.unavailable.is_some())
    }
}

impl Inputs {
    /// Works out every partner. It is `&mut` because it keeps parsed policies, and notes who has an encryption key.
    pub fn snapshot(&mut self) -> Snapshot {
        let (home, metadata) = (self.home.clone(), self.metadata.clone());
        let configured: HashMap<_, _> = home
            .settings
            .partners
            .iter()
            .map(|it| (it.id.as_str(), Arc::new(it.clone())))
            .collect();
        let expired: Vec<_> = self.expired.values().flatten().cloned().collect();
        let current = metadata.iter().flat_map(|aggregate| &aggregate.providers);
        // An expired entity gives way to any that is current, but a contract alone never takes its place.
        let entities = current.map(|it| (it, true)).chain(expired.iter().map(|it| (it, false)));
        let (mut partners, mut left_out) = (HashMap::new(), HashMap::new());
        let mut pool = FactPool::default();
        for (entity, is_current) in entities {
            let (id, settings) = (&entity.id, configured.get(entity.id.as_str()));
            if entity.keys.iter().any(|key| key.encrypts) {
                self.note_encrypting(id);
            }
            if !partners.contains_key(id) && !left_out.contains_key(id) {
                let partner = self.partner(id, Some(entity.clone()), settings.cloned(), &mut pool);
                let place =
                    if is_current || settings.is_some() { &mut partners } else { &mut left_out };
                place.insert(id.clone(), Arc::new(partner));
            }
        }
        for (id, settings) in configured {
            partners
                .entry(id.to_owned())
                .or_insert_with(|| Arc::new(self.partner(id, None, Some(settings), &mut pool)));
        }
        self.policies.age();
        let (exceptions, encrypting) = (self.exceptions.clone(), self.encrypting.clone());
        Snapshot { home, metadata, exceptions, partners, left_out, encrypting }
    }

    /// A contract comes first, then a feed, then what the categories imply. One that fails never gives way to the next.
    fn partner(
        &mut self,
        id: &str,
        entity: Option<Arc<Entity>>,
        settings: Option<Arc<PartnerSettings>>,
        pool: &mut FactPool,
    ) -> Partner {
        let home = self.home.clone();
        // A client and a SAML service may have one name. Neither gets the other's policy, categories or keys.
        let (entity, protocol) = match &settings {
            None => (entity, Some(Protocol::Saml)),
            Some(own) if entity.is_some() && !own.takes_metadata() => (None, Some(Protocol::Oidc)),
            Some(own) => (entity, own.protocol),
        };
        let assigned = settings
            .iter()
            .flat_map(|it| &it.categories)
            .filter_map(|it| home.profiles.category(it).ok());
        let categories: BTreeSet<_> = entity
            .iter()
            .flat_map(|it| it.categories.clone())
            .chain(assigned.map(str::to_owned))
            .collect();
        let Requests { terms, unmapped, wanted } =
            Requests::of(&home, entity.as_deref(), settings.as_deref());

        let contract = self.contracts.get(id);
        let configured_url =
            settings.as_ref().and_then(|it| it.feed.as_ref()).map(|url| url.to_string());
        let feed_url = configured_url
            .or_else(|| entity.as_ref()?.feed_url.clone())
            .filter(|_| contract.is_none());
        let feed = feed_url.as_ref().map(|_| self.feeds.get(id).cloned().unwrap_or_default());
        let (source, text) = match (contract, &feed) {
            (Some(Ok(contract)), _) if settings.as_ref().is_some_and(|it| it.with_categories) => {
                let text = joined(contract, &home.profiles.derive(&categories, &wanted));
                (PolicySource::Local, Ok(text.unwrap_or_else(|| contract.clone())))
            }
            (Some(contract), _) => {
                (PolicySource::Local, contract.clone().map_err(|error| error.one_line()))
            }
            (None, Some(feed)) => {
                (PolicySource::Feed, feed.policy(&home.feed_keys(id, entity.as_deref())))
            }
            (None, None) => {
                let has_profile = home.profiles.of(&categories).next().is_some();
                let text =
                    Source::new("the derived policy", &home.profiles.derive(&categories, &wanted));
                (if has_profile { PolicySource::Derived } else { PolicySource::None }, Ok(text))
            }
        };
        let facts = pool.facts(id, categories, entity.as_deref());

        let parsed = text.map(|text| self.policies.parse(&text, &home.policy));
        let version = parsed.as_ref().map_or(Version::default(), |parsed| parsed.version(&facts));
        let policy =
            parsed.and_then(|parsed| parsed.pair.clone().map_err(|error| error.one_line()));
        // Contracts and profiles are the operator's own words.
        let from_feed = policy.as_ref().ok().filter(|_| source == PolicySource::Feed);
        let screened = from_feed.and_then(|pair| Screened::new(&home, settings.as_deref(), pair));
        Partner {
            id: id.to_owned(),
            version: screened.as_ref().map_or(version, |it| Version::of(&(version, &it.variables))),
            policy,
            screened: screened.map(Arc::new),
            policy_expires: feed.as_ref().and_then(|it| Some(it.current.as_ref()?.expires)),
            requests: terms,
            unmapped_requests: unmapped,
            entity,
            settings,
            protocol,
            source,
            feed_url,
            feed,
            facts,
        }
    }
}

impl FeedState {
    fn policy(&self, keys: &[Certificate]) -> Result<Source, String> {
        match (&self.current, &self.failure) {
            (Some(feed), _) if keys.iter().any(|key| key.key_info() == feed.signer.key_info()) => {
                Ok(feed.policy.clone())
            }
            (Some(_), _) => {
                Err("its feed was signed with a key that is no longer its own".to_owned())
            }
            (None, Some(failure)) => Err(format!("its feed cannot be used, because {failure}")),
            (None, None) => Err("its feed has not been fetched yet".to_owned()),
        }
    }
}
