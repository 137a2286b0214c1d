//! The `[doctor]` section.

use std::path::PathBuf;

use serde::Deserialize;

use super::HttpUrl;

/// Where `doctor` finds the IdP's side of the set-up.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct DoctorSettings {
    /// The folder of a Shibboleth IdP on this machine.
    pub shibboleth_home: Option<PathBuf>,
    /// Each realm that the Keycloak plug-in must cover.
    pub keycloak_realms: Vec<HttpUrl>,
}
