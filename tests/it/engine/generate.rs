//! Seeded random policies, over variables whose few values stand for all that their literals can tell apart.

use std::collections::BTreeSet;

use super::naive::{
    Condition, Name, Obligation, Operand, PATTERNS, Policy, Preference, Rule, Ruling, Terms, Value,
    Values,
};

/// SplitMix64, so that a seed means the same case on every platform and in every release.
pub struct Random(pub u64);

/// The terms and variables that the policies of one case share.
#[derive(Debug, Clone)]
pub struct World {
    pub terms: Terms,
    pub variables: Vec<(Name, Kind)>,
    /// Whether conditions may use regular expressions, and compare one variable with another.
    pub opaque: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Boolean,
    Integer,
    Text,
    Set,
    Duration,
    Date,
    Time,
}

const KEEP: Name = "pref.keep";
const DAY: i64 = 86_400;
/// A variable of each type that is known at release, and one that is known later.
const VARIABLES: [(Kind, Name, Name); 7] = [
    (Kind::Boolean, "user.staff", "use.urgent"),
    (Kind::Integer, "user.age", "use.hour"),
    (Kind::Text, "value", "use.country"),
    (Kind::Set, "partner.categories", "use.tags"),
    (Kind::Duration, "user.tenure", "use.elapsed"),
    (Kind::Date, "user.born", "use.day"),
    (Kind::Time, "user.starts", "use.clock"),
];
const TERMS: [&[Name]; 4] =
    [&["d0", "d1", "d2", "d3"], &["p0", "p1", "p2"], &["r0", "r1"], &["a0"]];
const PARTNER_TERMS: [Name; 4] = ["own-data", "own-purpose", "own-recipient", "own-action"];
const ACTIONS: [Name; 5] = ["dispose", "delete", "shred", "anonymise", "log"];

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub fn subset<T: Clone>(&mut self, items: &[T], percent: usize) -> Vec<T> {
        items.iter().filter(|_| self.chance(percent)).cloned().collect()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in 1..items.len() {
            items.swap(last, self.below(last + 1));
        }
    }
}

impl World {
    pub fn new(random: &mut Random, opaque: bool) -> Self {
        let terms = Terms(TERMS.map(|names| {
            (0..names.len()).map(|at| (names[at], random.subset(&names[..at], 45))).collect()
        }));
        let (kind, now, later) = random.pick(&VARIABLES);
        let mut variables = vec![(now, kind)];
        let (other_kind, other_now, other_later) = random.pick(&VARIABLES);
        match random.below(4) {
            0 if other_now != now => variables.push((other_now, other_kind)),
            1 if opaque => variables.push(("user.twin", kind)),
            2 => variables.push((KEEP, Kind::Duration)),
            _ => {}
        }
        match random.below(3) {
            0 => variables.push((other_later, other_kind)),
            1 => variables.push((later, kind)),
            _ => {}
        }
        Self { terms, variables, opaque }
    }

    /// The same, with terms that only the partner defines.
    pub fn with_partner_terms(&self, random: &mut Random) -> Self {
        let mut world = self.clone();
        for (part, term) in PARTNER_TERMS.into_iter().enumerate() {
            if random.chance(25) {
                let parent = random.pick(TERMS[part]);
                world.terms.0[part].insert(term, random.subset(&[parent], 75));
            }
        }
        world
    }

    /// Every context of the variables known at release.
    pub fn contexts(&self) -> Vec<Values> {
        self.complete(&Values::new(), |name| !name.starts_with("use."))
    }

    /// A context, with each value of `use.*` in turn.
    pub fn futures(&self, context: &Values) -> Vec<Values> {
        self.complete(context, |name| name.starts_with("use."))
    }

    pub fn policy(&self, random: &mut Random) -> Policy {
        let preferences = self.variables.iter().filter(|(name, _)| *name == KEEP);
        Policy {
            preferences: preferences
                .map(|(variable, _)| Preference { variable, required: random.chance(50) })
                .collect(),
            rules: (0..1 + random.below(4)).map(|number| self.rule(random, number)).collect(),
            default: random.pick(&[
                Ruling::Deny,
                Ruling::Deny,
                Ruling::Deny,
                Ruling::DontCare,
                Ruling::Allow,
            ]),
        }
    }

    /// A policy that differs a little from `model`. Two unrelated policies would nearly always disagree.
    pub fn variation(&self, random: &mut Random, model: &Policy) -> Policy {
        let mut policy = model.clone();
        if random.chance(30) {
            policy.default = self.policy(random).default;
        }
        for _ in 0..random.below(4) {
            let other = self.rule(random, policy.rules.len());
            let (at, part) = (random.below(policy.rules.len()), random.below(4));
            let rule = &mut policy.rules[at];
            match random.below(8) {
                0 => policy.rules.push(other),
                1 | 2 => rule.when = Some(self.condition(random, 2)),
                3 => rule.terms[part] = other.terms[part].clone(),
                4 => rule.priority = other.priority,
                5 => rule.overrides = rule.allows && !rule.overrides,
                _ => rule.obligations.iter_mut().for_each(|it| self.vary(random, it)),
            }
        }
        policy
    }

    /// Home's variation or a stranger, which may know nothing of home's preference.
    pub fn partner(&self, random: &mut Random, home: &Policy) -> Policy {
        let mut partner =
            if random.chance(80) { self.variation(random, home) } else { self.policy(random) };
        if random.chance(35) {
            partner.preferences.clear();
            partner.rules.retain(|rule| !rule.mentions(KEEP));
        }
        partner
    }

    fn complete(&self, known: &Values, wanted: fn(Name) -> bool) -> Vec<Values> {
        let open = self.variables.iter().filter(|(name, _)| wanted(name));
        open.fold(vec![known.clone()], |contexts, (name, kind)| {
            let is_compared = self.opaque && name.starts_with("use.");
            let values = if is_compared { kind.values_and_neighbours() } else { kind.values() };
            let with = |context: Values| {
                values.iter().cloned().map(move |value| {
                    context.clone().into_iter().chain([(*name, value)]).collect::<Values>()
                })
            };
            contexts.into_iter().flat_map(with).collect()
        })
    }

    fn rule(&self, random: &mut Random, number: usize) -> Rule {
        let allows = random.chance(78);
        let terms = [0, 1, 2, 3].map(|part| {
            let names: Vec<_> = self.terms.0[part].keys().copied().collect();
            random.subset(&names, [45, 30, 25, 25][part])
        });
        let obligations = if allows { random.below(3) } else { 0 };
        Rule {
            id: format!("rule-{number}"),
            allows,
            priority: random.pick(&[0, 0, 0, 1, -1]),
            overrides: allows && random.chance(20),
            terms,
            when: random.chance(55).then(|| self.condition(random, 2)),
            obligations: (0..obligations).map(|_| self.obligation(random)).collect(),
        }
    }

    fn obligation(&self, random: &mut Random) -> Obligation {
        let deadline = if self.variables.contains(&(KEEP, Kind::Duration)) && random.chance(50) {
            Operand::Variable(KEEP)
        } else {
            Operand::Literal(random.pick(&Kind::Duration.literals()))
        };
        Obligation {
            action: random.pick(&ACTIONS),
            event: if random.chance(80) { "release" } else { "access" },
            within: random.chance(70).then_some(deadline),
            on_violation: random.subset(&["notify-admin", "delete", "dispose"], 15),
            when: random.chance(25).then(|| self.condition(random, 1)),
            by_home: random.chance(15),
        }
    }

    fn vary(&self, random: &mut Random, obligation: &mut Obligation) {
        let other = self.obligation(random);
        match random.below(8) {
            0 | 1 => obligation.action = other.action,
            2 => obligation.event = other.event,
            3 => obligation.on_violation = other.on_violation,
            4 => obligation.when = other.when,
            5 => obligation.by_home = !obligation.by_home,
            _ => obligation.within = other.within,
        }
    }

    fn condition(&self, random: &mut Random, depth: usize) -> Condition {
        let shape = if depth == 0 { 0 } else { random.below(7) };
        let mut part = || Box::new(self.condition(random, depth - 1));
        match shape {
            4 => Condition::Not(part()),
            5 => Condition::And(part(), part()),
            6 => Condition::Or(part(), part()),
            _ => self.atom(random),
        }
    }

    fn atom(&self, random: &mut Random) -> Condition {
        let (name, kind) = random.pick(&self.variables);
        let variable = Operand::Variable(name);
        let literal = Operand::Literal(random.pick(&kind.literals()));
        let operator = random.pick(match kind {
            Kind::Boolean => &["==", "!="][..],
            Kind::Text => &["==", "!=", "contains", "starts_with"],
            Kind::Set => &["contains"],
            _ => &["==", "!=", "<", "<=", ">", ">="],
        });
        let right_kind = if kind == Kind::Set { Kind::Text } else { kind };
        let peer = self.variables.iter().find(|it| it.0 != name && it.1 == right_kind);
        // No short list of later strings covers every way to relate to another string.
        let is_later = |peer: Name| peer.starts_with("use.") || name.starts_with("use.");
        let peer = peer.filter(|(peer, kind)| *kind != Kind::Text || !is_later(peer));
        match (random.below(10), peer) {
            (0..4, Some((peer, _))) if self.opaque => {
                Condition::Test(variable, operator, Operand::Variable(peer))
            }
            (2..7, _) if self.opaque && kind == Kind::Text => {
                let pattern = Value::Text(random.pick(&PATTERNS).0.to_owned());
                Condition::Test(variable, "matches", Operand::Literal(pattern))
            }
            (7, _) if kind != Kind::Set => Condition::In(name, random.subset(&kind.literals(), 60)),
            (8, _) if kind != Kind::Set && (self.opaque || !operator.contains('t')) => {
                Condition::Test(literal, operator, variable)
            }
            _ => Condition::Test(variable, operator, literal),
        }
    }
}

impl Kind {
    pub fn name(self) -> Name {
        ["boolean", "integer", "string", "set", "duration", "date", "time"][self as usize]
    }

    /// What conditions compare with: neighbours with nothing between them, and the ends of a type's range.
    fn literals(self) -> Vec<Value> {
        match self {
            Self::Boolean => self.values(),
            Self::Integer => [17, 18, 20].map(Value::Integer).into(),
            Self::Text => texts(&["a", "b", "ab"]),
            Self::Set => texts(&["a", "b"]),
            Self::Duration => [0, DAY, 365 * DAY].map(Value::Duration).into(),
            Self::Date => vec![Value::Date(2024, 2, 28), Value::Date(2024, 3, 1)],
            Self::Time => [0, 30_600, DAY - 1].map(Value::Time).into(),
        }
    }

    /// One value for each way in which comparisons with the literals can come out.
    pub fn values(self) -> Vec<Value> {
        match self {
            Self::Boolean => [false, true].map(Value::Boolean).into(),
            Self::Integer => (16..=21).map(Value::Integer).collect(),
            Self::Text => texts(&[
                "", "a", "b", "ab", "ax", "bx", "xa", "xb", "abx", "axb", "aab", "ba", "bab",
                "xba", "xab",
            ]),
            Self::Set => [&[][..], &["a"], &["b"], &["a", "b"]]
                .map(|members| Value::Set(members.iter().map(ToString::to_string).collect()))
                .into(),
            Self::Duration => {
                [0, 1, DAY, DAY + 1, 365 * DAY, 366 * DAY].map(Value::Duration).into()
            }
            Self::Date => [(2, 27), (2, 28), (2, 29), (3, 1), (3, 2)]
                .map(|(month, day)| Value::Date(2024, month, day))
                .into(),
            Self::Time => [0, 1, 30_600, DAY - 2, DAY - 1].map(Value::Time).into(),
        }
    }

    /// The same for comparisons with patterns, and with a variable that takes any of `values`.
    fn values_and_neighbours(self) -> Vec<Value> {
        let around = |value: Value| match value {
            Value::Integer(it) => (it - 1..=it + 1).map(Value::Integer).collect(),
            Value::Duration(it) => ((it - 1).max(0)..=it + 1).map(Value::Duration).collect(),
            Value::Time(it) => ((it - 1).max(0)..DAY.min(it + 2)).map(Value::Time).collect(),
            Value::Date(..) => vec![Value::Date(2023, 1, 1), value, Value::Date(2025, 1, 1)],
            Value::Text(it) => {
                let longer = ["", "y", "yy", "yyb"].map(|end| it.replace('x', "y") + end);
                let others = [format!("{it}x"), format!("{it}xb"), format!("{it}b"), it];
                longer.into_iter().chain(others).map(Value::Text).collect()
            }
            _ => vec![value],
        };
        BTreeSet::from_iter(self.values().into_iter().flat_map(around)).into_iter().collect()
    }
}

fn texts(texts: &[&str]) -> Vec<Value> {
    texts.iter().map(|text| Value::Text((*text).to_owned())).collect()
}
