//! Who a login's user is, in the records and for their choices.
//!
//! A user with several identifiers is known by all of them together, since two people may share one, such as `admin`.
//! Each of those identifiers has a row that leads to the user, so that it alone still finds them.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Gate, Request, user_hash};
use crate::federation::Snapshot;
use crate::keys::Secret;
use crate::store::{Statement, Store, StoreError};

/// How many of one user's identifiers are looked up.
const MAX_IDENTIFIERS: usize = 16;

/// Whom one identifier belongs to. All of it is keyed hashes.
#[derive(PartialEq, Serialize, Deserialize)]
enum Owner {
    One { user: String, identifiers: BTreeSet<String> },
    Several,
}

impl Gate {
    /// The user whose choices a login with these attributes is decided by, unless one of their identifiers is
    /// known already.
    pub fn identify(&self, snapshot: &Snapshot, request: &Request) -> Option<String> {
        let all = request.user_ids(&snapshot.home).into_iter().map(|it| it.trim().to_lowercase());
        let all = Vec::from_iter(BTreeSet::from_iter(all));
        (!all.is_empty()).then(|| self.hash_in_realm(&all.join("\n")))
    }

    /// The same, for certain. The order of a user's identifiers does not matter, and no choice is left behind.
    pub(crate) async fn user_of(
        &self,
        snapshot: &Snapshot,
        request: &Request,
    ) -> Result<Option<String>, StoreError> {
        let identifiers = request.user_ids(&snapshot.home);
        match self.identify(snapshot, request) {
            Some(joint) if identifiers.len() > 1 => {
                let each =
                    identifiers.iter().take(MAX_IDENTIFIERS).map(|it| self.hash_in_realm(it));
                self.owner_of_all(each.collect(), joint).await.map(Some)
            }
            user => Ok(user),
        }
    }

    /// The user whom an operator or an application names by one identifier.
    pub(crate) async fn user_named(&self, identifier: &str) -> Result<String, StoreError> {
        let own = self.user_hash(identifier);
        match user_with_more_names(&self.store, &self.secret, identifier).await? {
            Some(user) if !self.has_choices(&own).await? => Ok(user),
            _ => Ok(own),
        }
    }

    pub(super) fn hash_in_realm(&self, identifier: &str) -> String {
        self.user_hash(&self.qualified(identifier.trim()))
    }

    async fn owner_of_all(
        &self,
        all: BTreeSet<String>,
        joint: String,
    ) -> Result<String, StoreError> {
        let (mut owners, mut found) = (Vec::new(), None);
        for identifier in &all {
            let owner = Owner::of(&self.store, &self.secret, identifier).await?;
            match &owner {
                // They may have gained or lost an identifier since.
                Some(Owner::One { user, identifiers })
                    if identifiers.is_subset(&all) || identifiers.is_superset(&all) =>
                {
                    found = Some(user.clone());
                }
                None if found.is_none() && self.has_choices(identifier).await? => {
                    found = Some(identifier.clone());
                }
                _ => {}
            }
            owners.push(owner);
        }
        let (user, mut changes) = (found.unwrap_or(joint), Vec::new());
        for (identifier, before) in all.iter().zip(owners) {
            let after = match &before {
                Some(Owner::Several) => Owner::Several,
                Some(Owner::One { user: other, .. }) if *other != user => Owner::Several,
                _ => Owner::One { user: user.clone(), identifiers: all.clone() },
            };
            if before.as_ref() != Some(&after) {
                changes.push(after.save(&self.secret, identifier)?);
            }
        }
        if !changes.is_empty() {
            self.store.write(changes).await?;
        }
        Ok(user)
    }

    async fn has_choices(&self, user: &str) -> Result<bool, StoreError> {
        Ok(self.store.user_rows(user, "").await?.choices.is_some())
    }
}

/// The user who has this identifier among others, if there is just one.
pub(crate) async fn user_with_more_names(
    store: &Store,
    secret: &Secret,
    identifier: &str,
) -> Result<Option<String>, StoreError> {
    Ok(match Owner::of(store, secret, &user_hash(secret, identifier)).await? {
        Some(Owner::One { user, .. }) => Some(user),
        _ => None,
    })
}

impl Owner {
    async fn of(
        store: &Store,
        secret: &Secret,
        identifier: &str,
    ) -> Result<Option<Self>, StoreError> {
        let row = secret.hash("owner", &[identifier]);
        let Some(sealed) = store.token(&row, Timestamp::UNIX_EPOCH).await? else { return Ok(None) };
        Ok(Some(serde_json::from_slice(&secret.open(&row, &sealed)?)?))
    }

    fn save(&self, secret: &Secret, identifier: &str) -> Result<Statement, StoreError> {
        let row = secret.hash("owner", &[identifier]);
        let sealed = secret.seal(&row, &serde_json::to_vec(self)?)?;
        Ok(Statement::save_token(row, sealed, Timestamp::MAX))
    }
}
