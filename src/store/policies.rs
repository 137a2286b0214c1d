//! Which policy was in force when. The log holds the text of each version that these name.

use serde::{Deserialize, Serialize};

use super::Event;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HomePolicy {
    pub version: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PartnerPolicy {
    pub partner: String,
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
