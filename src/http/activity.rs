//! What one connection is doing, and so whether it may read on and when it must close.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::Version;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::sleep;

/// In periods of patience. A busy HTTP/2 connection is never idle, and could leave other streams unread for good.
const HTTP_2_LIFETIME: u64 = 4;
/// A head is charged to no budget until it is whole. So only this many connections may buffer a long one.
pub(super) const LONG_HEADS: usize = 512;

pub(super) struct Activity {
    started: AtomicUsize,
    finished: AtomicUsize,
    is_http_2: AtomicBool,
    long_heads: Arc<Semaphore>,
    /// It stays until the connection closes, as the grown buffer does.
    long_head: OnceLock<OwnedSemaphorePermit>,
    /// How many pieces of streamed bodies have passed.
    streamed: AtomicUsize,
    /// Each exchange that streams holds a copy.
    streams: Arc<()>,
    /// Its place among the listener's connections, which a WebSocket keeps.
    _slot: OwnedSemaphorePermit,
}

/// An extension of each request, with which a handler that streams keeps the connection open.
#[derive(Clone)]
pub(crate) struct Progress(pub(super) Arc<Activity>);

impl Progress {
    /// Says that a piece of a body has passed.
    pub(crate) fn note(&self) {
        self.0.streamed.fetch_add(1, Relaxed);
    }

    /// While this lives, the connection may be quiet for long.
    pub(crate) fn streaming(&self) -> Arc<()> {
        self.0.streams.clone()
    }

    /// While this lives, what the connection reads is not taken for the head of a request.
    pub(crate) fn upgraded(&self) -> InProgress {
        self.0.begin(Version::HTTP_11)
    }
}

/// Counts a request as finished when it ends or is abandoned.
pub(crate) struct InProgress(Arc<Activity>);

impl Activity {
    pub(super) fn new(long_heads: Arc<Semaphore>, slot: OwnedSemaphorePermit) -> Arc<Self> {
        let (started, finished, is_http_2, long_head, streamed, streams) = Default::default();
        Arc::new(Self {
            started,
            finished,
            is_http_2,
            long_heads,
            long_head,
            streamed,
            streams,
            _slot: slot,
        })
    }

    pub(super) fn is_streaming(&self) -> bool {
        Arc::strong_count(&self.streams) > 1
    }

    pub(super) fn streamed(&self) -> usize {
        self.streamed.load(Relaxed)
    }

    pub(super) fn begin(self: &Arc<Self>, version: Version) -> InProgress {
        self.is_http_2.store(version == Version::HTTP_2, Relaxed);
        self.started.fetch_add(1, Relaxed);
        InProgress(self.clone())
    }

    pub(super) fn has_begun(&self) -> bool {
        self.counts().0 > 0
    }

    pub(super) fn may_hold_long_head(&self) -> bool {
        let take_place = || self.long_heads.clone().try_acquire_owned();
        self.long_head.get().is_some()
            || take_place().is_ok_and(|place| self.long_head.set(place).is_ok())
    }

    /// Returns once a whole period has passed with no request begun, ended or in progress, at the end of a period in
    /// which it sent a long head, or at the end of an HTTP/2 connection's lifetime.
    pub(super) async fn due_to_close(&self, period: Duration) {
        for age in 1.. {
            let before = self.counts();
            sleep(period).await;
            let is_old = age >= HTTP_2_LIFETIME && self.is_http_2.load(Relaxed);
            let is_idle = self.counts() == before && before.0 == before.1;
            if is_old || is_idle || self.long_head.get().is_some() {
                return;
            }
        }
    }

    /// How many requests it has started, and how many of those have ended.
    pub(super) fn counts(&self) -> (usize, usize) {
        (self.started.load(Relaxed), self.finished.load(Relaxed))
    }
}

impl Drop for InProgress {
    fn drop(&mut self) {
        self.0.finished.fetch_add(1, Relaxed);
    }
}
