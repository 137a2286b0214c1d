//! Removes old entries, and logs what verification needs in their place.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sqlx::Row;

use crate::keys::Secret;
use crate::store::chain::{Entry, Link};
use crate::store::{Event, Statement, Store, StoreError};

/// The kinds that end with retention, as do all events about a user. The rest stay: exceptions may still be in
/// force, and newer records may name an old policy.
const PASSING: [&str; 6] =
    ["decision", "review", "checkpoint", "sign-in", "sign-out", Pruned::KIND];

/// The log was intact up to `through`, and was then thinned out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Pruned {
    /// `through` in digits that sort. Replicas may prune at once, and the one that got furthest counts.
    order: String,
    pub through: i64,
    /// The hash of that entry, from which the chain goes on.
    pub hash: String,
    /// A second chain, over just the entries up to there that were kept.
    pub kept: String,
}

impl Event for Pruned {
    const KIND: &str = "pruned";

    fn about(&self) -> &str {
        &self.order
    }
}

impl Store {
    /// Removes what was logged before `cutoff`, and returns how many entries that was. It stops at any damage, so
    /// that pruning can never hide it.
    pub async fn prune(&self, cutoff: Timestamp, now: Timestamp) -> Result<usize, StoreError> {
        let (secret, mut total) = (self.secret()?, 0);
        let end = self.log_length().await?;
        loop {
            let before = self.pruned().await?;
            let mut entries = self.entries_after(before.through).await?;
            let is_due = |(link, entry): &&(Link, Entry)| {
                link.seq <= end && entry.at < cutoff.as_millisecond()
            };
            entries.truncate(entries.iter().take_while(is_due).count());
            if entries.is_empty() {
                return Ok(total);
            }
            match before.extended(secret, &entries) {
                Ok(after) => {
                    self.append(&after, now, removals(before.through, after.through)).await?
                }
                Err(_) if self.pruned().await? != before => continue,
                Err(seq) => {
                    return Err(StoreError(format!(
                        "the log is damaged at entry {seq}: run `pactgate audit verify`"
                    )));
                }
            }
            total += entries.iter().filter(|(_, entry)| passes(entry)).count();
        }
    }

    pub(super) async fn pruned(&self) -> Result<Pruned, StoreError> {
        let sql = "SELECT body FROM log WHERE kind = $1 AND about IS NOT NULL ORDER BY about DESC LIMIT 1";
        let rows = self.read(Statement::new(sql, [Pruned::KIND.into()])).await?;
        // One that cannot be read has been tampered with, which following the chain from its start will show.
        let read =
            |row: &sqlx::any::AnyRow| serde_json::from_str(&row.try_get::<String, _>(0).ok()?).ok();
        Ok(rows.first().and_then(read).unwrap_or_default())
    }
}

impl Pruned {
    /// Adds a kept entry to the second chain.
    pub(super) fn keep(secret: &Secret, kept: &str, link: &Link, entry: &Entry) -> String {
        entry.hash(secret, link.seq, &format!("kept {kept} {}", link.hash))
    }

    /// Fails with the place of the first entry that does not follow.
    fn extended(&self, secret: &Secret, entries: &[(Link, Entry)]) -> Result<Self, i64> {
        let mut next = self.clone();
        for (link, entry) in entries {
            if link.seq != next.through + 1 || entry.hash(secret, link.seq, &next.hash) != link.hash
            {
                return Err(next.through + 1);
            }
            if !passes(entry) {
                next.kept = Self::keep(secret, &next.kept, link, entry);
            }
            (next.through, next.hash) = (link.seq, link.hash.clone());
        }
        Ok(Self { order: format!("{:020}", next.through), ..next })
    }
}

fn passes(entry: &Entry) -> bool {
    entry.user.is_some() || PASSING.contains(&entry.kind.as_str())
}

fn removals(after: i64, through: i64) -> Vec<Statement> {
    let entries = "DELETE FROM log WHERE seq > $1 AND seq <= $2 AND (user_hash IS NOT NULL OR kind IN ($3, $4, $5, $6, $7, $8))";
    let shapes =
        "DELETE FROM shapes WHERE NOT EXISTS (SELECT 1 FROM log WHERE log.shape = shapes.id)";
    let arguments = [after.into(), through.into()].into_iter().chain(PASSING.map(Into::into));
    vec![Statement::new(entries, arguments), Statement::new(shapes, [])]
}
