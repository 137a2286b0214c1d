//! The `partner.*` variables that are the same for every data term.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::Entity;
use crate::policy::{Bindings, Value};

#[derive(Debug, Clone)]
pub(super) struct Facts {
    id: Value,
    common: Arc<Common>,
}

/// Thousands of partners differ in nothing but their ids, so the rest of their facts is held once.
#[derive(Default)]
pub(super) struct FactPool(HashSet<Arc<Common>>);

#[derive(Debug, PartialEq, Eq, Hash)]
struct Common {
    categories: Value,
    registrar: Value,
    groups: Value,
    attributes: Value,
    requests_nothing: Value,
}

impl FactPool {
    pub(super) fn facts(
        &mut self,
        id: &str,
        categories: BTreeSet<String>,
        entity: Option<&Entity>,
    ) -> Facts {
        let set = |of: fn(&Entity) -> &BTreeSet<String>| {
            Value::Set(entity.map(of).cloned().unwrap_or_default())
        };
        let common = Common {
            categories: Value::Set(categories),
            registrar: entity.and_then(|it| it.registrar.as_deref()).unwrap_or_default().into(),
            groups: set(|it| &it.groups),
            attributes: set(|it| &it.attributes),
            requests_nothing: Value::Boolean(
                entity.is_none_or(|it| it.requested_attributes().is_empty()),
            ),
        };
        let common = self.0.get(&common).cloned().unwrap_or_else(|| Arc::new(common));
        self.0.insert(common.clone());
        Facts { id: id.into(), common }
    }
}

impl Bindings for Facts {
    fn get(&self, name: &str) -> Option<&Value> {
        match name {
            "partner.id" => Some(&self.id),
            "partner.categories" => Some(&self.common.categories),
            "partner.registrar" => Some(&self.common.registrar),
            "partner.groups" => Some(&self.common.groups),
            "partner.attributes" => Some(&self.common.attributes),
            "partner.requests_nothing" => Some(&self.common.requests_nothing),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_partners_that_are_alike_share_their_facts() {
        let registered =
            Entity { registrar: Some("urn:registrar".to_owned()), ..Entity::default() };
        let mut pool = FactPool::default();
        let [a, b, c] = [("a", None), ("b", None), ("c", Some(&registered))]
            .map(|(id, entity)| pool.facts(id, BTreeSet::new(), entity));
        assert!(Arc::ptr_eq(&a.common, &b.common));
        assert_eq!(b.get("partner.id"), Some(&"b".into()));
        assert_eq!(b.get("partner.registrar"), Some(&"".into()));
        assert_eq!(c.get("partner.registrar"), Some(&"urn:registrar".into()));
    }
}
