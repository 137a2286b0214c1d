//! `pactgate feed sign|verify`: for a partner that publishes its policy.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use jiff::Timestamp;
use serde_json::json;

use super::{Failure, Global, Status, output};
use crate::federation::Feed;
use crate::input::{InputError, Source, printable, read_limited};
use crate::keys::{Certificate, Credential};
use crate::policy::Policy;
use crate::settings::Interval;

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// A home policy whose terms the policy uses
    #[arg(long, value_name = "FILE", global = true)]
    home: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Action {
    /// Check a policy, and print it as a signed feed
    Sign {
        /// The policy file
        policy: PathBuf,
        /// An RSA signing key from your SAML metadata, or one that the home organisation has configured
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
        /// Its certificate
        #[arg(long, value_name = "FILE")]
        cert: PathBuf,
        /// How long the feed stays valid. Sign it again well before then
        #[arg(long, value_name = "DURATION", default_value = "90d", value_parser = |text: &str| Interval::try_from(text.to_owned()))]
        valid_for: Interval,
    },
    /// Check a feed as pactgate would, and print its policy
    Verify {
        /// The feed, as a file
        feed: PathBuf,
        /// The certificate of the key that must have signed it
        #[arg(long, value_name = "FILE")]
        cert: PathBuf,
        /// The entityID or client_id that it must be for
        #[arg(long, value_name = "ID")]
        party: Option<String>,
    },
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let home =
        arguments.home.as_deref().map(|path| Policy::parse(&Source::read(path)?)).transpose()?;
    let home =
        home.map_or_else(|| Policy::parse(&Source::new("", "{pactgate: 1, party: home}")), Ok)?;
    match &arguments.action {
        Action::Sign { policy, key, cert, valid_for } => {
            let (source, now) = (Source::read(policy)?, global.now());
            let (party, expires) =
                (Policy::parse_partner(&source, &home)?.party, now.checked_add(valid_for.0)?);
            let token =
                Feed::sign(&party, &source.text, now, expires, &Credential::read(key, cert)?)?;
            if token.len() >= Feed::MAX_BYTES {
                return Err(InputError::new(
                    "as a feed it would be larger than the limit of 1 MiB",
                )
                .in_file(source.name)
                .into());
            }
            output::print(&(token + "\n"))?;
            Ok(Status::Fine)
        }
        Action::Verify { feed, cert, party } => {
            let checked =
                check(feed, &Certificate::read_all(cert)?, party.as_deref(), &home, global.now())?;
            report(&checked, global.json)?;
            Ok(Status::finding_if(checked.is_err()))
        }
    }
}

/// The inner error is why the feed would be refused.
fn check(
    path: &Path,
    keys: &[Certificate],
    party: Option<&str>,
    home: &Policy,
    now: Timestamp,
) -> Result<Result<Feed, String>, InputError> {
    let feed = Feed::verify(&read_limited(path, Feed::MAX_BYTES)?, party, keys)
        .and_then(|feed| feed.check_current(now).map(|()| feed));
    Ok(feed.map_err(|error| error.to_string()).and_then(|feed| {
        match Policy::parse_partner(&feed.policy, home) {
            Ok(_) => Ok(feed),
            Err(error) => Err(error.one_line()),
        }
    }))
}

fn report(checked: &Result<Feed, String>, as_json: bool) -> std::io::Result<()> {
    match (checked, as_json) {
        (Ok(Feed { party, issued, expires, policy, .. }), true) => output::print_json(
            &json!({"valid": true, "party": party, "issued": issued, "expires": expires, "policy": policy.text}),
        ),
        (Ok(Feed { party, issued, expires, policy, .. }), false) => {
            output::note(&format!(
                "A valid feed of {}, issued {issued:.0}, expires {expires:.0}.\n",
                printable(party)
            ));
            output::print(
                &policy.text.lines().map(|line| printable(line) + "\n").collect::<String>(),
            )
        }
        (Err(cause), true) => output::print_json(&json!({"valid": false, "cause": cause})),
        (Err(cause), false) => {
            output::note(&format!("The feed would be refused: {cause}.\n"));
            Ok(())
        }
    }
}
