//! What the OIDC gate must remember until it expires: sealed text, under a keyed hash.

use jiff::Timestamp;

use super::{Statement, Store, StoreError};

impl Statement {
    /// Stores sealed text under a keyed hash until `expires`, in place of any that the hash had.
    pub fn save_token(hash: String, sealed: String, expires: Timestamp) -> Self {
        Self::new(
            "INSERT INTO tokens (hash, sealed, expires) VALUES ($1, $2, $3) \
             ON CONFLICT (hash) DO UPDATE SET sealed = excluded.sealed, expires = excluded.expires",
            [hash.into(), sealed.into(), expires.into()],
        )
    }

    /// Deletes a bounded number, so that no login waits long for it.
    pub fn prune_tokens(now: Timestamp) -> Self {
        Self::new(
            "DELETE FROM tokens WHERE hash IN (SELECT hash FROM tokens WHERE expires <= $1 LIMIT 500)",
            [now.into()],
        )
    }
}

impl Store {
    /// Deletes all that have expired, a batch at a time, so that logins can write in between.
    pub async fn discard_expired_tokens(&self, now: Timestamp) -> Result<(), StoreError> {
        self.drain(Statement::prune_tokens(now)).await
    }

    /// The sealed text under this keyed hash. `None` if there is none, or it has expired.
    pub async fn token(&self, hash: &str, now: Timestamp) -> Result<Option<String>, StoreError> {
        let sql = "SELECT sealed FROM tokens WHERE hash = $1 AND expires > $2";
        let row = self.look_up(Statement::new(sql, [hash.into(), now.into()])).await?.pop();
        row.map(|row| row.text(0).map(str::to_owned)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_token_is_forgotten_at_its_expiry_and_then_pruned() {
        let store = Store::in_memory().await.unwrap();
        let at = |second| Timestamp::from_second(second).unwrap();
        let save = |hash: &str, end| Statement::save_token(hash.into(), "sealed".into(), at(end));
        store.write(vec![save("short", 10), save("long", 20)]).await.unwrap();
        assert!(store.token("short", at(9)).await.unwrap().is_some());
        assert!(store.token("short", at(10)).await.unwrap().is_none());

        store.write((0..1200).map(|it| save(&it.to_string(), 10)).collect()).await.unwrap();
        store.discard_expired_tokens(at(10)).await.unwrap();
        assert_eq!(store.read(Statement::new("SELECT 1 FROM tokens", [])).await.unwrap().len(), 1);
        assert!(store.token("short", at(0)).await.unwrap().is_none());
        assert!(store.token("long", at(0)).await.unwrap().is_some());
    }
}
