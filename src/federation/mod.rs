//! The circle of trust: who the partners are, and what each has declared.
//!
//! Everything that a login needs lies in one immutable [`Snapshot`]. A change builds a new one and swaps it in, so
//! no login waits for the network or sees half an update.

mod contract;
mod delivery;
mod entity;
mod facts;
mod feed;
mod home;
mod inputs;
mod metadata;
mod partner;
mod policies;
mod profiles;
mod refresh;
mod requests;
mod screened;
mod snapshot;

use std::sync::{Arc, Mutex, PoisonError, Weak};

use arc_swap::{ArcSwap, ArcSwapOption};
pub(crate) use delivery::LoginFault;
pub use delivery::Unsupported;
pub use entity::{Entity, Key, Requested};
pub use feed::{Feed, FeedError};
pub use home::Home;
pub use inputs::{FeedState, Inputs};
use jiff::Timestamp;
pub use metadata::{Aggregate, SignatureState};
pub use partner::{Partner, PolicySource, TermFacts};
pub use profiles::{Profile, Profiles};
pub use refresh::{Announcement, FeedBoard, Refresher, loosening};
pub use screened::Screened;
pub use snapshot::Snapshot;
use tokio::sync::watch;

use crate::policy::Protocol;

/// Holds the current [`Snapshot`], and the inputs from which the next one is built.
pub struct Federation {
    /// The schedule on which partners' feeds are fetched.
    pub feeds: FeedBoard,
    current: ArcSwap<Snapshot>,
    inputs: Mutex<Inputs>,
    changes: watch::Sender<()>,
    refresher: ArcSwapOption<Weak<Refresher>>,
}

impl Federation {
    /// Builds the first snapshot. Nothing is fetched until a [`Refresher`] is installed.
    pub fn new(mut inputs: Inputs) -> Self {
        Self {
            feeds: FeedBoard::default(),
            current: ArcSwap::from_pointee(inputs.snapshot()),
            inputs: Mutex::new(inputs),
            changes: watch::Sender::new(()),
            refresher: ArcSwapOption::empty(),
        }
    }

    /// The current snapshot. It never waits for an update, and later updates do not change it.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.current.load_full()
    }

    /// A snapshot that has this entity's metadata if any source does: MDQ services are asked where it is missing.
    /// An error means that one of them could not say.
    pub async fn snapshot_with(
        &self,
        entity: &str,
        now: Timestamp,
    ) -> Result<Arc<Snapshot>, String> {
        let snapshot = self.snapshot();
        match self.refresher() {
            Some(refresher)
                if snapshot.partner(entity, now).is_none_or(|partner| {
                    partner.entity.is_none() && partner.speaks(Protocol::Saml)
                }) =>
            {
                refresher.look_up(entity).await.map(|()| self.snapshot())
            }
            _ => Ok(snapshot),
        }
    }

    /// Changes the inputs, and swaps in the snapshot that follows from them. It blocks while that is built.
    pub fn update(&self, change: impl FnOnce(&mut Inputs)) {
        let mut inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut inputs);
        self.current.store(Arc::new(inputs.snapshot()));
        self.changes.send_replace(());
    }

    /// The snapshot that another home would give. Nothing is swapped in.
    pub fn trial(&self, home: Home) -> Snapshot {
        let inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Inputs { home: Arc::new(home), ..inputs }.snapshot()
    }

    /// Wakes after each new snapshot.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    fn refresher(&self) -> Option<Arc<Refresher>> {
        self.refresher.load().as_ref()?.upgrade()
    }
}
