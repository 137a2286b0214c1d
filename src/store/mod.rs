//! The durable state. One body of SQL serves SQLite and PostgreSQL: columns are TEXT or BIGINT, and parameters `$n`.

mod audit;
mod blocked;
mod chain;
mod choices;
mod console;
mod copy;
mod counters;
mod database;
mod decisions;
mod direct;
mod duties;
mod duty;
mod events;
mod exceptions;
mod feeds;
mod file;
mod flow;
mod guard;
mod health;
mod leases;
mod monitored;
mod policies;
mod record;
mod refusal;
mod schema;
mod session;
mod shapes;
mod statement;
mod subjects;
mod suspensions;
mod sweeps;
mod tickets;
mod tokens;
pub(crate) mod traffic;
mod undecided;
mod url;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use audit::{Account, Checkpoint, Counter, Exported, Verification};
pub use choices::{Disclosure, UserRows};
pub use console::{FeedApproval, Review, ReviewStatus, SignIn, SignOut};
pub use copy::{Copied, back_up, move_to_postgres};
pub use counters::AccessRecord;
use database::Database;
pub use database::Location;
pub use decisions::{Search, Tally};
pub use duties::Step;
pub use duty::{Cause, Duty, DutyChange, DutyState, Lane, Terms};
pub use events::{Event, Logged};
pub use exceptions::{Exception, Exceptions, Revocation};
pub use feeds::accept_feed;
pub use flow::Flow;
pub use leases::Lease;
pub use policies::{HomePolicy, PartnerPolicy};
pub use record::{AttributeRecord, Excepted, Mode, Record, Release, Summary};
pub use refusal::Refusal;
pub use statement::{Argument, Statement};
pub use subjects::SubjectLink;
pub use suspensions::Suspension;
pub use tickets::Ticket;
pub(crate) use undecided::Undecided;
pub use url::PostgresUrl;
use writer::{Work, Writer};

use crate::keys::Secret;
use crate::policy::Policy;

/// How long a login waits for the store before it fails closed.
const PATIENCE: Duration = Duration::from_secs(5);

/// A handle to the audit log and all other durable state. Its clones share the connections and the one writer.
#[derive(Clone)]
pub struct Store {
    database: Database,
    writer: Writer,
    /// The key of the log. Without it the log can be read, but not added to or verified.
    secret: Option<Arc<Secret>>,
}

/// Why the store could not be opened, read or written. The text is for the operator.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the store failed: {0}")]
pub struct StoreError(String);

impl Store {
    /// Opens a store, creating a SQLite file and its folder if need be, and migrates it.
    pub async fn open(location: &Location) -> Result<Self, StoreError> {
        let open = async { Self::start(Database::open(location).await?).await };
        open.await.map_err(|error| location.blame(error))
    }

    /// [`Store::open`] for the SQLite file at this path.
    pub async fn open_file(path: &Path) -> Result<Self, StoreError> {
        Self::open(&Location::File(path.to_owned())).await
    }

    /// A store that ends with the process, for commands that only try something out.
    pub async fn in_memory() -> Result<Self, StoreError> {
        Self::start(Database::in_memory().await?).await
    }

    /// Whether other replicas may be using it.
    pub fn is_shared(&self) -> bool {
        !self.database.is_sqlite
    }

    /// The same store, able to add to the log and to verify it.
    pub fn keyed(self, secret: &Secret) -> Self {
        Self { secret: Some(Arc::new(secret.clone())), ..self }
    }

    /// Logs a record, with the policies that it names and whatever else must be stored with it, in one transaction.
    /// It returns once that is durable.
    pub async fn commit(
        &self,
        record: &Record,
        policies: Vec<Arc<Policy>>,
        with: Vec<Statement>,
    ) -> Result<(), StoreError> {
        let shape = shapes::Shape::of(record)?;
        let entries = vec![chain::Entry::decision(record, &shape)];
        let secret = Some(self.secret()?.clone());
        self.writer
            .submit(Work {
                secret,
                entries,
                shape: Some(shape),
                policies,
                statements: with,
                guard: None,
            })
            .await
    }

    /// Runs statements in one transaction, which it may share with other callers'. It returns once that is durable.
    pub async fn write(&self, statements: Vec<Statement>) -> Result<(), StoreError> {
        self.writer.submit(Work { statements, ..Work::default() }).await
    }

    /// Whether a write would get its turn. It queues with the logins, and changes nothing.
    pub async fn is_writable(&self) -> bool {
        self.try_a_write().await.is_ok()
    }

    /// Closes the database for every clone of this handle, so that later reads and writes fail.
    pub async fn close(&self) {
        self.database.close().await;
    }

    async fn start(database: Database) -> Result<Self, StoreError> {
        schema::migrate(&database).await?;
        Ok(Self { writer: Writer::start(database.clone())?, database, secret: None })
    }

    fn secret(&self) -> Result<&Arc<Secret>, StoreError> {
        self.secret.as_ref().ok_or_else(|| StoreError("it was opened without the secret".into()))
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<crate::input::InputError> for StoreError {
    fn from(error: crate::input::InputError) -> Self {
        Self(error.one_line())
    }
}

impl StoreError {
    /// The error for a change that was given up because other writers kept getting there first.
    pub fn contended() -> Self {
        Self("too many changes to one row at once".into())
    }
}

impl From<crate::keys::CryptoError> for StoreError {
    fn from(_: crate::keys::CryptoError) -> Self {
        Self("a sealed value does not open with this secret".into())
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self(format!("stored JSON cannot be read: {error}"))
    }
}

impl From<crate::cpu::Interrupted> for StoreError {
    fn from(error: crate::cpu::Interrupted) -> Self {
        Self(error.to_string())
    }
}
