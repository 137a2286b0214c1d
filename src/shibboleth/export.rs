//! Writes the current verdicts as an attribute filter. What a filter cannot express is withheld.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::filter::AFP;
use super::{names, pattern};
use crate::analysis::{Outcome, Verdict};
use crate::federation::Snapshot;
use crate::policy::{Atom, Comparison, Condition, Operand, Protocol, Value};
use crate::release::Verdicts;
use crate::sweep::Examiner;
use crate::xml::ns::XSI;

/// An attribute filter made from the verdicts, with an account of what it had to leave out.
pub struct Export {
    /// The whole text of an `attribute-filter.xml`.
    pub xml: String,
    /// How many partners get anything.
    pub partners: usize,
    /// By data term and cause: for how many partners the filter withholds what pactgate might release.
    pub withheld: BTreeMap<(Arc<str>, &'static str), usize>,
}

/// An element that picks values, and what is inside it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Matcher {
    Constant(bool),
    Leaf { kind: &'static str, key: &'static str, text: String },
    Logic(&'static str, Vec<Matcher>),
}

struct Translator {
    is_scoped: bool,
    is_exact: bool,
}

impl Export {
    /// What holds for every export. The file says so too.
    pub const LIMITS: &str = "A filter is static. It always enforces, and keeps no record. It knows nothing of users' own choices,\n\
        exceptions, home's obligations, or the expiry of a feed or metadata: export it again often.";
}

/// Writes a filter for the SAML partners that have a usable policy at `now`. Those that get the same share one entry.
pub fn export(snapshot: &Snapshot, verdicts: &Verdicts, now: Timestamp) -> Export {
    let mut examiner = Examiner::new(snapshot, verdicts, now);
    let (mut alike, mut withheld) = (BTreeMap::<_, Vec<&str>>::new(), BTreeMap::new());
    for partner in snapshot.partners().filter(|it| it.speaks(Protocol::Saml)) {
        let Ok(pair) = partner.policy(now) else { continue };
        let mut rules = Vec::new();
        for (term, _) in examiner
            .examine(partner)
            .data
            .into_iter()
            .filter(|(_, it)| it.verdict != Outcome::Withhold)
        {
            let (matcher, shortfall) = match is_writable(&partner.id) {
                true => permit(&term, &verdicts.get(partner, pair, &term)),
                false => (
                    Matcher::Constant(false),
                    Some("the partner's id cannot be written in a filter"),
                ),
            };
            shortfall
                .into_iter()
                .for_each(|cause| *withheld.entry((term.clone(), cause)).or_insert(0) += 1);
            rules.extend((matcher != Matcher::Constant(false)).then_some((term, matcher)));
        }
        if !rules.is_empty() {
            alike.entry(rules).or_default().push(&partner.id);
        }
    }
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!--\nMade by pactgate from home policy version {}.\n{}\n-->\n\
         <AttributeFilterPolicyGroup id=\"pactgate\" xmlns=\"{AFP}\" xmlns:xsi=\"{XSI}\"\n    \
         xsi:schemaLocation=\"{AFP} http://shibboleth.net/schema/idp/shibboleth-afp.xsd\">\n",
        snapshot.home.policy.version,
        Export::LIMITS
    );
    for (index, (rules, partners)) in alike.iter_mut().enumerate() {
        partners.sort_unstable();
        xml += &format!("  <AttributeFilterPolicy id=\"pactgate-{}\">\n", index + 1);
        let requesters = partners.iter().map(|id| Matcher::leaf("Requester", "value", id));
        Matcher::join("OR", requesters).write("PolicyRequirementRule", 2, &mut xml);
        for (term, matcher) in rules {
            for id in names::ids(term, &snapshot.home.settings.attributes) {
                xml += &format!("    <AttributeRule attributeID=\"{}\"", crate::xml::escape(id));
                if *matcher == Matcher::Constant(true) {
                    xml += " permitAny=\"true\"/>\n";
                } else {
                    xml += ">\n";
                    matcher.write("PermitValueRule", 3, &mut xml);
                    xml += "    </AttributeRule>\n";
                }
            }
        }
        xml += "  </AttributeFilterPolicy>\n";
    }
    Export {
        xml: xml + "</AttributeFilterPolicyGroup>\n",
        partners: alike.values().map(Vec::len).sum(),
        withheld,
    }
}

/// The values that may leave, and why that is fewer than the verdict allows.
fn permit(term: &str, verdict: &Verdict) -> (Matcher, Option<&'static str>) {
    const INEXPRESSIBLE: &str = "its condition cannot be written in a filter";
    let condition = match (&verdict.condition, verdict.outcome) {
        _ if !verdict.preferences.is_empty() => {
            return (Matcher::Constant(false), Some("the user's preferences must travel with it"));
        }
        (_, Outcome::Release) => return (Matcher::Constant(true), None),
        (Some(condition), _) => condition,
        (None, _) => return (Matcher::Constant(false), Some(INEXPRESSIBLE)),
    };
    let mut translator = Translator { is_scoped: names::is_scoped(term), is_exact: true };
    let matcher = translator.condition(condition, false);
    // Should the resolver not keep the scope apart after all, NOT would let every value through.
    let guard = translator.is_scoped.then(|| Matcher::leaf("ScopeRegex", "regex", ".+"));
    (
        Matcher::join("AND", [matcher].into_iter().chain(guard)),
        (!translator.is_exact).then_some(INEXPRESSIBLE),
    )
}

/// The IdP trims a text, and replaces `%{name}` by a property, which may be a password. XML cannot hold the rest.
fn is_writable(text: &str) -> bool {
    let is_barred = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let has_expression = ["%{", "#{", "${"].iter().any(|it| text.contains(it));
    !text.is_empty() && text == text.trim() && !text.contains(is_barred) && !has_expression
}

impl Translator {
    /// What cannot be expressed counts as `unknown`, which each NOT turns round.
    fn condition(&mut self, condition: &Condition, unknown: bool) -> Matcher {
        match condition {
            Condition::Constant(truth) => Matcher::Constant(*truth),
            Condition::Not(inner) => self.condition(inner, !unknown).negated(),
            Condition::All(parts) => {
                Matcher::join("AND", parts.iter().map(|it| self.condition(it, unknown)))
            }
            Condition::Any(parts) => {
                Matcher::join("OR", parts.iter().map(|it| self.condition(it, unknown)))
            }
            Condition::Atom(atom) => self.atom(atom).unwrap_or_else(|| {
                self.is_exact = false;
                Matcher::Constant(unknown)
            }),
        }
    }

    fn atom(&self, atom: &Atom) -> Option<Matcher> {
        use Operand::{Literal, Variable};
        atom.variables().all(|it| it.name == "value").then_some(())?;
        let regex = |ours: &str| {
            checked("ValueRegex", "regex", &pattern::to_java(ours)?).filter(|_| !self.is_scoped)
        };
        match atom {
            Atom::Compare(Variable(_), Comparison::Equal, Literal(value)) => self.equal(value),
            Atom::Compare(Variable(_), Comparison::NotEqual, Literal(value)) => {
                Some(self.equal(value)?.negated())
            }
            Atom::OneOf(_, values) => Some(Matcher::join(
                "OR",
                values.iter().map(|it| self.equal(it)).collect::<Option<Vec<_>>>()?,
            )),
            Atom::StartsWith(Variable(_), Literal(Value::String(prefix))) => {
                match prefix.strip_suffix('@') {
                    Some(value) if self.is_scoped => checked("Value", "value", value),
                    _ => regex(&format!("^{}", pattern::escape(prefix))),
                }
            }
            Atom::Contains(Variable(_), Literal(Value::String(part))) => {
                regex(&pattern::escape(part))
            }
            Atom::Matches(_, pattern) => regex(pattern.as_str()),
            _ => None,
        }
    }

    fn equal(&self, value: &Value) -> Option<Matcher> {
        match value.as_str()?.rsplit_once('@') {
            _ if !self.is_scoped => checked("Value", "value", value.as_str()?),
            Some((value, scope)) => Some(Matcher::join(
                "AND",
                [checked("Value", "value", value)?, checked("Scope", "value", scope)?],
            )),
            None => Some(Matcher::Constant(false)),
        }
    }
}

fn checked(kind: &'static str, key: &'static str, text: &str) -> Option<Matcher> {
    is_writable(text).then(|| Matcher::leaf(kind, key, text))
}

impl Matcher {
    fn leaf(kind: &'static str, key: &'static str, text: &str) -> Self {
        Self::Leaf { kind, key, text: text.to_owned() }
    }

    fn negated(self) -> Self {
        match self {
            Self::Constant(truth) => Self::Constant(!truth),
            other => Self::Logic("NOT", vec![other]),
        }
    }

    fn join(kind: &'static str, parts: impl IntoIterator<Item = Self>) -> Self {
        let neutral = kind == "AND";
        let mut parts: Vec<_> =
            parts.into_iter().filter(|it| *it != Self::Constant(neutral)).collect();
        match parts.len() {
            _ if parts.contains(&Self::Constant(!neutral)) => Self::Constant(!neutral),
            0 | 1 => parts.pop().unwrap_or(Self::Constant(neutral)),
            _ => Self::Logic(kind, parts),
        }
    }

    fn write(&self, element: &str, depth: usize, xml: &mut String) {
        let indent = "  ".repeat(depth);
        match self {
            Self::Constant(true) => *xml += &format!("{indent}<{element} xsi:type=\"ANY\"/>\n"),
            Self::Constant(false) => {
                Self::Logic("NOT", vec![Self::Constant(true)]).write(element, depth, xml)
            }
            Self::Leaf { kind, key, text } => {
                *xml += &format!(
                    "{indent}<{element} xsi:type=\"{kind}\" {key}=\"{}\"/>\n",
                    crate::xml::escape(text)
                );
            }
            Self::Logic(kind, parts) => {
                *xml += &format!("{indent}<{element} xsi:type=\"{kind}\">\n");
                parts.iter().for_each(|part| part.write("Rule", depth + 1, xml));
                *xml += &format!("{indent}</{element}>\n");
            }
        }
    }
}
