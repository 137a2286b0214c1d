//! Whose logins in observe or monitor mode had a subject that is personal data.

use jiff::Timestamp;
use sqlx::Row;

use super::events::time;
use super::{Record, Statement, Store, StoreError};

/// One user's decisions of one shape.
pub(crate) struct Logins {
    /// A keyed hash. All the decisions that name no user count as one user's.
    pub user: Option<String>,
    pub count: u64,
    pub last: Timestamp,
}

impl Store {
    /// The id and the record of each shape since `from` that was made in one of those modes, and may have a subject.
    pub(crate) async fn monitored_subjects(
        &self,
        from: Timestamp,
    ) -> Result<Vec<(String, Record)>, StoreError> {
        let sql = r#"SELECT s.id, s.body FROM shapes s WHERE s.body NOT LIKE '%"mode":"enforce"%'
                     AND (s.body LIKE '%"name":"NameID"%' OR s.body LIKE '%"name":"sub"%')
                     AND EXISTS (SELECT 1 FROM log l WHERE l.shape = s.id AND l.id >= $1)"#;
        let rows = self.read(Statement::new(sql, [Record::first_id(from).into()])).await?;
        rows.iter()
            .map(|row| Ok((row.try_get(0)?, serde_json::from_str(&row.try_get::<String, _>(1)?)?)))
            .collect()
    }

    pub(crate) async fn logins_by_user(
        &self,
        shape: &str,
        from: Timestamp,
    ) -> Result<Vec<Logins>, StoreError> {
        let sql = "SELECT user_hash, COUNT(*), MAX(at) FROM log WHERE shape = $1 AND id >= $2 GROUP BY user_hash";
        let rows =
            self.read(Statement::new(sql, [shape.into(), Record::first_id(from).into()])).await?;
        rows.iter()
            .map(|row| {
                let count = row.try_get::<i64, _>(1)?.unsigned_abs();
                Ok(Logins { user: row.try_get(0)?, count, last: time(row.try_get(2)?)? })
            })
            .collect()
    }
}
