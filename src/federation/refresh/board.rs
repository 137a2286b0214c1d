//! Which feed is to be fetched when.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::schedule;
use crate::federation::{FeedState, Partner};
use crate::http::Validators;

/// When each feed was fetched and is next due.
#[derive(Default)]
pub struct FeedBoard {
    entries: Mutex<HashMap<String, Entry>>,
    pub(super) wake: Notify,
}

/// What came of a partner's word that its feed has changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Announcement {
    /// It will be fetched as soon as the rate limit allows.
    Accepted,
    /// An earlier announcement is still waiting, and the fetch that it causes will cover this one too.
    AlreadyPending,
    /// No feed is being followed for a partner with that id.
    NoSuchFeed,
}

pub(super) struct Entry {
    url: String,
    validators: Validators,
    due: Instant,
    started: Option<Instant>,
    is_running: bool,
    is_announced: bool,
    failures: u32,
    confirmed: Option<Timestamp>,
}

/// The result of one attempt. On success, the server's validators and how long it says that the feed may be kept.
pub(super) struct Attempt {
    pub partner: Arc<Partner>,
    pub state: FeedState,
    pub success: Option<(Validators, Option<Duration>)>,
}

impl FeedBoard {
    /// Brings the next fetch forward, to no sooner than `gap` after the last. Anyone may announce, so that is all it does.
    pub fn announce(&self, partner: &str, gap: Duration) -> Announcement {
        match self.lock().get_mut(partner) {
            None => Announcement::NoSuchFeed,
            Some(entry) if entry.is_announced => Announcement::AlreadyPending,
            Some(entry) => {
                entry.is_announced = true;
                entry.due =
                    entry.due.min(entry.started.map_or_else(Instant::now, |started| started + gap));
                self.wake.notify_one();
                Announcement::Accepted
            }
        }
    }

    /// When the partner's server last confirmed its feed.
    pub fn confirmed(&self, partner: &str) -> Option<Timestamp> {
        self.lock().get(partner)?.confirmed
    }

    /// Follows the feeds of `partners`, and takes up to `count` that are due. Also returns when the next will be.
    pub(super) fn take_due(
        &self,
        partners: &HashMap<String, Arc<Partner>>,
        count: usize,
        interval: Duration,
    ) -> (Vec<(Arc<Partner>, Validators)>, Option<Instant>) {
        let (mut entries, now, mut taken) = (self.lock(), Instant::now(), Vec::new());
        entries.retain(|id, entry| {
            partners.get(id).is_some_and(|it| it.feed_url.as_ref() == Some(&entry.url))
        });
        for (id, partner) in partners {
            if !entries.contains_key(id) {
                entries.insert(id.clone(), Entry::new(partner, now));
            }
            let Some(entry) = entries
                .get_mut(id)
                .filter(|it| !it.is_running && it.due <= now && taken.len() < count)
            else {
                continue;
            };
            (entry.is_running, entry.is_announced, entry.started, entry.due) =
                (true, false, Some(now), now + interval);
            taken.push((partner.clone(), entry.validators.clone()));
        }
        let next = entries.values().filter(|it| !it.is_running).map(|it| it.due).min();
        (taken, next.filter(|next| *next > now))
    }

    pub(super) fn finish(&self, attempt: &Attempt, interval: Duration, now: Timestamp) {
        let mut entries = self.lock();
        let is_its = |entry: &&mut Entry| attempt.partner.feed_url.as_ref() == Some(&entry.url);
        let Some(entry) = entries.get_mut(&attempt.partner.id).filter(is_its) else { return };
        let delay = if let Some((validators, lifetime)) = attempt.success.clone() {
            (entry.validators, entry.failures, entry.confirmed) = (validators, 0, Some(now));
            schedule::after_success(
                interval,
                lifetime,
                attempt.state.current.as_ref().map(|it| it.expires),
                now,
            )
        } else {
            entry.failures += 1;
            schedule::after_failure(interval, entry.failures)
        };
        (entry.is_running, entry.due) = (false, entry.due.min(Instant::now() + delay));
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, HashMap<String, Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entry {
    fn new(partner: &Partner, due: Instant) -> Self {
        let (url, validators) =
            (partner.feed_url.clone().unwrap_or_default(), Validators::default());
        Self {
            url,
            validators,
            due,
            started: None,
            is_running: false,
            is_announced: false,
            failures: 0,
            confirmed: None,
        }
    }
}
