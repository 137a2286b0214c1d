//! The configuration file. `config/pactgate.toml` explains each setting.

mod admin;
mod doctor;
mod federation;
mod obligations;
mod oidc;
mod preferences;
mod proxy;
mod realms;
mod saml;
mod store;
mod types;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

pub use admin::{AdminSettings, AuditSettings, Role, SignInSettings, TokenSettings};
pub use doctor::DoctorSettings;
pub use federation::{
    FeedSettings, MetadataSource, PartnerSettings, PolicySettings, SweepSettings,
};
pub use obligations::{HookSettings, Means, ObligationSettings, SmtpSecurity, SmtpSettings};
pub use oidc::OidcSettings;
pub use preferences::{OwnClient, PageSettings, PreferenceSettings, PresetSettings, Unidentified};
pub use proxy::{ProxySettings, TlsSettings, UnfilteredPath};
pub use realms::RealmSettings;
pub(crate) use realms::{MASTER, RealmUrl};
pub use saml::{IssuerSettings, KeyFiles, LogoutNameId, SamlSettings};
use serde::Deserialize;
pub use store::StoreSettings;
pub use types::{HttpUrl, Interval};

use crate::input::{InputError, Override, Source};
use crate::keys::Credential;
use crate::store::Mode;

/// How the environment variables that override settings begin.
const PREFIX: &str = "PACTGATE__";

/// The whole configuration. Every section may be left out, and an unknown key is an error.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    /// The folder of the configuration file, from which relative paths are read.
    #[serde(skip)]
    pub base: PathBuf,
    /// The mode of every partner that has none of its own. The default is `enforce`.
    pub mode: Mode,
    /// `[proxy]`. Without it there is no public listener, and an IdP can only call the decision API.
    pub proxy: Option<ProxySettings>,
    /// `[keys]`: the files of the signing key and of the secret.
    pub keys: KeySettings,
    /// `[saml]`. Without it, the proxy serves no SAML IdP.
    pub saml: Option<SamlSettings>,
    /// `[oidc]`. Without it, the proxy serves no OpenID provider.
    pub oidc: Option<OidcSettings>,
    /// `[[realms]]`: the provider's realms besides the one under `[oidc]`.
    pub realms: Vec<RealmSettings>,
    /// `[policy]`: where the home policy comes from.
    pub policy: PolicySettings,
    /// `[release]`: how users are identified, and what happens to a login when data is withheld.
    pub release: ReleaseSettings,
    /// `[preferences]`. Without it, users have no page of their own, and nobody is asked during a login.
    pub preferences: Option<PreferenceSettings>,
    /// `[pages]`: the look and the languages of what users see.
    pub pages: PageSettings,
    /// More names of attributes and claims, each with its data term.
    pub attributes: BTreeMap<String, String>,
    /// Each `user.*` variable, with the data term that it is read from.
    pub variables: BTreeMap<String, String>,
    /// `[[metadata]]`: the sources of SAML metadata. Where two hold the same entityID, the first counts.
    pub metadata: Vec<MetadataSource>,
    /// `[feeds]`: how partners' feeds are fetched and approved.
    pub feeds: FeedSettings,
    /// `[sweep]`: how often every partner is checked, and who is told of a regression.
    pub sweep: SweepSettings,
    /// `[[partners]]`: the settings of single partners. No id may be listed twice.
    pub partners: Vec<PartnerSettings>,
    /// `[store]`: the database, and the folder for copies of metadata and feeds.
    pub store: StoreSettings,
    /// `[admin]`. Without it there is no admin listener, and so no console, API or metrics.
    pub admin: Option<AdminSettings>,
    /// `[audit]`: the log's retention and checkpoints.
    pub audit: AuditSettings,
    /// `[obligations]`: the mail server and the hooks that carry out home's duties.
    pub obligations: ObligationSettings,
    /// `[doctor]`: what else `pactgate doctor` checks. A running sidecar uses none of it.
    pub doctor: DoctorSettings,
}

/// `[keys]`: the files of pactgate's own keys, and of its secret.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct KeySettings {
    /// The private key that partners trust. The default is `keys/pactgate.key`.
    pub key: PathBuf,
    /// The certificate of `key`. The default is `keys/pactgate.crt`.
    pub certificate: PathBuf,
    /// Other keys that are published and can decrypt, but do not sign: the next or the last one in a rollover.
    pub standby: Vec<KeyFiles>,
    /// Pseudonyms and the hashes of users follow from it.
    pub secret: PathBuf,
}

/// `[release]`: how a login's user is identified, and what follows when data is withheld.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ReleaseSettings {
    /// Whether a browser login goes on when required data is withheld. A partner's entry may override it.
    pub missing_required: MissingRequired,
    /// Whether a withheld NameID or `sub` is replaced or stops the login. A partner's entry may override it.
    pub withheld_subject: WithheldSubject,
    /// The data terms that identify a user in the records. The first that a login has is used.
    pub user_id: Vec<String>,
    /// More attributes and claims that are opaque identifiers, so that a NameID or `sub` may repeat them.
    pub opaque: Vec<String>,
    /// Whom users should ask for help, as shown on pactgate's pages.
    pub help_desk: Option<String>,
}

/// What happens to a browser login when the partner requires an attribute that is withheld.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MissingRequired {
    /// The login goes on without the attribute. This is the default.
    #[default]
    Continue,
    /// The login stops at a page that tells the user what is missing.
    Explain,
}

/// What happens when the subject's identifier is data that is withheld.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WithheldSubject {
    /// A stable pseudonym, different at each partner, takes its place. This is the default.
    #[default]
    Pseudonym,
    /// The whole message is stopped.
    Block,
}

impl Settings {
    /// Reads the file, and applies the overrides in the environment.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let base = path.parent().unwrap_or(Path::new(""));
        Self::overridden(&Source::read(path)?, base, &Self::overrides()?)
    }

    /// Parses and checks a configuration, ignoring the environment. Its relative paths start at `base`.
    pub fn parse(source: &Source, base: &Path) -> Result<Self, InputError> {
        Self::overridden(source, base, &[])
    }

    /// The `PACTGATE__` variables in the environment. It fails if a value is not UTF-8, or has stray white space.
    pub fn overrides() -> Result<Vec<Override>, InputError> {
        Override::from_environment(PREFIX)
    }

    /// Each variable that looks like an override and is none, with the name that it probably should have.
    pub(crate) fn misspelt_overrides() -> Vec<(String, String)> {
        let meant = |name: &str| {
            let plain = name.trim_start_matches('\u{feff}').trim().to_uppercase();
            let path = plain.strip_prefix("PACTGATE_")?.trim_start_matches('_');
            // Kubernetes sets many, such as PACTGATE_SERVICE_PORT, but none with two underscores.
            (plain.contains("__") || path == "MODE").then(|| format!("{PREFIX}{path}"))
        };
        let names = std::env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned());
        names
            .filter(|it| !it.starts_with(PREFIX))
            .filter_map(|name| meant(&name).map(|meant| (name, meant)))
            .collect()
    }

    fn overridden(source: &Source, base: &Path, with: &[Override]) -> Result<Self, InputError> {
        let settings = Self { base: base.to_owned(), ..source.toml_with(with)? };
        settings.validate(source).map_err(|error| error.in_file(&source.name))?;
        Ok(settings)
    }

    /// Where a path in the configuration points.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.base.join(path)
    }

    /// The file of further certificate authorities, for whatever pactgate fetches or calls.
    pub fn authorities(&self) -> Option<PathBuf> {
        self.feeds.ca.as_ref().map(|path| self.path(path))
    }

    /// The `[proxy]` section, for what cannot do without one. The error says that it is missing.
    pub fn proxy(&self) -> Result<&ProxySettings, InputError> {
        self.proxy
            .as_ref()
            .ok_or_else(|| InputError::new("the configuration has no [proxy] section"))
    }

    /// The first setting that differs from those of a running sidecar, and that a reload cannot change.
    pub fn needs_restart(&self, running: &Self) -> Option<&'static str> {
        let listen = |settings: &Self| settings.proxy.as_ref().map(|proxy| proxy.listen);
        let admin_listen = |settings: &Self| settings.admin.as_ref().map(|admin| admin.listen);
        let admin_tls = |settings: &Self| settings.admin.as_ref().and_then(|it| it.tls.clone());
        let differences = [
            ("[proxy] listen", listen(self) != listen(running)),
            ("[admin] listen", admin_listen(self) != admin_listen(running)),
            ("[admin] tls", admin_tls(self) != admin_tls(running)),
            ("[keys] secret", self.keys.secret != running.keys.secret),
            ("[store] path", self.store.path != running.store.path),
            ("[store] url", self.store.url != running.store.url),
            ("[store] url_file", self.store.url_file != running.store.url_file),
        ];
        differences.into_iter().find_map(|(name, differs)| differs.then_some(name))
    }

    /// The general mode, and each that a partner has of its own.
    pub(crate) fn modes(&self) -> impl Iterator<Item = Mode> {
        self.partners.iter().filter_map(|it| it.mode).chain([self.mode])
    }

    /// Whether the general mode is `observe`, in which no message is changed and no signing key is needed.
    pub fn observes(&self) -> bool {
        self.mode == Mode::Observe
    }

    /// The key that signs, then those on standby. In observe mode there is none.
    pub fn credentials(&self) -> Result<Vec<Credential>, InputError> {
        if self.observes() {
            return Ok(Vec::new());
        }
        if !self.path(&self.keys.key).exists() {
            let help = "restore it; or, coming from observe mode, run `pactgate init` again with --add-keys";
            let error =
                InputError::new("cannot be read: there is no such file").help(help.to_owned());
            return Err(error.in_file(self.path(&self.keys.key).display()));
        }
        let standby = self.keys.standby.iter().map(|it| (&it.key, &it.certificate));
        let files = std::iter::once((&self.keys.key, &self.keys.certificate)).chain(standby);
        files
            .map(|(key, certificate)| Credential::read(&self.path(key), &self.path(certificate)))
            .collect()
    }

    fn validate(&self, source: &Source) -> Result<(), InputError> {
        let at_last = |error: InputError, text: &str| match source.text.rfind(text) {
            Some(offset) => error.at(source.text[..offset].matches('\n').count() + 1),
            None => error,
        };
        let admin = self.admin.as_ref().map_or(Ok(()), AdminSettings::validate);
        admin.and(self.audit.validate()).map_err(|(error, near)| at_last(error, near))?;
        self.store.validate().map_err(|(error, near)| at_last(error, near))?;
        self.validate_realms().map_err(|error| at_last(error, "[[realms]]"))?;
        let saml = self.saml.as_ref().map_or(Ok(()), SamlSettings::validate);
        saml.map_err(|error| at_last(error, "issuers"))?;
        self.policy.validate().map_err(|error| at_last(error, "[policy]"))?;
        if self.proxy.as_ref().is_some_and(|proxy| proxy.max_requests == 0) {
            return Err(at_last(
                InputError::new("`max_requests` must be at least 1"),
                "max_requests",
            ));
        }
        let mut open = self.proxy.iter().flat_map(|proxy| &proxy.open_paths);
        if let Some(path) = open.find(|it| !it.trim().trim_end_matches('/').starts_with('/')) {
            let message =
                format!("`open_paths` needs a path such as /idp/status, and not `{path}`");
            return Err(at_last(InputError::new(message), "open_paths"));
        }
        let mut ids = HashSet::new();
        for partner in &self.partners {
            if !ids.insert(&partner.id) {
                return Err(at_last(
                    InputError::new(format!("the partner `{}` is listed twice", partner.id)),
                    &partner.id,
                ));
            }
            if partner.mode == Some(Mode::Observe) {
                let error = InputError::new("`observe` is a mode for all partners at once")
                    .help("give this partner `mode = \"monitor\"`".to_owned());
                return Err(at_last(error, &partner.id));
            }
            partner.validate().map_err(|error| at_last(error, &partner.id))?;
        }
        self.metadata
            .iter()
            .try_for_each(|it| it.validate().map_err(|error| at_last(error, &it.location())))
    }
}

impl Default for KeySettings {
    fn default() -> Self {
        Self {
            key: "keys/pactgate.key".into(),
            certificate: "keys/pactgate.crt".into(),
            standby: Vec::new(),
            secret: "keys/secret.key".into(),
        }
    }
}

impl Default for ReleaseSettings {
    fn default() -> Self {
        Self {
            missing_required: MissingRequired::default(),
            withheld_subject: WithheldSubject::default(),
            user_id: ["uid", "eduPersonPrincipalName", "subject-id", "mail"]
                .map(str::to_owned)
                .into(),
            opaque: Vec::new(),
            help_desk: None,
        }
    }
}
