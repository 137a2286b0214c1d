//! The policy of each partner's feed that has been accepted, by an operator or for being no looser than the last.

use sqlx::Row;

use super::{Statement, Store, StoreError};

/// The statement that makes this text the policy that the partner's next feed is compared with.
pub fn accept_feed(partner: &str, policy: &str) -> Statement {
    Statement::new(
        "INSERT INTO accepted_feeds (partner, policy) VALUES ($1, $2) ON CONFLICT (partner) DO UPDATE SET policy = excluded.policy",
        [partner.into(), policy.into()],
    )
}

impl Store {
    /// The text of the policy last accepted from this partner's feed. `None` if none has been.
    pub async fn accepted_feed(&self, partner: &str) -> Result<Option<String>, StoreError> {
        let rows = self
            .read(Statement::new(
                "SELECT policy FROM accepted_feeds WHERE partner = $1",
                [partner.into()],
            ))
            .await?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }
}
