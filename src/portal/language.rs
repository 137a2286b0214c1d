//! The texts of the users' pages in one language, and the choice of a language for a browser.

use std::collections::{BTreeMap, HashMap};

use crate::input::{InputError, Source, did_you_mean};

const SHIPPED: [(&str, &str); 2] = [
    ("en", include_str!("../../config/languages/en.toml")),
    ("de", include_str!("../../config/languages/de.toml")),
];
/// The tables whose keys come from the operator's own policy and presets.
const OPEN: [&str; 3] = ["terms", "preferences", "presets"];

#[derive(Clone, Default)]
pub(super) struct Language {
    pub tag: String,
    /// By `table.key`.
    texts: HashMap<String, String>,
}

impl Language {
    /// English first. A file adds to the shipped language of its tag, or else of its first subtag, or else to English.
    pub(super) fn all(files: &[(&str, Source)]) -> Result<Vec<Self>, InputError> {
        let shipped = SHIPPED.map(|(tag, text)| (tag, Source::new(tag, text)));
        let mut all: Vec<Self> = Vec::new();
        for (tag, source) in shipped.iter().chain(files) {
            if tag.is_empty() || !tag.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-') {
                let error = InputError::new(format!(
                    "`{tag}` is not a language tag such as `fr` or `pt-BR`"
                ));
                return Err(error.in_file("[pages] languages"));
            }
            let base = Self::find(&all, tag).map_or(all.first(), |place| all.get(place));
            let mut language = Self { tag: (*tag).to_owned(), ..base.cloned().unwrap_or_default() };
            language.read(source, all.first())?;
            match all.iter_mut().find(|it| it.tag.eq_ignore_ascii_case(tag)) {
                Some(known) => *known = language,
                None => all.push(language),
            }
        }
        Ok(all)
    }

    /// The place of the language with this tag, or else with its first subtag.
    pub(super) fn find(all: &[Self], tag: &str) -> Option<usize> {
        let place = |tag: &str| all.iter().position(|it| it.tag.eq_ignore_ascii_case(tag));
        place(tag).or_else(|| place(tag.split_once('-')?.0))
    }

    /// The place of the language that an `Accept-Language` header likes best.
    pub(super) fn accepted(all: &[Self], header: &str) -> Option<usize> {
        let offer = |item: &str| {
            let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight: f32 = weight.trim().strip_prefix("q=")?.parse().ok()?;
            Some((Self::find(all, tag.trim())?, weight)).filter(|_| weight > 0.0)
        };
        header
            .split(',')
            .take(32)
            .filter_map(offer)
            .min_by(|a, b| b.1.total_cmp(&a.1))
            .map(|it| it.0)
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.texts.get(key).map(String::as_str)
    }

    fn read(&mut self, source: &Source, english: Option<&Self>) -> Result<(), InputError> {
        let tables: BTreeMap<String, BTreeMap<String, toml::Spanned<String>>> = source.toml()?;
        for (table, texts) in tables {
            for (name, text) in texts {
                let key = format!("{table}.{name}");
                let line =
                    source.text.get(..text.span().start).unwrap_or_default().matches('\n').count()
                        + 1;
                if let Some(english) = english.filter(|_| !OPEN.contains(&table.as_str())) {
                    english
                        .check(&key, text.get_ref())
                        .map_err(|error| source.blame(error.at(line)))?;
                }
                self.texts.insert(key, text.into_inner());
            }
        }
        Ok(())
    }

    fn check(&self, key: &str, translation: &str) -> Result<(), InputError> {
        let help = || did_you_mean(key, self.texts.keys().map(String::as_str));
        let own = self
            .get(key)
            .ok_or_else(|| InputError::new(format!("unknown text `{key}`")).help(help()))?;
        let mut blanks =
            translation.split('{').skip(1).filter_map(|it| Some(it.split_once('}')?.0));
        match blanks.find(|blank| !own.contains(&format!("{{{blank}}}"))) {
            Some(blank) => {
                Err(InputError::new(format!("`{key}` has nothing to fill `{{{blank}}}` with"))
                    .help(format!("in English it is \"{own}\"")))
            }
            None => Ok(()),
        }
    }
}

/// Fills each `{name}` in one pass, so that braces in a partner's name stay as they are.
pub(super) fn fill(text: &str, blanks: &[(&str, &str)]) -> String {
    let mut pieces = text.split('{');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |done, piece| {
        let filled = piece
            .split_once('}')
            .and_then(|(name, rest)| Some((blanks.iter().find(|it| it.0 == name)?.1, rest)));
        let (value, rest) = filled.unwrap_or(("{", piece));
        done + value + rest
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Vocabulary;

    #[test]
    fn german_has_every_text_and_every_term_that_pages_show() {
        let [english, german] = SHIPPED.map(|(tag, text)| {
            let mut language = Language::default();
            language.read(&Source::new(tag, text), None).unwrap();
            language
        });
        let known = Vocabulary::built_in();
        let terms = [&known.data, &known.purposes, &known.recipients, &known.obligations];
        let terms = terms.into_iter().flat_map(|it| it.names()).map(|it| format!("terms.{it}"));
        let missing: Vec<_> =
            english.texts.into_keys().chain(terms).filter(|it| german.get(it).is_none()).collect();
        assert_eq!(missing, [""; 0]);
    }

    #[test]
    fn the_best_accepted_language_wins() {
        let all = Language::all(&[]).unwrap();
        for (header, place) in [
            ("de-CH, en;q=0.9", Some(1)),
            ("fr, de;q=0.5, en;q=0.8", Some(0)),
            ("DE,en", Some(1)),
            ("de;q=0, fr", None),
            ("de;q=NaN;;,", None),
        ] {
            assert_eq!(Language::accepted(&all, header), place, "{header}");
        }
    }

    #[test]
    fn a_filled_value_is_not_filled_again() {
        assert_eq!(fill("{a} {b} {c", &[("a", "{b}"), ("b", "x")]), "{b} x {c");
    }
}
