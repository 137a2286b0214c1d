//! Reads a policy file.

use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};

use super::condition::Pattern;
use super::declarations::{self, Author, check_name};
use super::{
    Atom, Condition, Dimension, Effect, Obligation, Operand, Party, Policy, Rule, Ruling, Type,
    Version, Vocabulary, never,
};
use crate::input::yaml::{self, Fields, Node};
use crate::input::{InputError, Source};

const MAX_RULES: usize = 5000;
const MAX_OBLIGATIONS: usize = 32;
const MAX_CORRECTIONS: usize = 16;

pub(super) fn policy(source: &Source, home: Option<&Policy>) -> Result<Policy, InputError> {
    let root = yaml::parse(&source.text)?;
    let fields = root.fields(&[
        "pactgate",
        "party",
        "description",
        "vocabulary",
        "preferences",
        never::KEY,
        "rules",
        "default",
    ])?;
    let format = fields
        .require("pactgate")
        .map_err(|error| error.help("start with `pactgate: 1`".to_owned()))?;
    if format.text()? != "1" {
        return Err(
            format.error(format!("this release reads policy format 1, not `{}`", format.text()?))
        );
    }
    let party = fields.require("party")?;
    if party.text()?.is_empty() {
        return Err(party.error("`party` is empty"));
    }

    let mut vocabulary = home.map_or(Vocabulary::built_in(), |home| &home.vocabulary).clone();
    let author = if home.is_some() { Author::Partner } else { Author::Home };
    let new_terms =
        fields.read("vocabulary", |block| declarations::extend(&mut vocabulary, block, author))?;
    let rulings =
        [("deny", Ruling::Deny), ("allow", Ruling::Allow), ("dont-care", Ruling::DontCare)];
    let mut policy = Policy {
        party: party.text()?.to_owned(),
        vocabulary,
        new_terms: new_terms.unwrap_or_default(),
        preferences: fields
            .read("preferences", |block| declarations::preferences(block, home))?
            .unwrap_or_default(),
        rules: Vec::new(),
        default: fields
            .read("default", |node| node.choice("default", &rulings))?
            .unwrap_or(Ruling::Deny),
        origin: None,
        version: Version::default(),
        text: source.text.as_str().into(),
    };
    let reader = Reader {
        vocabulary: &policy.vocabulary,
        types: policy.variable_types(),
        spent: Cell::default(),
    };
    let mut rules = Vec::new();
    if let Some(list) = fields.get(never::KEY).filter(|it| !it.items().is_empty()) {
        rules.push(Rule::never_release(reader.listed(list, Dimension::Data)?, list.line));
    }
    rules.extend(reader.rules(fields.get("rules").map_or(&[], Node::items))?);
    policy.rules = rules;
    policy.stamp();
    Ok(policy)
}

impl Policy {
    /// Sets `version` from the content. Whoever builds or changes a policy calls this last.
    pub fn stamp(&mut self) {
        let Self { vocabulary, new_terms, preferences, rules, default, .. } = &*self;
        self.version = Version::of(&(
            &vocabulary.variables,
            &vocabulary.conflicts,
            &vocabulary.exclusions,
            self.origin.as_ref().map(|it| (it.operator, it.left.version, it.right.version)),
            new_terms,
            preferences,
            rules,
            default,
        ));
    }
}

struct Reader<'a> {
    vocabulary: &'a Vocabulary,
    types: BTreeMap<String, Type>,
    /// The bytes of conditions and the size of their patterns so far.
    spent: Cell<(usize, usize)>,
}

impl Reader<'_> {
    fn rules(&self, nodes: &[Node]) -> Result<Vec<Rule>, InputError> {
        let (mut rules, mut ids) = (Vec::new(), HashSet::new());
        for node in nodes {
            if rules.len() == MAX_RULES {
                return Err(node.error(format!("a policy may have at most {MAX_RULES} rules")));
            }
            let rule = self.rule(node, rules.len() + 1)?;
            if !ids.insert(rule.id.clone()) {
                return Err(node.error(format!("two rules have the id `{}`", rule.id)));
            }
            rules.push(rule);
        }
        Ok(rules)
    }

    fn rule(&self, node: &Node, number: usize) -> Result<Rule, InputError> {
        let fields = node.fields(&[
            "id",
            "description",
            "effect",
            "priority",
            "overrides",
            "data",
            "purposes",
            "recipients",
            "actions",
            "when",
            "obligations",
        ])?;
        let obligations = fields.get("obligations").map_or(&[][..], Node::items);
        if obligations.len() > MAX_OBLIGATIONS {
            return Err(
                node.error(format!("a rule may have at most {MAX_OBLIGATIONS} obligations"))
            );
        }
        let priority = |node: &Node| {
            node.text()?.parse().map_err(|_| node.error("`priority` must be a whole number"))
        };
        let effects =
            [("allow", Effect::Allow), ("deny", Effect::Deny), ("dont-care", Effect::DontCare)];
        let rule = Rule {
            id: fields.read("id", id)?.unwrap_or_else(|| format!("#{number}")),
            line: node.line,
            effect: fields.require("effect")?.choice("effect", &effects)?,
            priority: fields.read("priority", priority)?.unwrap_or(0),
            overrides: fields.read("overrides", Node::boolean)?.unwrap_or(false),
            data: self.terms(&fields, Dimension::Data)?,
            purposes: self.terms(&fields, Dimension::Purpose)?,
            recipients: self.terms(&fields, Dimension::Recipient)?,
            actions: self.terms(&fields, Dimension::Action)?,
            when: self.condition(&fields)?,
            obligations: obligations
                .iter()
                .map(|node| self.obligation(node))
                .collect::<Result<_, _>>()?,
        };
        if rule.effect == Effect::DontCare && !rule.obligations.is_empty() {
            return Err(node.error("a `dont-care` rule cannot have obligations"));
        }
        if rule.overrides && rule.effect != Effect::Allow {
            let help = "give a deny rule a higher `priority` instead".to_owned();
            return Err(node.error("`overrides` applies only to allow rules").help(help));
        }
        Ok(rule)
    }

    fn terms(&self, fields: &Fields<'_>, dimension: Dimension) -> Result<Vec<String>, InputError> {
        let Some(list) = fields.get(dimension.key()) else { return Ok(Vec::new()) };
        if list.items().is_empty() {
            let help = "name at least one term, or leave the key out to mean any".to_owned();
            return Err(list.error(format!("`{}` is empty", dimension.key())).help(help));
        }
        self.listed(list, dimension)
    }

    fn listed(&self, list: &Node, dimension: Dimension) -> Result<Vec<String>, InputError> {
        let (mut terms, mut seen) = (Vec::new(), HashSet::new());
        for item in list.items() {
            let name = item.text()?;
            self.vocabulary.require(dimension, name).map_err(|error| error.at(item.line))?;
            if seen.insert(name) {
                terms.push(name.to_owned());
            }
        }
        Ok(terms)
    }

    fn condition(&self, fields: &Fields<'_>) -> Result<Condition, InputError> {
        let parse = |node: &Node| self.parse(node.text()?).map_err(|error| error.at(node.line));
        Ok(fields.read("when", parse)?.unwrap_or(Condition::ALWAYS))
    }

    fn parse(&self, text: &str) -> Result<Condition, InputError> {
        let (bytes, mut size) = self.spent.get();
        if bytes + text.len() > Source::MAX_BYTES {
            return Err(InputError::new("the conditions are too long once aliases are expanded"));
        }
        let condition = Condition::parse(text, &self.types)?;
        for atom in condition.atoms() {
            if let Atom::Matches(_, pattern) = atom {
                size += pattern.size();
            }
        }
        Pattern::check_size(size)?;
        self.spent.set((bytes + text.len(), size));
        Ok(condition)
    }

    fn obligation(&self, node: &Node) -> Result<Obligation, InputError> {
        let fields = node.fields(&["do", "event", "within", "on_violation", "when", "by"])?;
        let action = |node: &Node| {
            let name = node.text()?;
            super::vocabulary::require(
                &self.vocabulary.obligations,
                "obligation",
                "obligations",
                name,
            )
            .map_err(|error| error.at(node.line))?;
            Ok::<_, InputError>(name.to_owned())
        };
        let event = |node: &Node| {
            check_name(node.text()?).map_err(|error| error.at(node.line))?;
            Ok(node.text()?.to_owned())
        };
        let within = |node: &Node| {
            Operand::parse(node.text()?, Type::Duration, &self.types)
                .map_err(|error| error.at(node.line))
        };
        let by = |node: &Node| {
            node.choice("party", &[("partner", Party::Partner), ("home", Party::Home)])
        };
        let corrections = fields.get("on_violation").map_or(&[][..], Node::items);
        if corrections.len() > MAX_CORRECTIONS {
            return Err(node
                .error(format!("`on_violation` may list at most {MAX_CORRECTIONS} obligations")));
        }
        Ok(Obligation {
            action: action(fields.require("do")?)?,
            event: fields
                .read("event", event)?
                .unwrap_or_else(|| Obligation::ON_RELEASE.to_owned()),
            within: fields.read("within", within)?,
            on_violation: corrections.iter().map(action).collect::<Result<_, _>>()?,
            when: self.condition(&fields)?,
            by: fields.read("by", by)?.unwrap_or(Party::Partner),
        })
    }
}

fn id(node: &Node) -> Result<String, InputError> {
    let id = node.text()?;
    if id.is_empty() || id.len() > 200 || id.contains(char::is_control) {
        return Err(node.error("a rule's `id` is one line of 1 to 200 characters"));
    }
    Ok(id.to_owned())
}
