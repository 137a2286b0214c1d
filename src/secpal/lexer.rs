//! Splits a `.p4p` file into tokens. The paper's symbols are read as their ASCII spellings.

use super::syntax::{Constant, Term};
use crate::input::{InputError, did_you_mean};
use crate::policy::{Type, Value};

const MAX_TOKEN_BYTES: usize = 1024;

const KEYWORDS: [&str; 13] = [
    "says", "may", "will", "if", "where", "query", "and", "or", "not", "exists", "in", "true",
    "false",
];

/// Longer spellings come before their prefixes.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 29] = [
    ("<=", "<="), ("≤", "<="), (">=", ">="), ("≥", ">="), ("!=", "!="), ("≠", "!="), ("==", "="),
    ("=", "="), ("<", "<"), (">", ">"), ("∧", "and"), ("&&", "and"), ("∨", "or"), ("||", "or"),
    ("¬", "not"), ("!", "not"), ("∃", "exists"), ("∈", "in"), ("⪯", "in"), ("∉", "not in"),
    ("(", "("), (")", ")"), ("{", "{"), ("}", "}"), ("[", "{"), ("]", "}"), (",", ","), (".", "."),
    ("?", "?"),
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A keyword or a punctuation mark.
    Mark(&'static str),
    Word(&'a str),
    Variable(&'a str),
    Term(Term),
}

/// Each token with its line.
pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, usize)>, InputError> {
    let mut tokens = Vec::new();
    for (line, mut rest) in (1..).zip(text.lines()) {
        loop {
            rest = rest.trim_start();
            if rest.is_empty() || rest.starts_with('#') || rest.starts_with("//") {
                break;
            }
            let (token, length) = token(rest).map_err(|error| error.at(line))?;
            if length > MAX_TOKEN_BYTES {
                let message = format!("a name may have at most {MAX_TOKEN_BYTES} bytes");
                return Err(InputError::new(message).at(line));
            }
            tokens.push((token, line));
            rest = &rest[length..];
        }
    }
    Ok(tokens)
}

/// The constant that a file would mean by this text, or else a name.
pub(super) fn constant(text: &str) -> Constant {
    match token(text) {
        Ok((Token::Term(Term::Constant(constant)), length)) if length == text.len() => constant,
        _ => Constant::name(text),
    }
}

/// Whether a name can be written without quotes.
pub(super) fn is_bare(name: &str) -> bool {
    token(name).is_ok_and(|(token, _)| token == Token::Word(name))
}

fn token(text: &str) -> Result<(Token<'_>, usize), InputError> {
    let literal = |constant, length| Ok((Token::Term(Term::Constant(constant)), length));
    let first = text.chars().next().unwrap_or(' ');
    let rest = text.get(first.len_utf8()..).unwrap_or("");
    match first {
        '"' | '“' => return quoted(text),
        '?' if !word(rest).is_empty() => {
            return Ok((Token::Variable(word(rest)), 1 + word(rest).len()));
        }
        '/' if word(rest).is_empty() => return literal(Constant::Everything, 1),
        '/' => {
            let path = &text[..=word(rest).len()];
            let slash = usize::from(text[path.len()..].starts_with('/'));
            return literal(Constant::Path(path.into()), path.len() + slash);
        }
        '<' | '⟨' if rest[word(rest).len()..].starts_with(['>', '⟩']) => {
            let close = rest[word(rest).len()..].chars().next().map_or(0, char::len_utf8);
            let length = first.len_utf8() + word(rest).len() + close;
            return Ok((Token::Term(placeholder(word(rest))?), length));
        }
        '-' if rest.starts_with(|c: char| c.is_ascii_digit()) => {
            let length = 1 + word(rest).len();
            return literal(Constant::Value(Type::Integer.parse(&text[..length])?), length);
        }
        '0'..='9' => return quantity(text).and_then(|(it, end)| literal(Constant::Value(it), end)),
        _ => {}
    }
    if let Some((spelling, mark)) = SYMBOLS.iter().find(|(it, _)| text.starts_with(it)) {
        return Ok((Token::Mark(mark), spelling.len()));
    }
    let word = word(text);
    let iso_8601 = word.starts_with('P').then(|| word.parse().ok()).flatten();
    match (word, KEYWORDS.iter().find(|it| **it == word), iso_8601) {
        ("", ..) => Err(InputError::new(format!("unexpected `{first}`"))
            .help("put a name with unusual characters in double quotes".to_owned())),
        ("Federation", ..) => literal(Constant::Federation, word.len()),
        (_, Some(keyword), _) => Ok((Token::Mark(keyword), word.len())),
        (_, _, Some(duration)) => literal(Constant::Value(Value::Duration(duration)), word.len()),
        _ => Ok((Token::Word(word), word.len())),
    }
}

/// Letters and digits, and the punctuation of term names, addresses and URLs between them.
fn word(text: &str) -> &str {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    if !text.starts_with(is_letter) {
        return "";
    }
    let end = text.find(|c| !is_letter(c) && !"-.@:/".contains(c)).unwrap_or(text.len());
    text[..end].trim_end_matches(|c| !is_letter(c))
}

fn placeholder(name: &str) -> Result<Term, InputError> {
    match name.to_ascii_lowercase().as_str() {
        "usr" => Ok(Term::User),
        "svc" => Ok(Term::Service),
        "pii" => Ok(Term::Data),
        _ => Err(InputError::new(format!("unknown placeholder `<{name}>`")).help(
            did_you_mean(name, ["Usr", "Svc", "PII"])
                .unwrap_or_else(|| "write <Usr>, <Svc> or <PII>".to_owned()),
        )),
    }
}

fn quoted(text: &str) -> Result<(Token<'_>, usize), InputError> {
    let mut name = String::new();
    let mut characters = text.char_indices().skip(1);
    let closing = if text.starts_with('"') { '"' } else { '”' };
    while let Some((at, character)) = characters.next() {
        if character == closing {
            let term = Term::Constant(Constant::name(&name));
            return Ok((Token::Term(term), at + closing.len_utf8()));
        }
        match character {
            '\\' => name.extend(characters.next().map(|(_, escaped)| escaped)),
            _ => name.push(character),
        }
    }
    Err(InputError::new("this quotation mark is not closed on its line"))
}

/// An integer, a date, or a duration whose unit may stand apart: `30d`, `30 days`, `1 yr`.
fn quantity(text: &str) -> Result<(Value, usize), InputError> {
    let duration = |text: &str| {
        let text = text.replace("yrs", "y").replace("yr", "y").replace("hrs", "h");
        Type::Duration.parse(&text.replace("hr", "h"))
    };
    let number = word(text);
    if number.contains('-') {
        return Ok((Type::Date.parse(number)?, number.len()));
    }
    if !number.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok((duration(number)?, number.len()));
    }
    let rest = text[number.len()..].trim_start();
    let end = text.len() - rest.len() + word(rest).len();
    match duration(&text[..end]) {
        Ok(duration) => Ok((duration, end)),
        Err(_) => Ok((Type::Integer.parse(number)?, number.len())),
    }
}
