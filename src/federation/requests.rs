//! What a partner asks for, by data term.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::profiles::WantedValues;
use super::{Entity, Home};
use crate::policy::Protocol;
use crate::settings::PartnerSettings;

#[derive(Default)]
pub(super) struct Requests {
    pub terms: BTreeMap<Arc<str>, bool>,
    pub unmapped: BTreeMap<String, bool>,
    pub wanted: WantedValues,
}

impl Requests {
    pub(super) fn of(
        home: &Home,
        entity: Option<&Entity>,
        settings: Option<&PartnerSettings>,
    ) -> Self {
        let (mut requests, mut unrestricted) = (Self::default(), HashSet::new());
        for request in entity.iter().flat_map(|entity| &entity.requested) {
            let Some(term) = home.mappings.term(Protocol::Saml, &request.name) else {
                *requests.unmapped.entry(request.name.clone()).or_default() |= request.required;
                continue;
            };
            *requests.terms.entry(term.clone()).or_default() |= request.required;
            if request.values.is_empty() {
                unrestricted.insert(term.as_ref());
            } else {
                requests
                    .wanted
                    .entry(term.clone())
                    .or_default()
                    .extend(request.values.iter().cloned());
            }
        }
        for (terms, required) in
            settings.iter().flat_map(|it| [(&it.requests, false), (&it.requires, true)])
        {
            for term in terms.iter().flat_map(|term| home.policy.vocabulary.data.descendants(term))
            {
                *requests.terms.entry(term.into()).or_default() |= required;
            }
        }
        requests.wanted.retain(|term, _| !unrestricted.contains(term.as_ref()));
        requests
    }
}
