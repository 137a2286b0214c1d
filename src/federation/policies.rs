//! Partners' policies, each parsed once however many partners or snapshots share it.

use std::collections::HashMap;
use std::sync::Arc;

use super::facts::Facts;
use crate::analysis::Pair;
use crate::input::{InputError, Source};
use crate::policy::{Atom, Condition, Policy, Version};

/// By the hash of their text.
#[derive(Clone, Default)]
pub(super) struct Policies {
    current: HashMap<Version, Arc<Parsed>>,
    /// Those of the snapshot before, which are dropped unless this one asks for them again.
    earlier: HashMap<Version, Arc<Parsed>>,
}

pub(super) struct Parsed {
    home: Arc<Policy>,
    pub pair: Result<Arc<Pair>, InputError>,
    /// The atoms, on either side, that ask about the partner as a whole.
    fact_atoms: Vec<Atom>,
}

impl Policies {
    pub(super) fn parse(&mut self, source: &Source, home: &Arc<Policy>) -> Arc<Parsed> {
        let key = Version::of_bytes(source.text.as_bytes());
        let known = self
            .current
            .get(&key)
            .or(self.earlier.get(&key))
            .filter(|it| Arc::ptr_eq(&it.home, home));
        let parsed = known.cloned().unwrap_or_else(|| Arc::new(Parsed::new(source, home)));
        self.current.insert(key, parsed.clone());
        parsed
    }

    /// Forgets those that were not asked for since the last call.
    pub(super) fn age(&mut self) {
        self.earlier = std::mem::take(&mut self.current);
    }
}

impl Parsed {
    /// Facts reach a verdict only through the atoms that ask for them, so partners that agree on those share verdicts.
    pub(super) fn version(&self, facts: &Facts) -> Version {
        let Ok(pair) = &self.pair else { return Version::default() };
        let answers: Vec<_> = self.fact_atoms.iter().map(|atom| atom.given(facts)).collect();
        Version::of(&(pair.partner.version, answers))
    }

    fn new(source: &Source, home: &Arc<Policy>) -> Self {
        let pair = Policy::parse_partner(source, home).and_then(|partner| {
            Pair::new(home.clone(), Arc::new(partner)).map_err(|error| source.blame(error))
        });
        let rules = pair.iter().flat_map(|pair| pair.home.rules.iter().chain(&pair.partner.rules));
        let atoms = rules.flat_map(|rule| rule.conditions()).flat_map(Condition::atoms);
        // `requests` and `requires` differ by data term, so the cache of verdicts has them in its key instead.
        let asks_for_fact = |atom: &&Atom| {
            atom.variables().any(|it| {
                it.is_partner_fact()
                    && !matches!(&*it.name, "partner.requests" | "partner.requires")
            })
        };
        let fact_atoms = atoms.filter(asks_for_fact).cloned().collect();
        Self { home: home.clone(), pair: pair.map(Arc::new), fact_atoms }
    }
}
