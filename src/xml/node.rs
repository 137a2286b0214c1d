//! A read-only view of one element.

use std::borrow::Cow;

use uppsala::{NodeId, NodeKind};

use super::Name;

/// A read-only view of one element, which borrows its document and is cheap to copy.
#[derive(Clone, Copy)]
pub struct Node<'d> {
    pub(super) tree: &'d uppsala::Document<'d>,
    /// The handle by which the document edits this element. Unlike the view, it does not borrow the document.
    pub id: NodeId,
}

impl<'d> Node<'d> {
    /// Whether it has this namespace and local name, whatever its prefix.
    pub fn is(self, (namespace, name): Name) -> bool {
        self.local_name() == name && self.namespace() == namespace
    }

    /// Its name without the prefix.
    pub fn local_name(self) -> &'d str {
        self.tree.element(self.id).map_or("", |element| &element.name.local_name)
    }

    /// The URI of its namespace. Empty if it is in none.
    pub fn namespace(self) -> &'d str {
        self.tree
            .element(self.id)
            .and_then(|element| element.name.namespace_uri.as_deref())
            .unwrap_or("")
    }

    /// The prefix of its name, with the colon, for writing a sibling or child in the same namespace.
    pub fn prefix(self) -> String {
        let prefix = self.tree.element(self.id).and_then(|element| element.name.prefix.as_deref());
        prefix
            .filter(|prefix| !prefix.is_empty())
            .map(|prefix| format!("{prefix}:"))
            .unwrap_or_default()
    }

    /// An attribute in no namespace. One with a prefix cannot stand in for it.
    pub fn attribute(self, name: &str) -> Option<&'d str> {
        self.attribute_in("", name)
    }

    /// For an attribute that must not go unnoticed in a file that someone typed. The exact name comes first.
    pub fn attribute_in_any_case(self, name: &str) -> Option<&'d str> {
        self.attribute(name).or_else(|| {
            let mut all = self.tree.element(self.id)?.attributes.iter();
            let found = all.find(|it| {
                it.name.prefix.is_none() && it.name.local_name.eq_ignore_ascii_case(name)
            });
            found.map(|it| it.value.as_ref())
        })
    }

    /// An attribute, by the URI of its namespace and its local name. An empty URI means no namespace.
    pub fn attribute_in(self, namespace: &str, name: &str) -> Option<&'d str> {
        let attributes = &self.tree.element(self.id)?.attributes;
        let found = attributes.iter().find(|attribute| {
            attribute.name.local_name == name
                && attribute.name.namespace_uri.as_deref().unwrap_or("") == namespace
        });
        found.map(|attribute| attribute.value.as_ref())
    }

    pub(crate) fn attribute_values(self) -> impl Iterator<Item = &'d str> {
        let attributes = self.tree.element(self.id).into_iter().flat_map(|it| &it.attributes);
        attributes.filter(|it| it.name.prefix.is_none()).map(|it| it.value.as_ref())
    }

    /// All the text below it, so that no comment or child element can hide a part.
    pub fn text(self) -> Cow<'d, str> {
        let only =
            self.tree.first_child(self.id).filter(|child| self.tree.next_sibling(*child).is_none());
        match only.and_then(|child| self.tree.node_kind(child)) {
            Some(NodeKind::Text(text)) => Cow::Borrowed(text),
            _ => Cow::Owned(self.tree.text_content_deep(self.id)),
        }
    }

    /// All the text below it, as [`Self::text`] gives it, without white space at either end.
    pub fn trimmed_text(self) -> String {
        self.text().trim().to_owned()
    }

    /// Where it starts in the text that was parsed, in bytes.
    pub fn offset(self) -> usize {
        self.tree.node_range(self.id).map_or(0, |range| range.start)
    }

    /// Where it ends there.
    pub(crate) fn end(self) -> usize {
        self.tree.node_range(self.id).map_or(0, |range| range.end)
    }

    /// The element that holds it. `None` for the root, and for an element that was removed.
    pub fn parent(self) -> Option<Self> {
        self.element(self.tree.parent(self.id)?)
    }

    /// The elements above it, from its parent up to the root.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        std::iter::successors(self.parent(), |node| node.parent())
    }

    /// The child elements.
    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.tree.children_iter(self.id).filter_map(move |id| self.element(id))
    }

    /// The child elements with this name, in document order. It looks no deeper.
    pub fn children(self, name: Name) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.is(name))
    }

    /// The first child element with this name. A second one goes unnoticed.
    pub fn child(self, name: Name) -> Option<Self> {
        self.children(name).next()
    }

    /// This element and all below it, in document order.
    pub fn subtree(self) -> impl Iterator<Item = Self> {
        std::iter::once(self.id)
            .chain(self.tree.descendants(self.id))
            .filter_map(move |id| self.element(id))
    }

    fn element(self, id: NodeId) -> Option<Self> {
        self.tree.element(id).map(|_| Self { id, ..self })
    }
}
