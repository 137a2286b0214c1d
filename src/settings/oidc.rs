//! The `[oidc]` section.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::{HttpUrl, Interval};

/// `[oidc]`: the OpenID provider behind the proxy, and how its tokens are handled.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OidcSettings {
    /// Exactly as the provider writes it in `iss`.
    pub issuer: String,
    /// Keys for ECDSA and EdDSA. The first of each type signs, and all are published.
    #[serde(default)]
    pub keys: Vec<PathBuf>,
    /// The data term that `sub` carries, if it is not opaque.
    pub subject_is: Option<String>,
    /// Whether pactgate calls userinfo itself when the tokens say too little about the user.
    #[serde(default = "yes")]
    pub ask_userinfo: bool,
    /// Unless it is set, they are published only where something would break without them.
    pub publish_provider_keys: Option<bool>,
    /// More claims that are no personal data, and always stay.
    #[serde(default)]
    pub protocol_claims: Vec<String>,
    /// How long an ID token is good as an `id_token_hint`.
    #[serde(default = "keep_id_tokens")]
    pub keep_id_tokens: Interval,
    /// How long a token that states no expiry is remembered after it was issued or refreshed.
    #[serde(default = "keep_refresh_tokens")]
    pub keep_refresh_tokens: Interval,
    /// Each client whose logout tokens pactgate relays, with the client's own `backchannel_logout_uri`.
    #[serde(default)]
    pub logout_relays: BTreeMap<String, HttpUrl>,
    /// Keycloak's clients that are the operator's own tools. Their tokens are not filtered, and open its admin API.
    #[serde(default = "admin_clients")]
    pub admin_clients: Vec<String>,
    /// Each client whose tokens are signed with its secret, and the file that holds that.
    #[serde(default)]
    pub client_secret_files: BTreeMap<String, PathBuf>,
    /// Each partner that introspects with a fixed Bearer token, and the file that holds that.
    #[serde(default)]
    pub bearer_token_files: BTreeMap<String, PathBuf>,
    /// Whether nobody but the provider can check its access tokens, so that a client gets a stand-in.
    #[serde(default)]
    pub provider_only_access_tokens: bool,
    /// The names under which the provider's own pages get tokens.
    #[serde(default = "own_clients")]
    pub own_clients: Vec<String>,
}

impl OidcSettings {
    /// Each file with a secret of a partner's, after that partner's id.
    pub(crate) fn secret_files(&self) -> impl Iterator<Item = (&String, &PathBuf)> {
        self.client_secret_files.iter().chain(&self.bearer_token_files)
    }
}

fn yes() -> bool {
    true
}

fn admin_clients() -> Vec<String> {
    vec!["master/admin-cli".to_owned()]
}

fn own_clients() -> Vec<String> {
    ["account", "account-console"].map(str::to_owned).into()
}

fn keep_id_tokens() -> Interval {
    Interval::seconds(14 * 86_400)
}

fn keep_refresh_tokens() -> Interval {
    Interval::seconds(90 * 86_400)
}
