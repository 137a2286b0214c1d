//! The sections on users' own preferences, and on the look and language of their pages.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::{HttpUrl, Interval};

/// `[preferences]`: the users' own page at `/pactgate/me`, and the questions during a login.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PreferenceSettings {
    /// The IdP's SingleSignOnService for the Redirect binding, through which users enter their page.
    pub saml_login: Option<HttpUrl>,
    /// Its Redirect endpoint for logouts, if that is not the usual one.
    pub saml_logout: Option<HttpUrl>,
    /// In place of `saml_login`, pactgate's own registration at the OpenID provider.
    pub oidc_login: Option<OwnClient>,
    /// How long a user stays signed in to their page. The default is 30 minutes.
    pub session: Interval,
    /// Whether to ask during a login, when only the user's choice stands in the way.
    pub ask: bool,
    /// What a login gets that has none of `[release] user_id`. By default, its personal data is withheld.
    pub unidentified: Unidentified,
    /// Without it, the shipped presets are offered.
    pub presets: Option<Vec<PresetSettings>>,
    /// Recipient terms, each with the id of the partner that it stands for.
    pub onward: BTreeMap<String, String>,
}

/// The client as which pactgate signs users in to their page, at the OpenID provider.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OwnClient {
    /// The id that it is registered under, with the redirect URI `PUBLIC_URL/pactgate/me/callback`.
    pub client_id: String,
    /// The file that holds that client's secret.
    pub client_secret_file: PathBuf,
    /// Asked for besides `openid`. They must yield the claim that identifies the user.
    #[serde(default)]
    pub scopes: Vec<String>,
}

/// What a login gets that does not say whose it is, so that the user's choices cannot be found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unidentified {
    /// No personal data, since the user may have refused it. This is the default.
    #[default]
    Withhold,
    /// What a user who has chosen nothing would get.
    Defaults,
}

/// One entry of `[preferences] presets`: a ready-made preference that users can pick.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PresetSettings {
    /// Its key in users' stored choices and in the language files. It must be unique, and not empty.
    pub name: String,
    /// A file in SecPAL4P. A preset with the name of a shipped one has that one's by default.
    pub secpal: Option<PathBuf>,
    /// Preferences that the home policy declares.
    #[serde(default)]
    pub values: BTreeMap<String, String>,
    /// Its title on the page, where no language file has one. The default is its name.
    pub label: Option<String>,
    /// Its description on the page, where no language file has one.
    pub about: Option<String>,
}

/// `[pages]`: the look and the languages of the pages that users see.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PageSettings {
    /// The organisation's name.
    pub name: Option<String>,
    /// The organisation's logo: an SVG, PNG, JPEG or WebP file.
    pub logo: Option<PathBuf>,
    /// A CSS file that adjusts pactgate's own style, such as its accent colour.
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
