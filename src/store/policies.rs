//! Which policy was in force when. The log holds the text of each version that these name.

use serde::{Deserialize, Serialize};

use super::Event;

/// The event of a home policy coming into force.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HomePolicy {
    /// The hash of the policy's content, by which [`Store::policy_text`](super::Store::policy_text) finds its text.
    pub version: String,
}

/// The event of a partner's policy being first seen, or changing.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PartnerPolicy {
    /// The id of the partner, by which its history is looked up.
    pub partner: String,
    /// Where the policy came from: `feed`, `local`, `derived` or `none`.
    pub source: String,
    /// `None` if it has no policy that can be used.
    pub version: Option<String>,
}

impl Event for HomePolicy {
    const KIND: &str = "home-policy";

    fn about(&self) -> &str {
        ""
    }
}

impl Event for PartnerPolicy {
    const KIND: &str = "partner-policy";

    fn about(&self) -> &str {
        &self.partner
    }
}
