//! The real Keycloak with the plug-in, and real clients. A start is costly, so one server goes through many steps.

#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a step that cannot go on fails the test"
)]

mod api;
mod client;
mod control;
mod faults;
mod oidc;
mod realm;
mod saml;
mod setup;
mod site;

use crate::support::browser::Browser;
use crate::support::{keycloak, oidc_provider, shibboleth};

fn available() -> bool {
    keycloak::available() && shibboleth::available() && oidc_provider::available()
}

#[test]
fn keycloak_with_the_plug_in_sends_only_what_pactgate_permits() {
    if !available() {
        return;
    }
    let site = setup::install_step_by_step();
    control::monitor_mode_withholds_nothing(&site);
    let before = site.realm.client("legacy").login(&Browser::new(), "");

    let site = site.reconfigured("\nmode = \"monitor\"", "\nmode = \"enforce\"");
    oidc::a_session_ends_if_its_sub_is_now_withheld(&site, &before);
    oidc::a_login_and_its_refresh_are_filtered(&site);
    oidc::every_other_grant_is_filtered(&site);
    oidc::introspection_is_filtered_for_the_caller(&site);
    oidc::an_impersonator_is_not_named(&site);
    oidc::a_revealing_sub_becomes_a_pseudonym_until_logout(&site);
    oidc::keycloaks_apis_are_closed_to_partners_and_open_to_its_consoles(&site);
    oidc::a_lightweight_token_is_filtered_at_introspection(&site);
    saml::an_assertion_is_filtered(&site);
    saml::logout_works_both_ways_with_a_pseudonym(&site);
    let site = faults::a_revealing_subject_can_stop_the_login_instead(site);
    saml::each_format_of_name_id_is_judged(&site);

    setup::doctor_finds_each_client_that_is_not_covered(&site);
    setup::doctor_finds_a_wrong_token(&site);
    let site = setup::a_new_client_is_covered_at_once(site);
    let site = setup::doctor_finds_a_realm_that_is_not_covered(site);
    let site = faults::nothing_leaves_without_a_permit(site);
    faults::no_value_or_token_is_logged(&site);
    faults::no_value_or_token_is_logged(&control::observe_mode_stops_no_login(site));
}
