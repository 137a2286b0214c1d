//! Reads AuthZEN's requests member by member, so that one bad evaluation does not spoil its batch.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::admin::Problem;
use crate::admin::decision_api::{Attributes, MAX_ATTRIBUTES, attribute};
use crate::policy::Protocol;
use crate::release::Attribute;

/// In a batch, the members at the top are the defaults of each evaluation.
pub(super) struct Evaluation {
    subject: Option<Entity>,
    action: Option<Action>,
    resource: Option<Entity>,
    context: Option<Context>,
}

pub(super) struct Batch {
    pub defaults: Evaluation,
    pub evaluations: Vec<Result<Evaluation, Problem>>,
    pub semantic: Semantic,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Semantic {
    #[default]
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

/// An evaluation with its defaults filled in.
pub(super) struct Item<'a> {
    pub user: &'a Entity,
    pub partner: &'a str,
    pub protocol: Protocol,
    /// `None` if the question is about something other than the release of an attribute.
    pub attribute: Option<Attribute>,
}

#[derive(PartialEq, Deserialize)]
pub(super) struct Entity {
    #[serde(rename = "type")]
    kind: String,
    pub id: String,
    #[serde(default)]
    pub properties: Properties,
}

#[derive(Default, PartialEq, Deserialize)]
pub(super) struct Properties {
    #[serde(default)]
    pub attributes: Attributes,
    values: Option<Value>,
}

#[derive(Deserialize)]
struct Action {
    name: String,
}

#[derive(Deserialize)]
struct Context {
    partner: Option<String>,
    protocol: Option<Protocol>,
}

#[derive(Default, Deserialize)]
struct Options {
    #[serde(default)]
    evaluations_semantic: Semantic,
}

impl Batch {
    /// The error is about the request as a whole. That of one evaluation stands in its place.
    pub(super) fn read(body: &Value) -> Result<Self, Problem> {
        const OPTIONS: &str = "whose `evaluations_semantic` is `execute_all`, \
                               `deny_on_first_deny` or `permit_on_first_permit`";
        let defaults = Evaluation::read(body)?;
        let options: Options = member(body, "options", OPTIONS)?.unwrap_or_default();
        let evaluations = match body.get("evaluations") {
            None => &[][..],
            Some(Value::Array(evaluations)) => evaluations,
            Some(_) => return Err(Problem::bad("`evaluations` must be a list.")),
        };
        if evaluations.len() > MAX_ATTRIBUTES {
            return Err(Problem::bad(format!("Send at most {MAX_ATTRIBUTES} evaluations.")));
        }
        let evaluations = evaluations.iter().map(Evaluation::read).collect();
        Ok(Self { defaults, evaluations, semantic: options.evaluations_semantic })
    }

    pub(super) fn items(&self) -> Vec<Result<Item<'_>, Problem>> {
        let evaluations = self.evaluations.iter();
        evaluations.map(|it| it.as_ref().map_err(Problem::clone)?.item(&self.defaults)).collect()
    }
}

impl Evaluation {
    pub(super) fn read(body: &Value) -> Result<Self, Problem> {
        const ENTITY: &str = "whose `type` and `id` are strings, \
                              and whose `properties` and `properties.attributes` are objects";
        const CONTEXT: &str =
            "whose `partner` is a string, and whose `protocol` is `saml` or `oidc`";
        if !body.is_object() {
            return Err(Problem::bad("An evaluation must be an object."));
        }
        Ok(Self {
            subject: member(body, "subject", ENTITY)?,
            action: member(body, "action", "whose `name` is a string")?,
            resource: member(body, "resource", ENTITY)?,
            context: member(body, "context", CONTEXT)?,
        })
    }

    pub(super) fn item<'a>(&'a self, defaults: &'a Self) -> Result<Item<'a>, Problem> {
        fn either<'a, T>(
            own: &'a Option<T>,
            default: &'a Option<T>,
            name: &str,
        ) -> Result<&'a T, Problem> {
            own.as_ref()
                .or(default.as_ref())
                .ok_or_else(|| Problem::bad(format!("An evaluation has no `{name}`.")))
        }
        let user = either(&self.subject, &defaults.subject, "subject")?;
        let action = either(&self.action, &defaults.action, "action")?;
        let resource = either(&self.resource, &defaults.resource, "resource")?;
        let context = self.context.as_ref().or(defaults.context.as_ref());
        let protocol = context.and_then(|it| it.protocol).unwrap_or(Protocol::Saml);
        if action.name != "release" || resource.kind != "attribute" {
            return Ok(Item { user, partner: "", protocol, attribute: None });
        }
        let partner = context.and_then(|it| it.partner.as_deref());
        let partner =
            partner.ok_or_else(|| Problem::bad("An evaluation has no `context.partner`."))?;
        let values =
            resource.properties.values.as_ref().or(user.properties.attributes.0.get(&resource.id));
        let attribute = attribute(&resource.id, values.unwrap_or(&json!([])))?;
        Ok(Item { user, partner, protocol, attribute: Some(attribute) })
    }
}

impl Semantic {
    pub(super) fn stops_at(self, is_permit: bool) -> bool {
        self == if is_permit { Self::PermitOnFirstPermit } else { Self::DenyOnFirstDeny }
    }
}

impl Item<'_> {
    pub(super) fn is_login_of(&self, other: &Self) -> bool {
        let are_releases = self.attribute.is_some() && other.attribute.is_some();
        let is_same_user = std::ptr::eq(self.user, other.user) || self.user == other.user;
        are_releases
            && is_same_user
            && (self.partner, self.protocol) == (other.partner, other.protocol)
    }
}

/// The error says what was expected. Serde's own would quote what was found, and the caller may log it.
fn member<T: DeserializeOwned>(
    object: &Value,
    name: &str,
    shape: &str,
) -> Result<Option<T>, Problem> {
    let read = |value: &Value| {
        let read = T::deserialize(value).ok().filter(|_| value.is_object());
        read.ok_or_else(|| Problem::bad(format!("`{name}` must be an object {shape}.")))
    };
    object.get(name).filter(|it| !it.is_null()).map(read).transpose()
}
