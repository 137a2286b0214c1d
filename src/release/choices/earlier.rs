//! Checks a partner's changed policy against what earlier releases were made under (SecPAL4P, section 6).

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::{Chosen, Stated};
use crate::cpu;
use crate::federation::Snapshot;
use crate::policy::{Bindings, Context, Policy};
use crate::release::Gate;
use crate::store::{Disclosure, StoreError};

/// Releases to one partner, with the terms that they were made on.
pub struct Earlier {
    /// The stored row: the partner, the data terms and the version of its policy.
    pub disclosure: Disclosure,
    /// The user's preference at the time, unsealed. It is empty if they had none, or have erased it.
    pub preference: Stated,
    /// The partner's policy at the time, if it had one and the text still parses.
    pub policy: Option<Arc<Policy>>,
    /// The data for which that policy still binds the partner, because its present one would not have got it.
    pub bound: Vec<String>,
}

/// What a partner holds under a policy that it has since replaced, and may not move to the new one.
#[derive(Debug, Serialize)]
pub struct Bound {
    /// The id of the partner that holds the data.
    pub partner: String,
    /// The version that still binds it.
    pub version: String,
    /// `None` if it has no usable policy now.
    pub current_version: Option<String>,
    /// The data terms that its present policy would not have got.
    pub data: BTreeSet<String>,
    /// Repeated logins of one user on the same terms count once.
    pub releases: i64,
    /// When the first of those releases was made.
    pub since: Timestamp,
}

impl Gate {
    /// All that was released of one user, the oldest first.
    pub async fn earlier_releases(
        self: &Arc<Self>,
        user: &str,
        now: Timestamp,
    ) -> Result<Vec<Earlier>, StoreError> {
        let (snapshot, mut found) = (self.federation.snapshot(), Vec::new());
        for disclosure in self.store.disclosures_of(user).await? {
            found.push(self.review(&snapshot, disclosure, now).await?);
        }
        Ok(found)
    }

    /// The releases, to one partner or to any, that are still bound to old terms.
    pub async fn bound_releases(
        self: &Arc<Self>,
        only: Option<&str>,
        now: Timestamp,
    ) -> Result<Vec<Bound>, StoreError> {
        let (snapshot, mut found) = (self.federation.snapshot(), BTreeMap::new());
        for (partner, version) in self.store.disclosed_versions().await? {
            let pair = snapshot.partner(&partner, now).and_then(|it| it.policy(now).ok());
            let current_version = pair.map(|pair| pair.partner.version.to_string());
            if only.is_some_and(|it| it != partner) || current_version.as_ref() == Some(&version) {
                continue;
            }
            for disclosure in self.store.disclosures_under(&partner, &version).await? {
                let Earlier { disclosure, bound, .. } =
                    self.review(&snapshot, disclosure, now).await?;
                if bound.is_empty() {
                    continue;
                }
                let entry =
                    found.entry((partner.clone(), version.clone())).or_insert_with(|| Bound {
                        partner: partner.clone(),
                        version: version.clone(),
                        current_version: current_version.clone(),
                        data: BTreeSet::new(),
                        releases: 0,
                        since: disclosure.at,
                    });
                entry.data.extend(bound);
                entry.releases += disclosure.users;
                entry.since = entry.since.min(disclosure.at);
            }
        }
        Ok(found.into_values().collect())
    }

    async fn review(
        self: &Arc<Self>,
        snapshot: &Arc<Snapshot>,
        disclosure: Disclosure,
        now: Timestamp,
    ) -> Result<Earlier, StoreError> {
        let preference = self.kept_preference(&disclosure)?;
        let partner = snapshot.partner(&disclosure.partner, now).cloned();
        let pair = partner.as_ref().and_then(|it| it.policy(now).ok()).cloned();
        let (policy, bound) = match partner.zip(pair) {
            _ if disclosure.version.is_empty() => (None, Vec::new()),
            None => {
                (self.logged_policy(snapshot, &disclosure.version).await?, disclosure.terms.clone())
            }
            Some((_, pair)) if pair.partner.version.to_string() == disclosure.version => {
                (Some(pair.partner.clone()), Vec::new())
            }
            Some((partner, pair)) => {
                let change = self.change(snapshot, &disclosure.version, &pair.partner).await?;
                let chosen = Chosen { preference: preference.clone(), ..Chosen::default() };
                let (gate, snapshot, mut terms) =
                    (self.clone(), snapshot.clone(), disclosure.terms.clone());
                let reviewed = cpu::blocking(move || {
                    let kept = gate.read_choices(&snapshot.home.policy, chosen);
                    // The user's attributes were not kept, so a condition on them counts against the new policy.
                    let values: [&dyn Bindings; 2] = [&kept.values, &pair.defaults];
                    let would_pass = |term: &str| {
                        !kept.is_unreadable()
                            && gate.verdicts.get(&partner, &pair, &term.into()).admits(&values)
                            && kept
                                .unmet(&snapshot, &partner, term, &Context::default(), now)
                                .is_none()
                    };
                    terms.retain(|term| change.loosens(term) && !would_pass(term));
                    (change.old.clone(), terms)
                });
                reviewed.await?
            }
        };
        Ok(Earlier { disclosure, preference, policy, bound })
    }
}
