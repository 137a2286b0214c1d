//! With `hold_looser`, the data that a new feed loosens is withheld until an operator approves it.
//!
//! The store keeps each partner's accepted policy. A feed that is nowhere looser than that becomes the accepted
//! one by itself, so many small steps cannot add up to a loosening that nobody saw.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use moka::sync::Cache;

use super::Refresher;
use crate::analysis::{Diff, Reading, diff};
use crate::cpu;
use crate::federation::{Federation, FeedState, Home, Partner};
use crate::input::Source;
use crate::policy::{Policy, Version};
use crate::store::{Store, StoreError, accept_feed};

/// By the versions of the home policy, the accepted one and the new one. A held feed is looked at every few
/// seconds, and its author chooses how long a comparison takes.
pub(super) type Comparisons = Cache<[Version; 3], Option<Comparison>>;

#[derive(Clone, Default)]
pub(super) struct Comparison {
    loosened: BTreeSet<String>,
    /// Whether it is another policy than the accepted one, and nowhere looser.
    is_acceptable: bool,
}

impl Federation {
    /// Looks at once for approvals that have been stored with [`accept_feed`].
    pub fn approvals_changed(&self) {
        self.feeds.wake.notify_one();
    }
}

impl Refresher {
    /// The data terms to hold of a feed that has just been loaded or fetched.
    pub(super) async fn held(
        &self,
        home: &Arc<Home>,
        partner: &str,
        state: &FeedState,
    ) -> BTreeSet<String> {
        let (true, Some(store), Some(feed)) =
            (home.settings.feeds.hold_looser, &self.store, &state.current)
        else {
            return BTreeSet::new();
        };
        let settled = async {
            let comparison = self.compare(store, home, partner, &feed.policy).await?;
            if comparison.as_ref().is_some_and(|it| it.is_acceptable) {
                store.write(vec![accept_feed(partner, &feed.policy.text)]).await?;
            }
            Ok(comparison)
        };
        to_hold(home, partner, settled.await)
    }

    /// This accepts nothing, or a replica that is a version behind would undo the approval of the newer one.
    pub(super) async fn release_approved(
        self: &Arc<Self>,
        partners: &HashMap<String, Arc<Partner>>,
    ) {
        let (home, Some(store)) = (self.home(), &self.store) else { return };
        for (id, partner) in partners {
            let Some(state) = partner.feed.as_ref().filter(|it| !it.held.is_empty()) else {
                continue;
            };
            let Some(feed) = &state.current else { continue };
            let held = to_hold(&home, id, self.compare(store, &home, id, &feed.policy).await);
            if held != state.held {
                let entry = (id.clone(), Arc::new(FeedState { held, ..FeedState::clone(state) }));
                self.apply(|inputs| inputs.feeds.extend([entry])).await;
            }
        }
    }

    /// With the accepted policy. `None` if the two cannot be compared.
    async fn compare(
        &self,
        store: &Store,
        home: &Arc<Home>,
        partner: &str,
        policy: &Source,
    ) -> Result<Option<Comparison>, StoreError> {
        let accepted = store.accepted_feed(partner).await?;
        if accepted.as_ref() == Some(&policy.text) {
            return Ok(Some(Comparison::default()));
        }
        // A first feed is compared with itself: it need only be readable.
        let (home, new, known) = (home.clone(), policy.clone(), self.comparisons.clone());
        let old =
            accepted.map_or_else(|| new.clone(), |text| Source::new("its accepted feed", &text));
        let compared = cpu::blocking(move || {
            let version = |source: &Source| Version::of_bytes(source.text.as_bytes());
            known.get_with([home.policy.version, version(&old), version(&new)], || {
                let change = difference(&home, &old, &new)?;
                Some(Comparison { loosened: change.data, is_acceptable: !change.looser })
            })
        });
        Ok(compared.await.ok().flatten())
    }
}

/// How a partner's new policy is looser than its old one. `None` if the two cannot be compared.
pub(super) fn difference(home: &Home, old: &Source, new: &Source) -> Option<Diff> {
    let parse = |source| Policy::parse_partner(source, &home.policy).ok();
    loosening(&home.policy, &parse(old)?, &parse(new)?)
}

/// The same for policies that have been read.
pub fn loosening(home: &Policy, old: &Policy, new: &Policy) -> Option<Diff> {
    let mut change = diff(old, new, Reading::Partner).ok()?;
    let doubtful = under_changed_defaults(home, old, new);
    change.looser |= !doubtful.is_empty();
    change.data.extend(doubtful);
    Some(change)
}

/// The data whose rules rely on a preference of the partner's own that has a new default. [`diff`] leaves
/// preferences open, and yet that default decides for every user who has not chosen.
fn under_changed_defaults(home: &Policy, old: &Policy, new: &Policy) -> BTreeSet<String> {
    let has_changed = |name: &str| {
        let [before, after] = [old, new].map(|it| it.preferences.get(name).map(|it| &it.default));
        !home.preferences.contains_key(name) && before.is_some() && before != after
    };
    let (data, mut listed) = (&new.vocabulary.data, BTreeSet::new());
    for rule in &new.rules {
        if rule.variables().filter_map(|it| it.name.strip_prefix("pref.")).any(has_changed) {
            if rule.data.is_empty() {
                return data.names().map(str::to_owned).collect();
            }
            listed.extend(rule.data.iter().map(String::as_str));
        }
    }
    let below = data.names().filter(|term| data.lineage(term).any(|it| listed.contains(it)));
    below.flat_map(|term| data.lineage(term)).map(str::to_owned).collect()
}

/// Where nothing is known of what was accepted, or of how a feed differs from it, everything is held.
fn to_hold(
    home: &Home,
    partner: &str,
    comparison: Result<Option<Comparison>, StoreError>,
) -> BTreeSet<String> {
    let comparison = comparison.unwrap_or_else(|error| {
        tracing::error!(?partner, %error, "a feed is held, because its approval cannot be read");
        None
    });
    let everything = || home.policy.vocabulary.data.names().map(str::to_owned).collect();
    comparison.map_or_else(everything, |it| it.loosened)
}
