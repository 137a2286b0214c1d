//! Migrations. A released one is never edited: a change to the schema is a new file at the end of the list.

use sqlx::{AnyConnection, Row};

use super::{Database, Statement, StoreError};

const MIGRATIONS: &[&str] = &[
    include_str!("migrations/001_decisions.sql"),
    include_str!("migrations/002_sweeps.sql"),
    include_str!("migrations/003_tokens.sql"),
    include_str!("migrations/004_preferences.sql"),
    include_str!("migrations/005_duties.sql"),
];

pub(super) async fn migrate(database: &Database) -> Result<(), StoreError> {
    migrate_to(database, MIGRATIONS.len() as i64).await
}

pub(super) async fn migrate_to(database: &Database, wanted: i64) -> Result<(), StoreError> {
    let mut transaction = database.begin().await?;
    let create =
        "CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY, at BIGINT NOT NULL)";
    Statement::new(create, []).execute(&mut *transaction).await?;
    let current = version(&mut transaction).await?;
    for (version, sql) in (1..=wanted).zip(MIGRATIONS).filter(|(version, _)| *version > current) {
        let sql = sqlx::AssertSqlSafe(in_dialect(sql, database));
        sqlx::raw_sql(sql).execute(&mut *transaction).await?;
        let applied = [i64::into(version), jiff::Timestamp::now().into()];
        Statement::new("INSERT INTO migrations (version, at) VALUES ($1, $2)", applied)
            .execute(&mut *transaction)
            .await?;
    }
    Ok(transaction.commit().await?)
}

/// Fails unless this is a store whose schema is known.
pub(super) async fn version(connection: &mut AnyConnection) -> Result<i64, StoreError> {
    let rows = Statement::new("SELECT version FROM migrations ORDER BY version DESC LIMIT 1", []);
    let current: i64 = rows.fetch(connection).await?.first().map_or(Ok(0), |row| row.try_get(0))?;
    let known = MIGRATIONS.len() as i64;
    if current > known {
        return Err(StoreError(format!(
            "its schema is version {current}, from a newer pactgate; this one knows {known}"
        )));
    }
    Ok(current)
}

fn in_dialect(sql: &str, database: &Database) -> String {
    if database.is_sqlite {
        // Spelt this way, SQLite orders the table itself by the key, and saves an index.
        return sql.replace("BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY");
    }
    let lines: Vec<_> = sql.lines().filter(|line| !line.ends_with("-- SQLite only")).collect();
    // Text sorts by its bytes, as in SQLite, whatever the database's locale.
    lines.join("\n").replace(" TEXT", " TEXT COLLATE \"C\"")
}
