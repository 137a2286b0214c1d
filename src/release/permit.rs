//! The gate's two answers.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::{Decision, Question};
use crate::federation::Partner;
use crate::metrics::REFUSALS;
use crate::policy::Value;
use crate::refusal::{Code, PolicyBlock, ServiceFault};
use crate::store::{Mode, Record, Release};

/// Leave to send a message with just these values. It exists only after its record is durable.
pub struct Permit {
    decision: Decision,
    pseudonym: Option<String>,
    record: Record,
}

/// What comes of a request whose user may be asked.
pub(crate) enum Decided<T> {
    Released(T),
    /// Nothing is recorded yet.
    Ask(Box<Asking>),
}

/// Nothing may be sent.
#[derive(Debug, Clone)]
pub struct Blocked {
    /// What stopped the message, which decides what the user or the partner is told.
    pub kind: BlockKind,
    /// The id of the record.
    pub reference: String,
    /// For the operator. A browser or a partner is never shown it.
    pub cause: String,
    /// For the user: the partner's name, where it is known.
    pub partner: Option<String>,
    /// For the user: each data term that stands in the way, with the key of the reason's text in the language files.
    pub withheld: Vec<(String, &'static str)>,
    #[doc(hidden)]
    #[deprecated = "only `Gate::release_or_ask` sets it"]
    pub asking: Option<Box<Asking>>,
}

/// What to ask a user before their login goes on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Asking {
    /// The keyed hash of the user, under which their answers are stored.
    pub user: String,
    /// The id of the partner that the login is for.
    pub partner: String,
    /// Of the partner's policy.
    pub version: String,
    /// One for each data term that only the user's own choice withholds.
    pub questions: Vec<Question>,
}

/// Why a whole message is stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlockKind {
    /// The partner is in no metadata and not configured, or its metadata has expired.
    UnknownPartner,
    /// Data that the partner requires is withheld from a browser login, and `missing_required` is `explain`.
    RequiredWithheld,
    /// The subject's identifier, or a field that cannot be filtered, reveals withheld data, and no pseudonym will do.
    SubjectWithheld,
    /// The message could not be read, verified or rewritten.
    Unreadable,
    /// pactgate itself failed, most likely its store. Trying again may help.
    Unavailable,
}

impl Permit {
    /// The attribute, or claim, in which preferences travel with a release.
    pub const PREFERENCES: &str = "urn:pactgate:preferences";

    pub(super) fn new(decision: Decision, pseudonym: Option<String>, record: Record) -> Self {
        Self { decision, pseudonym, record }
    }

    /// Whether a value may leave, by its place in the request. For an attribute with no values, ask for value 0.
    pub fn allows(&self, attribute: usize, value: usize) -> bool {
        !self.decision.mode.withholds() || self.decision.passes(attribute, value)
    }

    /// What must stand in for the subject's identifier, if anything.
    pub fn pseudonym(&self) -> Option<&str> {
        self.pseudonym.as_deref()
    }

    /// Whether a pseudonym must stand in for one of the subject's aliases, by its place in the request.
    pub fn replaces(&self, attribute: usize) -> bool {
        self.decision.mode == Mode::Enforce && self.decision.replaced_aliases.contains(&attribute)
    }

    /// The preferences to send along, each as `name=value`. A set is sent member by member.
    pub fn preferences(&self) -> Vec<String> {
        let sent = self.decision.preferences.iter().filter(|_| self.decision.mode == Mode::Enforce);
        let pairs = sent.flat_map(|(name, value)| match value {
            Value::Set(members) => {
                members.iter().map(|member| format!("{name}={member}")).collect()
            }
            Value::String(text) => vec![format!("{name}={text}")],
            other => vec![format!("{name}={other}")],
        });
        pairs.collect()
    }

    /// Whom the message is for. `None` if that partner is unknown or not yet looked up, as only a mode that
    /// withholds nothing allows.
    pub fn partner(&self) -> Option<&Partner> {
        self.decision.partner.as_deref()
    }

    /// The record of the decision, whose id is the reference that a user can quote.
    pub fn record(&self) -> &Record {
        &self.record
    }

    pub(crate) fn into_record(self) -> Record {
        self.record
    }
}

impl Asking {
    pub(super) fn new(decision: Decision, record: Record) -> Self {
        Self {
            user: record.user.unwrap_or_default(),
            partner: record.partner,
            version: record.partner_version.unwrap_or_default(),
            questions: decision.questions,
        }
    }
}

/// The questions quote a user's choices, which must not reach a log.
impl std::fmt::Debug for Asking {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Asking").field("partner", &self.partner).finish_non_exhaustive()
    }
}

impl Blocked {
    /// A refusal by the policies, with its code.
    pub(super) fn new(kind: BlockKind, decision: &Decision, record: &Record) -> (Code, Self) {
        let attributes = decision.attributes();
        let (code, in_the_way) = match kind {
            BlockKind::RequiredWithheld => {
                let required = attributes
                    .into_iter()
                    .filter(|it| it.required && it.release == Release::Withheld);
                (PolicyBlock::RequiredWithheld, required.collect())
            }
            BlockKind::SubjectWithheld => {
                (PolicyBlock::SubjectWithheld, Vec::from_iter(&decision.subject))
            }
            _ => (PolicyBlock::UnknownPartner, Vec::new()),
        };
        let withheld = in_the_way
            .into_iter()
            .filter_map(|it| Some((it.title().to_owned(), it.refusal.as_ref()?.text_key())));
        let partner = decision.partner.as_ref().map(|partner| partner.name().to_owned());
        let (code, withheld) = (Code::from(code), withheld.collect());
        let reference = record.id.clone();
        (
            code,
            Self { kind, reference, partner, withheld, ..Self::unreadable(code.text().to_owned()) },
        )
    }

    #[expect(deprecated, reason = "every field must be named")]
    pub(crate) fn unreadable(cause: String) -> Self {
        Self {
            kind: BlockKind::Unreadable,
            reference: String::new(),
            cause,
            partner: None,
            withheld: Vec::new(),
            asking: None,
        }
    }

    /// There is no record to point to, so the reference leads to a line in the log.
    pub fn unavailable(record: &Record, error: &dyn Display) -> Self {
        Self::outage(ServiceFault::Unavailable.into(), record, error)
    }

    pub(super) fn outage(code: Code, record: &Record, error: &dyn Display) -> Self {
        REFUSALS.with_label_values(&[code.name()]).inc();
        tracing::error!(record = record.id, partner = ?record.partner, code = code.name(), %error, "no decision could be recorded");
        Self {
            kind: BlockKind::Unavailable,
            reference: record.id.clone(),
            ..Self::unreadable(error.to_string())
        }
    }
}
