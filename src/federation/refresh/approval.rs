//! Withholds data until an operator approves a feed: with `hold_looser` what it loosens, and with
//! `hold_beyond_category` what it adds to its partner's categories.
//!
//! The store keeps each partner's accepted policy. With `hold_looser`, a feed that is nowhere looser than that becomes
//! the accepted one by itself, so many small steps cannot add up to a loosening that nobody saw.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use moka::sync::Cache;

use super::Refresher;
use crate::analysis::{Diff, Reading, diff};
use crate::cpu;
use crate::federation::requests::Requests;
use crate::federation::{Federation, FeedState, Home, Partner};
use crate::input::Source;
use crate::policy::{Policy, Version};
use crate::store::{Store, StoreError, accept_feed};

/// Begins an accepted policy that rests on its partner's categories, and so is no approval once those change.
const UNREVIEWED: &str = "# No operator has approved this feed.\n";

/// By the versions of the home policy, the older one and the new one. A held feed is looked at every few
/// seconds, and its author chooses how long a comparison takes.
pub(super) type Comparisons = Cache<[Version; 3], Option<Comparison>>;

#[derive(Clone, Default)]
pub(super) struct Comparison {
    loosened: BTreeSet<String>,
    is_looser: bool,
}

#[derive(Default)]
struct Review {
    held: BTreeSet<String>,
    /// What to store as the accepted policy, if the feed takes that place by itself.
    accepted: Option<String>,
}

impl Federation {
    /// Looks at once for approvals that have been stored with [`accept_feed`].
    pub fn approvals_changed(&self) {
        self.feeds.wake.notify_one();
    }
}

impl Refresher {
    /// The data terms to hold of a feed that has just been loaded or fetched. Its partner may have left the metadata.
    pub(super) async fn held(
        &self,
        home: &Arc<Home>,
        id: &str,
        partner: Option<&Partner>,
        state: &FeedState,
    ) -> BTreeSet<String> {
        let (true, Some(store), Some(feed)) =
            (home.settings.feeds.holds(), &self.store, &state.current)
        else {
            return BTreeSet::new();
        };
        let settled = async {
            let review = self.review(store, home, id, partner, &feed.policy).await?;
            if let Some(text) = review.as_ref().and_then(|it| it.accepted.as_ref()) {
                store.write(vec![accept_feed(id, text)]).await?;
            }
            Ok(review)
        };
        to_hold(home, id, settled.await)
    }

    pub(super) async fn release_approved(
        self: &Arc<Self>,
        partners: &HashMap<String, Arc<Partner>>,
    ) {
        self.review_again(partners, |state| !state.held.is_empty()).await;
    }

    /// This accepts nothing, or a replica that is a version behind would undo the approval of the newer one.
    pub(super) async fn review_again(
        self: &Arc<Self>,
        partners: &HashMap<String, Arc<Partner>>,
        is_due: fn(&FeedState) -> bool,
    ) {
        let (home, Some(store)) = (self.home(), &self.store) else { return };
        let mut changed = Vec::new();
        for (id, partner) in partners {
            let Some(state) = partner.feed.as_ref().filter(|it| is_due(it)) else { continue };
            let Some(feed) = &state.current else { continue };
            let review = self.review(store, &home, id, Some(partner), &feed.policy).await;
            let held = to_hold(&home, id, review);
            if held != state.held {
                changed.push((id.clone(), Arc::new(FeedState { held, ..FeedState::clone(state) })));
            }
        }
        if !changed.is_empty() {
            self.apply(|inputs| inputs.feeds.extend(changed)).await;
        }
    }

    /// `None` if the feed cannot be compared with what it must be.
    async fn review(
        &self,
        store: &Store,
        home: &Arc<Home>,
        id: &str,
        partner: Option<&Partner>,
        policy: &Source,
    ) -> Result<Option<Review>, StoreError> {
        let stored = store.accepted_feed(id).await?;
        let settings = &home.settings.feeds;
        let is_approved = stored.as_ref().is_some_and(|it| !it.starts_with(UNREVIEWED));
        let accepted = stored.as_deref().map(|it| it.strip_prefix(UNREVIEWED).unwrap_or(it));
        let is_same = accepted == Some(&policy.text);
        if is_same && is_approved {
            return Ok(Some(Review::default()));
        }
        // A first feed is compared with itself: it need only be readable.
        let old =
            accepted.map_or_else(|| policy.clone(), |it| Source::new("its accepted feed", it));
        let Some(change) = self.compare(home, old, policy).await else { return Ok(None) };
        let mut held = BTreeSet::new();
        if settings.hold_beyond_category {
            let Some(added) = self.compare(home, category_policy(home, partner), policy).await
            else {
                return Ok(None);
            };
            held = if is_approved { &added.loosened & &change.loosened } else { added.loosened };
        }
        if !settings.hold_looser {
            return Ok(Some(Review { held, accepted: None }));
        }
        held.extend(change.loosened);
        let mark = if settings.hold_beyond_category && !is_approved { UNREVIEWED } else { "" };
        let is_acceptable = !is_same && !change.is_looser && held.is_empty();
        Ok(Some(Review { held, accepted: is_acceptable.then(|| format!("{mark}{}", policy.text)) }))
    }

    async fn compare(&self, home: &Arc<Home>, old: Source, new: &Source) -> Option<Comparison> {
        let (home, new, known) = (home.clone(), new.clone(), self.comparisons.clone());
        let compared = cpu::blocking(move || {
            let version = |source: &Source| Version::of_bytes(source.text.as_bytes());
            known.get_with([home.policy.version, version(&old), version(&new)], || {
                let change = difference(&home, &old, &new)?;
                Some(Comparison { loosened: change.data, is_looser: change.looser })
            })
        });
        compared.await.ok().flatten()
    }
}

/// What a partner would declare if it had no feed.
fn category_policy(home: &Home, partner: Option<&Partner>) -> Source {
    let requests =
        partner.map(|it| Requests::of(home, it.entity.as_deref(), it.settings.as_deref()));
    let categories = partner.map(|it| it.categories().clone()).unwrap_or_default();
    let text = home.profiles.spell_out(&categories, &requests.unwrap_or_default());
    Source::new("the derived policy", &text)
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
    review: Result<Option<Review>, StoreError>,
) -> BTreeSet<String> {
    let review = review.unwrap_or_else(|error| {
        tracing::error!(?partner, %error, "a feed is held, because its approval cannot be read");
        None
    });
    let everything = || home.policy.vocabulary.data.names().map(str::to_owned).collect();
    review.map_or_else(everything, |it| it.held)
}
