//! The home organisation's side: its settings, its policy, and the tables that go with them.

use std::sync::Arc;

use super::Profiles;
use crate::input::{InputError, Source};
use crate::policy::{Dimension, Mappings, Policy};
use crate::settings::Settings;

#[derive(Debug)]
pub struct Home {
    pub settings: Settings,
    pub policy: Arc<Policy>,
    pub mappings: Mappings,
    pub profiles: Profiles,
}

impl Home {
    /// The policy that applies when the configuration names none.
    pub const SHIPPED_POLICY: &str = include_str!("../../config/home.yaml");

    /// Reads the files that the settings name.
    pub fn load(settings: Settings) -> Result<Self, InputError> {
        let source = match &settings.policy.home {
            Some(path) => Source::read(&settings.path(path))?,
            None => Source::new("the shipped home policy", Self::SHIPPED_POLICY),
        };
        Self::new(settings, Arc::new(Policy::parse(&source)?))
    }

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
        for partner in &settings.partners {
            let blame =
                |error: InputError| error.in_file(format_args!("the partner `{}`", partner.id));
            for term in partner.requests.iter().chain(&partner.requires) {
                vocabulary.require(Dimension::Data, term).map_err(blame)?;
            }
            partner
                .categories
                .iter()
                .try_for_each(|name| profiles.category(name).map(drop))
                .map_err(blame)?;
        }
        Ok(Self { settings, policy, mappings, profiles })
    }
}
