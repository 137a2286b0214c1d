//! The background work that keeps exceptions current.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::release::Gate;
use crate::store::StoreError;

/// How soon one replica follows what another has logged.
const POLL: Duration = Duration::from_secs(1);

pub async fn start(
    gate: &Arc<Gate>,
    tasks: &TaskTracker,
    stop: &CancellationToken,
) -> Result<(), StoreError> {
    gate.load_exceptions().await?;
    let polled = gate.clone();
    tasks.spawn(stop.clone().run_until_cancelled_owned(async move {
        loop {
            tokio::time::sleep(POLL).await;
            report("load the exceptions", polled.load_exceptions().await);
        }
    }));
    Ok(())
}

fn report<T>(task: &str, result: Result<T, StoreError>) {
    if let Err(error) = result {
        tracing::error!(%error, "could not {task}");
    }
}
