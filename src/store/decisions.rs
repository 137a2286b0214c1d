//! Finding decisions in the log.

use std::collections::HashMap;

use jiff::Timestamp;
use sqlx::Row;

use super::events::time;
use super::shapes::token;
use super::{Record, Release, Statement, Store, StoreError, Summary};
use crate::policy::Protocol;

/// Sorts after every id.
const LAST_ID: &str = "g";

/// Each part that is present narrows the search.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// A partner's exact id.
    pub partner: Option<String>,
    /// A keyed hash.
    pub user: Option<String>,
    /// The protocol of the message that was decided.
    pub protocol: Option<Protocol>,
    /// A data term, or an unmapped name.
    pub attribute: Option<String>,
    /// What became of `attribute` if one is given, and otherwise of the whole decision.
    pub outcome: Option<Summary>,
    /// The earliest time, which is included.
    pub from: Option<Timestamp>,
    /// Not included.
    pub until: Option<Timestamp>,
    /// The id of the last record of the page before.
    pub before: Option<String>,
}

/// How many decisions of one shape fell into one hour since 1970.
pub struct Tally {
    /// Whole hours since the start of 1970, in UTC.
    pub hour: i64,
    /// The id of what those decisions have in common, which [`Store::shape`] looks up.
    pub shape: String,
    /// The number of those decisions among the entries that were asked about.
    pub count: i64,
}

/// A select of whole records, followed by the rest of the query.
macro_rules! records {
    ($rest:literal) => {
        concat!("SELECT l.id, l.at, l.user_hash, s.body FROM log l LEFT JOIN shapes s ON s.id = l.shape ", $rest)
    };
}

impl Store {
    /// The record with this reference. `None` if there never was one, or retention has removed it.
    pub async fn decision(&self, id: &str) -> Result<Option<Record>, StoreError> {
        Ok(self.records(Statement::new(records!("WHERE l.id = $1"), [id.into()])).await?.pop())
    }

    /// The newest records first.
    pub async fn recent_decisions(&self, limit: u32) -> Result<Vec<Record>, StoreError> {
        self.search(&Search::default(), limit).await
    }

    /// The newest records that match, the newest first. Its cost does not grow with the number of records.
    pub async fn search(&self, search: &Search, limit: u32) -> Result<Vec<Record>, StoreError> {
        let (from, until) = search.id_range();
        let page = [from.into(), until.into(), i64::from(limit).into()];
        let facets = search.facets();
        if search.user.is_none() && (search.partner.is_some() || facets.is_some()) {
            return self.search_shapes(search, limit).await;
        }
        let query = match search.user.as_deref() {
            None => Statement::new(
                records!("WHERE l.id >= $1 AND l.id < $2 ORDER BY l.id DESC LIMIT $3"),
                page,
            ),
            Some(user) => Statement::new(
                records!(
                    "WHERE l.user_hash = $4 AND l.id >= $1 AND l.id < $2 AND ($5 = '' OR s.partner = $5) \
                     AND s.facets LIKE $6 ORDER BY l.id DESC LIMIT $3"
                ),
                page.into_iter().chain([user.into()]).chain(search.shape_arguments()),
            ),
        };
        self.records(query).await
    }

    /// Counts the decisions since `from` among the entries after `after` and up to `through`.
    pub async fn tallies(
        &self,
        after: i64,
        through: i64,
        from: Timestamp,
    ) -> Result<Vec<Tally>, StoreError> {
        let sql = "SELECT at / 3600000, shape, COUNT(*) FROM log \
                   WHERE seq > $1 AND seq <= $2 AND at >= $3 AND kind = 'decision' GROUP BY 1, 2";
        let rows =
            self.read(Statement::new(sql, [after.into(), through.into(), from.into()])).await?;
        rows.iter()
            .map(|row| {
                Ok(Tally { hour: row.try_get(0)?, shape: row.try_get(1)?, count: row.try_get(2)? })
            })
            .collect()
    }

    /// The place in the log of the first decision at or after a time.
    pub async fn first_decision_since(&self, from: Timestamp) -> Result<Option<i64>, StoreError> {
        let sql = "SELECT seq FROM log WHERE id >= $1 ORDER BY id LIMIT 1";
        let rows = self.read(Statement::new(sql, [Record::first_id(from).into()])).await?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    /// What the records of one shape have in common.
    pub async fn shape(&self, id: &str) -> Result<Option<Record>, StoreError> {
        let rows =
            self.read(Statement::new("SELECT body FROM shapes WHERE id = $1", [id.into()])).await?;
        rows.first().map(|row| Ok(serde_json::from_str(&row.try_get::<String, _>(0)?)?)).transpose()
    }

    /// The newest `limit` records lie in the `limit` shapes that were used last, and no further back than the last
    /// of those. Merging these few index ranges is quick however rare or common a match is.
    async fn search_shapes(&self, search: &Search, limit: u32) -> Result<Vec<Record>, StoreError> {
        let sql = "WITH matching AS MATERIALIZED (SELECT s.id AS shape, (SELECT l.id FROM log l \
                     WHERE l.shape = s.id AND l.id >= $1 AND l.id < $2 ORDER BY l.id DESC LIMIT 1) AS newest \
                   FROM shapes s WHERE ($4 = '' OR s.partner = $4) AND s.facets LIKE $5) \
                   SELECT shape, newest FROM matching WHERE newest IS NOT NULL ORDER BY newest DESC LIMIT $3";
        let ((mut floor, until), wanted) = (search.id_range(), limit as usize);
        let page = |floor: &str| [floor.into(), until.as_str().into(), i64::from(limit).into()];
        let shapes = self
            .read(Statement::new(sql, page(&floor).into_iter().chain(search.shape_arguments())))
            .await?;
        if let Some(last) = shapes.last().filter(|_| shapes.len() == wanted) {
            floor = last.try_get(1)?;
        }
        let mut found: Vec<Record> = Vec::new();
        for row in &shapes {
            if row.try_get::<String, _>(1)? < floor {
                break;
            }
            let sql = records!(
                "WHERE l.shape = $4 AND l.id >= $1 AND l.id < $2 ORDER BY l.id DESC LIMIT $3"
            );
            let shape = row.try_get::<String, _>(0)?.into();
            found.extend(
                self.records(Statement::new(sql, page(&floor).into_iter().chain([shape]))).await?,
            );
            found.sort_by(|a, b| b.id.cmp(&a.id));
            found.truncate(wanted);
            if let Some(last) = found.last().filter(|_| found.len() == wanted) {
                floor = floor.max(last.id.clone());
            }
        }
        Ok(found)
    }

    async fn records(&self, query: Statement) -> Result<Vec<Record>, StoreError> {
        let (mut records, mut parsed) = (Vec::new(), HashMap::<String, Record>::new());
        for row in self.read(query).await? {
            let shape = match parsed.entry(row.try_get(3)?) {
                std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
                std::collections::hash_map::Entry::Vacant(new) => {
                    let shape = serde_json::from_str(new.key())?;
                    new.insert(shape)
                }
            };
            records.push(Record {
                id: row.try_get(0)?,
                at: time(row.try_get(1)?)?,
                user: row.try_get(2)?,
                ..shape.clone()
            });
        }
        Ok(records)
    }
}

impl Search {
    fn id_range(&self) -> (String, String) {
        let until = self.until.map(Record::first_id).into_iter().chain(self.before.clone()).min();
        (
            self.from.map(Record::first_id).unwrap_or_default(),
            until.unwrap_or_else(|| LAST_ID.to_owned()),
        )
    }

    fn shape_arguments(&self) -> [super::Argument; 2] {
        [
            self.partner.as_deref().unwrap_or_default().into(),
            self.facets().as_deref().unwrap_or("%").into(),
        ]
    }

    /// A `LIKE` pattern, unless every shape matches.
    fn facets(&self) -> Option<String> {
        let release = match self.outcome {
            Some(Summary::Released) => Some(Release::Released),
            Some(Summary::Partial) => Some(Release::Partial),
            Some(Summary::Withheld) => Some(Release::Withheld),
            Some(Summary::Blocked) | None => None,
        };
        let summary = self.outcome.filter(|_| self.attribute.is_none() || release.is_none());
        let lead = [self.protocol.map(Protocol::name), summary.map(Summary::name)];
        let attribute = self.attribute.as_ref().map(|name| {
            format!(" {}={}%", token(name), release.map(|it| it.to_string()).unwrap_or_default())
        });
        let [protocol, summary] = lead.map(Option::unwrap_or_default);
        (attribute.is_some() || lead.iter().any(Option::is_some))
            .then(|| format!(" {protocol}%/{summary}%{}", attribute.unwrap_or_default()))
    }
}
