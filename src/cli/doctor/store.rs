//! The store: it takes a write, its clock agrees, and its log was written with this secret.

use jiff::{SignedDuration, Timestamp};

use super::Report;
use crate::keys::Secret;
use crate::settings::Settings;
use crate::store::{Location, Store, StoreError};

/// Leases are renewed with eight seconds to spare, and two replicas may be off in opposite directions.
const TOLERANCE: SignedDuration = SignedDuration::from_secs(3);

pub(super) async fn check(
    report: &mut Report,
    settings: &Settings,
    secret: Option<&Secret>,
    changed: Option<Timestamp>,
) {
    let fix = "Correct `url_file` under [store].";
    let Some(location) = report.need("store", settings.store_location(), fix) else { return };
    let fix = match &location {
        // Created here, it might belong to the wrong user.
        Location::File(path) if path.try_exists().is_ok_and(|exists| !exists) => {
            let fix =
                "`pactgate serve` creates it. If there should be one, check `path` under [store].";
            report.note("store", format!("There is none yet at {location}."), fix);
            return changed.into_iter().for_each(|it| super::logins::none_since(report, it));
        }
        Location::File(_) => {
            "Let pactgate's user write to the file and its folder, and free some space."
        }
        Location::Postgres(_) => {
            "Check the URL, that the server runs, and that the user may create tables."
        }
    };
    if let Err(error) = examine(report, &location, secret, changed).await {
        report.finding("store", error.to_string(), fix);
    }
}

async fn examine(
    report: &mut Report,
    location: &Location,
    secret: Option<&Secret>,
    changed: Option<Timestamp>,
) -> Result<(), StoreError> {
    let store = Store::open(location).await?;
    store.try_a_write().await?;
    report.fine("store", format!("{location} takes a write."));
    if let Some(time) = store.server_time().await? {
        report.clock("the database's", time, TOLERANCE);
    }
    if let Some(secret) = secret {
        match store.was_written_with(secret).await? {
            true => report.fine("secret", "Nothing at the end of the log contradicts it."),
            false => report.finding(
                "secret",
                "The log's newest entry was written with another secret, or was changed.",
                "Give every replica the same `secret` under [keys], then run `pactgate audit verify`.",
            ),
        }
    }
    if let Some(changed) = changed {
        super::logins::check(report, &store, changed).await?;
    }
    store.close().await;
    Ok(())
}
