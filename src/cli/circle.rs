//! The options that name a circle of trust, and the loading of it for one command.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Failure, Global};
use crate::federation::{Federation, Home, Inputs, Refresher};
use crate::input::{InputError, Source};
use crate::policy::Policy;
use crate::settings::{HttpUrl, MetadataSource, Settings};
use crate::store::Store;

const DEFAULT_CONFIGURATION: &str = "pactgate.toml";

#[derive(Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The partners' metadata: a file, a folder or a URL. May be repeated
    #[arg(long, value_name = "FILE|DIR|URL")]
    metadata: Vec<String>,
    /// The certificate that the metadata must be signed with
    #[arg(long, value_name = "FILE", requires = "metadata")]
    cert: Option<PathBuf>,
    /// The home policy [default: the configuration's, or else the shipped one]
    #[arg(long, value_name = "FILE")]
    home: Option<PathBuf>,
    /// A deployment's configuration [default: pactgate.toml, unless --metadata is given]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Fetch nothing: use local files, and the copies that a deployment has kept
    #[arg(long)]
    offline: bool,
    /// A home policy that is in no file.
    #[arg(skip)]
    policy: Option<Arc<Policy>>,
}

pub(super) struct Circle {
    pub federation: Arc<Federation>,
    /// The deployment's, if this is that deployment as it stands and not a variation of it.
    pub store: Option<Store>,
    /// The federation asks it about entities that only MDQ knows.
    _refresher: Arc<Refresher>,
}

impl Arguments {
    /// The partners in this metadata, under this policy.
    pub(super) fn of(metadata: &[String], cert: Option<PathBuf>, policy: Arc<Policy>) -> Self {
        Self {
            metadata: metadata.to_vec(),
            cert,
            home: None,
            config: None,
            offline: false,
            policy: Some(policy),
        }
    }

    /// A deployment as it stands.
    pub(super) fn of_deployment(config: &Path, offline: bool) -> Self {
        let config = Some(config.to_owned());
        Self { metadata: Vec::new(), cert: None, home: None, config, offline, policy: None }
    }

    pub(super) fn names_partners(&self) -> bool {
        let has_default = self.policy.is_none() && Path::new(DEFAULT_CONFIGURATION).exists();
        !self.metadata.is_empty() || self.config.is_some() || has_default
    }

    pub(super) async fn load(
        &self,
        global: &Global,
        progress: &Progress,
    ) -> Result<Circle, Failure> {
        if !self.names_partners() {
            let help = "give their metadata with --metadata, or a deployment with --config";
            return Err(InputError::new("there are no partners to look at")
                .help(help.to_owned())
                .into());
        }
        self.load_or_empty(global, progress).await
    }

    /// The same, but a circle without partners is no error.
    pub(super) async fn load_or_empty(
        &self,
        global: &Global,
        progress: &Progress,
    ) -> Result<Circle, Failure> {
        let is_deployment =
            self.config.is_some() || (self.metadata.is_empty() && self.names_partners());
        let mut settings = if is_deployment { self.configuration()? } else { Settings::default() };
        if !self.metadata.is_empty() {
            settings.metadata = self
                .metadata
                .iter()
                .map(|it| self.source(it, &settings))
                .collect::<Result<_, _>>()?;
        }
        settings.metadata.iter_mut().for_each(|source| source.allow_sha1 |= global.allow_sha1);
        let home = Arc::new(match (&self.home, &self.policy) {
            (_, Some(policy)) => Home::new(settings, policy.clone())?,
            (Some(path), _) => Home::new(settings, Arc::new(Policy::parse(&Source::read(path)?)?))?,
            (None, None) => Home::load(settings)?,
        });
        // Metadata from the command line may be unverified, so it must never reach the deployment's copies.
        let store = match is_deployment && self.metadata.is_empty() {
            true => Some(home.settings.open_store().await?),
            false => None,
        };

        let federation = Arc::new(Federation::new(Inputs::new(home.clone())));
        if let Some(store) = &store {
            let exceptions = Arc::new(store.exceptions().await?);
            federation.update(|inputs| inputs.exceptions = exceptions);
        }
        let refresher = Refresher::new(federation.clone(), &home, store.clone(), global.at)?;
        let inputs = Inputs::load_showing(home, global.now(), &|share| {
            progress.show("Reading metadata", (share * 1000.0) as usize, 1000)
        })?;
        refresher.install(inputs).await?;
        if !self.offline {
            progress.show("Fetching", 0, 1);
            refresher.fetch_all(|done, total| progress.show("Fetching feeds", done, total)).await?;
        }
        if let Some((missing, cause)) = federation
            .snapshot()
            .metadata
            .iter()
            .find_map(|it| Some((&it.name, it.unavailable.as_ref()?)))
        {
            return Err(InputError::new(cause).in_file(missing).into());
        }
        let is_as_deployed = self.home.is_none() && global.at.is_none();
        Ok(Circle { federation, store: store.filter(|_| is_as_deployed), _refresher: refresher })
    }

    fn configuration(&self) -> Result<Settings, InputError> {
        Settings::read(self.config.as_deref().unwrap_or(Path::new(DEFAULT_CONFIGURATION)))
    }

    /// Paths on the command line start at the working directory, and not at the configuration's.
    fn source(&self, location: &str, settings: &Settings) -> std::io::Result<MetadataSource> {
        let here = |path: &Path| {
            if settings.base.as_os_str().is_empty() {
                Ok(path.to_owned())
            } else {
                std::path::absolute(path)
            }
        };
        let url = HttpUrl::try_from(location.to_owned()).ok();
        let path = url.is_none().then(|| here(Path::new(location))).transpose()?;
        Ok(MetadataSource {
            path,
            url,
            certificate: self.cert.as_deref().map(here).transpose()?,
            ..MetadataSource::default()
        })
    }
}

/// A bar on standard error, if that is a terminal. It leaves no trace.
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:18} {bar:40} {percent:>3}%")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(1).with_style(style).with_finish(indicatif::ProgressFinish::AndClear))
    }

    pub(super) fn show(&self, stage: &'static str, done: usize, total: usize) {
        if self.0.is_hidden() {
            return;
        }
        if self.0.message() != stage {
            self.0.set_message(stage);
            self.0.set_length(total as u64);
        }
        self.0.set_position(done as u64);
    }
}
