//! The error for bad input: file, line, cause and, where known, the fix.

use std::fmt;

use super::{abridge, printable};

/// A fault in a file that a person can mend.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InputError(Box<Details>);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Details {
    file: Option<String>,
    line: Option<usize>,
    excerpt: Option<String>,
    message: String,
    help: Option<String>,
}

impl InputError {
    /// An error with no file, line or fix yet. A message of more than 1000 bytes loses its middle.
    pub fn new(message: impl Into<String>) -> Self {
        // A message quotes the input, which may be as long as the file.
        let message = abridge(&message.into(), 1000);
        Self(Box::new(Details { message, ..Details::default() }))
    }

    /// Sets the line (from 1), unless a more exact one is already known.
    #[must_use]
    pub fn at(mut self, line: usize) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    /// Sets the suggested fix, in place of any earlier one. `None` removes it.
    #[must_use]
    pub fn help(mut self, help: impl Into<Option<String>>) -> Self {
        self.0.help = help.into().map(|help| abridge(&help, 1000));
        self
    }

    /// Names the file, unless one is already named.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Quotes the faulty line from the text of the file.
    #[must_use]
    pub fn quoting(mut self, text: &str) -> Self {
        if self.0.excerpt.is_none() {
            let line = self.0.line.and_then(|line| text.lines().nth(line.checked_sub(1)?));
            self.0.excerpt = line.map(|line| line.trim().chars().take(160).collect());
        }
        self
    }

    /// The faulty line, from 1. `None` if the fault has not been placed on one.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The cause alone, with no place or fix. It may quote the input, and has not been made printable.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The error without its excerpt, for a log or a table cell.
    pub fn one_line(&self) -> String {
        let Details { file, line, message, help, .. } = &*self.0;
        let place = place(file.as_deref(), *line);
        let help = help.as_ref().map(|help| format!(" ({help})")).unwrap_or_default();
        printable(&format!("{place}{message}{help}"))
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, line, excerpt, message, help } = &*self.0;
        write!(f, "{}{}", printable(&place(file.as_deref(), *line)), printable(message))?;
        if let (Some(line), Some(excerpt)) = (line, excerpt) {
            write!(f, "\n{line:>5} | {}", printable(excerpt))?;
        }
        match help {
            Some(help) => write!(f, "\n help: {}", printable(help)),
            None => Ok(()),
        }
    }
}

impl std::error::Error for InputError {}

/// Suggests the closest of `known` to a mistyped `word`.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    closest(word, known).map(|candidate| format!("did you mean `{candidate}`?"))
}

pub(crate) fn closest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(128).flat_map(char::to_lowercase).collect();
    let allowed = (word.len() / 3).max(1);
    // Each comparison is quadratic, so a hostile vocabulary gets only so many bytes of them.
    let mut budget = 1_usize << 23;
    known
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= allowed)
        .take_while(|candidate| {
            budget = budget.saturating_sub(candidate.len() * word.len());
            budget > 0
        })
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

fn place(file: Option<&str>, line: Option<usize>) -> String {
    match (file, line) {
        (Some(file), Some(line)) => format!("{file}:{line}: "),
        (Some(file), None) => format!("{file}: "),
        (None, Some(line)) => format!("line {line}: "),
        (None, None) => String::new(),
    }
}
