//! The home organisation's side: its settings, its policy, and the tables that go with them.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;

use super::{Entity, Profiles};
use crate::analysis::{Layers, Severity, lint};
use crate::input::{InputError, Source, did_you_mean};
use crate::keys::Certificate;
use crate::policy::{Dimension, Mappings, Policy};
use crate::settings::{MetadataSource, Settings};
use crate::xml::Trust;

/// All that the operator has configured, read and checked. A reload replaces it as a whole.
#[derive(Debug)]
pub struct Home {
    /// The configuration that the rest was loaded from.
    pub settings: Settings,
    /// The home policy: one file, the composition of its layers, or the shipped one.
    pub policy: Arc<Policy>,
    /// The data term behind each attribute, claim and `user.*` variable.
    pub mappings: Mappings,
    /// What each entity category declares: the built-in profiles, and those of `[policy] profiles`.
    pub profiles: Profiles,
    /// What lint has to say of the policy, short of errors.
    pub warnings: Vec<String>,
    /// When reading began. A file that changed after this may have changed after it was read.
    pub(super) read_at: Timestamp,
    feed_keys: HashMap<String, Vec<Certificate>>,
}

impl Home {
    /// The policy that applies when the configuration names none.
    pub const SHIPPED_POLICY: &str = include_str!("../../config/fallback.yaml");

    /// Reads the files that the settings name. A policy in which lint finds an error does not go live.
    pub fn load(settings: Settings) -> Result<Self, InputError> {
        let (read_at, mut warnings) = (Timestamp::now(), Vec::new());
        let mut read = |source: Source| {
            let policy = Policy::parse(&source)?;
            review(&policy, &source, &mut warnings).map(|()| policy)
        };
        let file = |path: &Path| Source::read(&settings.path(path));
        let policy = match (&settings.policy.home, &settings.policy.compose) {
            (Some(path), _) => read(file(path)?)?,
            (None, None) => read(Self::shipped_policy())?,
            (None, Some(expression)) => {
                let blame = |error: InputError| error.in_file("[policy] compose");
                let layers = settings
                    .policy
                    .layers
                    .iter()
                    .map(|(name, path)| Ok((name.clone(), read(file(path)?)?)));
                let layers = layers.collect::<Result<BTreeMap<_, _>, InputError>>()?;
                let composed =
                    expression.parse::<Layers>().and_then(|it| it.build(&layers)).map_err(blame)?;
                // Rules that one layer makes needless in another are expected, so only errors count here.
                review(&composed, &Source::new("the composed home policy", ""), &mut Vec::new())?;
                composed
            }
        };
        settings.check_means(&policy)?;
        Ok(Self { warnings, read_at, ..Self::new(settings, Arc::new(policy))? })
    }

    /// Takes a policy as it is, without lint. It fails if the settings name an unknown term, variable or category,
    /// or if the profiles or a feed's certificate cannot be read.
    pub fn new(settings: Settings, policy: Arc<Policy>) -> Result<Self, InputError> {
        let vocabulary = &policy.vocabulary;
        let mappings = Mappings::new(vocabulary, &settings.attributes, &settings.variables)
            .map_err(|error| error.in_file("[attributes] or [variables]"))?;
        let extra = settings
            .policy
            .profiles
            .as_ref()
            .map(|path| Source::read(&settings.path(path)))
            .transpose()?;
        let profiles = Profiles::load(extra.as_ref(), &policy)?;
        for term in &settings.release.user_id {
            vocabulary
                .require(Dimension::Data, term)
                .map_err(|error| error.in_file("[release] user_id"))?;
        }
        let is_mapped = |name: &String| match mappings.variables().contains_key(name) {
            true => Ok(()),
            false => Err(InputError::new(format!(
                "`open_variables` has `{name}`, which is read from no attribute"
            ))
            .help(did_you_mean(name, mappings.variables().keys().map(String::as_str)))),
        };
        let mut opened = settings.feeds.open_variables.iter();
        opened.try_for_each(is_mapped).map_err(|error| error.in_file("[feeds]"))?;
        let mut feed_keys = HashMap::new();
        for partner in &settings.partners {
            let blame =
                |error: InputError| error.in_file(format_args!("the partner `{}`", partner.id));
            for term in partner.requests.iter().chain(&partner.requires) {
                vocabulary.require(Dimension::Data, term).map_err(blame)?;
            }
            partner.open_variables.iter().try_for_each(is_mapped).map_err(blame)?;
            partner
                .categories
                .iter()
                .try_for_each(|name| profiles.category(name).map(drop))
                .map_err(blame)?;
            if let Some(path) = &partner.feed_certificate {
                feed_keys.insert(partner.id.clone(), Certificate::read_all(&settings.path(path))?);
            }
        }
        Ok(Self {
            settings,
            policy,
            mappings,
            profiles,
            warnings: Vec::new(),
            read_at: Timestamp::now(),
            feed_keys,
        })
    }

    /// [`Home::SHIPPED_POLICY`], under the name by which error messages refer to it.
    pub fn shipped_policy() -> Source {
        Source::new("the shipped home policy", Self::SHIPPED_POLICY)
    }

    /// The files that [`Home::load`] makes the policy from.
    pub fn policy_files(&self) -> Vec<PathBuf> {
        let policy = &self.settings.policy;
        policy
            .home
            .iter()
            .chain(policy.layers.values())
            .chain(&policy.profiles)
            .map(|path| self.settings.path(path))
            .collect()
    }

    /// The keys that a metadata source must be signed with, if it names any.
    pub fn trust(&self, source: &MetadataSource) -> Result<Option<Trust>, InputError> {
        let certificates = source
            .certificate
            .as_ref()
            .map(|path| Certificate::read_all(&self.settings.path(path)));
        Ok(certificates
            .transpose()?
            .map(|certificates| Trust { certificates, allow_sha1: source.allow_sha1 }))
    }

    /// The keys that may sign a partner's feed: the configured ones, or else the signing keys in its metadata.
    pub fn feed_keys(&self, partner: &str, entity: Option<&Entity>) -> Vec<Certificate> {
        self.feed_keys
            .get(partner)
            .cloned()
            .or_else(|| entity.map(Entity::signing_certificates))
            .unwrap_or_default()
    }
}

fn review(policy: &Policy, source: &Source, warnings: &mut Vec<String>) -> Result<(), InputError> {
    for finding in lint(policy) {
        let located = finding
            .lines
            .first()
            .into_iter()
            .fold(InputError::new(finding.message), |it, line| it.at(*line));
        match finding.severity {
            Severity::Error => {
                return Err(source
                    .blame(located.help("`pactgate policy lint` gives an example".to_owned())));
            }
            Severity::Warning => warnings.push(source.blame(located).one_line()),
        }
    }
    Ok(())
}
