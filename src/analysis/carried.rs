//! The obligations that a release carries: home's own, and the partner's promises, over the uses that it declares.

use std::sync::Arc;

use super::symbolic::{Axes, Bdd, Solved, Space, TooComplex};
use super::{Pair, Verdict};
use crate::policy::{AtRelease, Bindings, Dimension, Effect, Obligation, Party, Policy, Rule};

/// An obligation that a release of some data may carry.
#[derive(Debug)]
pub struct Carried {
    /// The obligation as home's policy or the partner's has it, with no values filled in.
    pub obligation: Arc<Obligation>,
    /// The release-time contexts in which some declared use incurs it. `None` if only its own condition can tell.
    region: Option<(Arc<Axes>, Bdd)>,
}

impl Carried {
    /// It applies unless these values rule it out, so a condition on `use.*` never drops one.
    pub fn applies(&self, values: &dyn Bindings) -> bool {
        match &self.region {
            Some((axes, region)) => axes.reaches(region, true, values),
            None => self.obligation.when.evaluate(&AtRelease(values)) != Some(false),
        }
    }
}

impl Verdict {
    /// The same as [`Self::carried`], if that has been worked out.
    pub(crate) fn known_carried(&self) -> Option<&[Carried]> {
        self.carried.get().map(Vec::as_slice)
    }

    /// Worked out at the first release, from what the verdict was made of, and then kept with it.
    pub fn carried(&self, pair: &Pair, data: &str, fixed: &dyn Bindings) -> &[Carried] {
        self.carried.get_or_init(|| pair.carried(data, &AtRelease(fixed)))
    }
}

impl Pair {
    fn carried(&self, data: &str, fixed: &dyn Bindings) -> Vec<Carried> {
        let sides = [(&self.home, Party::Home), (&self.partner, Party::Partner)];
        let all = sides.into_iter().flat_map(|(policy, by)| self.written(policy, by, data));
        let all: Vec<_> = all.collect();
        if all.is_empty() {
            return Vec::new();
        }
        self.incurred(data, fixed).unwrap_or_else(|TooComplex| {
            all.into_iter()
                .map(|it| Carried { obligation: it.clone().into(), region: None })
                .collect()
        })
    }

    /// A party's own obligations, in any rule that could allow a use of the data or of a part of it.
    fn written<'p>(&self, policy: &'p Policy, by: Party, data: &str) -> Vec<&'p Obligation> {
        let touches = |rule: &&Rule| {
            let mut parts = self.vocabulary.data.descendants(data);
            parts.any(|it| rule.covers(&self.vocabulary, Dimension::Data, Some(it)))
        };
        let rules = policy.rules.iter();
        let rules = rules.filter(|it| it.effect != Effect::Deny && !it.obligations.is_empty());
        rules.filter(touches).flat_map(|it| &it.obligations).filter(|it| it.by == by).collect()
    }

    fn incurred(&self, data: &str, fixed: &dyn Bindings) -> Solved<Vec<Carried>> {
        let cases = self.cases(data)?;
        let rules = cases.iter().flat_map(|case| case.partner.iter().chain(&case.home));
        let rules = super::subsumption::distinct(rules.copied());
        let space = Space::new(&self.vocabulary, &rules, &[], fixed)?;
        let mut carried = Vec::new();
        for case in &cases {
            let home = space.compile(&case.home, self.home.default)?;
            let partner = space.compile(&case.partner, self.partner.default)?;
            let declared = partner.deny.not();
            // The obligations of a denial are sanctions for going ahead anyway, which no release carries.
            let agreed = space.solver.and(&declared, &home.allow)?;
            for (side, by, uses) in
                [(home, Party::Home, agreed), (partner, Party::Partner, declared)]
            {
                for (obligation, imposed) in side.obligations.iter().filter(|it| it.0.by == by) {
                    let region = space.possibly(&space.solver.and(imposed, &uses)?)?;
                    carried.extend((!region.is_false()).then(|| Carried {
                        obligation: Arc::new((*obligation).clone()),
                        region: Some((space.axes.clone(), region)),
                    }));
                }
            }
        }
        Ok(carried)
    }
}
