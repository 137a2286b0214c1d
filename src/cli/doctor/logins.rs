//! Whether a login has passed through since the set-up was last changed. No other check proves as much.

use std::path::Path;

use jiff::Timestamp;

use super::Report;
use crate::settings::Settings;
use crate::shibboleth::installation::Installation;
use crate::store::{Flow, Record, Search, Store, StoreError};

/// How many of the newest records are looked through.
const RECORDS: u32 = 1000;
/// These follow an earlier login, or have no user.
const NO_LOGINS: [Flow; 6] = [
    Flow::Refresh,
    Flow::Userinfo,
    Flow::Introspection,
    Flow::ClientCredentials,
    Flow::AttributeQuery,
    Flow::TokenExchange,
];

/// When the configuration, the home policy, a key or the IdP's own configuration was last written.
/// `None` for an IdP that polls, since its logins leave no record.
pub(super) fn last_change(
    configuration: &Path,
    settings: &Settings,
    idp: Option<&Installation>,
) -> Option<Timestamp> {
    if settings.proxy.is_none() && settings.admin.as_ref().is_some_and(|it| it.local_filter) {
        return None;
    }
    let policies = settings.policy.home.iter().chain(settings.policy.layers.values());
    let keys = settings.saml.iter().flat_map(|it| &it.idp_certificates).chain([&settings.keys.key]);
    let files = policies.chain(keys).map(|it| settings.path(it)).chain([configuration.to_owned()]);
    let times = files.filter_map(|it| it.metadata().ok()?.modified().ok());
    times.chain(idp.and_then(Installation::last_change)).max()?.try_into().ok()
}

pub(super) async fn check(
    report: &mut Report,
    store: &Store,
    changed: Timestamp,
) -> Result<(), StoreError> {
    let records =
        store.search(&Search { from: Some(changed), ..Search::default() }, RECORDS).await?;
    let is_login =
        |it: &&Record| it.at >= changed && NO_LOGINS.iter().all(|flow| flow.name() != it.flow);
    let mut logins = records.iter().filter(is_login);
    match (logins.clone().find(|it| it.blocked.is_none()), logins.next()) {
        (Some(login), _) => report.fine(
            "logins",
            format!("One to {} passed at {:.0}, after the last change at {changed:.0}.", login.partner, login.at),
        ),
        (None, Some(Record { id, blocked: Some(cause), .. })) => report.note(
            "logins",
            format!("None has passed since the last change at {changed:.0}. The newest was blocked: {cause}."),
            &format!("See the record {id} in the console."),
        ),
        (None, _) => none_since(report, changed),
    }
    Ok(())
}

pub(super) fn none_since(report: &mut Report, changed: Timestamp) {
    let detail = format!("None has passed through since the last change at {changed:.0}.");
    report.note("logins", detail, "Reload pactgate, log in to a partner, and run this again.");
}
