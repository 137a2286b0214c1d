//! Answers a request that may name inner terms and leave variables unknown (ExPDT, section 3.1.2).

use std::collections::HashSet;

use serde::Serialize;

use super::{
    Bindings, Dimension, Extents, Obligation, Operand, Policy, Rule, Ruling, Tier, Use, Vocabulary,
    exclusions,
};
use crate::input::InputError;

/// A policy's answer to a request, from [`Policy::answer`].
#[derive(Debug, Serialize)]
pub struct UseDecision {
    /// The strictest ruling on any use beneath the request.
    pub ruling: Ruling,
    /// With `deny`, these are the sanctions for going ahead anyway. Known values are filled in.
    pub obligations: Vec<Obligation>,
    /// Whether the ruling rests on a rule that holds, on rules that may hold, or on the default.
    pub status: Status,
    /// The ruling and its obligations, read together as a permission, a prohibition or an order.
    pub modality: Modality,
    /// Pairs of obligations that cannot be met together.
    pub unmeetable: Vec<[Obligation; 2]>,
    /// The rules that gave the ruling. None means the default.
    #[serde(skip)]
    pub rules: Vec<Rule>,
    /// The use that gave the ruling. It lies beneath the request if a refusal was inherited upwards.
    #[serde(rename = "use")]
    pub used: Use,
}

/// How firmly a ruling is established, given that some variables may be unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// A rule whose condition holds was reached.
    Final,
    /// Only rules with unknown conditions match. They are conjoined with the default.
    Applicable,
    /// No rule matches.
    Default,
}

/// ExPDT's Table 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Modality {
    /// The action is allowed, on terms that can be met, and is not demanded.
    Permission,
    /// The action is denied. Any obligations are the sanctions for going ahead.
    Prohibition,
    /// The action is allowed, and is itself one of the obligations. That obligation's `on_violation` is the sanction.
    Order,
    /// The action is allowed on terms that nobody can meet.
    Unmeetable,
    /// The policy neither allows nor denies the action.
    DontCare,
}

impl Policy {
    /// Rules on a request. One for an inner term gets the strictest ruling of any use beneath it, so a denial is
    /// inherited upwards as well as downwards. A term outside the vocabulary is a scope error.
    pub fn answer(&self, request: &Use, values: &dyn Bindings) -> Result<UseDecision, InputError> {
        for dimension in Dimension::ALL {
            if let Some(term) = request.term(dimension) {
                self.vocabulary.require(dimension, term)?;
            }
        }
        let tiers = self.tiers(&Extents::new(&self.vocabulary));
        let tiers: Vec<Vec<_>> = tiers.iter().map(|tier| tier.rules.iter().collect()).collect();
        let mut search = Search { vocabulary: &self.vocabulary, request, values, strictest: None };
        search.descend(&tiers, &Dimension::ALL, &mut request.clone());
        let (used, status, Tier { ruling, rules }) = search.strictest.unwrap_or_else(|| {
            (request.clone(), Status::Default, Tier { ruling: self.default, rules: Vec::new() })
        });

        let mut seen = HashSet::new();
        let obligations = rules.iter().flat_map(|rule| &rule.obligations);
        let obligations = obligations.filter(|it| it.when.evaluate(values) != Some(false));
        let obligations: Vec<_> =
            obligations.map(|it| it.given(values)).filter(|it| seen.insert(it.clone())).collect();
        let mut unmeetable = Vec::new();
        for (index, first) in obligations.iter().enumerate() {
            let clashing = obligations[index + 1..]
                .iter()
                .filter(|it| first.clashes(it, &self.vocabulary) == Some(true));
            unmeetable.extend(clashing.map(|second| [first.clone(), second.clone()]));
        }
        let modality = match ruling {
            Ruling::Deny => Modality::Prohibition,
            Ruling::DontCare => Modality::DontCare,
            Ruling::Allow if !unmeetable.is_empty() => Modality::Unmeetable,
            Ruling::Allow
                if obligations.iter().any(|it| Some(&it.action) == request.action.as_ref()) =>
            {
                Modality::Order
            }
            Ruling::Allow => Modality::Permission,
        };
        Ok(UseDecision { ruling, obligations, status, modality, unmeetable, rules, used })
    }
}

/// Visits one use of each kind beneath a request, starting with the request itself.
struct Search<'a> {
    vocabulary: &'a Vocabulary,
    request: &'a Use,
    values: &'a dyn Bindings,
    strictest: Option<(Use, Status, Tier)>,
}

impl Search<'_> {
    fn descend(&mut self, tiers: &[Vec<&Rule>], dimensions: &[Dimension], used: &mut Use) {
        let Some((&dimension, rest)) = dimensions.split_first() else {
            return self.visit(tiers, used);
        };
        let terms: Vec<_> = match self.request.term(dimension) {
            Some(term) => self.vocabulary.terms(dimension).descendants(term).map(Some).collect(),
            None => vec![None],
        };
        let mut seen = HashSet::new();
        for term in terms {
            let covers = |rule: &&Rule| rule.covers(self.vocabulary, dimension, term);
            let left: Vec<Vec<_>> =
                tiers.iter().map(|tier| tier.iter().copied().filter(covers).collect()).collect();
            if seen.insert(Vec::from_iter(left.iter().flatten().map(|it| std::ptr::from_ref(*it))))
            {
                used.set(dimension, term.map(str::to_owned));
                self.descend(&left, rest, used);
            }
        }
    }

    /// Conjoins every rule that may match, down to the first tier in which one does.
    fn visit(&mut self, tiers: &[Vec<&Rule>], used: &Use) {
        let (mut possible, mut status) = (Vec::new(), Status::Default);
        for tier in tiers {
            let holds = |rule: &Rule| rule.when.evaluate(self.values);
            possible.extend(tier.iter().copied().filter(|rule| holds(rule) != Some(false)));
            match tier.iter().find(|rule| holds(rule) == Some(true)) {
                Some(rule) if rule.is_default() => break,
                Some(_) => {
                    status = Status::Final;
                    break;
                }
                None if possible.is_empty() => {}
                None => status = Status::Applicable,
            }
        }
        let Some(ruling) = possible.iter().map(|rule| Ruling::from(rule.effect)).min() else {
            return;
        };
        possible.retain(|rule| rule.effect == ruling.into() && !rule.is_default());
        match &mut self.strictest {
            Some((_, _, known)) if known.ruling == Ruling::Deny && ruling == Ruling::Deny => {
                possible.retain(|rule| !known.rules.contains(rule));
                known.rules.extend(possible.into_iter().cloned());
            }
            Some((_, _, known)) if known.ruling <= ruling => {}
            _ => {
                let rules = possible.into_iter().cloned().collect();
                self.strictest = Some((used.clone(), status, Tier { ruling, rules }));
            }
        }
    }
}

impl Obligation {
    /// Whether the two cannot be met together, their conditions aside. `None` if that turns on a deadline that is
    /// absent or not yet known: data can be retained for a year and still be deleted within two.
    pub fn clashes(&self, other: &Self, vocabulary: &Vocabulary) -> Option<bool> {
        let kinds = &vocabulary.obligations;
        let is_opposed = self.by == other.by
            && self.event == other.event
            && exclusions::declared(&vocabulary.conflicts, kinds, &self.action, &other.action);
        let retains = |it: &Self| kinds.is_within(&it.action, "retain");
        let (kept, ended) = match (retains(self), retains(other)) {
            (true, false) if is_opposed => (self, other),
            (false, true) if is_opposed => (other, self),
            _ => return Some(is_opposed),
        };
        match (&kept.within, &ended.within) {
            (None, _) => Some(true),
            (Some(Operand::Literal(period)), Some(Operand::Literal(deadline))) => {
                Some(deadline <= period)
            }
            _ => None,
        }
    }

    fn given(&self, values: &dyn Bindings) -> Self {
        let known =
            self.within.as_ref().and_then(|it| it.value(values)).cloned().map(Operand::Literal);
        Self {
            within: known.or_else(|| self.within.clone()),
            when: self.when.given(values),
            ..self.clone()
        }
    }
}
