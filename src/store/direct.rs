//! A SQLite connection that works on its caller's thread. sqlx hands each statement to another thread and back, which
//! costs a login more than the statement does.

use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::database::SQLITE_SETUP;
use super::statement::Cells;
use super::{Argument, Statement, StoreError};

/// More than the different statements that the store has for writing.
const PREPARED: usize = 64;

/// `None` once it is closed.
pub(super) struct Direct(Mutex<Option<Connection>>);

impl Direct {
    /// Its calls block, for the disk and for other writers.
    pub(super) fn writer(path: &Path) -> Result<Self, StoreError> {
        Ok(Self(Mutex::new(Some(connect(path)?))))
    }

    /// It never waits for a lock.
    pub(super) fn reader(path: &Path) -> Result<Self, StoreError> {
        let connection = connect(path)?;
        connection.busy_timeout(Duration::ZERO)?;
        connection.pragma_update(None, "query_only", true)?;
        Ok(Self(Mutex::new(Some(connection))))
    }

    /// `None` if the connection is busy or fails. So a stalled disk can hold up only one caller.
    pub(super) fn try_fetch(&self, statement: &Statement) -> Option<Vec<Cells>> {
        fetch(self.0.try_lock().ok()?.as_ref()?, statement).ok()
    }

    /// Whatever transaction `work` leaves open is rolled back.
    pub(super) fn with<T, E: From<StoreError>>(
        &self,
        work: impl FnOnce(&mut Connection) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let connection = slot.as_mut().ok_or_else(|| StoreError("it is closed".into()))?;
        let result = work(connection);
        if !connection.is_autocommit() {
            execute(connection, &Statement::new("ROLLBACK", []))?;
        }
        result
    }

    /// Waits for a call that is in progress.
    pub(super) fn close(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// Returns the number of rows that it changed.
pub(super) fn execute(connection: &Connection, statement: &Statement) -> Result<u64, StoreError> {
    fetch(connection, statement).map(|_| connection.changes())
}

pub(super) fn fetch(
    connection: &Connection,
    statement: &Statement,
) -> Result<Vec<Cells>, StoreError> {
    let mut prepared = connection.prepare_cached(statement.sql)?;
    // To SQLite, `$2` is a name, and its place is that of its first use.
    for place in 1..=prepared.parameter_count() {
        let number = prepared.parameter_name(place).and_then(|it| it[1..].parse::<usize>().ok());
        match number.and_then(|it| statement.arguments.get(it.checked_sub(1)?)) {
            Some(Argument::Text(text)) => prepared.raw_bind_parameter(place, text)?,
            Some(Argument::Integer(number)) => prepared.raw_bind_parameter(place, number)?,
            None => return Err(StoreError("a statement lacks an argument".into())),
        }
    }
    let width = prepared.column_count();
    let cell = |row: &rusqlite::Row<'_>, index| match row.get_ref(index)? {
        ValueRef::Integer(number) => Ok(Argument::from(number)),
        _ => row.get(index).map(Argument::Text),
    };
    let rows = prepared.raw_query().mapped(|row| (0..width).map(|it| cell(row, it)).collect());
    Ok(rows.collect::<Result<_, _>>()?)
}

fn connect(path: &Path) -> Result<Connection, StoreError> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.set_prepared_statement_cache_capacity(PREPARED);
    connection.execute_batch(SQLITE_SETUP)?;
    // The first read opens the log.
    fetch(&connection, &Statement::new("SELECT COUNT(*) FROM sqlite_schema", []))?;
    Ok(connection)
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(direct: &Direct) -> Option<Vec<i64>> {
        let rows = direct.try_fetch(&Statement::new("SELECT n FROM t", []))?;
        Some(rows.iter().map(|row| row.integer(0).unwrap()).collect())
    }

    #[test]
    fn arguments_go_by_their_number_and_a_missing_one_is_an_error() {
        let connection = Connection::open_in_memory().unwrap();
        let sql = "SELECT $2, $1, $2";
        let row = &fetch(&connection, &Statement::new(sql, [7.into(), "a".into()])).unwrap()[0];
        assert_eq!((row.text(0).unwrap(), row.integer(1).unwrap()), ("a", 7));
        assert!(row.integer(2).is_err());
        assert!(fetch(&connection, &Statement::new(sql, [7.into()])).is_err());
    }

    #[test]
    fn a_reader_sees_what_is_committed_and_nothing_of_a_failed_transaction() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let writer = Direct::writer(file.path()).unwrap();
        let reader = Direct::reader(file.path()).unwrap();
        let run = |sql| writer.with(|it| it.execute_batch(sql).map_err(StoreError::from));
        run("CREATE TABLE t (n BIGINT PRIMARY KEY)").unwrap();
        assert_eq!(numbers(&reader), Some(vec![]));
        run("BEGIN; INSERT INTO t VALUES (1); INSERT INTO t VALUES (1); COMMIT").unwrap_err();
        run("BEGIN; INSERT INTO t VALUES (2); COMMIT").unwrap();
        assert_eq!(numbers(&reader), Some(vec![2]));

        assert_eq!(reader.with(|_| Ok::<_, StoreError>(numbers(&reader))).unwrap(), None);
        writer.close();
        assert!(run("INSERT INTO t VALUES (3)").is_err());
    }
}
