//! The sections on users' own preferences, and on the look and language of their pages.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::{HttpUrl, Interval};

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PreferenceSettings {
    /// The IdP's SingleSignOnService for the Redirect binding, through which users enter their page.
    pub saml_login: Option<HttpUrl>,
    /// Its Redirect endpoint for logouts, if that is not the usual one.
    pub saml_logout: Option<HttpUrl>,
    /// In its place, pactgate's own registration at the OpenID provider.
    pub oidc_login: Option<OwnClient>,
    pub session: Interval,
    /// Whether to ask during a login, when only the user's choice stands in the way.
    pub ask: bool,
    pub unidentified: Unidentified,
    /// Without it, the shipped presets are offered.
    pub presets: Option<Vec<PresetSettings>>,
    /// Recipient terms, each with the id of the partner that it stands for.
    pub onward: BTreeMap<String, String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OwnClient {
    pub client_id: String,
    pub client_secret_file: PathBuf,
    /// Asked for besides `openid`. They must yield the claim that identifies the user.
    #[serde(default)]
    pub scopes: Vec<String>,
}

/// What a login gets that does not say whose it is, so that the user's choices cannot be found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unidentified {
    #[default]
    Withhold,
    Defaults,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PresetSettings {
    pub name: String,
    /// A file in SecPAL4P. A preset with the name of a shipped one has that one's by default.
    pub secpal: Option<PathBuf>,
    /// Preferences that the home policy declares.
    #[serde(default)]
    pub values: BTreeMap<String, String>,
    /// What the page shows, where no language file has a text for it.
    pub label: Option<String>,
    pub about: Option<String>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PageSettings {
    /// The organisation's name.
    pub name: Option<String>,
    pub logo: Option<PathBuf>,
    pub stylesheet: Option<PathBuf>,
    /// For browsers that ask for none that pactgate has. Without it, English.
    pub language: Option<String>,
    /// Files that add a language or reword one, by language tag.
    pub languages: BTreeMap<String, PathBuf>,
}

impl Default for PreferenceSettings {
    fn default() -> Self {
        Self {
            saml_login: None,
            saml_logout: None,
            oidc_login: None,
            session: Interval::seconds(1800),
            ask: true,
            unidentified: Unidentified::default(),
            presets: None,
            onward: BTreeMap::new(),
        }
    }
}
