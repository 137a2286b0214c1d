//! Splits a condition into tokens.

use std::fmt;
use std::iter::Peekable;
use std::str::Chars;

use super::Comparison;
use crate::input::InputError;
use crate::policy::Value;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Token {
    /// A keyword, a variable, or a bare literal such as `17`, `30d` or `08:00`.
    Word(String),
    Quoted(String),
    Compare(Comparison),
    /// One of `( ) [ ] ,`.
    Mark(char),
}

pub(super) fn tokens(text: &str) -> Result<Vec<Token>, InputError> {
    let in_word = |c: &char| c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | ':');
    let mut tokens = Vec::new();
    let text = crate::input::composed(text);
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        tokens.push(match c {
            c if c.is_whitespace() => continue,
            '(' | ')' | '[' | ']' | ',' => Token::Mark(c),
            '"' | '\'' => Token::Quoted(quoted(&mut chars, c)?),
            '=' | '!' | '<' | '>' => Token::Compare(match (c, chars.next_if_eq(&'=').is_some()) {
                ('=', true) => Comparison::Equal,
                ('!', true) => Comparison::NotEqual,
                ('<', false) => Comparison::Less,
                ('<', true) => Comparison::AtMost,
                ('>', false) => Comparison::Greater,
                ('>', true) => Comparison::AtLeast,
                _ => return Err(stray(c)),
            }),
            c if in_word(&c) => Token::Word(
                std::iter::once(c).chain(std::iter::from_fn(|| chars.next_if(in_word))).collect(),
            ),
            c => return Err(stray(c)),
        });
    }
    Ok(tokens)
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(word) => write!(f, "`{word}`"),
            Self::Quoted(text) => write!(f, "\"{text}\""),
            Self::Compare(comparison) => write!(f, "`{comparison}`"),
            Self::Mark(mark) => write!(f, "`{mark}`"),
        }
    }
}

/// A backslash escapes only a quote or another backslash, so that `"\d"` reaches a regular expression as written.
fn quoted(chars: &mut Peekable<Chars<'_>>, quote: char) -> Result<String, InputError> {
    let mut text = String::new();
    loop {
        match chars.next() {
            None => return Err(InputError::new(format!("a string lacks its closing {quote}"))),
            Some(_) if text.len() > Value::MAX_BYTES => return Err(Value::too_long()),
            Some(c) if c == quote => return Ok(text),
            Some('\\') => {
                text.push(chars.next_if(|next| *next == quote || *next == '\\').unwrap_or('\\'))
            }
            Some(c) => text.push(c),
        }
    }
}

fn stray(c: char) -> InputError {
    let help = match c {
        '=' => Some("write `==` to compare"),
        '!' => Some("write `not`"),
        '&' => Some("write `and`"),
        '|' => Some("write `or`"),
        '“' | '”' | '‘' | '’' | '„' => Some("use straight quotes"),
        _ => None,
    };
    InputError::new(format!("unexpected `{c}` in a condition")).help(help.map(str::to_owned))
}
