//! The rules under which a new policy is looser than an old one (ExPDT, section 3.1.2.4).

mod never;
mod part;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use self::part::{Change, Found, Part};
use super::budget::{Budget, weight};
use super::classes::{DataClass, data_classes, decisions};
use super::contrast::{agreement, deadlines, joint_vocabulary, unmet};
use super::example::Example;
use super::selection::{Cutter, Selection};
use super::symbolic::{Bdd, Compiled, Solved, Space};
use crate::input::InputError;
use crate::policy::{Condition, Dimension, Policy, Rule, Ruling, Vocabulary};

/// What `dont-care` counts as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// Between deny and allow.
    Plain,
    /// Allow, without obligations.
    Partner,
    /// Deny.
    Home,
}

/// Where a new policy is looser than an old one. What became stricter is not reported.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Diff {
    /// True also where that cannot be ruled out: see `undecided`, and `example` in a rule.
    pub looser: bool,
    /// The looser parts of the new policy, each traced to one of its rules or to its default.
    pub rules: Vec<LooserRule>,
    /// The data terms that became looser, those in `undecided`, and the terms above them, which include them.
    pub data: BTreeSet<String>,
    /// Whether data that no term of either policy names became looser, or may have.
    pub unnamed_data: bool,
    /// Data terms whose rules changed, and are too complex to compare.
    pub undecided: BTreeSet<String>,
}

/// A part of one of the new policy's rules, or of its default, in which every use is looser than it was.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LooserRule {
    /// `default` for the default, which has no line.
    pub id: String,
    /// The line of the rule in the new policy's file. `None` for the default, or a `never_release` that is gone.
    pub line: Option<usize>,
    /// The new ruling: `allow`, `dont-care` or `deny`.
    pub effect: String,
    /// The `terms` of the [`Selection`] of data. `*` is any data.
    pub data: Vec<String>,
    /// The `terms` of the [`Selection`] of purposes. `*` is any purpose.
    pub purposes: Vec<String>,
    /// The `terms` of the [`Selection`] of recipients. `*` is any recipient.
    pub recipients: Vec<String>,
    /// The `terms` of the [`Selection`] of actions. `*` is any action.
    pub actions: Vec<String>,
    /// The `except` of each selection that has one, by its key.
    pub except: BTreeMap<String, Vec<String>>,
    /// The condition under which this part is looser, as a policy would write it.
    pub when: String,
    /// The obligations of the new rule, each as a policy would write it.
    pub obligations: Vec<String>,
    /// The old ruling.
    pub was: String,
    /// Where the ruling is the same, an old obligation or sanction that no new one implies.
    pub lost: Option<String>,
    /// False if the exact part was too long to write down, and this is the whole rule instead.
    pub exact: bool,
    /// The same in plain words.
    pub message: String,
    /// Absent if this turns on opaque atoms and no values were found for them.
    pub example: Option<Example>,
}

/// Every variable is open, so a change to the default of a preference is no difference.
///
/// Fails only if the two give a term different parents, or a variable different types. Then nothing can be said of
/// any data, so treat all of it as looser.
pub fn diff(old: &Policy, new: &Policy, reading: Reading) -> Result<Diff, InputError> {
    let vocabulary = joint_vocabulary(old, new)?;
    // Describing has a budget of its own, so that an exact description never costs a decision.
    let (deciding, describing) = (Budget::new(), Budget::new());
    let Ok(classes) = data_classes(&vocabulary, [old, new]) else {
        let all: BTreeSet<_> = vocabulary.data.names().map(str::to_owned).collect();
        return Ok(Diff {
            looser: true,
            rules: Vec::new(),
            data: all.clone(),
            unnamed_data: true,
            undecided: all,
        });
    };
    let (mut result, mut found) = (Diff::default(), Found::default());
    for class in classes.iter().filter(|it| old.default != new.default || !is_unchanged(it)) {
        let case =
            Case { vocabulary: &vocabulary, class, defaults: [old.default, new.default], reading };
        let named = || class.terms.iter().flatten().copied();
        match case.parts(&deciding, &describing) {
            Ok(parts) if parts.is_empty() => continue,
            Ok(parts) => {
                parts.into_iter().for_each(|(part, example)| found.add(part, example, &class.terms))
            }
            Err(_) => result.undecided.extend(named().map(str::to_owned)),
        }
        result.looser = true;
        result.unnamed_data |= class.terms.contains(&None);
        result.data.extend(named().flat_map(|it| vocabulary.data.lineage(it)).map(str::to_owned));
    }
    result.rules = found.rules(&vocabulary);
    // Nothing can outrank a partner's rules, so its list is a denial like any other.
    if reading != Reading::Partner {
        never::add_unlisted(&mut result, old, new, &vocabulary);
    }
    Ok(result)
}

fn is_unchanged(DataClass { rules: [old, new], .. }: &DataClass<'_, 2>) -> bool {
    let same = |(a, b): (&&Rule, &&Rule)| {
        a.precedence() == b.precedence()
            && Dimension::HANDLING.into_iter().all(|it| a.terms(it) == b.terms(it))
            && (&a.when, &a.obligations) == (&b.when, &b.obligations)
    };
    old.len() == new.len() && old.iter().zip(new).all(same)
}

/// One class of data terms.
struct Case<'c, 'p> {
    vocabulary: &'p Vocabulary,
    class: &'c DataClass<'p, 2>,
    defaults: [Ruling; 2],
    reading: Reading,
}

/// A rule (`None` is the default), a way in which it is looser, and where.
type Looser<'p> = (Option<&'p Rule>, Change<'p>, Bdd);

type Parts<'p> = Vec<(Part<'p>, Option<Example>)>;

impl<'p> Case<'_, 'p> {
    fn parts(&self, deciding: &Budget, describing: &Budget) -> Solved<Parts<'p>> {
        let all = self.class.rules.concat();
        let extra = deadlines(deciding, self.vocabulary, &all)?;
        let looser =
            deciding.in_space(self.vocabulary, &all, &extra, |space| self.looser(space))?;
        if looser.is_empty() {
            return Ok(Vec::new());
        }
        // The same rules give the same axes, so the regions hold in this space too.
        let exact = describing
            .in_space(self.vocabulary, &all, &extra, |space| self.exactly(space, &all, &looser));
        exact.or_else(|_| {
            deciding.spend(looser.iter().map(|(rule, ..)| self.printing(*rule)).sum())?;
            Ok(looser.iter().map(|(rule, change, _)| (self.whole(*rule, *change), None)).collect())
        })
    }

    /// Each rule of the new policy, each way in which it is looser, and where.
    fn looser(&self, space: &Space<'_>) -> Solved<Vec<Looser<'p>>> {
        let solver = &space.solver;
        let (old, new) = (self.compile(space, 0)?, self.compile(space, 1)?);
        let mut changes = vec![
            (Change::Was(Ruling::Deny), solver.and_not(&old.deny, &new.deny)?),
            (
                Change::Was(Ruling::DontCare),
                solver.and_not(&new.allow, &solver.or(&old.allow, &old.deny)?)?,
            ),
        ];
        let lost =
            unmet(space, &old.obligations, &new.obligations, &agreement(space, &old, &new)?)?;
        changes.extend(
            lost.into_iter().map(|(obligation, region)| (Change::Lost(obligation), region)),
        );
        changes.retain(|(_, region)| !region.is_false());
        let mut found = Vec::new();
        if !changes.is_empty() {
            for (rule, decided) in decisions(space, &self.class.rules[1])? {
                for (change, region) in &changes {
                    let shared = solver.and(&decided, region)?;
                    found.extend((!shared.is_false()).then_some((rule, *change, shared)));
                }
            }
        }
        Ok(found)
    }

    fn compile(&self, space: &Space<'_>, side: usize) -> Solved<Compiled<'p>> {
        let mut compiled = space.compile(&self.class.rules[side], self.defaults[side])?;
        match self.reading {
            Reading::Plain => {}
            Reading::Partner => compiled.allow = compiled.deny.not(),
            Reading::Home => compiled.deny = compiled.allow.not(),
        }
        Ok(compiled)
    }

    fn exactly(
        &self,
        space: &Space<'_>,
        rules: &[&Rule],
        looser: &[Looser<'p>],
    ) -> Solved<Parts<'p>> {
        let cutter = Cutter::new(space, rules)?;
        let (mut parts, mut conditions, mut selections) =
            (Vec::new(), HashMap::new(), HashMap::new());
        for (rule, change, region) in looser {
            for (sides, contexts) in cutter.cut(region, *rule)? {
                space.solver.spend(self.printing(*rule))?;
                let (when, example) = match conditions.entry(contexts) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        let found =
                            (space.formula(new.key())?, Example::find(space, new.key(), None)?);
                        new.insert(found)
                    }
                }
                .clone();
                let handling = [0, 1, 2].map(|axis| {
                    let terms = self.vocabulary.terms(Dimension::HANDLING[axis]);
                    let select = || Selection::new(terms, &cutter.members(axis, &sides[axis]));
                    selections.entry((axis, sides[axis].clone())).or_insert_with(select).clone()
                });
                let example = example
                    .map(|it| Example { used: cutter.sample(&sides, self.class.terms[0]), ..it });
                parts.push((
                    Part { handling, when, exact: true, ..self.whole(*rule, *change) },
                    example,
                ));
            }
        }
        Ok(parts)
    }

    fn whole(&self, rule: Option<&'p Rule>, change: Change<'p>) -> Part<'p> {
        Part {
            place: rule.map(|it| (it.id.as_str(), it.line)).filter(|(_, line)| *line > 0),
            ruling: rule.map_or(self.defaults[1], |it| it.effect.into()),
            obligations: rule.map_or(&[], |it| &it.obligations),
            change,
            handling: Dimension::HANDLING
                .map(|it| Selection::listed(rule.map_or(&[], |rule| rule.terms(it)))),
            when: rule.map_or(Condition::ALWAYS, |it| it.when.clone()),
            exact: false,
        }
    }

    /// The steps to write out one part of a rule, which also bound the size of the result.
    fn printing(&self, rule: Option<&Rule>) -> usize {
        let terms = Dimension::ALL.map(|it| self.vocabulary.terms(it).names().size_hint().0);
        1000 + terms.iter().sum::<usize>() + 16 * rule.map_or(0, weight)
    }
}
