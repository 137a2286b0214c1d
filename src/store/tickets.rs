//! Short-lived state that any replica can pick up. Neither a ticket's key nor its content is stored in the clear.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;

use super::{Statement, Store, StoreError};

/// Something that whoever holds its key can come back for.
pub trait Ticket: Serialize + DeserializeOwned {
    /// A name that is hashed with each key, so that a ticket of one type can never be taken for another.
    const KIND: &str;
}

impl Store {
    /// Stores a ticket, unless one has this key already.
    pub async fn issue<T: Ticket>(
        &self,
        key: &str,
        ticket: &T,
        expires: Timestamp,
    ) -> Result<(), StoreError> {
        self.write(vec![self.insert_ticket(key, ticket, expires)?]).await
    }

    /// The same, and says whether it did. Of all who try one key at once, one is told so.
    pub async fn claim<T: Ticket>(
        &self,
        key: &str,
        ticket: &T,
        expires: Timestamp,
    ) -> Result<bool, StoreError> {
        Ok(!self.read(self.insert_ticket(key, ticket, expires)?).await?.is_empty())
    }

    /// Reads a ticket and leaves it in place. `None` if it is unknown, redeemed or expired.
    pub async fn ticket<T: Ticket>(
        &self,
        key: &str,
        now: Timestamp,
    ) -> Result<Option<T>, StoreError> {
        self.open_ticket("SELECT sealed FROM tickets WHERE id = $1 AND expires > $2", key, now)
            .await
    }

    /// Removes a ticket. Of all who try at once, one gets it.
    pub async fn redeem<T: Ticket>(
        &self,
        key: &str,
        now: Timestamp,
    ) -> Result<Option<T>, StoreError> {
        let sql = "DELETE FROM tickets WHERE id = $1 AND expires > $2 RETURNING sealed";
        self.open_ticket(sql, key, now).await
    }

    /// Deletes the tickets of every kind that have expired. They cannot be read anyway, so this only frees their space.
    pub async fn discard_expired_tickets(&self, now: Timestamp) -> Result<(), StoreError> {
        self.write(vec![Statement::new("DELETE FROM tickets WHERE expires <= $1", [now.into()])])
            .await
    }

    fn insert_ticket<T: Ticket>(
        &self,
        key: &str,
        ticket: &T,
        expires: Timestamp,
    ) -> Result<Statement, StoreError> {
        let id = self.ticket_id::<T>(key)?;
        let sealed = self.secret()?.seal(&id, &serde_json::to_vec(ticket)?)?;
        let sql = "INSERT INTO tickets (id, expires, sealed) VALUES ($1, $2, $3) \
                   ON CONFLICT (id) DO NOTHING RETURNING id";
        Ok(Statement::new(sql, [id.into(), expires.into(), sealed.into()]))
    }

    async fn open_ticket<T: Ticket>(
        &self,
        sql: &'static str,
        key: &str,
        now: Timestamp,
    ) -> Result<Option<T>, StoreError> {
        let id = self.ticket_id::<T>(key)?;
        let rows = self.read(Statement::new(sql, [id.as_str().into(), now.into()])).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let json = self.secret()?.open(&id, &row.try_get::<String, _>(0)?)?;
        Ok(Some(serde_json::from_slice(&json)?))
    }

    fn ticket_id<T: Ticket>(&self, key: &str) -> Result<String, StoreError> {
        Ok(self.secret()?.hash("ticket", &[T::KIND, key]))
    }
}
