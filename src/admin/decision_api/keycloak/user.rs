//! What Keycloak knows of a user, whichever scopes and mappers a client has.

use serde::Deserialize;

use crate::admin::Problem;
use crate::admin::decision_api::{Attributes, Question};
use crate::federation::Home;
use crate::policy::Protocol;
use crate::release::Attribute;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct User {
    id: String,
    attributes: Attributes,
}

impl User {
    /// Adds what tells who the user is, gives `user.*` variables their values, and shows what a subject reveals.
    pub(super) fn inform(self, question: Question, home: &Home) -> Result<Question, Problem> {
        let mut known = Vec::new();
        for Attribute { name, mut values } in self.attributes.read()? {
            // One with no term would count as withheld, and Keycloak keeps opaque NameIDs among these.
            let protocols = [question.protocol, Protocol::Saml, Protocol::Oidc];
            let Some(term) = protocols.iter().find_map(|it| home.mappings.term(*it, &name)) else {
                continue;
            };
            if values.iter().any(|value| self.id_reveals(value)) {
                values.push(self.id.clone());
            }
            // A login name keeps its name, under which it is checked for being an address.
            let is_mapped = home.mappings.term(question.protocol, &name).is_some();
            known.push(Attribute { name: if is_mapped { name } else { term.to_string() }, values });
        }
        Ok(Question { known, ..question })
    }

    /// A user whom Keycloak has not imported has the id `f:PROVIDER:NAME`.
    fn id_reveals(&self, value: &str) -> bool {
        let name = self.id.strip_prefix("f:").and_then(|rest| rest.split_once(':'));
        name.is_some_and(|(_, name)| name.to_lowercase() == value.to_lowercase())
    }
}
