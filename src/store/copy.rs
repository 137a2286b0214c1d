//! Copies a whole store, row for row. The tables are read from the schema, so a new one needs no code here.

use std::collections::BTreeMap;
use std::path::Path;

use futures_util::TryStreamExt;
use sqlx::{AnyConnection, AssertSqlSafe, Row};

use super::database::Database;
use super::{Location, PostgresUrl, Statement, StoreError, schema};

const ROWS_AT_ONCE: usize = 200;

/// How many rows of each table were copied.
pub type Copied = BTreeMap<String, u64>;

struct Table {
    name: String,
    /// Each column's quoted name, and whether it holds text.
    columns: Vec<(String, bool)>,
}

/// Writes one moment of a store, which may be in use, to a new SQLite file. The store is not migrated, so this is
/// safe before an upgrade.
pub async fn back_up(store: &Location, file: &Path) -> Result<Copied, StoreError> {
    let destination = Location::File(file.to_owned());
    let source = Database::open(store).await.map_err(|error| store.blame(error))?;
    let mut reading = source.snapshot().await?;
    let version = schema::version(&mut reading).await.map_err(|error| store.blame(error))?;
    let write = async {
        // Only a complete backup gets the name.
        let folder = std::path::absolute(file)?.with_file_name("");
        if !folder.is_dir() {
            return Err(StoreError("its folder does not exist".into()));
        }
        let draft = tempfile::NamedTempFile::new_in(folder)?.into_temp_path();
        let target = Database::open_alone(&draft).await?;
        schema::migrate_to(&target, version).await?;
        let mut writing = target.begin().await?;
        let copied = copy(&tables(&mut writing).await?, &mut reading, &mut writing).await?;
        writing.commit().await?;
        sqlx::raw_sql("PRAGMA journal_mode = DELETE").execute(&target.pool).await?;
        target.pool.close().await;
        draft.persist_noclobber(file).map_err(|failure| failure.error)?;
        Ok(copied)
    };
    write.await.map_err(|error| destination.blame(error))
}

/// Fills an empty PostgreSQL store from a SQLite file that is not in use, in one transaction.
pub async fn move_to_postgres(file: &Path, url: &PostgresUrl) -> Result<Copied, StoreError> {
    let read = async {
        let source = Database::open_alone(file).await?;
        schema::version(&mut *source.pool.acquire().await?).await?;
        schema::migrate(&source).await.map(|()| source)
    };
    let source = read.await.map_err(|error| Location::File(file.to_owned()).blame(error))?;
    let destination = Location::Postgres(url.clone());
    let write = async {
        let target = Database::open(&destination).await?;
        schema::migrate(&target).await?;
        let (mut reading, mut writing) = (source.snapshot().await?, target.begin().await?);
        sqlx::raw_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            .execute(&mut *writing)
            .await?;
        let copied = copy(&tables(&mut reading).await?, &mut reading, &mut writing).await?;
        writing.commit().await?;
        Ok(copied)
    };
    let copied = write.await.map_err(|error| destination.blame(error));
    source.pool.close().await;
    copied
}

/// The tables of a SQLite store that hold data, in the order of their creation.
async fn tables(sqlite: &mut AnyConnection) -> Result<Vec<Table>, StoreError> {
    let sql = "SELECT t.name, c.name, c.type FROM sqlite_schema t, pragma_table_info(t.name) c \
               WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%' AND t.name NOT IN ('migrations', 'leases') \
               ORDER BY t.rowid, c.cid";
    let mut tables = Vec::<Table>::new();
    for row in Statement::new(sql, []).fetch(sqlite).await? {
        let name: String = row.try_get(0)?;
        let column = (quoted(row.try_get(1)?), row.try_get::<&str, _>(2)? == "TEXT");
        match tables.last_mut().filter(|table| table.name == name) {
            Some(table) => table.columns.push(column),
            None => tables.push(Table { name, columns: vec![column] }),
        }
    }
    Ok(tables)
}

async fn copy(
    tables: &[Table],
    source: &mut AnyConnection,
    target: &mut AnyConnection,
) -> Result<Copied, StoreError> {
    let mut copied = Copied::new();
    for table in tables {
        copied.insert(table.name.clone(), table.copy(source, target).await?);
    }
    Ok(copied)
}

impl Table {
    async fn copy(
        &self,
        source: &mut AnyConnection,
        target: &mut AnyConnection,
    ) -> Result<u64, StoreError> {
        let name = quoted(&self.name);
        let any = sqlx::query(AssertSqlSafe(format!("SELECT 1 FROM {name} LIMIT 1")));
        if any.fetch_optional(&mut *target).await?.is_some() {
            return Err(StoreError(format!(
                "its table {name} is not empty, and two stores cannot be merged: use a new database"
            )));
        }
        let columns: Vec<_> = self.columns.iter().map(|(name, _)| name.as_str()).collect();
        let (width, columns) = (columns.len(), columns.join(", "));
        let select = sqlx::query(AssertSqlSafe(format!("SELECT {columns} FROM {name}")));
        let (mut chunks, mut copied) = (select.fetch(source).try_chunks(ROWS_AT_ONCE), 0);
        while let Some(rows) = chunks.try_next().await.map_err(|failure| failure.1)? {
            let values = placeholders(rows.len(), width);
            let mut insert = sqlx::query(AssertSqlSafe(format!(
                "INSERT INTO {name} ({columns}) VALUES {values}"
            )));
            for row in &rows {
                for (index, (_, is_text)) in self.columns.iter().enumerate() {
                    insert = match is_text {
                        true => insert.bind(row.try_get::<Option<String>, _>(index)?),
                        false => insert.bind(row.try_get::<Option<i64>, _>(index)?),
                    };
                }
            }
            copied += insert.execute(&mut *target).await?.rows_affected();
        }
        Ok(copied)
    }
}

/// `($1, $2), ($3, $4)`.
fn placeholders(rows: usize, width: usize) -> String {
    let all: Vec<_> = (1..=rows * width).map(|number| format!("${number}")).collect();
    all.chunks(width).map(|row| format!("({})", row.join(", "))).collect::<Vec<_>>().join(", ")
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
