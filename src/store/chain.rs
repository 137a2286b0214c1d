//! The log's keyed hash chain: what an entry's hash covers, and appending inside a transaction.

use std::collections::HashSet;

use jiff::Timestamp;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::events::{Event, PolicyText};
use super::session::Session;
use super::shapes::Shape;
use super::writer::Work;
use super::{Record, Statement, StoreError};
use crate::keys::Secret;
use crate::policy::{Policy, Version};

pub(super) const DECISION: &str = "decision";
const DAY_MS: i64 = 86_400_000;

/// A row of the log, without its place in the chain.
#[derive(Debug, Clone, Default)]
pub(super) struct Entry {
    pub at: i64,
    pub kind: String,
    pub user: Option<String>,
    pub id: Option<String>,
    pub shape: Option<String>,
    pub about: Option<String>,
    pub body: Option<String>,
}

/// An entry's place in the chain. The default comes before the first entry.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Link {
    pub seq: i64,
    pub hash: String,
}

/// The shapes and policies that this process has seen committed, and need not write again.
pub(super) type Known = HashSet<Stored>;

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Stored {
    /// With the day of its record: retention, which is at least a day, cannot remove it before that day ends.
    Shape(Version, i64),
    Policy(Version),
}

/// Extends the chain during one transaction, which excludes every other writer.
pub(super) struct Appender<'a> {
    known: &'a Known,
    written: Known,
    head: Option<Link>,
}

impl Entry {
    pub(super) fn decision(record: &Record, shape: &Shape) -> Self {
        Self {
            at: record.at.as_millisecond(),
            kind: DECISION.to_owned(),
            user: record.user.clone(),
            id: Some(record.id.clone()),
            shape: Some(shape.id.to_string()),
            ..Self::default()
        }
    }

    pub(super) fn event<E: Event>(event: &E, at: Timestamp) -> Result<Self, StoreError> {
        Ok(Self {
            at: at.as_millisecond(),
            kind: E::KIND.to_owned(),
            user: event.user().map(str::to_owned),
            about: Some(event.about().replace('\0', "\u{fffd}")),
            body: Some(serde_json::to_string(event)?),
            ..Self::default()
        })
    }

    /// Reads `seq, hash, at, kind, user_hash, id, shape, about, body`.
    pub(super) fn read(row: &AnyRow) -> Result<(Link, Self), StoreError> {
        let text = |index: usize| row.try_get::<Option<String>, _>(index);
        let entry = Self {
            at: row.try_get(2)?,
            kind: row.try_get(3)?,
            user: text(4)?,
            id: text(5)?,
            shape: text(6)?,
            about: text(7)?,
            body: text(8)?,
        };
        Ok((Link::read(row)?, entry))
    }

    /// Its hash, at position `seq` and after the hash `previous`.
    pub(super) fn hash(&self, secret: &Secret, seq: i64, previous: &str) -> String {
        let texts = [&self.user, &self.id, &self.shape, &self.about, &self.body];
        let (seq, at, present) =
            (seq.to_be_bytes(), self.at.to_be_bytes(), texts.map(|it| u8::from(it.is_some())));
        let mut parts = vec![previous.as_bytes(), &seq, &at, self.kind.as_bytes(), &present];
        parts.extend(texts.into_iter().flatten().map(String::as_bytes));
        hex::encode(secret.mac("audit log", &parts))
    }
}

impl Link {
    pub(super) const HEAD: &str = "SELECT seq, hash FROM log ORDER BY seq DESC LIMIT 1";

    pub(super) fn read(row: &AnyRow) -> Result<Self, StoreError> {
        Ok(Self { seq: row.try_get(0)?, hash: row.try_get(1)? })
    }
}

impl<'a> Appender<'a> {
    pub(super) fn new(known: &'a Known) -> Self {
        Self { known, written: Known::new(), head: None }
    }

    pub(super) async fn append(
        &mut self,
        session: &mut Session<'_>,
        work: &Work,
    ) -> Result<(), StoreError> {
        let Some(secret) = &work.secret else { return Ok(()) };
        let at = work.entries.first().map_or(0, |entry| entry.at);
        for policy in &work.policies {
            if self.is_new(Stored::Policy(policy.version)) {
                self.keep_text(session, secret, policy).await?;
            }
        }
        if let Some(shape) = &work.shape
            && self.is_new(Stored::Shape(shape.id, at / DAY_MS))
        {
            session.execute(&shape.insert()?).await?;
        }
        for entry in &work.entries {
            self.push(session, secret, entry).await?;
        }
        Ok(())
    }

    /// What will be known too, once the transaction is committed.
    pub(super) fn written(self) -> Known {
        self.written
    }

    fn is_new(&mut self, stored: Stored) -> bool {
        !self.known.contains(&stored) && self.written.insert(stored)
    }

    async fn keep_text(
        &mut self,
        session: &mut Session<'_>,
        secret: &Secret,
        policy: &Policy,
    ) -> Result<(), StoreError> {
        let text = PolicyText { version: policy.version.to_string(), text: policy.text.clone() };
        let sql = "SELECT seq FROM log WHERE kind = $1 AND about = $2 LIMIT 1";
        let kept = Statement::new(sql, [PolicyText::KIND.into(), text.about().into()]);
        if session.fetch(&kept).await?.is_empty() {
            self.push(session, secret, &Entry::event(&text, Timestamp::now())?).await?;
        }
        Ok(())
    }

    async fn push(
        &mut self,
        session: &mut Session<'_>,
        secret: &Secret,
        entry: &Entry,
    ) -> Result<(), StoreError> {
        // Another replica may have appended since this process last did.
        let head = match self.head.take() {
            Some(head) => head,
            None => match session.fetch(&Statement::new(Link::HEAD, [])).await?.first() {
                Some(row) => Link { seq: row.integer(0)?, hash: row.text(1)?.to_owned() },
                None => Link::default(),
            },
        };
        let seq = head.seq.saturating_add(1);
        let hash = entry.hash(secret, seq, &head.hash);
        let texts = [&entry.user, &entry.id, &entry.shape, &entry.about, &entry.body];
        let arguments =
            [seq.into(), hash.clone().into(), entry.at.into(), entry.kind.clone().into()];
        let sql = "INSERT INTO log (seq, hash, at, kind, user_hash, id, shape, about, body) \
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
        let arguments = arguments.into_iter().chain(texts.map(|text| text.as_deref().into()));
        session.execute(&Statement::new(sql, arguments)).await?;
        self.head = Some(Link { seq, hash });
        Ok(())
    }
}
