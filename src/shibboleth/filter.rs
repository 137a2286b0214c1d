//! Reads attribute-filter.xml files, in the syntax of any version of the IdP.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::names::Names;
use super::rule::{Subject, Test};
use crate::input::{InputError, Source, did_you_mean, printable, read_limited};
use crate::policy::{Effect, Mappings};
use crate::xml::{self, Node};

pub(super) const AFP: &str = "urn:mace:shibboleth:2.0:afp";
const MAX_BYTES: usize = 32 << 20;

/// The policies of all the files that an IdP loads. A deny in one beats a permit in another.
pub struct Filter {
    /// The names of the files, in the order in which they were given.
    pub files: Vec<String>,
    /// What could not be translated exactly, in the order of the files.
    pub notes: Vec<Note>,
    pub(super) policies: Vec<FilterPolicy>,
    pub(super) names: Names,
}

pub(super) struct FilterPolicy {
    pub id: String,
    pub requirement: Test,
    pub rules: Vec<AttributeRule>,
}

pub(super) struct AttributeRule {
    pub attribute: String,
    pub effect: Effect,
    pub values: Test,
}

/// A place in a filter that was not translated exactly, or that may not do what its author meant.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Note {
    /// The name of the filter's file, as in [`Filter::files`].
    pub file: String,
    /// The line in that file, from 1.
    pub line: usize,
    /// What is in doubt there. It may quote the file, and only `Display` makes it printable.
    pub message: String,
}

/// Reads one file.
pub(super) struct Reader<'d> {
    name: &'d str,
    line_ends: Vec<usize>,
    /// What is defined outside any policy, for references to it: by element name and id.
    shared: HashMap<(&'d str, &'d str), Node<'d>>,
    notes: BTreeSet<Note>,
    attributes: BTreeSet<String>,
}

impl Filter {
    /// Reads files of up to 32 MiB each, in the encodings that they declare, and parses them as one filter.
    pub fn read(paths: &[PathBuf], mappings: &Mappings) -> Result<Self, InputError> {
        let read = |path: &PathBuf| {
            let bytes = read_limited(path, MAX_BYTES)?;
            let text =
                xml::decode(&bytes).map_err(|it| InputError::from(it).in_file(path.display()))?;
            Ok(Source::new(path.display().to_string(), &text))
        };
        Self::parse(&paths.iter().map(read).collect::<Result<Vec<_>, InputError>>()?, mappings)
    }

    /// Fails on bad XML, or on a filter of the wrong shape. A rule that cannot be translated only adds to `notes`.
    pub fn parse(sources: &[Source], mappings: &Mappings) -> Result<Self, InputError> {
        let (mut policies, mut notes, mut attributes) = (Vec::new(), Vec::new(), BTreeSet::new());
        for source in sources {
            let read = xml::inspect(&source.text, |root| {
                let mut reader = Reader::new(source, root);
                policies.extend(reader.group(root)?);
                notes.extend(reader.notes);
                attributes.extend(reader.attributes);
                Ok(())
            });
            read.map_err(InputError::from).flatten().map_err(|error| source.blame(error))?;
        }
        let files = sources.iter().map(|source| source.name.clone()).collect();
        let mut filter = Self { files, notes, policies, names: Names::new(&attributes, mappings) };
        let scoped = filter.tests().filter_map(|(attribute, test)| match test {
            Test::Compare { subject: Subject::Scope(other), .. } => other.as_deref().or(attribute),
            _ => None,
        });
        filter.names.scoped = scoped.map(|id| filter.names.term(id).to_owned()).collect();
        filter.note_doubts();
        Ok(filter)
    }

    /// The attribute ids that are no known data term, each with the term that was made for it.
    pub fn own_terms(&self) -> &BTreeMap<String, String> {
        &self.names.own
    }

    /// The entityIDs that its rules name.
    pub fn requesters(&self) -> BTreeSet<&str> {
        self.literals(&Subject::Requester)
    }

    pub(super) fn literals(&self, wanted: &Subject) -> BTreeSet<&str> {
        let compared = self.tests().filter_map(|(_, test)| match test {
            Test::Compare { subject, text, .. } if subject == wanted => Some(text.literals()),
            _ => None,
        });
        compared.flatten().map(String::as_str).collect()
    }

    /// Every test but AND, OR and NOT, with the attribute whose values it picks, unless it is in a requirement.
    pub(super) fn tests(&self) -> impl Iterator<Item = (Option<&str>, &Test)> {
        let roots = self.policies.iter().flat_map(|policy| {
            let rules = policy.rules.iter().map(|it| (Some(it.attribute.as_str()), &it.values));
            rules.chain([(None, &policy.requirement)])
        });
        roots.flat_map(|(attribute, root)| root.leaves().into_iter().map(move |it| (attribute, it)))
    }

    /// The doubts that show only once each attribute has its term.
    fn note_doubts(&mut self) {
        let doubt = |(attribute, test): (Option<&str>, &Test)| match test {
            Test::Compare { subject: Subject::Value(other), text, place } => {
                let id = other.as_deref().or(attribute)?;
                (self.names.is_scoped(self.names.term(id)) && text.has_scope()).then(|| place.saying(format!(
                    "`{id}` is scoped, so the IdP compares only the part before the @, and this may never match"
                )))
            }
            Test::InMetadata { name: Some(name), place, .. } => {
                let id = attribute?;
                (!self.names.is_wire_name(name, self.names.term(id))).then(|| {
                    place.saying(format!(
                        "`{id}` depends on a request for another attribute, `{name}`"
                    ))
                })
            }
            _ => None,
        };
        let doubts: Vec<_> = self.tests().filter_map(doubt).collect();
        self.notes.extend(doubts);
        self.notes.sort();
        self.notes.dedup();
    }
}

impl<'d> Reader<'d> {
    fn new(source: &'d Source, root: Node<'d>) -> Self {
        // The parser starts after any white space before the declaration.
        let (text, skipped) =
            (source.text.trim_start(), source.text.len() - source.text.trim_start().len());
        let blank_lines = source.text[..skipped].matches('\n').map(|_| 0);
        let line_ends = blank_lines.chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        let shared =
            root.elements().filter_map(|it| Some(((it.local_name(), it.attribute("id")?), it)));
        let mut reader = Self {
            name: &source.name,
            line_ends,
            shared: shared.collect(),
            notes: BTreeSet::new(),
            attributes: BTreeSet::new(),
        };
        if let Some(index) =
            source.text.lines().position(|it| it.contains("{%") || it.contains("{{"))
        {
            let message =
                "this looks like a template, and is read as it stands: every branch counts"
                    .to_owned();
            reader.notes.insert(Note { file: source.name.clone(), line: index + 1, message });
        }
        reader
    }

    pub(super) fn place(&self, node: Node<'_>) -> Note {
        let line = 1 + self.line_ends.partition_point(|end| *end <= node.offset());
        Note { file: self.name.to_owned(), line, message: String::new() }
    }

    pub(super) fn error(&self, node: Node<'_>, message: String) -> InputError {
        InputError::new(message).at(self.place(node).line)
    }

    pub(super) fn note(&mut self, node: Node<'_>, message: String) {
        self.notes.insert(self.place(node).saying(message));
    }

    pub(super) fn require(&self, node: Node<'d>, name: &str) -> Result<&'d str, InputError> {
        let value = node.attribute(name).map(str::trim).filter(|it| !it.is_empty());
        value.ok_or_else(|| self.error(node, format!("this {} has no `{name}`", node.local_name())))
    }

    pub(super) fn attribute_id(&mut self, node: Node<'d>) -> Result<String, InputError> {
        let id = self.require(node, "attributeID")?.to_owned();
        self.attributes.insert(id.clone());
        Ok(id)
    }

    /// The children, with references followed. One that is not expected may be a mistyped deny, so it is an error.
    fn children(&self, node: Node<'d>, expected: &[&str]) -> Result<Vec<Node<'d>>, InputError> {
        let resolve = |child: Node<'d>| {
            let (name, parent) = (child.local_name(), node.local_name());
            let target = name.strip_suffix("Reference");
            if !expected.contains(&target.unwrap_or(name)) {
                let error = self.error(child, format!("`{name}` does not belong in {parent}"));
                return Err(error.help(did_you_mean(name, expected.iter().copied())));
            }
            let Some(target) = target else { return Ok(child) };
            let id = self.require(child, "ref")?;
            let found = self.shared.get(&(target, id)).copied();
            found.ok_or_else(|| {
                self.error(child, format!("this file has no {target} with the id `{id}`"))
            })
        };
        node.elements().filter(|it| it.local_name() != "Signature").map(resolve).collect()
    }

    fn group(&mut self, root: Node<'d>) -> Result<Vec<FilterPolicy>, InputError> {
        if !root.is((AFP, "AttributeFilterPolicyGroup")) {
            let message = format!(
                "it is no attribute filter: its root must be AttributeFilterPolicyGroup in {AFP}"
            );
            return Err(self.error(root, message));
        }
        let expected = [
            "AttributeFilterPolicy",
            "PolicyRequirementRule",
            "AttributeRule",
            "PermitValueRule",
            "DenyValueRule",
        ];
        let children = self.children(root, &expected)?.into_iter();
        children.filter(|it| it.local_name() == expected[0]).map(|it| self.policy(it)).collect()
    }

    fn policy(&mut self, node: Node<'d>) -> Result<FilterPolicy, InputError> {
        let children = self.children(node, &["PolicyRequirementRule", "AttributeRule"])?;
        let (rules, requirements): (Vec<_>, Vec<_>) =
            children.into_iter().partition(|it| it.local_name() == "AttributeRule");
        let [requirement] = requirements[..] else {
            return Err(
                self.error(node, "a policy needs exactly one PolicyRequirementRule".to_owned())
            );
        };
        let id = self
            .require(node, "id")
            .map_or_else(|_| format!("line-{}", self.place(node).line), str::to_owned);
        let mut policy =
            FilterPolicy { id, requirement: self.test(requirement, true)?, rules: Vec::new() };
        for rule in rules {
            let attribute = self.attribute_id(rule)?;
            let mut add = |effect, values| {
                policy.rules.push(AttributeRule { attribute: attribute.clone(), effect, values })
            };
            for (flag, effect) in [("permitAny", Effect::Allow), ("denyAny", Effect::Deny)] {
                if self.flag(rule, flag)? == Some(true) {
                    add(effect, Test::Constant(true));
                }
            }
            for child in self.children(rule, &["PermitValueRule", "DenyValueRule"])? {
                let effect = if child.local_name() == "DenyValueRule" {
                    Effect::Deny
                } else {
                    Effect::Allow
                };
                add(effect, self.test(child, false)?);
            }
        }
        Ok(policy)
    }
}

impl Note {
    fn saying(&self, message: String) -> Self {
        Self { message, ..self.clone() }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&format!("{}:{}: {}", self.file, self.line, self.message)))
    }
}
