//! `pactgate policy` as scripts and people use it: keys, exit codes and words.

use serde_json::json;

use super::{explosive, file, policy};
use crate::command::{Directory, Output, shared};

const OLD: &str = "
preferences: {keep: {type: duration, default: 1y}}
rules:
  - {id: service, effect: allow, data: [contact], purposes: [service-provision], obligations: [{do: delete, within: pref.keep}]}
  - {id: phones, effect: deny, priority: 1, data: [mobile]}";

fn run(command: &str) -> Output {
    let new = OLD.replace("[service-provision]", "[service-provision, marketing]");
    let directory = Directory::with(&[
        ("old.yaml", &file(OLD)),
        ("new.yaml", &file(&new)),
        ("open.yaml", &file("default: dont-care")),
        ("allow.yaml", &file("default: allow")),
        ("tie.yaml", &file("rules:\n- {id: a, effect: allow}\n- {id: b, effect: deny}")),
        ("under-name.yaml", &file("vocabulary: {data: {x: name}}")),
        ("under-contact.yaml", &file("vocabulary: {data: {x: contact}}")),
        ("bomb.yaml", &file(&explosive(40))),
        ("context.json", "{}"),
    ]);
    directory.run(&Vec::from_iter(["policy"].into_iter().chain(command.split(' '))))
}

#[test]
fn eval_gives_ruling_obligations_and_status() {
    let eval = |data: &str| {
        run(&format!(
            "eval old.yaml --json --purpose service-provision --recipient partner --action read --data {data}"
        ))
    };
    let found = eval("mail").json();
    assert_eq!((&found["ruling"], &found["status"]), (&json!("allow"), &json!("final")));
    assert_eq!(found["obligations"][0]["within"], "pref.keep");
    assert_eq!(eval("mail --context context.json").json()["obligations"][0]["within"], "1y");
    let inherited = eval("contact").json();
    assert_eq!(
        (&inherited["ruling"], &inherited["use"]["data"]),
        (&json!("deny"), &json!("mobile"))
    );
    assert_eq!(eval("sn").json()["status"], "default");
    let outside = eval("mial");
    assert_eq!((outside.code, &outside.json()["ruling"]), (Some(2), &json!("scope-error")));
    assert!(outside.stderr.contains("did you mean `mail`?"), "{outside:?}");
}

#[test]
fn diff_says_what_became_looser() {
    let looser = run("diff old.yaml new.yaml");
    assert_eq!(looser.code, Some(1));
    let sentence = "Rule `service` (line 5) now allows use of `contact` except `mobile` for `marketing`, which was denied.";
    assert!(looser.stdout.contains(sentence), "{looser:?}");
    assert_eq!(
        run("diff old.yaml new.yaml --json").json()["rules"][0]["purposes"],
        json!(["marketing"])
    );
    let stricter = run("diff new.yaml old.yaml --json");
    assert_eq!(
        (stricter.code, &stricter.json()["looser"], &stricter.json()["rules"]),
        (Some(0), &json!(false), &json!([]))
    );
    assert_eq!(run("diff open.yaml allow.yaml").code, Some(1));
    assert_eq!(run("diff open.yaml allow.yaml --as partner").code, Some(0));
}

#[test]
fn data_that_is_too_complex_to_compare_counts_as_looser() {
    let output = run("diff old.yaml bomb.yaml --json");
    assert_eq!((output.code, &output.json()["undecided"]), (Some(1), &json!(["mail"])));
    assert_eq!(output.json()["data"], json!(["contact", "email-contact", "mail", "name", "sn"]));
    let refused = run("compare old.yaml bomb.yaml");
    assert!(refused.code == Some(2) && refused.stderr.contains("too complex"), "{refused:?}");
}

#[test]
fn compare_and_lint_give_their_keys_and_exit_codes() {
    let relations = |output: Output| {
        (
            output.code,
            ["refines", "weakly_refines", "equivalent"].map(|key| output.json()[key] == true),
        )
    };
    assert_eq!(relations(run("compare old.yaml old.yaml --json")), (Some(0), [true; 3]));
    assert_eq!(relations(run("compare old.yaml open.yaml --json")), (Some(0), [true, true, false]));
    assert_eq!(relations(run("compare old.yaml new.yaml --json")), (Some(0), [false, true, false]));
    assert_eq!(relations(run("compare new.yaml old.yaml --json")), (Some(1), [false; 3]));
    let output = run("lint tie.yaml --json");
    let finding = &output.json()["findings"][0];
    assert_eq!(
        (output.code, &finding["rules"], &finding["lines"]),
        (Some(1), &json!(["a", "b"]), &json!([4, 5]))
    );
    assert!(run("lint tie.yaml").stdout.starts_with("tie.yaml:4: error [allow-deny-conflict]"));
    assert_eq!(run("lint old.yaml").code, Some(0));
    assert_eq!(run("well-founded old.yaml").code, Some(0));
}

#[test]
fn printed_policies_are_short_and_load_again() {
    for (command, most) in [
        ("compose and old.yaml new.yaml", 2),
        ("compose or old.yaml new.yaml", 3),
        ("compose over open.yaml old.yaml", 2),
        ("scope new.yaml --data mail,sn --purpose marketing", 2),
        ("normalize old.yaml", 4),
        ("well-founded old.yaml --construct", 2),
    ] {
        let output = run(command);
        let rules = crate::engine::bridge::parse(&output.stdout).rules.len();
        assert!(
            output.code == Some(0) && (1..=most).contains(&rules),
            "{command}: {}",
            output.stdout
        );
    }
}

#[test]
fn with_json_a_printed_policy_is_json() {
    let (yaml, json) =
        (run("compose or old.yaml new.yaml"), run("compose or old.yaml new.yaml --json"));
    assert_eq!(json.json()["default"], "deny");
    assert_eq!(crate::engine::bridge::parse(&json.stdout).to_yaml(), yaml.stdout);
}

#[test]
fn incompatible_vocabularies_are_bad_input() {
    for command in ["compose and", "diff", "compare"] {
        let output = run(&format!("{command} under-name.yaml under-contact.yaml"));
        assert!(
            output.code == Some(2) && output.stderr.contains("give `x` different parents"),
            "{output:?}"
        );
    }
}

#[test]
fn awkward_text_survives_printing() {
    let awkward = policy(
        r#"
vocabulary:
  data: {"null": {label: "it's \"x\": #1\n\u2028"}, "1.10": "null", "a:b": ["null", mail]}
  purposes: {marketing: {conflicts: [research], splitting: true}}
  obligations: {log: {implies: [notify-admin], conflicts: [dispose]}}
preferences:
  tags: {type: set, default: ["a, b", " c "], label: "- x"}
  at: {type: time, default: "08:30", required: true}
rules:
  - {id: "a: 'b' #c", effect: allow, data: ["1.10"], when: "value == \"it's\n, {x}\"", obligations: [{do: log, when: 'value in ["]", "a''b"]', by: home}]}
  - {effect: dont-care, priority: -3}"#,
    );
    let loaded = crate::engine::bridge::parse(&awkward.to_yaml());
    assert_eq!(loaded.vocabulary, awkward.vocabulary);
    assert_eq!(loaded.default_preferences(), awkward.default_preferences());
    let unplaced = |policy: &pactgate::policy::Policy| {
        Vec::from_iter(
            policy.rules.iter().map(|it| pactgate::policy::Rule { line: 0, ..it.clone() }),
        )
    };
    assert_eq!(unplaced(&loaded), unplaced(&awkward));
}

#[test]
fn the_worked_examples_have_no_findings() {
    let Some(examples) = shared("examples") else { return };
    for name in ["clinic-home.yaml", "clinic-partner.yaml", "clinic-partner-nurses.yaml"] {
        let output = Directory::with(&[]).run(&[
            "policy",
            "lint",
            examples.join(name).to_str().unwrap(),
            "--json",
        ]);
        assert_eq!((output.code, output.json()), (Some(0), json!({"findings": []})));
    }
}
