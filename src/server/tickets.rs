//! Removes expired tickets and tokens. A held login has the user's values in it, so it must not outlast its use.

use std::time::Duration;

use jiff::Timestamp;

use crate::store::Store;

const EVERY: Duration = Duration::from_secs(60);

pub(super) async fn keep_discarding(store: Store) {
    loop {
        if let Err(error) = store.discard_expired_tickets(Timestamp::now()).await {
            tracing::error!(%error, "could not discard expired tickets");
        }
        if let Err(error) = store.discard_expired_tokens(Timestamp::now()).await {
            tracing::error!(%error, "could not discard expired tokens");
        }
        tokio::time::sleep(EVERY).await;
    }
}
