//! The one place where bytes become text, whatever editor saved them.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use unicode_normalization::UnicodeNormalization;

use super::InputError;

/// A decoded text file with Unix line ends, and the name that errors call it by.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    /// What errors call the file: its path, or a description if it came from elsewhere.
    pub name: String,
    /// The content, with no byte-order mark and with `\n` for every line end.
    pub text: String,
}

impl Source {
    /// The largest policy, configuration, context or mappings file.
    pub const MAX_BYTES: usize = 2 << 20;

    /// Reads a file and names it by its path. Fails if it is unreadable, or as [`Self::from_bytes`] does.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::from_bytes(path.display().to_string(), &read_limited(path, Self::MAX_BYTES)?)
    }

    /// Decodes UTF-8 or UTF-16. Fails on any other encoding, or on more than [`Self::MAX_BYTES`].
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Result<Self, InputError> {
        let name = name.into();
        if bytes.len() > Self::MAX_BYTES {
            return Err(too_large(Self::MAX_BYTES).in_file(name));
        }
        match decode(bytes) {
            Ok(text) => Ok(Self::new(name, &text)),
            Err(error) => Err(error.in_file(name)),
        }
    }

    /// Takes text of any size, drops its byte-order mark, and turns its line ends into `\n`.
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.into(), text }
    }

    /// Adds this file's name and the faulty line to an error.
    pub fn blame(&self, error: InputError) -> InputError {
        error.in_file(&self.name).quoting(&self.text)
    }
}

/// Reads a whole file, refusing one of more than `limit` bytes.
pub fn read_limited(path: &Path, limit: usize) -> Result<Vec<u8>, InputError> {
    let read = || {
        let file = File::open(path)?;
        let size = usize::try_from(file.metadata()?.len()).unwrap_or(limit);
        let mut bytes = Vec::with_capacity(size.min(limit) + 1);
        file.take(limit as u64 + 1).read_to_end(&mut bytes)?;
        Ok::<_, std::io::Error>(bytes)
    };
    match read() {
        Ok(bytes) if bytes.len() > limit => Err(too_large(limit)),
        Ok(bytes) => Ok(bytes),
        Err(error) => Err(InputError::new(format!("cannot be read: {error}"))),
    }
    .map_err(|error| error.in_file(path.display()))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. A legacy code page is ambiguous, so it is refused.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, InputError> {
    let (encoding, body) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, ..]) => {
            return Err(not_unicode("is UTF-32 or not text"));
        }
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..]),
        (None, [_, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, _, ..]) => (UTF_16BE, bytes),
        (None, _) => (UTF_8, bytes),
    };
    encoding.decode_without_bom_handling_and_without_replacement(body).ok_or_else(|| {
        let lossy = encoding.decode_without_bom_handling(body).0;
        let line = lossy.lines().position(|line| line.contains('\u{fffd}')).unwrap_or(0) + 1;
        not_unicode(&format!("is not valid {}", encoding.name())).at(line)
    })
}

/// Unicode's form NFC. Some systems save `ü` as two characters, and a rule must hold for both spellings.
pub fn composed(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { text.nfc().collect() }
}

/// The likely cause of a syntax error, where that is hard to see. A parser may notice it two lines late.
pub(super) fn syntax_hint(text: &str, line: usize) -> Option<String> {
    let mut nearby = text.lines().zip(1..).take(line).skip(line.saturating_sub(3));
    nearby.find_map(|(text, number)| {
        let hint = match text.trim_start() {
            _ if text.contains('\u{a0}') => "has a no-break space: type a plain one",
            start if start.starts_with("```") => "is a Markdown fence: remove it",
            start if start.starts_with("//") => "is no comment here: start one with `#`",
            _ => return None,
        };
        Some(format!("line {number} {hint}"))
    })
}

/// Makes others' text safe for a terminal or a log line, where control characters could act.
pub fn printable(text: &str) -> String {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| {
            if c.is_whitespace() {
                ' '
            } else if acts(c) {
                '\u{fffd}'
            } else {
                c
            }
        })
        .collect()
}

/// At most about `limit` bytes of a text: its start and its end.
pub fn abridge(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    let head = &text[..text.floor_char_boundary(limit / 2)];
    format!("{head} ... {}", &text[text.ceil_char_boundary(text.len() - limit / 2)..])
}

fn not_unicode(what: &str) -> InputError {
    InputError::new(format!("the file {what}")).help("save it as UTF-8".to_owned())
}

pub(crate) fn too_large(limit: usize) -> InputError {
    InputError::new(format!("the file is larger than the limit of {} KiB", limit >> 10))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_reads_as_the_clean_text() {
        let saved = "a: Müller\r\nb: 2\r\n";
        let utf16 =
            |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let marked = format!("\u{feff}{saved}");
        let forms: [Vec<u8>; 6] = [
            saved.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(saved, u16::to_le_bytes),
            utf16(saved, u16::to_be_bytes),
        ];
        for bytes in forms {
            assert_eq!(Source::from_bytes("f", &bytes).unwrap().text, "a: Müller\nb: 2\n");
        }
    }

    #[test]
    fn a_code_page_is_refused_at_its_line() {
        let error = Source::from_bytes("f", b"a: 1\nb: M\xfcller\n").unwrap_err();
        assert_eq!(error.one_line(), "f:2: the file is not valid UTF-8 (save it as UTF-8)");
    }

    #[test]
    fn escape_sequences_cannot_reach_a_terminal() {
        assert_eq!(printable("a\u{1b}[2J\nb"), "a\u{fffd}[2J b");
    }
}
