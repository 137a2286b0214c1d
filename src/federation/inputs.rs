//! Everything that a snapshot is made from.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;

use super::metadata::Reading;
use super::policies::Policies;
use super::{Aggregate, Entity, Feed, Home};
use crate::analysis::Diff;
use crate::input::{InputError, Source};
use crate::store::Exceptions;

/// The changeable side of the federation, from which [`Inputs::snapshot`] works out the partners.
#[derive(Clone)]
pub struct Inputs {
    /// The settings and the home policy that every partner's policy is paired with.
    pub home: Arc<Home>,
    /// One for each source in the configuration, in its order. Where two hold the same entityID, the first counts.
    pub metadata: Vec<Arc<Aggregate>>,
    /// The file of each partner that has a local policy, or why it cannot be read.
    pub contracts: HashMap<String, Result<Source, InputError>>,
    /// By partner.
    pub feeds: HashMap<String, Arc<FeedState>>,
    /// The exceptions and suspensions, as they were last read from the log.
    pub exceptions: Arc<Exceptions>,
    pub(super) policies: Policies,
    /// By source, the entities that had expired when they were read.
    pub(super) expired: BTreeMap<usize, Vec<Arc<Entity>>>,
    /// The id of every entity that has ever been seen with an encryption key.
    pub(super) encrypting: Arc<BTreeSet<String>>,
}

/// What is known of one partner's feed.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FeedState {
    /// The newest good version. It is kept when it has expired, so that no older one can come back.
    pub current: Option<Feed>,
    /// The policy that `current` replaced.
    pub previous: Option<Source>,
    /// How `current` differs from `previous`. `None` if there is no earlier policy, or the two cannot be compared.
    pub change: Option<Diff>,
    /// Why the last attempt to fetch it failed.
    pub failure: Option<String>,
    /// The data terms that are withheld until an operator approves this version, which loosens them.
    pub held: BTreeSet<String>,
}

impl Inputs {
    /// Inputs with no metadata, contracts, feeds or exceptions yet. No file is read.
    pub fn new(home: Arc<Home>) -> Self {
        Self {
            home,
            metadata: Vec::new(),
            contracts: HashMap::new(),
            feeds: HashMap::new(),
            exceptions: Arc::default(),
            policies: Policies::default(),
            expired: BTreeMap::new(),
            encrypting: Arc::default(),
        }
    }

    /// Reads the local metadata and contracts that the settings name. Any fault in them is an error.
    pub fn load(home: Arc<Home>, now: Timestamp) -> Result<Self, InputError> {
        Self::load_showing(home, now, &|_| {})
    }

    /// The same, telling `progress` the share of the metadata that has been read.
    pub fn load_showing(
        home: Arc<Home>,
        now: Timestamp,
        progress: &dyn Fn(f64),
    ) -> Result<Self, InputError> {
        let mut inputs = Self::new(home.clone());
        let settings = &home.settings;
        for (index, source) in settings.metadata.iter().enumerate() {
            let progress =
                |share| progress((index as f64 + share) / settings.metadata.len() as f64);
            let reading = match &source.path {
                Some(path) => Reading::read(
                    &settings.path(path),
                    home.trust(source)?.as_ref(),
                    now,
                    None,
                    &progress,
                )?,
                None => {
                    home.trust(source)?;
                    let unavailable =
                        source.url.as_ref().map(|_| "it has not been fetched yet".to_owned());
                    let aggregate =
                        Aggregate { name: source.location(), unavailable, ..Aggregate::default() };
                    Reading { aggregate, ..Reading::default() }
                }
            };
            inputs.metadata.push(Arc::default());
            inputs.set_metadata(index, reading);
        }
        for partner in &settings.partners {
            let Some(path) = &partner.policy else { continue };
            inputs.add_contract(&partner.id, Source::read(&settings.path(path))?)?;
        }
        Ok(inputs)
    }

    pub(super) fn set_metadata(&mut self, index: usize, reading: Reading) {
        let Some(slot) = self.metadata.get_mut(index) else { return };
        *slot = Arc::new(reading.aggregate);
        self.expired.insert(index, reading.expired);
        reading.encrypting.iter().for_each(|id| self.note_encrypting(id));
    }

    pub(super) fn note_encrypting(&mut self, id: &str) {
        if !self.encrypting.contains(id) {
            Arc::make_mut(&mut self.encrypting).insert(id.to_owned());
        }
    }

    /// Records a partner's local policy, unless it is faulty.
    pub fn add_contract(&mut self, partner: &str, source: Source) -> Result<(), InputError> {
        self.policies.parse(&source, &self.home.policy).pair.clone()?;
        self.contracts.insert(partner.to_owned(), Ok(source));
        Ok(())
    }
}
