//! `pactgate store`: backs the store up, and moves it to PostgreSQL.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{self, Table};
use super::{Failure, Global, Status};
use crate::input::InputError;
use crate::settings::Settings;
use crate::store::{Location, back_up, move_to_postgres};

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
    /// Copy the store, SQLite or PostgreSQL, to a new SQLite file; pactgate may be running
    Backup {
        /// The file to write
        file: PathBuf,
    },
    /// Fill the empty PostgreSQL database in the configuration from a SQLite store or a backup
    Move {
        /// The SQLite file, if it is not `path` under [store]
        #[arg(long, value_name = "FILE")]
        from: Option<PathBuf>,
    },
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let settings = Settings::read(&arguments.config)?;
    let store = settings.store_location()?;
    let (from, to, copied) = match (&arguments.command, &store) {
        (Command::Backup { file }, _) if file.exists() => {
            return Err(InputError::new("it exists already").in_file(file.display()).into());
        }
        (Command::Backup { file }, _) => {
            if let Location::File(path) = &store {
                must_exist(path)?;
            }
            (store.to_string(), file.display().to_string(), back_up(&store, file).await?)
        }
        (Command::Move { from }, Location::Postgres(url)) => {
            let file = from.clone().unwrap_or_else(|| settings.path(&settings.store.path));
            must_exist(&file)?;
            (file.display().to_string(), url.to_string(), move_to_postgres(&file, url).await?)
        }
        (Command::Move { .. }, Location::File(_)) => {
            let help = "set `url` or `url_file` under [store]".to_owned();
            let error = InputError::new("there is no PostgreSQL database to move to").help(help);
            return Err(error.in_file(arguments.config.display()).into());
        }
    };
    if global.json {
        output::print_json(&json!({"from": from, "to": to, "rows": copied}))?;
    } else {
        let mut table = Table::new(&["table", "rows"]);
        copied.iter().for_each(|(name, rows)| table.row(&[name], &[rows.to_string()]));
        output::print(&format!("{}\nCopied {from} to {to}.\n", table.render()))?;
    }
    Ok(Status::Fine)
}

/// Opening would create an empty store, and that would be copied.
fn must_exist(path: &Path) -> Result<(), InputError> {
    let missing = || InputError::new("there is no store here").in_file(path.display());
    path.is_file().then_some(()).ok_or_else(missing)
}
