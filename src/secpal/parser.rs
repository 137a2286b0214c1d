//! Reads assertions, queries and traces.

use super::lexer::{self, Token};
use super::order;
use super::syntax::{
    Assertion, Constant, Document, Fact, Formula, Modal, Part, Relation, Term, Test,
};
use crate::input::{InputError, Source};
use crate::policy::{Comparison, Dimension};

const MAX_NESTING: usize = 32;
const MAX_FACT_TERMS: usize = 32;
const MAX_VARIABLES: usize = 64;

const RELATIONS: [(&str, Relation); 8] = [
    ("=", Relation::Compare(Comparison::Equal)),
    ("!=", Relation::Compare(Comparison::NotEqual)),
    ("<", Relation::Compare(Comparison::Less)),
    ("<=", Relation::Compare(Comparison::AtMost)),
    (">", Relation::Compare(Comparison::Greater)),
    (">=", Relation::Compare(Comparison::AtLeast)),
    ("in", Relation::In),
    ("not in", Relation::NotIn),
];

type Parsed<T> = Result<T, InputError>;

impl Document {
    /// Reads a preference or a policy. Fails on bad syntax, naming file and line, or if there is no statement at all.
    pub fn parse(source: &Source) -> Parsed<Self> {
        let read = || {
            let mut parser = Parser::new(&source.text)?;
            let mut document = Self { name: source.name.clone(), ..Self::default() };
            if parser.peek().is_none() {
                return Err(InputError::new("the file has no assertion and no query"));
            }
            while parser.peek().is_some() {
                parser.statement(&mut document)?;
            }
            Ok(document)
        };
        read().map_err(|error| source.blame(error))
    }
}

/// Verb phrases without variables, each ended by a full stop.
pub(super) fn behaviours(text: &str) -> Parsed<Vec<Vec<Constant>>> {
    let mut parser = Parser::new(text)?;
    let mut behaviours = Vec::new();
    while parser.peek().is_some() {
        let line = parser.line();
        let constants = parser.phrase()?.into_iter().map(|term| match term {
            Term::Constant(constant) => Ok(constant),
            _ => Err(InputError::new("a trace has no variables or placeholders").at(line)),
        });
        behaviours.push(constants.collect::<Parsed<_>>()?);
        parser.full_stop()?;
    }
    Ok(behaviours)
}

#[derive(Default)]
struct Parser<'a> {
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    in_query: bool,
    /// For each variable of this statement, the hierarchy that it ranges over.
    dimensions: Vec<Option<Dimension>>,
    /// The variables that can be named here, innermost last.
    scope: Vec<(Token<'a>, Term)>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Parsed<Self> {
        Ok(Self { tokens: lexer::tokens(text)?, ..Self::default() })
    }

    fn statement(&mut self, document: &mut Document) -> Parsed<()> {
        self.dimensions.clear();
        self.scope.clear();
        self.in_query = self.take("query");
        if self.in_query {
            document.query.extend(self.query()?);
        } else {
            document.assertions.push(self.assertion()?);
        }
        self.full_stop()
    }

    fn assertion(&mut self) -> Parsed<Assertion> {
        let line = self.line();
        let issuer = self.term()?;
        if matches!(issuer, Term::Variable(..)) {
            return Err(InputError::new("the issuer of an assertion cannot be a variable").at(line));
        }
        self.require("says")?;
        let head = self.fact(issuer.clone())?;
        let mut body = Vec::new();
        let mut more = self.take("if");
        while more {
            body.push(Formula::Says(self.fact(issuer.clone())?));
            more = (self.take(",") || self.take("and")) && !self.sees("where");
        }
        let mut more = self.take("where");
        while more {
            body.push(self.disjunction(0)?);
            more = self.take(",");
        }
        let variables = self.dimensions.len();
        Ok(Assertion { head, body: Formula::All(body), variables, line: Some(line) })
    }

    /// Splits the query into its conjuncts, so that a failure can name one.
    fn query(&mut self) -> Parsed<Vec<Part>> {
        let (start, line) = (self.next, self.line());
        let mut pending = Vec::new();
        while pending.is_empty() || self.take("and") {
            self.dimensions.clear();
            pending.push((self.line(), self.unary(0)?, self.dimensions.len()));
        }
        if self.sees("or") {
            self.next = start;
            self.dimensions.clear();
            pending = vec![(line, self.disjunction(0)?, self.dimensions.len())];
        }
        let mut parts = Vec::new();
        while let Some((line, formula, variables)) = pending.pop() {
            match formula {
                Formula::All(all) => {
                    pending.extend(all.into_iter().map(|it| (line, it, variables)))
                }
                formula => parts.push(Part { formula, variables, line }),
            }
        }
        parts.reverse();
        Ok(parts)
    }

    fn disjunction(&mut self, depth: usize) -> Parsed<Formula> {
        let conjunction = |it: &mut Self| it.list("and", Formula::All, |it| it.unary(depth));
        self.list("or", Formula::Any, conjunction)
    }

    fn list(
        &mut self,
        separator: &'static str,
        join: fn(Vec<Formula>) -> Formula,
        item: impl Fn(&mut Self) -> Parsed<Formula>,
    ) -> Parsed<Formula> {
        let mut items = vec![item(self)?];
        while self.take(separator) {
            items.push(item(self)?);
        }
        Ok(if items.len() == 1 { items.remove(0) } else { join(items) })
    }

    fn unary(&mut self, depth: usize) -> Parsed<Formula> {
        if depth > MAX_NESTING {
            return Err(self.error(format!("this is nested more than {MAX_NESTING} deep")));
        }
        let formula = if self.take("not") {
            self.unary(depth + 1)?.negated()
        } else if self.take("(") {
            let inner = self.disjunction(depth + 1)?;
            self.require(")")?;
            inner
        } else if self.take("true") {
            Formula::All(Vec::new())
        } else if self.take("false") {
            Formula::Any(Vec::new())
        } else if self.in_query && self.take("exists") {
            self.exists(depth)?
        } else {
            let first = self.term()?;
            if self.in_query && self.take("says") {
                Formula::Says(self.fact(first)?)
            } else {
                Formula::Test(self.test(first)?)
            }
        };
        self.take("?");
        Ok(formula)
    }

    fn exists(&mut self, depth: usize) -> Parsed<Formula> {
        let outer = self.scope.len();
        let mut bound = Vec::new();
        while let Some(token @ (Token::Variable(name) | Token::Word(name))) = self.peek() {
            bound.push(self.declare(token, name)?);
            self.next += 1;
            self.take(",");
        }
        if bound.is_empty() {
            return Err(self.expected("a variable"));
        }
        if !(self.sees("(") || self.sees("exists") || self.sees("not")) {
            return Err(self.expected("`(`"));
        }
        let inner = self.unary(depth + 1)?;
        self.scope.truncate(outer);
        Ok(Formula::Exists(bound, Box::new(inner)))
    }

    fn test(&mut self, left: Term) -> Parsed<Test> {
        let relation = if self.take("not") {
            self.require("in")?;
            Relation::NotIn
        } else {
            let found = RELATIONS.into_iter().find(|(mark, _)| self.take(mark));
            let wanted = if self.in_query { "`says` or a comparison" } else { "a comparison" };
            found.ok_or_else(|| self.expected(wanted))?.1
        };
        let mut right = Vec::new();
        if !matches!(relation, Relation::Compare(_)) && self.take("{") {
            while !self.take("}") {
                right.push(self.term()?);
                if !self.take(",") && !self.sees("}") {
                    return Err(self.expected("`,` or `}`"));
                }
            }
        } else {
            right.push(self.term()?);
        }
        let dimension = std::iter::once(&left).chain(&right).find_map(|term| match term {
            Term::Variable(index, _) => self.dimensions[*index],
            Term::Data => Some(Dimension::Data),
            _ => None,
        });
        Ok(Test { left, relation, right, dimension })
    }

    fn fact(&mut self, issuer: Term) -> Parsed<Fact<Term>> {
        let mut terms = vec![issuer, self.term()?];
        while let [(Token::Word("can"), _), (Token::Word(verb), _), ..] = self.tokens[self.next..] {
            match verb {
                "say" => self.next += 2,
                "say0" | "say_0" => return Err(self.error("`can say0` is not part of SecPAL4P")),
                _ => break,
            }
            terms.push(self.term()?);
        }
        let delegates = terms.len() - 2;
        let modals = [("may", Modal::May), ("will", Modal::Will)];
        let modal = modals.into_iter().find(|(mark, _)| self.take(mark)).map(|(_, modal)| modal);
        let words = self.phrase()?;
        terms.extend(if modal.is_none() { with_one_noun(words) } else { words });
        if terms.len() > MAX_FACT_TERMS {
            return Err(self.error(format!("a fact may have at most {MAX_FACT_TERMS} words")));
        }
        let fact = Fact { delegates, modal, terms };
        for (position, term) in fact.terms.iter().enumerate() {
            if let Term::Variable(index, _) = term {
                let known = &mut self.dimensions[*index];
                *known = known.or(order::dimension(&fact, position, Term::as_name));
            }
        }
        Ok(fact)
    }

    fn phrase(&mut self) -> Parsed<Vec<Term>> {
        let mut words = Vec::new();
        loop {
            match self.peek() {
                // As in "store Email in EU".
                Some(Token::Mark("in")) if !words.is_empty() => {
                    self.next += 1;
                    words.push(Term::Constant(Constant::name("in")));
                }
                Some(Token::Mark(_)) | None if words.is_empty() => {
                    return Err(self.expected("a verb phrase, such as `use Email for Contact`"));
                }
                // The last word was the issuer of the next assertion.
                Some(Token::Mark("says")) => {
                    self.next -= 1;
                    return Err(self.missing_full_stop());
                }
                Some(Token::Mark(_)) | None => return Ok(words),
                Some(_) => words.push(self.term()?),
            }
        }
    }

    fn term(&mut self) -> Parsed<Term> {
        let token = self.peek();
        let known = self.scope.iter().rev().find(|(name, _)| Some(name) == token.as_ref());
        let term = match (known, token) {
            (Some((_, variable)), _) => variable.clone(),
            (_, Some(Token::Term(term))) => term,
            (_, Some(Token::Word(word))) => Term::Constant(Constant::name(word)),
            (_, Some(Token::Variable(name))) if self.in_query => {
                let help = format!("a query must be closed: write `exists ?{name} (...)`");
                return Err(self.error(format!("`?{name}` is not bound")).help(help));
            }
            (_, Some(token @ Token::Variable(name))) => self.declare(token, name)?,
            _ => return Err(self.expected("a name, a variable or a value")),
        };
        self.next += 1;
        Ok(term)
    }

    fn declare(&mut self, token: Token<'a>, name: &str) -> Parsed<Term> {
        if self.dimensions.len() == MAX_VARIABLES {
            return Err(self.error(format!("this has more than {MAX_VARIABLES} variables")));
        }
        let variable = Term::Variable(self.dimensions.len(), name.into());
        self.dimensions.push(None);
        self.scope.push((token, variable.clone()));
        Ok(variable)
    }

    fn full_stop(&mut self) -> Parsed<()> {
        match self.peek() {
            _ if self.take(".") => Ok(()),
            Some(Token::Mark(mark)) if mark != "query" => Err(self.expected("a full stop")),
            _ => Err(self.missing_full_stop()),
        }
    }

    fn missing_full_stop(&self) -> InputError {
        let line = self.tokens.get(self.next.saturating_sub(1)).map_or(1, |(_, line)| *line);
        InputError::new("this statement does not end with a full stop").at(line)
    }

    fn peek(&self) -> Option<Token<'a>> {
        self.tokens.get(self.next).map(|(token, _)| token.clone())
    }

    fn sees(&self, mark: &'static str) -> bool {
        self.peek() == Some(Token::Mark(mark))
    }

    fn take(&mut self, mark: &'static str) -> bool {
        let found = self.sees(mark);
        self.next += usize::from(found);
        found
    }

    fn require(&mut self, mark: &'static str) -> Parsed<()> {
        if self.take(mark) { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    fn line(&self) -> usize {
        self.tokens.get(self.next).or(self.tokens.last()).map_or(1, |(_, line)| *line)
    }

    fn error(&self, message: impl Into<String>) -> InputError {
        InputError::new(message).at(self.line())
    }

    fn expected(&self, wanted: &str) -> InputError {
        let found = match self.peek() {
            None => "the end of the file".to_owned(),
            Some(Token::Mark(text) | Token::Word(text)) => format!("`{text}`"),
            Some(Token::Variable(name)) => format!("`?{name}`"),
            Some(Token::Term(term)) => format!("`{term}`"),
        };
        self.error(format!("expected {wanted}, found {found}"))
    }
}

/// Reads `is an` as `is a`, and the words after it as one name, so that `is a ?y` matches `is a trusted seller`.
fn with_one_noun(words: Vec<Term>) -> Vec<Term> {
    let name = |text: &str| Term::Constant(Constant::name(text));
    let names: Vec<_> = words.iter().map(Term::as_name).collect();
    let [Some("is"), Some("a" | "an"), noun @ ..] = names.as_slice() else { return words };
    let noun = match noun.iter().copied().collect::<Option<Vec<_>>>() {
        Some(noun) if !noun.is_empty() => vec![name(&noun.join(" "))],
        _ => words[2..].to_vec(),
    };
    [vec![name("is"), name("a")], noun].concat()
}
