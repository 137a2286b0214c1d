//! Keeps a feed's conditions from reading what its partner does not receive.
//!
//! Home's rules and a feed's may name the same `user.*` variable, and home's must see its value. So the feed's rules
//! get a variable of their own, `received.*`, which has a value only in a login that releases the data behind it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Home;
use crate::analysis::{Pair, Verdict};
use crate::policy::{Bindings, Mappings, Policy};
use crate::settings::PartnerSettings;

/// A feed's policy, of which some variables are not open to its partner.
#[derive(Debug)]
pub struct Screened {
    declared: Arc<Pair>,
    /// With the partner's side in `received.*`.
    pub(crate) pair: Arc<Pair>,
    /// Each of those variables by its `user.*` name, with the data term that it is read from.
    pub variables: BTreeMap<String, String>,
}

impl Screened {
    /// `None` if the policy uses nothing but what is open to it.
    pub(super) fn new(
        home: &Home,
        settings: Option<&PartnerSettings>,
        declared: &Arc<Pair>,
    ) -> Option<Self> {
        let (data, never) = (&home.policy.vocabulary.data, home.policy.never_release());
        let own = settings.map_or(&[][..], |it| &it.open_variables);
        let is_open = |name: &String, term: &str| {
            (own.contains(name) || home.settings.feeds.open_variables.contains(name))
                && !data.descendants(term).any(|it| never.iter().any(|top| data.is_within(it, top)))
        };
        let used = declared.partner.rules.iter().flat_map(|rule| rule.variables());
        let variables: BTreeMap<_, _> = used
            .filter_map(|it| home.mappings.variables().get_key_value(&it.name))
            .filter(|(name, term)| !is_open(name, term))
            .map(|(name, term)| (name.clone(), term.clone()))
            .collect();
        if variables.is_empty() {
            return None;
        }
        let mut partner = Policy::clone(&declared.partner);
        for variable in partner.rules.iter_mut().flat_map(|rule| rule.variables_mut()) {
            if variables.contains_key(&variable.name) {
                variable.name = Mappings::as_received(&variable.name);
            }
        }
        let pair = Pair {
            home: declared.home.clone(),
            partner: Arc::new(partner),
            vocabulary: declared.vocabulary.clone(),
            defaults: declared.defaults.clone(),
        };
        Some(Self { declared: declared.clone(), pair: Arc::new(pair), variables })
    }

    /// A verdict that is the same for every value tells nothing, and stands. That is so where a feed only repeats
    /// home's condition on some of its uses.
    pub(crate) fn verdict(&self, term: &str, facts: &dyn Bindings) -> Verdict {
        let verdict = self.declared.verdict(term, facts);
        let tells = verdict.variables().iter().any(|it| self.variables.contains_key(&it.name));
        if tells || !verdict.is_exact() { self.pair.verdict(term, facts) } else { verdict }
    }
}
