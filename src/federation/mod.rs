//! The circle of trust: who the partners are, and what each has declared.
//!
//! Everything that a login needs lies in one immutable [`Snapshot`]. A change builds a new one and swaps it in, so
//! no login waits for the network or sees half an update.

mod entity;
mod home;
mod metadata;
mod partner;
mod profiles;
mod snapshot;

use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
pub use entity::{Entity, Key, Requested};
pub use home::Home;
pub use metadata::{Aggregate, SignatureState};
pub use partner::{Partner, PolicySource, TermFacts};
pub use profiles::{Profile, Profiles};
pub use snapshot::{Inputs, Snapshot};
use tokio::sync::watch;

pub struct Federation {
    current: ArcSwap<Snapshot>,
    inputs: Mutex<Inputs>,
    changes: watch::Sender<()>,
}

impl Federation {
    pub fn new(mut inputs: Inputs) -> Self {
        let current = ArcSwap::from_pointee(inputs.snapshot());
        Self { current, inputs: Mutex::new(inputs), changes: watch::Sender::new(()) }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.current.load_full()
    }

    /// Changes the inputs, and swaps in the snapshot that follows from them. It blocks while that is built.
    pub fn update(&self, change: impl FnOnce(&mut Inputs)) {
        let mut inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut inputs);
        self.current.store(Arc::new(inputs.snapshot()));
        self.changes.send_replace(());
    }

    /// Wakes after each new snapshot.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }
}
