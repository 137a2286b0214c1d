//! OpenID AuthZEN 1.0: may this user's attribute be released to the partner in the context?

use axum::Json;
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Attributes, MAX_ATTRIBUTES, Question, attribute, passes_whole, passing};
use crate::policy::Protocol;
use crate::release::{Attribute, Permit};
use crate::settings::Role;
use crate::web::route::Fields;
use crate::web::{Answer, Input, Problem, Route, Visit};

const SINGLE: &str = "/access/v1/evaluation";
const BATCH: &str = "/access/v1/evaluations";

/// In a batch, the members at the top are the defaults of each evaluation.
#[derive(Deserialize)]
struct Evaluation {
    subject: Option<Entity>,
    action: Option<Action>,
    resource: Option<Entity>,
    context: Option<Context>,
}

#[derive(Deserialize)]
struct Batch {
    #[serde(flatten)]
    defaults: Evaluation,
    #[serde(default)]
    evaluations: Vec<Evaluation>,
    #[serde(default)]
    options: Options,
}

#[derive(PartialEq, Deserialize)]
struct Entity {
    #[serde(rename = "type")]
    kind: String,
    id: String,
    #[serde(default)]
    properties: Properties,
}

#[derive(Default, PartialEq, Deserialize)]
struct Properties {
    #[serde(default)]
    attributes: Attributes,
    values: Option<Value>,
}

#[derive(Deserialize)]
struct Action {
    name: String,
}

#[derive(PartialEq, Deserialize)]
struct Context {
    partner: Option<String>,
    protocol: Option<Protocol>,
}

#[derive(Default, Deserialize)]
struct Options {
    #[serde(default)]
    evaluations_semantic: Semantic,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    #[default]
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

/// An evaluation with its defaults filled in.
struct Item<'a> {
    user: &'a Entity,
    partner: &'a str,
    protocol: Protocol,
    /// `None` if the question is about something other than the release of an attribute.
    attribute: Option<Attribute>,
}

pub fn routes() -> Vec<Route> {
    const EVALUATION: Fields = &[
        (
            "subject!",
            "object",
            "The user: `type`, `id`, and what is known of them in `properties.attributes`",
        ),
        ("action!", "object", "`name` is `release`"),
        (
            "resource!",
            "object",
            "`type` is `attribute`, `id` its name, and `properties.values` its values",
        ),
        ("context!", "object", "`partner`, and `protocol` if that is `oidc`"),
    ];
    vec![
        Route::post(Role::Idp, single)
            .api(SINGLE, "AuthZEN: decide one attribute")
            .takes(EVALUATION)
            .gives(&[
                ("decision!", "boolean", "Whether every value may leave"),
                (
                    "context!",
                    "object",
                    "`record`, the `values` that may leave, a `reason`, and `obligations`",
                ),
            ]),
        Route::post(Role::Idp, batch)
            .api(BATCH, "AuthZEN: decide several attributes")
            .takes(&[
                (
                    "evaluations",
                    "array",
                    "Each as for one attribute. What it omits is taken from the top level",
                ),
                ("options", "object", "`evaluations_semantic`"),
            ])
            .gives(&[("evaluations", "array", "The decisions, in order")]),
        Route::get(Role::Idp, configuration)
            .api("/.well-known/authzen-configuration", "AuthZEN: where the endpoints are"),
    ]
}

async fn configuration(visit: Visit) -> Answer {
    let origin = visit.console.access.load().origin();
    Ok(Json(json!({
        "policy_decision_point": origin,
        "access_evaluation_endpoint": format!("{origin}{SINGLE}"),
        "access_evaluations_endpoint": format!("{origin}{BATCH}"),
    }))
    .into_response())
}

async fn single(visit: Visit, Input(evaluation): Input<Evaluation>) -> Answer {
    Ok(Json(decide(&visit, &[evaluation.item(&evaluation)?]).await?.pop()).into_response())
}

async fn batch(visit: Visit, Input(batch): Input<Batch>) -> Answer {
    if batch.evaluations.is_empty() {
        return single(visit, Input(batch.defaults)).await;
    }
    if batch.evaluations.len() > MAX_ATTRIBUTES {
        return Err(Problem::bad(format!("Send at most {MAX_ATTRIBUTES} evaluations.")));
    }
    let items = batch
        .evaluations
        .iter()
        .map(|it| it.item(&batch.defaults))
        .collect::<Result<Vec<_>, _>>()?;
    let (semantic, mut answers) = (batch.options.evaluations_semantic, Vec::new());
    // One login makes one record. A batch that may stop early goes one by one, so that nothing unanswered is recorded.
    for login in
        items.chunk_by(|last, next| semantic == Semantic::ExecuteAll && last.is_login_of(next))
    {
        answers.extend(decide(&visit, login).await?);
        let is_permit = answers.last().is_some_and(|it| it["decision"] == true);
        if semantic
            == if is_permit { Semantic::PermitOnFirstPermit } else { Semantic::DenyOnFirstDeny }
        {
            break;
        }
    }
    Ok(Json(json!({"evaluations": answers})).into_response())
}

/// The items all belong to one login.
async fn decide(visit: &Visit, items: &[Item<'_>]) -> Result<Vec<Value>, Problem> {
    let deny_all =
        |context: Value| vec![json!({"decision": false, "context": context}); items.len()];
    let (Some(first), Some(attributes)) =
        (items.first(), items.iter().map(|it| it.attribute.clone()).collect::<Option<Vec<_>>>())
    else {
        return Ok(deny_all(
            json!({"reason": "Only the action `release` on a resource of type `attribute` is decided here."}),
        ));
    };
    let question = Question {
        user: Some(first.user.id.clone()),
        known: first.user.properties.attributes.read()?,
        ..Question::new("authzen", first.protocol, first.partner, attributes.clone())
    };
    Ok(match question.ask(visit).await? {
        Ok(permit) => {
            attributes.iter().enumerate().map(|(place, it)| answer(&permit, place, it)).collect()
        }
        Err(blocked) => deny_all(json!({"record": blocked.reference, "reason": blocked.cause})),
    })
}

fn answer(permit: &Permit, place: usize, attribute: &Attribute) -> Value {
    let (record, values) = (permit.record(), passing(permit, place, attribute));
    let mut context = json!({"record": record.id, "mode": record.mode, "values": values});
    if let Some(refusal) = record.attributes.get(place).and_then(|it| it.refusal.as_ref()) {
        context["reason"] = json!(refusal.explain()[0]);
    }
    let (decision, preferences) = (passes_whole(permit, place, attribute), permit.preferences());
    if !preferences.is_empty() && (decision || !values.is_empty()) {
        context["obligations"] = json!([{"send": Permit::PREFERENCES, "values": preferences}]);
    }
    json!({"decision": decision, "context": context})
}

impl Evaluation {
    fn item<'a>(&'a self, defaults: &'a Self) -> Result<Item<'a>, Problem> {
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

impl Item<'_> {
    fn is_login_of(&self, other: &Self) -> bool {
        let are_releases = self.attribute.is_some() && other.attribute.is_some();
        let is_same_user = std::ptr::eq(self.user, other.user) || self.user == other.user;
        are_releases
            && is_same_user
            && (self.partner, self.protocol) == (other.partner, other.protocol)
    }
}
