//! OpenID AuthZEN 1.0: may this user's attribute be released to the partner in the context?

mod request;

use axum::Json;
use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

use self::request::{Batch, Evaluation, Item, Semantic};
use super::{Question, passes_whole, passing};
use crate::admin::route::Fields;
use crate::admin::{Input, Problem, Reply, Route, Visit};
use crate::release::{Attribute, Permit};
use crate::settings::Role;
use crate::store::Flow;

const SINGLE: &str = "/access/v1/evaluation";
const BATCH: &str = "/access/v1/evaluations";

pub(super) fn routes() -> Vec<Route> {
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
            .gives(&[(
                "evaluations",
                "array",
                "The decisions, in order. A bad evaluation is denied, with a `context.error`",
            )]),
        Route::get(Role::Idp, configuration)
            .api("/.well-known/authzen-configuration", "AuthZEN: where the endpoints are"),
    ]
}

async fn configuration(visit: Visit) -> Reply {
    let origin = visit.console.access.load().origin();
    Ok(Json(json!({
        "policy_decision_point": origin,
        "access_evaluation_endpoint": format!("{origin}{SINGLE}"),
        "access_evaluations_endpoint": format!("{origin}{BATCH}"),
    }))
    .into_response())
}

async fn single(visit: Visit, Input(body): Input<Value>) -> Reply {
    decide_alone(&visit, &Evaluation::read(&body)?).await
}

async fn batch(visit: Visit, Input(body): Input<Value>) -> Reply {
    let batch = Batch::read(&body)?;
    if batch.evaluations.is_empty() {
        return decide_alone(&visit, &batch.defaults).await;
    }
    let (items, mut answers) = (batch.items(), Vec::new());
    // A batch that may stop early goes one by one, so that nothing unanswered is recorded.
    let at_once = if batch.semantic == Semantic::ExecuteAll { items.len() } else { 1 };
    for items in items.chunks(at_once) {
        answers.extend(decide_each(&visit, items).await?);
        if batch.semantic.stops_at(answers.last().is_some_and(|it| it["decision"] == true)) {
            break;
        }
    }
    Ok(Json(json!({"evaluations": answers})).into_response())
}

async fn decide_alone(visit: &Visit, evaluation: &Evaluation) -> Reply {
    Ok(Json(decide(visit, &[&evaluation.item(evaluation)?]).await?.pop()).into_response())
}

/// One login makes one record, even with unreadable items in its midst. Only pactgate's own failure is an error.
async fn decide_each(
    visit: &Visit,
    items: &[Result<Item<'_>, Problem>],
) -> Result<Vec<Value>, Problem> {
    let (readable, mut decided) = (Vec::from_iter(items.iter().flatten()), Vec::new());
    for login in Vec::from_iter(readable.chunk_by(|last, next| last.is_login_of(next))) {
        decided.extend(match decide(visit, login).await {
            Err(problem) if problem.status == StatusCode::BAD_REQUEST => {
                vec![failure(&problem); login.len()]
            }
            answers => answers?,
        });
    }
    let mut decided = decided.into_iter();
    let answers = items.iter().filter_map(|item| match item {
        Ok(_) => decided.next(),
        Err(problem) => Some(failure(problem)),
    });
    Ok(answers.collect())
}

/// The items all belong to one login.
async fn decide(visit: &Visit, items: &[&Item<'_>]) -> Result<Vec<Value>, Problem> {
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
        ..Question::new(Flow::Authzen, first.protocol, first.partner, attributes.clone())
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

/// In the shape that AuthZEN 1.0 gives for errors in individual evaluations.
fn failure(problem: &Problem) -> Value {
    let error = json!({"status": problem.status.as_u16(), "message": problem.message});
    json!({"decision": false, "context": {"error": error}})
}
