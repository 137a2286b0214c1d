//! Reads and verifies a large document in one pass, holding only a few of the root's children at a time.
//!
//! An element's canonical form depends on its ancestors and not on its siblings. So each batch of children is
//! canonicalised under a copy of the root, and what lies between the root's two tags goes into one digest.
//!
//! For the same reason, a batch that has been visited can be cut out of the text. What is left is again a document,
//! so a new parser can take it up when more has been read, and the text need never be in memory as a whole.

mod batch;
#[cfg(test)]
mod tests;
mod window;

use std::io::{self, Read};
use std::ops::Range;

use batch::{Reader, Signed, UNSIGNED};
use bergshamra::c14n::C14nSink;
use uppsala::{NodeKind, PullEvent, PullParser};
use window::Window;

use super::{MAX_DEPTH, Node, Trust, XmlError, decode};

/// How much source text a batch holds, unless one child is larger.
const BATCH_BYTES: usize = 256 << 10;
/// How much of a source is held at once, unless one child is larger.
const WINDOW_BYTES: usize = 2 << 20;
const MAX_NAMESPACES: usize = 512;

/// What was learnt of the document as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Streamed {
    /// Whether the root has a signature of its own. That was verified only if a `trust` was given.
    pub has_signature: bool,
}

/// Calls `visit` with the root and a batch of its children, and with the bytes read so far, until all were seen.
/// If `splits` is false for the root, there is a single batch. The root's own signature is never among them.
///
/// With a `trust`, the root must be signed. The digest is known only at the end: on an error, discard all that
/// `visit` has gathered.
pub fn stream(
    text: &str,
    trust: Option<&Trust>,
    splits: impl Fn(Node<'_>) -> bool,
    visit: impl FnMut(Node<'_>, usize),
) -> Result<Streamed, XmlError> {
    Pass::new(trust, splits, visit).finish(text)
}

impl Streamed {
    /// As [`stream`] on all of `source`, decoded and without leading white space, with the same batches and errors.
    /// It reads each byte once, and always reads to the end. The outer error is the source's own.
    pub(crate) fn read(
        source: impl Read,
        trust: Option<&Trust>,
        splits: impl Fn(Node<'_>) -> bool,
        mut visit: impl FnMut(Node<'_>),
    ) -> io::Result<Result<Self, XmlError>> {
        Pass::new(trust, splits, |node, _| visit(node)).run(Window::new(source, WINDOW_BYTES))
    }
}

/// One reading of a document, which may take several parsers.
struct Pass<'t, S, V> {
    trust: Option<&'t Trust>,
    splits: S,
    visit: V,
    batch_bytes: usize,
    seen: Seen,
}

/// What one parser hands on to the next.
#[derive(Default)]
struct Seen {
    /// How many of the root's children were in the batches so far.
    children: usize,
    has_signature: bool,
    signed: Option<Signed>,
}

impl<'t, S: Fn(Node<'_>) -> bool, V: FnMut(Node<'_>, usize)> Pass<'t, S, V> {
    fn new(trust: Option<&'t Trust>, splits: S, visit: V) -> Self {
        Self { trust, splits, visit, batch_bytes: BATCH_BYTES, seen: Seen::default() }
    }

    fn run(mut self, mut window: Window<impl Read>) -> io::Result<Result<Streamed, XmlError>> {
        while let Some((start, text)) = window.fill()? {
            match self.parse(text, false) {
                // A child is larger than the window, or the XML is faulty. Only the rest can tell which.
                Ok(visited) if visited.is_empty() => break,
                Ok(visited) => window.cut(start + visited.start..start + visited.end),
                Err(error) => return Ok(window.check_encoding()?.and(Err(error))),
            }
        }
        let streamed = decode(window.rest()?).and_then(|text| self.finish(text.trim_start()));
        Ok(streamed.map_err(|error| window.as_if_uncut(error)))
    }

    /// Parses the text that ends the document, and checks the digest.
    fn finish(mut self, text: &str) -> Result<Streamed, XmlError> {
        self.parse(text, true)?;
        match (self.trust, self.seen.signed) {
            (Some(_), None) => return Err(UNSIGNED),
            (_, Some(Signed { reference, mut digest, tail, .. })) => {
                digest.write(&tail);
                reference.check(digest)?;
            }
            (None, None) => {}
        }
        Ok(Streamed { has_signature: self.seen.has_signature })
    }

    /// Unless the text `is_last`, it may break off anywhere. Then only whole batches are visited, and the place of
    /// those is returned. All that follows them is left for the next parser, a fault in the XML too.
    fn parse(&mut self, text: &str, is_last: bool) -> Result<Range<usize>, XmlError> {
        let parser = PullParser::new(text)
            .with_forbid_dtd(true)
            .with_forbid_entities(true)
            .with_max_depth(MAX_DEPTH);
        let mut reader = Reader::new(self.trust, &mut self.seen);
        let (mut visited, mut namespaces) = (0..0, 0_usize);
        for event in parser {
            let event = match event {
                Ok(event) => event,
                Err(_) if !is_last => return Ok(visited),
                Err(error) => return Err(XmlError::from_parser(&error, text)),
            };
            match event {
                PullEvent::StartNamespace { .. } if namespaces == MAX_NAMESPACES => {
                    return Err(XmlError::Forbidden("more than 512 namespaces in scope"));
                }
                PullEvent::StartNamespace { .. } => namespaces += 1,
                PullEvent::EndNamespace => namespaces = namespaces.saturating_sub(1),
                PullEvent::StartElement {
                    name,
                    attributes,
                    namespace_declarations,
                    byte_end,
                    ..
                } => {
                    if reader.open.is_empty() {
                        visited = byte_end..byte_end;
                    }
                    let element = uppsala::Element { name, attributes, namespace_declarations };
                    let id = reader.add(NodeKind::Element(element));
                    reader.open.push(id);
                }
                PullEvent::EndElement { byte_end, .. } => {
                    match (reader.open.pop(), &reader.open[..]) {
                        (Some(child), &[root]) => {
                            reader.end_child(root, child)?;
                            let batch_start =
                                if reader.seen.children == 0 { 0 } else { visited.end };
                            if byte_end - batch_start > self.batch_bytes
                                && (self.splits)(reader.node(root))
                            {
                                reader.flush(root, |node| (self.visit)(node, byte_end))?;
                                reader.restart(root);
                                visited.end = byte_end;
                                // A batch that breaks off would be parsed twice.
                                if !is_last && text.len() - byte_end < 2 * self.batch_bytes {
                                    return Ok(visited);
                                }
                            }
                        }
                        (Some(_), []) if !is_last => return Ok(visited),
                        (Some(root), []) => {
                            reader.flush(root, |node| (self.visit)(node, byte_end))?
                        }
                        _ => {}
                    }
                }
                PullEvent::Text { content, .. } | PullEvent::CData { content, .. }
                    if !reader.open.is_empty() =>
                {
                    reader.add(NodeKind::Text(content));
                }
                PullEvent::Comment { content, .. } if !reader.open.is_empty() => {
                    reader.add(NodeKind::Comment(content));
                }
                PullEvent::ProcessingInstruction { pi, .. } if reader.open.is_empty() => {
                    reader.outside(pi)?
                }
                PullEvent::ProcessingInstruction { pi, .. } => {
                    reader.add(NodeKind::ProcessingInstruction(pi));
                }
                _ => {}
            }
        }
        if reader.tree.document_element().is_none() || !reader.open.is_empty() {
            return Err(XmlError::Malformed { line: 1 });
        }
        Ok(visited)
    }
}
