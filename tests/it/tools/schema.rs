//! The JSON Schema, held against the parser by Python's `jsonschema`.

use std::process::Command;

use pactgate::input::Source;
use pactgate::policy::Policy;
use serde_json::{Value, json};

use crate::command::Directory;
use crate::support::process;

const VALIDATE: &str = "
import json, jsonschema
schema = json.load(open('schema.json'))
jsonschema.Draft202012Validator.check_schema(schema)
validator = jsonschema.Draft202012Validator(schema)
print(json.dumps([validator.is_valid(it) for it in json.load(open('policies.json'))]))";

/// Uses every key.
fn full() -> Value {
    json!({
        "pactgate": 1, "party": "p", "description": "d", "default": "dont-care",
        "vocabulary": {
            "data": {"x": null, "y": "x", "z": ["x", "mail"], "w": {"parent": "x", "label": "l", "iri": "i"}},
            "purposes": {"audit": {"parent": "security", "label": "l", "iri": "i", "conflicts": ["sale"], "splitting": true}},
            "recipients": {"ärzte": null}, "actions": {"dpv:Use": "read"},
            "obligations": {"shred": {"implies": ["delete"], "conflicts": ["log"], "label": "l"}},
            "variables": {"user.age": "integer"}
        },
        "preferences": {"keep": {"type": "duration", "default": "1y", "required": true, "label": "l"}},
        "never_release": ["credential"],
        "rules": [{
            "id": "r", "description": "d", "effect": "allow", "priority": -1, "overrides": true, "when": "user.age > 1",
            "data": ["x"], "purposes": "audit", "recipients": ["ärzte"], "actions": ["read"],
            "obligations": [{"do": "shred", "event": "access", "within": "pref.keep", "on_violation": ["log"], "when": true, "by": "home"}]
        }]
    })
}

/// Where each mapping with fixed keys lies in the policy, and in the schema.
const MAPPINGS: [(&str, &str); 8] = [
    ("", ""),
    ("/vocabulary", "/properties/vocabulary"),
    ("/vocabulary/data/w", "/$defs/term"),
    ("/vocabulary/purposes/audit", "/$defs/purpose"),
    ("/vocabulary/obligations/shred", "/$defs/obligationKind"),
    ("/preferences/keep", "/$defs/preference"),
    ("/rules/0", "/$defs/rule"),
    ("/rules/0/obligations/0", "/$defs/obligation"),
];

fn changed(place: &str, key: &str, value: Option<Value>) -> Value {
    let mut policy = full();
    let mapping = policy.pointer_mut(place).unwrap().as_object_mut().unwrap();
    match value {
        Some(value) => mapping.insert(key.to_owned(), value),
        None => mapping.remove(key),
    };
    policy
}

fn load(policy: &Value) -> Result<Policy, String> {
    Policy::parse(&Source::new("policy.json", &policy.to_string()))
        .map_err(|error| error.one_line())
}

#[test]
fn the_schema_has_just_the_keys_that_the_parser_knows() {
    let schema: Value = serde_json::from_str(Policy::SCHEMA).unwrap();
    for (place, definition) in MAPPINGS {
        let error = load(&changed(place, "qqqqqqqqqqqq", Some(json!(1)))).unwrap_err();
        let mut known: Vec<_> = error
            .split_once("expected one of: ")
            .unwrap()
            .1
            .trim_end_matches(')')
            .split(", ")
            .collect();
        let mut listed: Vec<_> =
            schema.pointer(definition).unwrap()["properties"].as_object().unwrap().keys().collect();
        known.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, known);
    }
}

#[test]
fn a_validator_accepts_and_refuses_what_the_parser_does() {
    let python = || Command::new("/usr/bin/python3");
    if !python().args(["-c", "import jsonschema"]).output().is_ok_and(|it| it.status.success()) {
        process::skip("python3-jsonschema is not installed");
        return;
    }
    let (rule, obligation) = ("/rules/0", "/rules/0/obligations/0");
    let mut policies = vec![full(), json!({"pactgate": 1, "party": "p"})];
    policies.extend(MAPPINGS.map(|(place, _)| changed(place, "unknown", Some(json!(1)))));
    let removals = [
        ("", "pactgate"),
        ("", "party"),
        ("", "rules"),
        (rule, "effect"),
        (rule, "id"),
        (obligation, "do"),
        ("/preferences/keep", "type"),
    ];
    policies.extend(removals.map(|(place, key)| changed(place, key, None)));
    policies.extend(
        [
            ("", "pactgate", json!(2)),
            ("", "default", json!("maybe")),
            ("", "never_release", json!({"mail": true})),
            ("", "never_release", json!([])),
            (rule, "effect", json!("deny")),
            (rule, "priority", json!(1.5)),
            (rule, "data", json!([])),
            (obligation, "by", json!("user")),
            ("/vocabulary/data", "two words", json!(null)),
            ("/vocabulary/data", "-x", json!(null)),
            ("/vocabulary/variables", "age", json!("integer")),
            ("/vocabulary/variables", "use.x", json!("float")),
            ("/vocabulary/variables", "use.x", json!("time")),
        ]
        .map(|(place, key, value)| changed(place, key, Some(value))),
    );
    let directory = Directory::with(&[("policies.json", &json!(policies).to_string())]);
    directory.write("schema.json", directory.run(&["policy", "schema"]).stdout);
    let output = python().args(["-c", VALIDATE]).current_dir(directory.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let valid: Vec<bool> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(valid, Vec::from_iter(policies.iter().map(|it| load(it).is_ok())));
    assert_eq!(valid.iter().filter(|it| **it).count(), 6);
}
