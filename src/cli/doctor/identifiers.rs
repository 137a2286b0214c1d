//! The partners at which enforcing would give users another identifier, and so another account.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::{Report, count};
use crate::federation::Federation;
use crate::readiness::{IdentifierChange, identifier_changes};
use crate::store::{Location, Mode, Store, StoreError};

const CHECK: &str = "identifiers";
const DAYS: i64 = 30;

pub(super) async fn check(report: &mut Report, federation: &Federation, now: Timestamp) {
    let settings = &federation.snapshot().home.settings;
    // The check of the store has reported one that is missing or does not open.
    let is_there = |it: &Location| !matches!(it, Location::File(path) if !path.exists());
    let location = settings.store_location().ok().filter(is_there);
    let Some(location) = location.filter(|_| !settings.modes().all(Mode::withholds)) else {
        return;
    };
    let Ok(store) = Store::open(&location).await else { return };
    match changes(&store, federation, now).await {
        Ok(changes) if changes.is_empty() => report.fine(
            CHECK,
            format!("No login of the last {DAYS} days would get another NameID or `sub`."),
        ),
        Ok(changes) => changes.iter().for_each(|it| note(report, it)),
        Err(error) => report.finding(CHECK, error.to_string(), "Run `pactgate audit verify`."),
    }
    store.close().await;
}

async fn changes(
    store: &Store,
    federation: &Federation,
    now: Timestamp,
) -> Result<Vec<IdentifierChange>, StoreError> {
    let exceptions = Arc::new(store.exceptions().await?);
    federation.update(|inputs| inputs.exceptions = exceptions);
    let from = now - SignedDuration::from_hours(24 * DAYS);
    identifier_changes(store, federation.snapshot(), from, now).await
}

fn note(report: &mut Report, change: &IdentifierChange) {
    let IdentifierChange { partner, users, identifiers, is_blocked, .. } = change;
    let (users, identifiers) =
        (count(*users, "user"), Vec::from_iter(identifiers.clone()).join(" and "));
    let (effect, fix) = match is_blocked {
        true => (
            "be refused for",
            "Release that data to it, or have the IdP send it an opaque identifier.",
        ),
        false => (
            "get a pseudonym in place of",
            "Release that data to it, or agree with it how those users keep their accounts.",
        ),
    };
    let detail = format!(
        "At {partner}, {users} of the last {DAYS} days would {effect} their {identifiers}."
    );
    report.note(CHECK, detail, fix);
}
