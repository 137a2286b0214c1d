//! The uses that a rule's four lists of terms cover, and what two rules have in common.

use super::{Condition, Dimension, Effect, Rule, Vocabulary};

/// Intersects lists of terms in one vocabulary. As in a rule, an empty list means any.
pub struct Extents<'v> {
    /// The vocabulary whose hierarchies decide which term lies under which.
    pub vocabulary: &'v Vocabulary,
    /// By dimension, the terms with several parents: only there can unrelated terms meet.
    crossings: [Vec<&'v str>; 4],
}

impl<'v> Extents<'v> {
    /// Goes through every term once to find those with several parents, so make one and keep it for many rules.
    pub fn new(vocabulary: &'v Vocabulary) -> Self {
        let crossings = Dimension::ALL.map(|dimension| {
            let terms = vocabulary.terms(dimension).iter();
            terms.filter(|(_, term)| term.parents.len() > 1).map(|(name, _)| name).collect()
        });
        Self { vocabulary, crossings }
    }

    /// The shortest list that covers what both lists cover. `None` if nothing lies under both.
    pub fn meet(
        &self,
        dimension: Dimension,
        first: &[String],
        second: &[String],
    ) -> Option<Vec<String>> {
        if first.is_empty() || second.is_empty() {
            return Some([first, second].concat());
        }
        let shared: Vec<_> = self.shared(dimension, first, second).collect();
        (!shared.is_empty()).then(|| self.tops(dimension, &shared))
    }

    /// Whether some term lies under both lists.
    pub fn touch(&self, dimension: Dimension, first: &[String], second: &[String]) -> bool {
        first.is_empty()
            || second.is_empty()
            || self.shared(dimension, first, second).next().is_some()
    }

    /// Whether some use lies under the terms of both rules.
    pub fn overlap(&self, first: &Rule, second: &Rule) -> bool {
        [Dimension::Purpose, Dimension::Data, Dimension::Recipient, Dimension::Action]
            .into_iter()
            .all(|it| self.touch(it, first.terms(it), second.terms(it)))
    }

    /// About how many solver steps it is worth to find whether two rules overlap.
    pub fn steps(&self, first: &Rule, second: &Rule) -> usize {
        let steps = |it: Dimension| {
            let (own, other) = (first.terms(it).len(), second.terms(it).len());
            own * other
                + own.min(other).min(1) * (own + other) * (1 + self.crossings[it as usize].len())
        };
        1 + Dimension::ALL.map(steps).iter().sum::<usize>()
    }

    /// `rule`, narrowed to the uses and contexts that `other` matches too.
    pub fn narrow(&self, rule: &Rule, other: &Rule) -> Option<Rule> {
        if !self.overlap(rule, other) {
            return None;
        }
        let mut narrowed = rule.clone();
        for it in Dimension::ALL {
            *narrowed.terms_mut(it) = self.meet(it, rule.terms(it), other.terms(it))?;
        }
        let own = conjuncts(&rule.when);
        let added = conjuncts(&other.when).iter().filter(|it| !own.contains(it));
        narrowed.when = Condition::all(own.iter().chain(added).cloned());
        Some(narrowed)
    }

    /// Those of `terms` that lie under no other, each once.
    pub fn tops(&self, dimension: Dimension, terms: &[&str]) -> Vec<String> {
        let hierarchy = self.vocabulary.terms(dimension);
        let is_top = |(index, term): &(usize, &&str)| {
            !terms[..*index].contains(term)
                && !hierarchy.lineage(term).skip(1).any(|it| terms.contains(&it))
        };
        terms.iter().enumerate().filter(is_top).map(|(_, term)| (*term).to_owned()).collect()
    }

    fn shared<'a>(
        &'a self,
        dimension: Dimension,
        first: &'a [String],
        second: &'a [String],
    ) -> impl Iterator<Item = &'a str> {
        let terms = self.vocabulary.terms(dimension);
        let under = move |term: &str, list: &[String]| {
            terms.lineage(term).any(|it| list.iter().any(|listed| listed == it))
        };
        let crossings = self.crossings[dimension as usize].iter().copied();
        (first.iter().map(String::as_str).filter(move |it| under(it, second)))
            .chain(second.iter().map(String::as_str).filter(move |it| under(it, first)))
            .chain(crossings.filter(move |it| under(it, first) && under(it, second)))
    }
}

impl Rule {
    /// A rule that matches every use and was written on no line, such as a policy's default.
    pub fn catch_all(id: &str, effect: Effect) -> Self {
        Self {
            id: id.to_owned(),
            line: 0,
            effect,
            priority: 0,
            overrides: false,
            data: Vec::new(),
            purposes: Vec::new(),
            recipients: Vec::new(),
            actions: Vec::new(),
            when: Condition::ALWAYS,
            obligations: Vec::new(),
        }
    }

    /// Whether it stands for a default, and not for a rule that somebody wrote.
    pub fn is_default(&self) -> bool {
        self.line == 0
    }
}

fn conjuncts(condition: &Condition) -> &[Condition] {
    match condition {
        Condition::All(parts) => parts,
        other => std::slice::from_ref(other),
    }
}
