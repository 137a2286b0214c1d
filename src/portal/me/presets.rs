//! The levels that an operator offers, checked against the home policy when the configuration is read.

use crate::federation::Home;
use crate::input::{InputError, Source, did_you_mean};
use crate::policy::Dimension;
use crate::release::Stated;
use crate::secpal::{PRESETS, Preference};
use crate::settings::{PreferenceSettings, PresetSettings};

pub(super) struct Preset {
    pub settings: PresetSettings,
    pub stated: Stated,
}

impl Preset {
    pub(super) fn load_all(
        home: &Home,
        settings: &PreferenceSettings,
    ) -> Result<Vec<Self>, InputError> {
        for recipient in settings.onward.keys() {
            let known = home.policy.vocabulary.require(Dimension::Recipient, recipient);
            known.map_err(|error| error.in_file("[preferences] onward"))?;
        }
        let shipped = || {
            PRESETS
                .map(|(name, _)| PresetSettings { name: name.to_owned(), ..Default::default() })
                .into()
        };
        let mut all: Vec<Self> = Vec::new();
        for preset in settings.presets.clone().unwrap_or_else(shipped) {
            let place = format!("the preset `{}`", preset.name);
            if preset.name.is_empty() || all.iter().any(|it| it.settings.name == preset.name) {
                return Err(InputError::new("each preset needs a name of its own").in_file(place));
            }
            all.push(Self::load(home, preset, &place)?);
        }
        Ok(all)
    }

    fn load(home: &Home, settings: PresetSettings, place: &str) -> Result<Self, InputError> {
        let declared = &home.policy.preferences;
        let mut stated = Stated::default();
        for (name, text) in &settings.values {
            let kind = declared.get(name).map(|it| it.kind).ok_or_else(|| {
                InputError::new(format!("the home policy declares no preference `{name}`"))
                    .help(did_you_mean(name, declared.keys().map(String::as_str)))
            });
            let value = kind.and_then(|kind| Stated::value(kind, text));
            stated
                .values
                .insert(name.clone(), Stated::text(&value.map_err(|error| error.in_file(place))?));
        }
        let source = match &settings.secpal {
            Some(path) => Some(Source::read(&home.settings.path(path))?),
            None => {
                PRESETS.iter().find(|it| it.0 == settings.name).map(|it| Source::new(place, it.1))
            }
        };
        if let Some(source) = source {
            Preference::parse(&source, &home.policy.vocabulary)?;
            stated.secpal = Stated::rules(&source.text);
        }
        if stated.is_empty() {
            return Err(InputError::new("it has neither `secpal` nor `values`").in_file(place));
        }
        Ok(Self { settings, stated })
    }
}
