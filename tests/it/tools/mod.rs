//! The policy tools, against the naive model, against the papers' examples, and through `pactgate policy`.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod case;
mod commands;
mod import;
mod layers;
mod lemmas;
mod lint;
mod never;
mod papers;
mod properties;
mod schema;

use pactgate::policy::Policy;

/// The text of a policy file, from all of it but its first two keys.
fn file(body: &str) -> String {
    format!("pactgate: 1\nparty: test\n{}\n", body.trim_start_matches('\n'))
}

fn policy(body: &str) -> Policy {
    crate::engine::bridge::parse(&file(body))
}

/// `count` comparisons, each of two variables, named so that no small decision diagram holds them.
fn explosive(count: usize) -> String {
    let join = |separator, item: &dyn Fn(usize) -> String| {
        (0..count).map(item).collect::<Vec<_>>().join(separator)
    };
    format!(
        "vocabulary: {{variables: {{{}}}}}\nrules:\n- {{effect: allow, data: [mail], when: '({}) and ({})'}}\n- {{effect: allow, data: [sn]}}",
        join(", ", &|n| format!("use.a{n}: boolean, use.b{n}: boolean")),
        join(" or ", &|n| format!("use.a{n}")),
        join(" or ", &|n| format!("(use.a{n} and use.b{n})")),
    )
}
