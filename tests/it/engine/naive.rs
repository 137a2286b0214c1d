//! The meaning of policies by brute force. It shares no code with the library, and imports none.

use std::collections::{BTreeMap, BTreeSet};

pub type Name = &'static str;
/// The value of each variable.
pub type Values = BTreeMap<Name, Value>;
/// Data, purpose, recipient and action. `None` is something that no term names.
pub type Use = [Option<Name>; 4];

/// Each term with its parents, for the four parts of a use.
#[derive(Debug, Clone, Default)]
pub struct Terms(pub [BTreeMap<Name, Vec<Name>>; 4]);

#[derive(Debug, Clone)]
pub struct Policy {
    pub preferences: Vec<Preference>,
    pub rules: Vec<Rule>,
    pub default: Ruling,
}

/// The duration `pref.NAME`.
#[derive(Debug, Clone)]
pub struct Preference {
    pub variable: Name,
    pub required: bool,
}

#[derive(Debug, Clone)]
pub struct Rule {
    pub id: String,
    pub allows: bool,
    pub priority: i64,
    pub overrides: bool,
    /// For each part of a use. Empty means any.
    pub terms: [Vec<Name>; 4],
    pub when: Option<Condition>,
    pub obligations: Vec<Obligation>,
}

#[derive(Debug, Clone)]
pub struct Obligation {
    pub action: Name,
    pub event: Name,
    pub within: Option<Operand>,
    pub on_violation: Vec<Name>,
    pub when: Option<Condition>,
    pub by_home: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ruling {
    Deny,
    DontCare,
    Allow,
}

#[derive(Debug, Clone)]
pub enum Condition {
    /// Two operands, and the operator as it is written.
    Test(Operand, Name, Operand),
    In(Name, Vec<Value>),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

#[derive(Debug, Clone)]
pub enum Operand {
    Variable(Name),
    Literal(Value),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Boolean(bool),
    Integer(i64),
    Text(String),
    Set(BTreeSet<String>),
    /// Seconds.
    Duration(i64),
    /// Year, month and day.
    Date(i64, i64, i64),
    /// Seconds since midnight.
    Time(i64),
}

/// A ruling with the rules that gave it, none for the default, and the obligations in force.
pub struct Decision<'p> {
    pub ruling: Ruling,
    pub rules: Vec<&'p Rule>,
    pub obligations: Vec<&'p Obligation>,
}

/// Regular expressions, each with its meaning written out.
pub const PATTERNS: [(Name, Predicate); 4] = [
    ("b$", |text| text.ends_with('b')),
    ("^a", |text| text.starts_with('a')),
    ("a|x", |text| text.contains(['a', 'x'])),
    ("^..$", |text| text.chars().count() == 2),
];
type Predicate = fn(&str) -> bool;

/// The first implies the second. All but `shred` are built in.
const IMPLICATIONS: [(Name, Name); 3] =
    [("shred", "delete"), ("delete", "dispose"), ("anonymise", "dispose")];

impl Terms {
    pub fn is_within(&self, part: usize, term: Name, ancestor: Name) -> bool {
        term == ancestor || self.0[part][term].iter().any(|up| self.is_within(part, up, ancestor))
    }

    /// The data term and its descendants.
    pub fn below(&self, data: Name) -> Vec<Name> {
        self.0[0].keys().copied().filter(|term| self.is_within(0, term, data)).collect()
    }

    pub fn uses_of(&self, data: Option<Name>) -> Vec<Use> {
        let choices = |part: usize| self.0[part].keys().copied().map(Some).chain([None]);
        let mut uses = Vec::new();
        for purpose in choices(1) {
            for recipient in choices(2) {
                uses.extend(choices(3).map(|action| [data, purpose, recipient, action]));
            }
        }
        uses
    }
}

impl Policy {
    pub fn rule_on(&self, terms: &Terms, used: Use, values: &Values) -> Decision<'_> {
        self.decide(&self.rules_covering(terms, used), values)
    }

    /// The rules that match a use if their condition holds.
    pub fn rules_covering(&self, terms: &Terms, used: Use) -> Vec<&Rule> {
        let covers = |rule: &Rule, part: usize| {
            let lists = |term| rule.terms[part].iter().any(|it| terms.is_within(part, term, it));
            rule.terms[part].is_empty() || used[part].is_some_and(lists)
        };
        let handling = self.rules.iter().filter(|rule| (1..4).all(|part| covers(rule, part)));
        handling.filter(|rule| self.reaches(terms, rule, used[0])).collect()
    }

    pub fn decide<'p>(&self, covering: &[&'p Rule], values: &Values) -> Decision<'p> {
        let mut rules = covering.to_vec();
        rules.retain(|rule| holds(&rule.when, values));
        let highest = rules.iter().map(|rule| rule.priority).max();
        rules.retain(|rule| Some(rule.priority) == highest);
        if rules.is_empty() {
            return Decision { ruling: self.default, rules, obligations: Vec::new() };
        }
        if rules.iter().any(|rule| !rule.allows) {
            rules.retain(|rule| !rule.allows);
            return Decision { ruling: Ruling::Deny, rules, obligations: Vec::new() };
        }
        let all = rules.iter().flat_map(|rule| &rule.obligations);
        let obligations = all.filter(|it| holds(&it.when, values)).collect();
        Decision { ruling: Ruling::Allow, rules, obligations }
    }

    /// Whether the data term has or inherits the rule. A rule for any data is written for the root of all terms.
    fn reaches(&self, terms: &Terms, rule: &Rule, data: Option<Name>) -> bool {
        let Some(data) = data else { return rule.terms[0].is_empty() };
        let overriding = self.rules.iter().filter(|it| it.overrides && rule.allows);
        let barriers: Vec<_> = overriding
            .flat_map(|it| &it.terms[0])
            .filter(|barrier| terms.is_within(0, data, barrier))
            .collect();
        let gets_through = |listed: &Name| {
            terms.is_within(0, data, listed)
                && !barriers.iter().any(|it| *it != listed && terms.is_within(0, it, listed))
        };
        (rule.terms[0].is_empty() && barriers.is_empty()) || rule.terms[0].iter().any(gets_through)
    }
}

impl Rule {
    pub fn mentions(&self, variable: Name) -> bool {
        let in_condition = |it: &Option<Condition>| it.iter().any(|it| it.mentions(variable));
        let in_obligation = |it: &Obligation| {
            in_condition(&it.when) || it.within.iter().any(|within| within.is(variable))
        };
        in_condition(&self.when) || self.obligations.iter().any(in_obligation)
    }
}

impl Obligation {
    pub fn meets(&self, asked: &Obligation, values: &Values) -> bool {
        let in_time = match (&self.within, &asked.within) {
            (_, None) => true,
            (None, Some(_)) => false,
            (Some(own), Some(limit)) => own.value(values) <= limit.value(values),
        };
        let corrects = |wanted: &Name| self.on_violation.iter().any(|own| implies(own, wanted));
        in_time
            && self.by_home == asked.by_home
            && self.event == asked.event
            && implies(self.action, asked.action)
            && asked.on_violation.iter().all(corrects)
    }
}

impl Decision<'_> {
    /// Whether one of home's obligations that falls to the partner is not among the partner's.
    pub fn asks_more_than(&self, partner: &Decision<'_>, values: &Values) -> bool {
        let is_met = |asked| partner.obligations.iter().any(|own| own.meets(asked, values));
        self.obligations.iter().any(|asked| !asked.by_home && !is_met(asked))
    }
}

impl Condition {
    pub fn holds(&self, values: &Values) -> bool {
        match self {
            Self::Test(left, operator, right) => {
                test(left.value(values), operator, right.value(values))
            }
            Self::In(variable, choices) => choices.contains(&values[variable]),
            Self::Not(inner) => !inner.holds(values),
            Self::And(left, right) => left.holds(values) && right.holds(values),
            Self::Or(left, right) => left.holds(values) || right.holds(values),
        }
    }

    fn mentions(&self, variable: Name) -> bool {
        match self {
            Self::Test(left, _, right) => left.is(variable) || right.is(variable),
            Self::In(name, _) => *name == variable,
            Self::Not(inner) => inner.mentions(variable),
            Self::And(left, right) | Self::Or(left, right) => {
                left.mentions(variable) || right.mentions(variable)
            }
        }
    }
}

impl Operand {
    pub fn value<'a>(&'a self, values: &'a Values) -> &'a Value {
        match self {
            Self::Variable(name) => &values[name],
            Self::Literal(value) => value,
        }
    }

    fn is(&self, variable: Name) -> bool {
        matches!(self, Self::Variable(name) if *name == variable)
    }
}

/// Whether one data term passes, leaving aside its descendants.
pub struct Subsumption<'p> {
    home: &'p Policy,
    partner: &'p Policy,
    /// The rules of home and partner that cover each use. Uses with the same rules appear once.
    uses: Vec<[Vec<&'p Rule>; 2]>,
    pub lacks_preference: bool,
}

impl<'p> Subsumption<'p> {
    pub fn new(terms: &Terms, home: &'p Policy, partner: &'p Policy, data: Name) -> Self {
        let covering = |used| [home, partner].map(|policy| policy.rules_covering(terms, used));
        let mut uses: Vec<_> = terms.uses_of(Some(data)).into_iter().map(covering).collect();
        let mut seen = BTreeSet::new();
        uses.retain(|sides| {
            seen.insert(sides.clone().map(|it| it.iter().map(|it| &it.id).collect::<Vec<_>>()))
        });
        let lacks_preference = home.preferences.iter().any(|wanted| {
            wanted.required
                && partner.preferences.iter().all(|own| own.variable != wanted.variable)
                && uses.iter().flat_map(|[home, _]| home).any(|it| it.mentions(wanted.variable))
        });
        Self { home, partner, uses, lacks_preference }
    }

    /// `futures` holds one release-time context, completed with each value of `use.*`.
    pub fn passes(&self, futures: &[Values]) -> bool {
        let is_acceptable = |[home, partner]: &[Vec<&Rule>; 2], values| {
            let partner = self.partner.decide(partner, values);
            partner.ruling == Ruling::Deny || {
                let home = self.home.decide(home, values);
                home.ruling == Ruling::Allow && !home.asks_more_than(&partner, values)
            }
        };
        !self.lacks_preference
            && self.declares_a_use(futures)
            && self.uses.iter().all(|used| futures.iter().all(|it| is_acceptable(used, it)))
    }

    pub fn declares_a_use(&self, futures: &[Values]) -> bool {
        self.uses.iter().any(|[_, rules]| {
            futures.iter().any(|values| self.partner.decide(rules, values).ruling != Ruling::Deny)
        })
    }
}

fn holds(condition: &Option<Condition>, values: &Values) -> bool {
    condition.as_ref().is_none_or(|condition| condition.holds(values))
}

fn implies(action: Name, other: Name) -> bool {
    action == other || IMPLICATIONS.iter().any(|(from, to)| *from == action && implies(to, other))
}

fn test(left: &Value, operator: Name, right: &Value) -> bool {
    match (left, operator, right) {
        (_, "==", _) => left == right,
        (_, "!=", _) => left != right,
        (_, "<", _) => left < right,
        (_, "<=", _) => left <= right,
        (_, ">", _) => left > right,
        (_, ">=", _) => left >= right,
        (Value::Set(members), "contains", Value::Text(member)) => members.contains(member),
        (Value::Text(text), "contains", Value::Text(part)) => text.contains(part),
        (Value::Text(text), "starts_with", Value::Text(prefix)) => text.starts_with(prefix),
        (Value::Text(text), "matches", Value::Text(source)) => {
            PATTERNS.iter().find(|(known, _)| known == source).unwrap().1(text)
        }
        _ => panic!("{left:?} {operator} {right:?} has no meaning"),
    }
}
