//! The log's background work: exceptions from other replicas, changes of policy, checkpoints and retention.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::release::Gate;
use crate::store::{HomePolicy, PartnerPolicy, StoreError};

/// How soon one replica follows what another has logged.
const POLL: Duration = Duration::from_secs(1);
const RETRY: Duration = Duration::from_secs(10);
/// Few enough that logins do not wait long behind them.
const CHANGES_AT_ONCE: usize = 200;

pub(super) async fn start(
    gate: &Arc<Gate>,
    tasks: &TaskTracker,
    stop: &CancellationToken,
) -> Result<(), StoreError> {
    gate.load_exceptions().await?;
    let gate = gate.clone();
    tasks.spawn(stop.clone().run_until_cancelled_owned(async move {
        tokio::join!(follow_exceptions(&gate), follow_policies(&gate), tend_log(&gate))
    }));
    Ok(())
}

async fn follow_exceptions(gate: &Gate) {
    loop {
        let loaded = report("load the exceptions", gate.load_exceptions().await);
        sleep(if loaded.is_some() { POLL } else { RETRY }).await;
    }
}

async fn follow_policies(gate: &Gate) {
    let mut changes = gate.federation.changes();
    loop {
        changes.mark_unchanged();
        if report("log the changes of policy", log_policies(gate, Timestamp::now()).await).is_none()
        {
            sleep(RETRY).await;
        } else if changes.changed().await.is_err() {
            return;
        }
    }
}

/// Logs each policy that differs from the one that the log has last.
async fn log_policies(gate: &Gate, now: Timestamp) -> Result<(), StoreError> {
    let (snapshot, store) = (gate.federation.snapshot(), &gate.store);
    let home = HomePolicy { version: snapshot.home.policy.version.to_string() };
    if store.events_about::<HomePolicy>("", 1).await?.pop().is_none_or(|last| last.event != home) {
        store.append_all(&[home], now, vec![snapshot.home.policy.clone()], Vec::new()).await?;
    }
    let logged = store.latest_events::<PartnerPolicy>().await?;
    let logged: HashMap<_, _> = logged.iter().map(|it| (&it.event.partner, &it.event)).collect();
    let mut changed = Vec::new();
    for partner in snapshot.partners() {
        let policy = partner.policy(now).ok().map(|pair| pair.partner.clone());
        let version = policy.as_ref().map(|policy| policy.version.to_string());
        let event = PartnerPolicy {
            partner: partner.id.clone(),
            source: partner.source.to_string(),
            version,
        };
        if logged.get(&partner.id).map_or(policy.is_some(), |last| **last != event) {
            changed.push((event, policy));
        }
    }
    for chunk in changed.chunks(CHANGES_AT_ONCE) {
        let (events, policies): (Vec<_>, Vec<_>) = chunk.iter().cloned().unzip();
        store
            .append_all(&events, now, policies.into_iter().flatten().collect(), Vec::new())
            .await?;
    }
    Ok(())
}

async fn tend_log(gate: &Gate) {
    loop {
        let (settings, now) =
            (gate.federation.snapshot().home.settings.audit.clone(), Timestamp::now());
        if let Some(retention) = settings.retention
            && let Some(entries @ 1..) =
                report("prune the log", gate.store.prune(now - retention.0, now).await)
        {
            tracing::info!(entries, "pruned the log");
        }
        // This copy, in a log that is kept elsewhere, is what shows a cut tail.
        if let Some(Some(checkpoint)) = report("sign the log", gate.store.log_checkpoint(now).await)
        {
            tracing::info!(checkpoint = %serde_json::json!(checkpoint), "signed the log");
        }
        sleep(settings.checkpoint.0).await;
    }
}

fn report<T>(task: &str, result: Result<T, StoreError>) -> Option<T> {
    result.inspect_err(|error| tracing::error!(%error, "could not {task}")).ok()
}
