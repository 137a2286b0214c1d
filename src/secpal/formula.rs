//! Evaluates queries and the bodies of assertions, as rows of values for their variables.

use std::collections::HashSet;

use super::engine::{Bounded, Engine};
use super::order;
use super::syntax::{Constant, Fact, Formula, Ground, Modal, Part, Term};

/// One way for a formula to hold.
#[derive(Clone)]
pub(super) struct Row {
    pub values: Vec<Option<Constant>>,
    /// The answers that it rests on.
    pub premises: Vec<usize>,
    /// The facts that it needs and that cannot be proved.
    pub assumed: Vec<Ground>,
}

/// What makes a fact hold.
#[derive(Clone, Copy)]
pub(super) enum Mode<'t> {
    Proving,
    /// The answers so far, for this table, which is filled again when there are more.
    Filling(usize),
    /// A proof, or failing that an assumption.
    Assuming,
    /// A promise of the service holds if one of these behaviours keeps it (section 5.2).
    Observing(&'t [Ground]),
}

impl Row {
    pub(super) fn new(variables: usize) -> Self {
        Self { values: vec![None; variables], premises: Vec::new(), assumed: Vec::new() }
    }

    /// The steps that a copy costs, so that the step limit also bounds memory.
    fn weight(&self) -> usize {
        1 + (self.values.len() + self.premises.len()) / 8 + self.assumed.len()
    }
}

impl Engine<'_> {
    /// The way with the fewest assumptions for a part of a query to hold.
    pub(super) fn answer(&mut self, part: &Part, mode: Mode<'_>) -> Bounded<Option<Row>> {
        let rows = self.rows(&part.formula, vec![Row::new(part.variables)], mode)?;
        Ok(rows.into_iter().min_by_key(|row| row.assumed.len()))
    }

    /// Extends each row in every way that makes the formula hold.
    pub(super) fn rows(
        &mut self,
        formula: &Formula,
        rows: Vec<Row>,
        mode: Mode<'_>,
    ) -> Bounded<Vec<Row>> {
        if rows.is_empty() {
            return Ok(rows);
        }
        self.spend(rows.len())?;
        let mut kept = Vec::new();
        match formula {
            Formula::Says(fact) => return self.says(fact, rows, mode),
            Formula::All(parts) => {
                // Facts bind variables, which saves trying every value for the tests.
                let filters = |part: &&Formula| matches!(part, Formula::Test(_) | Formula::Not(_));
                let mut parts =
                    parts.iter().filter(|it| !filters(it)).chain(parts.iter().filter(filters));
                return parts.try_fold(rows, |rows, part| self.rows(part, rows, mode));
            }
            Formula::Any(parts) => {
                for part in parts {
                    self.spend(rows.iter().map(Row::weight).sum())?;
                    kept.extend(self.rows(part, rows.clone(), mode)?);
                }
            }
            Formula::Exists(bound, inner) => {
                kept = self.rows(inner, rows, mode)?;
                for variable in bound {
                    let Term::Variable(index, _) = variable else { continue };
                    kept.iter_mut().for_each(|row| row.values[*index] = None);
                }
            }
            Formula::Not(inner) => {
                let free = inner.free_terms();
                for row in self.close(rows, free)? {
                    if self.rows(inner, vec![row.clone()], Mode::Proving)?.is_empty() {
                        kept.push(row);
                    }
                }
            }
            Formula::Test(test) => {
                for row in self.close(rows, std::iter::once(&test.left).chain(&test.right))? {
                    self.spend(test.right.len())?;
                    let value = |term| self.encounter.value(term, &row.values);
                    let right = test.right.iter().map(value).collect::<Option<Vec<_>>>();
                    if let (Some(left), Some(right)) = (value(&test.left), right)
                        && self.order.relates(left, test.relation, &right, test.dimension)
                    {
                        kept.push(row);
                    }
                }
            }
        }
        if kept.len() > 1 {
            kept.sort_by_key(|row| row.assumed.len());
            let mut seen = HashSet::new();
            kept.retain(|row| seen.insert(row.values.clone()));
        }
        Ok(kept)
    }

    /// Gives every possible value to each of these terms that is an open variable.
    pub(super) fn close<'t>(
        &mut self,
        mut rows: Vec<Row>,
        terms: impl IntoIterator<Item = &'t Term>,
    ) -> Bounded<Vec<Row>> {
        for term in terms {
            if let Term::Variable(index, _) = term
                && rows.iter().any(|row| row.values[*index].is_none())
            {
                let domain = self.domain();
                rows = self.branch(rows, *index, &domain)?;
            }
        }
        Ok(rows)
    }

    /// Replaces each row that leaves the variable open by one for each value.
    pub(super) fn branch(
        &mut self,
        rows: Vec<Row>,
        index: usize,
        values: &[Constant],
    ) -> Bounded<Vec<Row>> {
        let (open, mut closed): (Vec<_>, Vec<_>) =
            rows.into_iter().partition(|row| row.values[index].is_none());
        for mut row in open {
            self.spend(values.len() * row.weight())?;
            for value in values {
                row.values[index] = Some(value.clone());
                closed.push(row.clone());
            }
        }
        Ok(closed)
    }

    fn says(&mut self, fact: &Fact<Term>, rows: Vec<Row>, mode: Mode<'_>) -> Bounded<Vec<Row>> {
        let encounter = self.encounter;
        let (reader, needs_values) = match mode {
            Mode::Proving => (None, false),
            Mode::Filling(table) => (Some(table), false),
            Mode::Assuming => (None, true),
            Mode::Observing(_) => (None, encounter.is_behaviour(Modal::Will, fact)),
        };
        let is_needed = |at| needs_values || at == 0 || order::is_ordered(fact, at, Term::as_name);
        let needed = fact.terms.iter().enumerate().filter(|(at, _)| is_needed(*at));
        let mut kept = Vec::new();
        for mut row in self.close(rows, needed.map(|(_, term)| term))? {
            if let (Mode::Observing(behaviours), true) = (mode, needs_values)
                && let Some(promise) = encounter.ground(fact, &row.values)
                && promise.terms[..2].iter().all(|it| *it == encounter.service)
            {
                self.spend(behaviours.len())?;
                kept.extend(
                    behaviours.iter().any(|it| self.order.covers(it, &promise)).then_some(row),
                );
                continue;
            }
            let goal = fact.map(|term| encounter.value(term, &row.values).cloned());
            let answers = self.lookup(goal, reader)?;
            self.spend(answers.len() * row.weight())?;
            kept.extend(answers.iter().filter_map(|answer| self.bind(fact, &row, *answer)));
            if answers.is_empty() && matches!(mode, Mode::Assuming) {
                row.assumed.extend(encounter.ground(fact, &row.values));
                kept.push(row);
            }
        }
        Ok(kept)
    }

    /// `None` if the answer gives two values to a variable that the fact has twice.
    fn bind(&self, fact: &Fact<Term>, row: &Row, answer: usize) -> Option<Row> {
        let mut row = row.clone();
        for (term, value) in fact.terms.iter().zip(&self.answers[answer].fact.terms) {
            if let Term::Variable(index, _) = term
                && row.values[*index].get_or_insert_with(|| value.clone()) != value
            {
                return None;
            }
        }
        row.premises.push(answer);
        Some(row)
    }
}
