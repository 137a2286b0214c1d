//! `pactgate check`, as its user meets it.

use serde_json::json;

use crate::command::{Directory, Output, shared};

const HOME: &str = "\
pactgate: 1
party: https://idp.example.edu
vocabulary:
  data: {transcript: null, grades: transcript}
  recipients: {tutors: null, sponsors: null}
  variables: {user.age: integer}
preferences:
  keep: {type: duration, default: 2y}
rules:
  - id: study
    effect: allow
    data: [transcript, mail]
    purposes: [research, support]
    recipients: [tutors]
    when: user.age >= 16
    obligations:
      - {do: dispose, within: pref.keep, on_violation: [notify-admin]}
";
const PARTNER: &str = "\
pactgate: 1
party: https://sp.example.org
rules:
  - id: survey
    effect: allow
    data: [transcript, mail]
    purposes: [academic-research]
    recipients: [tutors]
    when: user.age > 17
    obligations:
      - {do: delete, within: 4y, on_violation: [notify-admin]}
";
const ADULT: &str = r#"{"user.age": 30, "pref.keep": "5y"}"#;
const CHECK: [&str; 5] = ["check", "--home", "home.yaml", "--partner", "partner.yaml"];

fn check(home: &str, partner: &str, context: Option<&str>, more: &[&str]) -> Output {
    let files = [("home.yaml", home), ("partner.yaml", partner), ("c.json", context.unwrap_or(""))];
    let context = if context.is_some() { &["--context", "c.json"][..] } else { &[] };
    Directory::with(&files).run(&[&CHECK, context, more].concat())
}

/// `detail` is the condition of a conditional verdict, or the reason of a refusal.
fn assert_verdicts(output: &Output, terms: [&str; 3], verdict: &str, detail: &str) {
    assert_eq!(output.code, Some(i32::from(verdict == "withhold")), "{output:#?}");
    let report = output.json();
    assert_eq!(Vec::from_iter(report["data"].as_object().unwrap().keys()), terms);
    for found in terms.map(|term| &report["data"][term]) {
        let shown = found["condition"].as_str().or(found["witness"]["reason"].as_str());
        assert_eq!((&found["verdict"], shown.unwrap_or("")), (&json!(verdict), detail));
    }
}

#[test]
fn the_worked_clinic_cases_hold() {
    let Some(examples) = shared("examples") else { return };
    let path = |name: &str| examples.join(format!("clinic-{name}.yaml")).display().to_string();
    let born = |year: u32| json!({"user.birth_year": year, "pref.delete_after": "5y"});
    for (partner, context, verdict, detail) in [
        ("partner-nurses", None, "withhold", "use-not-allowed"),
        ("partner", None, "conditional", "user.birth_year <= 1988 and pref.delete_after >= 4y"),
        ("partner", Some(born(1985)), "release", ""),
        ("partner", Some(json!({"user.birth_year": 1985})), "withhold", "obligation-not-met"),
        ("partner", Some(born(1989)), "withhold", "no-declared-use"),
    ] {
        let (directory, home, partner) = (Directory::with(&[]), path("home"), path(partner));
        let mut arguments = vec!["check", "--json", "--home", &home, "--partner", &partner];
        if let Some(context) = context {
            directory.write("context.json", context.to_string());
            arguments.extend(["--context", "context.json"]);
        }
        let output = directory.run(&arguments);
        assert_verdicts(&output, ["sn", "xray-film", "xray-report"], verdict, detail);
    }
}

#[test]
fn each_verdict_comes_with_its_condition_or_reason() {
    let sponsors = PARTNER.replace("[tutors]", "[tutors, sponsors]");
    for (partner, context, verdict, detail) in [
        (sponsors.as_str(), None, "withhold", "use-not-allowed"),
        (PARTNER, None, "conditional", "user.age > 17 and pref.keep >= 4y"),
        (PARTNER, Some(ADULT), "release", ""),
        (PARTNER, Some(r#"{"pref.keep": "P4Y"}"#), "conditional", "user.age > 17"),
        (PARTNER, Some(r#"{"user.age": 30}"#), "withhold", "obligation-not-met"),
        (PARTNER, Some(r#"{"user.age": 17, "pref.keep": "5y"}"#), "withhold", "no-declared-use"),
    ] {
        let output = check(HOME, partner, context, &["--json"]);
        assert_verdicts(&output, ["grades", "mail", "transcript"], verdict, detail);
    }
}

#[test]
fn a_witness_names_the_use_the_values_and_both_rules() {
    let partner = PARTNER.replace("[tutors]", "[sponsors]");
    let report = check(HOME, &partner, Some(ADULT), &["--json", "--data", "mail"]).json();
    let expected = json!({
        "reason": "use-not-allowed",
        "use": {"data": "mail", "purpose": "academic-research", "recipient": "sponsors", "action": null},
        "values": {"pref.keep": "5y", "user.age": 30},
        "home_rules": [{"id": "study", "line": 10}],
        "partner_rules": [{"id": "survey", "line": 4}],
        "message": "The partner allows the recipient `sponsors`, you allow only `tutors` (rule `study`, line 10).",
        "mend": "Ask them to limit the recipients in their rule `survey` to `tutors`.",
    });
    assert_eq!(report["data"]["mail"]["witness"], expected);
}

#[test]
fn the_table_says_what_is_wrong_and_what_would_mend_it() {
    let output = check(HOME, PARTNER, Some(r#"{"user.age": 30}"#), &["--data", "mail, sn"]);
    for words in [
        "mail withheld The partner keeps it 4 years, you allow 2 years (rule `study`, line 10).",
        "Ask them for the obligation `{do: dispose, within: pref.keep, on_violation: [notify-admin]}`.",
        "sn withheld The partner declares no use of it.",
        "2 data terms: 0 released, 0 conditional, 2 withheld.",
        "A verdict proves what the partner declared, not what it does.",
    ] {
        assert!(output.prose().contains(words), "{words}\n{}", output.stdout);
    }
    assert_eq!(output.code, Some(1));
}

#[test]
fn a_context_cannot_vouch_for_what_happens_after_release() {
    let home = HOME.replace("user.age >= 16", "use.country == 'NL'");
    let context = r#"{"user.age": 30, "pref.keep": "5y", "use.country": "NL"}"#;
    assert_eq!(check(&home, PARTNER, Some(context), &[]).code, Some(1));
    let promising = PARTNER.replace("user.age > 17", "use.country in ['NL']");
    assert_eq!(check(&home, &promising, Some(context), &[]).code, Some(0));
}

#[test]
fn a_required_preference_must_be_declared_by_the_partner() {
    let home = HOME.replace("default: 2y", "default: 2y, required: true");
    let output = check(&home, PARTNER, Some(ADULT), &[]);
    assert!(output.prose().contains("You require the preference `keep`"), "{output:#?}");
    let declaring = format!("{PARTNER}preferences: {{keep: {{type: duration}}}}");
    assert_eq!(check(&home, &declaring, Some(ADULT), &[]).code, Some(0));
}

#[test]
fn a_faulty_rule_is_refused_at_its_line() {
    for (right, wrong, line, cause, help) in [
        ("mail]", "mial]", 6, "unknown data term `mial`", "did you mean `mail`?"),
        (
            "[tutors]",
            "[zebras]",
            8,
            "unknown recipient",
            "declare it under `vocabulary.recipients`",
        ),
        ("purposes:", "purpose:", 7, "unknown key `purpose`", "did you mean `purposes`?"),
        ("effect: allow", "effect: alow", 5, "unknown effect `alow`", "did you mean `allow`?"),
        ("do: delete", "do: delet", 11, "unknown obligation `delet`", "did you mean `delete`?"),
        ("user.age", "user.aeg", 9, "unknown variable `user.aeg`", "did you mean `user.age`?"),
        ("4y", "pref.keep", 11, "unknown variable `pref.keep`", "declare it under `preferences`"),
        ("4y", "6m", 11, "`6m` is not a duration", "write `min` or `mo`"),
        ("> 17", "> 17y", 9, "`17y` is not an integer", ""),
        ("[tutors]", "[]", 8, "`recipients` is empty", "leave the key out"),
        ("[tutors]", "[tutors]\n    data: [sn]", 9, "`data` is given twice", ""),
        ("pactgate: 1", "pactgate: 2", 1, "this release reads policy format 1", ""),
        ("effect: allow", "effect: allow: x", 5, "not valid YAML or JSON", ""),
    ] {
        let output = check(HOME, &PARTNER.replace(right, wrong), None, &["--json"]);
        assert_refused(&output, &format!("partner.yaml:{line}: {cause}"));
        assert!(output.stderr.contains(help), "{output:#?}");
    }
}

#[test]
fn a_partner_cannot_bend_the_vocabulary() {
    for (block, cause) in [
        ("purposes: {advertising: authentication}", "`advertising` is a known term"),
        ("data: {grades: null}", "`grades` is a known term"),
        ("obligations: {log: delete}", "`log` is a known term"),
        ("purposes: {ads: [research, support]}", "`ads` is defined only by the partner"),
        ("purposes: {a: b, b: a}", "the parents of `a` lead in a circle"),
        ("purposes: {a: reserch}", "unknown parent `reserch`"),
        ("variables: {user.age: string}", "`user.age` is already an integer"),
        ("variables: {partner.trusted: boolean}", "`partner.trusted` must start with `user.`"),
    ] {
        let output = check(HOME, &format!("{PARTNER}vocabulary:\n  {block}"), None, &[]);
        assert_refused(&output, &format!("partner.yaml:13: {cause}"));
    }
}

#[test]
fn limits_are_enforced() {
    let list =
        |count: usize, item: fn(usize) -> String| Vec::from_iter((0..count).map(item)).join(", ");
    let rule = |rest: String| format!("rules: [{{effect: allow, {rest}}}]");
    let vocabulary = |key: &str, entries: String| format!("vocabulary: {{{key}: {{{entries}}}}}");
    let logs = list(17, |_| "log".into());
    for (body, cause) in [
        (format!("#{}", "x".repeat(2 << 20)), "larger than the limit of 2048 KiB"),
        (format!("rules: [{}]", list(5001, |_| "{effect: deny}".into())), "at most 5000 rules"),
        (rule(format!("obligations: [{}]", list(33, |_| "{do: log}".into()))), "at most 32"),
        (rule(format!("obligations: [{{do: log, on_violation: [{logs}]}}]")), "at most 16"),
        (rule(format!("when: value == '{}'", "x".repeat(1025))), "at most 1024 bytes"),
        (vocabulary("data", list(5000, |n| format!("t{n}: null"))), "at most 5000 terms"),
        (vocabulary("data", list(66, |n| format!("t{n}: t{}", n + 1)) + ", t66: "), "64 ancestors"),
        (vocabulary("variables", list(256, |n| format!("user.v{n}: set"))), "256 variables"),
    ] {
        assert_refused(&check(HOME, &format!("pactgate: 1\nparty: p\n{body}"), None, &[]), cause);
    }
}

#[test]
fn a_faulty_context_or_argument_is_refused() {
    for (context, cause) in [
        (r#"{"user.agee": 30}"#, "c.json:1: unknown variable `user.agee`"),
        ("{\n\"user.age\": \"old\"}", "c.json:2: `old` is not an integer"),
        ("", "c.json:1: the file is empty"),
    ] {
        assert_refused(&check(HOME, PARTNER, Some(context), &[]), cause);
    }
    assert_refused(&check(HOME, PARTNER, None, &["--data", "mial"]), "did you mean `mail`?");
    assert_refused(&Directory::with(&[]).run(&CHECK), "home.yaml: cannot be read");
}

#[test]
fn a_policy_reads_the_same_however_it_was_saved() {
    let directory = Directory::with(&[("home.yaml", HOME), ("partner.yaml", PARTNER)]);
    let clean = directory.run(&CHECK).stdout;
    assert!(clean.contains("line 10"), "{clean}");
    let windows = format!("\u{feff}{}", HOME.replace('\n', "\r\n"));
    let utf16 = |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect();
    for bytes in [windows.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        directory.write("home.yaml", bytes);
        assert_eq!(directory.run(&CHECK).stdout, clean);
    }
    let partner = json!({"pactgate": 1, "party": "https://sp.example.org", "rules": [{
        "id": "survey", "effect": "allow", "data": ["transcript", "mail"],
        "purposes": ["academic-research"], "recipients": ["tutors"], "when": "user.age > 17",
        "obligations": [{"do": "delete", "within": "4y", "on_violation": ["notify-admin"]}],
    }]});
    directory.write("partner.yaml", format!("{partner:#}"));
    assert_eq!(directory.run(&CHECK).stdout, clean);
}

#[test]
fn the_example_in_the_reference_prints_what_it_shows() {
    let page = include_str!("../../../docs/policy-language.md");
    let blocks: Vec<_> = page.split("```").skip(1).step_by(2).collect();
    let [home, partner, session] = [0, 1, 2].map(|at| blocks[at].split_once('\n').unwrap().1);
    assert_eq!(check(home, partner, None, &[]).stdout, session.split_once('\n').unwrap().1);
}

fn assert_refused(output: &Output, cause: &str) {
    assert!(output.stderr.contains(cause), "{cause}: {output:#?}");
    assert_eq!((output.code, output.stdout.as_str()), (Some(2), ""));
}
