//! The realms that the Keycloak plug-in must cover.

use super::Report;
use crate::settings::Settings;

pub async fn check(report: &mut Report, settings: &Settings) {
    for realm in &settings.doctor.keycloak_realms {
        let detail = format!("{} is not checked.", realm.without_slash());
        report.note("plug-in", detail, "Log in to each client, and look for its record.");
    }
}
