//! Reads and verifies a large document in one pass, holding only a few of the root's children at a time.
//!
//! An element's canonical form depends on its ancestors and not on its siblings. So each batch of children is
//! canonicalised under a copy of the root, and what lies between the root's two tags goes into one digest.

use aws_lc_rs::digest;
use bergshamra::c14n::C14nSink;
use uppsala::{NodeId, NodeKind, PullEvent, PullParser};

use super::signature::{Digest, Reference, SIGNATURE};
use super::{MAX_DEPTH, Node, Trust, XmlError};

/// How much source text a batch holds, unless one child is larger.
const BATCH_BYTES: usize = 256 << 10;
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
    mut visit: impl FnMut(Node<'_>, usize),
) -> Result<Streamed, XmlError> {
    let parser = PullParser::new(text)
        .with_forbid_dtd(true)
        .with_forbid_entities(true)
        .with_max_depth(MAX_DEPTH);
    let mut reader = Reader { trust, ..Reader::default() };
    let (mut batch_start, mut namespaces) = (0, 0_usize);
    for event in parser {
        match event.map_err(|error| XmlError::from_parser(&error, text))? {
            PullEvent::StartNamespace { .. } if namespaces == MAX_NAMESPACES => {
                return Err(XmlError::Forbidden("more than 512 namespaces in scope"));
            }
            PullEvent::StartNamespace { .. } => namespaces += 1,
            PullEvent::EndNamespace => namespaces = namespaces.saturating_sub(1),
            PullEvent::StartElement { name, attributes, namespace_declarations, .. } => {
                let id = reader.add(NodeKind::Element(uppsala::Element {
                    name,
                    attributes,
                    namespace_declarations,
                }));
                reader.open.push(id);
            }
            PullEvent::EndElement { byte_end, .. } => match (reader.open.pop(), &reader.open[..]) {
                (Some(child), &[root]) => {
                    reader.end_child(root, child)?;
                    if byte_end - batch_start > BATCH_BYTES && splits(reader.node(root)) {
                        reader.flush(root, |node| visit(node, byte_end))?;
                        reader.restart(root);
                        batch_start = byte_end;
                    }
                }
                (Some(root), []) => reader.flush(root, |node| visit(node, byte_end))?,
                _ => {}
            },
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
    reader.finish()
}

#[derive(Default)]
struct Reader<'a> {
    trust: Option<&'a Trust>,
    tree: uppsala::Document<'a>,
    open: Vec<NodeId>,
    /// Processing instructions before the root.
    prolog: Vec<uppsala::ProcessingInstruction<'a>>,
    children: usize,
    has_signature: bool,
    signed: Option<Signed>,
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
                self.signed =
                    Some(self.start_digest(root, Reference::verify(self.node(child), trust)?)?);
            }
            Some(_) if self.children == 1 => return Err(UNSIGNED),
            Some(_) if is_signature => {
                return Err(XmlError::Signature("an element has two signatures"));
            }
            _ => {}
        }
        if is_signature {
            self.has_signature = true;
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
        if let Some(Signed { reference, digest, head, tail }) = &mut self.signed {
            self.buffer.clear();
            reference.method.write(&self.tree, None, &mut self.buffer)?;
            let inner =
                self.buffer.strip_suffix(tail.as_slice()).and_then(|rest| rest.get(*head..));
            digest.write(inner.ok_or(XmlError::Crypto)?);
        }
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

    fn finish(self) -> Result<Streamed, XmlError> {
        match (self.trust, self.signed) {
            _ if self.tree.document_element().is_none() || !self.open.is_empty() => {
                return Err(XmlError::Malformed { line: 1 });
            }
            (Some(_), None) => return Err(UNSIGNED),
            (_, Some(Signed { reference, mut digest, tail, .. })) => {
                digest.write(&tail);
                reference.check(digest)?;
            }
            (None, None) => {}
        }
        Ok(Streamed { has_signature: self.has_signature })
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
