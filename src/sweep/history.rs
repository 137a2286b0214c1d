//! Compares a sweep with the last, stores it and reports its regressions.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use super::{Summary, Sweep};
use crate::backoff::Backoff;
use crate::http::Webhook;
use crate::input::InputError;
use crate::settings::Settings;
use crate::store::{Store, StoreError};

const WEBHOOK_RETRIES: u32 = 3;
const WEBHOOK_BACKOFF: Backoff =
    Backoff { first: Duration::from_secs(1), factor: 5, longest: Duration::from_secs(25) };

impl Sweep {
    /// Compares it with the last stored sweep, and stores it. `known` saves reading that one, if it is the same.
    pub async fn record(
        mut self,
        store: &Store,
        known: Option<Arc<Sweep>>,
        keep: u32,
    ) -> (Arc<Self>, Result<(), StoreError>) {
        let newest =
            store.sweep_summaries::<Summary>(1).await.ok().and_then(|mut newest| newest.pop());
        let earlier = match newest
            .filter(|newest| known.as_ref().is_none_or(|known| known.summary.at < newest.at))
        {
            Some(newest) => store.sweep(Some(&newest.id)).await,
            None => Ok(known),
        };
        earlier.iter().flatten().for_each(|earlier| self.compare_with(earlier));
        let sweep = Arc::new(self);
        let saved = store
            .save_sweep((&sweep.summary.id, sweep.summary.at), &sweep.summary, sweep.clone(), keep)
            .await;
        (sweep, saved.and(earlier.map(drop)))
    }

    /// Sends its regressions, if it has any, to the configured webhook.
    pub async fn announce(&self, settings: &Settings) -> Result<(), InputError> {
        let regressions: Vec<_> =
            self.changes.iter().filter(|change| change.is_regression).collect();
        let Some(webhook) = webhook(settings)?.filter(|_| !regressions.is_empty()) else {
            return Ok(());
        };
        let body =
            json!({"type": "sweep.regression", "sweep": self.summary, "regressions": regressions});
        let mut pauses = (1..=WEBHOOK_RETRIES).map(|failures| WEBHOOK_BACKOFF.after(failures));
        loop {
            match (webhook.send(&self.summary.id, &body, Timestamp::now()).await, pauses.next()) {
                (Ok(()), _) => return Ok(()),
                (Err(_), Some(pause)) => tokio::time::sleep(pause).await,
                (Err(error), None) => {
                    return Err(InputError::new(error.to_string()).in_file("[sweep] webhook"));
                }
            }
        }
    }
}

/// The webhook for regressions. Making it checks that its secret can be read.
pub fn webhook(settings: &Settings) -> Result<Option<Webhook>, InputError> {
    let secret = settings.sweep.webhook_secret.as_ref().map(|it| settings.path(it));
    let authorities = settings.authorities();
    settings
        .sweep
        .webhook
        .as_ref()
        .map(|url| Webhook::new(url, secret.as_deref(), authorities.as_deref()))
        .transpose()
}
