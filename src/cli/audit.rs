//! `pactgate audit`: verifies and exports the log.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{self, count};
use super::{Failure, Global, Status};
use crate::input::{InputError, Source, printable};
use crate::keys::Secret;
use crate::release::user_hash;
use crate::settings::Settings;
use crate::store::{Checkpoint, Exported, Location, Mode, Store, Verification};

#[derive(Args)]
pub struct Arguments {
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

pub async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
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
            let mut entries = Vec::new();
            for identifier in user {
                entries.extend(store.export_user(&user_hash(&secret, identifier)).await?);
            }
            entries.sort_by_key(|entry| entry.seq);
            entries.dedup_by_key(|entry| entry.seq);
            match global.json {
                true => output::print_json(&json!({"entries": entries}))?,
                false => output::print(&account(&entries))?,
            }
        }
    }
    Ok(Status::Fine)
}

/// Opening would create an empty log, which would then pass as intact.
async fn open(settings: &Settings) -> Result<Store, Failure> {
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

/// One user's entries, to be read by that user.
fn account(entries: &[Exported]) -> String {
    let describe = |entry: &Exported| {
        let at = entry.at.strftime("%Y-%m-%d %H:%M:%S UTC");
        let Some(record) = &entry.decision else {
            return printable(&format!("{at}  {}: {}", entry.kind, json!(entry.event))) + "\n";
        };
        let remark = match (&record.blocked, record.mode) {
            (Some(_), _) => "It was stopped, and nothing was sent.\n",
            (None, Mode::Monitor) => {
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
    match entries {
        [] => "The log holds nothing about this user.\n".to_owned(),
        _ => entries.iter().map(describe).collect::<Vec<_>>().join("\n"),
    }
}
