//! Derives facts from assertions by tabling: each goal has one table, refilled until nothing changes.
//!
//! There are finitely many goals and answers, so cyclic delegation ends. Goals wait in a queue, not on the stack.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::rc::Rc;

use super::domain;
use super::formula::{Mode, Row};
use super::order::{self, Order};
use super::syntax::{
    Assertion, Constant, Document, Encounter, Fact, Formula, Ground, Relation, Term,
};

/// The most steps that one check takes. A step is one assertion, answer or value tried.
pub const MAX_STEPS: usize = 1_000_000;

#[derive(Debug)]
pub(super) struct OutOfSteps;
pub(super) type Bounded<T> = Result<T, OutOfSteps>;

/// A fact with gaps. Its issuer and its ordered words are never gaps.
pub(super) type Goal = Fact<Option<Constant>>;

/// An assertion, and the name of the document that it is in.
pub(super) type Cited<'a> = (&'a str, &'a Assertion);

pub(super) struct Engine<'a> {
    pub encounter: &'a Encounter,
    pub order: Order<'a>,
    pub steps_left: usize,
    /// Premises come before what follows from them.
    pub answers: Vec<Solution<'a>>,
    /// The constants of a trace.
    pub reported: Vec<Constant>,
    documents: Vec<&'a Document>,
    by_issuer: BTreeMap<Constant, Rc<Vec<Cited<'a>>>>,
    domain: Option<Rc<[Constant]>>,
    tables: Vec<Table>,
    table_of: HashMap<Goal, usize>,
    queue: VecDeque<usize>,
}

pub(super) struct Solution<'a> {
    pub fact: Ground,
    /// `None` is the rule for `can say`.
    pub by: Option<Cited<'a>>,
    pub premises: Vec<usize>,
}

struct Table {
    goal: Goal,
    answers: Vec<usize>,
    facts: HashSet<Ground>,
    readers: BTreeSet<usize>,
    is_queued: bool,
}

impl<'a> Engine<'a> {
    pub(super) fn new(
        documents: &[&'a Document],
        encounter: &'a Encounter,
        order: Order<'a>,
    ) -> Self {
        let mut by_issuer = BTreeMap::<_, Rc<Vec<_>>>::new();
        for document in documents {
            for assertion in &document.assertions {
                if let Some(issuer) = encounter.value(&assertion.head.terms[0], &[]) {
                    let own = Rc::make_mut(by_issuer.entry(issuer.clone()).or_default());
                    own.push((document.name.as_str(), assertion));
                }
            }
        }
        Self {
            encounter,
            order,
            steps_left: MAX_STEPS,
            answers: Vec::new(),
            reported: Vec::new(),
            documents: documents.to_vec(),
            by_issuer,
            domain: None,
            tables: Vec::new(),
            table_of: HashMap::new(),
            queue: VecDeque::new(),
        }
    }

    pub(super) fn proves(&mut self, fact: &Ground) -> Bounded<bool> {
        Ok(!self.lookup(fact.map(|it| Some(it.clone())), None)?.is_empty())
    }

    /// The answers to a goal: all of them, or for a table that is being filled, those so far.
    pub(super) fn lookup(&mut self, goal: Goal, reader: Option<usize>) -> Bounded<Vec<usize>> {
        let table = *self.table_of.entry(goal).or_insert_with_key(|goal| {
            self.queue.push_back(self.tables.len());
            self.tables.push(Table {
                goal: goal.clone(),
                answers: Vec::new(),
                facts: HashSet::new(),
                readers: BTreeSet::new(),
                is_queued: true,
            });
            self.tables.len() - 1
        });
        self.tables[table].readers.extend(reader);
        while reader.is_none()
            && let Some(next) = self.queue.pop_front()
        {
            self.tables[next].is_queued = false;
            self.fill(next)?;
        }
        self.spend(1 + self.tables[table].answers.len())?;
        Ok(self.tables[table].answers.clone())
    }

    /// Once this fails the tables are incomplete, so it fails from then on.
    pub(super) fn spend(&mut self, steps: usize) -> Bounded<()> {
        self.steps_left = self.steps_left.saturating_sub(steps);
        if self.steps_left == 0 { Err(OutOfSteps) } else { Ok(()) }
    }

    pub(super) fn domain(&mut self) -> Rc<[Constant]> {
        let values = || domain::values(&self.documents, self.encounter, self.order, &self.reported);
        self.domain.get_or_insert_with(|| values().into()).clone()
    }

    pub(super) fn assertions_for(&self, goal: &Goal) -> Rc<Vec<Cited<'a>>> {
        let own = goal.terms[0].as_ref().and_then(|issuer| self.by_issuer.get(issuer));
        own.cloned().unwrap_or_default()
    }

    /// The ways in which the head of an assertion covers a goal.
    pub(super) fn match_head(&mut self, assertion: &Assertion, goal: &Goal) -> Bounded<Vec<Row>> {
        self.spend(1)?;
        let head = &assertion.head;
        if (head.delegates, head.modal, head.terms.len())
            != (goal.delegates, goal.modal, goal.terms.len())
        {
            return Ok(Vec::new());
        }
        let (encounter, order) = (self.encounter, self.order);
        let mut rows = vec![Row::new(assertion.variables)];
        for (position, (term, wanted)) in head.terms.iter().zip(&goal.terms).enumerate() {
            let (Some(wanted), Some(first)) = (wanted, rows.first()) else { continue };
            let is_ordered = order::is_ordered(goal, position, name);
            let among = order::dimension(goal, position, name);
            match term {
                Term::Variable(index, _) if first.values[*index].is_none() => {
                    if is_ordered && may_hold_higher_up(assertion, term) {
                        rows = self.branch(rows, *index, &order.lineage(wanted, among))?;
                    } else {
                        rows.iter_mut().for_each(|row| row.values[*index] = Some(wanted.clone()));
                    }
                }
                _ => rows.retain(|row| {
                    encounter.value(term, &row.values).is_some_and(|stated| {
                        stated == wanted || (is_ordered && order.is_within(wanted, stated, among))
                    })
                }),
            }
        }
        Ok(rows)
    }

    /// Those whom the issuer of a goal might let say it. All that an issuer says is the tail of one of its heads.
    pub(super) fn delegates(&mut self, goal: &Goal) -> Bounded<BTreeSet<Constant>> {
        let mut delegates = BTreeSet::new();
        for (_, Assertion { head, .. }) in self.assertions_for(goal).iter() {
            if head.delegates <= goal.delegates
                || (head.modal, head.words().len()) != (goal.modal, goal.words().len())
            {
                continue;
            }
            match self.encounter.value(&head.terms[head.delegates - goal.delegates], &[]) {
                Some(delegate) => drop(delegates.insert(delegate.clone())),
                None => {
                    self.spend(self.by_issuer.len())?;
                    delegates.extend(self.by_issuer.keys().cloned());
                }
            }
        }
        Ok(delegates)
    }

    fn fill(&mut self, table: usize) -> Bounded<()> {
        let goal = self.tables[table].goal.clone();
        let is_ground = goal.terms.iter().all(Option::is_some);
        let is_settled = |engine: &Self| is_ground && !engine.tables[table].answers.is_empty();
        for &(document, assertion) in self.assertions_for(&goal).iter() {
            if is_settled(self) {
                return Ok(());
            }
            let rows = self.match_head(assertion, &goal)?;
            let rows = self.rows(&assertion.body, rows, Mode::Filling(table))?;
            for row in self.close(rows, &assertion.head.terms)? {
                let Some(mut fact) = self.encounter.ground(&assertion.head, &row.values) else {
                    continue;
                };
                // The head may be wider than the goal.
                for (stated, wanted) in fact.terms.iter_mut().zip(&goal.terms) {
                    wanted.iter().for_each(|wanted| stated.clone_from(wanted));
                }
                let by = Some((document, assertion));
                self.record(table, Solution { fact, by, premises: row.premises })?;
            }
        }
        let (Some(issuer), false) = (&goal.terms[0], is_settled(self)) else { return Ok(()) };
        for delegate in self.delegates(&goal)? {
            for said in self.lookup(goal.said_by(Some(delegate)), Some(table))? {
                let fact = self.answers[said].fact.said_by(issuer.clone());
                let leave = self.answers[said].fact.delegated_by(issuer.clone());
                if let [leave] = self.lookup(leave.map(|it| Some(it.clone())), Some(table))?[..] {
                    self.record(table, Solution { fact, by: None, premises: vec![leave, said] })?;
                }
            }
        }
        Ok(())
    }

    fn record(&mut self, table: usize, answer: Solution<'a>) -> Bounded<()> {
        if !self.tables[table].facts.insert(answer.fact.clone()) {
            return Ok(());
        }
        self.tables[table].answers.push(self.answers.len());
        self.answers.push(answer);
        self.spend(1 + self.tables[table].readers.len())?;
        // Each reader signs up again when it is refilled.
        for reader in std::mem::take(&mut self.tables[table].readers) {
            if !std::mem::replace(&mut self.tables[reader].is_queued, true) {
                self.queue.push_back(reader);
            }
        }
        Ok(())
    }
}

fn name(gap: &Option<Constant>) -> Option<&str> {
    gap.as_ref()?.as_name()
}

/// Whether the assertion could hold with an ancestor for this variable although it fails with the term itself.
fn may_hold_higher_up(assertion: &Assertion, variable: &Term) -> bool {
    let mut found = assertion.head.terms.iter().filter(|it| *it == variable).count() > 1;
    assertion.body.leaves(&mut |leaf| {
        found |= match leaf {
            Formula::Says(fact) => fact.terms.contains(variable),
            Formula::Test(test) => {
                test.right.contains(variable)
                    || (test.left == *variable && matches!(test.relation, Relation::Compare(_)))
            }
            _ => false,
        };
    });
    found
}
