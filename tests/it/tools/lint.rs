//! Each kind of finding, and the ordinary policies that must have none.

use pactgate::analysis::{Severity, lint};

use super::{explosive, policy};

/// Each finding as "severity kind rules".
pub fn findings(body: &str) -> Vec<String> {
    let findings = lint(&policy(body));
    for finding in findings.iter().filter(|it| !it.rules.is_empty()) {
        assert!(
            finding.example.is_some() && finding.lines.len() == finding.rules.len(),
            "{finding:?}"
        );
    }
    findings
        .iter()
        .map(|it| format!("{} {} {}", it.severity, it.kind, it.rules.join(",")))
        .collect()
}

fn rules(rules: &[&str]) -> Vec<String> {
    let lines =
        rules.iter().zip('a'..).map(|(rule, id)| format!("- {{id: {id}, effect: {rule}}}\n"));
    findings(&format!("rules:\n{}", lines.collect::<String>()))
}

#[test]
fn ordinary_policies_have_no_findings() {
    for ordinary in [
        &["allow, data: [contact]", "deny, priority: 1, data: [mobile]"][..],
        &["allow, data: [mail], purposes: [research]", "allow, data: [mail], purposes: [support]"],
        &["allow, purposes: [research]", "deny, purposes: [sale]"],
        &["allow, when: use.hour < 9", "deny, when: use.hour >= 9"],
        &["allow, data: [contact]", "allow, data: [mail], obligations: [{do: log}]"],
        &["allow, data: [contact], obligations: [{do: log}]", "allow, priority: 1, data: [mail]"],
        &["allow, data: [contact]", "allow, overrides: true, data: [mail], purposes: [support]"],
        &["allow, obligations: [{do: retain, within: 1y}, {do: delete, within: 2y}]"],
        &[
            "allow, obligations: [{do: retain, when: use.hour < 9}, {do: delete, when: use.hour > 9}]",
        ],
        &[
            "allow, obligations: [{do: retain}]",
            "allow, priority: 1, data: [mail], obligations: [{do: delete}]",
        ],
    ] {
        assert_eq!(rules(ordinary), [""; 0], "{ordinary:?}");
    }
}

#[test]
fn each_fault_is_found_once() {
    for (faulty, finding) in [
        (&["allow, data: [contact]", "deny, data: [mail]"][..], "warning allow-deny-conflict a,b"),
        (&["allow, data: [mail]", "deny, data: [contact]"], "error allow-deny-conflict a,b"),
        (&["allow, when: use.hour > 17 and use.hour < 18"], "error unsatisfiable a"),
        (&["allow, when: false"], "warning unsatisfiable a"),
        (
            &["allow, when: use.hour > 9, obligations: [{do: log, when: use.hour < 5}]"],
            "warning unsatisfiable a",
        ),
        (&["allow, data: [mail]", "deny, priority: 1, data: [contact]"], "warning shadowed a,b"),
        (&["allow, data: [mail]", "allow, data: [mail]"], "warning redundant b,a"),
        (
            &[
                "allow, obligations: [{do: dispose, within: 1y}]",
                "allow, obligations: [{do: delete, within: 30d}]",
            ],
            "warning redundant a,b",
        ),
        (
            &["allow, obligations: [{do: delete, within: 7d}, {do: retain, within: 1y}]"],
            "error obligation-conflict a",
        ),
        (
            &["allow, obligations: [{do: delete}, {do: retain, within: 1y}]"],
            "warning obligation-conflict a",
        ),
        (
            &[
                "allow, data: [contact], obligations: [{do: retain}]",
                "allow, data: [mail], obligations: [{do: delete}]",
            ],
            "error obligation-conflict a,b",
        ),
    ] {
        assert_eq!(rules(faulty), [finding], "{faulty:?}");
    }
}

#[test]
fn a_rule_that_mentions_a_required_preference_is_never_needless() {
    let text = "preferences: {news: {type: boolean, required: true}}
rules: [{id: a, effect: allow}, {id: b, effect: allow, data: [mail], when: pref.news}]";
    assert_eq!(findings(text), [""; 0]);
    assert_eq!(findings(&text.replace("true", "false")), ["warning redundant b,a"]);
}

#[test]
fn some_faults_take_three_rules() {
    for (other, finding) in [
        ("deny", "error allow-deny-conflict a,b,c"),
        ("deny, priority: 1", "warning shadowed a,b,c"),
        ("allow", "warning redundant a,b,c"),
    ] {
        let (early, late) =
            (format!("{other}, when: use.hour < 12"), format!("{other}, when: use.hour >= 12"));
        assert_eq!(rules(&["allow, data: [mail]", &early, &late]), [finding]);
        assert!(
            lint(&policy(&format!(
                "rules: [{{effect: allow, data: [mail]}}, {{effect: {early}}}]"
            )))
            .iter()
            .all(|it| it.severity == Severity::Warning)
        );
    }
}

#[test]
fn a_policy_built_to_blow_up_the_solver_is_only_warned_about() {
    assert_eq!(findings(&explosive(40)), ["warning too-complex "]);
    assert_eq!(findings(&explosive(3)), [""; 0]);
}
