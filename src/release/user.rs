//! Who a login's user is, in the records and for their choices.

use super::{Gate, Request};
use crate::federation::Snapshot;
use crate::store::StoreError;

/// How many of one user's identifiers are looked up.
const MAX_IDENTIFIERS: usize = 16;

impl Gate {
    /// The user whose choices a login with these attributes is decided by, if they have made none under another of
    /// their identifiers.
    pub fn identify(&self, snapshot: &Snapshot, request: &Request) -> Option<String> {
        request.user_id(&snapshot.home).map(|it| self.hash_in_realm(it))
    }

    /// The same, for certain. The order of a user's identifiers does not matter, and no choice is left behind.
    pub(crate) async fn user_of(
        &self,
        snapshot: &Snapshot,
        request: &Request,
    ) -> Result<Option<String>, StoreError> {
        let identifiers = request.user_ids(&snapshot.home);
        for identifier in identifiers.iter().take(MAX_IDENTIFIERS).filter(|_| identifiers.len() > 1)
        {
            let user = self.hash_in_realm(identifier);
            if self.store.user_rows(&user, "").await?.choices.is_some() {
                return Ok(Some(user));
            }
        }
        Ok(identifiers.first().map(|it| self.hash_in_realm(it)))
    }

    pub(super) fn hash_in_realm(&self, identifier: &str) -> String {
        self.user_hash(&self.qualified(identifier.trim()))
    }
}
