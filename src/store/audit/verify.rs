//! Follows the whole chain, and checks the shapes that it refers to.

use std::collections::HashMap;

use serde::Serialize;
use sqlx::Row;

use super::retention::Pruned;
use super::{Checkpoint, PAGE};
use crate::keys::Secret;
use crate::store::chain::{Entry, Link};
use crate::store::shapes::Shape;
use crate::store::{Event, Statement, Store, StoreError};

const MAX_FAULTS: usize = 100;

/// What a check of the whole log found.
#[derive(Debug, Default, Serialize)]
pub struct Verification {
    /// Whether no fault was found.
    pub intact: bool,
    /// How many entries were read, including the old ones that retention kept.
    pub entries: u64,
    /// How many checkpoints after `pruned_through` had their signature checked.
    pub checkpoints: u64,
    /// The place up to which retention has thinned the log out, or 0.
    pub pruned_through: i64,
    /// The first hundred.
    pub faults: Vec<String>,
}

struct Walk<'a> {
    secret: &'a Secret,
    pruned: &'a Pruned,
    exported: Option<&'a Checkpoint>,
    last: Link,
    kept: String,
    /// Each shape that an entry refers to, and the first such entry.
    shapes: HashMap<String, i64>,
    report: Verification,
}

impl Store {
    /// Finds edits, removals and reorderings. Only with an `exported` checkpoint can it find a cut tail.
    pub async fn verify(&self, exported: Option<&Checkpoint>) -> Result<Verification, StoreError> {
        loop {
            let pruned = self.pruned().await?;
            let report = self.verify_from(&pruned, exported).await?;
            // A running sidecar may have pruned meanwhile, which looks like a removal.
            if report.intact || self.pruned().await? == pruned {
                return Ok(report);
            }
        }
    }

    async fn verify_from(
        &self,
        pruned: &Pruned,
        exported: Option<&Checkpoint>,
    ) -> Result<Verification, StoreError> {
        let last = Link { seq: pruned.through, hash: pruned.hash.clone() };
        let report = Verification { pruned_through: pruned.through, ..Verification::default() };
        let mut walk = Walk {
            secret: self.secret()?,
            pruned,
            exported,
            last,
            kept: String::new(),
            shapes: HashMap::new(),
            report,
        };
        let mut after = i64::MIN;
        while let entries @ [.., (last, _)] = &self.entries_after(after).await?[..] {
            entries.iter().for_each(|(link, entry)| walk.entry(link, entry));
            after = last.seq;
        }
        let (sql, mut after) = (
            "SELECT id, partner, facets, body FROM shapes WHERE id > $1 ORDER BY id LIMIT $2",
            String::new(),
        );
        while let rows @ [.., last] =
            &self.read(Statement::new(sql, [after.into(), PAGE.into()])).await?[..]
        {
            for row in rows {
                walk.shape(
                    row.try_get(0)?,
                    [row.try_get(1)?, row.try_get(2)?],
                    &Shape::new(row.try_get(3)?),
                );
            }
            after = last.try_get(0)?;
        }
        Ok(walk.finish())
    }
}

impl Walk<'_> {
    fn entry(&mut self, link: &Link, entry: &Entry) {
        self.report.entries += 1;
        if link.seq <= self.pruned.through {
            self.kept = Pruned::keep(self.secret, &self.kept, link, entry);
            return;
        }
        let (seq, expected) = (link.seq, self.last.seq + 1);
        if seq == expected + 1 {
            self.fault(format!("entry {expected} was removed"));
        } else if seq != expected {
            self.fault(format!("entries {expected} to {} were removed", seq - 1));
        } else if entry.hash(self.secret, seq, &self.last.hash) != link.hash {
            self.fault(format!(
                "entry {seq} was changed or moved, or was written with another secret"
            ));
        }
        if entry.kind == Checkpoint::KIND {
            self.report.checkpoints += 1;
            let checkpoint =
                entry.body.as_ref().and_then(|it| serde_json::from_str::<Checkpoint>(it).ok());
            if !checkpoint.is_some_and(|it| it.is_genuine(self.secret)) {
                self.fault(format!("the checkpoint in entry {seq} has a bad signature"));
            }
        }
        if self.exported.is_some_and(|it| it.through == seq && it.hash != link.hash) {
            self.fault(format!("entry {seq} is not the one that the checkpoint covers: the tail was cut and written anew"));
        }
        if let Some(shape) = &entry.shape {
            self.shapes.entry(shape.clone()).or_insert(seq);
        }
        self.last = link.clone();
    }

    fn shape(&mut self, id: String, columns: [String; 2], shape: &Shape) {
        let Some(seq) = self.shapes.remove(&id) else { return };
        if shape.id.to_string() != id {
            self.fault(format!("the content of the decision in entry {seq} was changed"));
        } else if shape.columns().ok() != Some(columns) {
            self.fault(format!("the search columns of the decision in entry {seq} were changed"));
        }
    }

    fn finish(mut self) -> Verification {
        for seq in std::mem::take(&mut self.shapes).into_values() {
            self.fault(format!("the content of the decision in entry {seq} was removed"));
        }
        if self.kept != self.pruned.kept {
            self.fault(format!(
                "an entry up to {} that retention kept was changed, removed or added",
                self.pruned.through
            ));
        }
        // The entry that vouches for the pruning comes after it, in the chain itself.
        if self.pruned.through > 0 && self.last.seq == self.pruned.through {
            self.fault("no entry vouches for the pruning".to_owned());
        }
        match self.exported {
            Some(exported) if !exported.is_genuine(self.secret) => {
                self.fault("the checkpoint was changed, or is another deployment's".to_owned());
            }
            Some(Checkpoint { through, .. }) if *through > self.last.seq => {
                self.fault(format!("the tail was cut: the log ends at entry {}, and the checkpoint covers {through}", self.last.seq));
            }
            _ => {}
        }
        Verification { intact: self.report.faults.is_empty(), ..self.report }
    }

    fn fault(&mut self, fault: String) {
        if self.report.faults.len() < MAX_FAULTS {
            self.report.faults.push(fault);
        }
    }
}
