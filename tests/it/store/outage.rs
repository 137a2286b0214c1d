//! What only a database server can do: go away, and be held up by another replica.

use std::time::Duration;

use pactgate::store::{Location, Store};

use super::{commit, open, record};
use crate::support::postgres::{self, PASSWORD, Postgres};

#[tokio::test]
async fn a_crash_of_the_server_loses_nothing_and_needs_no_restart() {
    if !postgres::available() {
        return;
    }
    let mut server = Postgres::start();
    let store = open(&server.location()).await;
    let before = commit(&store, record(0, "a", "ann", &[])).await;
    server.crash();
    assert!(store.commit(&record(1, "a", "ann", &[]), Vec::new(), Vec::new()).await.is_err());
    server.resume();
    let after = commit(&store, record(2, "a", "ann", &[])).await;
    assert_eq!(store.recent_decisions(9).await.unwrap(), [after, before]);

    server.sql("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND backend_type = 'client backend'");
    commit(&store, record(3, "a", "ann", &[])).await;
}

#[tokio::test]
async fn a_replica_that_freezes_in_a_transaction_loses_the_lock() {
    if !postgres::available() {
        return;
    }
    let server = Postgres::start();
    let (location, store) = (server.location(), open(&server.location()).await);
    // This one's runtime stops being driven as soon as it holds the lock.
    let freeze = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let frozen = runtime.block_on(open(&location));
        runtime.spawn(async move { super::crowd(&frozen, 2000).await });
        while server.sql("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == "0" {
            runtime.block_on(async { tokio::time::sleep(Duration::from_millis(1)).await });
        }
        runtime
    };
    let runtime = std::thread::scope(|scope| scope.spawn(freeze).join().unwrap());
    commit(&store, record(0, "a", "ann", &[])).await;
    runtime.shutdown_background();
}

#[tokio::test]
async fn a_failure_to_open_names_the_cause_and_never_the_password() {
    if !postgres::available() {
        return;
    }
    let mut server = Postgres::start();
    server.sql("CREATE DATABASE latin ENCODING LATIN1 LOCALE_PROVIDER libc TEMPLATE template0");
    let fails = async |url: String, cause: &str| {
        let opened = Store::open(&Location::Postgres(url.try_into().unwrap())).await;
        let error = opened.err().unwrap().to_string();
        assert!(error.contains(cause) && !error.contains(PASSWORD), "{error}");
    };
    fails(server.url().replace('@', "x@"), "password authentication failed").await;
    fails(server.url() + "x", "does not exist").await;
    fails(server.url().replace("/postgres", "/latin"), "must be UTF8").await;
    fails(server.url() + "?sslmode=require", "TLS").await;
    server.crash();
    fails(server.url(), "refused").await;
}
