//! The table of decisions.

use sqlx::Row;

use super::{Record, Statement, Store, StoreError};

impl Store {
    pub async fn decision(&self, id: &str) -> Result<Option<Record>, StoreError> {
        Ok(self
            .records(Statement::new("SELECT body FROM decisions WHERE id = $1", [id.into()]))
            .await?
            .pop())
    }

    /// The newest records first.
    pub async fn recent_decisions(&self, limit: u32) -> Result<Vec<Record>, StoreError> {
        let sql = "SELECT body FROM decisions ORDER BY at DESC LIMIT $1";
        self.records(Statement::new(sql, [i64::from(limit).into()])).await
    }

    async fn records(&self, query: Statement) -> Result<Vec<Record>, StoreError> {
        self.read(query)
            .await?
            .iter()
            .map(|row| Ok(serde_json::from_str(&row.try_get::<String, _>(0)?)?))
            .collect()
    }
}

pub fn insert(record: &Record) -> Result<Vec<Statement>, StoreError> {
    let Record { id, at, partner, user, .. } = record;
    let body = serde_json::to_string(record)?;
    let arguments = [
        id.as_str().into(),
        (*at).into(),
        partner.as_str().into(),
        user.as_deref().into(),
        body.into(),
    ];
    Ok(vec![Statement::new(
        "INSERT INTO decisions (id, at, partner, user_hash, body) VALUES ($1, $2, $3, $4, $5)",
        arguments,
    )])
}
