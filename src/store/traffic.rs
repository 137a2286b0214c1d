//! Decisions counted by hour and shape. The counts follow the log in memory, so logins write nothing for them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::{Record, Refusal, Store, StoreError};

const ENTRIES_AT_ONCE: i64 = 20_000;

#[derive(Default)]
pub(crate) struct Traffic(Mutex<Counts>);

/// How far back a report looks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Period {
    #[default]
    #[serde(rename = "24h")]
    Day,
    #[serde(rename = "7d")]
    Week,
    #[serde(rename = "30d")]
    Month,
}

#[derive(Default)]
pub(crate) struct Counts {
    /// The place in the log up to which they are complete.
    through: Option<i64>,
    /// By shape: what its records have in common, and how many there were in each hour since 1970.
    shapes: HashMap<String, (Arc<Record>, BTreeMap<i64, u64>)>,
}

impl Traffic {
    /// Brings the counts up to date, and gives them to `read`.
    pub(crate) async fn read<T>(
        &self,
        store: &Store,
        now: Timestamp,
        read: impl FnOnce(&Counts) -> T,
    ) -> Result<T, StoreError> {
        let mut counts = self.0.lock().await;
        counts.catch_up(store, now).await?;
        Ok(read(&counts))
    }
}

impl Counts {
    /// Each shape that occurred in the period, with its count in each hour.
    pub(crate) fn within(
        &self,
        period: Period,
        now: Timestamp,
    ) -> impl Iterator<Item = (&Arc<Record>, impl Iterator<Item = (i64, u64)>)> {
        let first = period.first_hour(now);
        let shapes =
            self.shapes.values().filter(move |(_, hours)| hours.range(first..).next().is_some());
        shapes.map(move |(record, hours)| {
            (record, hours.range(first..).map(|(hour, count)| (*hour, *count)))
        })
    }

    async fn catch_up(&mut self, store: &Store, now: Timestamp) -> Result<(), StoreError> {
        let (end, from) =
            (store.log_length().await?, now - SignedDuration::from_hours(Period::Month.hours()));
        let mut after = match self.through {
            Some(through) => through,
            // Entries are in the order of their commit, which is only nearly that of their time.
            None => store.first_decision_since(from).await?.unwrap_or(end) - ENTRIES_AT_ONCE,
        };
        while after < end {
            let through = end.min(after + ENTRIES_AT_ONCE);
            let tallies = store.tallies(after, through, from).await?;
            for tally in &tallies {
                if !self.shapes.contains_key(&tally.shape)
                    && let Some(mut record) = store.shape(&tally.shape).await?
                {
                    // Witnesses are most of a record's size, and no count needs them.
                    for attribute in &mut record.attributes {
                        attribute.refusal.take_if(|it| matches!(it, Refusal::Policy { .. }));
                        attribute.exception = None;
                    }
                    self.shapes.insert(tally.shape.clone(), (Arc::new(record), BTreeMap::new()));
                }
            }
            // Nothing is awaited from here on, so a request that is dropped cannot count an entry twice.
            for tally in tallies {
                if let Some((_, hours)) = self.shapes.get_mut(&tally.shape) {
                    *hours.entry(tally.hour).or_default() += tally.count.unsigned_abs();
                }
            }
            (after, self.through) = (through, Some(through));
        }
        let first = Period::Month.first_hour(now);
        self.shapes.retain(|_, (_, hours)| {
            *hours = hours.split_off(&first);
            !hours.is_empty()
        });
        Ok(())
    }
}

impl Period {
    /// Each with its name in a query, and its label.
    pub(crate) const ALL: [(Self, &str, &str); 3] = [
        (Self::Day, "24h", "24 hours"),
        (Self::Week, "7d", "7 days"),
        (Self::Month, "30d", "30 days"),
    ];

    pub(crate) fn label(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    /// How many hours one bar of a chart covers.
    pub(crate) fn step(self) -> i64 {
        [1, 6, 24][self as usize]
    }

    pub(crate) fn hours(self) -> i64 {
        24 * [1, 7, 30][self as usize]
    }

    /// It ends with the step that `now` lies in.
    pub(crate) fn first_hour(self, now: Timestamp) -> i64 {
        (now.as_second() / 3600 / self.step() + 1) * self.step() - self.hours()
    }

    pub(crate) fn start(self, now: Timestamp) -> Timestamp {
        start_of(self.first_hour(now))
    }
}

pub(crate) fn start_of(hour: i64) -> Timestamp {
    Timestamp::from_second(hour * 3600).unwrap_or_default()
}
