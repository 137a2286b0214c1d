//! Who left or regained compliance since the last sweep, and why.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{PartnerReport, Standing, Sweep};
use crate::analysis::{Diff, Outcome};

/// A partner that came or went between two sweeps, or whose standing, verdicts or policy changed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Change {
    /// The partner's entity ID or client ID.
    pub partner: String,
    /// The partner's display name, which may be its own text.
    pub name: String,
    /// Its standing in the earlier sweep. `None` if it is new.
    pub from: Option<Standing>,
    /// Its standing now. `None` if it is no longer a partner.
    pub to: Option<Standing>,
    /// Whether its standing, or the verdict on some data, got worse.
    pub is_regression: bool,
    /// What happened to the partner, and what brought it about.
    pub message: String,
    /// The data terms whose verdict changed. Empty for a partner that came or went.
    pub data: Vec<TermChange>,
    /// If its feed changed, how.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diff: Option<Diff>,
}

/// A data term whose verdict for one partner differs between two sweeps.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TermChange {
    /// The data term's name in the vocabulary, not an attribute's name on the wire.
    pub term: String,
    /// The verdict in the earlier sweep. `None` if the partner did not ask for it then.
    pub from: Option<Outcome>,
    /// The verdict now. `None` if the partner no longer asks for it.
    pub to: Option<Outcome>,
    /// What is wrong now. `None` if it is released, or no longer asked for.
    pub reason: Option<String>,
}

impl Sweep {
    /// Fills in `changes`, with the regressions first.
    pub fn compare_with(&mut self, earlier: &Sweep) {
        let home_changed = self.summary.home_version != earlier.summary.home_version;
        let present = self.partners.iter().filter_map(|now| match earlier.partner(&now.id) {
            Some(before) => Change::between(before, now, home_changed),
            None => Some(Change::bare(now, None, Some(now.standing), "It is new.")),
        });
        let gone = earlier.partners.iter().filter(|before| self.partner(&before.id).is_none());
        let mut changes: Vec<_> =
            present
                .chain(gone.map(|it| {
                    Change::bare(it, Some(it.standing), None, "It is no longer a partner.")
                }))
                .collect();
        changes.sort_by_key(|change| {
            (!change.is_regression, change.from.is_none() || change.to.is_none())
        });
        self.summary.compared_with = Some(earlier.summary.at);
        self.summary.totals.changes = changes.len();
        self.summary.totals.regressions =
            changes.iter().filter(|change| change.is_regression).count();
        self.changes = changes;
    }
}

impl Change {
    fn between(before: &PartnerReport, now: &PartnerReport, home_changed: bool) -> Option<Self> {
        let terms: BTreeSet<_> = before.data.keys().chain(now.data.keys()).collect();
        let changed = terms.into_iter().filter_map(|term| {
            let (old, new) = (before.data.get(term), now.data.get(term));
            let (from, to) = (old.map(|cell| cell.verdict), new.map(|cell| cell.verdict));
            let reason = new.and_then(|cell| cell.why()).map(|[message, _]| message.to_owned());
            (from != to).then(|| TermChange { term: term.to_string(), from, to, reason })
        });
        let data: Vec<_> = changed.collect();
        let policy_changed = before.policy_version != now.policy_version;
        if data.is_empty() && before.standing == now.standing && !policy_changed {
            return None;
        }
        let event = match (before.standing, now.standing) {
            (from, to) if from == to => format!("It is still {to}"),
            (Standing::Compliant, _) => "It left compliance".to_owned(),
            (_, Standing::Compliant) => "It regained compliance".to_owned(),
            (_, to) => format!("It is now {to}"),
        };
        let cause = match (&before.policy_version, &now.policy_version) {
            (Some(_), None) => "its policy can no longer be used".to_owned(),
            (None, Some(_)) => "it has a usable policy again".to_owned(),
            _ if before.source != now.source => {
                format!("the source of its policy went from {} to {}", before.source, now.source)
            }
            _ if policy_changed && home_changed => {
                "its policy and the home policy both changed".to_owned()
            }
            _ if policy_changed => "its policy changed".to_owned(),
            _ if home_changed => "the home policy changed".to_owned(),
            _ => "its metadata, its settings or an approval changed".to_owned(),
        };
        Some(Self {
            is_regression: now.standing > before.standing
                || data.iter().any(|it| it.from.zip(it.to).is_some_and(|(from, to)| to > from)),
            diff: now.feed_change.clone().filter(|_| policy_changed),
            data,
            ..Self::bare(
                now,
                Some(before.standing),
                Some(now.standing),
                &format!("{event}: {cause}."),
            )
        })
    }

    fn bare(
        partner: &PartnerReport,
        from: Option<Standing>,
        to: Option<Standing>,
        message: &str,
    ) -> Self {
        let (partner, name, message) =
            (partner.id.clone(), partner.name.clone(), message.to_owned());
        Self {
            partner,
            name,
            from,
            to,
            is_regression: false,
            message,
            data: Vec::new(),
            diff: None,
        }
    }

    /// A sentence for each data term whose verdict changed, and for each way in which its feed became looser.
    pub fn details(&self) -> Vec<String> {
        let word = |verdict: Option<Outcome>| {
            verdict.map_or("not asked for".to_owned(), |verdict| verdict.to_string())
        };
        let terms = self.data.iter().map(|TermChange { term, from, to, reason }| {
            format!(
                "`{term}`: {} → {}. {}",
                word(*from),
                word(*to),
                reason.as_deref().unwrap_or_default()
            )
            .trim_end()
            .to_owned()
        });
        terms
            .chain(
                self.diff
                    .iter()
                    .flat_map(|diff| &diff.rules)
                    .map(|rule| format!("Looser: {}", rule.message)),
            )
            .collect()
    }
}
