//! The regular expressions of `matches`.

use std::hash::{Hash, Hasher};

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Class, Hir, HirKind};

use crate::input::InputError;

/// A regular expression that runs in linear time. It matches anywhere in the text unless anchored.
#[derive(Debug, Clone)]
pub struct Pattern(Regex);

const MAX_LENGTH: usize = 1024;
const MAX_COMPILED_BYTES: usize = 512 << 10;

impl Pattern {
    pub fn new(source: &str) -> Result<Self, InputError> {
        if source.len() > MAX_LENGTH {
            return Err(InputError::new(format!(
                "a regular expression may have at most {MAX_LENGTH} characters"
            )));
        }
        let mut builder = RegexBuilder::new(source);
        builder.size_limit(MAX_COMPILED_BYTES).dfa_size_limit(MAX_COMPILED_BYTES).nest_limit(32);
        builder.build().map(Self).map_err(|error| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            InputError::new(format!("bad regular expression `{source}`: {cause}"))
        })
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub fn is_match(&self, text: &str) -> bool {
        self.0.is_match(text)
    }

    /// A short text that matches, if the obvious attempt finds one.
    pub fn example(&self) -> Option<String> {
        example(&regex_syntax::parse(self.as_str()).ok()?).filter(|text| self.is_match(text))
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
            (once.len().saturating_mul(times) <= MAX_LENGTH).then(|| once.repeat(times))
        }
        HirKind::Capture(capture) => example(&capture.sub),
        HirKind::Concat(parts) => parts.iter().map(example).collect(),
        HirKind::Alternation(choices) => choices.iter().find_map(example),
    }
}
