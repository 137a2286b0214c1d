//! The rule types of a filter, which serve both as a policy's requirement and to pick an attribute's values.

use super::filter::{Note, Reader};
use super::pattern;
use crate::input::InputError;
use crate::policy::Value;
use crate::xml::Node;
use crate::xml::ns::XSI;

const URI_FORMAT: &str = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri";
/// Leaves room for what is put around a text to make a pattern of it.
const MAX_TEXT_BYTES: usize = Value::MAX_BYTES / 2 - 32;

pub(super) enum Test {
    Constant(bool),
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
    Compare {
        subject: Subject,
        text: Text,
        place: Note,
    },
    InMetadata {
        only_if_required: bool,
        if_silent: bool,
        name: Option<String>,
        place: Note,
    },
    /// It may or may not hold.
    Unknown,
}

#[derive(PartialEq, Eq)]
pub(super) enum Subject {
    Requester,
    Group,
    Registrar,
    EntityAttribute(String),
    /// Of the value at hand, or else of any value of the named attribute.
    Value(Option<String>),
    Scope(Option<String>),
}

pub(super) enum Text {
    OneOf {
        literals: Vec<String>,
        ignore_case: bool,
    },
    /// In pactgate's syntax, without anchors. It must match the whole text.
    Pattern(String),
}

impl Test {
    pub(super) fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::leaves).collect(),
            Self::Not(inner) => inner.leaves(),
            leaf => vec![leaf],
        }
    }

    /// Whether it is what Shibboleth calls a matcher: it picks values, and is no yes or no about the login.
    pub(super) fn picks_values(&self) -> bool {
        matches!(
            self,
            Self::InMetadata { .. }
                | Self::Compare { subject: Subject::Value(None) | Subject::Scope(None), .. }
        )
    }

    /// Makes one list of neighbours that compare the same thing with literals.
    fn any(mut parts: Vec<Self>) -> Self {
        parts.dedup_by(|next, last| match (next, last) {
            (
                Self::Compare { subject, text: next, .. },
                Self::Compare { subject: same, text: last, .. },
            ) if subject == same => last.absorb(next),
            _ => false,
        });
        Self::Any(parts)
    }
}

impl Text {
    pub(super) fn literals(&self) -> &[String] {
        match self {
            Self::OneOf { literals, .. } => literals,
            Self::Pattern(_) => &[],
        }
    }

    /// Whether it seems to be written for a value together with its scope.
    pub(super) fn has_scope(&self) -> bool {
        match self {
            Self::OneOf { literals, .. } => literals.iter().any(|it| it.contains('@')),
            Self::Pattern(pattern) => pattern.replace("[^@]", "").contains('@'),
        }
    }

    /// As a pattern without anchors, to which more can be joined.
    pub(super) fn pattern(&self) -> String {
        match self {
            Self::Pattern(pattern) => pattern.clone(),
            Self::OneOf { literals, ignore_case } => {
                let choices: Vec<_> = literals.iter().map(|it| pattern::escape(it)).collect();
                format!("(?{}:{})", if *ignore_case { "i" } else { "" }, choices.join("|"))
            }
        }
    }

    fn absorb(&mut self, other: &mut Self) -> bool {
        let is_alike = self.has_scope() == other.has_scope();
        let (
            Self::OneOf { literals, ignore_case },
            Self::OneOf { literals: more, ignore_case: same },
        ) = (self, other)
        else {
            return false;
        };
        let bytes = || literals.iter().chain(&*more).map(|it| it.len() + 1).sum::<usize>();
        let fits = is_alike && ignore_case == same && (!*ignore_case || bytes() <= MAX_TEXT_BYTES);
        if fits {
            literals.append(more);
        }
        fits
    }
}

impl<'d> Reader<'d> {
    pub(super) fn test(
        &mut self,
        node: Node<'d>,
        is_requirement: bool,
    ) -> Result<Test, InputError> {
        let kind = node.attribute_in(XSI, "type").map(str::trim);
        let kind = kind.ok_or_else(|| {
            self.error(node, format!("this {} has no `xsi:type`", node.local_name()))
        })?;
        let name = kind.rsplit(':').next().unwrap_or(kind);
        let test = match name {
            "ANY" | "Outbound" => Test::Constant(true),
            "Inbound" => Test::Constant(false),
            "AND" | "OR" | "NOT" => self.logic(node, name, is_requirement)?,
            "Requester" | "AttributeRequesterString" => {
                self.literal(node, Subject::Requester, "value")?
            }
            "RequesterRegex" | "AttributeRequesterRegex" => {
                self.regex(node, Subject::Requester, "regex")?
            }
            "InEntityGroup" | "AttributeRequesterInEntityGroup" => {
                let member = self.literal(node, Subject::Group, "groupID")?;
                match self.flag(node, "checkAffiliations")? {
                    Some(true) => Test::Any(vec![
                        member,
                        self.unknown(node, "affiliations in metadata are not read"),
                    ]),
                    _ => member,
                }
            }
            "RegistrationAuthority" => self.registrars(node)?,
            "EntityAttributeExactMatch" | "AttributeRequesterEntityAttributeExactMatch" => {
                let test = self.literal(node, self.entity_attribute(node)?, "attributeValue")?;
                self.in_name_format(node, test)
            }
            "EntityAttributeRegexMatch" | "AttributeRequesterEntityAttributeRegexMatch" => {
                let test = self.regex(node, self.entity_attribute(node)?, "attributeValueRegex")?;
                self.in_name_format(node, test)
            }
            "AttributeInMetadata" | "MappedAttributeInMetadata" => Test::InMetadata {
                only_if_required: self.flag(node, "onlyIfRequired")?.unwrap_or(true),
                if_silent: self.flag(node, "matchIfMetadataSilent")?.unwrap_or(false),
                name: node.attribute("attributeName").map(|it| it.trim().to_owned()),
                place: self.place(node),
            },
            "Value"
            | "AttributeValueString"
            | "Scope"
            | "AttributeScopeString"
            | "ValueRegex"
            | "AttributeValueRegex"
            | "ScopeRegex"
            | "AttributeScopeRegex" => {
                let other =
                    node.attribute("attributeID").map(|_| self.attribute_id(node)).transpose()?;
                let subject = if name.contains("Scope") {
                    Subject::Scope(other)
                } else {
                    Subject::Value(other)
                };
                match name.ends_with("Regex") {
                    true => self.regex(node, subject, "regex")?,
                    false => self.literal(node, subject, "value")?,
                }
            }
            _ => self.unknown(node, &format!("a rule of type `{kind}` cannot be translated")),
        };
        if is_requirement && test.picks_values() {
            let message = format!(
                "as a requirement, `{kind}` asks about every attribute of the user, which a policy cannot"
            );
            self.note(node, message);
        }
        Ok(test)
    }

    pub(super) fn flag(&self, node: Node<'d>, name: &str) -> Result<Option<bool>, InputError> {
        match node.attribute(name).map(str::trim) {
            None => Ok(None),
            Some("true" | "1") => Ok(Some(true)),
            Some("false" | "0") => Ok(Some(false)),
            Some(other) => {
                Err(self.error(node, format!("`{name}` must be true or false, not `{other}`")))
            }
        }
    }

    fn logic(
        &mut self,
        node: Node<'d>,
        name: &str,
        is_requirement: bool,
    ) -> Result<Test, InputError> {
        let part = |child: Node<'d>| match child.local_name() {
            "Rule" => self.test(child, is_requirement),
            other => Ok(self.unknown(child, &format!("`{other}` cannot be translated"))),
        };
        let mut parts = node.elements().map(part).collect::<Result<Vec<_>, _>>()?;
        match (name, parts.len()) {
            ("NOT", 1) => Ok(Test::Not(Box::new(parts.remove(0)))),
            ("NOT", _) => Err(self.error(node, "NOT needs exactly one Rule".to_owned())),
            (_, 0) => Err(self.error(node, format!("{name} needs at least one Rule"))),
            ("AND", _) => Ok(Test::All(parts)),
            _ => Ok(Test::any(parts)),
        }
    }

    fn registrars(&mut self, node: Node<'d>) -> Result<Test, InputError> {
        let listed = self.require(node, "registrars")?;
        let silent = (self.flag(node, "matchIfMetadataSilent")? == Some(true)).then_some("");
        let literals = listed.split_whitespace().chain(silent).map(str::to_owned).collect();
        Ok(self.compare(node, Subject::Registrar, Text::OneOf { literals, ignore_case: false }))
    }

    fn entity_attribute(&self, node: Node<'d>) -> Result<Subject, InputError> {
        Ok(Subject::EntityAttribute(self.require(node, "attributeName")?.to_owned()))
    }

    fn in_name_format(&mut self, node: Node<'d>, test: Test) -> Test {
        match node.attribute("attributeNameFormat").map(str::trim) {
            _ if node.attribute("attributeName").is_some_and(|it| it.contains("%{")) => {
                self.unknown(node, "the value of a property is not known here")
            }
            None | Some(URI_FORMAT) => test,
            Some(_) => Test::All(vec![
                test,
                self.unknown(node, "the NameFormat of an entity attribute is not read"),
            ]),
        }
    }

    fn literal(&mut self, node: Node<'d>, subject: Subject, key: &str) -> Result<Test, InputError> {
        let literals = vec![self.require(node, key)?.to_owned()];
        let ignore_case = self.ignores_case(node)?;
        Ok(self.compare(node, subject, Text::OneOf { literals, ignore_case }))
    }

    fn regex(&mut self, node: Node<'d>, subject: Subject, key: &str) -> Result<Test, InputError> {
        let java = self.require(node, key)?;
        Ok(match pattern::from_java(java, self.ignores_case(node)?) {
            Some(pattern) => self.compare(node, subject, Text::Pattern(pattern)),
            None => self.unknown(
                node,
                &format!("the regular expression `{java}` uses syntax that cannot be translated"),
            ),
        })
    }

    /// Version 4 renamed the setting, and turned it round.
    fn ignores_case(&self, node: Node<'d>) -> Result<bool, InputError> {
        match (self.flag(node, "ignoreCase")?, self.flag(node, "caseSensitive")?) {
            (Some(old), Some(new)) if old == new => Err(self
                .error(node, "`ignoreCase` and `caseSensitive` contradict each other".to_owned())),
            (old, new) => Ok(old == Some(true) || new == Some(false)),
        }
    }

    fn compare(&mut self, node: Node<'d>, subject: Subject, text: Text) -> Test {
        let longest = match &text {
            Text::OneOf { literals, .. } => literals.iter().map(String::len).max().unwrap_or(0),
            Text::Pattern(pattern) => pattern.len() / 2,
        };
        if text.literals().iter().any(|it| it.contains("%{")) {
            self.unknown(node, "the value of a property is not known here")
        } else if longest > MAX_TEXT_BYTES {
            self.unknown(node, "the text is too long for a condition")
        } else {
            Test::Compare { subject, text, place: self.place(node) }
        }
    }

    fn unknown(&mut self, node: Node<'d>, cause: &str) -> Test {
        self.note(node, cause.to_owned());
        Test::Unknown
    }
}
