//! Keeps the federation current in the background: files, aggregates, MDQ and feeds. No login waits for any of it,
//! except the first to a partner that only an MDQ service knows.

mod aggregates;
mod approval;
mod board;
mod cache;
mod encrypting;
mod feeds;
mod files;
mod mdq;
mod schedule;

use std::sync::{Arc, Mutex};
use std::time::Duration;

pub use approval::loosening;
pub use board::{Announcement, FeedBoard};
use cache::DiskCache;
use jiff::Timestamp;
use tokio::task::JoinSet;

use super::{Federation, Home, Inputs};
use crate::cpu;
use crate::http::{AddressGuard, Fetcher};
use crate::input::InputError;
use crate::store::Store;

/// An aggregate may run to hundreds of megabytes.
const METADATA_TIMEOUT: Duration = Duration::from_secs(600);

/// Fetches for one configuration. A reload makes a new one.
pub struct Refresher {
    federation: Arc<Federation>,
    /// Where approvals of looser feeds are kept.
    store: Option<Store>,
    cache: DiskCache,
    metadata_client: Fetcher,
    feed_client: Fetcher,
    mdq: mdq::Memory,
    comparisons: approval::Comparisons,
    /// How many ids of partners with an encryption key are known to be on disk.
    kept_encrypting: Mutex<usize>,
    /// Stands in for the clock, in a command that was given one.
    at: Option<Timestamp>,
}

impl Refresher {
    /// With a `store` it also keeps the last good copies on disk. Without one it leaves no trace.
    pub fn new(
        federation: Arc<Federation>,
        home: &Home,
        store: Option<Store>,
        at: Option<Timestamp>,
    ) -> Result<Arc<Self>, InputError> {
        let settings = &home.settings;
        encrypting::check(settings)?;
        let authorities = settings.authorities();
        let guard = AddressGuard::new(&settings.feeds.allow_networks);
        Ok(Arc::new(Self {
            federation,
            cache: DiskCache(store.as_ref().map(|_| settings.path(&settings.store.cache))),
            store,
            metadata_client: Fetcher::new(authorities.as_deref(), None, METADATA_TIMEOUT)?,
            feed_client: Fetcher::new(
                authorities.as_deref(),
                Some(guard),
                settings.feeds.timeout.0,
            )?,
            mdq: mdq::Memory::default(),
            comparisons: approval::Comparisons::new(10_000),
            kept_encrypting: Mutex::new(0),
            at,
        }))
    }

    /// Adds the last good copies from disk to freshly loaded inputs, and makes those the federation's.
    pub async fn install(self: &Arc<Self>, mut inputs: Inputs) -> Result<(), cpu::Interrupted> {
        let refresher = self.clone();
        let (mut inputs, snapshot) = cpu::blocking(move || {
            refresher.restore_encrypting(&mut inputs);
            refresher.restore_metadata(&mut inputs);
            refresher.restore_feeds(&mut inputs);
            let snapshot = inputs.snapshot();
            (inputs, snapshot)
        })
        .await?;
        for (id, state) in &mut inputs.feeds {
            let partner = snapshot.known(id).map(Arc::as_ref);
            Arc::make_mut(state).held = self.held(&inputs.home, id, partner, state).await;
        }
        self.federation.refresher.store(Some(Arc::new(Arc::downgrade(self))));
        self.apply(|current| {
            *current = Inputs { exceptions: current.exceptions.clone(), ..inputs }
        })
        .await;
        Ok(())
    }

    /// Refreshes everything on its schedule, for as long as the returned set is kept.
    pub fn spawn(self: &Arc<Self>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clone().watch_files());
        tasks.spawn(self.clone().follow_feeds());
        for (index, source) in self.home().settings.metadata.iter().enumerate() {
            if source.url.is_some() {
                tasks.spawn(self.clone().follow_aggregate(index));
            } else if source.mdq.is_some() {
                tasks.spawn(self.clone().follow_mdq(index));
            }
        }
        tasks
    }

    /// Fetches every aggregate, the configured partners from MDQ, and then every feed, once. It fails if an aggregate
    /// is left with no usable copy.
    pub async fn fetch_all(
        self: &Arc<Self>,
        progress: impl Fn(usize, usize),
    ) -> Result<(), InputError> {
        for (index, _) in self
            .home()
            .settings
            .metadata
            .iter()
            .enumerate()
            .filter(|(_, source)| source.url.is_some())
        {
            if let Err(error) = self.fetch_aggregate(index, &mut Default::default()).await {
                self.federation.snapshot().metadata[index]
                    .unavailable
                    .as_ref()
                    .map_or(Ok(()), |_| Err(error))?;
            }
        }
        self.look_up_configured().await;
        self.fetch_feeds(progress).await;
        Ok(())
    }

    fn home(&self) -> Arc<Home> {
        self.federation.snapshot().home.clone()
    }

    fn now(&self) -> Timestamp {
        self.at.unwrap_or_else(Timestamp::now)
    }

    /// Work that was under way when a reload replaced this refresher is for the old configuration, and is dropped.
    async fn apply(self: &Arc<Self>, change: impl FnOnce(&mut Inputs) + Send + 'static) {
        let this = self.clone();
        let applied = cpu::blocking(move || {
            this.federation.update(|inputs| {
                if this.federation.refresher().is_some_and(|current| Arc::ptr_eq(&current, &this)) {
                    change(inputs);
                }
            });
            this.keep_encrypting();
        });
        if let Err(error) = applied.await {
            tracing::error!(%error, "a change to the federation was not applied");
        }
    }
}
