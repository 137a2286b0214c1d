//! The OpenAPI description, made from the routes themselves.

use axum::Json;
use http::Method;
use serde_json::{Map, Value, json};

use super::Route;
use super::route::Fields;
use crate::settings::Role;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(Role::Viewer, async || Json(describe(&super::routes())))
            .api("/api/v1/openapi.json", "This description"),
    ]
}

fn describe(routes: &[Route]) -> Value {
    let mut paths = json!({});
    for route in routes {
        if let Some(path) = route.api {
            paths[path][route.method.as_str().to_lowercase()] = operation(route, path);
        }
    }
    let error = object(&[("error!", "string", "What is wrong")]);
    json!({
        "openapi": "3.1.0",
        "info": {"title": "pactgate", "version": env!("CARGO_PKG_VERSION")},
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {"Problem": {"description": "Why the request was not served", "content": {"application/json": {"schema": error}}}},
        },
    })
}

fn operation(route: &Route, path: &str) -> Value {
    let in_path = path.split('/').filter_map(|it| it.strip_prefix('{')?.strip_suffix('}'));
    let in_path = in_path.map(
        |name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}}),
    );
    let (query, body): (Fields, Fields) =
        if route.method == Method::GET { (route.input, &[]) } else { (&[], route.input) };
    let in_query = query.iter().map(|(name, kind, description)| {
        json!({"name": name.trim_end_matches('!'), "in": "query", "required": name.ends_with('!'), "description": description, "schema": {"type": kind}})
    });
    let answer = if route.media_type == "application/json" {
        object(route.output)
    } else {
        json!({"type": "string"})
    };
    let mut operation = json!({
        "summary": route.summary,
        "parameters": in_path.chain(in_query).collect::<Vec<_>>(),
        "security": route.role.iter().map(|role| json!({"token": [role]})).collect::<Vec<_>>(),
        "responses": {
            "200": {"description": "Done", "content": {route.media_type: {"schema": answer}}},
            "default": {"$ref": "#/components/responses/Problem"},
        },
    });
    if !body.is_empty() {
        operation["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": object(body)}}});
    }
    operation
}

fn object(fields: Fields) -> Value {
    let property = |(name, kind, description): &(&str, &str, &str)| {
        let kind = if name.ends_with('!') { json!(kind) } else { json!([kind, "null"]) };
        (name.trim_end_matches('!').to_owned(), json!({"type": kind, "description": description}))
    };
    let required: Vec<_> = fields.iter().filter_map(|(name, ..)| name.strip_suffix('!')).collect();
    json!({"type": "object", "properties": fields.iter().map(property).collect::<Map<_, _>>(), "required": required})
}
