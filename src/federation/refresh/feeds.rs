//! Fetches partners' feeds: on a schedule, and when a partner announces a change.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep_until};

use super::board::Attempt;
use super::cache::DiskCache;
use super::{Refresher, approval};
use crate::cpu;
use crate::federation::{Feed, FeedState, Home, Inputs, Partner};
use crate::http::Validators;
use crate::input::{Source, read_limited};

/// How often a held feed looks for an approval that another replica may have stored.
const APPROVAL_POLL: Duration = Duration::from_secs(3);

#[derive(Serialize, Deserialize)]
struct Kept {
    feed: String,
    previous: Option<String>,
}

impl Refresher {
    /// What is in memory survives a reload. What is on disk is taken only for partners that have nothing in memory.
    pub(super) fn restore_feeds(&self, inputs: &mut Inputs) {
        let earlier = self.federation.snapshot();
        inputs.feeds = earlier
            .partners()
            .filter_map(|it| {
                Some((it.id.clone(), it.feed.clone().filter(|it| it.current.is_some())?))
            })
            .collect();
        let snapshot = inputs.snapshot();
        for partner in snapshot
            .partners()
            .filter(|it| it.feed.as_ref().is_some_and(|feed| feed.current.is_none()))
        {
            inputs.feeds.extend(
                self.kept_feed(&snapshot.home, partner)
                    .map(|state| (partner.id.clone(), Arc::new(state))),
            );
        }
    }

    pub(super) async fn follow_feeds(self: Arc<Self>) {
        let (board, settings) = (&self.federation.feeds, self.home().settings.feeds.clone());
        board.lock().clear();
        let (mut changes, mut running) = (self.federation.changes(), FuturesUnordered::new());
        let mut approvals = tokio::time::interval(APPROVAL_POLL);
        let mut partners = self.feed_partners();
        loop {
            let (due, next) = board.take_due(
                &partners,
                settings.concurrency.max(1).saturating_sub(running.len()),
                settings.refresh.0,
            );
            // Each is a task of its own, so that it goes on while this loop is building a snapshot.
            running.extend(due.into_iter().map(|(partner, known)| {
                tokio_util::task::AbortOnDropHandle::new(tokio::spawn(
                    self.clone().attempt(partner, known),
                ))
            }));
            tokio::select! {
                Some(first) = running.next() => {
                    let ready = std::iter::from_fn(|| running.next().now_or_never().flatten());
                    let attempts: Vec<_> = std::iter::once(first).chain(ready).flatten().collect();
                    self.apply_attempts(&attempts).await;
                    attempts.iter().for_each(|attempt| board.finish(attempt, settings.refresh.0, self.now()));
                }
                () = sleep_until(next.unwrap_or_else(|| Instant::now() + settings.refresh.0)) => {}
                () = board.wake.notified() => self.release_approved(&partners).await,
                _ = approvals.tick(), if settings.holds() => self.release_approved(&partners).await,
                _ = changes.changed() => changes.mark_changed(),
            }
            if changes.borrow_and_update().has_changed() {
                partners = self.feed_partners();
                // New metadata may have taken away the category that covered a feed.
                if settings.hold_beyond_category {
                    self.review_again(&partners, |_| true).await;
                    partners = self.feed_partners();
                }
            }
        }
    }

    pub(super) async fn fetch_feeds(self: &Arc<Self>, progress: impl Fn(usize, usize)) {
        let partners = self.feed_partners();
        let (total, concurrency) = (partners.len(), self.home().settings.feeds.concurrency.max(1));
        let attempts = stream::iter(partners.into_values())
            .map(|partner| self.clone().attempt(partner, Validators::default()));
        let counted = attempts.buffer_unordered(concurrency).enumerate().map(|(done, attempt)| {
            progress(done + 1, total);
            attempt
        });
        self.apply_attempts(&counted.collect::<Vec<_>>().await).await;
    }

    fn feed_partners(&self) -> HashMap<String, Arc<Partner>> {
        let snapshot = self.federation.snapshot();
        snapshot
            .partners()
            .filter(|it| it.feed_url.is_some())
            .map(|it| (it.id.clone(), it.clone()))
            .collect()
    }

    async fn attempt(self: Arc<Self>, partner: Arc<Partner>, known: Validators) -> Attempt {
        let home = self.home();
        let mut state = partner.feed.as_deref().cloned().unwrap_or_default();
        let mut known = known;
        if state.current.is_none() {
            // The partner may have joined after the start, with a version on disk that must not be rolled back.
            let (this, home, partner) = (self.clone(), home.clone(), partner.clone());
            let kept = cpu::blocking(move || this.kept_feed(&home, &partner)).await;
            (state, known) = (kept.ok().flatten().unwrap_or(state), Validators::default());
        }
        let success = match self.download(&home, &partner, &state, &known).await {
            Ok((newer, validators, lifetime)) => {
                state = FeedState { failure: None, ..newer.unwrap_or(state) };
                Some((validators, lifetime))
            }
            Err(cause) => {
                tracing::warn!(partner = ?partner.id, ?cause, "a feed was not refreshed");
                state.failure = Some(cause);
                None
            }
        };
        state.held = self.held(&home, &partner.id, Some(&partner), &state).await;
        Attempt { partner, state, success }
    }

    async fn download(
        self: &Arc<Self>,
        home: &Arc<Home>,
        partner: &Arc<Partner>,
        state: &FeedState,
        known: &Validators,
    ) -> Result<(Option<FeedState>, Validators, Option<Duration>), String> {
        let url = partner
            .feed_url
            .as_deref()
            .and_then(|url| url.parse().ok())
            .ok_or("its address is no URL")?;
        let accept = format!("{}, */*;q=0.1", Feed::MEDIA_TYPE);
        let fetched = self
            .feed_client
            .get(&url, &accept, known, Feed::MAX_BYTES)
            .await
            .map_err(|error| error.to_string())?;
        let Some(token) = fetched.body else {
            return Ok((None, fetched.validators, fetched.lifetime));
        };
        let (this, home, partner, old) =
            (self.clone(), home.clone(), partner.clone(), state.clone());
        let accepted = cpu::blocking(move || {
            let feed = Feed::verify(
                &token,
                Some(&partner.id),
                &home.feed_keys(&partner.id, partner.entity.as_deref()),
            )?;
            feed.check_current(this.now())?;
            old.current.as_ref().map_or(Ok(()), |known| feed.check_replaces(known))?;
            Ok::<_, crate::federation::FeedError>(
                (old.current.as_ref() != Some(&feed)).then(|| this.succeed(&home, old, feed)),
            )
        });
        let newer = accepted
            .await
            .map_err(|error| error.to_string())?
            .map_err(|error| error.to_string())?;
        Ok((newer, fetched.validators, fetched.lifetime))
    }

    /// The state once `feed` has replaced the old version, which is also written to disk.
    fn succeed(&self, home: &Home, old: FeedState, feed: Feed) -> FeedState {
        let previous = old
            .current
            .map(|it| it.policy)
            .filter(|policy| *policy != feed.policy)
            .or(old.previous);
        let kept = Kept {
            feed: feed.token.clone(),
            previous: previous.as_ref().map(|it| it.text.clone()),
        };
        DiskCache::write(
            self.cache.path("feeds", &feed.party, "json"),
            serde_json::json!(kept).to_string().as_bytes(),
        );
        tracing::info!(partner = ?feed.party, issued = %feed.issued, "feed loaded");
        state_of(home, feed, previous)
    }

    fn kept_feed(&self, home: &Home, partner: &Partner) -> Option<FeedState> {
        let path = self.cache.path("feeds", &partner.id, "json").filter(|path| path.exists())?;
        let kept = read_limited(&path, 4 * Feed::MAX_BYTES)
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Kept>(&bytes).ok());
        let keys = home.feed_keys(&partner.id, partner.entity.as_deref());
        let verified = kept.and_then(|kept| {
            Some((
                Feed::verify(kept.feed.as_bytes(), Some(&partner.id), &keys).ok()?,
                kept.previous,
            ))
        });
        if verified.is_none() {
            tracing::warn!(partner = ?partner.id, "the kept copy of a feed is damaged, or its key is gone");
        }
        verified.map(|(feed, previous)| {
            state_of(home, feed, previous.map(|text| Source::new("its earlier feed", &text)))
        })
    }

    /// One new snapshot for all of them, and none if nothing changed.
    async fn apply_attempts(self: &Arc<Self>, attempts: &[Attempt]) {
        let changed = attempts.iter().filter(|it| it.partner.feed.as_deref() != Some(&it.state));
        let changed: Vec<_> =
            changed.map(|it| (it.partner.id.clone(), Arc::new(it.state.clone()))).collect();
        if changed.is_empty() {
            return;
        }
        let issued = |state: &FeedState| state.current.as_ref().map(|feed| feed.issued);
        self.apply(move |inputs| {
            for (partner, state) in changed {
                // When a feed moves, an attempt at its old address may end after one at the new.
                if inputs.feeds.get(&partner).is_none_or(|known| issued(known) <= issued(&state)) {
                    inputs.feeds.insert(partner, state);
                }
            }
        })
        .await;
    }
}

fn state_of(home: &Home, feed: Feed, previous: Option<Source>) -> FeedState {
    let change =
        previous.as_ref().and_then(|previous| approval::difference(home, previous, &feed.policy));
    FeedState { current: Some(feed), previous, change, ..FeedState::default() }
}
