//! Puts metadata, contracts, feeds and settings together into the partners of one moment.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::profiles::WantedValues;
use super::{Aggregate, Entity, Home, Partner, PolicySource};
use crate::analysis::Pair;
use crate::input::{InputError, Source};
use crate::keys::Certificate;
use crate::policy::{Atom, Condition, Context, Policy, Protocol, Value, Version};
use crate::settings::{MetadataSource, PartnerSettings};
use crate::store::Exceptions;
use crate::xml::Trust;

/// Everything that a snapshot is made from.
#[derive(Clone)]
pub struct Inputs {
    pub home: Arc<Home>,
    /// In the order of the configuration. Where two hold the same entityID, the first counts.
    pub metadata: Vec<Arc<Aggregate>>,
    /// The file of each partner that has a local policy, or why it cannot be read.
    pub contracts: HashMap<String, Result<Source, InputError>>,
    pub exceptions: Arc<Exceptions>,
    /// Policies already parsed against the current home policy, by the hash of their text.
    parsed: HashMap<Version, Arc<Parsed>>,
}

#[derive(Debug)]
pub struct Snapshot {
    pub home: Arc<Home>,
    pub metadata: Vec<Arc<Aggregate>>,
    pub exceptions: Arc<Exceptions>,
    partners: HashMap<String, Arc<Partner>>,
}

struct Parsed {
    home: Arc<Policy>,
    pair: Result<Arc<Pair>, InputError>,
    /// The atoms, on either side, that ask about the partner's id, categories or registrar.
    fact_atoms: Vec<Atom>,
}

impl Inputs {
    pub fn new(home: Arc<Home>) -> Self {
        Self {
            home,
            metadata: Vec::new(),
            contracts: HashMap::new(),
            exceptions: Arc::default(),
            parsed: HashMap::new(),
        }
    }

    /// Reads the local metadata and contracts that the settings name. Any fault in them is an error.
    pub fn load(home: Arc<Home>, now: Timestamp) -> Result<Self, InputError> {
        let mut inputs = Self::new(home.clone());
        let settings = &home.settings;
        for source in &settings.metadata {
            let trust = home.trust(source)?;
            let read = |path| Aggregate::read(&settings.path(path), trust.as_ref(), now, &|_| {});
            let pending = || Ok(Aggregate { name: source.location(), ..Aggregate::default() });
            inputs.metadata.push(Arc::new(source.path.as_ref().map_or_else(pending, read)?));
        }
        for partner in &settings.partners {
            let Some(path) = &partner.policy else { continue };
            inputs.add_contract(&partner.id, Source::read(&settings.path(path))?)?;
        }
        Ok(inputs)
    }

    /// Records a partner's local policy, unless it is faulty.
    pub fn add_contract(&mut self, partner: &str, source: Source) -> Result<(), InputError> {
        self.parse(&source).pair.clone()?;
        self.contracts.insert(partner.to_owned(), Ok(source));
        Ok(())
    }

    pub fn snapshot(&mut self) -> Snapshot {
        let (home, metadata) = (self.home.clone(), self.metadata.clone());
        let configured: HashMap<_, _> = home
            .settings
            .partners
            .iter()
            .map(|it| (it.id.as_str(), Arc::new(it.clone())))
            .collect();
        let entities = metadata
            .iter()
            .flat_map(|aggregate| &aggregate.providers)
            .map(|it| (it.id.as_str(), Some(it)));
        let (mut partners, mut in_use) = (HashMap::new(), HashSet::new());
        for (id, entity) in entities.chain(configured.keys().map(|id| (*id, None))) {
            if !partners.contains_key(id) {
                let partner =
                    self.partner(id, entity.cloned(), configured.get(id).cloned(), &mut in_use);
                partners.insert(id.to_owned(), Arc::new(partner));
            }
        }
        self.parsed.retain(|_, parsed| in_use.contains(&Arc::as_ptr(parsed)));
        Snapshot { home, metadata, exceptions: self.exceptions.clone(), partners }
    }

    fn partner(
        &mut self,
        id: &str,
        entity: Option<Arc<Entity>>,
        settings: Option<Arc<PartnerSettings>>,
        in_use: &mut HashSet<*const Parsed>,
    ) -> Partner {
        let home = self.home.clone();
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

        let (source, text) = match self.contracts.get(id) {
            Some(contract) => {
                (PolicySource::Local, contract.clone().map_err(|error| error.one_line()))
            }
            None => {
                let has_profile = home.profiles.of(&categories).next().is_some();
                let text =
                    Source::new("the derived policy", &home.profiles.derive(&categories, &wanted));
                (if has_profile { PolicySource::Derived } else { PolicySource::None }, Ok(text))
            }
        };
        let registrar = entity.as_ref().and_then(|it| it.registrar.as_deref()).unwrap_or_default();
        let facts = [
            ("partner.id", id.into()),
            ("partner.categories", Value::Set(categories)),
            ("partner.registrar", registrar.into()),
        ];
        let facts = Context::from_iter(facts);

        let parsed = text.map(|text| self.parse(&text));
        in_use.extend(parsed.iter().map(Arc::as_ptr));
        let version = parsed.as_ref().map_or(Version::default(), |parsed| parsed.version(&facts));
        let policy =
            parsed.and_then(|parsed| parsed.pair.clone().map_err(|error| error.one_line()));
        let id = id.to_owned();
        Partner {
            id,
            entity,
            settings,
            source,
            policy,
            policy_expires: None,
            facts,
            requests: terms,
            unmapped_requests: unmapped,
            version,
        }
    }

    fn parse(&mut self, source: &Source) -> Arc<Parsed> {
        let (key, home) = (Version::of_bytes(source.text.as_bytes()), &self.home.policy);
        if let Some(parsed) = self.parsed.get(&key).filter(|parsed| Arc::ptr_eq(&parsed.home, home))
        {
            return parsed.clone();
        }
        let pair = Policy::parse_partner(source, home).and_then(|partner| {
            Pair::new(home.clone(), Arc::new(partner)).map_err(|error| source.blame(error))
        });
        let rules = pair.iter().flat_map(|pair| pair.home.rules.iter().chain(&pair.partner.rules));
        let atoms = rules.flat_map(|rule| rule.conditions()).flat_map(Condition::atoms);
        let asks_for_fact = |atom: &&Atom| {
            atom.variables()
                .any(|it| it.is_partner_fact() && it.kind != crate::policy::Type::Boolean)
        };
        let fact_atoms = atoms.filter(asks_for_fact).cloned().collect();
        let parsed = Arc::new(Parsed { home: home.clone(), pair: pair.map(Arc::new), fact_atoms });
        self.parsed.insert(key, parsed.clone());
        parsed
    }
}

impl Parsed {
    /// Facts reach a verdict only through these atoms, so partners that agree on them can share their verdicts.
    fn version(&self, facts: &Context) -> Version {
        let Ok(pair) = &self.pair else { return Version::default() };
        let answers: Vec<_> = self
            .fact_atoms
            .iter()
            .map(|atom| match atom.evaluate(facts) {
                Some(truth) => Condition::Constant(truth),
                None => Condition::from(atom.clone()).given(facts),
            })
            .collect();
        Version::of(&(pair.partner.version, answers))
    }
}

impl Snapshot {
    /// A partner, unless it is unknown or its metadata has run out.
    pub fn partner(&self, id: &str, now: Timestamp) -> Option<&Arc<Partner>> {
        self.partners.get(id).filter(|partner| !partner.is_expired(now))
    }

    /// Every partner, expired or not, in no order.
    pub fn partners(&self) -> impl ExactSizeIterator<Item = &Arc<Partner>> {
        self.partners.values()
    }
}

impl Home {
    /// The keys that a metadata source must be signed with, if it names any.
    pub fn trust(&self, source: &MetadataSource) -> Result<Option<Trust>, InputError> {
        let certificates = source
            .certificate
            .as_ref()
            .map(|path| Certificate::read_all(&self.settings.path(path)));
        Ok(certificates
            .transpose()?
            .map(|certificates| Trust { certificates, allow_sha1: source.allow_sha1 }))
    }
}

/// What a partner asks for, by data term.
#[derive(Default)]
struct Requests {
    terms: BTreeMap<Arc<str>, bool>,
    unmapped: BTreeMap<String, bool>,
    wanted: WantedValues,
}

impl Requests {
    fn of(home: &Home, entity: Option<&Entity>, settings: Option<&PartnerSettings>) -> Self {
        let (mut requests, mut unrestricted) = (Self::default(), HashSet::new());
        for request in entity.iter().flat_map(|entity| &entity.requested) {
            let Some(term) = home.mappings.term(Protocol::Saml, &request.name) else {
                *requests.unmapped.entry(request.name.clone()).or_default() |= request.required;
                continue;
            };
            *requests.terms.entry(term.clone()).or_default() |= request.required;
            if request.values.is_empty() {
                unrestricted.insert(term.as_ref());
            } else {
                requests
                    .wanted
                    .entry(term.clone())
                    .or_default()
                    .extend(request.values.iter().cloned());
            }
        }
        for (terms, required) in
            settings.iter().flat_map(|it| [(&it.requests, false), (&it.requires, true)])
        {
            for term in terms.iter().flat_map(|term| home.policy.vocabulary.data.descendants(term))
            {
                *requests.terms.entry(term.into()).or_default() |= required;
            }
        }
        requests.wanted.retain(|term, _| !unrestricted.contains(term.as_ref()));
        requests
    }
}
