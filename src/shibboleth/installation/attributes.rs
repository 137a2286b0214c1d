//! The attributes that the IdP's resolver makes, and that its filters permit.

use std::collections::BTreeMap;

use super::{Installation, Service};
use crate::input::InputError;
use crate::policy::{Mappings, Protocol};
use crate::shibboleth::filter::AFP;
use crate::shibboleth::names;
use crate::xml::Node;

const RESOLVER: &str = "urn:mace:shibboleth:2.0:resolver";

/// An attribute that comes out of the resolver.
pub(crate) struct Resolved {
    pub id: String,
    /// The data connector that exports it, unless it has a definition.
    pub connector: Option<String>,
    /// The SAML 2 names that the resolver itself gives it. The attribute registry may have more.
    pub names: Vec<String>,
}

impl Installation {
    pub(crate) fn attributes(&self) -> Result<Vec<Resolved>, InputError> {
        let mut found = self.gather(Service::Resolver, |_, root| {
            root.elements().flat_map(|it| self.made_by(it)).collect()
        })?;
        found.sort_by(|a, b| (&a.connector, &a.id).cmp(&(&b.connector, &b.id)));
        Ok(found)
    }

    /// The ids that any filter permits to anyone. `None` if a filter is no file, so that it may permit any.
    pub(crate) fn permitted(&self) -> Result<Option<Vec<String>>, InputError> {
        let permits = |rule: &Node<'_>| {
            rule.is((AFP, "AttributeRule"))
                && (rule.attribute("permitAny").is_some()
                    || rule.elements().any(|it| it.local_name().starts_with("Permit")))
        };
        let ids = self.gather(Service::Filter, |_, root| {
            let ids = root.subtree().filter(permits).filter_map(|it| it.attribute("attributeID"));
            ids.map(|id| self.expand(id)).collect()
        })?;
        Ok(self.resources(Service::Filter)?.others.is_empty().then_some(ids))
    }

    /// The data term of each id that an exported filter would not write by itself.
    pub(crate) fn own_ids(
        &self,
        mappings: &Mappings,
    ) -> Result<BTreeMap<String, String>, InputError> {
        let none = BTreeMap::new();
        let own = self.attributes()?.into_iter().filter_map(|Resolved { id, names, .. }| {
            let term =
                names.iter().chain([&id]).find_map(|it| mappings.term(Protocol::Saml, it))?;
            (!names::ids(term, &none).contains(id.as_str())).then(|| (id, term.to_string()))
        });
        Ok(own.collect())
    }

    fn made_by(&self, plugin: Node<'_>) -> Vec<Resolved> {
        let setting = |name| self.expand(plugin.attribute(name).unwrap_or_default());
        if plugin.is((RESOLVER, "DataConnector")) {
            let export = |id: &str| Resolved {
                id: id.to_owned(),
                connector: Some(setting("id")),
                names: Vec::new(),
            };
            return setting("exportAttributes").split_whitespace().map(export).collect();
        }
        if !plugin.is((RESOLVER, "AttributeDefinition"))
            || ["true", "1"].contains(&&*setting("dependencyOnly"))
        {
            return Vec::new();
        }
        let encoders = plugin.children((RESOLVER, "AttributeEncoder"));
        let encoders = encoders.filter(|it| kind(*it).starts_with("SAML2"));
        let names = encoders.filter_map(|it| Some(self.expand(it.attribute("name")?))).collect();
        vec![Resolved { id: setting("id"), connector: None, names }]
    }
}

/// An element's `xsi:type`, without its prefix.
pub(super) fn kind(node: Node<'_>) -> &str {
    let name = node.attribute_in(crate::xml::ns::XSI, "type").unwrap_or_default();
    name.rsplit(':').next().unwrap_or_default().trim()
}
