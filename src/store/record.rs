//! What is kept of a decision: names, conditions and reasons. Never a user's values.

use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Refusal, blocked};
use crate::analysis::Outcome;
use crate::policy::Protocol;
use crate::refusal::Code;

/// One decision in the audit log: what became of each attribute of a message, or why the message was blocked.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The reference that a user is shown, and quotes to the help desk.
    pub id: String,
    /// The time that the decision was made for. The log keeps it to the millisecond.
    pub at: Timestamp,
    /// The protocol of the message, under which its names were mapped to data terms.
    pub protocol: Protocol,
    /// How the data was to leave: the name of a [`Flow`](super::Flow).
    pub flow: String,
    /// Empty if the message was refused before its partner was known.
    pub partner: String,
    /// A keyed hash.
    pub user: Option<String>,
    /// The mode that applied to this partner, which tells whether anything was really withheld.
    pub mode: Mode,
    /// Why nothing at all was sent: the [cause](Self::cause), and then its [code](Self::code) in brackets.
    #[serde(flatten, with = "blocked")]
    pub blocked: Option<String>,
    /// Where the partner's policy came from.
    pub source: Option<String>,
    /// The version of the home policy that decided. `None` if the message was refused before any decision.
    pub home_version: Option<String>,
    /// The version of the partner's policy. `None` if it had no usable one, or nothing was decided.
    pub partner_version: Option<String>,
    /// In a mode that withholds nothing, what would have happened.
    pub attributes: Vec<AttributeRecord>,
}

/// Whether decisions are acted on, or only recorded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Withholds what the decision does not release. This is the default.
    #[default]
    Enforce,
    /// Records what would be withheld, and withholds nothing.
    Monitor,
    /// The same, on a copy, so that nothing can stop or change a login.
    Observe,
}

/// What became of one attribute or claim, or of the subject's identifier, and why.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AttributeRecord {
    /// The name in the message.
    pub name: String,
    /// The data term that the name maps to. `None` if it maps to none.
    pub term: Option<Arc<str>>,
    /// Whether all, some or none of its values passed.
    pub release: Release,
    /// The cached verdict, before the user's values were applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Outcome>,
    /// The condition that the verdict left for the login to settle, as text. `None` if it left none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    /// Why it, or the first of its values that did not pass, was withheld. `None` if it was released whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Refusal>,
    /// Whether the partner says that it cannot do without it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub required: bool,
    /// The exception that released it, if the policies did not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exception: Option<Excepted>,
}

/// An exception released what the policies would have withheld.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excepted {
    /// The [`Exception::id`](super::Exception::id) of the one that applied.
    pub id: String,
    /// Why the data would have been withheld without it.
    pub despite: Refusal,
}

/// How many of an attribute's values passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Release {
    /// All of them passed.
    Released,
    /// Some passed and the rest were withheld, because the policies judge this data value by value.
    Partial,
    /// None of them passed.
    Withheld,
}

/// A whole decision in one word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Summary {
    /// Every attribute was released whole, or the message had none.
    Released,
    /// Some values were released, and some withheld.
    Partial,
    /// Every attribute was withheld, though the message itself was not blocked.
    Withheld,
    /// The whole message was stopped, or in observe mode would have been.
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

    /// A fresh reference of 24 hex digits: the time in milliseconds, so that ids sort by it, and 52 random bits.
    pub fn new_id(at: Timestamp) -> String {
        Self::first_id(at) + &hex::encode(crate::keys::random::<7>())[1..]
    }

    /// How the ids of one millisecond begin. Ids sort by time, so new records land together in the indexes.
    pub(super) fn first_id(at: Timestamp) -> String {
        format!("{:011x}", at.as_millisecond().max(0))
    }

    /// Why nothing at all was sent, in words.
    pub fn cause(&self) -> Option<&str> {
        Some(blocked::split(self.blocked.as_ref()?).0)
    }

    /// The [name](Code::name) of that cause. A record from before the codes has none.
    pub fn code(&self) -> Option<&str> {
        blocked::split(self.blocked.as_ref()?).1
    }

    pub(crate) fn block(&mut self, code: Code, cause: &str) {
        self.blocked = Some(blocked::join(cause, code.name()));
    }

    /// Whether the message left whole, whatever this says of it. Monitor mode does stop what it cannot read.
    pub fn was_only_noted(&self) -> bool {
        self.mode == Mode::Observe || (self.mode == Mode::Monitor && self.blocked.is_none())
    }

    /// The outcome of the whole decision. A block counts before whatever the attributes say.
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
    /// The mode as the configuration, the metrics and the `pactgate-mode` header write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Monitor => "monitor",
            Self::Observe => "observe",
        }
    }

    /// Whether what a decision withholds is really taken out of the message, which only `enforce` does.
    pub fn withholds(self) -> bool {
        self == Self::Enforce
    }
}

impl Summary {
    /// Every outcome, from the one that releases most to the one that releases least.
    pub const ALL: [Self; 4] = [Self::Released, Self::Partial, Self::Withheld, Self::Blocked];

    /// The outcome as searches and the metrics' `outcome` label write it.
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
