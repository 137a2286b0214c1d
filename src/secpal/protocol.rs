//! The disclosure protocol of section 6: onward recipients, and policies that change after a release.

use std::collections::{BTreeSet, VecDeque};

use serde::Serialize;

use super::satisfaction::{Satisfaction, satisfies};
use super::syntax::{Constant, Document, Encounter, Formula, Ground, Modal};
use crate::input::InputError;

/// The most services that one chain of disclosures may reach.
pub(super) const MAX_SERVICES: usize = 64;

/// The verbs that hand data to whoever follows `to` or `with`.
const DISCLOSING: [&str; 6] = ["send", "forward", "disclose", "share", "transfer", "sell"];

/// The result of checking a service, and all that it may pass the data on to, against one preference.
#[derive(Debug, Clone, Serialize)]
pub struct Disclosure {
    /// Whether every hop has a known policy that satisfies the preference.
    pub satisfied: bool,
    /// The first service, then each that the data may reach, nearest first.
    pub hops: Vec<Hop>,
}

/// One service that the data may reach, and how its policy fares against the preference.
#[derive(Debug, Clone, Serialize)]
pub struct Hop {
    /// Its name, as the encounter gives it or as the policy that discloses to it does.
    pub service: String,
    /// The services that the data passes through before it, in order.
    pub via: Vec<String>,
    /// `None` if its policy is unknown, which counts as not satisfied.
    pub outcome: Option<Satisfaction>,
}

/// What a service's change of policy means for data that it was given before.
#[derive(Debug, Clone, Serialize)]
pub struct PolicyChange {
    /// Which policy the service must follow for the data that it already has.
    pub bound_to: Terms,
    /// How the policy under which the data was released fares against the preference that was kept.
    pub old: Satisfaction,
    /// How the changed policy fares against the same preference.
    pub new: Satisfaction,
}

/// Which of its two policies binds a service, for data that it was given before the change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Terms {
    /// The changed policy does not satisfy the kept preference, so the earlier one still binds.
    Old,
    /// The changed policy satisfies the kept preference, and takes over.
    New,
}

/// Checks a service and every recipient down the chain against the same preference. Each is checked once.
pub fn disclose<'a>(
    preference: &Document,
    policy: &'a Document,
    encounter: &Encounter,
    policy_of: &dyn Fn(&str) -> Option<&'a Document>,
) -> Result<Disclosure, InputError> {
    let mut seen = BTreeSet::from([encounter.service.clone()]);
    let mut pending = VecDeque::from([(encounter.service.clone(), Some(policy), Vec::new())]);
    let mut hops = Vec::new();
    while let Some((service, policy, via)) = pending.pop_front() {
        let encounter = Encounter { service, ..encounter.clone() };
        let service = plain(&encounter.service);
        let outcome = policy.map(|it| satisfies(preference, it, &encounter)).transpose()?;
        let asked = policy.iter().flat_map(|it| it.permissions(&encounter)).collect::<Vec<_>>();
        for recipient in asked.iter().flat_map(recipients) {
            if *recipient != encounter.user && seen.insert(recipient.clone()) {
                let via = via.iter().chain([&service]).cloned().collect();
                pending.push_back((recipient.clone(), policy_of(&plain(recipient)), via));
            }
        }
        if seen.len() > MAX_SERVICES {
            let message = format!("the data may reach more than {MAX_SERVICES} services");
            return Err(InputError::new(message));
        }
        hops.push(Hop { service, via, outcome });
    }
    let satisfied = hops.iter().all(|hop| hop.outcome.as_ref().is_some_and(|it| it.satisfied));
    Ok(Disclosure { satisfied, hops })
}

/// Checks a changed policy against the preference that was kept with a release.
pub fn change_policy(
    kept: &Document,
    old: &Document,
    new: &Document,
    encounter: &Encounter,
) -> Result<PolicyChange, InputError> {
    let (old, new) = (satisfies(kept, old, encounter)?, satisfies(kept, new, encounter)?);
    Ok(PolicyChange { bound_to: if new.satisfied { Terms::New } else { Terms::Old }, old, new })
}

impl Document {
    /// The permissions that a policy's may-query asks for.
    pub(super) fn permissions(&self, encounter: &Encounter) -> Vec<Ground> {
        self.query.iter().filter_map(|part| permission(&part.formula, encounter)).collect()
    }
}

pub(super) fn permission(formula: &Formula, encounter: &Encounter) -> Option<Ground> {
    match formula {
        Formula::Says(fact) if encounter.is_behaviour(Modal::May, fact) => {
            encounter.ground(fact, &[])
        }
        _ => None,
    }
}

fn recipients(permission: &Ground) -> impl Iterator<Item = &Constant> {
    let words = permission.words();
    let discloses = words[0].as_name().is_some_and(|verb| DISCLOSING.contains(&verb));
    let pairs = words.windows(2).filter(move |_| discloses);
    pairs.filter(|pair| matches!(pair[0].as_name(), Some("to" | "with"))).map(|pair| &pair[1])
}

fn plain(constant: &Constant) -> String {
    constant.as_name().map_or_else(|| constant.to_string(), str::to_owned)
}
