//! The IdP's properties files. Those under `credentials/` hold its secrets, and are not read.

use std::ops::Range;
use std::path::Path;

use super::file::{self, Place, TextFile};
use crate::input::InputError;

pub(super) const MAIN: &str = "conf/idp.properties";
pub(super) const ADDITIONAL: &str = "idp.additionalProperties";
/// How deep one property may refer to another.
const MAX_DEPTH: usize = 16;

pub(super) struct Properties {
    home: String,
    /// In the IdP's order: the first that sets a property counts.
    pub files: Vec<TextFile>,
}

/// One property, which may go on over several lines.
pub(super) struct Entry {
    pub name: String,
    pub value: String,
    pub range: Range<usize>,
}

impl Properties {
    pub(super) fn read(home: &Path) -> Result<Self, InputError> {
        let main = TextFile::read(&home.join(MAIN))?;
        let mut properties = Self { home: home.display().to_string(), files: vec![main] };
        let mut paths = Vec::new();
        if properties.get("idp.searchForProperties").is_some_and(|it| it == "true") {
            paths = file::below(&home.join("conf"));
            paths.retain(|path| path.extension().is_some_and(|it| it == "properties"));
        }
        let listed = properties.get(ADDITIONAL).unwrap_or_default();
        paths.extend(listed.split(',').map(|it| home.join(it.trim().trim_start_matches('/'))));
        for path in paths {
            let is_new = properties.files.iter().all(|it| it.path != path);
            if is_new && path.is_file() && !path.starts_with(home.join("credentials")) {
                properties.files.push(TextFile::read(&path)?);
            }
        }
        Ok(properties)
    }

    pub(super) fn get(&self, name: &str) -> Option<String> {
        self.raw(name).map(|it| self.expand(&it).trim().to_owned())
    }

    pub(super) fn raw(&self, name: &str) -> Option<String> {
        match name {
            "idp.home" => Some(self.home.clone()),
            _ => self.find(name).map(|(_, entry)| entry.value),
        }
    }

    pub(super) fn place_of(&self, name: &str) -> Place {
        match self.find(name) {
            Some((file, entry)) => file.place_at(entry.range.start),
            None => Place { file: Path::new(&self.home).join(MAIN), line: None },
        }
    }

    /// Replaces each `%{name}` and `%{name:default}`. One that has no value stays.
    pub(super) fn expand(&self, text: &str) -> String {
        self.expand_within(text, MAX_DEPTH)
    }

    fn expand_within(&self, text: &str, depth: usize) -> String {
        let Some((before, rest)) = text.split_once("%{").filter(|_| depth > 0) else {
            return text.to_owned();
        };
        let mut open = 1;
        let closes = |it: char| {
            open += i32::from(it == '{') - i32::from(it == '}');
            open == 0
        };
        let Some((inner, after)) = rest.split_once(closes) else { return text.to_owned() };
        let (name, default) =
            inner.split_once(':').map_or((inner, None), |(name, it)| (name, Some(it)));
        let value = self.raw(name).or(default.map(str::to_owned));
        let value = value.map_or(format!("%{{{inner}}}"), |it| self.expand_within(&it, depth - 1));
        format!("{before}{value}{}", self.expand_within(after, depth))
    }

    fn find(&self, name: &str) -> Option<(&TextFile, Entry)> {
        let last = |file| Some((file, entries(file).into_iter().rfind(|it| it.name == name)?));
        self.files.iter().find_map(last)
    }
}

/// As `java.util.Properties` reads them, except that `\u` escapes stay.
pub(super) fn entries(file: &TextFile) -> Vec<Entry> {
    let (mut entries, mut logical, mut start, mut offset) = (Vec::new(), String::new(), 0, 0);
    for whole in file.text.split_inclusive('\n') {
        let line = whole.trim_end_matches(['\r', '\n']);
        let (bare, end) = (line.trim_start(), offset + line.len());
        if logical.is_empty() {
            start = offset;
        }
        offset += whole.len();
        if logical.is_empty() && (bare.is_empty() || bare.starts_with(['#', '!'])) {
            continue;
        }
        logical += bare;
        if (bare.len() - bare.trim_end_matches('\\').len()) % 2 == 1 {
            logical.pop();
            continue;
        }
        let (name, rest) =
            logical.split_at(logical.find(['=', ':', ' ', '\t']).unwrap_or(logical.len()));
        let value = rest.trim_start().strip_prefix(['=', ':']).unwrap_or(rest).trim();
        let value = value.replace("\\:", ":").replace("\\=", "=").replace("\\ ", " ");
        entries.push(Entry { name: name.to_owned(), value, range: start..end });
        logical.clear();
    }
    entries
}
