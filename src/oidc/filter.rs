//! Puts together the claims that a permit allows.

use std::sync::Arc;

use serde_json::Value;

use super::claims::{ClaimIndex, ELSEWHERE, companion_of, parts};
use crate::jose::{Claims, identifier, truth};
use crate::release::{Gate, Permit};

/// The claims of one response, with the permit that was given for them.
pub struct ClaimFilter {
    pub(crate) index: ClaimIndex,
    pub(crate) permit: Permit,
    pub(crate) gate: Arc<Gate>,
}

impl ClaimFilter {
    /// The claims that may leave. A value that the permit was not asked about never does.
    pub(crate) fn apply(&self, claims: &Claims) -> Claims {
        self.index.released(&self.permit, &self.gate, claims)
    }

    /// The same, with the preferences that travel with the release.
    pub(crate) fn apply_with_preferences(&self, claims: &Claims) -> Claims {
        with_preferences(self.apply(claims), &self.permit)
    }

    pub(crate) fn only_monitors(&self) -> bool {
        !self.permit.record().mode.withholds()
    }
}

pub(crate) fn with_preferences(mut claims: Claims, permit: &Permit) -> Claims {
    let preferences = permit.preferences();
    if !preferences.is_empty() {
        claims.insert(Permit::PREFERENCES.to_owned(), preferences.into());
    }
    claims
}

impl ClaimIndex {
    pub(crate) fn released(&self, permit: &Permit, gate: &Gate, claims: &Claims) -> Claims {
        self.map("", claims, &mut |name, value| self.keep(permit, gate, name, value))
    }

    fn keep(&self, permit: &Permit, gate: &Gate, name: &str, value: &Value) -> Option<Value> {
        if self.is_subject(name, value) {
            return Some(permit.pseudonym().map_or_else(|| value.clone(), Value::from));
        }
        if !permit.record().mode.withholds() {
            return Some(value.clone());
        }
        if ELSEWHERE.contains(&name) {
            return None;
        }
        let stand_in = || {
            let name = identifier(value).filter(|it| !it.trim().is_empty())?;
            Some(gate.pseudonym(&permit.record().partner, &name).into())
        };
        // Another name for the user, or for whoever acts for them. To drop it would change what the token means.
        if matches!(name, "sub" | "act.sub") {
            return stand_in();
        }
        if let Some((place, known)) = companion_of(name).and_then(|it| self.places.get(it)) {
            let is_flag = truth(value).is_some();
            let passes = (0..known.len().max(1)).all(|index| permit.allows(*place, index));
            return (is_flag && passes).then(|| value.clone());
        }
        let (place, known) = self.places.get(name)?;
        let allows =
            |part: &str| known.get(part).is_some_and(|index| permit.allows(*place, *index));
        let passes = |value: &Value| parts(value).iter().all(|part| allows(part));
        match value {
            _ if permit.replaces(*place) => stand_in(),
            _ if parts(value).is_empty() || known.is_empty() => {
                permit.allows(*place, 0).then(|| value.clone())
            }
            Value::Array(items) => {
                let kept: Vec<_> = items.iter().filter(|it| passes(it)).cloned().collect();
                (!kept.is_empty()).then(|| kept.into())
            }
            // Its keys are the values, as in a map from roles to where they hold. Any other object is one value.
            Value::Object(members)
                if members.values().all(|it| !it.is_string() && !it.is_number()) =>
            {
                let mut kept = members.clone();
                kept.retain(|key, member| allows(key) && passes(member));
                (!kept.is_empty()).then(|| kept.into())
            }
            _ => passes(value).then(|| value.clone()),
        }
    }
}
