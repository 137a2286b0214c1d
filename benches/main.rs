//! Runs the benchmark that is named, or all of them.

#![allow(clippy::disallowed_methods, reason = "it plays the IdP, which signs without a permit")]

mod console;
mod decision;
mod keycloak;
mod observe;
mod oidc;
mod partners;
mod pass_through;
mod policy_tools;
mod refusals;
mod saml;
mod soak;
mod support;
mod sweep;

use std::process::ExitCode;

use support::Outcome;

/// As in the binary, for the benchmarks that call the library.
#[global_allocator]
static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

type Benchmark = fn() -> Outcome;

const ALL: [(&str, Benchmark); 12] = [
    ("saml", saml::run),
    ("oidc", oidc::run),
    ("observe", observe::run),
    ("keycloak", keycloak::run),
    ("decision", decision::run),
    ("pass_through", pass_through::run),
    ("partners", partners::run),
    ("sweep", sweep::run),
    ("console", console::run),
    ("policy_tools", policy_tools::run),
    ("refusals", refusals::run),
    ("soak", soak::run),
];

fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let named = std::env::args().skip(1).find(|it| it != "--bench");
    let chosen = ALL.iter().filter(|(name, _)| named.as_ref().is_none_or(|it| it == name));
    let mut status = ExitCode::SUCCESS;
    if chosen.clone().next().is_none() {
        eprintln!("the benchmarks are: {}", ALL.map(|(name, _)| name).join(" "));
        status = ExitCode::from(2);
    }
    for (name, run) in chosen {
        println!("\n# {name}");
        if let Err(error) = run() {
            eprintln!("{name} failed: {error}");
            status = ExitCode::FAILURE;
        }
    }
    status
}
