//! With `hold_looser`, the data that a new feed loosens is withheld until an operator approves it.
//!
//! The store keeps each partner's accepted policy. A feed that is nowhere looser than that becomes the accepted
//! one by itself, so many small steps cannot add up to a loosening that nobody saw.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::Refresher;
use crate::analysis::{Diff, Reading, diff};
use crate::cpu;
use crate::federation::{Federation, FeedState, Home, Partner};
use crate::input::Source;
use crate::policy::Policy;
use crate::store::{Store, StoreError, accept_feed};

impl Federation {
    /// Looks at once for approvals that have been stored with [`accept_feed`].
    pub fn approvals_changed(&self) {
        self.feeds.wake.notify_one();
    }
}

impl Refresher {
    /// If the store fails, nothing is known of what was accepted, and so everything is held.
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
        let loosened = loosened(store, home, partner, &feed.policy).await.unwrap_or_else(|error| {
            tracing::error!(?partner, %error, "a feed is held, because its approval cannot be read");
            None
        });
        loosened.unwrap_or_else(|| home.policy.vocabulary.data.names().map(str::to_owned).collect())
    }

    pub(super) async fn release_approved(
        self: &Arc<Self>,
        partners: &HashMap<String, Arc<Partner>>,
    ) {
        let (home, Some(store)) = (self.home(), &self.store) else { return };
        for (id, state) in partners
            .iter()
            .filter_map(|(id, it)| Some((id, it.feed.as_ref().filter(|it| !it.held.is_empty())?)))
        {
            let accepted = store.accepted_feed(id).await.ok().flatten();
            let is_doubtful = state.held.len() == home.policy.vocabulary.data.names().count();
            if is_doubtful
                || accepted.as_ref() == state.current.as_ref().map(|feed| &feed.policy.text)
            {
                let newer = FeedState {
                    held: self.held(&home, id, state).await,
                    ..FeedState::clone(state)
                };
                if newer != **state {
                    let entry = (id.clone(), Arc::new(newer));
                    self.apply(|inputs| inputs.feeds.extend([entry])).await;
                }
            }
        }
    }
}

/// How a partner's new policy is looser than its old one. `None` if the two cannot be compared.
pub(super) fn difference(home: &Home, old: &Source, new: &Source) -> Option<Diff> {
    let parse = |source| Policy::parse_partner(source, &home.policy).ok();
    diff(&parse(old)?, &parse(new)?, Reading::Partner).ok()
}

/// The data terms that `policy` loosens, or `None` if that cannot be told.
async fn loosened(
    store: &Store,
    home: &Arc<Home>,
    partner: &str,
    policy: &Source,
) -> Result<Option<BTreeSet<String>>, StoreError> {
    let accepted = store.accepted_feed(partner).await?;
    if accepted.as_ref() == Some(&policy.text) {
        return Ok(Some(BTreeSet::new()));
    }
    // A first feed is compared with itself: it need only be readable.
    let (home, new) = (home.clone(), policy.clone());
    let old = accepted.map_or_else(|| new.clone(), |text| Source::new("its accepted feed", &text));
    let change = cpu::blocking(move || difference(&home, &old, &new)).await.ok().flatten();
    if change.as_ref().is_some_and(|change| !change.looser) {
        store.write(vec![accept_feed(partner, &policy.text)]).await?;
    }
    Ok(change.map(|change| change.data))
}
