//! SQL with its arguments. The text is always a constant, so others' text can only ever be a parameter.

use sqlx::any::AnyRow;
use sqlx::{Any, Executor, Row};

use super::{Store, StoreError};

/// SQL that is ready to run. Callers collect these to have them stored in one transaction with a record or an event.
#[derive(Debug, Clone)]
pub struct Statement {
    pub(super) sql: &'static str,
    pub(super) arguments: Vec<Argument>,
}

/// A parameter of a statement, or a cell of a row. The store has only these two types of column.
#[derive(Debug, Clone)]
pub enum Argument {
    /// A TEXT value, in which `None` is NULL.
    Text(Option<String>),
    /// A BIGINT value, in which `None` is NULL. A time is in milliseconds since 1970.
    Integer(Option<i64>),
}

/// A row, from either kind of connection.
pub(super) struct Cells(Vec<Argument>);

impl Statement {
    pub(super) fn new(sql: &'static str, arguments: impl IntoIterator<Item = Argument>) -> Self {
        Self { sql, arguments: arguments.into_iter().collect() }
    }

    /// Returns the number of rows that it changed.
    pub(super) async fn execute(
        &self,
        executor: impl Executor<'_, Database = Any>,
    ) -> Result<u64, StoreError> {
        Ok(self.query().execute(executor).await?.rows_affected())
    }

    pub(super) async fn fetch(
        &self,
        executor: impl Executor<'_, Database = Any>,
    ) -> Result<Vec<AnyRow>, StoreError> {
        Ok(self.query().fetch_all(executor).await?)
    }

    fn query(&self) -> sqlx::query::Query<'static, Any, sqlx::any::AnyArguments> {
        self.arguments.iter().fold(sqlx::query(self.sql), |query, argument| match argument {
            Argument::Text(text) => query.bind(text.clone()),
            Argument::Integer(number) => query.bind(*number),
        })
    }
}

impl Cells {
    pub(super) fn of(rows: &[AnyRow]) -> Result<Vec<Self>, StoreError> {
        let cell = |row: &AnyRow, index: usize| {
            let text = row.try_get(index).map(Argument::Text);
            text.or_else(|_| row.try_get(index).map(Argument::Integer))
        };
        let cells = |row: &AnyRow| (0..row.len()).map(|index| cell(row, index)).collect();
        Ok(rows.iter().map(cells).collect::<Result<_, _>>()?)
    }

    pub(super) fn integer(&self, index: usize) -> Result<i64, StoreError> {
        match self.0.get(index) {
            Some(Argument::Integer(Some(number))) => Ok(*number),
            _ => Err(mistyped()),
        }
    }

    pub(super) fn text(&self, index: usize) -> Result<&str, StoreError> {
        self.optional_text(index)?.ok_or_else(mistyped)
    }

    pub(super) fn optional_text(&self, index: usize) -> Result<Option<&str>, StoreError> {
        match self.0.get(index) {
            Some(Argument::Text(text)) => Ok(text.as_deref()),
            _ => Err(mistyped()),
        }
    }
}

fn mistyped() -> StoreError {
    StoreError("a stored value has the wrong type".into())
}

impl FromIterator<Argument> for Cells {
    fn from_iter<I: IntoIterator<Item = Argument>>(cells: I) -> Self {
        Self(cells.into_iter().collect())
    }
}

impl Store {
    /// A read by primary key, such as a login makes. From a SQLite file it runs on this very thread, as long as
    /// there is another to serve connections should the disk stall.
    pub(super) async fn look_up(&self, statement: Statement) -> Result<Vec<Cells>, StoreError> {
        if let Some(file) = &self.database.file
            && tokio::runtime::Handle::current().metrics().num_workers() > 1
            && let Some(rows) = file.for_reading().await?.reader.try_fetch(&statement)
        {
            return Ok(rows);
        }
        Cells::of(&Box::pin(self.read(statement)).await?)
    }

    pub(super) async fn read(&self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        self.database.read(statement).await
    }
}

impl From<&str> for Argument {
    fn from(text: &str) -> Self {
        Some(text).into()
    }
}

impl From<String> for Argument {
    fn from(text: String) -> Self {
        if text.contains('\0') { text.as_str().into() } else { Self::Text(Some(text)) }
    }
}

/// PostgreSQL cannot hold a NUL in text.
impl From<Option<&str>> for Argument {
    fn from(text: Option<&str>) -> Self {
        Self::Text(text.map(|text| text.replace('\0', "\u{fffd}")))
    }
}

impl From<i64> for Argument {
    fn from(number: i64) -> Self {
        Self::Integer(Some(number))
    }
}

/// Times are stored as milliseconds since 1970.
impl From<jiff::Timestamp> for Argument {
    fn from(time: jiff::Timestamp) -> Self {
        time.as_millisecond().into()
    }
}
