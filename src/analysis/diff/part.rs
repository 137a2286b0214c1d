//! Gathers the parts of a difference over all data, and puts them into words.

use std::collections::HashMap;

use super::LooserRule;
use crate::analysis::Example;
use crate::analysis::selection::{Members, Selection};
use crate::analysis::wording::list;
use crate::policy::{Condition, Dimension, Obligation, Ruling, Vocabulary};

/// What got looser.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Change<'p> {
    Was(Ruling),
    Lost(&'p Obligation),
}

/// A looser rule, but for its data.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Part<'p> {
    /// The id and line of the rule. `None` is the default.
    pub place: Option<(&'p str, usize)>,
    pub ruling: Ruling,
    pub obligations: &'p [Obligation],
    pub change: Change<'p>,
    pub handling: [Selection; 3],
    pub when: Condition,
    pub exact: bool,
}

/// Parts in order of first appearance, each with all the data that it holds for.
#[derive(Default)]
pub(super) struct Found<'p> {
    parts: Vec<(Part<'p>, Members, Option<Example>)>,
    positions: HashMap<Part<'p>, usize>,
}

impl<'p> Found<'p> {
    pub(super) fn add(&mut self, part: Part<'p>, example: Option<Example>, data: &[Option<&str>]) {
        let position = *self.positions.entry(part.clone()).or_insert(self.parts.len());
        if position == self.parts.len() {
            self.parts.push((part, Members::new(), example));
        }
        self.parts[position].1.extend(data.iter().map(|it| it.map(str::to_owned)));
    }

    /// In the order of the file, with the default last.
    pub(super) fn rules(self, vocabulary: &Vocabulary) -> Vec<LooserRule> {
        let rules = self
            .parts
            .into_iter()
            .map(|(part, data, example)| part.describe(vocabulary, &data, example));
        let mut rules: Vec<_> = rules.collect();
        rules.sort_by_key(|it| it.line.unwrap_or(usize::MAX));
        rules
    }
}

impl Part<'_> {
    fn describe(
        self,
        vocabulary: &Vocabulary,
        data: &Members,
        example: Option<Example>,
    ) -> LooserRule {
        let [purposes, recipients, actions] = self.handling.clone();
        let selections = [Selection::new(&vocabulary.data, data), purposes, recipients, actions];
        let except = Dimension::ALL.iter().zip(&selections).filter(|(_, it)| !it.except.is_empty());
        let except =
            except.map(|(dimension, it)| (dimension.key().to_owned(), it.except.clone())).collect();
        let message = self.sentence(&selections);
        let [data, purposes, recipients, actions] = selections.map(|it| it.terms);
        let (was, lost) = match self.change {
            Change::Was(ruling) => (ruling, None),
            Change::Lost(obligation) => (self.ruling, Some(obligation.to_string())),
        };
        LooserRule {
            id: self.place.map_or("default", |(id, _)| id).to_owned(),
            line: self.place.map(|(_, line)| line),
            effect: self.ruling.to_string(),
            data,
            purposes,
            recipients,
            actions,
            except,
            when: self.when.to_string(),
            obligations: self.obligations.iter().map(ToString::to_string).collect(),
            was: was.to_string(),
            lost,
            exact: self.exact,
            message,
            example,
        }
    }

    fn sentence(&self, selections: &[Selection; 4]) -> String {
        let mut uses = format!(
            "{} {}",
            if self.exact { "use of" } else { "some use of" },
            selections[0].in_words(Dimension::Data)
        );
        for ((dimension, word), selection) in
            Dimension::HANDLING.into_iter().zip(["for", "by", "to"]).zip(&selections[1..])
        {
            if dimension == Dimension::Purpose || !selection.is_everything() {
                uses += &format!(" {word} {}", selection.in_words(dimension));
            }
        }
        if self.when != Condition::ALWAYS {
            uses += &format!(" when `{}`", self.when);
        }
        let source = self
            .place
            .map_or("The default".to_owned(), |(id, line)| format!("Rule `{id}` (line {line})"));
        match (self.change, self.ruling) {
            (Change::Was(Ruling::Deny), Ruling::Allow) => {
                format!("{source} now allows {uses}, which was denied.")
            }
            (Change::Was(Ruling::Deny), _) => {
                format!("{source} now leaves open {uses}, which was denied.")
            }
            (Change::Was(_), _) => format!("{source} now allows {uses}, which was left open."),
            (Change::Lost(lost), ruling) => {
                let (verb, noun) = match ruling {
                    Ruling::Deny => ("denies", "sanction"),
                    Ruling::DontCare => ("leaves open", "obligation"),
                    Ruling::Allow => ("allows", "obligation"),
                };
                let alike = self
                    .obligations
                    .iter()
                    .filter(|it| it.action == lost.action)
                    .map(ToString::to_string);
                let instead = match Vec::from_iter(alike) {
                    alike if alike.is_empty() => String::new(),
                    alike => format!(" It has {} instead.", list(&alike)),
                };
                format!("{source} {verb} {uses} without the earlier {noun} `{lost}`.{instead}")
            }
        }
    }
}
