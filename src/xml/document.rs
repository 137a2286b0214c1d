//! A message as an editable tree. It is parsed once, so what was verified is what gets edited and signed.

use std::collections::{BTreeMap, HashSet};

use bergshamra::c14n::{C14nMode, canonicalize_doc};
use bergshamra::xml::NodeSet;
use uppsala::{NodeId, NodeKind, Parser, QName};

use super::{MAX_DEPTH, Node, XmlError, escape};

/// An XML message as a tree that can be verified, edited and signed again without being parsed twice.
pub struct Document {
    pub(super) tree: uppsala::Document<'static>,
    root: NodeId,
}

impl Document {
    /// The largest message. Metadata aggregates are read with [`stream`](super::stream) instead.
    pub const MAX_BYTES: usize = 2 << 20;
    /// Resolving a prefix takes time in proportion to the declarations in scope.
    const MAX_PREFIXES: usize = 256;

    /// Parses a message. A DOCTYPE, a processing instruction or a repeated ID is refused, and comments are dropped.
    pub fn parse(bytes: &[u8]) -> Result<Self, XmlError> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(XmlError::Forbidden("more than 2 MiB of text"));
        }
        let tree = parse(super::decode(bytes)?.trim_start())?.into_static();
        let root = tree.document_element().ok_or(XmlError::Malformed { line: 1 })?;
        let mut document = Self { tree, root };
        document.clean(root)?;
        Ok(document)
    }

    /// The document element, or the element that has replaced it.
    pub fn root(&self) -> Node<'_> {
        self.node(self.root)
    }

    /// A view of the element with this id, which must come from this document.
    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: &self.tree, id }
    }

    /// The document in UTF-8, with no declaration.
    pub fn to_xml(&self) -> String {
        self.tree.node_to_xml(self.root)
    }

    /// One element, with every namespace that is in scope declared on it.
    pub fn element_to_xml(&self, id: NodeId) -> Result<Vec<u8>, XmlError> {
        let nodes = NodeSet::tree_without_comments(id, &self.tree);
        canonicalize_doc::<&str>(&self.tree, C14nMode::Inclusive, Some(&nodes), &[])
            .map_err(|_| XmlError::Crypto)
    }

    /// Takes a node out of the tree, with all that is below it.
    pub fn remove(&mut self, id: NodeId) {
        self.tree.detach(id);
    }

    /// Replaces all the children of an element by one text, which is escaped when it is written.
    pub fn set_text(&mut self, id: NodeId, text: &str) {
        self.tree.children(id).into_iter().for_each(|child| self.tree.detach(child));
        let child = self.tree.create_text(text.to_owned());
        self.tree.append_child(id, child);
    }

    /// Sets an attribute in no namespace, or removes it.
    pub fn set_attribute(&mut self, id: NodeId, name: &'static str, value: Option<&str>) {
        let Some(element) = self.tree.element_mut(id) else { return };
        match value {
            Some(value) => drop(element.set_attribute(QName::local(name), value.to_owned().into())),
            None => element
                .attributes
                .retain(|it| it.name.local_name != name || it.name.prefix.is_some()),
        }
    }

    /// Adds an element, written as XML, as the last child of `parent`.
    pub fn append(&mut self, parent: NodeId, xml: &str) -> Result<NodeId, XmlError> {
        self.insert(parent, None, xml)
    }

    /// Adds an element, written as XML in the namespace context of `parent`, before one of its children or last.
    pub fn insert(
        &mut self,
        parent: NodeId,
        before: Option<NodeId>,
        xml: &str,
    ) -> Result<NodeId, XmlError> {
        let id = self.import(parent, xml)?;
        match before {
            Some(sibling) => self.tree.insert_before(parent, id, sibling),
            None => self.tree.append_child(parent, id),
        }
        Ok(id)
    }

    /// Puts an element, written as XML in the namespace context of `old`, in its place.
    pub fn replace(&mut self, old: NodeId, xml: &str) -> Result<NodeId, XmlError> {
        let id = self.import(old, xml)?;
        // The new element may rely on declarations that leave with the old one.
        let leaving =
            self.tree.element(old).map(|it| it.namespace_declarations.clone()).unwrap_or_default();
        if let Some(declared) = self.tree.element_mut(id).map(|it| &mut it.namespace_declarations) {
            let missing: Vec<_> = leaving
                .into_iter()
                .filter(|(it, _)| declared.iter().all(|(own, _)| own != it))
                .collect();
            declared.extend(missing);
        }
        let parent = self.tree.parent(old).unwrap_or(self.tree.root());
        self.tree.replace_child(parent, id, old);
        if old == self.root {
            self.root = id;
        }
        Ok(id)
    }

    /// Applies the rules of [`Document::parse`] to an element that has joined the document.
    pub(super) fn clean(&mut self, element: NodeId) -> Result<(), XmlError> {
        for id in self.tree.descendants(element) {
            match self.tree.node_kind_mut(id) {
                Some(NodeKind::ProcessingInstruction(_)) => {
                    return Err(XmlError::Forbidden("a processing instruction"));
                }
                Some(NodeKind::Comment(_)) => self.tree.detach(id),
                Some(kind) => {
                    if let NodeKind::CData(text) = kind {
                        *kind = NodeKind::Text(std::mem::take(text));
                    }
                }
                None => {}
            }
        }
        let (mut ids, mut prefixes) = (HashSet::new(), HashSet::new());
        for element in self.root().subtree().filter_map(|node| self.tree.element(node.id)) {
            prefixes.extend(element.namespace_declarations.iter().map(|(prefix, _)| prefix));
            let is_id = |name: &str| name.eq_ignore_ascii_case("id") || name == "AssertionID";
            let own: HashSet<_> = element
                .attributes
                .iter()
                .filter(|it| is_id(&it.name.local_name))
                .map(|it| it.value.trim())
                .collect();
            if !own.into_iter().all(|id| ids.insert(id)) {
                return Err(XmlError::Forbidden("two elements with the same ID"));
            }
        }
        if prefixes.len() > Self::MAX_PREFIXES {
            return Err(XmlError::Forbidden("more than 256 namespace prefixes"));
        }
        Ok(())
    }

    fn import(&mut self, context: NodeId, xml: &str) -> Result<NodeId, XmlError> {
        let mut scope = BTreeMap::new();
        for element in std::iter::once(context)
            .chain(self.tree.ancestors(context))
            .filter_map(|id| self.tree.element(id))
        {
            for (prefix, uri) in &element.namespace_declarations {
                scope.entry(prefix.as_ref()).or_insert(uri.as_ref());
            }
        }
        let declare = |(prefix, uri): (&str, &str)| {
            format!(
                " xmlns{}{prefix}=\"{}\"",
                if prefix.is_empty() { "" } else { ":" },
                escape(uri)
            )
        };
        let wrapped = format!(
            "<context{}>{xml}</context>",
            scope.into_iter().map(declare).collect::<String>()
        );
        let fragment = parse(&wrapped)?;
        let wrapper = fragment.document_element().map(|id| Node { tree: &fragment, id });
        match wrapper.into_iter().flat_map(Node::elements).collect::<Vec<_>>()[..] {
            [only] => {
                self.tree.import_subtree(&fragment, only.id).ok_or(XmlError::Malformed { line: 1 })
            }
            _ => Err(XmlError::Forbidden("a fragment that is not exactly one element")),
        }
    }
}

/// Reads a configuration file, which unlike a message may be large and may repeat an id. A DOCTYPE is refused.
pub fn inspect<T>(text: &str, read: impl FnOnce(Node<'_>) -> T) -> Result<T, XmlError> {
    let tree = parse(text.trim_start())?;
    let id = tree.document_element().ok_or(XmlError::Malformed { line: 1 })?;
    Ok(read(Node { tree: &tree, id }))
}

fn parse(text: &str) -> Result<uppsala::Document<'_>, XmlError> {
    let parser =
        Parser::new().with_forbid_dtd(true).with_forbid_entities(true).with_max_depth(MAX_DEPTH);
    parser.parse(text).map_err(|error| XmlError::from_parser(&error, text))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(xml: &str) -> String {
        Document::parse(xml.as_bytes()).err().unwrap().to_string()
    }

    #[test]
    fn comments_and_cdata_cannot_split_a_value() {
        let document = Document::parse(b"<a>ad<!-- x -->m<![CDATA[i<]]>n</a>").unwrap();
        assert_eq!(document.root().text(), "admi<n");
        assert_eq!(document.to_xml(), "<a>admi&lt;n</a>");
    }

    #[test]
    fn white_space_written_as_references_survives_a_round_trip() {
        let written =
            Document::parse(b"<a b=\"1&#9;2&#10;3&#13;\">x&#13;\ny</a>").unwrap().to_xml();
        let again = Document::parse(written.as_bytes()).unwrap();
        assert_eq!(
            (again.root().attribute("b").unwrap(), &*again.root().text()),
            ("1\t2\n3\r", "x\r\ny")
        );
    }

    #[test]
    fn a_declared_code_page_is_honoured() {
        let document =
            Document::parse(b"<?xml version='1.0' encoding='ISO-8859-1'?><a>M\xfcller</a>")
                .unwrap();
        assert_eq!(document.to_xml(), "<a>Müller</a>");
    }

    #[test]
    fn a_prefixed_attribute_does_not_answer_for_a_plain_one() {
        let document = Document::parse(b"<a xmlns:x='urn:x' x:Name='cn' Name='mail'/>").unwrap();
        assert_eq!(document.root().attribute("Name"), Some("mail"));
    }

    #[test]
    fn a_fault_of_syntax_is_named_and_not_quoted() {
        for (xml, cause) in [
            ("<a>\n<secret:b/></a>", "a namespace prefix is not declared (line 2)"),
            ("<a>&secret;</a>", "an entity that XML lacks"),
            ("<a></secret>", "an end tag does not match"),
            ("<a secret='1' secret='2'/>", "an attribute twice"),
        ] {
            let said = refusal(xml);
            assert!(
                said.contains(cause) && !said.contains("secret") && !said.contains("levels"),
                "{said}"
            );
        }
    }

    #[test]
    fn dangerous_constructs_are_refused() {
        assert!(refusal("<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>").contains("a DOCTYPE"));
        assert!(refusal("<a>x<?hide y?></a>").contains("a processing instruction"));
        assert!(refusal("<a ID='1'><b Id='1'/></a>").contains("the same ID"));
        assert!(
            refusal(&format!("{}{}", "<a>".repeat(70), "</a>".repeat(70))).contains("64 levels")
        );
    }
}
