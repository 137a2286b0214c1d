//! The regular expressions of `matches`.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use regex::{Regex, RegexBuilder};
use regex_syntax::ast::{self, Ast, ClassSet, ClassSetItem};
use regex_syntax::hir::{Class, Hir, HirKind};

use crate::input::InputError;

/// A regular expression that runs in linear time. It matches anywhere in the text unless anchored.
#[derive(Debug, Clone)]
pub struct Pattern(Arc<Compiled>);

#[derive(Debug)]
struct Compiled {
    regex: Regex,
    size: usize,
    example: Option<String>,
}

const MAX_LENGTH: usize = 1024;
const MAX_EXAMPLE: usize = 128;
const MAX_COMPILED_BYTES: usize = 512 << 10;
/// What any pattern adds to its size.
const OVERHEAD: usize = 50;
/// The size of `.` or a negated class, which has to spell out every form of UTF-8.
const ANY_CHARACTER: usize = 10;
/// The size of a class such as `\w`, which has hundreds of ranges, where a plain character has size 1.
const UNICODE_CLASS: usize = 100;
/// The size of a wide class when letter case is ignored: the regex crate then visits each of its characters.
const FOLDED_CLASS: usize = 2000;

impl Pattern {
    /// The greatest sum of sizes in one policy.
    pub const MAX_SIZE: usize = 50_000;

    /// Takes the `regex` crate's syntax. Fails if it is invalid, over 1024 bytes long, or too large once compiled.
    pub fn new(source: &str) -> Result<Self, InputError> {
        if source.len() > MAX_LENGTH {
            return Err(InputError::new(format!(
                "a regular expression may have at most {MAX_LENGTH} bytes"
            )));
        }
        let bad = |error: &dyn ToString| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            InputError::new(format!("bad regular expression `{source}`: {cause}"))
        };
        let mut parser = ast::parse::ParserBuilder::new().nest_limit(32).build();
        let tree = parser.parse(source).map_err(|error| bad(&error))?;
        let size = size(&tree, &mut false).saturating_add(OVERHEAD);
        Self::check_size(size)?;
        let mut builder = RegexBuilder::new(source);
        builder.size_limit(MAX_COMPILED_BYTES).dfa_size_limit(MAX_COMPILED_BYTES);
        let regex = builder.build().map_err(|error| bad(&error))?;
        let example = regex_syntax::parse(source).ok().as_ref().and_then(example);
        let example = example.filter(|text| text.len() <= MAX_EXAMPLE && regex.is_match(text));
        Ok(Self(Arc::new(Compiled { regex, size, example })))
    }

    /// Refuses patterns whose sizes add up to too much.
    pub fn check_size(total: usize) -> Result<(), InputError> {
        if total <= Self::MAX_SIZE {
            return Ok(());
        }
        let help = r"repeat less, and write ASCII classes such as [0-9] for \d".to_owned();
        Err(InputError::new("the regular expressions are too large").help(help))
    }

    /// The expression as it was written, by which patterns are compared and hashed.
    pub fn as_str(&self) -> &str {
        self.0.regex.as_str()
    }

    /// Whether it matches anywhere in the text. Only `^` and `$` make it match the whole.
    pub fn is_match(&self, text: &str) -> bool {
        self.0.regex.is_match(text)
    }

    /// A measure of the work to compile it, and at worst to match one byte.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// A short text that matches, if the obvious attempt finds one.
    pub fn example(&self) -> Option<String> {
        self.0.example.clone()
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

/// `folds` turns true at the first `(?i)`, and to be safe stays so.
fn size(expression: &Ast, folds: &mut bool) -> usize {
    let ignores_case = |flags: &ast::Flags| flags.flag_state(ast::Flag::CaseInsensitive).is_some();
    let mut sum =
        |parts: &[Ast]| parts.iter().fold(1, |sum, it| size(it, folds).saturating_add(sum));
    match expression {
        Ast::Concat(concat) => sum(&concat.asts),
        Ast::Alternation(choices) => sum(&choices.asts),
        Ast::Flags(set) => {
            *folds |= ignores_case(&set.flags);
            1
        }
        Ast::Group(group) => {
            *folds |= group.flags().is_some_and(ignores_case);
            size(&group.ast, folds).saturating_add(1)
        }
        Ast::Repetition(repetition) => {
            use ast::RepetitionRange::{AtLeast, Bounded, Exactly};
            let times = match repetition.op.kind {
                ast::RepetitionKind::Range(Exactly(it) | AtLeast(it) | Bounded(_, it)) => it,
                _ => 1,
            };
            size(&repetition.ast, folds).saturating_mul(times.max(1) as usize)
        }
        Ast::Dot(_) => ANY_CHARACTER,
        Ast::ClassBracketed(class) => {
            set_size(&class.kind, *folds) + if class.negated { ANY_CHARACTER } else { 0 }
        }
        Ast::ClassUnicode(_) if *folds => FOLDED_CLASS,
        Ast::ClassUnicode(_) | Ast::ClassPerl(_) => UNICODE_CLASS,
        _ => 1,
    }
}

fn set_size(set: &ClassSet, folds: bool) -> usize {
    match set {
        ClassSet::Item(item) => item_size(item, folds),
        ClassSet::BinaryOp(both) => {
            2 * (set_size(&both.lhs, folds) + set_size(&both.rhs, folds)).min(Pattern::MAX_SIZE)
        }
    }
}

fn item_size(item: &ClassSetItem, folds: bool) -> usize {
    match item {
        ClassSetItem::Union(union) => union.items.iter().map(|it| item_size(it, folds)).sum(),
        ClassSetItem::Empty(_) | ClassSetItem::Literal(_) => 1,
        ClassSetItem::Range(range) if range.end.c < '\u{800}' => {
            1 + (range.start.c..range.end.c).count() / 32
        }
        ClassSetItem::Ascii(class) if !class.negated => 1,
        ClassSetItem::Perl(class) if !class.negated => UNICODE_CLASS,
        ClassSetItem::Bracketed(class) => FOLDED_CLASS + set_size(&class.kind, folds),
        _ if folds => FOLDED_CLASS,
        _ => UNICODE_CLASS,
    }
}

fn example(expression: &Hir) -> Option<String> {
    match expression.kind() {
        HirKind::Empty | HirKind::Look(_) => Some(String::new()),
        HirKind::Literal(literal) => String::from_utf8(literal.0.to_vec()).ok(),
        HirKind::Class(Class::Unicode(class)) => {
            let has =
                |c: &char| class.iter().any(|range| (range.start()..=range.end()).contains(c));
            ['a', 'A', '0']
                .into_iter()
                .find(has)
                .or(class.ranges().first().map(|it| it.start()))
                .map(String::from)
        }
        HirKind::Class(Class::Bytes(class)) => {
            class.ranges().first().map(|it| char::from(it.start()).into())
        }
        HirKind::Repetition(repetition) if repetition.min == 0 => Some(String::new()),
        HirKind::Repetition(repetition) => {
            let (once, times) = (example(&repetition.sub)?, repetition.min as usize);
            (once.len().saturating_mul(times) <= MAX_EXAMPLE).then(|| once.repeat(times))
        }
        HirKind::Capture(capture) => example(&capture.sub),
        HirKind::Concat(parts) => parts.iter().map(example).collect(),
        HirKind::Alternation(choices) => choices.iter().find_map(example),
    }
}
