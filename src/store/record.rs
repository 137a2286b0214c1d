//! What is kept of a decision: names, conditions and reasons. Never a user's values.

use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::analysis::{Outcome, Witness};
use crate::policy::Protocol;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The reference that a user is shown, and quotes to the help desk.
    pub id: String,
    pub at: Timestamp,
    pub protocol: Protocol,
    /// How the data was to leave, such as `login` or `attribute-query`.
    pub flow: String,
    /// Empty if the message was refused before its partner was known.
    pub partner: String,
    /// A keyed hash.
    pub user: Option<String>,
    pub mode: Mode,
    /// Why nothing at all was sent.
    pub blocked: Option<String>,
    /// Where the partner's policy came from.
    pub source: Option<String>,
    pub home_version: Option<String>,
    pub partner_version: Option<String>,
    /// In monitor mode, what would have happened.
    pub attributes: Vec<AttributeRecord>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Enforce,
    /// Records what would be withheld, and withholds nothing.
    Monitor,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AttributeRecord {
    /// The name in the message.
    pub name: String,
    pub term: Option<Arc<str>>,
    pub release: Release,
    /// The cached verdict, before the user's values were applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Outcome>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Refusal>,
    /// Whether the partner says that it cannot do without it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub required: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exception: Option<Excepted>,
}

/// An exception released what the policies would have withheld.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excepted {
    pub id: String,
    pub despite: Refusal,
}

/// How many of an attribute's values passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Release {
    Released,
    Partial,
    Withheld,
}

/// Why a value was withheld.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Refusal {
    /// The attribute maps to no data term.
    Unmapped,
    UnknownPartner,
    /// The partner has no usable policy.
    NoPolicy {
        cause: String,
    },
    /// The partner's feed became looser here, and awaits an operator's approval.
    Held,
    /// Release to the partner is suspended, as a sanction.
    Suspended,
    /// Home has a duty towards the user, and the login does not say how to name or reach them.
    NoContact {
        duty: String,
    },
    /// The verdict turns on variables that have no value for this user.
    UnknownVariables {
        variables: Vec<String>,
    },
    /// The subject's identifier has the same value as a withheld attribute.
    SameAsWithheld {
        attribute: String,
    },
    /// The user's own choice stands in the way. Which one is not recorded.
    Choice,
    /// The user's choices cannot be found or read.
    ChoicesUnknown,
    /// Subsumption fails.
    Policy {
        witness: Arc<Witness>,
    },
}

/// A whole decision in one word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Summary {
    Released,
    Partial,
    Withheld,
    Blocked,
}

impl Record {
    /// A record with a fresh reference and nothing decided yet.
    pub fn new(at: Timestamp, protocol: Protocol, flow: &str, partner: &str) -> Self {
        Self {
            id: Self::new_id(at),
            at,
            protocol,
            flow: flow.to_owned(),
            partner: partner.to_owned(),
            user: None,
            mode: Mode::Enforce,
            blocked: None,
            source: None,
            home_version: None,
            partner_version: None,
            attributes: Vec::new(),
        }
    }

    pub fn new_id(at: Timestamp) -> String {
        Self::first_id(at) + &hex::encode(crate::keys::random::<7>())[1..]
    }

    /// How the ids of one millisecond begin. Ids sort by time, so new records land together in the indexes.
    pub(super) fn first_id(at: Timestamp) -> String {
        format!("{:011x}", at.as_millisecond().max(0))
    }

    pub fn summary(&self) -> Summary {
        let all = |release| self.attributes.iter().all(|attribute| attribute.release == release);
        match self.blocked {
            Some(_) => Summary::Blocked,
            None if all(Release::Released) => Summary::Released,
            None if all(Release::Withheld) => Summary::Withheld,
            None => Summary::Partial,
        }
    }
}

impl AttributeRecord {
    /// The data term, or the name in the message if there is none.
    pub fn title(&self) -> &str {
        self.term.as_deref().unwrap_or(&self.name)
    }

    /// Whether it is the message's subject, and not one of its attributes.
    pub fn is_subject(&self) -> bool {
        matches!(self.name.as_str(), "NameID" | "sub")
    }

    /// The title, told apart from the attribute of the same term if this is the subject.
    pub fn heading(&self) -> String {
        match &self.term {
            Some(term) if self.is_subject() => format!("{} ({term})", self.name),
            _ => self.title().to_owned(),
        }
    }
}

impl Refusal {
    /// False where the user, or something other than the policies, stands in the way.
    pub fn yields_to_exception(&self) -> bool {
        matches!(
            self,
            Self::Policy { .. }
                | Self::NoPolicy { .. }
                | Self::Held
                | Self::UnknownVariables { .. }
                | Self::SameAsWithheld { .. }
        )
    }

    /// What is wrong and what would mend it, for the operator.
    pub fn explain(&self) -> [String; 2] {
        let pair = |message: &str, mend: &str| [message.to_owned(), mend.to_owned()];
        match self {
            Self::Unmapped => pair(
                "Its name maps to no data term.",
                "Map it under `[attributes]` if partners should get it.",
            ),
            Self::UnknownPartner => pair(
                "The partner is in no metadata and not configured.",
                "Add its metadata, or a `[[partners]]` entry. If it has an entry, set `protocol` there.",
            ),
            Self::NoPolicy { cause } => pair(
                &format!("The partner has no usable policy: {cause}."),
                "Nothing is released to it until it has one.",
            ),
            Self::Suspended => pair(
                "The partner is suspended, because it violated an obligation.",
                "Lift the suspension under Obligations in the console.",
            ),
            Self::NoContact { duty } => pair(
                &format!(
                    "Your policy has pactgate do `{duty}`, and the login lacks the address or identifier for that."
                ),
                "Have the IdP send the `address` of `[obligations]` for mail, or a `user_id` for a hook. Partners need not get it.",
            ),
            Self::Held => pair(
                "The partner's new feed is looser for this data, and awaits approval.",
                "Review the change on the partner's page in the console.",
            ),
            Self::UnknownVariables { variables } => pair(
                &format!(
                    "The verdict turns on `{}`, which has no value for this user.",
                    variables.join("`, `")
                ),
                "Check that the IdP sends the attribute, and that `[variables]` maps it.",
            ),
            Self::SameAsWithheld { attribute } => pair(
                &format!("It has the same value as `{attribute}`, which is withheld."),
                "Have the IdP send this partner an opaque identifier.",
            ),
            Self::Choice => pair(
                "The user's own preferences withhold it.",
                "Only the user can change that, on their preferences page.",
            ),
            Self::ChoicesUnknown => pair(
                "The login does not identify its user, or their stored preferences no longer fit the home policy.",
                "Have the IdP send an attribute in `[release] user_id`, or ask the user to save their preferences again.",
            ),
            Self::Policy { witness } => pair(&witness.message, &witness.mend),
        }
    }

    /// The key, in the language files, of the reason for the user whose data it is.
    pub fn text_key(&self) -> &'static str {
        use crate::analysis::Reason;
        match self {
            Self::Unmapped => "reason.unmapped",
            Self::UnknownPartner | Self::NoPolicy { .. } => "reason.no-policy",
            Self::Held => "reason.held",
            Self::UnknownVariables { .. } => "reason.unknown-variables",
            Self::SameAsWithheld { .. } => "reason.same-as-withheld",
            Self::Choice => "reason.choice",
            Self::ChoicesUnknown => "reason.choices-unknown",
            Self::Suspended => "reason.suspended",
            Self::NoContact { .. } => "reason.no-contact",
            Self::Policy { witness } => match witness.reason {
                Reason::UseNotAllowed => "reason.use-not-allowed",
                Reason::ObligationNotMet => "reason.obligation-not-met",
                Reason::NoDeclaredUse => "reason.no-declared-use",
                Reason::PreferenceNotSupported => "reason.preference-not-supported",
                Reason::Undecided | Reason::TooComplex => "reason.undecided",
            },
        }
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Released => "released",
            Self::Partial => "partial",
            Self::Withheld => "withheld",
        })
    }
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Monitor => "monitor",
        }
    }
}

impl Summary {
    pub const ALL: [Self; 4] = [Self::Released, Self::Partial, Self::Withheld, Self::Blocked];

    pub fn name(self) -> &'static str {
        match self {
            Self::Released => "released",
            Self::Partial => "partial",
            Self::Withheld => "withheld",
            Self::Blocked => "blocked",
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
