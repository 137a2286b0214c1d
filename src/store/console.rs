//! What people do in the console, as events of the log.

use serde::{Deserialize, Serialize};

use super::Event;

#[derive(Debug, Serialize, Deserialize)]
pub struct SignIn {
    /// Names the session. It is no use to anyone without the cookie.
    pub session: String,
    pub name: String,
    pub role: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SignOut {
    pub session: String,
}

impl Event for SignIn {
    const KIND: &str = "sign-in";

    fn about(&self) -> &str {
        &self.session
    }
}

impl Event for SignOut {
    const KIND: &str = "sign-out";

    fn about(&self) -> &str {
        &self.session
    }
}

/// An operator's word on a decision. The newest counts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Review {
    pub decision: String,
    pub status: ReviewStatus,
    pub note: String,
    pub author: String,
    /// The decision's.
    pub user: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReviewStatus {
    Reviewed,
    Flagged,
}

impl Event for Review {
    const KIND: &str = "review";

    fn about(&self) -> &str {
        &self.decision
    }

    fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }
}

impl std::fmt::Display for ReviewStatus {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Reviewed => "reviewed",
            Self::Flagged => "flagged",
        })
    }
}

/// An operator accepted a partner's looser feed.
#[derive(Debug, Serialize, Deserialize)]
pub struct FeedApproval {
    pub partner: String,
    /// The version of the policy in it.
    pub version: String,
    pub author: String,
}

impl Event for FeedApproval {
    const KIND: &str = "feed-approval";

    fn about(&self) -> &str {
        &self.partner
    }
}
