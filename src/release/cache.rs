//! Verdicts, computed once for each home version, partner version and data term.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use foldhash::quality::RandomState;
use moka::sync::Cache;

use crate::analysis::{Pair, Verdict};
use crate::federation::Partner;
use crate::policy::Version;

const CAPACITY: u64 = 200_000;
/// How long a cache keeps what nobody asks for. Policies that were replaced would otherwise stay until it is full.
pub(super) const IDLE: Duration = Duration::from_secs(48 * 3600);

/// Keys hold content hashes, so a change makes just the verdicts that it affects unreachable, and they age out.
pub struct Verdicts {
    cache: Cache<Key, Arc<Verdict>, RandomState>,
    lookups: AtomicU64,
    misses: AtomicU64,
}

#[derive(PartialEq, Eq, Hash)]
struct Key {
    home: Version,
    partner: Version,
    term: Arc<str>,
    requests: bool,
    requires: bool,
}

impl Verdicts {
    /// The verdict with the facts about the partner filled in. Callers that miss together share one analysis.
    pub fn get(&self, partner: &Partner, pair: &Pair, term: &Arc<str>) -> Arc<Verdict> {
        let facts = partner.facts(term);
        let (requests, requires) = (facts.requests, facts.requires);
        let key = Key {
            home: pair.home.version,
            partner: partner.version,
            term: term.clone(),
            requests,
            requires,
        };
        self.lookups.fetch_add(1, Ordering::Relaxed);
        if let Some(verdict) = self.cache.get(&key) {
            return verdict;
        }
        self.cache.get_with(key, || {
            self.misses.fetch_add(1, Ordering::Relaxed);
            Arc::new(match &partner.screened {
                Some(screened) => screened.verdict(term, &facts),
                None => pair.verdict(term, &facts),
            })
        })
    }

    /// How many verdicts have been asked for, hits and misses together.
    pub fn lookups(&self) -> u64 {
        self.lookups.load(Ordering::Relaxed)
    }

    /// How many verdicts had to be computed.
    pub fn misses(&self) -> u64 {
        self.misses.load(Ordering::Relaxed)
    }

    /// Roughly how many verdicts it holds. The count lags behind recent changes.
    pub fn entries(&self) -> u64 {
        self.cache.entry_count()
    }
}

impl Default for Verdicts {
    fn default() -> Self {
        Self {
            cache: Cache::builder()
                .max_capacity(CAPACITY)
                .time_to_idle(IDLE)
                .build_with_hasher(RandomState::default()),
            lookups: AtomicU64::new(0),
            misses: AtomicU64::new(0),
        }
    }
}
