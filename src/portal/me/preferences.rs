//! The page on which a user picks a preset, sets preferences one by one, and refuses data for all partners.

use std::collections::HashMap;

use askama::Template;
use http::StatusCode;

use super::PREFERENCES;
use super::visit::{PageResult, Posted, Visit};
use crate::input::Source;
use crate::policy::{Preference, Type};
use crate::portal::Locale;
use crate::release::Stated;
use crate::secpal;

const MAX_SECPAL_BYTES: usize = 16 << 10;

#[derive(Template)]
#[template(path = "me/preferences.html")]
struct Page<'a> {
    visit: &'a Visit,
    locale: &'a Locale,
    levels: Vec<Level<'a>>,
    fields: Vec<Field<'a>>,
    /// What is stored, or what was just sent and cannot be.
    stated: &'a Stated,
    faults: &'a [Fault],
}

struct Level<'a> {
    name: &'a str,
    label: &'a str,
    about: &'a str,
    is_chosen: bool,
}

struct Field<'a> {
    name: String,
    label: &'a str,
    hint: String,
    kind: Type,
    text: &'a str,
    is_invalid: bool,
}

struct Fault {
    field: String,
    text: String,
    /// The parser's own words, which are in English.
    detail: Option<String>,
}

pub(super) async fn show(visit: Visit) -> PageResult {
    Ok(visit.locale.render(StatusCode::OK, &Page::new(&visit, &visit.chosen.preference, &[])))
}

pub(super) async fn use_preset(Posted(visit, form): Posted) -> PageResult {
    let name = form.get("preset").ok_or_else(|| visit.stale())?;
    let stated = match visit.site.presets.iter().find(|it| it.settings.name == *name) {
        Some(preset) => preset.stated.clone(),
        None if name.is_empty() => Stated::default(),
        None => return Err(visit.stale()),
    };
    let preset = Some(name).filter(|it| !it.is_empty());
    visit.choose(PREFERENCES, |chosen| chosen.state(stated.clone(), preset.cloned())).await
}

pub(super) async fn state(Posted(visit, form): Posted) -> PageResult {
    let (stated, faults) = read(&visit, &form);
    if !faults.is_empty() {
        return Ok(visit
            .locale
            .render(StatusCode::BAD_REQUEST, &Page::new(&visit, &stated, &faults)));
    }
    let preset =
        visit.site.presets.iter().find(|it| it.stated == stated).map(|it| &it.settings.name);
    visit.choose(PREFERENCES, |chosen| chosen.state(stated.clone(), preset.cloned())).await
}

pub(super) async fn refuse(Posted(visit, form): Posted) -> PageResult {
    match (form.get("refuse"), form.get("allow")) {
        (Some(term), None) if visit.is_data(term) => {
            let data = &visit.snapshot.home.policy.vocabulary.data;
            visit.choose(PREFERENCES, |chosen| chosen.refuse_everywhere(data, term)).await
        }
        (None, Some(term)) => {
            visit.choose(PREFERENCES, |chosen| chosen.refused.retain(|it| it != term)).await
        }
        _ => Err(visit.stale()),
    }
}

/// Only what the home policy declares is read, and only as the declared type.
fn read(visit: &Visit, form: &HashMap<String, String>) -> (Stated, Vec<Fault>) {
    let (home, locale) = (&visit.snapshot.home.policy, &visit.locale);
    let (mut stated, mut faults) = (Stated::default(), Vec::new());
    for (name, declared) in &home.preferences {
        let field = format!("pref.{name}");
        let Some(text) = form.get(&field).map(|it| it.trim()).filter(|it| !it.is_empty()) else {
            continue;
        };
        let value = Stated::value(declared.kind, text);
        if value.is_err() {
            let text = locale.fill("choose.invalid", &[("name", locale.preference(home, name))]);
            faults.push(Fault { field, text, detail: None });
        }
        stated
            .values
            .insert(name.clone(), value.map_or_else(|_| text.to_owned(), |it| Stated::text(&it)));
    }
    stated.secpal = form.get("secpal").and_then(|text| Stated::rules(text));
    let fault = stated.secpal.as_ref().and_then(|text| {
        let invalid = locale.say("choose.invalid-secpal");
        if text.len() > MAX_SECPAL_BYTES {
            return Some((format!("{invalid} {}", locale.say("choose.too-long")), None));
        }
        let error =
            secpal::Preference::parse(&Source::new("SecPAL4P", text), &home.vocabulary).err()?;
        Some((invalid.to_owned(), Some(error.one_line())))
    });
    faults.extend(fault.map(|(text, detail)| Fault { field: "secpal".to_owned(), text, detail }));
    (stated, faults)
}

impl<'a> Page<'a> {
    fn new(visit: &'a Visit, stated: &'a Stated, faults: &'a [Fault]) -> Self {
        let (home, locale, stored) =
            (&visit.snapshot.home.policy, &visit.locale, &visit.chosen.preference);
        let none = Level {
            name: "",
            label: locale.say("choose.none"),
            about: locale.say("choose.none-about"),
            is_chosen: stored.is_empty(),
        };
        let presets = visit.site.presets.iter().map(|preset| {
            let own = &preset.settings;
            Level {
                name: &own.name,
                label: locale
                    .find("presets", &own.name)
                    .or(own.label.as_deref())
                    .unwrap_or(&own.name),
                about: locale
                    .find("presets", &format!("{}-about", own.name))
                    .or(own.about.as_deref())
                    .unwrap_or_default(),
                is_chosen: visit.chosen.preset.as_ref() == Some(&own.name)
                    && *stored == preset.stated,
            }
        });
        let field = |(name, declared): (&'a String, &'a Preference)| {
            let default = match &declared.default {
                Some(value) => locale.fill("choose.default", &[("value", &locale.value(value))]),
                None => locale.say("choose.no-default").to_owned(),
            };
            let field = format!("pref.{name}");
            Field {
                label: locale.preference(home, name),
                hint: format!(
                    "{} {default}",
                    locale.find("hint", &declared.kind.to_string()).unwrap_or_default()
                ),
                kind: declared.kind,
                text: stated.values.get(name).map_or("", String::as_str),
                is_invalid: faults.iter().any(|it| it.field == field),
                name: field,
            }
        };
        let (levels, fields) = (
            [none].into_iter().chain(presets).collect(),
            home.preferences.iter().map(field).collect(),
        );
        Self { visit, locale, levels, fields, stated, faults }
    }

    fn shows_rules(&self) -> bool {
        let is_own = self.stated.secpal.is_some() && !self.levels.iter().any(|it| it.is_chosen);
        is_own || self.fields.is_empty() || self.faults.iter().any(|it| it.field == "secpal")
    }

    /// Each topmost data term, with itself and all below it.
    fn groups(&self) -> Vec<(&'a str, Vec<&'a str>)> {
        let data = &self.visit.snapshot.home.policy.vocabulary.data;
        let tops = data.iter().filter(|(_, term)| term.parents.is_empty());
        let mut groups: Vec<_> =
            tops.map(|(top, _)| (top, data.descendants(top).collect::<Vec<_>>())).collect();
        for (top, terms) in &mut groups {
            terms.sort_by_cached_key(|it| (it != top, self.visit.data(it).to_lowercase()));
        }
        groups.sort_by_cached_key(|(top, _)| self.visit.data(top).to_lowercase());
        groups
    }
}

impl Field<'_> {
    fn is(&self, text: &str) -> bool {
        self.text == text
    }

    fn input_type(&self) -> &'static str {
        match self.kind {
            Type::Integer => "number",
            Type::Date => "date",
            Type::Time => "time",
            _ => "text",
        }
    }
}
