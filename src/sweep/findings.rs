//! What an operator should act on.

use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::PartnerReport;
use crate::analysis::{Outcome, lint};
use crate::federation::{Entity, FeedState, Partner, Snapshot};
use crate::input::InputError;
use crate::jose::SharedSecret;
use crate::policy::Policy;
use crate::settings::Settings;

const CERTIFICATE_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);
const FEED_NOTICE: SignedDuration = SignedDuration::from_hours(14 * 24);
/// A hostile policy could have thousands of faults.
const MAX_LISTED: usize = 20;

/// Something about one partner that an operator should act on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// The check that raised it, by which findings are grouped and ranked.
    pub kind: FindingKind,
    /// The particulars, in sentences for the operator. It may quote the partner's text, so escape it.
    pub message: String,
}

/// The most pressing first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FindingKind {
    /// The partner is suspended, so everything is withheld from it.
    Suspended,
    /// It has no usable policy, or its metadata cannot be used, so everything is withheld from it.
    NoPolicy,
    /// Some data is withheld until an operator approves its new or looser feed.
    FeedHeld,
    /// Its feed could not be refreshed, so the last good copy is in use.
    FeedFailing,
    /// An attribute that it marks as required is withheld, or maps to no data term.
    RequiredWithheld,
    /// Its feed expires within 14 days, and has less than a quarter of its life left.
    FeedExpiring,
    /// The profile of one of its categories demands a PrivacyStatementURL, and its metadata has none.
    NoPrivacyUrl,
    /// Its metadata has a category outside the entity's `mdattr:EntityAttributes`, where it is not honoured.
    MisplacedCategory,
    /// A certificate in its metadata has expired, or will within 30 days.
    CertificateExpiring,
    /// Its policy declares terms of its own, which it may have filed under the wrong parents.
    PartnerTerms,
    /// `lint` found a fault in its policy, or its feed uses variables that may be hidden from it.
    Lint,
    /// Its logins cannot get through the proxy, or a secret that it shares with the OpenID provider cannot be used.
    LoginFails,
}

impl FindingKind {
    /// Each with its name, and what it means.
    pub const LISTED: [(Self, &str, &str); 12] = [
        (Self::Suspended, "suspended", "it violated an obligation, so it gets nothing"),
        (
            Self::NoPolicy,
            "no-policy",
            "its feed, contract or metadata cannot be used, so it gets nothing",
        ),
        (Self::LoginFails, "login-fails", "the proxy cannot send it an assertion that it can take"),
        (Self::FeedHeld, "feed-held", "a looser feed awaits approval"),
        (Self::FeedFailing, "feed-failing", "its feed cannot be refreshed"),
        (Self::RequiredWithheld, "required-withheld", "an attribute that it requires is withheld"),
        (Self::FeedExpiring, "feed-expiring", "its feed is about to expire"),
        (
            Self::NoPrivacyUrl,
            "no-privacy-url",
            "it claims a Code of Conduct, and has no privacy statement",
        ),
        (
            Self::MisplacedCategory,
            "misplaced-category",
            "a category lies outside EntityAttributes, and is not honoured",
        ),
        (
            Self::CertificateExpiring,
            "certificate-expiring",
            "a certificate has expired, or will within 30 days",
        ),
        (Self::PartnerTerms, "partner-terms", "its policy has terms that only it defines"),
        (Self::Lint, "lint", "its policy has conflicting or needless rules"),
    ];

    /// The same without [`Self::LoginFails`], for programs that rely on this length.
    pub const ALL: [(Self, &str, &str); 11] = {
        let [a, b, _, c, d, e, f, g, h, i, j, k] = Self::LISTED;
        [a, b, c, d, e, f, g, h, i, j, k]
    };

    /// A clause that explains the kind to an operator, with "it" for the partner.
    pub fn meaning(self) -> &'static str {
        self.row().2
    }

    fn row(self) -> (Self, &'static str, &'static str) {
        Self::LISTED.into_iter().find(|it| it.0 == self).unwrap_or((self, "", ""))
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.row().1)
    }
}

/// `fault` is why the partner has no usable policy.
pub(super) fn of_partner(
    snapshot: &Snapshot,
    partner: &Partner,
    report: &PartnerReport,
    fault: Option<String>,
    now: Timestamp,
) -> Vec<Finding> {
    let withheld = report
        .data
        .iter()
        .filter(|(_, cell)| cell.required && cell.verdict == Outcome::Withhold)
        .map(|(term, _)| &**term);
    let unmapped = partner
        .unmapped_requests
        .iter()
        .filter(|(_, required)| **required)
        .map(|(name, _)| name.as_str());
    let mut found = vec![(
        FindingKind::RequiredWithheld,
        listed(withheld.chain(unmapped)).map(|names| format!("Required, and withheld: {names}.")),
    )];
    if let (Some(feed), None) = (&partner.feed, &fault) {
        found.extend(of_feed(feed, now));
    }
    let screened = partner.screened.as_ref().and_then(|it| listed(it.variables.keys()));
    found.push((
        FindingKind::Lint,
        screened.map(|names| {
            format!("Its feed uses {names}. Each is unknown to it unless it receives that data, or you list the variable under `open_variables`.")
        }),
    ));
    found.push((FindingKind::NoPolicy, fault.map(|cause| format!("It gets nothing: {cause}."))));
    let faults = partner.login_faults(snapshot, now).into_iter();
    found.extend(faults.map(|it| (FindingKind::LoginFails, Some(format!("{it}.")))));
    let suspension = snapshot.exceptions.suspension(&partner.id);
    found.push((
        FindingKind::Suspended,
        suspension.map(|it| format!("It is suspended. {}", it.reason)),
    ));
    if let Some(entity) = &partner.entity {
        let demanding = snapshot
            .home
            .profiles
            .of(partner.categories())
            .find(|it| it.needs_privacy_url && entity.privacy_url.is_none());
        found.push((
            FindingKind::NoPrivacyUrl,
            demanding
                .map(|it| format!("{} demands a PrivacyStatementURL, and it has none.", it.label)),
        ));
        found.extend(of_entity(entity, now));
    }
    found.extend(of_secrets(&snapshot.home.settings, &partner.id));
    found.sort();
    found
        .into_iter()
        .filter_map(|(kind, message)| Some(Finding { kind, message: message? }))
        .collect()
}

pub(super) fn of_policy(policy: &Policy) -> Vec<Finding> {
    let terms = policy.new_terms.iter().map(|term| match term.parents.first() {
        Some(parent) => format!("{}` under `{parent}", term.name),
        None => term.name.clone(),
    });
    let terms = listed(terms).map(|terms| {
        format!("Only it defines {terms}. Check that each is filed where it belongs.")
    });
    let terms = terms.map(|message| Finding { kind: FindingKind::PartnerTerms, message });
    let faults = lint(policy).into_iter().take(MAX_LISTED).map(|it| {
        let line = it.lines.first().map(|line| format!(", line {line}")).unwrap_or_default();
        Finding {
            kind: FindingKind::Lint,
            message: format!("{} ({}{line})", it.message, it.severity),
        }
    });
    terms.into_iter().chain(faults).collect()
}

/// The files with what it shares with the OpenID provider.
fn of_secrets(settings: &Settings, id: &str) -> Vec<(FindingKind, Option<String>)> {
    let files = settings.oidc.iter().flat_map(|it| it.secret_files()).filter(|it| it.0 == id);
    let faults = files.map(|(_, file)| SharedSecret::read(&settings.path(file)).err());
    let words = |error: InputError| format!("Its secret cannot be used: {}", error.one_line());
    faults.map(|fault| (FindingKind::LoginFails, fault.map(words))).collect()
}

fn of_feed(feed: &FeedState, now: Timestamp) -> [(FindingKind, Option<String>); 3] {
    // A feed that is reissued daily is always near its end, so the notice is at most a quarter of its life.
    let is_expiring = |it: &&crate::federation::Feed| {
        it.expires.duration_since(now) < FEED_NOTICE.min(it.expires.duration_since(it.issued) / 4)
    };
    let cause = if feed.previous.is_some() { "became looser" } else { "awaits approval" };
    let held = listed(feed.held.iter())
        .map(|terms| format!("Its feed {cause}. Withheld until you approve it: {terms}."));
    [
        (FindingKind::FeedHeld, held),
        (
            FindingKind::FeedFailing,
            feed.failure
                .as_ref()
                .map(|cause| format!("The last good copy of its feed is in use, because {cause}.")),
        ),
        (
            FindingKind::FeedExpiring,
            feed.current
                .as_ref()
                .filter(is_expiring)
                .map(|it| format!("Its feed expires at {:.0}.", it.expires)),
        ),
    ]
}

fn of_entity(entity: &Entity, now: Timestamp) -> [(FindingKind, Option<String>); 2] {
    let misplaced = listed(entity.misplaced_categories.iter());
    let misplaced = misplaced.map(|categories| {
        format!(
            "Not honoured, for lying outside the entity's `mdattr:EntityAttributes`: {categories}."
        )
    });
    let expiry = entity.keys.iter().filter_map(|key| Some(key.certificate.as_ref()?.expires)).min();
    let expiring =
        expiry.filter(|expiry| expiry.duration_since(now) < CERTIFICATE_NOTICE).map(|expiry| {
            format!(
                "A certificate {} on {}.",
                if expiry <= now { "expired" } else { "expires" },
                expiry.strftime("%Y-%m-%d")
            )
        });
    [(FindingKind::MisplacedCategory, misplaced), (FindingKind::CertificateExpiring, expiring)]
}

/// `None` if there are none.
fn listed(mut names: impl Iterator<Item = impl fmt::Display>) -> Option<String> {
    let mut shown: Vec<_> =
        names.by_ref().take(MAX_LISTED).map(|name| format!("`{name}`")).collect();
    shown.extend(
        Some(names.count()).filter(|more| *more > 0).map(|more| format!("and {more} more")),
    );
    (!shown.is_empty()).then(|| shown.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_of_kinds_follows_their_order_and_their_json_names() {
        for (kind, name, _) in FindingKind::LISTED {
            assert_eq!((kind.to_string(), serde_json::json!(kind)), (name.to_owned(), name.into()));
        }
        for (place, (kind, ..)) in FindingKind::ALL.into_iter().enumerate() {
            assert_eq!(kind as usize, place, "programs index the released table by its kinds");
        }
    }
}
