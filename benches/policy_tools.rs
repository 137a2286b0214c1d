//! Diffs and lints policies of 500 rules, 100 data terms, 100 purposes and 20 variables, and one built to blow up.

use std::sync::Arc;
use std::time::Instant;

use pactgate::analysis::{FindingKind, Pair, Reading, Reason, diff, lint};
use pactgate::input::{InputError, Source};
use pactgate::policy::{Context, Policy};

use crate::support::{Outcome, conclude, median};

const RULES: usize = 500;
const TERMS: usize = 100;
/// Each hierarchy has this many roots, with the other terms shared out beneath them.
const GROUPS: usize = 10;
const VARIABLES: usize = 20;
const RUNS: usize = 5;

pub fn run() -> Outcome {
    let old = rules(1);
    let mut revised = old.clone();
    revised.iter_mut().zip(rules(2)).step_by(10).for_each(|(rule, other)| *rule = other);
    let results = [
        measure("policy-tools/revision", || diff_and_lint(&old, &revised))?,
        measure("policy-tools/unrelated", || diff_and_lint(&old, &rules(3)))?,
        measure("policy-tools/refusal", refusal)?,
    ];
    // The ratio is how many runs fit into one second.
    for (name, seconds) in results {
        conclude(name, 1.0 / seconds, 1.0);
    }
    Ok(())
}

fn measure(name: &str, run: impl Fn() -> Outcome<String>) -> Outcome<(&str, f64)> {
    let (mut seconds, mut summary) = (Vec::new(), String::new());
    for _ in 0..RUNS {
        let start = Instant::now();
        summary = run()?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    let seconds = median(seconds);
    println!("{name}: median {seconds:.3} s of {RUNS} runs; {summary}");
    Ok((name, seconds))
}

/// Parses both, diffs them and lints both. Giving up on any part is a failure.
fn diff_and_lint(old: &[String], new: &[String]) -> Outcome<String> {
    let (old, new) = (large(old)?, large(new)?);
    let start = Instant::now();
    let difference = diff(&old, &new, Reading::Plain)?;
    let diffing = start.elapsed().as_secs_f64();
    let findings = [lint(&old), lint(&new)].concat();
    if !difference.undecided.is_empty()
        || findings.iter().any(|it| it.kind == FindingKind::TooComplex)
    {
        return Err("the analysis ran out of its budget".into());
    }
    let inexact = difference.rules.iter().filter(|it| !it.exact).count();
    Ok(format!(
        "{} looser rules ({inexact} given whole) in {diffing:.3} s, {} findings",
        difference.rules.len(),
        findings.len()
    ))
}

/// Diffs, lints and checks a policy whose decision diagram would have 2^40 nodes.
fn refusal() -> Outcome<String> {
    let bomb = parse(&format!(
        "vocabulary: {{variables: {{{}}}}}\nrules: [{{effect: allow, data: [mail], when: '({}) and ({})'}}]",
        join(40, ", ", |n| format!("use.a{n}: boolean, use.b{n}: boolean")),
        join(40, " or ", |n| format!("use.a{n}")),
        join(40, " or ", |n| format!("(use.a{n} and use.b{n})")),
    ))?;
    let home = parse("rules: [{effect: allow, data: [mail], purposes: [research]}]")?;
    let is_refused = diff(&home, &bomb, Reading::Partner)?.undecided.contains("mail")
        && lint(&bomb).iter().any(|it| it.kind == FindingKind::TooComplex);
    let verdict = Pair::new(Arc::new(home), Arc::new(bomb))?.verdict("mail", &Context::default());
    if !is_refused || verdict.witness.is_none_or(|it| it.reason != Reason::TooComplex) {
        return Err("the policy was not refused".into());
    }
    Ok("diff and lint refuse it, and its data is withheld".to_owned())
}

fn rules(mut state: u64) -> Vec<String> {
    let mut below = |bound: usize| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let rule = |number| {
        let mut terms = |prefix| {
            (0..=below(3))
                .map(|_| format!("{prefix}{}", below(TERMS)))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let (data, purposes) = (terms("d"), terms("p"));
        let atoms = (0..=below(2)).map(|_| match below(VARIABLES) {
            n if n % 2 == 0 => format!("user.v{n}"),
            n => format!("user.v{n} {} {}", ["<", ">="][below(2)], 10 * below(10)),
        });
        let when = atoms.collect::<Vec<_>>().join([" and ", " or "][below(2)]);
        let effect = match below(5) {
            0 => "deny".to_owned(),
            _ => format!("allow, obligations: [{{do: delete, within: {}d}}]", 30 * (1 + below(12))),
        };
        format!(
            "- {{id: r{number}, priority: {}, data: [{data}], purposes: [{purposes}], when: {when}, effect: {effect}}}\n",
            below(4)
        )
    };
    (0..RULES).map(rule).collect()
}

fn large(rules: &[String]) -> Result<Policy, InputError> {
    let terms = |prefix| {
        join(TERMS, ", ", |n| {
            if n < GROUPS {
                format!("{prefix}{n}: null")
            } else {
                format!("{prefix}{n}: {prefix}{}", n % GROUPS)
            }
        })
    };
    let variables =
        join(VARIABLES, ", ", |n| format!("user.v{n}: {}", ["boolean", "integer"][n % 2]));
    parse(&format!(
        "vocabulary: {{data: {{{}}}, purposes: {{{}}}, variables: {{{variables}}}}}\nrules:\n{}",
        terms("d"),
        terms("p"),
        rules.concat()
    ))
}

fn parse(body: &str) -> Result<Policy, InputError> {
    Policy::parse(&Source::new("generated", &format!("pactgate: 1\nparty: bench\n{body}")))
}

fn join(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}
