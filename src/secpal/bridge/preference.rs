//! A preference that is fit for live decisions: it speaks only for the user, in terms that home knows.

use std::sync::Arc;

use crate::input::{InputError, Source, did_you_mean};
use crate::policy::{Dimension, Vocabulary};
use crate::secpal::order::{self, ANY_ACTION, SEND};
use crate::secpal::satisfaction::Side;
use crate::secpal::syntax::{Constant, Document, Encounter, Fact, Formula, Modal, Term};

/// The name and text of each preset in `config/presets`, strictest first.
pub const PRESETS: [(&str, &str); 3] = [
    ("strict", include_str!("../../../config/presets/strict.p4p")),
    ("research", include_str!("../../../config/presets/research.p4p")),
    ("no-marketing", include_str!("../../../config/presets/no-marketing.p4p")),
];

/// A user's preference or an operator's preset. Parse it once, and share it between logins and threads.
#[derive(Debug, Clone)]
pub struct Preference {
    pub(super) document: Document,
    text: Arc<str>,
}

impl Preference {
    /// Refuses an assertion whose issuer is not `<Usr>`, and a term that home's vocabulary lacks: a mistyped
    /// `not in {marketting}` would forbid nothing, and a partner could define the name to suit itself.
    pub fn parse(source: &Source, home: &Vocabulary) -> Result<Self, InputError> {
        let document = Document::parse(source)?;
        validate(&document, home).map_err(|error| source.blame(error))?;
        Ok(Self { document, text: source.text.as_str().into() })
    }

    /// The text with its placeholders, to keep with each release.
    pub fn text(&self) -> &Arc<str> {
        &self.text
    }
}

fn validate(document: &Document, home: &Vocabulary) -> Result<(), InputError> {
    for assertion in &document.assertions {
        let (issuer, line) = (&assertion.head.terms[0], assertion.line.unwrap_or(1));
        if *issuer != Term::User {
            let error = InputError::new(format!("a preference cannot speak for `{issuer}`"));
            return Err(error.help("begin each assertion with `<Usr> says`".to_owned()).at(line));
        }
        known_in_fact(&assertion.head, home)
            .and_then(|()| known_in_formula(&assertion.body, home))
            .map_err(|error| error.at(line))?;
    }
    for part in &document.query {
        known_in_formula(&part.formula, home).map_err(|error| error.at(part.line))?;
    }
    let (user, service, data) = (Constant::User, Constant::Other(0), Constant::Everything);
    Side::Preference.admit(document, &Encounter { user, service, data })
}

fn known_in_formula(formula: &Formula, home: &Vocabulary) -> Result<(), InputError> {
    let mut leaves = Vec::new();
    formula.leaves(&mut |leaf| leaves.push(leaf));
    leaves.into_iter().try_for_each(|leaf| match leaf {
        Formula::Says(fact) => known_in_fact(fact, home),
        Formula::Test(test) => {
            leaf.terms().into_iter().try_for_each(|term| known(term, test.dimension, home))
        }
        _ => Ok(()),
    })
}

fn known_in_fact(fact: &Fact<Term>, home: &Vocabulary) -> Result<(), InputError> {
    let verb = fact.words()[0].as_name();
    if let (Some(Modal::Will), Some(verb)) = (fact.modal, verb)
        && !home.obligations.contains(verb)
    {
        let help = did_you_mean(verb, home.obligations.names());
        return Err(InputError::new(format!("unknown obligation `{verb}`")).help(help));
    }
    // Permission to keep a promise is never asked for, but the paper's preferences give it.
    let skipped = usize::from(verb.is_some_and(|it| it == SEND || home.obligations.contains(it)));
    (fact.verb() + skipped..fact.terms.len())
        .try_for_each(|at| known(&fact.terms[at], order::dimension(fact, at, Term::as_name), home))
}

fn known(term: &Term, dimension: Option<Dimension>, home: &Vocabulary) -> Result<(), InputError> {
    match (term, dimension) {
        (_, Some(Dimension::Action)) if term.as_name() == Some(ANY_ACTION) => Ok(()),
        (Term::Constant(Constant::Name(name)), Some(dimension)) => home.require(dimension, name),
        (Term::Constant(Constant::Path(path)), Some(dimension)) => home.require(dimension, path),
        _ => Ok(()),
    }
}
