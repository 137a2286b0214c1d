//! The keys of each SAML issuer: pactgate can verify with them, and none is the one that partners trust.

use super::Report;
use super::idp::{SHARED_KEY, holds};
use super::keys::Own;
use crate::keys::Certificate;
use crate::saml::idp_certificates;
use crate::settings::{SamlSettings, Settings};
use crate::xml::Trust;

pub(super) fn check(report: &mut Report, settings: &Settings, own: &Own) {
    let Some(first) = &settings.saml else { return };
    // The checks of the IdP and of its realms report the files of theirs that cannot be read.
    let realms =
        settings.further_realms().into_iter().filter_map(|it| settings.for_realm(it)?.saml);
    for saml in [first.clone()].into_iter().chain(realms) {
        fitness(report, &saml, &idp_certificates(settings, &saml).unwrap_or_default());
    }
    for saml in first.issuers.iter().filter_map(|it| first.for_issuer(it)) {
        let fix = "Name its signing certificate in its `idp_certificates`, under `issuers`.";
        let Some(keys) = report.need("idp keys", idp_certificates(settings, &saml), fix) else {
            continue;
        };
        if keys.is_empty() {
            report.finding("idp keys", format!("No key of {} is trusted.", saml.entity_id), fix);
        }
        fitness(report, &saml, &keys);
        if keys.iter().any(|it| holds(&own.certificates, it)) {
            report.finding(
                "separate keys",
                SHARED_KEY,
                &format!("Give {} a key of its own.", saml.entity_id),
            );
        }
    }
}

fn fitness(report: &mut Report, saml: &SamlSettings, keys: &[Certificate]) {
    let faults: Vec<_> =
        keys.iter().filter_map(|it| Trust::fault_of(it, saml.allow_sha1)).collect();
    let Some(fault) = faults.first() else { return };
    let detail = format!("{} has {fault}.", saml.entity_id);
    let fix = "Have it sign with an RSA key of 2048 bits or more, or one on P-256, P-384 or P-521.";
    match faults.len() == keys.len() {
        true => report.finding("idp keys", detail, fix),
        false => report.note("idp keys", detail, fix),
    }
}
