//! `pactgate serve`: runs the sidecar until it is told to stop.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::Args;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::{Failure, Global, Status};
use crate::server::{Server, StartError};
use crate::settings::Settings;

/// On Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

#[derive(Args)]
pub(super) struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE", default_value = "pactgate.toml")]
    config: PathBuf,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    if global.at.is_some() {
        return Err("`serve` runs by the real clock, so it does not take --at".into());
    }
    start_logging(global.json, LevelFilter::INFO);
    let read = || {
        let mut settings = Settings::read(&arguments.config)?;
        settings.saml.iter_mut().for_each(|saml| saml.allow_sha1 |= global.allow_sha1);
        settings.metadata.iter_mut().for_each(|source| source.allow_sha1 |= global.allow_sha1);
        Ok::<_, StartError>(settings)
    };
    let (mut stop, mut hang_up) = (std::pin::pin!(stop_signal()?), signal(SignalKind::hangup())?);
    // Caught, a limit on file size fails a write as a full disk does. Otherwise it would end the process.
    let _too_large = signal(SignalKind::from_raw(SIGXFSZ))?;
    // The usual soft limit of 1,024 would let idle clients take the descriptors that logins need.
    if let Err(error) = rlimit::increase_nofile_limit(1 << 16) {
        tracing::warn!(%error, "the limit on open files could not be raised");
    }
    let mut server = Server::start(read()?).await?;
    let snapshot = server.gate.federation.snapshot();
    let (partners, mode) = (snapshot.partners().len(), snapshot.home.settings.mode);
    drop(snapshot);
    let address = server.public.as_ref().map(|public| tracing::field::display(public.address));
    tracing::info!(address, partners, ?mode, "listening");
    loop {
        tokio::select! {
            () = &mut stop => break,
            _ = hang_up.recv() => {}
        }
        match async { server.reload(read()?).await }.await {
            Ok(()) => tracing::info!("configuration reloaded"),
            Err(error) => {
                tracing::error!(cause = ?error.to_string(), "the configuration was not reloaded; the old one stays")
            }
        }
    }
    tracing::info!("stopping once the requests in progress are done");
    server.shut_down().await;
    Ok(Status::Fine)
}

/// Logs to standard error, at the level in `PACTGATE_LOG`. Libraries stay silent: their logs may quote a message.
pub(super) fn start_logging(json: bool, default: LevelFilter) {
    let asked = std::env::var("PACTGATE_LOG").ok().map(|level| level.trim().parse().ok());
    let level = asked.flatten().unwrap_or(default);
    let registry =
        tracing_subscriber::registry().with(Targets::new().with_target("pactgate", level));
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    // A log that cannot be written must not end in a panic over saying so.
    let lines = lines.log_internal_errors(false);
    if json {
        registry.with(lines.json().flatten_event(true)).init();
    } else {
        registry.with(lines.with_ansi(std::io::stderr().is_terminal())).init();
    }
    if asked == Some(None) {
        tracing::warn!(
            "PACTGATE_LOG is ignored: it must be off, error, warn, info, debug or trace"
        );
    }
}

/// Resolves at SIGINT or SIGTERM. Both are caught from the moment of this call.
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
