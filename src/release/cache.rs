//! Verdicts, computed once for each home version, partner version and data term.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use foldhash::HashMap;
use foldhash::quality::RandomState;
use moka::sync::Cache;

use crate::analysis::{Pair, Verdict};
use crate::federation::Partner;
use crate::policy::Version;

/// In verdicts.
const CAPACITY: u64 = 200_000;
/// How long a cache keeps what nobody asks for. Policies that were replaced would otherwise stay until it is full.
pub(super) const IDLE: Duration = Duration::from_secs(48 * 3600);

/// Keys hold content hashes, so a change makes just the verdicts that it affects unreachable, and they age out.
pub struct Verdicts {
    /// By home's version and the partner's. A login looks up one row, however many attributes it has.
    rows: Cache<[Version; 2], Arc<Row>, RandomState>,
    lookups: AtomicU64,
    misses: AtomicU64,
}

/// By data term, and then by whether the partner does not ask for it, requests it, or requires it.
type Row = Mutex<HashMap<Arc<str>, [Option<Slot>; 3]>>;
/// It is filled outside the row's lock, so an analysis holds up only those who need its verdict.
type Slot = Arc<OnceLock<Arc<Verdict>>>;

/// The verdicts of one partner under one home policy.
pub(super) struct PartnerVerdicts<'a> {
    all: &'a Verdicts,
    row: Arc<Row>,
    partner: &'a Partner,
    pair: &'a Pair,
    /// They are added to the total at the end, which all threads share.
    lookups: Cell<u64>,
}

impl Verdicts {
    /// The verdict with the facts about the partner filled in. Callers that miss together share one analysis.
    pub fn get(&self, partner: &Partner, pair: &Pair, term: &Arc<str>) -> Arc<Verdict> {
        self.of(partner, pair).get(term)
    }

    pub(super) fn of<'a>(&'a self, partner: &'a Partner, pair: &'a Pair) -> PartnerVerdicts<'a> {
        let key = [pair.home.version, partner.version];
        let row = self.rows.get(&key).unwrap_or_else(|| self.rows.get_with(key, Arc::default));
        PartnerVerdicts { all: self, row, partner, pair, lookups: Cell::new(0) }
    }

    /// How many verdicts were asked for, whether or not they were known.
    pub fn lookups(&self) -> u64 {
        self.lookups.load(Ordering::Relaxed)
    }

    /// How many verdicts had to be computed.
    pub fn misses(&self) -> u64 {
        self.misses.load(Ordering::Relaxed)
    }

    /// About how many verdicts it holds now.
    pub fn entries(&self) -> u64 {
        self.rows.weighted_size()
    }
}

impl PartnerVerdicts<'_> {
    /// `None` if it would take an analysis.
    pub(super) fn known(&self, term: &str) -> Option<Arc<Verdict>> {
        let column = self.column(term);
        let verdict = lock(&self.row).get(term)?[column].as_ref()?.get()?.clone();
        self.lookups.update(|it| it + 1);
        Some(verdict)
    }

    pub(super) fn get(&self, term: &Arc<str>) -> Arc<Verdict> {
        self.known(term).unwrap_or_else(|| self.analyse(term))
    }

    fn analyse(&self, term: &Arc<str>) -> Arc<Verdict> {
        let Self { all, row, partner, pair, .. } = self;
        self.lookups.update(|it| it + 1);
        let slot = lock(row).entry(term.clone()).or_default()[self.column(term)]
            .get_or_insert_default()
            .clone();
        let verdict = slot.get_or_init(|| {
            all.misses.fetch_add(1, Ordering::Relaxed);
            // The cache weighs a row only when it is put in.
            all.rows.insert([pair.home.version, partner.version], row.clone());
            let facts = partner.facts(term);
            Arc::new(match &partner.screened {
                Some(screened) => screened.verdict(term, &facts),
                None => pair.verdict(term, &facts),
            })
        });
        verdict.clone()
    }

    fn column(&self, term: &str) -> usize {
        let facts = self.partner.facts(term);
        usize::from(facts.requests) + usize::from(facts.requires)
    }
}

impl Drop for PartnerVerdicts<'_> {
    fn drop(&mut self) {
        self.all.lookups.fetch_add(self.lookups.get(), Ordering::Relaxed);
    }
}

impl Default for Verdicts {
    fn default() -> Self {
        let weight = |_: &_, row: &Arc<Row>| {
            let verdicts = lock(row).values().flatten().flatten().count();
            u32::try_from(verdicts.max(1)).unwrap_or(u32::MAX)
        };
        Self {
            rows: Cache::builder()
                .max_capacity(CAPACITY)
                .weigher(weight)
                .time_to_idle(IDLE)
                .build_with_hasher(RandomState::default()),
            lookups: AtomicU64::new(0),
            misses: AtomicU64::new(0),
        }
    }
}

fn lock<T>(row: &Mutex<T>) -> MutexGuard<'_, T> {
    row.lock().unwrap_or_else(PoisonError::into_inner)
}
