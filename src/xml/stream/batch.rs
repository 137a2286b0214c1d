//! Gathers children of the root into a batch, and adds each batch to the digest.

use aws_lc_rs::digest;
use bergshamra::c14n::C14nSink;
use uppsala::{NodeId, NodeKind};

use super::Seen;
use crate::xml::signature::{Digest, Reference, SIGNATURE};
use crate::xml::{Node, Trust, XmlError};

/// Builds the batches from one parser's events.
pub(super) struct Reader<'a> {
    trust: Option<&'a Trust>,
    pub(super) seen: &'a mut Seen,
    pub(super) tree: uppsala::Document<'a>,
    pub(super) open: Vec<NodeId>,
    /// Processing instructions before the root.
    prolog: Vec<uppsala::ProcessingInstruction<'a>>,
    children: usize,
    buffer: Vec<u8>,
}

pub(super) struct Signed {
    pub(super) reference: Reference,
    pub(super) digest: Digest,
    /// The length of the root's canonical start tag, and its end tag.
    head: usize,
    pub(super) tail: Vec<u8>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(trust: Option<&'a Trust>, seen: &'a mut Seen) -> Self {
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

    pub(super) fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: &self.tree, id }
    }

    pub(super) fn add(&mut self, kind: NodeKind<'a>) -> NodeId {
        let parent = self.open.last().copied().unwrap_or(self.tree.root());
        add(&mut self.tree, parent, kind)
    }

    pub(super) fn outside(
        &mut self,
        instruction: uppsala::ProcessingInstruction<'a>,
    ) -> Result<(), XmlError> {
        if self.tree.document_element().is_some() {
            return Err(XmlError::Forbidden("a processing instruction after its root"));
        }
        self.prolog.push(instruction);
        Ok(())
    }

    /// The schema puts the signature first, which is what lets the digest be computed while reading.
    pub(super) fn end_child(&mut self, root: NodeId, child: NodeId) -> Result<(), XmlError> {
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

    pub(super) fn flush(
        &mut self,
        root: NodeId,
        visit: impl FnOnce(Node<'_>),
    ) -> Result<(), XmlError> {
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
    pub(super) fn restart(&mut self, root: NodeId) {
        let copy = self.tree.node_kind(root).cloned();
        self.tree = uppsala::Document::new();
        self.open.clear();
        self.open = copy.map(|kind| self.add(kind)).into_iter().collect();
    }
}

pub(super) const UNSIGNED: XmlError =
    XmlError::Signature("the document is not signed, or its signature does not come first");

fn add<'a>(tree: &mut uppsala::Document<'a>, parent: NodeId, kind: NodeKind<'a>) -> NodeId {
    let id = tree.create_text("");
    if let Some(slot) = tree.node_kind_mut(id) {
        *slot = kind;
    }
    tree.append_child(parent, id);
    id
}
