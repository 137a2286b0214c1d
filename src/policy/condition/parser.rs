//! Parses and type-checks conditions. `not` binds tightest, then `and`, then `or`.

use std::collections::BTreeMap;
use std::iter::Peekable;

use super::lexer::{Token, tokens};
use super::{Atom, Comparison, Condition, Operand, Pattern, Variable};
use crate::input::{InputError, did_you_mean};
use crate::policy::{Type, Value};

const MAX_NESTING: usize = 32;

type Types = BTreeMap<String, Type>;

impl Condition {
    /// Parses a condition over the variables in `types`.
    pub fn parse(text: &str, types: &Types) -> Result<Self, InputError> {
        let mut parser =
            Parser { tokens: tokens(text)?.into_iter().peekable(), types, pattern_size: 0 };
        let condition = parser.any(0)?;
        match parser.tokens.next() {
            None => Ok(condition),
            found => Err(expected("`and`, `or` or the end", found)),
        }
    }
}

impl Operand {
    /// Parses a lone variable or literal of a known type, such as a deadline.
    pub fn parse(text: &str, kind: Type, types: &Types) -> Result<Self, InputError> {
        term(text, types)?.typed(kind)
    }
}

struct Parser<'a> {
    tokens: Peekable<std::vec::IntoIter<Token>>,
    types: &'a Types,
    pattern_size: usize,
}

/// An operand before the other side has told a literal its type.
#[derive(Clone)]
enum Term {
    Variable(Variable),
    Bare(String),
    Quoted(String),
    List(Vec<Term>),
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Result<Condition, InputError> {
        let mut parts = vec![self.all(depth)?];
        while self.keyword("or") {
            parts.push(self.all(depth)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Condition::Any(parts) })
    }

    fn all(&mut self, depth: usize) -> Result<Condition, InputError> {
        let mut parts = vec![self.unit(depth)?];
        while self.keyword("and") {
            parts.push(self.unit(depth)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Condition::All(parts) })
    }

    fn unit(&mut self, depth: usize) -> Result<Condition, InputError> {
        if depth > MAX_NESTING {
            return Err(InputError::new(format!(
                "the condition is nested more than {MAX_NESTING} levels deep"
            )));
        }
        if self.keyword("not") {
            return Ok(self.unit(depth + 1)?.negated());
        }
        if !self.mark('(') {
            return self.atom();
        }
        let inner = self.any(depth + 1)?;
        if self.mark(')') { Ok(inner) } else { Err(expected("`)`", self.tokens.next())) }
    }

    fn atom(&mut self) -> Result<Condition, InputError> {
        let left = self.term()?;
        if let Some(Token::Compare(comparison)) =
            self.tokens.next_if(|it| matches!(it, Token::Compare(_)))
        {
            return compare(left, comparison, self.term()?);
        }
        if self.keyword("not") {
            if !self.keyword("in") {
                return Err(expected("`in`", self.tokens.next()));
            }
            return Ok(member(left, self.term()?)?.negated());
        }
        if self.keyword("in") {
            return member(left, self.term()?);
        }
        if self.keyword("contains") {
            let kind = if left.kind() == Some(Type::Set) { Type::Set } else { Type::String };
            return Ok(Atom::Contains(left.typed(kind)?, self.term()?.typed(Type::String)?).into());
        }
        if self.keyword("starts_with") {
            return Ok(Atom::StartsWith(
                left.typed(Type::String)?,
                self.term()?.typed(Type::String)?,
            )
            .into());
        }
        if self.keyword("matches") {
            return self.matches(left);
        }
        match left {
            Term::Variable(variable) if variable.kind == Type::Boolean => {
                compare(Term::Variable(variable), Comparison::Equal, Term::Bare("true".into()))
            }
            Term::Bare(word) if word.eq_ignore_ascii_case("true") => Ok(Condition::Constant(true)),
            Term::Bare(word) if word.eq_ignore_ascii_case("false") => {
                Ok(Condition::Constant(false))
            }
            _ => Err(expected(
                "==, !=, <, <=, >, >=, in, contains, starts_with or matches",
                self.tokens.next(),
            )),
        }
    }

    fn matches(&mut self, left: Term) -> Result<Condition, InputError> {
        let left = match left.clone().typed(Type::Set) {
            Ok(Operand::Variable(set)) if !set.is_known_later() => Operand::Variable(set),
            _ => left.typed(Type::String)?,
        };
        match (left, self.term()?) {
            (Operand::Variable(variable), Term::Quoted(source)) => {
                let pattern = Pattern::new(&source)?;
                self.pattern_size += pattern.size();
                Pattern::check_size(self.pattern_size)?;
                Ok(Atom::Matches(variable, pattern).into())
            }
            _ => Err(InputError::new(
                "`matches` takes a variable, and a regular expression in quotes",
            )),
        }
    }

    fn term(&mut self) -> Result<Term, InputError> {
        if !self.mark('[') {
            return self.single();
        }
        let mut items = Vec::new();
        while !self.mark(']') {
            items.push(self.single()?);
            if !self.mark(',') && self.tokens.peek() != Some(&Token::Mark(']')) {
                return Err(expected("`,` or `]`", self.tokens.next()));
            }
        }
        Ok(Term::List(items))
    }

    fn single(&mut self) -> Result<Term, InputError> {
        match self.tokens.next() {
            Some(Token::Quoted(text)) => Ok(Term::Quoted(text)),
            Some(Token::Word(mut word)) => {
                // "30 days": a number, then a word that makes it a duration.
                let is_unit = |it: &Token| {
                    word.starts_with(|c: char| c.is_ascii_digit())
                        && matches!(it, Token::Word(unit) if Type::Duration.parse(&format!("{word} {unit}")).is_ok())
                };
                if let Some(Token::Word(unit)) = self.tokens.next_if(is_unit) {
                    word = format!("{word} {unit}");
                }
                term(&word, self.types)
            }
            found => Err(expected("a variable or a value", found)),
        }
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        self.tokens
            .next_if(|it| matches!(it, Token::Word(word) if word.eq_ignore_ascii_case(keyword)))
            .is_some()
    }

    fn mark(&mut self, mark: char) -> bool {
        self.tokens.next_if_eq(&Token::Mark(mark)).is_some()
    }
}

impl Term {
    fn kind(&self) -> Option<Type> {
        match self {
            Self::Variable(variable) => Some(variable.kind),
            Self::List(_) => Some(Type::Set),
            Self::Bare(_) | Self::Quoted(_) => None,
        }
    }

    fn typed(self, kind: Type) -> Result<Operand, InputError> {
        let wanted = kind.with_article();
        match self {
            Self::Variable(variable) if variable.kind == kind => Ok(Operand::Variable(variable)),
            Self::Variable(Variable { name, kind }) => Err(InputError::new(format!(
                "`{name}` is {}, but {wanted} is needed here",
                kind.with_article()
            ))),
            Self::List(items) if kind == Type::Set => {
                let members = items.into_iter().map(|item| item.literal(Type::String));
                let members: Vec<_> = members.collect::<Result<_, _>>()?;
                Ok(Operand::Literal(Value::Set(
                    members.iter().filter_map(Value::as_str).map(Into::into).collect(),
                )))
            }
            Self::List(_) => {
                Err(InputError::new(format!("found a list, but {wanted} is needed here")))
            }
            Self::Bare(word) if kind == Type::String => {
                Err(InputError::new(format!("`{word}` is not a string"))
                    .help(format!("write \"{word}\"")))
            }
            Self::Bare(_) | Self::Quoted(_) if kind == Type::Set => {
                Err(InputError::new("`in` needs a list in [brackets] or a set variable"))
            }
            Self::Bare(text) | Self::Quoted(text) => kind.parse(&text).map(Operand::Literal),
        }
    }

    fn literal(self, kind: Type) -> Result<Value, InputError> {
        match self.typed(kind)? {
            Operand::Literal(value) => Ok(value),
            Operand::Variable(variable) => Err(InputError::new(format!(
                "a list holds values, not variables such as `{}`",
                variable.name
            ))),
        }
    }
}

fn term(word: &str, types: &Types) -> Result<Term, InputError> {
    if let Some(kind) = types.get(word) {
        return Ok(Term::Variable(Variable { name: word.to_owned(), kind: *kind }));
    }
    let is_literal = word.starts_with(|c: char| c.is_ascii_digit() || c == '-')
        || Type::Boolean.parse(word).is_ok()
        || Type::Duration.parse(word).is_ok();
    if is_literal {
        return Ok(Term::Bare(word.to_owned()));
    }
    let help = did_you_mean(word, types.keys().map(String::as_str)).unwrap_or_else(|| {
        match word.split_once('.') {
            Some(("pref", _)) => "declare it under `preferences`".to_owned(),
            Some(_) => "declare it under `vocabulary.variables`".to_owned(),
            None => "if it is text, put it in quotes".to_owned(),
        }
    });
    Err(InputError::new(format!("unknown variable `{word}`")).help(help))
}

fn compare(left: Term, comparison: Comparison, right: Term) -> Result<Condition, InputError> {
    let kind = left
        .kind()
        .or(right.kind())
        .ok_or_else(|| InputError::new("a comparison needs a variable"))?;
    let (left, right) =
        (left.typed(kind).map_err(|error| on_sets(kind, error))?, right.typed(kind));
    let equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    if kind == Type::Set || (!equality && kind.ranks().is_none()) {
        let error =
            InputError::new(format!("`{comparison}` does not apply to {}", kind.with_article()));
        return Err(on_sets(kind, error));
    }
    Ok(Atom::Compare(left, comparison, right?).into())
}

fn member(left: Term, right: Term) -> Result<Condition, InputError> {
    match (left, right) {
        (Term::Variable(variable), Term::List(items)) if variable.kind != Type::Set => {
            let choices = items
                .into_iter()
                .map(|item| item.literal(variable.kind))
                .collect::<Result<_, _>>()?;
            Ok(Atom::OneOf(variable, choices).into())
        }
        (left, right) => {
            let kind = left.kind().unwrap_or(Type::String);
            let part = left.typed(Type::String).map_err(|error| on_sets(kind, error))?;
            Ok(Atom::Contains(right.typed(Type::Set)?, part).into())
        }
    }
}

fn on_sets(kind: Type, error: InputError) -> InputError {
    if kind == Type::Set {
        error.help("test a set with `contains \"member\"`".to_owned())
    } else {
        error
    }
}

fn expected(what: &str, found: Option<Token>) -> InputError {
    let found =
        found.map_or_else(|| "the end of the condition".to_owned(), |token| token.to_string());
    InputError::new(format!("expected {what}, found {found}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<String, String> {
        let types = Type::NAMES.map(|(name, kind)| (format!("user.{name}"), kind)).into();
        Condition::parse(text, &types).map(|it| it.to_string()).map_err(|error| error.one_line())
    }

    #[test]
    fn conditions_print_in_a_form_that_parses_again() {
        for (written, printed) in [
            (
                "user.integer<-5 OR user.boolean and not user.boolean",
                "user.integer < -5 or (user.boolean == true and user.boolean == false)",
            ),
            ("user.duration >= 730 days", "user.duration >= 2y"),
            (
                "user.date < '2024-01-31' and user.time > 8:05",
                "user.date < 2024-01-31 and user.time > 08:05",
            ),
            ("user.string not in ['b', 'a\"']", r#"not (user.string in ["a\"", "b"])"#),
            ("'x' in user.set", r#"user.set contains "x""#),
            (r#"user.string matches "^\d+$""#, r#"user.string matches "^\\d+$""#),
        ] {
            assert_eq!(parse(written).unwrap(), printed);
            assert_eq!(parse(printed).unwrap(), printed);
        }
    }

    #[test]
    fn errors_name_the_cause_and_the_fix() {
        for (written, error) in [
            ("user.intger > 1", "unknown variable `user.intger` (did you mean `user.integer`?)"),
            ("user.integer = 1", "unexpected `=` in a condition (write `==` to compare)"),
            ("user.string == staff", "unknown variable `staff` (if it is text, put it in quotes)"),
            ("user.integer < 2y", "`2y` is not an integer (write a whole number such as 1985)"),
            ("user.string < 'b'", "`<` does not apply to a string"),
            (
                "user.set == 'a'",
                "`==` does not apply to a set (test a set with `contains \"member\"`)",
            ),
            ("user.date < user.time", "`user.time` is a time, but a date is needed here"),
            ("(user.boolean", "expected `)`, found the end of the condition"),
            ("user.string matches '('", "bad regular expression `(`: unclosed group"),
        ] {
            assert_eq!(parse(written).unwrap_err(), error);
        }
        assert!(parse(&"(".repeat(100_000)).unwrap_err().contains("nested more than 32"));
    }
}
