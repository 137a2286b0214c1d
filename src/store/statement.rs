//! SQL with its arguments. The text is always a constant, so others' text can only ever be a parameter.

use sqlx::any::AnyRow;
use sqlx::{Any, Executor};

use super::{Store, StoreError};

#[derive(Debug, Clone)]
pub struct Statement {
    sql: &'static str,
    arguments: Vec<Argument>,
}

#[derive(Debug, Clone)]
pub enum Argument {
    Text(Option<String>),
    Integer(Option<i64>),
}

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

impl Store {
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
