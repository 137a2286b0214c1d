//! `pactgate audit`: verifies and exports the log.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{self, count};
use super::{Failure, Global, Status};
use crate::input::{InputError, Source, printable};
use crate::keys::Secret;
use crate::policy::{Dimension, Party};
use crate::release::{user_hash, user_with_more_names};
use crate::settings::Settings;
use crate::store::{
    Account, Checkpoint, Counter, Duty, Exported, Location, Mode, Store, Verification,
};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The configuration file
    #[arg(long, global = true, value_name = "FILE", default_value = "pactgate.toml")]
    config: PathBuf,
}

#[derive(Subcommand)]
enum Command {
    /// Check that no entry was changed, removed or moved
    Verify {
        /// A checkpoint exported earlier. Without one, a tail that was cut off cannot be noticed
        #[arg(long, value_name = "FILE")]
        checkpoint: Option<PathBuf>,
    },
    /// Write out the whole log as JSON Lines, one user's part of it, or a checkpoint
    Export {
        /// Only what concerns this user, named as `user_id` under [release] would; may be repeated
        #[arg(long, value_name = "ID")]
        user: Vec<String>,
        /// Only a signed checkpoint of the log as it stands, to keep elsewhere
        #[arg(long, conflicts_with = "user")]
        checkpoint: bool,
    },
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let settings = Settings::read(&arguments.config)?;
    let secret = Secret::read(&settings.path(&settings.keys.secret))?;
    let store = open(&settings).await?.keyed(&secret);
    match &arguments.command {
        Command::Verify { checkpoint } => {
            let checkpoint = checkpoint.as_deref().map(read_checkpoint).transpose()?;
            let report = store.verify(checkpoint.as_ref()).await?;
            match global.json {
                true => output::print_json(&report)?,
                false => output::print(&verdict(&report, checkpoint.as_ref()))?,
            }
            return Ok(Status::finding_if(!report.intact));
        }
        Command::Export { checkpoint: true, .. } => {
            output::print_json(&store.checkpoint(global.now()).await?)?
        }
        Command::Export { user, .. } if user.is_empty() => export_all(&store).await?,
        Command::Export { user, .. } => {
            let mut users =
                std::collections::BTreeSet::from_iter(user.iter().map(|it| user_hash(&secret, it)));
            for name in user {
                users.extend(user_with_more_names(&store, &secret, name).await?);
            }
            let held = store.account(users.into_iter().collect()).await?;
            match global.json {
                true => output::print_json(&held)?,
                false => output::print(&account(&held))?,
            }
        }
    }
    Ok(Status::Fine)
}

/// Opening would create an empty log, which would then pass as intact.
pub(super) async fn open(settings: &Settings) -> Result<Store, Failure> {
    match settings.store_location()? {
        Location::File(path) if !path.exists() => {
            Err(InputError::new("there is no log here").in_file(path.display()).into())
        }
        location => Ok(Store::open(&location).await?),
    }
}

fn read_checkpoint(path: &Path) -> Result<Checkpoint, InputError> {
    serde_json::from_str(&Source::read(path)?.text).map_err(|error| {
        let help = "make one with `pactgate audit export --checkpoint`".to_owned();
        InputError::new(format!("it is not a checkpoint: {error}"))
            .help(help)
            .in_file(path.display())
    })
}

fn verdict(report: &Verification, checkpoint: Option<&Checkpoint>) -> String {
    if !report.intact {
        return report.faults.iter().fold("The log is NOT intact:\n".to_owned(), |text, fault| {
            format!("{text}  {fault}\n")
        });
    }
    let mut text = format!(
        "The log is intact. Entries: {}, with {}.\n",
        report.entries,
        count(report.checkpoints as usize, "signed checkpoint")
    );
    if report.pruned_through > 0 {
        text += &format!("Retention has thinned it out up to entry {}.\n", report.pruned_through);
    }
    text + match checkpoint {
        Some(it) if it.through <= report.pruned_through && it.through > 0 => {
            "The checkpoint is older than that, so it says nothing of what remains.\n"
        }
        Some(_) => "It holds all that the checkpoint covers.\n",
        None => "To rule out a cut tail as well, give an exported checkpoint with --checkpoint.\n",
    }
}

async fn export_all(store: &Store) -> Result<(), Failure> {
    let (mut out, mut after) = (BufWriter::new(std::io::stdout()), 0);
    while let entries @ [.., last] = &store.export(after).await?[..] {
        let written = entries.iter().try_for_each(|entry| writeln!(out, "{}", json!(entry)));
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            result => result?,
        }
        after = last.seq;
    }
    Ok(())
}

/// One user's entries, duties and counters, to be read by that user.
fn account(Account { entries, duties, counters }: &Account) -> String {
    let describe = |entry: &Exported| {
        let at = entry.at.strftime("%Y-%m-%d %H:%M:%S UTC");
        let Some(record) = &entry.decision else {
            return printable(&format!("{at}  {}: {}", entry.kind, json!(entry.event))) + "\n";
        };
        let remark = match (&record.blocked, record.mode) {
            (Some(_), Mode::Observe) => "It was sent as it was: pactgate only observed it.\n",
            (Some(_), _) => "It was stopped, and nothing was sent.\n",
            (None, Mode::Monitor | Mode::Observe) => {
                "Everything below was sent: the policy was not yet enforced.\n"
            }
            (None, Mode::Enforce) => "",
        };
        let heading = printable(&format!(
            "{at}  {} at {} (reference {})",
            record.flow, record.partner, record.id
        ));
        format!("{heading}\n{remark}{}", output::decision_table(record))
    };
    let parts = entries.iter().map(describe).chain(duties.iter().map(duty_line));
    match &parts.chain(counters.iter().map(counter_line)).collect::<Vec<_>>()[..] {
        [] => "The log holds nothing about this user.\n".to_owned(),
        parts => parts.join("\n"),
    }
}

fn duty_line(duty: &Duty) -> String {
    let (terms, state) = (&duty.terms, duty.state.name());
    let by = if terms.by == Party::Home { "home" } else { duty.partner.as_str() };
    let data = Vec::from_iter(terms.data.iter().map(String::as_str)).join(", ");
    let deadline = duty.due.map(|it| it.strftime(" by %Y-%m-%d %H:%M:%S UTC").to_string());
    let (action, deadline, record) = (&terms.action, deadline.unwrap_or_default(), &duty.record);
    printable(&format!("Duty of {by}: {action} ({data}){deadline}; {state} (reference {record})"))
        + "\n"
}

fn counter_line(Counter { used, permits }: &Counter) -> String {
    let [data, purpose, recipient, action] = Dimension::ALL.map(|it| used.term(it).unwrap_or("?"));
    let times = count(*permits as usize, "time");
    printable(&format!("Permitted {times}: {recipient} may {action} {data} for {purpose}")) + "\n"
}
