//! The part of a large document that is in memory.

use std::borrow::Cow;
use std::io::{self, Read};
use std::ops::Range;

use crate::xml::{XmlError, decode};

/// What has been read of a source, less the batches that were cut out. It always begins as the document does, with
/// the declaration of its encoding and the root's start tag.
pub(super) struct Window<R> {
    source: R,
    size: usize,
    bytes: Vec<u8>,
    lines_cut: usize,
    has_cut_doctype: bool,
}

impl<R: Read> Window<R> {
    pub(super) fn new(source: R, size: usize) -> Self {
        Self { source, size, bytes: Vec::with_capacity(size), lines_cut: 0, has_cut_doctype: false }
    }

    /// Reads on, and returns the text that is held and where in the window it starts. `None` if the source has
    /// ended, or if its bytes are not the text itself, as in UTF-16.
    pub(super) fn fill(&mut self) -> io::Result<Option<(usize, &str)>> {
        let room = self.size - self.bytes.len();
        if self.source.by_ref().take(room as u64).read_to_end(&mut self.bytes)? < room {
            return Ok(None);
        }
        // The last character may be incomplete.
        let end = memchr::memrchr(b'>', &self.bytes).map_or(0, |at| at + 1);
        let Ok(Cow::Borrowed(text)) = decode(&self.bytes[..end]) else { return Ok(None) };
        let text = text.trim_start();
        Ok(Some((end - text.len(), text)))
    }

    pub(super) fn rest(&mut self) -> io::Result<&[u8]> {
        self.source.read_to_end(&mut self.bytes)?;
        Ok(&self.bytes)
    }

    pub(super) fn cut(&mut self, range: Range<usize>) {
        let part = &self.bytes[range.clone()];
        self.lines_cut += memchr::memchr_iter(b'\n', part).count();
        self.has_cut_doctype |= memchr::memmem::find(part, b"<!DOCTYPE").is_some();
        self.bytes.drain(range);
    }

    /// Passes over the rest of a refused document, since a wrong encoding is reported before any other fault.
    pub(super) fn check_encoding(&mut self) -> io::Result<Result<(), XmlError>> {
        while let Some((start, text)) = self.fill()? {
            let end = start + text.len();
            match text.find('>').map(|at| start + at + 1) {
                // A cut that frees little would have the whole window decoded again for every few bytes.
                Some(declaration_end) if end - declaration_end > self.size / 2 => {
                    self.cut(declaration_end..end)
                }
                _ => break,
            }
        }
        Ok(decode(self.rest()?).map(drop))
    }

    /// The error that [`XmlError::from_parser`] would have made of the whole text.
    pub(super) fn as_if_uncut(&self, mut error: XmlError) -> XmlError {
        if let XmlError::Malformed { line }
        | XmlError::Syntax { line, .. }
        | XmlError::TooDeep { line } = &mut error
        {
            if self.has_cut_doctype {
                return XmlError::Forbidden("a DOCTYPE");
            }
            *line += self.lines_cut;
        }
        error
    }
}
