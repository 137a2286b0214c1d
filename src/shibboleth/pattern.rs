//! Regular expressions between Java's syntax and pactgate's. What the two read differently is refused.

use regex_syntax::ast::parse::ParserBuilder;
use regex_syntax::ast::{
    AssertionKind, Ast, ClassPerl, ClassPerlKind, ClassSet, ClassSetItem, Flag, Flags,
    FlagsItemKind, Span,
};

use crate::policy::condition::Pattern;

/// To Java, `\v` is a class of all line ends.
const VERTICAL_TAB: char = '\x0b';

#[derive(Default)]
struct Rewrite {
    for_java: bool,
    edits: Vec<(Span, String)>,
    /// How many anchors were dropped at the start, and at the end.
    anchors: [usize; 2],
}

/// A pattern for the whole text, without anchors, to which more can be joined.
pub(super) fn from_java(java: &str, ignore_case: bool) -> Option<String> {
    let (tree, mut rewrite) = (parse(java)?, Rewrite::default());
    rewrite.walk(&tree, [true, true])?;
    let body = rewrite.apply(java);
    let pattern = match (ignore_case, body.contains('|') || body.contains("(?")) {
        (true, _) => format!("(?i:{body})"),
        (false, true) => format!("(?:{body})"),
        (false, false) => body,
    };
    Pattern::new(&pattern).ok().map(|_| pattern)
}

/// A pattern for the whole text that matches where `matches` would find this one.
pub(super) fn to_java(pattern: &str) -> Option<String> {
    let (tree, mut rewrite) = (parse(pattern)?, Rewrite { for_java: true, ..Rewrite::default() });
    rewrite.walk(&tree, [true, true])?;
    let [before, after] = rewrite.anchors.map(|count| if count == 0 { "(?s:.*)" } else { "" });
    Some(format!("{before}(?:{}){after}", rewrite.apply(pattern)))
}

/// A text as a pattern that means the same in both.
pub(super) fn escape(text: &str) -> String {
    let escaped = |c| r"\.+*?()|[]{}^$".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escaped).collect()
}

fn parse(pattern: &str) -> Option<Ast> {
    ParserBuilder::new().nest_limit(24).build().parse(pattern).ok()
}

impl Rewrite {
    /// `edges` says whether nothing can come before it, and after it.
    fn walk(&mut self, tree: &Ast, edges: [bool; 2]) -> Option<()> {
        match tree {
            Ast::Empty(_) => {}
            Ast::Literal(literal) => (literal.c != VERTICAL_TAB).then_some(())?,
            // Java's dot refuses more kinds of line end, which under NOT would let them through.
            Ast::Dot(span) if self.for_java => self.edits.push((**span, r"[^\n]".to_owned())),
            Ast::Dot(_) => {}
            Ast::Flags(set) => self.flags(&set.flags)?,
            Ast::Assertion(assertion) => {
                let side = match assertion.kind {
                    AssertionKind::StartLine | AssertionKind::StartText => 0,
                    AssertionKind::EndLine | AssertionKind::EndText => 1,
                    _ => return None,
                };
                edges[side].then_some(())?;
                self.anchors[side] += 1;
                self.edits.push((assertion.span, String::new()));
            }
            Ast::ClassPerl(class) => {
                self.edits.push((class.span, format!("[{}]", self.ascii(class)?)))
            }
            Ast::ClassUnicode(_) => return None,
            Ast::ClassBracketed(class) => match &class.kind {
                ClassSet::Item(item) => self.item(item)?,
                ClassSet::BinaryOp(_) => return None,
            },
            // Java reads `a*+` as possessive.
            Ast::Repetition(outer) if matches!(*outer.ast, Ast::Repetition(_)) => return None,
            Ast::Repetition(repetition) => self.walk(&repetition.ast, [false, false])?,
            Ast::Group(group) => {
                let is_named =
                    matches!(group.kind, regex_syntax::ast::GroupKind::CaptureName { .. });
                (!(is_named && self.for_java)).then_some(())?;
                group.flags().map_or(Some(()), |flags| self.flags(flags))?;
                self.walk(&group.ast, edges)?;
            }
            Ast::Alternation(choices) => {
                // In a search, an anchor in one choice says nothing about the others.
                let edges = edges.map(|edge| edge && !self.for_java);
                choices.asts.iter().try_for_each(|choice| self.walk(choice, edges))?;
            }
            Ast::Concat(concat) => {
                let first = concat.asts.iter().position(|it| !matches!(it, Ast::Flags(_)));
                for (index, part) in concat.asts.iter().enumerate() {
                    self.walk(
                        part,
                        [
                            edges[0] && Some(index) == first,
                            edges[1] && index + 1 == concat.asts.len(),
                        ],
                    )?;
                }
            }
        }
        Some(())
    }

    fn item(&mut self, item: &ClassSetItem) -> Option<()> {
        match item {
            ClassSetItem::Empty(_) | ClassSetItem::Range(_) => {}
            ClassSetItem::Literal(literal) => (literal.c != VERTICAL_TAB).then_some(())?,
            ClassSetItem::Perl(class) => self.edits.push((class.span, self.ascii(class)?)),
            ClassSetItem::Union(union) => union.items.iter().try_for_each(|it| self.item(it))?,
            _ => return None,
        }
        Some(())
    }

    /// Java's `\d`, `\s` and `\w` are ASCII, and pactgate's are Unicode.
    fn ascii(&self, class: &ClassPerl) -> Option<String> {
        let name = match class.kind {
            ClassPerlKind::Digit => "digit",
            ClassPerlKind::Space => "space",
            ClassPerlKind::Word => "word",
        };
        (!self.for_java).then(|| format!("[:{}{name}:]", if class.negated { "^" } else { "" }))
    }

    fn flags(&self, flags: &Flags) -> Option<()> {
        let is_shared = |kind: &FlagsItemKind| match kind {
            FlagsItemKind::Negation | FlagsItemKind::Flag(Flag::CaseInsensitive) => true,
            FlagsItemKind::Flag(flag) => *flag == Flag::DotMatchesNewLine && !self.for_java,
        };
        flags.items.iter().all(|item| is_shared(&item.kind)).then_some(())
    }

    fn apply(&self, pattern: &str) -> String {
        let mut text = pattern.to_owned();
        for (span, replacement) in self.edits.iter().rev() {
            text.replace_range(span.start.offset..span.end.offset, replacement);
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn javas_patterns_keep_their_meaning_or_are_refused() {
        for (java, ours) in [
            ("^urn:mace:.*$", Some("urn:mace:.*")),
            ("^a$|^b$", Some("(?:a|b)")),
            (r"(?i)^u\d+[\w-]", Some("(?:(?i)u[[:digit:]]+[[:word:]-])")),
            ("a*+a", None),
            ("(?!staff).*", None),
            (r"\Qa.b\E", None),
            ("[[:alpha:]]", None),
            (r"\p{Alpha}", None),
            (r"a\v", None),
            ("a$b", None),
            ("(?m)^a", None),
        ] {
            assert_eq!(from_java(java, false).as_deref(), ours, "{java}");
        }
    }

    #[test]
    fn a_search_becomes_a_match_of_the_whole_text() {
        for (ours, java) in [
            ("staff", Some("(?s:.*)(?:staff)(?s:.*)")),
            ("^a.", Some(r"(?:a[^\n])(?s:.*)")),
            ("^(a|b)$", Some("(?:(a|b))")),
            ("^a|b", None),
            (r"\w", None),
        ] {
            assert_eq!(to_java(ours).as_deref(), java, "{ours}");
        }
    }
}
