//! Runs a filter on one login, straight from its XML, as the IdP's documentation describes. It shares only the XML
//! parser with the importer.

use pactgate::xml::ns::XSI;
use pactgate::xml::{Node, inspect};
use regex::RegexBuilder;

use super::world::{Released, Sp, User, select};

const SCOPED: [&str; 5] = [
    "eduPersonScopedAffiliation",
    "eduPersonPrincipalName",
    "eduPersonUniqueId",
    "samlSubjectID",
    "samlPairwiseID",
];

struct Login<'a> {
    sp: &'a Sp<'a>,
    user: User<'a>,
}

pub fn release(filter: &str, sp: &Sp<'_>, user: User<'_>) -> Released {
    let login = Login { sp, user };
    let run = |root: Node<'_>| {
        let applies = |policy: &Node<'_>| login.holds(policy.elements().next().unwrap(), None);
        let rules: Vec<_> =
            root.elements().filter(applies).flat_map(|policy| policy.elements().skip(1)).collect();
        select(user, |place, index| {
            let (id, value) = (user[place].0, user[place].1[index]);
            let picks = |element: &str, flag: &str| {
                rules.iter().filter(|rule| rule.attribute("attributeID") == Some(id)).any(|rule| {
                    rule.attribute(flag) == Some("true")
                        || rule.elements().any(|it| {
                            it.local_name() == element && login.holds(it, Some((id, value)))
                        })
                })
            };
            picks("PermitValueRule", "permitAny") && !picks("DenyValueRule", "denyAny")
        })
    };
    inspect(filter, run).unwrap()
}

impl Login<'_> {
    /// `at` is the attribute and value being filtered, and `None` in a requirement.
    fn holds(&self, rule: Node<'_>, at: Option<(&str, &str)>) -> bool {
        let (get, is) = (
            |name| rule.attribute(name).unwrap(),
            |name, value| rule.attribute(name) == Some(value),
        );
        let ignores_case = is("ignoreCase", "true") || is("caseSensitive", "false");
        let fits =
            |text: &str| match rule.attribute("regex").or(rule.attribute("attributeValueRegex")) {
                Some(regex) => RegexBuilder::new(&format!("^(?:{regex})$"))
                    .case_insensitive(ignores_case)
                    .build()
                    .unwrap()
                    .is_match(text),
                None => {
                    let wanted = rule.attribute("value").unwrap_or_else(|| get("attributeValue"));
                    text == wanted || (ignores_case && text.to_lowercase() == wanted.to_lowercase())
                }
            };
        let values = |test: &dyn Fn(&str, &str) -> bool| match (rule.attribute("attributeID"), at) {
            (None, Some((id, value))) => test(id, value),
            (only, _) => self.user.iter().any(|(id, all)| {
                only.is_none_or(|it| it == *id) && all.iter().any(|it| test(id, it))
            }),
        };
        match rule.attribute_in(XSI, "type").unwrap().rsplit(':').next().unwrap() {
            "ANY" => true,
            "AND" => rule.elements().all(|it| self.holds(it, at)),
            "OR" => rule.elements().any(|it| self.holds(it, at)),
            "NOT" => !self.holds(rule.elements().next().unwrap(), at),
            "Script" => rule.text() == "true",
            "Requester" | "RequesterRegex" | "AttributeRequesterString" => fits(self.sp.id),
            "InEntityGroup" | "AttributeRequesterInEntityGroup" => {
                self.sp.group == Some(get("groupID"))
            }
            "RegistrationAuthority" => match self.sp.registrar {
                Some(registrar) => get("registrars").split(' ').any(|it| it == registrar),
                None => is("matchIfMetadataSilent", "true"),
            },
            "EntityAttributeExactMatch" | "EntityAttributeRegexMatch" => self
                .sp
                .tags
                .iter()
                .any(|(name, value)| *name == get("attributeName") && fits(value)),
            "AttributeInMetadata" => values(&|id, _| match (self.sp.requests, self.sp.requires) {
                ([], []) => is("matchIfMetadataSilent", "true"),
                (requests, requires) => {
                    requires.contains(&id)
                        || (is("onlyIfRequired", "false") && requests.contains(&id))
                }
            }),
            "Value" | "ValueRegex" | "AttributeValueString" => {
                values(&|id, value| fits(split(id, value).0))
            }
            "Scope" | "ScopeRegex" => values(&|id, value| split(id, value).1.is_some_and(fits)),
            other => panic!("the naive reading has no rule of type {other}"),
        }
    }
}

fn split<'a>(id: &str, value: &'a str) -> (&'a str, Option<&'a str>) {
    let parts = value.split_once('@').filter(|_| SCOPED.contains(&id));
    parts.map_or((value, None), |(value, scope)| (value, Some(scope)))
}
