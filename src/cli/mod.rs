//! The command line: arguments, output and exit codes.

mod audit;
mod check;
mod circle;
mod demo;
mod doctor;
mod explain;
mod feed;
mod init;
mod output;
mod policy;
mod probe;
mod readiness;
mod replay;
mod satisfies;
mod satisfies_partner;
mod serve;
mod store;
mod sweep;

use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};
use jiff::Timestamp;

/// A privacy sidecar for identity providers.
///
/// pactgate releases an attribute only when it can prove that the partner's declared handling stays inside
/// the home organisation's policy and the user's preferences.
#[derive(Parser)]
#[command(name = "pactgate", version, max_term_width = 100)]
#[command(after_help = "Exit status: 0 fine, 1 a finding, 2 bad input or usage.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

/// The options that every command takes.
#[derive(Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// Report as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Judge expiry as at this time (RFC 3339)
    #[arg(long, global = true, value_name = "TIME")]
    at: Option<Timestamp>,
    /// Admit old signatures: SHA-1, and RSA keys of 1024 bits
    #[arg(long, global = true)]
    allow_sha1: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole federation on loopback, to try pactgate out
    Demo(demo::Arguments),
    /// Write a configuration, keys and a home policy for an existing IdP
    Init(init::Arguments),
    /// Run the sidecar
    Serve(serve::Arguments),
    /// Check a deployment's keys, clock, IdP, metadata, feeds and store
    Doctor(doctor::Arguments),
    /// Say what would break if the policy were enforced today
    Readiness(readiness::Arguments),
    /// Be a service provider, and show what arrives from a login
    Probe(probe::Arguments),
    /// Compare a partner's policy with the home policy, data term by data term
    Check(check::Arguments),
    /// Filter a saved SAML Response and sign it again, as the proxy would
    Replay(replay::Arguments),
    /// Check every partner in a federation against the home policy
    Sweep(sweep::Arguments),
    /// Say what one partner would get, and why
    Explain(explain::Arguments),
    /// Sign or verify a partner's policy feed
    Feed(feed::Arguments),
    /// Verify or export the log of decisions
    Audit(audit::Arguments),
    /// Check a service's policy against a user's SecPAL4P preference
    Satisfies(satisfies::Arguments),
    /// Evaluate, compose, compare and lint policies
    Policy(policy::Arguments),
    /// Back the store up, or move it to PostgreSQL
    Store(store::Arguments),
    /// Print the script that completes pactgate's commands in a shell
    Completions { shell: clap_complete::Shell },
}

/// How a command that ran to its end turned out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Fine,
    Finding,
}

/// Bad input or usage, in words for whoever ran the command.
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Runs the command in the process's arguments. The exit code is 0 if fine, 1 for a finding, 2 for bad input or usage.
pub fn main() -> ExitCode {
    let Cli { command, global } = Cli::parse();
    for (name, meant) in crate::settings::Settings::misspelt_overrides() {
        output::note(&format!(
            "warning: the variable {name:?} is ignored; did you mean {meant:?}?\n"
        ));
    }
    let result = match command {
        Command::Demo(arguments) => block_on(demo::run(&arguments, &global)),
        Command::Init(arguments) => block_on(init::run(&arguments, &global)),
        Command::Serve(arguments) => block_on(serve::run(&arguments, &global)),
        Command::Doctor(arguments) => block_on(doctor::run(&arguments, &global)),
        Command::Readiness(arguments) => block_on(readiness::run(&arguments, &global)),
        Command::Probe(arguments) => block_on(probe::run(&arguments, &global)),
        Command::Replay(arguments) => block_on(replay::run(&arguments, &global)),
        Command::Sweep(arguments) => block_on(sweep::run(&arguments, &global)),
        Command::Explain(arguments) => block_on(explain::run(&arguments, &global)),
        Command::Store(arguments) => block_on(store::run(&arguments, &global)),
        Command::Completions { shell } => completions(shell),
        Command::Feed(arguments) => feed::run(&arguments, &global),
        Command::Audit(arguments) => block_on(audit::run(&arguments, &global)),
        Command::Check(arguments) => check::run(&arguments, &global),
        Command::Satisfies(arguments) => satisfies::run(&arguments, &global),
        Command::Policy(arguments) => policy::run(&arguments, &global),
    };
    match result {
        Ok(Status::Fine) => ExitCode::SUCCESS,
        Ok(Status::Finding) => ExitCode::from(1),
        Err(failure) => {
            output::note(&format!("error: {failure}\n"));
            ExitCode::from(2)
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Result<Status, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "pactgate", &mut script);
    output::print(&String::from_utf8(script)?)?;
    Ok(Status::Fine)
}

fn block_on<T>(command: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::runtime::Runtime::new()?.block_on(command)
}

impl Global {
    fn now(&self) -> Timestamp {
        self.at.unwrap_or_else(Timestamp::now)
    }
}

impl Status {
    fn finding_if(found: bool) -> Self {
        if found { Self::Finding } else { Self::Fine }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_command_is_well_defined() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
