//! The limit on exceptions, and how they get from the log into the snapshot that logins read.

use tokio::sync::Mutex;

use super::Gate;
use crate::cpu;
use crate::policy::{Bindings, Dimension, Policy, Rule};
use crate::store::StoreError;

/// The rule of the never-release list that may cover this data or a part of it. No exception overrides one.
///
/// The list is the key `never_release`, and the deny rules whose id contains `never-release`. An exception permits
/// every use, so a rule counts whatever its purposes, recipients and actions, and unless its condition is known to be
/// false.
pub fn never_released<'p>(home: &'p Policy, term: &str, known: &dyn Bindings) -> Option<&'p Rule> {
    let vocabulary = &home.vocabulary;
    home.rules.iter().find(|rule| {
        (rule.is_never_release() || rule.is_named_never_release())
            && vocabulary
                .data
                .descendants(term)
                .any(|it| rule.covers(vocabulary, Dimension::Data, Some(it)))
            && rule.when.evaluate(known) != Some(false)
    })
}

impl Gate {
    /// Puts into force the exceptions in the log, whichever replica granted or revoked them.
    pub async fn load_exceptions(&self) -> Result<(), StoreError> {
        // A slower load must not bring back what a faster one saw revoked.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());
        let slot = ONE_AT_A_TIME.lock().await;
        let version = self.store.exceptions_version().await?;
        if version == self.federation.snapshot().exceptions.version {
            return Ok(());
        }
        let (exceptions, federation) = (self.store.exceptions().await?, self.federation.clone());
        let update = move || {
            federation.update(|inputs| inputs.exceptions = exceptions.into());
            drop(slot);
        };
        Ok(cpu::blocking(update).await?)
    }
}
