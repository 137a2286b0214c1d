//! Well-founded policies, whose answer for a group follows from its leaves (the algebra paper's Definition 18).
//!
//! A request is founded if it gets the strictest ruling of its leaves and, with that, their obligations.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::algebra::{assemble, narrowed};
use super::budget::Budget;
use super::contrast::{deadlines, unmet};
use super::example::Example;
use super::symbolic::{Bdd, Compiled, Meaning, Solved, Space, TooComplex};
use crate::input::InputError;
use crate::policy::{
    Condition, Dimension, Effect, Extents, Obligation, Policy, Rule, Ruling, Tier, Use,
};

/// A request for inner terms whose answer does not follow from its leaves. `None` means well-founded.
pub fn unfounded_request(policy: &Policy) -> Result<Option<Example>, InputError> {
    let mut found = None;
    survey(policy, |space, request, own, leaves| {
        let region = unfounded(space, own, leaves)?;
        if found.is_none() && !region.is_false() {
            let values = Example::find(space, &region, None)?.unwrap_or_default().values;
            found = Some(Example { used: request.used(), values });
        }
        Ok(found.is_none())
    })?;
    Ok(found)
}

/// A well-founded policy that agrees with this one on every leaf (the paper's section 3.2).
///
/// It can be looser: a group whose leaves are all allowed becomes allowed, and with it what no leaf names.
pub fn make_well_founded(policy: &Policy) -> Result<Policy, InputError> {
    if unfounded_request(policy)?.is_none() {
        return Policy { origin: None, ..policy.clone() }.reprinted();
    }
    let extents = Extents::new(&policy.vocabulary);
    let mut patches = BTreeMap::<_, Vec<Rule>>::new();
    survey(policy, |space, request, _, leaves| {
        if request.height() == 0 {
            return Ok(true);
        }
        let open = space.solver.or(&leaves.allow, &leaves.deny)?.not();
        for (ruling, region) in [
            (Ruling::Allow, &leaves.allow),
            (Ruling::DontCare, &open),
            (Ruling::Deny, &leaves.deny),
        ] {
            if space.feasible_part(region)?.is_false() {
                continue;
            }
            let mut rule =
                Rule { when: space.formula(region)?, ..Rule::catch_all("group", ruling.into()) };
            for (obligation, imposed) in
                leaves.obligations.iter().filter(|_| ruling == Ruling::Allow)
            {
                let imposed = space.solver.and(imposed, region)?;
                let is_always = space.solver.and_not(region, &imposed)?.is_false();
                let when = if is_always { Condition::ALWAYS } else { space.formula(&imposed)? };
                rule.obligations.extend(
                    (!imposed.is_false()).then(|| Obligation { when, ..(*obligation).clone() }),
                );
            }
            for (dimension, group) in Dimension::ALL.into_iter().zip(request.0) {
                if policy.rules.iter().any(|it| !it.terms(dimension).is_empty()) {
                    *rule.terms_mut(dimension) = extents.tops(dimension, &group.terms);
                }
            }
            patches.entry((request.height(), ruling)).or_default().push(rule);
        }
        Ok(true)
    })?;
    // Leaves, and groups that are treated just like theirs, keep their rules. Below them come the other groups, the
    // smaller first, and last what no term names.
    let mut window = Rule::catch_all("leaves", Effect::DontCare);
    for dimension in Dimension::ALL {
        let (plain, others): (Vec<_>, Vec<_>) =
            groups(policy, dimension).into_iter().partition(|it| it.height == 0);
        if !others.is_empty() {
            *window.terms_mut(dimension) =
                extents.tops(dimension, &Vec::from_iter(plain.into_iter().flat_map(|it| it.terms)));
        }
    }
    let mut tiers = narrowed(policy.tiers(&extents), &window, &extents);
    tiers.extend(patches.into_iter().map(|((_, ruling), rules)| Tier { ruling, rules }));
    tiers.extend(policy.tiers(&extents));
    assemble(Policy { origin: None, ..policy.clone() }, tiers, |_| true)
}

/// Terms of one dimension that the rules treat alike, and whose leaves they treat alike.
struct Group<'p> {
    terms: Vec<&'p str>,
    /// One leaf of each kind beneath them.
    leaves: Vec<&'p str>,
    /// Zero if they are treated just as their leaves are. Otherwise it is greater than for any group beneath.
    height: usize,
}

struct Request<'g, 'p>([&'g Group<'p>; 4]);

impl Request<'_, '_> {
    fn height(&self) -> usize {
        self.0.iter().map(|it| it.height).sum()
    }

    fn used(&self) -> Use {
        let [data, purpose, recipient, action] = self.0.map(|it| Some(it.terms[0].to_owned()));
        Use { data, purpose, recipient, action }
    }
}

/// Visits each kind of request, with what its own use gets and what its leaves get together, while `visit` says to.
fn survey<'p>(
    policy: &'p Policy,
    mut visit: impl FnMut(&Space<'_>, &Request<'_, 'p>, &Compiled<'p>, &Compiled<'p>) -> Solved<bool>,
) -> Solved<()> {
    let (vocabulary, budget) = (&policy.vocabulary, Budget::new());
    let [data, purposes, recipients, actions] = Dimension::ALL.map(|it| groups(policy, it));
    for data in &data {
        let rules = Vec::from_iter(
            [data.terms[0]]
                .iter()
                .chain(&data.leaves)
                .map(|it| policy.rules_for(vocabulary, Some(it))),
        );
        let all = rules.concat();
        let goes_on =
            budget.in_space(vocabulary, &all, &deadlines(&budget, vocabulary, &all)?, |space| {
                let compiled = rules
                    .iter()
                    .map(|it| space.compile(it, policy.default))
                    .collect::<Solved<Vec<_>>>()?;
                let whole = (conjoin(space, &compiled[..1])?, conjoin(space, &compiled[1..])?);
                let section =
                    |(own, leaves): &(Compiled<'p>, Compiled<'p>), axis, group: &Group<'_>| {
                        let leaves = group
                            .leaves
                            .iter()
                            .map(|leaf| at(space, leaves, axis, leaf, &all))
                            .collect::<Solved<Vec<_>>>()?;
                        Ok((at(space, own, axis, group.terms[0], &all)?, conjoin(space, &leaves)?))
                    };
                for purpose in &purposes {
                    let by_purpose = section(&whole, 0, purpose)?;
                    for recipient in &recipients {
                        let by_recipient = section(&by_purpose, 1, recipient)?;
                        for action in &actions {
                            budget.refuel(space)?;
                            let (own, leaves) = section(&by_recipient, 2, action)?;
                            if !visit(
                                space,
                                &Request([data, purpose, recipient, action]),
                                &own,
                                &leaves,
                            )? {
                                return Ok(false);
                            }
                        }
                    }
                }
                Ok(true)
            })?;
        if !goes_on {
            break;
        }
    }
    Ok(())
}

/// The contexts in which a request's own use is stricter than its leaves, or is allowed with other obligations.
fn unfounded(space: &Space<'_>, own: &Compiled<'_>, leaves: &Compiled<'_>) -> Solved<Bdd> {
    let solver = &space.solver;
    let mut faults =
        vec![solver.and_not(&own.deny, &leaves.deny)?, solver.and_not(&leaves.allow, &own.allow)?];
    for (asked, given) in [(own, leaves), (leaves, own)] {
        faults.extend(
            unmet(space, &asked.obligations, &given.obligations, &leaves.allow)?
                .into_iter()
                .map(|(_, it)| it),
        );
    }
    space.feasible_part(&solver.any(faults)?)
}

/// Lower groups come first.
fn groups(policy: &Policy, dimension: Dimension) -> Vec<Group<'_>> {
    let hierarchy = policy.vocabulary.terms(dimension);
    let listed: HashSet<_> =
        policy.rules.iter().flat_map(|it| it.terms(dimension)).map(String::as_str).collect();
    let kind =
        |term| hierarchy.lineage(term).filter(|it| listed.contains(it)).collect::<BTreeSet<_>>();
    let mut beneath = BTreeMap::<_, BTreeMap<_, _>>::new();
    for leaf in hierarchy.leaves() {
        for it in hierarchy.lineage(leaf) {
            beneath.entry(it).or_default().insert(kind(leaf), leaf);
        }
    }
    let mut groups = BTreeMap::new();
    for (term, leaves) in beneath {
        let own = kind(term);
        let is_plain = leaves.keys().eq([&own]);
        // Going up, a term has more kinds of leaf beneath it, or fewer listed terms above it.
        let height = if is_plain { 0 } else { leaves.len() + listed.len() - own.len() };
        let key = (height, own, Vec::from_iter(leaves.keys().cloned()));
        groups
            .entry(key)
            .or_insert(Group { terms: Vec::new(), leaves: leaves.into_values().collect(), height })
            .terms
            .push(term);
    }
    groups.into_values().collect()
}

/// The cross-section at one term of the purpose, recipient or action axis.
fn at<'p>(
    space: &Space<'_>,
    compiled: &Compiled<'p>,
    axis: usize,
    term: &str,
    rules: &[&Rule],
) -> Solved<Compiled<'p>> {
    let axis = &space.axes[axis];
    let Meaning::Terms(dimension, cells) = &axis.meaning else { return Err(TooComplex) };
    let covers = |rule: &Rule, term: Option<&str>| rule.covers(space.vocabulary, *dimension, term);
    let is_alike = |cell: &Option<String>| {
        rules.iter().all(|it| covers(it, cell.as_deref()) == covers(it, Some(term)))
    };
    space.solver.spend(cells.len() * rules.len())?;
    let cell = cells.iter().position(is_alike).ok_or(TooComplex)?;
    let section = |region| space.solver.restrict(region, axis, cell);
    let obligations = compiled.obligations.iter().map(|(it, region)| Ok((*it, section(region)?)));
    Ok(Compiled {
        allow: section(&compiled.allow)?,
        deny: section(&compiled.deny)?,
        obligations: obligations.collect::<Solved<_>>()?,
    })
}

fn conjoin<'p>(space: &Space<'_>, parts: &[Compiled<'p>]) -> Solved<Compiled<'p>> {
    let mut obligations: Vec<(&Obligation, Bdd)> = Vec::new();
    for (obligation, region) in
        parts.iter().flat_map(|it| &it.obligations).filter(|(_, it)| !it.is_false())
    {
        match obligations.iter_mut().find(|(it, _)| it == obligation) {
            Some((_, known)) => *known = space.solver.or(known, region)?,
            None => obligations.push((obligation, region.clone())),
        }
    }
    Ok(Compiled {
        allow: space.solver.all(parts.iter().map(|it| it.allow.clone()).collect())?,
        deny: space.solver.any(parts.iter().map(|it| it.deny.clone()).collect())?,
        obligations,
    })
}
