//! What people do in the console, as events of the log.

use serde::{Deserialize, Serialize};

use super::Event;

/// Someone began a session in the console, with a token or through the OpenID provider.
#[derive(Debug, Serialize, Deserialize)]
pub struct SignIn {
    /// Names the session. It is no use to anyone without the cookie.
    pub session: String,
    /// Who it was: the token's name, or the provider's name for the person with their `sub`.
    pub name: String,
    /// The role that the session has, as the configuration writes it.
    pub role: String,
}

/// A session was ended. Every replica refuses its cookie once this is in the log.
#[derive(Debug, Serialize, Deserialize)]
pub struct SignOut {
    /// The [`SignIn::session`] that is no longer valid.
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
    /// The id of the decision's record.
    pub decision: String,
    /// Whether the operator marked it as reviewed or flagged it.
    pub status: ReviewStatus,
    /// The operator's remark, which may be empty.
    pub note: String,
    /// The name of the operator, or of their token.
    pub author: String,
    /// The decision's.
    pub user: Option<String>,
}

/// What an operator made of a decision. It changes nothing about what is released.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReviewStatus {
    /// It has been looked at. This takes the place of an earlier flag.
    Reviewed,
    /// It needs attention, and the console lists it among the flagged decisions.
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
    /// The id of the partner whose feed was held.
    pub partner: String,
    /// The version of the policy in it.
    pub version: String,
    /// The name of the operator who approved it, or of their token.
    pub author: String,
}

impl Event for FeedApproval {
    const KIND: &str = "feed-approval";

    fn about(&self) -> &str {
        &self.partner
    }
}
