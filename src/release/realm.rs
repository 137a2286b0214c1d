//! Keeps the users and the clients of one server's realms apart.

use std::borrow::Cow;

use super::Gate;

impl Gate {
    /// The gate for a further realm. A user there shares no hash and no pseudonym with a namesake in another.
    pub(crate) fn for_realm(&self, name: &str) -> Self {
        Self { realm: Some(name.to_owned()), ..self.sibling() }
    }

    /// What a name in this gate's realm is called in the configuration and the records.
    pub(crate) fn qualified<'a>(&self, name: &'a str) -> Cow<'a, str> {
        self.federation.snapshot().home.settings.qualified(self.realm.as_deref(), name)
    }

    pub(crate) fn is_for_further_realm(&self) -> bool {
        self.realm.is_some()
    }
}
