//! Migrations. A released one is never edited: a change to the schema is a new file at the end of the list.

use sqlx::Row;

use super::{Database, Statement, StoreError};

const MIGRATIONS: &[&str] = &[
    include_str!("migrations/001_decisions.sql"),
    include_str!("migrations/002_sweeps.sql"),
    include_str!("migrations/003_tokens.sql"),
    include_str!("migrations/004_preferences.sql"),
];

pub async fn migrate(database: &Database) -> Result<(), StoreError> {
    let mut transaction = database.begin().await?;
    let create =
        "CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY, at BIGINT NOT NULL)";
    Statement::new(create, []).execute(&mut *transaction).await?;
    let rows = Statement::new("SELECT version FROM migrations ORDER BY version DESC LIMIT 1", []);
    let current: i64 =
        rows.fetch(&mut *transaction).await?.first().map_or(Ok(0), |row| row.try_get(0))?;
    let known = MIGRATIONS.len() as i64;
    if current > known {
        return Err(StoreError(format!(
            "its schema is version {current}, from a newer pactgate; this one knows {known}"
        )));
    }
    for (version, sql) in (1..).zip(MIGRATIONS).filter(|(version, _)| *version > current) {
        // Spelt this way, SQLite orders the table itself by the key, and saves an index.
        let key = if database.is_sqlite { "INTEGER PRIMARY KEY" } else { "BIGINT PRIMARY KEY" };
        let sql = sqlx::AssertSqlSafe(sql.replace("BIGINT PRIMARY KEY", key));
        sqlx::raw_sql(sql).execute(&mut *transaction).await?;
        let applied = [i64::into(version), jiff::Timestamp::now().into()];
        Statement::new("INSERT INTO migrations (version, at) VALUES ($1, $2)", applied)
            .execute(&mut *transaction)
            .await?;
    }
    Ok(transaction.commit().await?)
}
