//! Partner policies that fit the size limit but are built to cost much. Each runs on a stack of 2 MiB.

use std::sync::Arc;

use pactgate::analysis::Pair;
use pactgate::input::Source;
use pactgate::policy::{Context, Policy};

use super::bridge;

const HOME: &str = "pactgate: 1\nparty: home
rules: [{effect: allow, purposes: [research], obligations: [{do: delete, within: 1y}]}]";
/// The rest of a rule that home accepts.
const FINE: &str = "effect: allow, purposes: [research], obligations: [{do: delete, within: 1y}]";

/// Checks `mail`. The result is its verdict and reason, or the error.
fn expect(result: &str, body: &str) {
    let text = format!("pactgate: 1\nparty: partner\n{body}");
    let judge = move || {
        let home = bridge::parse(HOME);
        let source = Source::from_bytes("partner.yaml", text.as_bytes()).unwrap();
        let partner = match Policy::parse_partner(&source, &home) {
            Ok(partner) => partner,
            Err(error) => return error.one_line(),
        };
        assert!(partner.named_data().len() <= 5000);
        let pair = Pair::new(Arc::new(home), Arc::new(partner)).unwrap();
        let verdict = pair.verdict("mail", &pair.defaults);
        assert_eq!(verdict.admits(&Context::default()), verdict.witness.is_none());
        let witness = serde_json::to_value(&verdict.witness).unwrap();
        assert!(witness.to_string().len() < 20_000, "the witness would swell every record");
        format!("{} {}", verdict.outcome, witness["reason"].as_str().unwrap_or_default())
    };
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(judge);
    let found = thread.unwrap().join().unwrap();
    assert!(found.contains(result) && found.len() < 2500, "{found}");
}

fn many(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

fn when(condition: &str) -> String {
    format!("rules: [{{{FINE}, when: '{condition}'}}]")
}

fn children(section: &str, parent: &str) -> String {
    let terms = many(4500, ", ", |n| format!("t{n}: {parent}"));
    format!("vocabulary: {{{section}: {{{terms}}}}}\n")
}

#[test]
fn a_condition_with_an_exponential_diagram() {
    let variables = many(80, ", ", |n| format!("user.v{n}: boolean"));
    // The first rule fixes an order of the variables that is the worst for the second.
    let order = many(80, " and ", |n| format!("user.v{n}"));
    let pairs = many(40, " or ", |n| format!("user.v{n} and user.v{}", n + 40));
    let rules = format!("rules: [{{{FINE}, when: {order}}}, {{{FINE}, when: {pairs}}}]");
    expect("withhold too-complex", &format!("vocabulary: {{variables: {{{variables}}}}}\n{rules}"));
}

#[test]
fn many_terms_under_many_rules() {
    let rules = many(4500, "\n", |_| format!("- {{{FINE}, data: [mail]}}"));
    expect("release", &format!("{}rules:\n{rules}", children("data", "mail")));
}

#[test]
fn many_terms_with_a_rule_each() {
    let rules = many(4500, "\n", |n| format!("- {{{FINE}, data: [mail, t{n}]}}"));
    expect("withhold too-complex", &format!("{}rules:\n{rules}", children("data", "mail")));
}

#[test]
fn many_terms_under_one_long_condition() {
    let long = many(20_000, " and ", |_| "true".into());
    let rules = many(500, "\n", |n| format!("- {{{FINE}, data: [t{n}]}}"));
    let rules = format!("rules:\n- {{{FINE}, when: {long}}}\n{rules}");
    expect("withhold too-complex", &(children("data", "mail") + &rules));
}

#[test]
fn long_lists_of_purposes() {
    let list = many(4500, ",", |n| format!("t{n}"));
    let rules = many(20, "\n", |_| "- {effect: allow, purposes: *all}".into());
    let rules = format!("rules:\n- {{effect: allow, purposes: &all [{list}]}}\n{rules}");
    expect("withhold too-complex", &(children("purposes", "research") + &rules));
}

#[test]
fn many_prefixes() {
    expect("conditional", &when(&many(1500, " or ", |n| format!("value starts_with \"{n}-\""))));
}

#[test]
fn many_comparisons() {
    expect("withhold too-complex", &when(&many(19_000, " or ", |n| format!("use.hour == {n}"))));
}

#[test]
fn a_long_list_of_literals() {
    expect(
        "conditional",
        &when(&format!("value in [{}]", many(30_000, ",", |n| format!("\"{n}\"")))),
    );
}

#[test]
fn many_substrings() {
    let parts = many(2000, " or ", |n| format!("value contains \"{}{n}\"", "a".repeat(900)));
    expect("withhold too-complex", &when(&parts));
}

#[test]
fn slow_patterns_on_long_literals() {
    let literals = many(500, ",", |n| format!("\"{}{n}\"", format!("{n:b}").repeat(100)));
    let patterns = many(20, " or ", |n| format!("value matches \"[01]*1[01]{{{}}}x\"", 500 + n));
    expect("withhold too-complex", &when(&format!("value in [{literals}] or {patterns}")));
}

#[test]
fn patterns_that_are_slow_to_compile() {
    let folded = format!("value matches \"(?i){}\"", r"[\s\S]".repeat(150));
    expect("expressions are too large", &when(&many(60, " or ", |_| folded.clone())));
    let ranges = format!("value matches \"(?i){}\"", r"[\x00-\x{7ff}]".repeat(60));
    expect("expressions are too large", &when(&many(400, " or ", |_| ranges.clone())));
}

#[test]
fn many_patterns() {
    let rules = many(5000, "\n", |n| format!("- {{{FINE}, when: 'value matches \"\\w{n}\"'}}"));
    expect("expressions are too large", &format!("rules:\n{rules}"));
}

#[test]
fn a_large_default_that_is_used_often() {
    let members = many(50_000, ",", |n| n.to_string());
    let uses = when(&many(20_000, " or ", |_| "value in pref.all".into()));
    let body = format!("preferences: {{all: {{type: set, default: [{members}]}}}}\n{uses}");
    expect("at most 1024 bytes", &body);
}

#[test]
fn a_condition_multiplied_by_aliases() {
    let long = many(1000, " or ", |_| format!("value == \"{}\"", "a".repeat(500)));
    let rules = many(25, "\n", |_| "- {effect: allow, when: *long}".into());
    let body = format!("rules:\n- {{effect: allow, when: &long '{long}'}}\n{rules}");
    expect("too long once aliases are expanded", &body);
}

#[test]
fn a_misspelling_among_huge_names() {
    let (wrong, huge) = ("a".repeat(128), "b".repeat(1 << 20));
    expect("unknown parent", &format!("vocabulary:\n data:\n  x: {wrong}\n  ? {huge}\n  : null"));
}

#[test]
fn a_huge_word_in_an_error() {
    expect("unknown variable", &when(&"a".repeat(1 << 20)));
}

#[test]
fn deep_nesting() {
    expect("nested more than 32", &when(&"not (".repeat(100_000)));
    expect("nested more than 32", &format!("rules:\n{}x", "- ".repeat(100_000)));
    expect("partner.yaml:3: ", &format!("rules: {}", "[".repeat(100_000)));
    let pattern = format!("{}a{}", "(".repeat(400), ")".repeat(400));
    expect("bad regular expression", &when(&format!("value matches \"{pattern}\"")));
    let deepest = many(32, "", |n| format!("(value != \"{n}\" {} ", ["and", "or"][n % 2]));
    expect("conditional", &when(&format!("{deepest}true{}", ")".repeat(32))));
}
