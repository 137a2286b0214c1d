//! Sample partners and users, and what pactgate releases to them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use pactgate::federation::{Aggregate, Home, Inputs, Snapshot};
use pactgate::input::Source;
use pactgate::policy::{Mappings, Policy, Protocol, Vocabulary};
use pactgate::release::{Attribute, Request, Verdicts, decide};
use pactgate::settings::Settings;
use pactgate::xml::escape;

pub const CATEGORY: &str = "http://macedir.org/entity-category";
pub const RESEARCH: &str = "http://refeds.org/category/research-and-scholarship";
pub const CONDUCT: &str = "http://www.geant.net/uri/dataprotection-code-of-conduct/v1";

/// Values by attribute id.
pub type User<'a> = &'a [(&'a str, &'a [&'a str])];
pub type Released = BTreeMap<String, BTreeSet<String>>;

#[derive(Debug, Clone, Copy, Default)]
pub struct Sp<'a> {
    pub id: &'a str,
    pub group: Option<&'a str>,
    pub registrar: Option<&'a str>,
    /// Entity attributes, as name and value.
    pub tags: &'a [(&'a str, &'a str)],
    pub requests: &'a [&'a str],
    pub requires: &'a [&'a str],
}

/// A home policy, and partners that each declare a use of all data.
pub struct World {
    pub snapshot: Snapshot,
    pub verdicts: Verdicts,
}

impl<'a> Sp<'a> {
    pub const fn new(id: &'a str) -> Self {
        Self { id, group: None, registrar: None, tags: &[], requests: &[], requires: &[] }
    }

    fn xml(&self) -> String {
        let registration = self
            .registrar
            .map(|it| format!(r#"<rpi:RegistrationInfo registrationAuthority="{it}"/>"#));
        let tag = |(name, value): &(&str, &str)| {
            format!(
                r#"<s:Attribute Name="{name}"><s:AttributeValue>{value}</s:AttributeValue></s:Attribute>"#
            )
        };
        let asked = self
            .requests
            .iter()
            .map(|it| (it, false))
            .chain(self.requires.iter().map(|it| (it, true)));
        let asked: String = asked
            .map(|(name, must)| {
                let (name, format) = (standard_name(name), "urn:oasis:names:tc:SAML:2.0:attrname-format:uri");
                format!(r#"<RequestedAttribute Name="{name}" NameFormat="{format}" isRequired="{must}"/>"#)
            })
            .collect();
        let entity = format!(
            r#"<EntityDescriptor entityID="{}"><Extensions>{}<a:EntityAttributes>{}</a:EntityAttributes></Extensions>
            <SPSSODescriptor><AttributeConsumingService index="1">{asked}</AttributeConsumingService></SPSSODescriptor></EntityDescriptor>"#,
            escape(self.id),
            registration.unwrap_or_default(),
            self.tags.iter().map(tag).collect::<String>(),
        );
        match self.group {
            Some(name) => {
                format!(r#"<EntitiesDescriptor Name="{name}">{entity}</EntitiesDescriptor>"#)
            }
            None => entity,
        }
    }
}

impl World {
    pub fn new(home: &str, partners: &[Sp<'_>]) -> Self {
        let policy = Policy::parse(&Source::new("home.yaml", home)).unwrap();
        let mut inputs =
            Inputs::new(Arc::new(Home::new(Settings::default(), Arc::new(policy)).unwrap()));
        let aggregate = Aggregate::parse(
            "metadata",
            metadata(partners).as_bytes(),
            None,
            Timestamp::now(),
            &|_| {},
        );
        inputs.metadata.push(Arc::new(aggregate.unwrap()));
        let contract =
            "{pactgate: 1, party: any, rules: [{effect: allow, purposes: [service-provision]}]}";
        partners
            .iter()
            .for_each(|it| inputs.add_contract(it.id, Source::new("contract", contract)).unwrap());
        Self { snapshot: inputs.snapshot(), verdicts: Verdicts::default() }
    }

    pub fn release(&self, partner: &str, user: User<'_>) -> Released {
        let attribute = |(name, values): &(&str, &[&str])| Attribute {
            name: name.to_string(),
            values: values.iter().map(ToString::to_string).collect(),
        };
        let request = Request {
            protocol: Protocol::Saml,
            flow: "test",
            partner: partner.to_owned(),
            attributes: user.iter().map(attribute).collect(),
            subject: None,
            is_interactive: false,
        };
        let decision =
            decide(&self.snapshot, &self.verdicts, &request, &Default::default(), Timestamp::now());
        select(user, |place, index| decision.passes(place, index))
    }
}

/// The values that pass, by the place of their attribute and their own.
pub fn select(user: User<'_>, passes: impl Fn(usize, usize) -> bool) -> Released {
    let mut released = Released::new();
    for (place, (name, values)) in user.iter().enumerate() {
        for (_, value) in values.iter().enumerate().filter(|(index, _)| passes(place, *index)) {
            released.entry(name.to_string()).or_default().insert(value.to_string());
        }
    }
    released
}

/// The ids in order. One of which only some values pass is followed by those.
pub fn brief(released: &Released, user: User<'_>) -> String {
    let word = |(name, values): (&String, &BTreeSet<String>)| match user
        .iter()
        .any(|(id, all)| id == name && all.len() == values.len())
    {
        true => name.clone(),
        false => format!("{name}={}", Vec::from_iter(values.iter().cloned()).join(",")),
    };
    released.iter().map(word).collect::<Vec<_>>().join(" ")
}

pub fn metadata(partners: &[Sp<'_>]) -> String {
    format!(
        r#"<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:s="urn:oasis:names:tc:SAML:2.0:assertion"
        xmlns:a="urn:oasis:names:tc:SAML:metadata:attribute" xmlns:rpi="urn:oasis:names:tc:SAML:metadata:rpi">{}</EntitiesDescriptor>"#,
        partners.iter().map(Sp::xml).collect::<String>()
    )
}

/// A filter file whose first policy is on line 2.
pub fn filter(policies: &[String]) -> String {
    format!(
        "<AttributeFilterPolicyGroup xmlns='urn:mace:shibboleth:2.0:afp' xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' \
         xmlns:basic='urn:mace:shibboleth:2.0:afp:mf:basic' xmlns:saml='urn:mace:shibboleth:2.0:afp:mf:saml'>\n{}\n</AttributeFilterPolicyGroup>",
        policies.join("\n")
    )
}

/// A policy on one line. Each rule is written as a `Rule` element, and is given with `Permit` or `Deny` and an id.
pub fn policy(requirement: &str, rules: &[(&str, &str, &str)]) -> String {
    let rename = |rule: &str, name: &str| {
        let opened = rule.replacen("<Rule", &format!("<{name}"), 1);
        opened.strip_suffix("</Rule>").map_or(opened.clone(), |open| format!("{open}</{name}>"))
    };
    let rule = |(effect, id, rule): &(&str, &str, &str)| {
        format!(
            "<AttributeRule attributeID='{id}'>{}</AttributeRule>",
            rename(rule, &format!("{effect}ValueRule"))
        )
    };
    let (requirement, rules) =
        (rename(requirement, "PolicyRequirementRule"), String::from_iter(rules.iter().map(rule)));
    format!("<AttributeFilterPolicy id='policy'>{requirement}{rules}</AttributeFilterPolicy>")
}

pub const ANY: &str = "<Rule xsi:type='ANY'/>";

/// The one name by which a Shibboleth IdP understands a request for this attribute.
fn standard_name(id: &str) -> String {
    let none = BTreeMap::new();
    let mappings = Mappings::new(Vocabulary::built_in(), &none, &none).unwrap();
    let term = mappings.term(Protocol::Saml, id);
    term.map_or(id, |term| &mappings.names(Protocol::Saml, term)[0]).to_owned()
}
