//! Suspensions. Like exceptions, they are read from the log itself.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Event, Revocation};

/// Withhold everything from one partner. Lifting it logs it again, with `lifted` set.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspension {
    pub partner: String,
    pub reason: String,
    /// The duty whose violation led to it.
    pub duty: String,
    pub since: Timestamp,
    pub lifted: Option<Revocation>,
}

impl Event for Suspension {
    const KIND: &str = "suspension";

    fn about(&self) -> &str {
        &self.partner
    }
}
