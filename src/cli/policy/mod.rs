//! `pactgate policy`: the tools for writing and reviewing policies.

mod eval;
mod import;
mod review;
mod rewrite;
mod shibboleth;

use std::path::Path;

use clap::{Args, Subcommand};

use super::{Failure, Global, Status, output};
use crate::input::{InputError, Source};
use crate::policy::Policy;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Say what a policy rules on one request
    Eval(eval::Arguments),
    /// Combine policies into one
    Compose(rewrite::Compose),
    /// Cut a policy down to some terms, and leave all else dont-care
    Scope(rewrite::Scope),
    /// Show the rules under which a new policy is looser than an old one
    Diff(review::Diff),
    /// Say whether one policy refines another
    Compare(review::Compare),
    /// Find conflicts and needless rules
    Lint(review::Lint),
    /// Rewrite overlapping rules as disjoint ones
    Normalize(rewrite::Normalize),
    /// Check that the ruling on each group of terms follows from its leaves
    WellFounded(review::WellFounded),
    /// Make a policy file from another format
    #[command(subcommand)]
    Import(import::Format),
    /// Write the current verdicts in another format
    #[command(subcommand)]
    Export(shibboleth::Export),
    /// List the terms and variables that a policy may use
    Vocabulary(import::Vocabulary),
    /// Print the JSON Schema of the policy format, for editors
    Schema,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    match &arguments.command {
        Command::Eval(it) => eval::run(it, global),
        Command::Compose(it) => print(&it.run()?, global),
        Command::Scope(it) => print(&it.run()?, global),
        Command::Diff(it) => it.run(global),
        Command::Compare(it) => it.run(global),
        Command::Lint(it) => it.run(global),
        Command::Normalize(it) => print(&it.run()?, global),
        Command::WellFounded(it) => it.run(global),
        Command::Import(it) => print(&it.run(global)?, global),
        Command::Export(it) => super::block_on(it.run(global)),
        Command::Vocabulary(it) => it.run(global),
        Command::Schema => {
            output::print(Policy::SCHEMA)?;
            Ok(Status::Fine)
        }
    }
}

fn load(path: &Path) -> Result<Policy, InputError> {
    Policy::parse(&Source::read(path)?)
}

/// Reads a policy that may use the terms of a home policy, as a partner's may.
fn load_beside(path: &Path, home: Option<&Path>) -> Result<Policy, InputError> {
    match home {
        Some(home) => Policy::parse_partner(&Source::read(path)?, &load(home)?),
        None => load(path),
    }
}

/// Prints a policy file, in YAML or JSON.
fn print(policy: &Policy, global: &Global) -> Result<Status, Failure> {
    if global.json {
        output::print_json(&serde_saphyr::from_str::<serde_json::Value>(&policy.text)?)?;
    } else {
        output::print(&policy.text)?;
    }
    Ok(Status::Fine)
}

/// Prints a report as JSON or as lines, which may quote others' text.
fn report(
    global: &Global,
    json: &impl serde::Serialize,
    lines: Vec<String>,
) -> std::io::Result<()> {
    if global.json {
        return output::print_json(json);
    }
    output::print(
        &lines.iter().map(|line| crate::input::printable(line) + "\n").collect::<String>(),
    )
}
