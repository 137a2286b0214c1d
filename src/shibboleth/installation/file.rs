//! One of the IdP's files, read so that an edit leaves every other byte as it was.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::input::{InputError, read_limited};
use crate::xml::{self, Node};

const MAX_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub(super) struct TextFile {
    pub path: PathBuf,
    pub text: String,
    /// What stands before the text: a byte-order mark, and white space.
    lead: String,
    /// Whether each character stands for one byte, as in Java's properties files.
    is_latin_1: bool,
}

/// A line that an operator can be pointed to.
pub(crate) struct Place {
    pub file: PathBuf,
    pub line: Option<usize>,
}

impl TextFile {
    pub(super) fn read(path: &Path) -> Result<Self, InputError> {
        let bytes = read_limited(path, MAX_BYTES)?;
        if bytes.contains(&0) {
            let error = InputError::new("it is in UTF-16, or is no text");
            return Err(error.help("save it as UTF-8".to_owned()).in_file(path.display()));
        }
        let (mut lead, is_latin_1) = match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => (error.into_bytes().into_iter().map(char::from).collect(), true),
        };
        let start = lead.len() - lead.trim_start_matches('\u{feff}').trim_ascii_start().len();
        Ok(Self { path: path.to_owned(), text: lead.split_off(start), lead, is_latin_1 })
    }

    pub(super) fn inspect<T>(&self, read: impl FnOnce(Node<'_>) -> T) -> Result<T, InputError> {
        xml::inspect(&self.text, read)
            .map_err(|it| InputError::from(it).in_file(self.path.display()))
    }

    pub(super) fn place_at(&self, offset: usize) -> Place {
        let lines = [&self.lead, &self.text[..offset]].map(|it| it.matches('\n').count());
        Place { file: self.path.clone(), line: Some(lines[0] + lines[1] + 1) }
    }

    /// `new` is pactgate's own, and ASCII.
    pub(super) fn splice(&mut self, range: Range<usize>, new: &str) {
        let line_end = if self.text.contains("\r\n") { "\r\n" } else { "\n" };
        self.text.replace_range(range, &new.replace('\n', line_end));
    }

    pub(super) fn bytes(&self) -> Vec<u8> {
        let text = [self.lead.as_str(), &self.text].concat();
        match self.is_latin_1 {
            true => text.chars().map(|it| u8::try_from(it).unwrap_or(b'?')).collect(),
            false => text.into_bytes(),
        }
    }
}

/// The files in a folder and all below it, in order of name.
pub(super) fn below(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        match entry.file_type().is_ok_and(|it| it.is_dir()) {
            true => found.extend(below(&entry.path())),
            false => found.push(entry.path()),
        }
    }
    found.sort();
    found
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}
