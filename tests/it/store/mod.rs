//! The store, on SQLite and on PostgreSQL.

#![allow(clippy::unwrap_used, reason = "a helper that cannot go on fails the test")]

mod commands;
mod contract;
mod duties;
mod outage;

use jiff::Timestamp;
use pactgate::keys::Secret;
use pactgate::policy::Protocol;
use pactgate::store::{AttributeRecord, Location, Record, Release, Store};

const SECRET: &str = "a secret that is long enough for the store";

async fn open(location: &Location) -> Store {
    Store::open(location).await.unwrap().keyed(&Secret::new(SECRET.as_bytes()))
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(1_800_000_000 + second).unwrap()
}

fn record(second: i64, partner: &str, user: &str, attributes: &[(&str, Release)]) -> Record {
    let attribute = |(name, release): &(&str, Release)| AttributeRecord {
        name: (*name).to_owned(),
        term: None,
        release: *release,
        verdict: None,
        condition: None,
        refusal: None,
        required: false,
        exception: None,
    };
    Record {
        user: Some(user.to_owned()),
        attributes: attributes.iter().map(attribute).collect(),
        ..Record::new(at(second), Protocol::Saml, "login", partner)
    }
}

async fn commit(store: &Store, record: Record) -> Record {
    store.commit(&record, Vec::new(), Vec::new()).await.unwrap();
    record
}

/// Commits this many records at once.
async fn crowd(store: &Store, count: i64) {
    let one = |n| commit(store, record(n, &format!("sp{}", n % 7), "u", &[]));
    futures_util::future::join_all((0..count).map(one)).await;
}
