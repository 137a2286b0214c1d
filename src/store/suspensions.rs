//! Suspensions. Like exceptions, they are read from the log itself.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Event, Revocation};

/// Withhold everything from one partner. Lifting it logs it again, with `lifted` set.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspension {
    /// The id of the partner that gets nothing. No exception overrides that.
    pub partner: String,
    /// Which promise was broken, in words for people to read.
    pub reason: String,
    /// The duty whose violation led to it.
    pub duty: String,
    /// When the sanction was carried out.
    pub since: Timestamp,
    /// Which operator lifted it, and when. `None` while it is in force: it never ends by itself.
    pub lifted: Option<Revocation>,
}

impl Event for Suspension {
    const KIND: &str = "suspension";

    fn about(&self) -> &str {
        &self.partner
    }
}
