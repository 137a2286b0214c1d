//! Reads and verifies a large document in one pass, holding only a few of the root's children at a time.
//!
//! An element's canonical form depends on its ancestors and not on its siblings. So each batch of children is
//! canonicalised under a copy of the root, and what lies between the root's two tags goes into one digest.
//!
//! For the same reason, a batch that has been visited can be cut out of the text. What is left is again a document,
//! so a new parser can take it up when more has been read, and the text need never be in memory as a whole.

use std::borrow::Cow;
use std::io::{self, Read};
use std::ops::Range;

use aws_lc_rs::digest;
use bergshamra::c14n::C14nSink;
use uppsala::{NodeId, NodeKind, PullEvent, PullParser};

use super::signature::{Digest, Reference, SIGNATURE};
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

/// What has been read of a source, less the batches that were cut out. It always begins as the document does, with
/// the declaration of its encoding and the root's start tag.
struct Window<R> {
    source: R,
    size: usize,
    bytes: Vec<u8>,
    lines_cut: usize,
    has_cut_doctype: bool,
}

impl<R: Read> Window<R> {
    fn new(source: R, size: usize) -> Self {
        Self { source, size, bytes: Vec::with_capacity(size), lines_cut: 0, has_cut_doctype: false }
    }

    /// Reads on, and returns the text that is held and where in the window it starts. `None` if the source has
    /// ended, or if its bytes are not the text itself, as in UTF-16.
    fn fill(&mut self) -> io::Result<Option<(usize, &str)>> {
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

    fn rest(&mut self) -> io::Result<&[u8]> {
        self.source.read_to_end(&mut self.bytes)?;
        Ok(&self.bytes)
    }

    fn cut(&mut self, range: Range<usize>) {
        let part = &self.bytes[range.clone()];
        self.lines_cut += memchr::memchr_iter(b'\n', part).count();
        self.has_cut_doctype |= memchr::memmem::find(part, b"<!DOCTYPE").is_some();
        self.bytes.drain(range);
    }

    /// Passes over the rest of a refused document, since a wrong encoding is reported before any other fault.
    fn check_encoding(&mut self) -> io::Result<Result<(), XmlError>> {
        while let Some((start, text)) = self.fill()? {
            let end = start + text.len();
            match text.find('>').map(|at| start + at + 1) {
                Some(declaration_end) if declaration_end < end => self.cut(declaration_end..end),
                _ => break,
            }
        }
        Ok(decode(self.rest()?).map(drop))
    }

    /// The error that [`XmlError::from_parser`] would have made of the whole text.
    fn as_if_uncut(&self, mut error: XmlError) -> XmlError {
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

/// Builds the batches from one parser's events.
struct Reader<'a> {
    trust: Option<&'a Trust>,
    seen: &'a mut Seen,
    tree: uppsala::Document<'a>,
    open: Vec<NodeId>,
    /// Processing instructions before the root.
    prolog: Vec<uppsala::ProcessingInstruction<'a>>,
    children: usize,
    buffer: Vec<u8>,
}

struct Signed {
    reference: Reference,
    digest: Digest,
    /// The length of the root's canonical start tag, and its end tag.
    head: usize,
    tail: Vec<u8>,
}

impl<'a> Reader<'a> {
    fn new(trust: Option<&'a Trust>, seen: &'a mut Seen) -> Self {
        let (tree, children) = (uppsala::Document::new(), seen.children);
        Self {
            trust,
            seen,
            tree,
            open: Vec::new(),
            prolog: Vec::new(),
            children,
            buffer: Vec::new(),
        }
    }

    fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: &self.tree, id }
    }

    fn add(&mut self, kind: NodeKind<'a>) -> NodeId {
        let parent = self.open.last().copied().unwrap_or(self.tree.root());
        add(&mut self.tree, parent, kind)
    }

    fn outside(&mut self, instruction: uppsala::ProcessingInstruction<'a>) -> Result<(), XmlError> {
        if self.tree.document_element().is_some() {
            return Err(XmlError::Forbidden("a processing instruction after its root"));
        }
        self.prolog.push(instruction);
        Ok(())
    }

    /// The schema puts the signature first, which is what lets the digest be computed while reading.
    fn end_child(&mut self, root: NodeId, child: NodeId) -> Result<(), XmlError> {
        self.children += 1;
        let is_signature = self.node(child).is(SIGNATURE);
        match self.trust {
            Some(trust) if self.children == 1 && is_signature => {
                self.seen.signed =
                    Some(self.start_digest(root, Reference::verify(self.node(child), trust)?)?);
            }
            Some(_) if self.children == 1 => return Err(UNSIGNED),
            Some(_) if is_signature => {
                return Err(XmlError::Signature("an element has two signatures"));
            }
            _ => {}
        }
        if is_signature {
            self.seen.has_signature = true;
            self.tree.detach(child);
        }
        Ok(())
    }

    fn start_digest(&self, root: NodeId, reference: Reference) -> Result<Signed, XmlError> {
        let canonical = |prolog: &[uppsala::ProcessingInstruction<'a>]| {
            let (mut tree, mut bytes) = (uppsala::Document::new(), Vec::new());
            let top = tree.root();
            let kinds = prolog.iter().cloned().map(NodeKind::ProcessingInstruction);
            for kind in kinds.chain(self.tree.node_kind(root).cloned()) {
                add(&mut tree, top, kind);
            }
            reference.method.write(&tree, None, &mut bytes).map(|()| bytes)
        };
        let mut bare = canonical(&[])?;
        let head = memchr::memrchr(b'<', &bare).ok_or(XmlError::Crypto)?;
        let tail = bare.split_off(head);
        let opening = canonical(if reference.is_whole_document { &self.prolog } else { &[] })?;
        let mut digest = Digest(digest::Context::new(reference.hash.algorithm()));
        digest.write(&opening[..opening.len() - tail.len()]);
        Ok(Signed { reference, digest, head, tail })
    }

    fn flush(&mut self, root: NodeId, visit: impl FnOnce(Node<'_>)) -> Result<(), XmlError> {
        if let Some(Signed { reference, digest, head, tail }) = &mut self.seen.signed {
            self.buffer.clear();
            reference.method.write(&self.tree, None, &mut self.buffer)?;
            let inner =
                self.buffer.strip_suffix(tail.as_slice()).and_then(|rest| rest.get(*head..));
            digest.write(inner.ok_or(XmlError::Crypto)?);
        }
        self.seen.children = self.children;
        visit(self.node(root));
        Ok(())
    }

    /// Starts the next batch, under a copy of the root.
    fn restart(&mut self, root: NodeId) {
        let copy = self.tree.node_kind(root).cloned();
        self.tree = uppsala::Document::new();
        self.open.clear();
        self.open = copy.map(|kind| self.add(kind)).into_iter().collect();
    }
}

const UNSIGNED: XmlError =
    XmlError::Signature("the document is not signed, or its signature does not come first");

fn add<'a>(tree: &mut uppsala::Document<'a>, parent: NodeId, kind: NodeKind<'a>) -> NodeId {
    let id = tree.create_text("");
    if let Some(slot) = tree.node_kind_mut(id) {
        *slot = kind;
    }
    tree.append_child(parent, id);
    id
}

#[cfg(test)]
mod tests {
    use super::*;

    const BATCH: usize = 40;

    fn document(prolog: &str, middle: &str, end: &str) -> String {
        let children =
            "<p:a b='>'>x &amp; ü\r\n<c/></p:a>\n<!-- </r> --><d><![CDATA[</d>]]></d><?e >?>\n"
                .repeat(4);
        format!("{prolog}<r xmlns:p='urn:p'\n>{children}{middle}{children}{end}")
    }

    /// With a `window` in pieces, and otherwise whole. Gives the names and the text in each batch.
    fn batches(bytes: &[u8], window: Option<usize>) -> Result<Vec<String>, XmlError> {
        let mut batches = Vec::new();
        let visit = |root: Node<'_>, _| {
            let elements = root.subtree().map(|it| format!("{}={};", it.local_name(), it.text()));
            batches.push(elements.collect());
        };
        let pass = Pass { batch_bytes: BATCH, ..Pass::new(None, |_| true, visit) };
        match window {
            Some(size) => pass.run(Window::new(bytes, size)).unwrap()?,
            None => pass.finish(decode(bytes)?.trim_start())?,
        };
        Ok(batches)
    }

    #[track_caller]
    fn in_any_window(bytes: &[u8]) -> Result<Vec<String>, XmlError> {
        let whole = batches(bytes, None);
        for size in 1..bytes.len().min(1000) + 2 {
            assert_eq!(batches(bytes, Some(size)), whole, "in a window of {size}");
        }
        whole
    }

    #[test]
    fn the_batches_are_the_same_wherever_the_pieces_are_cut() {
        let plain = document("", "", "</r>");
        let expected = in_any_window(plain.as_bytes()).unwrap();
        assert!(expected.len() > 8);
        let marked = document("\u{feff}\n <?xml version='1.0'?><?a?>", "", "</r>\n<!-- -->\n");
        let large_child = document("", &format!("<g>{}</g>", "<h/>".repeat(60)), "</r>");
        for text in [marked, large_child] {
            in_any_window(text.as_bytes()).unwrap();
        }
        let utf16: Vec<_> = plain.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(in_any_window(&utf16).unwrap(), expected);
    }

    #[test]
    fn a_declared_encoding_holds_after_a_cut() {
        // The two bytes of `ü` in UTF-8 are two letters in Latin-1.
        let text = document("<?xml version='1.0' encoding='ISO-8859-1'?>", "", "</r>");
        let batches = in_any_window(text.replacen('ü', "u", 7).as_bytes()).unwrap();
        assert!(batches.concat().contains("Ã¼"));
    }

    #[test]
    fn a_fault_and_its_line_are_the_same_wherever_the_pieces_are_cut() {
        let deep = "<a>".repeat(70);
        for (middle, end) in [
            ("<q:a/>", "</r>"),
            ("&nbsp;", "</r>"),
            ("<!-- ", "</r>"),
            (&deep, "</r>"),
            ("", ""),
            ("", "<a/>"),
            ("", "</s>"),
            ("", "</r>\n<r/>"),
            ("", "</r><?a?>"),
            ("<!-- <!DOCTYPE -->", "</s>"),
        ] {
            in_any_window(document("\n", middle, end).as_bytes()).unwrap_err();
        }
        assert_eq!(in_any_window(b"  \n "), Err(XmlError::Empty));
    }

    #[test]
    fn a_wrong_encoding_is_reported_before_an_earlier_fault() {
        let bytes = [document("", "", "</r>").as_bytes(), b"\xff"].concat();
        let (unsigned, trust) =
            (&bytes[..bytes.len() - 1], Trust { certificates: Vec::new(), allow_sha1: false });
        for size in 1..bytes.len() + 2 {
            let read = |bytes| {
                Pass::new(Some(&trust), |_| true, |_, _| {}).run(Window::new(bytes, size)).unwrap()
            };
            assert_eq!((read(unsigned), read(&bytes)), (Err(UNSIGNED), Err(XmlError::Encoding)));
        }
    }

    #[test]
    fn a_batch_is_visited_before_more_than_a_window_beyond_it_is_read() {
        let text = format!("<r>{}</r>", "<a/>".repeat(1000));
        let left = std::cell::RefCell::new(text.as_bytes());
        let mut visited = 0;
        let visit = |root: Node<'_>, _| {
            assert!(text.len() - left.borrow().len() <= visited + 200);
            visited += root.elements().count() * "<a/>".len();
        };
        let pass = Pass { batch_bytes: BATCH, ..Pass::new(None, |_| true, visit) };
        pass.run(Window::new(Shared(&left), 200)).unwrap().unwrap();
        assert_eq!(visited, 4000);
    }

    struct Shared<'a, R>(&'a std::cell::RefCell<R>);

    impl<R: Read> Read for Shared<'_, R> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.borrow_mut().read(buffer)
        }
    }
}
