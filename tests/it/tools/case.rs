//! Seeded cases for the property tests, and what the naive model and the library each say of a use.

use pactgate::policy::{self, Policy};

use crate::engine::generate::{Random, World};
use crate::engine::naive::{self, Name, Obligation, Operand, Ruling, Use, Value, Values};
use crate::engine::{bridge, render};

pub struct Case {
    pub seed: u64,
    pub world: World,
    pub models: [naive::Policy; 3],
    pub policies: [Policy; 3],
    /// A sample of the contexts, with every variable known.
    pub contexts: Vec<Values>,
}

/// A ruling and the obligations in force.
#[derive(Debug, Clone)]
pub struct Said(pub Ruling, pub Vec<Obligation>);

/// `PACTGATE_TEST_CASES=1000` runs that many in place of `count`.
pub fn cases(count: u64, opaque: bool) -> impl Iterator<Item = Case> {
    let count = std::env::var("PACTGATE_TEST_CASES").map_or(count, |it| it.parse().unwrap());
    (0..count).map(move |seed| {
        let random = &mut Random(seed);
        let is_opaque = opaque && random.chance(30);
        let world = World::new(random, is_opaque);
        let first = world.policy(random);
        let second =
            if random.chance(50) { world.variation(random, &first) } else { world.policy(random) };
        let mut models = [first, second, world.policy(random)];
        for model in &mut models {
            model.default = if random.chance(35) { Ruling::DontCare } else { model.default };
        }
        let mut contexts = world.contexts();
        random.shuffle(&mut contexts);
        let contexts =
            contexts.iter().cycle().take(6).map(|it| random.pick(&world.futures(it))).collect();
        let policies =
            models.each_ref().map(|it| bridge::parse(&render::yaml(it, &world.terms, &world)));
        Case { seed, world, models, policies, contexts }
    })
}

impl Case {
    pub fn uses(&self) -> Vec<Use> {
        let terms = &self.world.terms;
        terms.0[0]
            .keys()
            .copied()
            .map(Some)
            .chain([None])
            .flat_map(|data| terms.uses_of(data))
            .collect()
    }

    pub fn points(&self) -> impl Iterator<Item = (Use, &Values)> {
        self.contexts
            .iter()
            .flat_map(|values| self.uses().into_iter().map(move |used| (used, values)))
    }

    /// What the naive model says for one of the case's policies.
    pub fn model(&self, index: usize, used: Use, values: &Values) -> Said {
        let decision = self.models[index].rule_on(&self.world.terms, used, values);
        Said(decision.ruling, decision.obligations.into_iter().cloned().collect())
    }

    /// Names the case in a failure.
    pub fn show(&self, result: &dyn std::fmt::Display) -> String {
        format!(
            "seed {}\n{}\n{}\n{result}",
            self.seed, self.policies[0].text, self.policies[1].text
        )
    }
}

impl Said {
    /// By the plain evaluator.
    pub fn by(policy: &Policy, used: Use, values: &Values) -> Self {
        let context = bridge::context(values);
        let evaluation =
            policy.evaluate(&policy.vocabulary, &bridge::library_use(used), &context).unwrap();
        let obligations =
            evaluation.obligations(&context).into_iter().map(|(_, it)| obligation(it, &context));
        Self(ruling(evaluation.ruling), obligations.collect())
    }

    /// By `policy eval`, which looks beneath inner terms.
    pub fn answered(policy: &Policy, used: Use, values: &Values) -> Self {
        let context = bridge::context(values);
        let answer = policy.answer(&bridge::library_use(used), &context).unwrap();
        Self(
            ruling(answer.ruling),
            answer.obligations.iter().map(|it| obligation(it, &context)).collect(),
        )
    }

    pub fn meets(&self, asked: &Obligation, values: &Values) -> bool {
        self.1.iter().any(|own| own.meets(asked, values))
    }

    pub fn implies(&self, other: &Self, values: &Values) -> bool {
        other.1.iter().all(|asked| self.meets(asked, values))
    }

    pub fn equals(&self, other: &Self, values: &Values) -> bool {
        self.0 == other.0 && self.implies(other, values) && other.implies(self, values)
    }

    pub fn and(&self, other: &Self) -> Self {
        let ruling = self.0.min(other.0);
        Self(
            ruling,
            [self, other]
                .into_iter()
                .filter(|it| it.0 == ruling)
                .flat_map(|it| it.1.clone())
                .collect(),
        )
    }

    /// With equal rulings: every obligation that can be put together from their parts, and that both imply.
    pub fn or(&self, other: &Self, values: &Values) -> Self {
        if self.0 != other.0 {
            return if self.0 > other.0 { self } else { other }.clone();
        }
        let (mut found, parts) = (Vec::new(), [self.1.clone(), other.1.clone()].concat());
        for (own, within) in
            self.1.iter().flat_map(|own| parts.iter().map(move |it| (own, &it.within)))
        {
            for action in ["shred", "delete", "anonymise", "dispose", "log"] {
                let mut probe = Obligation {
                    action,
                    within: within.clone(),
                    on_violation: Vec::new(),
                    ..own.clone()
                };
                if !(own.meets(&probe, values) && other.meets(&probe, values)) {
                    continue;
                }
                for partner in
                    other.1.iter().filter(|it| it.meets(&probe, values)).collect::<Vec<_>>()
                {
                    let holds = |name: &Name| {
                        let with = Obligation { on_violation: vec![name], ..probe.clone() };
                        own.meets(&with, values) && partner.meets(&with, values)
                    };
                    let names =
                        parts.iter().flat_map(|it| it.on_violation.clone()).chain(["dispose"]);
                    probe.on_violation = names.filter(holds).collect();
                    found.push(probe.clone());
                }
            }
        }
        Self(self.0, found)
    }

    pub fn is_looser_than(&self, old: &Self, values: &Values) -> bool {
        self.0 > old.0 || (self.0 == old.0 && !self.implies(old, values))
    }

    pub fn refines(&self, coarse: &Self, values: &Values) -> bool {
        coarse.0 == Ruling::DontCare || (self.0 == coarse.0 && self.implies(coarse, values))
    }

    pub fn weakly_refines(&self, coarse: &Self, values: &Values) -> bool {
        let is_stricter =
            self.0 == Ruling::Deny || (self.0 == Ruling::DontCare && coarse.1.is_empty());
        self.refines(coarse, values) || (coarse.0 == Ruling::Allow && is_stricter)
    }
}

fn ruling(ruling: policy::Ruling) -> Ruling {
    match ruling {
        policy::Ruling::Deny => Ruling::Deny,
        policy::Ruling::DontCare => Ruling::DontCare,
        policy::Ruling::Allow => Ruling::Allow,
    }
}

fn obligation(it: &policy::Obligation, context: &policy::Context) -> Obligation {
    let name = |text: &String| -> Name { text.clone().leak() };
    let seconds = |it: &policy::Operand| it.value(context).unwrap().rank().unwrap();
    Obligation {
        action: name(&it.action),
        event: name(&it.event),
        within: it.within.as_ref().map(|it| Operand::Literal(Value::Duration(seconds(it)))),
        on_violation: it.on_violation.iter().map(name).collect(),
        when: None,
        by_home: it.by == policy::Party::Home,
    }
}
