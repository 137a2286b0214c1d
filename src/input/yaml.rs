//! YAML and JSON as a tree in which every node knows its line.

use std::collections::{HashMap, HashSet};

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};

use super::text::syntax_hint;
use super::{InputError, did_you_mean};

/// The deepest nesting of lists and mappings.
pub const MAX_DEPTH: usize = 32;
/// The most that a document may weigh once aliases are expanded: its text, plus 32 for each node.
const MAX_WEIGHT: usize = 16 << 20;

/// One value of a document, with its aliases already expanded.
#[derive(Debug, Clone)]
pub struct Node {
    /// Where it starts, from 1. A null in a mapping has the line of its key.
    pub line: usize,
    /// The scalar, list or mapping that it holds.
    pub content: Content,
}

/// Scalars stay text: the schema, not YAML's guessing, decides whether `no` or `1.10` is a string.
#[derive(Debug, Clone)]
pub enum Content {
    /// No value at all, or an unquoted `~` or `null`.
    Null,
    /// Any other scalar, numbers and truth values included.
    Text(String),
    /// A sequence, in the order of the file.
    List(Vec<Node>),
    /// A mapping, in the order of the file. No key occurs twice.
    Map(Vec<Entry>),
}

/// One `key: value` of a mapping.
#[derive(Debug, Clone)]
pub struct Entry {
    /// The key's text, without spaces around it.
    pub key: String,
    /// The line of the key, from 1. The value may start on a later one.
    pub line: usize,
    /// What follows the key, which is [`Content::Null`] if nothing does.
    pub value: Node,
}

/// A mapping whose keys have all been checked against a schema.
pub struct Fields<'a> {
    line: usize,
    entries: &'a [Entry],
}

/// Parses one document.
pub fn parse(text: &str) -> Result<Node, InputError> {
    let mut builder = Builder::default();
    for item in Parser::new_from_str(text) {
        let (event, span) = item.map_err(|error| {
            InputError::new(format!("not valid YAML or JSON: {}", error.info()))
                .at(error.marker().line())
                .help(syntax_hint(text, error.marker().line()))
        })?;
        builder.take(event, span.start.line()).map_err(|error| error.at(span.start.line()))?;
    }
    match builder.root {
        None | Some(Node { content: Content::Null, .. }) => {
            Err(InputError::new("the file is empty").at(1))
        }
        Some(root) => Ok(root),
    }
}

impl Node {
    /// An error placed at this node's line.
    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError::new(message).at(self.line)
    }

    /// The scalar, exactly as written.
    pub fn raw_text(&self) -> Result<&str, InputError> {
        match &self.content {
            Content::Text(text) => Ok(text),
            _ => Err(self.expected("a single value")),
        }
    }

    /// The scalar without stray spaces around it.
    pub fn text(&self) -> Result<&str, InputError> {
        self.raw_text().map(str::trim)
    }

    /// The items of a list. A lone value counts as a list of one.
    pub fn items(&self) -> &[Node] {
        match &self.content {
            Content::Null => &[],
            Content::List(items) => items,
            Content::Text(_) | Content::Map(_) => std::slice::from_ref(self),
        }
    }

    /// The entries of a mapping with free keys.
    pub fn entries(&self) -> Result<&[Entry], InputError> {
        match &self.content {
            Content::Null => Ok(&[]),
            Content::Map(entries) => Ok(entries),
            _ => Err(self.expected("a mapping of `key: value`")),
        }
    }

    /// The entries of a mapping that may have only the `known` keys.
    pub fn fields(&self, known: &[&str]) -> Result<Fields<'_>, InputError> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            None => Ok(Fields { line: self.line, entries }),
            Some(entry) => Err(unknown("key", &entry.key, known).at(entry.line)),
        }
    }

    /// The meaning of a keyword, in any letter case.
    pub fn choice<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T, InputError> {
        let text = self.text()?;
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        found.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            unknown(what, text, &words).at(self.line)
        })
    }

    /// Reads `true` or `false`, in any letter case. YAML's `yes` and `no` are errors.
    pub fn boolean(&self) -> Result<bool, InputError> {
        self.choice("truth value", &[("true", true), ("false", false)])
    }

    fn expected(&self, what: &str) -> InputError {
        let found = match &self.content {
            Content::Null => "nothing",
            Content::Text(_) => "a single value",
            Content::List(_) => "a list",
            Content::Map(_) => "a mapping",
        };
        self.error(format!("expected {what}, found {found}"))
    }
}

impl<'a> Fields<'a> {
    /// The value of `key`, or `None` if the key is absent. A key with no value gives a null node.
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    /// The value of `key`, or an error at the mapping's line if the key is absent.
    pub fn require(&self, key: &str) -> Result<&'a Node, InputError> {
        self.get(key).ok_or_else(|| InputError::new(format!("`{key}` is missing")).at(self.line))
    }

    /// Reads the value of `key`, if it is there.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Result<T, InputError>,
    ) -> Result<Option<T>, InputError> {
        self.get(key).map(read).transpose()
    }
}

fn unknown(what: &str, word: &str, known: &[&str]) -> InputError {
    let help = did_you_mean(word, known.iter().copied());
    InputError::new(format!("unknown {what} `{word}`"))
        .help(help.unwrap_or_else(|| format!("expected one of: {}", known.join(", "))))
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    anchors: HashMap<usize, (Node, Size)>,
    weight: usize,
    root: Option<Node>,
}

struct Open {
    line: usize,
    anchor: usize,
    is_map: bool,
    children: Vec<Node>,
    size: Size,
}

#[derive(Clone, Copy)]
struct Size {
    weight: usize,
    depth: usize,
}

impl Builder {
    fn take(&mut self, event: Event<'_>, line: usize) -> Result<(), InputError> {
        match event {
            Event::Scalar { value, style, anchor_id, .. } => {
                let size = Size { weight: 32 + value.len(), depth: 0 };
                let null = matches!(style, ScalarStyle::Plain { .. })
                    && matches!(&*value, "" | "~" | "null" | "Null" | "NULL");
                let content = if null { Content::Null } else { Content::Text(value.into_owned()) };
                self.spend(size)?;
                self.finish(Node { line, content }, size, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let anchored = self.anchors.get(&anchor_id).cloned();
                let (node, size) =
                    anchored.ok_or_else(|| InputError::new("an alias refers to itself"))?;
                self.spend(size)?;
                self.finish(node, size, 0)
            }
            Event::UnresolvedAlias { .. } => Err(InputError::new("an alias has no anchor")),
            Event::SequenceStart { anchor_id, .. } => self.start(line, anchor_id, false),
            Event::MappingStart { anchor_id, .. } => self.start(line, anchor_id, true),
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { line, anchor, is_map, children, size }) = self.open.pop() else {
                    return Ok(());
                };
                let content =
                    if is_map { Content::Map(pair_up(children)?) } else { Content::List(children) };
                self.finish(Node { line, content }, size, anchor)
            }
            _ => Ok(()),
        }
    }

    fn start(&mut self, line: usize, anchor: usize, is_map: bool) -> Result<(), InputError> {
        let size = Size { weight: 32, depth: 1 };
        self.spend(size)?;
        self.open.push(Open { line, anchor, is_map, children: Vec::new(), size });
        Ok(())
    }

    fn spend(&mut self, size: Size) -> Result<(), InputError> {
        self.weight += size.weight;
        if self.weight > MAX_WEIGHT {
            return Err(InputError::new("the document is too large once its aliases are expanded"));
        }
        if self.open.len() + size.depth > MAX_DEPTH {
            return Err(InputError::new(format!("nested more than {MAX_DEPTH} levels deep")));
        }
        Ok(())
    }

    fn finish(&mut self, node: Node, size: Size, anchor: usize) -> Result<(), InputError> {
        if anchor != 0 {
            self.spend(Size { depth: 0, ..size })?;
            self.anchors.insert(anchor, (node.clone(), size));
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.size.weight += size.weight;
                parent.size.depth = parent.size.depth.max(size.depth + 1);
                parent.children.push(node);
            }
            None if self.root.is_none() => self.root = Some(node),
            None if matches!(node.content, Content::Null) => {}
            None => return Err(node.error("the file holds more than one document")),
        }
        Ok(())
    }
}

fn pair_up(children: Vec<Node>) -> Result<Vec<Entry>, InputError> {
    let (mut entries, mut seen) = (Vec::new(), HashSet::new());
    let mut children = children.into_iter();
    while let (Some(key), Some(mut value)) = (children.next(), children.next()) {
        let name = key.text()?.to_owned();
        if !seen.insert(name.clone()) {
            return Err(key.error(format!("`{name}` is given twice")));
        }
        if matches!(value.content, Content::Null) {
            value.line = key.line;
        }
        entries.push(Entry { key: name, line: key.line, value });
    }
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str) -> String {
        parse(text).unwrap_err().one_line()
    }

    #[test]
    fn json_indented_with_tabs_reads_with_its_lines() {
        let root = parse("{\n\t\"a\":\t[1,\n\t\t\"\\u00fc\\ud83d\\ude00\\/\"]\n}").unwrap();
        let item = &root.entries().unwrap()[0].value.items()[1];
        assert_eq!((item.line, item.text().unwrap()), (3, "ü😀/"));
    }

    #[test]
    fn a_repeated_key_or_second_document_is_refused() {
        assert_eq!(fault("a: 1\nb: 2\na: 3\n"), "line 3: `a` is given twice");
        assert_eq!(fault("a: 1\n---\na: 2\n"), "line 3: the file holds more than one document");
    }

    #[test]
    fn aliases_work_but_cannot_multiply_without_bound() {
        assert_eq!(
            parse("a: &x [1, 2]\nb: *x\n").unwrap().entries().unwrap()[1].value.items().len(),
            2
        );
        let mut bomb = "k0: &k0 [x, x]\n".to_owned();
        for level in 1..12 {
            bomb += &format!(
                "k{level}: &k{level} [{}]\n",
                vec![format!("*k{}", level - 1); 9].join(", ")
            );
        }
        assert!(fault(&bomb).contains("too large once its aliases are expanded"));
    }

    #[test]
    fn deep_nesting_is_refused() {
        assert!(
            fault(&format!("{}{}", "[".repeat(40), "]".repeat(40))).contains("more than 32 levels")
        );
    }
}
