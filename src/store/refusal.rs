//! Why a value was withheld, as it is recorded and as it is put into words.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analysis::Witness;
use crate::policy::Mappings;

/// Why a value was withheld.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Refusal {
    /// The attribute maps to no data term.
    Unmapped,
    /// The partner is in no metadata and not configured, or its metadata has expired.
    UnknownPartner,
    /// The partner has no usable policy.
    NoPolicy {
        /// Why it has none, as a clause such as "its feed has not been fetched yet".
        cause: String,
    },
    /// The partner's feed became looser here, and awaits an operator's approval.
    Held,
    /// Release to the partner is suspended, as a sanction.
    Suspended,
    /// Home has a duty towards the user, and the login does not say how to name or reach them.
    NoContact {
        /// The obligation that could not be carried out, such as `notify-user`.
        duty: String,
    },
    /// The verdict turns on variables that have no value for this user.
    UnknownVariables {
        /// Their full names, such as `user.birth_year`.
        variables: Vec<String>,
    },
    /// The subject's identifier has the same value as a withheld attribute.
    SameAsWithheld {
        /// The name of that attribute, never its value.
        attribute: String,
    },
    /// The user's own choice stands in the way. Which one is not recorded.
    Choice,
    /// The user's choices cannot be found or read.
    ChoicesUnknown,
    /// Subsumption fails.
    Policy {
        /// What shows that, such as a use that the partner declares and home forbids. It holds no user's values.
        witness: Arc<Witness>,
    },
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
            Self::UnknownVariables { variables }
                if variables.iter().any(|it| it.starts_with(Mappings::RECEIVED)) =>
            {
                pair(
                    &format!(
                        "The verdict turns on `{}`, and a feed's conditions see only what its partner receives.",
                        variables.join("`, `")
                    ),
                    "Ask the partner to drop the condition, or list the `user.*` variable under its `open_variables`.",
                )
            }
            Self::UnknownVariables { variables } => pair(
                &format!(
                    "The verdict turns on `{}`, which has no value for this user.",
                    variables.join("`, `")
                ),
                "Check that the IdP sends the attribute, and that `[variables]` maps it.",
            ),
            Self::SameAsWithheld { attribute } => pair(
                &format!("It holds the value of `{attribute}`, which is withheld."),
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
